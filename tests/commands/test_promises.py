"""What users wrote or stored for an earlier release keeps working. The files in `stored/` are never edited."""

import inspect
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer

import fitter
from fitter._project.reader import read_project
from fitter.cli._app import app
from tests.support import hemt22_s

STORED = Path(__file__).with_name("stored")


def interface():
    functions = {name: item for name in fitter.__all__ if inspect.isfunction(item := getattr(fitter, name))}
    commands = typer.main.get_command(app).commands
    return {
        "fitter": fitter.__all__,
        **{f"fitter.{name}": list(inspect.signature(item).parameters) for name, item in functions.items()},
        **{
            f"hemtfit {name}": [flag for item in command.params for flag in item.opts]
            for name, command in commands.items()
        },
    }


@pytest.mark.parametrize("file", sorted(path.name for path in STORED.glob("interface*.json")))
def test_the_released_interface_is_still_there(file):
    present = interface()
    for owner, names in json.loads((STORED / file).read_text()).items():
        assert [name for name in present[owner] if name in names] == names, owner


def test_a_format_1_result_opens_whole_and_gives_its_card():
    result = fitter.Result.load(STORED / "result-1.json")
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(
        (STORED / "result-1.json").read_text()
    )
    values = {
        name: item.value for name, item in (result.parameters | result.measurements[-1].parameters).items()
    }
    network = result.networks()[-1]
    assert np.abs(network.s - hemt22_s(values, network.f)).max() < 1e-9


def test_a_result_with_plates_opens_whole_and_gives_its_card():
    """The synthetic power demo."""
    file = STORED / "result-1-plates.json"
    result = fitter.Result.load(file)
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(file.read_text(encoding="utf-8"))
    coss = fitter.simulate(result, kind="cv", vgs=0, vds=[0, 140.8, 411.2]).columns["coss"]
    assert coss * 1e12 == pytest.approx([324.3, 123.9, 61.4], rel=0.02)


def test_a_project_with_a_quiescent_point_opens():
    project = read_project(STORED / "project-1-pulses.toml")[0]
    pulsed = project.data[0]
    assert (pulsed.vgq, pulsed.vdq, pulsed.pulse_width) == pytest.approx((-5, 28, 5e-7))
    assert list(project.fit.extensions) == ["network", "traps"]


@pytest.mark.parametrize("file", sorted(path.name for path in STORED.glob("project-*.toml")))
def test_every_stored_project_opens_whole(file):
    stated = tomllib.loads((STORED / file).read_text(encoding="utf-8"))
    project = read_project(STORED / file)[0]
    assert project.model_fields_set == stated.keys()
    assert [entry.model_fields_set for entry in project.data] == [set(entry) for entry in stated["data"]]


def test_a_format_1_project_opens():
    project = read_project(STORED / "project-1.toml")[0]
    assert (project.parameters["lg"].value, project.fit.window, project.data[0].frequency_range) == (
        52e-12,
        0.1,
        (1e9, 2e10),
    )


def test_a_result_with_only_the_required_fields_exports(tmp_path):
    entry = {"file": "hot.s2p", "subckt": "dut_hot", "parameters": {"gm": {"value": 0.123}}}
    (tmp_path / "result.json").write_text(
        json.dumps({"format": 1, "model": "hemt22", "name": "dut", "measurements": [entry]})
    )
    assert " gm=0.123" in fitter.export(tmp_path / "result.json", tmp_path / "a.lib")[0].read_text()


def test_a_result_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 2, "model": "hemt22", "name": "a", "measurements": []}')
    with pytest.raises(fitter.InputError, match="reads format 1"):
        fitter.Result.load(tmp_path / "result.json")


def test_a_result_with_a_package_and_noise_opens_whole_and_gives_its_card():
    """Of a synthetic packaged part."""
    file = STORED / "result-1-noise.json"
    result = fitter.Result.load(file)
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(file.read_text(encoding="utf-8"))
    values = {
        name: item.value for name, item in (result.parameters | result.measurements[0].parameters).items()
    }
    (network,) = result.networks()
    assert "tpg" in values and np.abs(network.s - hemt22_s(values, network.f)).max() < 1e-8
    assert fitter.simulate(result, kind="noise", frequency=1e10).columns["nfmin_db"] == pytest.approx(
        1.292, abs=0.03
    )


def test_a_result_of_a_vendors_netlist_opens_whole_and_gives_its_text(tmp_path):
    file = STORED / "result-1-netlist.json"
    result = fitter.Result.load(file)
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(file.read_text(encoding="utf-8"))
    (written,) = fitter.export(result, tmp_path / "a.lib", format="netlist")
    assert "* A made-up coil" in written.read_text() and "Rser=" in written.read_text()
    impedance = fitter.simulate(result, frequency=1e8).networks[0].z.item()
    assert impedance == pytest.approx(1 / (1 / 4700 + 1 / (2.4 + 2j * np.pi * 1.2)), rel=0.01)


def test_a_result_of_several_sizes_opens_whole_and_scales():
    """The synthetic family of the demo."""
    file = STORED / "result-1-sizes.json"
    result = fitter.Result.load(file)
    assert result.model_dump(mode="json", exclude_unset=True) == json.loads(file.read_text(encoding="utf-8"))
    assert result.sizes and result.size_rules and result.uses and result.checks and result.device == "rf"
    other = fitter.simulate(result, vgs=-1, vds=10, parameters={"w": "75u", "nf": 6})
    assert other.columns["id"] == pytest.approx([0.309786], rel=1e-4)
