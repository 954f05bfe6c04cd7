"""Each file's own device size."""

import tomllib

import pytest

import fitter
from fitter._base.errors import InputError
from fitter._data.load import load
from fitter._data.sizes import size_in_names
from fitter._data.spec import DataSpec
from fitter._project.folder import measurements_in
from fitter._project.reader import Origin, validate
from tests.data.samples import read, table


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("4x100", {"w": 100e-6, "nf": 4}),
        ("idvd_8x125um_25C.csv", {"w": 125e-6, "nf": 8}),
        ("FET2x50u.s2p", {"w": 50e-6, "nf": 2}),
        ("2x37p5.csv", {"w": 37.5e-6, "nf": 2}),
        ("2x12µm", {"w": 12e-6, "nf": 2}),
        ("idvd_w100.csv", {"w": 100e-6}),
        ("w12um", {"w": 12e-6}),
        ("W=75u_nf6.csv", {"w": 75e-6, "nf": 6}),
        ("nf4w25", {"w": 25e-6, "nf": 4}),
        ("W03_die3x4_6x75.csv", {"w": 75e-6, "nf": 6}),
        ("3gate_4x100_on.s2p", {"w": 100e-6, "nf": 4, "gates": 3}),
        ("sw_3g_off.s2p", {"gates": 3}),
    ],
)
def test_size_in_a_name(name, size):
    assert size_in_names([name]) == size


@pytest.mark.parametrize(
    "name",
    [
        "3x4",
        "die_12x25",
        "11x23",
        "2024x10",
        "640x480",
        "0x50",
        "0.25x100um",
        "0p25x100",
        "qfn_4x4mm",
        "pad_80x100um",
        "W12",
        "w25",
        "w07",
        "2024-W35",
        "w2024",
        "new100",
        "10W",
        "sweep_5g",
        "nf_2",
        "nf3dB",
        "port1_gate",
        "die_3_gate_sweep",
        "4x50_vs_8x50",
        "pw100us",
        "pulse_w200ns",
    ],
)
def test_names_that_give_no_size(name):
    assert size_in_names([f"{name}.csv"]) == {}


def test_project_wins_over_header_and_header_over_name(tmp_path):
    text = "# Wg = 4x100um\n" + table()
    (stated,) = read(tmp_path, "2x50.csv", text, w="75u", nf=6, gates=2).measurements
    assert (stated.size, stated.size_from) == (pytest.approx((75e-6, 6, 2)), "project")
    dataset = read(tmp_path, "2x50.csv", text)
    assert (dataset.measurements[0].size, dataset.measurements[0].size_from) == ((100e-6, 4, None), "header")
    assert "2 x 50 µm by its name but 4 x 100 µm" in dataset.warnings[0]
    assert not read(tmp_path, "w400.csv", text).warnings


@pytest.mark.parametrize("keys", [{"w": 50}, {"nf": 0}, {"nf": 2.5}, {"gates": True}])
def test_impossible_sizes_are_refused(keys):
    with pytest.raises(InputError, match=f"data.{next(iter(keys))}"):
        validate({"model": "hemt22", "data": [{"file": "a", **keys}]}, Origin())


def _write(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(table())


def test_folders_count_only_below_the_project(tmp_path):
    root = tmp_path / "6x30" / "10x40"
    _write(root, "2x50/dc/a.csv", "b.csv")
    inner, outer = load([DataSpec(file="**/*.csv")], root).measurements
    assert (inner.size, inner.size_from) == ((50e-6, 2, None), "name")
    assert (outer.geometry, outer.size_from) == ({}, None)


def test_folders_above_the_named_one_do_not_count(tmp_path):
    _write(tmp_path, "6x30/run/a.csv")
    assert load([DataSpec(file="6x30/run/a.csv")], tmp_path).measurements[0].geometry == {}


def test_init_and_inspect_show_the_size_of_each_folder(tmp_path):
    _write(tmp_path, "2x50/a.csv", "4x100/a.csv", "answers/6x75/a.csv")
    files, left_out = measurements_in(tmp_path, "asm-hemt")
    assert len(files) == 2
    assert "answers" in left_out[0]
    data = tomllib.loads(fitter.init(tmp_path, "asm-hemt").read_text())["data"]
    assert [(entry["w"], entry["nf"]) for entry in data] == [("50u", 2), ("100u", 4)]
    assert "4 x 100 µm (from the name)" in fitter.inspect(tmp_path / "4x100/a.csv").lines()[-1]
