"""What must hold for any card, in both forms of the model."""

import numpy as np
import pytest

from fitter._base.resources import shipped
from tests.asm_model.cards import FULL, SYMMETRIC, random_case
from tests.asm_model.simulators import Netlist, VerilogA, assignments, ngspice

FREQUENCIES = [1e8, 3e9, 4e10]
BIASES = [(t, vgs, vds) for t in (-40, 125) for vgs in (-5, -3, -1.5, 1.2) for vds in (-2, 0, 0.4, 25)]
# Both simulators stop at a relative change of 1e-3.
TOLERANCE = 3e-3


def assert_same_dc(first, second):
    np.testing.assert_allclose(first[:, :2], second[:, :2], rtol=TOLERANCE, atol=1e-9)
    np.testing.assert_allclose(first[:, 2], second[:, 2], rtol=TOLERANCE, atol=0.01)


@pytest.mark.parametrize("vgs", [-3.2, -1.0])
def test_drain_current_is_odd_and_smooth_through_zero(simulator, vgs):
    """Gummel's test: the gate keeps its voltage to the middle of the channel."""
    vds = 1e-3 * np.arange(-10, 11)
    current = simulator.dc(SYMMETRIC, [(25, vgs + each / 2, each) for each in vds])[:, 0]
    np.testing.assert_allclose(current, -current[::-1], atol=1e-4 * current[-1])
    slope = np.diff(current) / 1e-3
    assert slope.min() > 0
    assert np.abs(np.diff(slope)).max() < 3e-3 * slope.mean()


def test_s_parameters_do_not_jump_at_zero_drain_voltage(simulator):
    below, at_zero, above = simulator.s_parameters(
        FULL, [(25, -2.5, v) for v in (-1e-5, 0, 1e-5)], FREQUENCIES
    )
    np.testing.assert_allclose(below, at_zero, atol=3e-4)
    np.testing.assert_allclose(above, at_zero, atol=3e-4)


def test_charge_returns_after_a_closed_bias_loop(simulator):
    """An ellipse through pinch-off and both polarities. With no conduction, every current is a dQ/dt."""
    card = FULL | {"u0": 0, "gatemod": 0, "lg": 0, "ld": 0, "ls": 0}
    time, drain, gate = simulator.transient(card, (-2.5, 3, 1e8, 0), (3, 6, 1e8, 2.5e-9), 15e-9, 1e-11)
    loop = np.linspace(4e-9, 14e-9, 20001)
    for current in (drain, gate):
        sampled = np.interp(loop, time, current)
        moved = np.trapezoid(np.abs(sampled), loop)
        assert moved > 1e-12
        assert abs(np.trapezoid(sampled, loop)) < 1e-4 * moved


@pytest.mark.parametrize(
    "card", [FULL, FULL | {"gatemod": 1}, {}], ids=["leaky gate", "plain gate", "defaults"]
)
def test_netlist_and_verilog_a_agree(netlist, verilog, card):
    assert_same_dc(netlist.dc(card, BIASES), verilog.dc(card, BIASES))
    first, second = (each.s_parameters(card, BIASES, FREQUENCIES) for each in (netlist, verilog))
    np.testing.assert_allclose(first, second, rtol=TOLERANCE, atol=1e-3)


def test_netlist_and_verilog_a_agree_in_a_large_signal_transient(netlist, verilog):
    # A quick thermal node, and enough gate resistance to damp the leads between ideal sources
    waves = (FULL | {"cth0": 2e-11, "rshg": 2}, (-2.5, 2.5, 2e9, 0), (10, -9, 2e9, 0), 0.8e-9, 3e-13)
    (time, *first), (other_time, *second) = (each.transient(*waves) for each in (netlist, verilog))
    settled = time > 0.3e-9
    for one, other in zip(first, second, strict=True):
        error = one - np.interp(time, other_time, other)
        assert np.abs(error[settled]).max() < 0.01 * np.abs(one).max()


@pytest.mark.parametrize("seed", range(30))
def test_random_cards_converge_to_the_same_solution(netlist, verilog, seed):
    case = random_case(seed, 16)
    assert_same_dc(netlist.dc(*case), verilog.dc(*case))


def test_zero_resistances_are_exactly_zero(netlist, verilog):
    card = {"rsc": 0, "rdc": 0, "lsg": 0, "ldg": 0, "rth0": 0, "cth0": 0, "w": 1e-3, "nf": 50}
    first, second = (each.dc(card, [(27, 0, 0.01)]) for each in (netlist, verilog))
    assert 0.01 / first[0, 0] < 0.01, "the channel must be small enough for a stray milliohm to show"
    assert first[0, 2] == 0
    assert_same_dc(first, second)


def test_two_cards_share_a_circuit_and_heating_can_be_turned_off(netlist):
    other = shipped("netlists/asm_hemt.lib").read_text().replace("asm_hemt", "other")
    circuit = [netlist.include, other.replace("voff=-2 ", "voff=-1 "), ".temp 85", "Vg g 0 -0.5"]
    # Global names of the user's must not reach inside.
    circuit += [".param w=1 l=1 wtot=3", ".func pos(a,b) {a+b}"]
    for index, call in enumerate([f"asm_hemt {assignments(FULL)}", "other", "other shmod=0"]):
        circuit += [f"X{index} d{index} g 0 {call}", f"V{index} d{index} 0 10"]
    (plot,) = ngspice(circuit, ["op", "write out.raw"])
    for index, card in enumerate([FULL, {"voff": -1}, {"voff": -1, "rth0": 0}]):
        current, _, rise = netlist.dc(card, [(85, -0.5, 10)])[0]
        assert -plot[f"i(v{index})"][0] == pytest.approx(current, rel=TOLERANCE)
        assert plot[f"v(x{index}.dt)"][0] == pytest.approx(rise, rel=TOLERANCE)


def test_the_22_element_model_is_the_same_in_both_forms(tmp_path):
    forms = Netlist("hemt22"), VerilogA(shipped("verilog_a/hemt22.va"), "hemt22", tmp_path)
    for card in ({}, {"tau": 8e-12, "gm": 0.1, "ggsf": 0, "ls": 0}):
        first, second = (each.s_parameters(card, [(27, 0, 0)], [*FREQUENCIES, 1.1e11]) for each in forms)
        np.testing.assert_allclose(first, second, atol=1e-9)
