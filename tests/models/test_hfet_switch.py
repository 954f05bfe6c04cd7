from types import SimpleNamespace

import numpy as np
import pytest
from scipy.constants import e, epsilon_0
from scipy.special import ellipk, expit

import fitter
from fitter._demo.hfet_switch import DEVICE, generate
from fitter._models.registry import BUILT_IN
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


def test_the_on_state_capacitance_changes_as_the_paper_measured():
    low, high = predicted(2, [1e9, 7e9])["shunt_c"]
    assert abs(high / low - 1) == pytest.approx(0.4, abs=0.05)


def shunt_admittance(p, vgs, frequency):
    """Y11 by nodal analysis of the manual's equations, with the exact elliptic integrals for the strips."""

    def strips(gap, a, b):
        m = gap * (gap + a + b) / ((gap + a) * (gap + b))
        return epsilon_0 * p.w / 2 * ellipk(1 - m) / ellipk(m)

    z, barrier = (vgs - p.vth) / p.vslope, epsilon_0 * (9.5 - p.xal)
    unit, leff, closed = p.ns0 / np.logaddexp(0, -p.vth / p.vslope), (1 + p.lambda1) * p.lg, expit(-z)
    contact = p.lplus / (e * p.mu * p.nplus * p.w * p.hplus)
    access = (p.lch - leff) / (2 * p.w * e * p.mu * p.ns0)
    sheet = leff / (p.w * e * p.mu * unit * np.logaddexp(0, z))
    buffer = leff / (p.w * p.hgan * e * p.mugan * p.ngan)
    channel = (sheet**-p.gamma2 + buffer**-p.gamma2) ** (-1 / p.gamma2)
    depleted = min(np.sqrt(2 * barrier * (p.vbi - p.vth - vgs) / (e * p.nd)) / p.di, 1)
    leakage = depleted * p.rgmax + (1 - depleted) * p.di / (e * p.mu * p.nd * p.lg * p.w)
    fringe = 2 / np.pi * barrier * p.w * np.log(1 + p.lg / (2 * p.di)) * closed

    # Nodes 0 to 6 run from the drain to the grounded source.
    jw, gate = 2j * np.pi * frequency, 7
    chain = (contact, access, channel / 2, channel / 2, access, contact)
    branches = [(node, node + 1, 1 / resistance) for node, resistance in enumerate(chain)]
    branches += [(gate, node, jw * strips((p.lch - p.lg) / 2, p.lg, p.lmetal)) for node in (1, 5)]
    branches += [(gate, node, jw * fringe) for node in (2, 4)]
    branches += [
        (gate, 3, 1 / leakage + jw * e * p.w * leff * unit * expit(z) / p.vslope),
        (gate, 6, 1 / p.rgg + jw * p.cgg),
        (1, 5, jw * (1 + 9.5 * closed) * strips(p.lch, p.lmetal, p.lmetal)),
    ]
    y = np.zeros((8, 8), complex)
    for a, b, admittance in branches:
        y[np.ix_([a, b], [a, b])] += admittance * np.array([[1, -1], [-1, 1]])
    return 1 / np.linalg.inv(np.delete(np.delete(y, 6, 0), 6, 1))[0, 0]


@pytest.mark.parametrize("vgs", [2, 0, -1.5, -2])
def test_r_and_c_follow_the_manuals_equations(vgs):
    device = SimpleNamespace(**{**BUILT_IN["hfet-switch"].circuit({}).parameters, **PAPER})
    frequency = np.array([1e9, 7e9])
    y = np.array([shunt_admittance(device, vgs, each) for each in frequency])
    found = predicted(vgs, frequency)
    assert found["shunt_r"] == pytest.approx(1 / y.real, rel=0.005)
    assert found["shunt_c"] == pytest.approx(y.imag / (2 * np.pi * frequency), rel=0.005, abs=0)
