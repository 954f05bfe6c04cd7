import numpy as np
import pytest

import fitter
from fitter._demo.hfet_switch import DEVICE, generate
from tests.support import misses, scattered, without, written

PAPER = {
    "w": 150e-6,
    "lch": 2e-6,
    "lg": 0.3e-6,
    "mu": 0.0545,
    "gamma2": 0.3,
    "ns0": 1 / (1.602e-19 * 0.0545 * 400),
}


def predicted(vgs, frequency, **changes):
    return fitter.simulate(PAPER | changes, model="hfet-switch", vgs=vgs, frequency=frequency).columns


def test_the_papers_device_from_geometry_alone():
    on = predicted(0, [1e8, 2e9])
    assert on["shunt_r"] == pytest.approx(5.3, rel=0.02)
    assert on["shunt_loss_db"] == pytest.approx(15, abs=0.3)
    assert predicted(-2, [1e8, 2e9])["shunt_loss_db"].max() < 0.2


def test_resistance_scales_with_width():
    assert predicted(0, 1e8, w=300e-6)["shunt_r"] == pytest.approx(predicted(0, 1e8)["shunt_r"] / 2, rel=1e-3)


@pytest.mark.parametrize(("vgs", "name"), [(-2, "shunt_r"), (-2, "shunt_c"), (0, "shunt_c")])
def test_the_gate_network_makes_r_and_c_depend_on_frequency(vgs, name):
    def change(**gate):
        low, high = predicted(vgs, [1e9, 7e9], **gate)[name]
        return abs(high / low - 1)

    assert change(rgg=1e9, cgg=0) < 0.01
    assert change(rgg=100 if vgs == 0 else 1000) > 0.03


def test_the_direct_extraction_alone(tmp_path):
    found = fitter.extract(written(generate(), tmp_path), steps=["start"]).parameters
    assert found["vth"].value == pytest.approx(DEVICE["vth"], abs=0.15)
    assert found["mu"].value * found["ns0"].value == pytest.approx(DEVICE["mu"] * DEVICE["ns0"], rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_random_devices(seed, tmp_path):
    device = scattered(DEVICE, np.random.default_rng(seed), 0.35)
    result = fitter.extract(written(generate(device, seed), tmp_path))
    assert result.mean_error_percent < 0.8
    assert not misses(result.parameters, device, ["vth", "gamma2", "rgg"], 0.05)
    assert all(
        abs(result.parameters[name].value - value) < 4 * result.parameters[name].stderr
        for name, value in device.items()
    )


def test_a_missing_off_state_is_named(tmp_path):
    with pytest.raises(fitter.InputError, match="off, at a Vgs well below threshold"):
        fitter.extract(without(written(generate(), tmp_path), "vg_m5", "vg_m4", "vg_m3"))


def test_impossible_geometry_is_refused():
    with pytest.raises(fitter.InputError, match="lg is out of range"):
        predicted(0, 1e9, lg=3e-6)


def test_the_changes_from_1_to_7_ghz_that_the_manual_states():
    changes = {
        (vgs, name): round(100 * abs(np.divide(*predicted(vgs, [1e9, 7e9])[name][::-1]) - 1))
        for vgs in (2, 0, -2)
        for name in ("shunt_r", "shunt_c")
    }
    assert list(changes.values()) == [0, 38, 0, 38, 18, 14]
