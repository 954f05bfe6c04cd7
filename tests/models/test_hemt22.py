import numpy as np
import pytest
from skrf.network import s2z, y2s

import fitter
from fitter._data.measurement import Sweep
from fitter._engines.ngspice import NgspiceEngine
from fitter._models import intrinsic
from fitter._models.cold import bias_kind
from fitter._models.hemt22.circuit import EXTRINSIC, INTRINSIC
from fitter._models.registry import BUILT_IN
from tests.models.random_hemts import (
    FREQUENCY,
    PAPER,
    all_parameters,
    excess_errors,
    measured,
    random_device,
    states,
)
from tests.support import (
    ac_job,
    error_percent,
    hemt22_intrinsic_y,
    hemt22_s,
    misses,
    network,
    of_kind,
    read_touchstone,
    run_ngspice,
    stock_ngspice_s,
    truth,
)  # fmt: skip


def test_the_netlist_is_the_papers_circuit():
    """Eq. 13 inside the twelve extrinsic elements."""
    simulated = NgspiceEngine().run([ac_job(BUILT_IN["hemt22"].circuit({}), FREQUENCY)]).responses[0][0]
    assert np.abs(simulated - hemt22_s(PAPER, FREQUENCY)).max() < 1e-9


def test_the_closed_form_inverts_eq_13():
    y, w = hemt22_intrinsic_y(PAPER, FREQUENCY), 2 * np.pi * FREQUENCY
    assert intrinsic.elements(y, w) == pytest.approx(
        {name: PAPER[name] for name in INTRINSIC}, rel=1e-5, abs=0
    )
    for name, values in intrinsic.against_frequency(y, w, PAPER["ggsf"], PAPER["ggdf"]).items():
        assert values == pytest.approx(PAPER[name], rel=1e-6, abs=0)


def test_the_analytic_extraction_alone_is_close():
    result = fitter.extract(
        measured(PAPER, np.random.default_rng(0)), model="hemt22", steps=["extrinsic", "intrinsic"]
    )
    assert not misses(all_parameters(result), PAPER, ["lg", "ld", "cgs", "gm", "gds", "rd"], 0.3)
    assert result.mean_error_percent < 10


@pytest.mark.slow
def test_random_dies_fit_to_the_noise_without_a_package():
    assert excess_errors(12).max() < 1.05


@pytest.mark.parametrize("tau", [0.0, 4e-14])
def test_a_card_with_almost_no_delay_is_exact_and_runs_a_transient(tau, tmp_path):
    device = PAPER | {"tau": tau}
    fitter.export(device, tmp_path / "card.lib", model="hemt22")
    s = stock_ngspice_s([tmp_path / "card.lib"], "dut", (2, 1), FREQUENCY)
    assert np.abs(s - hemt22_s(device, FREQUENCY)).max() < 1e-6
    deck = [
        f'.include "{tmp_path / "card.lib"}"',
        "V1 in 0 sin(0 0.02 1e9)",
        "R1 in g 50",
        "X1 d g 0 dut",
        "R2 d 0 50",
    ]
    time, output = run_ngspice([*deck, ".control", "tran 10p 10n", "wrdata table v(d)", ".endc"]).T
    assert output[time > 5e-9].max() == pytest.approx(
        0.01 * abs(hemt22_s(device, np.array([1e9]))[0, 1, 0]), rel=0.01
    )


def test_one_direction_alone_is_never_good_and_determines_no_gain(tmp_path):
    s = hemt22_s(PAPER, FREQUENCY[::4]) * [1, 0]
    network(FREQUENCY[::4], s).write_touchstone(str(tmp_path / "hot.s2p"))
    result = fitter.extract(tmp_path / "hot.s2p", tmp_path / "out", model="hemt22")
    (entry,) = result.measurements
    assert (result.quality, list(entry.error_percent), entry.metrics) == ("fair", ["s11", "s21"], {})
    assert entry.parameters["gm"].status == "undetermined"


def test_a_gm_that_the_stated_current_cannot_give_is_never_fitted():
    networks = measured(PAPER, np.random.default_rng(0))
    assert all_parameters(fitter.extract(networks, model="hemt22"))["gm"].status == "fitted"
    networks[-1].params["id"] = 0.002
    result = fitter.extract(networks, model="hemt22")
    gm = all_parameters(result)["gm"]
    assert (gm.status, "drain current" in gm.implausible) == ("undetermined", True)
    assert any(warning.startswith("gm is not plausible") for warning in result.warnings)


def test_a_floating_drain_is_a_forward_measurement():
    (pinched, _), (forward, _), (hot, _) = states(PAPER)

    def kind(values, **bias):
        return bias_kind(Sweep(file="", frequency=FREQUENCY, s=hemt22_s(values, FREQUENCY), bias=bias))

    assert kind(forward, vgs=1.5, vds=1.45, id=1e-7) == kind(forward) == "forward"
    assert kind(forward, vgs=0.3, vds=0.25, id=0.03) == kind(pinched, vgs=-6, vds=28) == kind(hot) == "hot"
    assert kind(pinched) == "pinch-off"


def test_hot_data_alone_fit_and_say_what_is_undetermined():
    random = np.random.default_rng(1)
    result = fitter.extract(measured(random_device(random, 200, "GaAs"), random)[-1], model="hemt22")
    undetermined = {
        name: item for name, item in all_parameters(result).items() if item.status == "undetermined"
    }
    assert result.mean_error_percent < 1
    assert undetermined.keys() & {"rs", "ri", "rg"}
    assert all(item.advice for item in undetermined.values())
    assert any(item.correlations for item in undetermined.values())
    assert any("no cold data" in warning for warning in result.warnings)


def test_leaving_out_the_gate_leakage_spoils_the_low_frequencies():
    frequency = np.linspace(1e8, 1.05e10, 105)
    data = network(frequency, hemt22_s(PAPER, frequency), vgs=-2.5, vds=30)
    known = {name: PAPER[name] for name in EXTRINSIC}
    errors = []
    for leakage in ({}, {"ggsf": 0, "ggdf": 0}):
        model = fitter.extract(data, model="hemt22", parameters=known | leakage).networks()[0]
        errors.append(np.abs(model.s / data.s - 1).max(axis=(1, 2)))
    with_leakage, without = errors
    assert with_leakage.max() < 1e-5
    assert without[0] > 0.03 and without[0] > 5 * without[50]


@pytest.mark.parametrize("dummies", [("open",), ("open", "short")])
def test_dummies_are_de_embedded_first(dummies):
    coarse = np.linspace(1e8, 4e10, 301)

    def behind_fixture(z, frequency):
        jw = 2j * np.pi * frequency[:, None, None]
        leads = (jw * np.array([[30e-12, 4e-12], [4e-12, 25e-12]]) + 0.3 * np.eye(2)) * ("short" in dummies)
        return y2s(np.linalg.inv(z + leads) + jw * np.array([[40e-15, -2e-15], [-2e-15, 35e-15]]))

    bare = [(hemt22_s(values, FREQUENCY), bias) for values, bias in states(PAPER)]
    networks = [network(FREQUENCY, behind_fixture(s2z(s), FREQUENCY), **bias) for s, bias in bare]
    ends = {"open": 1e12 * np.eye(2), "short": 1e-9 * np.eye(2)}
    networks += [network(coarse, behind_fixture(ends[role], coarse), role) for role in dummies]
    result = fitter.extract(networks, model="hemt22")
    assert result.plane == f"de-embedded ({'-'.join(dummies)})"
    assert result.plane in result.card()
    assert error_percent(result.networks()[-1].s, bare[-1][0]).max() < 0.05


def test_data_that_the_model_cannot_follow_are_called_poor():
    networks = measured(PAPER, np.random.default_rng(2))
    networks[-1].s *= (1 + 0.3 * np.sin(FREQUENCY / 1e9))[:, None, None]
    result = fitter.extract(networks, model="hemt22")
    assert result.quality == "poor"
    assert "poor fit" in result.warnings[0]
    assert "Fit: poor" in result.card()


def test_the_papers_device(shared, tmp_path):
    folder = shared / "hemt22-8x100"
    result = fitter.extract(folder / "project.toml", tmp_path)
    hot, expected = of_kind(result, "hot"), truth(folder)
    frequency, data = read_touchstone(folder / "hot.s2p")
    errors = error_percent(stock_ngspice_s([tmp_path / "model.lib"], "dut_hot", (2, 1), frequency), data)
    assert list(hot.error_percent.values()) == pytest.approx(errors.ravel(), rel=1e-6)
    assert errors.mean() < 1.01 * error_percent(hemt22_s(expected, frequency), data).mean()
    assert not misses(result.parameters, expected, ["lg", "ld"], 0.02)
    assert not misses(hot.parameters, expected, ["gm", "cgs", "cds", "gds", "tau"], 0.15)
    assert hot.metrics["ft"].value == pytest.approx(expected["gm"] / (2 * np.pi * 2.3e-12), rel=0.15)


def test_fp1(shared):
    result = fitter.extract(shared / "measured/fp1/FP1.mdif", model="hemt22")
    hot = [entry for entry in result.measurements if entry.vds > 0]
    assert len(hot) == 72
    assert np.mean([list(entry.error_percent.values()) for entry in hot]) <= 1.8
    # The open channel shows 10.7 Ω from drain to source, which the two contacts must be a fair part of.
    assert all(1 < result.parameters[name].value < 8 for name in ("rg", "rd", "rs"))


@pytest.mark.slow
def test_phemt_208(shared):
    result = fitter.extract(shared / "measured/phemt-208/dummy_SP_converted.csv", model="hemt22")
    assert (
        np.mean([list(entry.error_percent.values()) for entry in result.measurements if entry.vds > 0]) <= 2
    )


@pytest.mark.parametrize("file", ["hemt-citi/multi_dim_sweep.citi", "hemt-mdm/s_vs_f_at_VgVd.mdm"])
@pytest.mark.slow
def test_measured_devices_without_cold_data(shared, file):
    result = fitter.extract(shared / "measured" / file, model="hemt22")
    assert result.mean_error_percent < 5
    assert "tpg" not in result.parameters
    assert any("do not determine" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("s", "fits"),
    [(np.zeros((2, 2)), False), (np.eye(2), True), (-np.eye(2), False), (np.eye(2)[::-1], False)],
    ids=["load", "open", "short", "thru"],
)
def test_calibration_standards_mistaken_for_a_device_determine_nothing(s, fits, tmp_path):
    standard = network(FREQUENCY[:20], np.tile(s, (20, 1, 1)), vgs=-2, vds=10)
    result = fitter.extract(standard, tmp_path, model="hemt22")
    assert [name for name, item in all_parameters(result).items() if item.status == "fitted"] == []
    assert (result.quality != "poor") == fits
    assert any(("do not determine" if fits else "poor fit") in warning for warning in result.warnings)
