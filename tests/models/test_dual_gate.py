import numpy as np
import pytest

import fitter
from fitter._data.measurement import Table
from fitter._demo.dual_gate import DEVICE, generate
from fitter._models.dual_gate.composite import SingleGate
from fitter._models.dual_gate.model import EXTRINSIC
from tests.support import (
    error_percent,
    misses,
    network,
    of_kind,
    read_touchstone,
    scattered,
    stock_ngspice_s,
    truth,
    without,
    written,
)

MAIN = [name + fet for name in ("gm", "gds", "cgs", "cgd") for fet in "12"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return written(generate(gate_voltages=[0.0]), tmp_path_factory.mktemp("dual"))


def test_a_gm_that_the_stated_current_cannot_give_is_marked(tmp_path):
    starved, hot = written(generate(gate_voltages=[0.0]), tmp_path), tmp_path / "hot_0.s3p"
    hot.write_text("! Id = 0.01 mA\n" + hot.read_text())
    found = of_kind(fitter.extract(starved), "hot").parameters
    assert all("drain current" in found[name].implausible for name in ("gm1", "gm2"))


def test_the_direct_extraction_alone(project):
    result = fitter.extract(project, steps=["parasitics", "fet2", "fet1"])
    assert not misses(result.parameters, DEVICE, [*EXTRINSIC, "cb"], 0.03)
    assert not misses(of_kind(result, "hot").parameters, DEVICE, MAIN, 0.08)


@pytest.mark.parametrize("seed", range(5))
def test_random_devices(seed, tmp_path):
    device = scattered(DEVICE, np.random.default_rng(seed))
    result = fitter.extract(written(generate(device, [0.0], seed), tmp_path))
    assert result.mean_error_percent < 1
    assert not misses(
        result.parameters | of_kind(result, "hot").parameters, device, [*EXTRINSIC, *MAIN], 0.03
    )


def test_fet_2_is_released_when_its_bias_moved(tmp_path):
    example = generate(gate_voltages=[0.2])
    result = fitter.extract(written(example, tmp_path))
    assert result.mean_error_percent < 0.6
    assert of_kind(result, "hot").parameters["gm2"].value == pytest.approx(1.2 * DEVICE["gm2"], rel=0.06)


def test_several_biases_give_trends_and_the_inner_node(tmp_path):
    result = fitter.extract(written(generate(), tmp_path))
    hot = [entry for entry in result.measurements if entry.kind == "hot"]
    expected = [DEVICE["gm1"] * (1 + 1.2 * entry.bias["vg1s"]) for entry in hot]
    assert [entry.parameters["gm1"].value for entry in hot] == pytest.approx(expected, rel=0.01)
    assert hot[2].metrics["ft1"].value == pytest.approx(
        DEVICE["gm1"] / (2 * np.pi * DEVICE["cgs1"]), rel=0.02
    )
    assert hot[2].findings == {"regime1": "saturated", "regime2": "saturated"}
    assert result.metrics["error_function"].value < 0.5


def test_the_inner_node_of_two_square_law_fets():
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(-1.2, 1, 45), np.linspace(0, 4, 81)))
    drive = np.maximum(vgs + 1, 0)
    channel = np.minimum(vds, drive)
    fet = SingleGate(
        Table(file="iv", columns={"vgs": vgs, "vds": vds, "id": 0.05 * (drive - channel / 2) * channel})
    )
    both = fet.inner_node(0.0, 1.5, 4.0)
    assert (both.voltage, both.current) == pytest.approx((1.5, 0.025), rel=0.01)
    assert both.regimes == ("saturated", "saturated")
    assert fet.inner_node(1.0, 0.0, 4.0).regimes == ("ohmic", "saturated")
    assert fet.inner_node(-1.2, 0.0, 4.0).regimes[0] == "off"


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        (["pinched"], "below pinch-off at Vds = 0"),
        (["forward_2", "forward_5"], "forward biased at Vds = 0, at two or more"),
        (["lower_ohmic"], "FET 1 ohmic"), (["hot"], "working bias"),
    ],
)  # fmt: skip
def test_a_missing_measurement_is_named(project, files, advice):
    with pytest.raises(fitter.InputError, match=advice):
        fitter.extract(without(project, *files))


def test_the_papers_device(shared, tmp_path):
    folder = shared / "dual-gate-3x50"
    result = fitter.extract(folder / "project.toml", tmp_path)
    frequency, data = read_touchstone(folder / "hot.s3p")
    assert (
        error_percent(stock_ngspice_s([tmp_path / "model.lib"], "dut_hot", (3, 1, 2), frequency), data).mean()
        < 1
    )
    assert not misses(
        result.parameters | of_kind(result, "hot").parameters, truth(folder), [*EXTRINSIC, *MAIN], 0.03
    )


@pytest.mark.parametrize("gate_voltages", [[0.0], [-0.1, 0.1]])
def test_the_papers_two_port_with_gate_1_terminated(gate_voltages, tmp_path):
    project = written(generate(gate_voltages=gate_voltages), tmp_path)
    frequency, s = read_touchstone(tmp_path / "lower_ohmic.s3p")
    network(frequency, s[:, 1:, 1:]).write_touchstone(str(tmp_path / "lower_ohmic.s2p"))
    project.write_text(project.read_text().replace("lower_ohmic.s3p", "lower_ohmic.s2p"))
    result = fitter.extract(project, tmp_path / "out")
    errors = of_kind(result, "lower-ohmic").error_percent
    assert list(errors) == ["s22", "s23", "s32", "s33"] and max(errors.values()) < 1.5
    assert result.mean_error_percent < 1
    assert not misses(result.parameters, DEVICE, EXTRINSIC, 0.03)
