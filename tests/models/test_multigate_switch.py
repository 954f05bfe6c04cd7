import numpy as np
import pytest
from skrf.network import s2y

import fitter
from fitter._demo.multigate_switch import SHARED, STATES, generate
from fitter._engines.compiled import CompiledEngine
from fitter._models.multigate_switch.direct import chain_capacitance, gate_coupling
from fitter._models.registry import BUILT_IN
from tests.support import (
    ac_job,
    error_percent,
    misses,
    of_kind,
    read_touchstone,
    scattered,
    stock_ngspice_s,
    truth,
    without,
    written,
)

OUTSIDE = ["cdp", "csp", "cdsp", "ld", "ls"]
OFF = ["cgs", "cgd", "cds", "cgg"]


def simulate(gates, values, frequency):
    circuit = BUILT_IN["multigate-switch"].circuit({"gates": gates})
    return CompiledEngine().run([ac_job(circuit, frequency, values)]).responses[0][0]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return written(generate(), tmp_path_factory.mktemp("switch"))


def test_two_gates_give_eq_20():
    half, coupling = 70e-15, 64e-15
    expected = half * (half + coupling) / (half + half + coupling)
    assert chain_capacitance(2 * half, 2 * half, coupling, 2) == pytest.approx(expected, abs=0)


@pytest.mark.parametrize("gates", [1, 2, 3, 6])
def test_the_chain_formula_is_the_netlists(gates):
    ideal = {
        "cdsp": 0,
        "cds": 0,
        "ld": 0,
        "ls": 0,
        "rds": 1e12,
        "rblock": 1e12,
        "cgd": 150e-15,
        "cgs": 120e-15,
        "cgg": 70e-15,
    }
    capacitance = -s2y(simulate(gates, ideal, [1e8]))[0, 0, 1].imag / (2 * np.pi * 1e8)
    assert chain_capacitance(150e-15, 120e-15, 70e-15, gates) == pytest.approx(capacitance, rel=1e-5, abs=0)
    if gates > 1:
        assert gate_coupling(capacitance, 150e-15, 120e-15, gates) == pytest.approx(70e-15, rel=1e-4, abs=0)


def test_the_direct_extraction_alone(project):
    result = fitter.extract(project, steps=["pads", "series", "states"])
    assert not misses(result.parameters, SHARED, ["cdp", "csp", "cdsp"], 0.02)
    assert not misses(result.parameters, SHARED, ["ld", "ls"], 0.3)
    assert not misses(of_kind(result, "off").parameters, STATES["off"], OFF, 0.05)


@pytest.mark.parametrize("gates", [1, 2, 3, 4, 6])
def test_random_devices(gates, tmp_path):
    random = np.random.default_rng(gates)
    outside, states = (
        scattered(SHARED, random),
        {state: scattered(own, random) for state, own in STATES.items()},
    )
    result = fitter.extract(written(generate(gates, outside, states, seed=gates), tmp_path))
    assert result.mean_error_percent < 1
    assert not misses(result.parameters, outside, OUTSIDE, 0.03)
    assert not misses(of_kind(result, "off").parameters, states["off"], OFF[: 3 if gates == 1 else 4], 0.03)


def test_switch_figures(project):
    metrics = {name: metric.value for name, metric in fitter.extract(project).metrics.items()}
    on, off = (simulate(3, SHARED | STATES[state], [1e9, 2e10]) for state in ("on", "off"))
    assert metrics["insertion_loss"] == pytest.approx(-20 * np.log10(abs(on[1, 1, 0])), abs=0.01)
    assert metrics["isolation"] == pytest.approx(-20 * np.log10(abs(off[1, 1, 0])), abs=0.05)
    ron, coff = (
        (-1 / s2y(on)[0, 0, 1]).real,
        -s2y(off)[0, 0, 1].imag / (2e9 * np.pi) - SHARED["cdsp"],
    )
    assert metrics["ron_coff"] == pytest.approx(ron * coff, rel=0.04, abs=0)


def test_without_the_common_gate_device_it_marks_what_cannot_be_separated(project):
    result = fitter.extract(without(project, "common_gate"))
    off = of_kind(result, "off").parameters
    assert result.mean_error_percent < 1
    assert off["cgg"].status == "undetermined"
    assert "common-gate" in off["cgg"].advice
    assert all(abs(off[name].value - STATES["off"][name]) < 3 * off[name].stderr for name in OFF)


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        (["open"], "open dummy"),
        (["switch_off", "common_gate_off"], "off state.*below pinch-off"),
        (["switch_on", "common_gate_on"], "on state.*Vgs = 0"),
    ],
)
def test_a_missing_measurement_is_named(project, files, advice):
    with pytest.raises(fitter.InputError, match=advice):
        fitter.extract(without(project, *files))


def test_the_pad_values_that_are_asked_for_replace_the_open(project):
    partial = without(project, "open")
    text = partial.read_text()

    def given(*names):
        lines = "".join(f"{name} = {SHARED[name]}\n" for name in names)
        partial.write_text(text.replace("[parameters]\n", f"[parameters]\n{lines}"))
        return partial

    with pytest.raises(
        fitter.InputError, match=r"instead.*pad values.* as --set csp=VALUE --set cdsp=VALUE$"
    ):
        fitter.extract(given("cdp"))
    result = fitter.extract(given("cdp", "csp", "cdsp"))
    assert result.quality == "good"
    assert not misses(of_kind(result, "off").parameters, STATES["off"], OFF, 0.05)


@pytest.mark.parametrize("gates", [2, 3, 4])
def test_the_papers_devices(shared, gates, tmp_path):
    folder = shared / f"switch-{gates}-gates"
    result, expected = fitter.extract(folder / "project.toml", tmp_path), truth(folder)
    outside = {name: value for name, value in expected.items() if name not in ("on", "off")}
    for state in ("on", "off"):
        frequency, data = read_touchstone(folder / f"switch_{state}.s2p")
        errors = error_percent(
            stock_ngspice_s([tmp_path / "model.lib"], f"dut_switch_{state}", (1, 2), frequency), data
        )
        assert (
            errors < 1.2 * error_percent(simulate(gates, outside | expected[state], frequency), data)
        ).all()
        assert max(errors.max(), *(metric.value for metric in of_kind(result, state).metrics.values())) < 3
    assert not misses(result.parameters, expected, OUTSIDE, 0.03)
    assert not misses(of_kind(result, "off").parameters, expected["off"], OFF, 0.03)
