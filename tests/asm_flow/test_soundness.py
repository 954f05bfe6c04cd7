"""The checks of a finished card, and what is assumed of traps that no pulse has shown."""

from contextlib import nullcontext

import numpy as np
import pytest

import fitter
from fitter._data.measurement import Sweep, Table
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.card import Key
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.extensions import capture, correction, shunt
from fitter._models.asm_hemt.geometry import sized_survey
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.large_signal import finishing, soundness
from fitter._models.large_signal.cases import cases_of
from fitter._models.large_signal.objective import Objective
from fitter._models.large_signal.probing import probe_case, probe_job
from fitter._models.large_signal.survey import take_survey
from tests.asm_model.cards import FULL
from tests.asm_model.simulators import Netlist, ngspice
from tests.asm_model.test_extensions import VALUES

SMOOTH = {"voff": -2.0, "w": 1e-4, "nf": 4, "cgso": 4e-10, "cgdo": 1e-10, "cdso": 2e-10}
SMOOTH |= {"lambda": 0.0, "delta": 2.0, "mexpaccs": 2.0, "mexpaccd": 2.0}
LONG_GATE = SMOOTH | {"l": 1e-6, "rshg": 1.0, "rdc": 1e-3, "delta": 6.0}


def state_of(values, drains=tuple(range(0, 21, 2))):
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(-2.5, 0, 6), np.array(drains, float)))
    table = Table(
        file="a.csv", columns={"vgs": vgs, "vds": vds, "id": 0.1 * np.maximum(vgs + 2, 0) * np.tanh(vds)}
    )
    plan = AsmHemt().plan([table], values)
    plan.card.store({Key(name): value for name, value in values.items()})
    return State(plan.card, plan.cases, CompiledEngine(), wiring=plan.wiring)


def failed(values):
    state = state_of(values)
    return [check.name for check in soundness.checks(take_survey(state.cases), state) if not check.passed]


def test_a_smooth_card_passes_and_one_with_a_kink_at_zero_volts_does_not():
    assert failed(SMOOTH) == []
    assert failed(SMOOTH | {"mexpaccd": 1.0}) == ["Gummel symmetry", "harmonic slopes"]


@pytest.mark.parametrize(("lag", "expected"), [(0.0, ["stability"]), (2e-12, [])])
def test_a_negative_capacitance_with_no_lag_is_a_growing_mode(lag, expected):
    """The card whose transient runs away in ngspice, in the tests of the extensions' netlists."""
    negative = {"udspan": 1.5, "udknee": 2.0, "u1d": 1.0, "u1qd": -1.0, "ucap": 6e-13, "ulag": lag}
    assert [name for name in failed(FULL | VALUES["network"] | negative) if name == "stability"] == expected


def test_a_gate_lag_in_the_bend_makes_no_mode_grow_beside_the_corrections_delay():
    values = SMOOTH | VALUES["network"] | {"glagv": 0.05, "sgg0": 0.5, "sdelay": 1e-13}
    assert soundness.instability(state_of(values)) == 0


@pytest.mark.parametrize("too_short", [8, 128])
def test_the_damping_is_raised_past_doublings_that_calm_no_mode(too_short):
    negative = {"udspan": 1.5, "udknee": 2.0, "u1d": 1.0, "u1qd": -1.0, "ucap": 6e-13}
    values = FULL | VALUES["network"] | negative
    lags = 2e-12 / 2.0 ** np.arange(8)
    least = min(lag for lag in lags if not soundness.instability(state_of(values | {"ulag": lag})))
    state = state_of(values | {"ulag": least / too_short})
    state.card.store({Key("ulag"): least / too_short}, fitted=True)
    assert least / 2 < finishing._calmed("ulag", state).value("ulag") < 1.01 * least
    assert finishing._calmed("ulag", state_of(values | {"ulag": least})) is None


def runs_with_short_steps(values, folder):
    (library,) = fitter.export(values, folder / "card.lib", model="asm-hemt", name="card")
    circuit = [Netlist("card", library).include, "X1 d g 0 card", "Rg a g 50", "Rd b d 20", "Vb b 0 20"]
    (plot,) = ngspice([*circuit, "Va a 0 pwl(0 -2.5 30p 0)"], ["tran 0.1p 100p 0 0.1p", "write out.raw v(d)"])
    return plot["time"][-1] > 99e-12


@pytest.mark.parametrize(("cdscd", "is_stable"), [(0.001, True), (0.5, False)])
def test_the_check_of_stability_foretells_a_transient(cdscd, is_stable, tmp_path):
    """Any cdscd makes the channel's output capacitance negative, but a little is too fast to do harm."""
    values = LONG_GATE | {"cdscd": cdscd}
    assert ("stability" not in failed(values)) == runs_with_short_steps(values, tmp_path) == is_stable


def test_the_shunt_calms_the_channel_of_an_extended_card_that_needs_it(tmp_path):
    values = LONG_GATE | {"cdscd": 0.5, "accessheat": 1.0}
    state = state_of(values)
    shunt.start(state.cases, state)
    values["cdsi"] = state.card.value("cdsi")
    assert "stability" not in failed(values) and runs_with_short_steps(values, tmp_path)
    assert "stability" in failed(values | {"cdsi": values["cdsi"] / 4})
    for other in (LONG_GATE | {"cdscd": 0.5}, LONG_GATE | {"accessheat": 1.0}):
        state = state_of(other)
        with pytest.raises(Skip):
            shunt.start(state.cases, state)


@pytest.mark.parametrize(("frequency", "is_taken"), [(1e7, True), (4e10, False)])
def test_after_the_last_fit_a_shunt_stays_out_if_the_s_parameters_would_show_it(frequency, is_taken):
    state = state_of(LONG_GATE | {"cdscd": 0.5, "accessheat": 1.0})
    band, bias = np.array([frequency]), {"vgs": -2.5, "vds": 10.0}
    s = state.engine.run([probe_job(state, Scattering(band), {}, **bias)]).responses[0][0]
    sweeps = cases_of([Sweep(file="a.s2p", frequency=band, s=s, bias=bias)], state.cases[0].circuit, [])
    with nullcontext() if is_taken else pytest.raises(Skip, match="spoil"):
        shunt.start_after_fits(Objective(take_survey(state.cases), ("S",)), sweeps, state)
    assert ("shunt" in state.card.extensions()) == is_taken


def test_a_soft_turn_on_widens_the_ramps_of_the_current_and_not_those_of_the_charge():
    def narrowest(nfactor):
        values = SMOOTH | {"nfactor": nfactor}
        state = state_of(values)
        correction.start(sized_survey(state.cases, values, None), state.cases, state)
        return [min(state.card.value(f"sw{family}{number}") for number in range(1, 10)) for family in "gq"]

    (sharp, charge), (soft, same_charge) = narrowest(0.5), narrowest(12.0)
    assert soft > 1.5 * sharp and charge == same_charge


def test_the_added_current_begins_where_the_channel_opens():
    def opening(nfactor):
        values = SMOOTH | {"nfactor": nfactor}
        state = state_of(values)
        survey = sized_survey(state.cases, values, None)
        correction.start(survey, state.cases, state)
        gates = np.array([state.card.value("son"), survey.threshold + survey.swing])
        first, largest = state.simulate([probe_case(state, {}, vgs=gates, vds=survey.knee / 2)])[0][1]
        assert 0.01 < first / largest < 0.03
        return gates[0]

    assert opening(12.0) < opening(0.5) - 0.3


def test_a_thermal_resistance_that_nothing_shows_stays_held_when_the_core_is_released():
    state = state_of(SMOOTH)
    for name in ("rth0", "vsat"):
        state.card.propose(name, fitted=True)
    survey = sized_survey(state.cases, SMOOTH, None)
    correction.start(survey, state.cases, state)
    correction.hold_core(state.card)
    assert not state.card[Key("vsat")].vary
    correction.release_core(survey, state)
    assert [state.card[Key(name)].vary for name in ("rth0", "vsat")] == [False, True]


def test_the_correction_sees_no_more_heat_than_a_device_survives():
    """Or its bend of the gate could hold a second operating point, at megaamperes."""

    def current(rth0):
        state = state_of(
            SMOOTH | {"shg0": 0.2, "rth0": rth0, "ute": 0.0, "utes": 0.0, "uted": 0.0}, drains=(0, 10, 20)
        )
        case = probe_case(state, {}, vgs=0.0, vds=20.0)
        return state.simulate([case])[0][1, 0]

    assert current(1.0) < 0.9 * current(1e3) and current(1e3) == pytest.approx(current(2e3), rel=0.1)


def test_the_corrections_heat_ends_at_the_rise_that_the_card_states():
    def added(watts, **limit):
        values = (
            SMOOTH | {"rth0": 100.0, "shmod": 0.0, "pexternal": watts, "son": -2.0, "scurrent": 0.1} | limit
        )
        state = state_of(values)
        state.rewire()
        cases = [probe_case(state, {"shi0": weight}, vgs=0.0, vds=10.0) for weight in (0.0, 1.0)]
        return np.diff([currents[1, 0] for currents in state.simulate(cases)])[0]

    assert added(4.0, srise=200.0) == pytest.approx(added(2.0), rel=1e-3)
    assert added(4.0) == pytest.approx(2 * added(2.0), rel=1e-3) and added(2.0) > 0.01


def test_the_added_current_warms_the_channel_as_the_channels_own_does():
    """Either way the rise is rth0 times the power, which `pexternal` can supply instead."""
    values = SMOOTH | {"rth0": 40.0, "accessheat": 1.0, "son": -2.0, "scurrent": 0.1, "sid0_0": 1.0}
    state = state_of(values | {"addedheat": 1.0})
    state.rewire()

    def current(**fixed):
        return state.simulate([probe_case(state, fixed, vgs=0.0, vds=10.0)])[0][1, 0]

    assert current() == pytest.approx(current(shmod=0.0, pexternal=10 * current()), rel=1e-5)
    assert current(addedheat=0.0) > 1.01 * current()


@pytest.mark.parametrize(
    ("lags", "is_fast"),
    [
        ({"dlagv": 0.02}, True),
        ({"dlagv": -0.02}, False),
        ({"glagv": 0.1}, True),
        ({"dlagv": 0.02, "glagv": -0.1}, False),
    ],
)
def test_capture_is_assumed_fast_only_for_lags_that_lower_the_current(lags, is_fast):
    state = state_of(SMOOTH | lags)
    capture.assume(state.cases, state)
    assert (state.card.value("taucap") < state.card.value("tauemit")) == is_fast
