import json
import tomllib

import pytest

from fitter._base.errors import InputError
from fitter._commands.init import init
from fitter._commands.inspect import inspect
from fitter._data.load import load
from fitter._data.spec import DataSpec
from tests.data.samples import TEXTS, fet, table, touchstone


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def test_inspect_describes_sweeps(tmp_path):
    write(tmp_path, TEXTS)
    summary = inspect(tmp_path / "a.mdif")
    assert (summary.format, summary.kind, summary.ports, summary.sweeps) == ("MDIF", "s-parameters", 2, 2)
    assert json.loads(summary.model_dump_json())["frequency_range"] == [1e9, 20e9]
    assert any("V1_SET" in line and "-2 V to -1 V" in line for line in summary.lines())


def test_inspect_describes_curves(tmp_path):
    write(tmp_path, TEXTS)
    summary = inspect(tmp_path / "a.csv")
    assert (summary.kind, summary.points, summary.biases) == ("dc", 6, ({"vgs": -2}, {"vgs": -1}))
    assert [(column.name, column.unit) for column in summary.columns] == [
        ("vgs", "V"),
        ("vds", "V"),
        ("id", "A"),
    ]


def test_inspect_takes_a_single_frequency(tmp_path):
    write(tmp_path, {"a.s2p": touchstone(frequency=[1e9])})
    assert inspect(tmp_path / "a.s2p").points == 1


def test_init_writes_a_project_that_loads(tmp_path):
    odd = 'rf/"hot" [1] é_Vg_m1_Vd_5.s2p'
    files = {odd: touchstone(), "open.s2p": touchstone(fet(gm=0, gds=0)), "pulsed_75C.csv": table()}
    write(tmp_path, files | {"cut\n[[data]].s2p": touchstone()[:-30], "README.txt": "words"})
    text = init(tmp_path, "asm-hemt").read_text(encoding="utf-8")
    entries = tomllib.loads(text)["data"]
    assert entries == [
        {"file": "open.s2p", "role": "open"},
        {"file": "pulsed_75C.csv", "temperature": 75, "pulsed": True},
        {"file": odd, "vgs": -1, "vds": 5},
    ]
    assert "cut off" in text
    assert "# lsg =" in text
    assert len(load([DataSpec(**entry) for entry in entries], tmp_path).measurements) == 3


def test_init_leaves_out_what_the_model_cannot_use(tmp_path):
    write(tmp_path, TEXTS)
    text = init(tmp_path, "hemt22").read_text(encoding="utf-8")
    assert [entry["file"] for entry in tomllib.loads(text)["data"]] == ["a.cti", "a.mdif", "a.s2p"]
    assert "no S-parameters" in text


def test_init_refuses_rather_than_overwrite_or_guess(tmp_path):
    with pytest.raises(InputError, match="no measurement files"):
        init(tmp_path, "hemt22")
    with pytest.raises(InputError, match="did you mean 'hemt22'"):
        init(tmp_path, "hemt2")
    write(tmp_path, {"a.s2p": touchstone(), "project.toml": "mine"})
    with pytest.raises(InputError, match="exists already"):
        init(tmp_path, "hemt22")
    assert (tmp_path / "project.toml").read_text() == "mine"
