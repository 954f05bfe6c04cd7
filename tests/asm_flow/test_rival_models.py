"""Power that cards predict for synthetic transistors of another model, from probe-station data alone."""

import numpy as np
import pytest

import fitter
from fitter._engines.analyses.currents import Currents
from tests.asm_flow import rivals
from tests.asm_flow.rival_devices import Rival


@pytest.mark.slow
@pytest.mark.parametrize("name", rivals.NAMES)
def test_a_card_has_only_the_lags_of_its_device_and_predicts_its_power(name, shared):
    """The fit is sensitive to rounding, and so to the processor. The limits leave room for that."""
    folder = shared / "rival-models" / name
    result = fitter.extract(folder / "project.toml")
    assert rivals.lags(result) == ["dlag"] * ("lag" in name)
    assert "angelov" not in name or result.parameters["tauch"].value > 5e-13
    worst = {quantity: errors.max() for quantity, errors in rivals.one_tone_errors(result, folder).items()}
    print(name, worst)
    assert [check.name for check in result.checks if not check.passed] == []
    # A cure for a growing mode would cost the Angelov card more than this.
    assert np.mean([entry.mean_error_percent for entry in result.measurements if entry.kind == "s"]) < 1.7
    assert worst["pout"] < 0.6 and worst["id"] < 4 and worst["pae"] < 2 and worst["am-pm"] < 3
    assert "lag" in name or rivals.im3_error(result, folder) < 3


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("simple_angelov", 3), ("simple_mvsg", 1), ("simple_mvsg", 1206)])
def test_the_prediction_holds_for_a_generated_device(kind, seed, tmp_path):
    """The first levels off just beyond its data. The others lose their correction if it strays in pinch-off."""
    Rival(kind, seed).write(tmp_path)
    result = fitter.extract(tmp_path / "project.toml")
    used = {item.name: item.reason for item in result.extensions if item.used}
    assert {"heat", "correction"} <= used.keys() and rivals.lags(result) == []
    assert kind == "simple_angelov" or used["heat"] == "the correction needs it"
    worst = {quantity: errors.max() for quantity, errors in rivals.one_tone_errors(result, tmp_path).items()}
    print(kind, worst)
    assert worst["pout"] < 0.7 and worst["id"] < 7


@pytest.mark.slow
@pytest.mark.parametrize(("family", "seed"), [("mvsg", 5), ("angelov", 4)])
def test_im3_is_right_between_the_measured_gate_voltages(family, seed, tmp_path):
    """The first has a kinked foot that could ripple gm3. The second's misfit drowns what the network gains alone."""
    Rival(family, seed).write(tmp_path)
    result = fitter.extract(tmp_path / "project.toml")
    assert {"network", "correction"} <= {item.name for item in result.extensions if item.used}
    assert rivals.lags(result) == [] and rivals.im3_error(result, tmp_path) < 2


@pytest.mark.slow
def test_a_gate_lag_that_stayed_as_a_second_lag_leaves_with_the_first(tmp_path):
    Rival("mvsg", 1205).write(tmp_path)
    assert rivals.lags(fitter.extract(tmp_path / "project.toml")) == []


@pytest.mark.slow
def test_a_delayed_device_whose_top_curve_ends_in_its_knee_gets_a_stable_card_with_its_power(tmp_path):
    Rival("angelov", 504).write(tmp_path)
    result = fitter.extract(tmp_path / "project.toml")
    assert all(check.passed for check in result.checks)
    assert rivals.one_tone_errors(result, tmp_path)["pout"].max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pulsed"), [(901, True), (902, False), (1106, False)])
def test_a_drain_lag_brings_no_gate_lag_and_predicts_the_power(seed, pulsed, tmp_path):
    """A gate lag gains a little on each. Without pulses, a lag left to vary with bias would cost 2 dB."""
    Rival("mvsg", seed, lagging=True).write(tmp_path, pulsed)
    result = fitter.extract(tmp_path / "project.toml")
    assert rivals.lags(result) == ["dlag"] and all(check.passed for check in result.checks)
    assert rivals.one_tone_errors(result, tmp_path)["pout"].max() < 0.6


@pytest.mark.parametrize("family", ["mvsg", "angelov"])
def test_the_generated_families_are_those_of_the_shared_transistors(family, shared):
    folder, device = shared / "rival-models" / f"{family}-4x100", Rival(family, None)
    vgs, vds, current, _ = np.loadtxt(folder / "idvd.csv", delimiter=",", skiprows=1).T
    assert np.abs(device.responses(Currents(), vgs, vds)[:, 1] - current).max() < 0.01 * current.max()
    for rows in rivals.sweeps(folder / "answers" / "one_tone.csv"):
        found = rivals.simulated(device.values, rows, kind="power", model=device.path)
        assert found["pout_dbm"] == pytest.approx(rows["pout_dbm"], abs=0.1)
        assert np.ptp(found["am_pm_deg"] - rows["phase_deg"]) < 0.6
