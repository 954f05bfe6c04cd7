"""What keeps a corrected card physical where it has no data."""

from dataclasses import replace

import numpy as np
import pytest

from fitter._data.measurement import Sweep, Table
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.card import Card, Key
from fitter._fitting.problem import Problem
from fitter._fitting.residual import relative
from fitter._fitting.runner import Runner
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt import diodes
from fitter._models.asm_hemt.extensions import correction, delay, leakage, traps
from fitter._models.asm_hemt.flow import FREE_FORM
from fitter._models.asm_hemt.geometry import sized_survey
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.large_signal import (
    capacitances,
    extrapolation,
    hot_corner,
    interpolation,
    passivity,
    soundness,
    warming,
)
from fitter._models.large_signal.cases import cases_of
from fitter._models.large_signal.objective import Objective
from fitter._models.large_signal.probing import capacitance_grid, probe_case
from fitter._models.large_signal.survey import take_survey
from tests.asm_flow.test_soundness import SMOOTH, state_of


def with_a_sweep(values, vgs=0.0, frequency=1e9):
    """The survey of the currents, the state, and the comparisons of its data."""
    state = state_of(SMOOTH | values)
    survey, circuit = take_survey(state.cases), state.cases[0].circuit
    sweep = Sweep(
        file="a.s2p", frequency=np.array([frequency]), s=np.eye(2)[None], bias={"vgs": vgs, "vds": 21}
    )
    state.cases = [*state.cases, *cases_of([sweep], circuit, [])]
    return survey, state, [relative(case)[0] for case in (state.cases[0], *state.of_kind("s"))]


def cost(guides, state):
    return sum(np.sum(guide.plain(state.simulate([guide.case])[0]) ** 2) for guide in guides)


def hot_corner_cost(values, top_gate=0.0):
    survey, state, data = with_a_sweep(values, top_gate)
    return cost(hot_corner.guides(survey, FREE_FORM, data, state), state)


def test_a_hump_of_current_is_penalised_only_beyond_the_data():
    shapes = {"sswing": 2.0, "son": -2.0, "scurrent": 0.2, "sg11": 0.3, "swg11": 0.05}
    shapes |= {"sd1": 2.5, "sd2": 3.2, "swd1": 0.3, "swd2": 0.3}
    hump = shapes | {"sid11_1": 1.0, "sid11_2": -1.0}
    assert hot_corner_cost(hump) > 10 * hot_corner_cost(shapes)
    assert hot_corner_cost(hump, top_gate=2.0) == 0


def test_a_drain_current_that_leads_the_gate_is_penalised_and_one_that_lags_is_not():
    def cost_of(drain_charge):
        return hot_corner_cost({"scap": 1e-12, "sqdl_0": drain_charge})

    assert cost_of(1.0) > 10 * cost_of(0.0)
    assert cost_of(-1.0) < 1.5 * cost_of(0.0)


def test_a_bend_that_moves_the_gate_diodes_turn_on_with_the_drain_voltage_is_penalised():
    def cost_of(bend):
        diode = {
            "gatemod": 1,
            "igsdio": 1e6,
            "njgs": 3.0,
            "sswing": 2.0,
            "sd1": 3.0,
            "swd1": 0.5,
            "svg0_1": bend,
        }
        survey, state, data = with_a_sweep(diode)
        guides = hot_corner.guides(survey, FREE_FORM, data, state)
        return cost([guide for guide in guides if guide.knee], state)

    assert min(cost_of(0.3), cost_of(-0.3)) > max(10 * cost_of(0.0), 1e-4)


def test_the_probed_transcapacitance_is_the_drain_charge_that_the_gate_moves():
    def probed(drain_charge):
        _, state, _ = with_a_sweep({"scap": 1e-13, "sqdl_0": drain_charge})
        case, _ = capacitance_grid(state, np.array([-1.0]), np.array([10.0]), {})
        return state.simulate([case])[0][:, 0]

    assert probed(-1.0) - probed(0.0) == pytest.approx([0, 0, 0, 1e-13], abs=1e-16)


@pytest.mark.parametrize(("carried_on", "is_penalised"), [(0.8, True), (0.1, False)])
def test_a_gm_that_fades_ever_faster_must_not_go_on_at_its_last_pace(carried_on, is_penalised):
    gm = np.cumprod([1, 1, 1, 1, 1, 1, 0.95, 0.8, *[carried_on] * 6])
    current = np.append(0, np.cumsum(gm))
    assert (hot_corner._fading(current[None]) @ current < -1e-9).any() == is_penalised


def test_a_ripple_on_gm3_is_penalised_far_more_than_the_curve_itself():
    def cost_of(ripple):
        shapes = {"sswing": 2.0, "sg8": 5.0}
        for n in range(1, 6):
            shapes |= {f"swg{n}": 0.04, f"sg{n}": -1.9 + 0.15 * n, f"svg{n}_0": ripple * (-1) ** n}
        survey, state, data = with_a_sweep(shapes)
        guides = interpolation.smooth_class_ab(survey, FREE_FORM, data, state)
        return cost([guide for guide in guides if guide.case.is_dc], state)

    assert cost_of(0.02) > 10 * cost_of(0.0) > 0


def test_a_step_of_cgg_costs_less_where_the_current_turns_on_sharply():
    def cost_of(place):
        costs = []
        for height in (-1.0, 0.0, 1.0):
            step = {"sswing": 2.0, "scap": 1e-14, "sq1": place, "swq1": 0.04, "sqg1_0": height}
            survey, state, data = with_a_sweep(step)
            guides = interpolation.smooth_class_ab(survey, FREE_FORM, data, state)
            costs.append(cost([guide for guide in guides if not guide.case.is_dc], state))
        # The second difference leaves out the cost of the card's own Cgg.
        return np.diff(costs, 2)[0]

    threshold = with_a_sweep({})[0].threshold
    assert cost_of(threshold + 0.45) > 5 * cost_of(threshold - 0.25) > 0


@pytest.mark.parametrize(
    ("fitted", "stated", "expected"), [(0.8, (), 0.02), (0.01, (), 0.01), (0.8, ["value"], 0.8)]
)
def test_the_corrections_delay_takes_over_from_a_gate_resistance_that_stood_in_for_one(
    fitted, stated, expected
):
    state = state_of(SMOOTH)
    survey, card = sized_survey(state.cases, {}), AsmHemt().plan([state.cases[0].data], {}).card
    card[Key("rshg")] = replace(
        card[Key("rshg")], value=fitted, start=0.02, fitted=True, stated=frozenset(stated)
    )
    delay.start_in_correction(survey, card)
    assert card.value("rshg") == expected
    assert card[Key("sdelay")].is_free and card.value("sdelay") > 0


@pytest.mark.parametrize(
    ("seconds", "stated", "stays"), [(1e-12, (), True), (5e-14, (), False), (5e-14, ["value"], True)]
)
def test_a_transit_time_that_the_band_cannot_show_leaves_the_card(seconds, stated, stays):
    _, state, _ = with_a_sweep({"tauch": seconds}, frequency=3e10)
    state.card[Key("tauch")] = replace(state.card[Key("tauch")], fitted=True, stated=frozenset(stated))
    delay.drop_idle_transit(state)
    assert ("transit" in state.card.extensions()) == stays


@pytest.mark.parametrize(("added", "is_faulty"), [(0.0, False), (-1.0, True)])
def test_an_added_current_that_reverses_a_barely_open_channel_is_a_fault(added, is_faulty):
    threshold = with_a_sweep({})[0].threshold
    # It acts only below the knee, and only below the threshold.
    shapes = {"sswing": 2.0, "son": threshold - 1, "scurrent": 0.2 * added, "sid0_0": 1.0, "sid0_1": -2.0}
    shapes |= {"sknee": 0.5, "swd1": 0.2, "stop": threshold, "sg6": threshold - 0.4, "swg6": 0.01}
    survey, state, _ = with_a_sweep(shapes | {"sid6_0": -5.0, "sid6_1": 10.0})
    floor = next(
        iter(extrapolation._conduction_floors(Objective(survey, free_form=FREE_FORM), state).values())
    )
    reversed_at = floor.margin(state.simulate([floor.case])[0])[0] < -1
    assert reversed_at.any() == is_faulty
    assert (floor.case.column("vgs")[reversed_at] < threshold).all()
    last = floor.where(np.arange(floor.case.points) == floor.case.points - 1)
    assert (last.case.points, last.least) == (1, floor.least[-1])


def test_leakage_from_the_drain_to_the_gate_is_not_taken_for_a_reversed_channel():
    survey, state, _ = with_a_sweep({"sleakd": 1e-3, "sleakmax": 1e-2})
    for floor in extrapolation._conduction_floors(Objective(survey, free_form=FREE_FORM), state).values():
        assert floor.margin(state.simulate([floor.case])[0]).min() > 0


def test_the_corrections_charges_take_over_from_the_overlaps_limited_slope():
    def slope_after_start(state):
        state.card.propose("cgdl", value=1e-12, fitted=True)
        correction.start(sized_survey(state.cases, SMOOTH), state.cases, state)
        correction.release_core(sized_survey(state.cases, SMOOTH), state)
        return state.card.value("cgdl"), state.card[Key("cgdl")].vary

    assert slope_after_start(with_a_sweep({})[1]) == (0.0, False)
    assert slope_after_start(state_of(SMOOTH)) == (1e-12, True)


def delayed_channel(lag):
    """The drain's charge falls with Vds, by more than the card's own Cds and only in the open channel."""
    shapes = {"sswing": 2.0, "sq1": -2.0, "swq1": 0.1, "sknee": 1.0, "sd1": 0.0, "swd1": 1.0}
    return with_a_sweep(shapes | {"scap": 2.5e-12, "sqd1_1": -1.0, "slag": lag, "ld": 5e-11}, frequency=3e10)


@pytest.mark.parametrize(("lag", "grows"), [(1e-12, True), (1e-10, False)])
def test_the_ports_are_penalised_above_the_band_where_a_mode_grows(lag, grows):
    survey, state, data = delayed_channel(lag)
    assert (soundness.instability(state) > 0) == grows
    assert (cost(passivity.passive_ports(survey, FREE_FORM, data), state) > 1e-3) == grows


def test_the_slope_of_that_penalty_is_its_difference_quotient():
    survey, state, data = delayed_channel(1e-12)
    guides = passivity.passive_ports(survey, FREE_FORM, data)
    problem = Problem(state.engine, state.card, [Key("sqd1_1")], guides)
    start = problem.variables.start
    low, middle, high = (problem.evaluate(start + step) for step in (-1e-5, 0, 1e-5))
    expected = (np.concatenate(high.residuals) - np.concatenate(low.residuals)) / 2e-5
    assert np.abs(expected).max() > 0
    slopes = np.concatenate([block.transposed[0] for block in middle.blocks()])
    assert slopes == pytest.approx(expected.ravel(), rel=1e-3, abs=1e-6)


def held_reciprocal(*gains_and_biases):
    """The biases that the guide probes, given data with these ratios of S21 to S12."""
    state = state_of(SMOOTH)
    sweeps = [
        Sweep(
            file="a.mdf",
            frequency=np.array([1e9]),
            s=np.array([[[0.9, 0.1], [0.1 * gain, 0.9]]]),
            bias={"vgs": vgs, "vds": vds},
        )
        for gain, vgs, vds in gains_and_biases
    ]
    cases = [case for case in cases_of(sweeps, state.cases[0].circuit, []) if case.kind == "s"]
    guides = passivity.reciprocity(take_survey(state.cases), [relative(case)[0] for case in cases])
    return [guide.case.sweep.bias for guide in guides]


@pytest.mark.parametrize(("cold_gain", "expected"), [(1.0, {0}), (1.5, set())])
def test_a_cold_card_is_held_reciprocal_if_its_data_are(cold_gain, expected):
    assert {bias["vds"] for bias in held_reciprocal((cold_gain, -1, 0), (20, -1, 10))} == expected


@pytest.mark.parametrize(("gain_at_cut_off", "expected"), [(1.0, True), (1.5, False)])
def test_a_pinched_off_card_is_held_reciprocal_if_its_data_are(gain_at_cut_off, expected):
    probed = held_reciprocal((gain_at_cut_off, -5, 10), (1, -3, 5), (20, -1, 10))
    biases = [bias for bias in probed if bias["vds"] > 0]
    assert ({"vgs": -5, "vds": 20} in biases) == expected
    assert all(bias["vgs"] < -3 for bias in biases)


def held_diodes(vgs, saturation):
    """A card whose source diode had stood in for leakage, once the correction has come in."""
    noise = np.random.default_rng(1).normal(0, 1e-11, len(vgs))
    gate = 2 * saturation * np.exp(vgs / (4.0 * 0.02569)) - 1e-9 + noise
    columns = {"vgs": vgs, "vds": np.full(len(vgs), 0.1), "id": 0.005 * np.maximum(vgs + 2, 0), "ig": gate}
    plan = AsmHemt().plan([Table(file="a.csv", columns=columns)], {})
    plan.card.store({Key("njgs"): 20.0, Key("njgd"): 1.0}, fitted=True)
    survey = sized_survey(plan.cases, {})
    diodes.hold_to_forward_current(survey, State(plan.card, plan.cases, CompiledEngine()))
    assert not any(plan.card[Key(name)].vary for name in ("njgs", "njgd"))
    area = survey.width * survey.geometry["l"]
    return [(plan.card.value(f"njg{side}"), area * plan.card.value(f"ig{side}dio")) for side in "sd"]


@pytest.mark.parametrize("forward", [np.linspace(0.05, 0.8, 16), [0.4, 0.8]], ids=["dense", "two readings"])
def test_both_diodes_of_a_corrected_card_follow_the_forward_current(forward):
    found = held_diodes(np.r_[-3:0.01:0.05, forward], 1e-9)
    np.testing.assert_allclose(found, [(4.0, 1e-9)] * 2, rtol=0.05)


def test_a_gate_that_was_never_driven_forwards_gets_a_usual_ideality():
    assert [ideality for ideality, _ in held_diodes(np.r_[-3:0:0.05], 0.0)] == [3.0, 3.0]


def pinched_off_at(vds, values):
    """As `with_a_sweep`, with its sweep in pinch-off."""
    survey, state, _ = with_a_sweep(values, vgs=-5.0)
    *tables, case = state.cases
    state.cases = [*tables, replace(case, data=replace(case.sweep, bias={"vgs": -5.0, "vds": vds}))]
    return survey, [relative(each)[0] for each in state.cases], state


def capacitances_cost(values, lowest_vds=21.0):
    survey, data, state = pinched_off_at(lowest_vds, {"sswing": 2.0, "scap": 1e-13} | values)
    return cost(capacitances.guides(survey, data, state), state)


def test_a_step_of_cds_in_pinch_off_is_penalised_only_below_the_lowest_sweep():
    def added_cost(lowest_vds):
        step = {"sknee": 1.0, "sd1": 2.5, "swd1": 0.1}
        return capacitances_cost(step | {"sqd0_1": 5.0}, lowest_vds) - capacitances_cost(step, lowest_vds)

    assert added_cost(15.0) > max(100 * added_cost(1.0), 1e-5)


def test_a_dip_of_cgs_below_the_threshold_is_penalised_and_a_rise_is_not():
    def cost_of(height):
        place = with_a_sweep({})[0].threshold - 0.2
        return capacitances_cost({"sq1": place, "swq1": 0.02, "sqg1_0": height})

    assert cost_of(-1.0) > 10 * cost_of(0.0)
    assert cost_of(1.0) < 1.5 * cost_of(0.0)


@pytest.mark.parametrize(
    ("values", "is_penalised"),
    [({"shi0": 2.0}, True), ({"shi0": -2.0}, False), ({"shi0": 0.0, "glagv": 0.1}, False)],
    ids=["heat that raises the current", "heat that lowers it", "a gate lag"],
)
def test_only_traps_may_make_the_gain_larger_for_slow_signals(values, is_penalised):
    heated = {"shmod": 1, "rth0": 30.0, "cth0": 1e-6, "sswing": 2.0, "son": -2.5, "scurrent": 0.2}
    survey, state, data = with_a_sweep(heated | values)
    guides = warming.guides(survey, FREE_FORM, data, state)
    assert len(guides) == 4
    assert (cost(guides, state) > 1e-4) == is_penalised


def test_leakage_that_falls_abruptly_at_the_threshold_is_not_carried_on_into_pinch_off():
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.linspace(-2.25, 0, 10), np.linspace(0, 20, 6)))
    ig = -1e-5 * (vds - vgs) * np.where(vgs < -2.1, 2, 1)
    columns = {"vgs": vgs, "vds": vds, "id": 0.1 * np.maximum(vgs + 2, 0) * np.tanh(vds) - ig, "ig": ig}
    sweep = with_a_sweep({})[1].of_kind("s")[0].data
    plan = AsmHemt().plan([Table(file="a.csv", columns=columns), sweep], {})
    state = State(plan.card, plan.cases, CompiledEngine(), wiring=plan.wiring)
    survey = sized_survey(state.cases, {})
    diodes.start_diodes(survey, state.cases, state)
    correction.start(survey, state.cases, state)
    state.rewire()
    Runner(state).run(leakage.step(survey, Objective(survey, ("Ig", "log Ig"))))
    (closed, opened), _ = state.simulate([probe_case(state, {}, vgs=np.array([-3.0, -1.0]), vds=20.0)])[0]
    assert opened == pytest.approx(-2.1e-4, rel=0.1)
    assert 2 * ig.min() < closed < opened
    assert not state.card[Key("sleakd")].vary


def with_both_lags():
    """A card to be fitted, as the step ahead of the correction leaves it."""
    _, state, _ = with_a_sweep({})
    plan = AsmHemt().plan([case.data for case in state.cases], {})
    state, survey = State(plan.card, plan.cases, CompiledEngine()), sized_survey(plan.cases, {})
    for lag in traps.LAGS:
        traps.add(lag, survey, state.cases, state)
    return survey, {step.name: step for step in plan.steps}, state


def test_lags_that_came_in_for_a_rejected_correction_leave_the_card():
    _, steps, state = with_both_lags()
    assert "traps" in state.card.extensions()
    steps["settle"].start(state.cases, state)
    assert not state.card.extensions()


def test_a_plain_drain_lag_can_only_lower_the_current():
    survey, steps, state = with_both_lags()
    correction.start(survey, state.cases, state)
    correction.free_dispersion("dlag", state)
    state.card.store({Key("dlagi"): -0.01, Key("dlagv"): 0.01, Key("sdg1"): 0.1}, fitted=True)
    with pytest.raises(Skip, match="no lone drain lag"):
        steps["traps-plain"].start(state.cases, state)
    traps.remove("glag", state)
    steps["traps-plain"].start(state.cases, state)
    card = state.card
    assert (card.value("sdg1"), card.value("dlagi"), card[Key("dlagi")].min) == (0, 0, 0)
    assert card.value("dlagv") == 0.01


@pytest.mark.parametrize(("values", "is_faulty"), [({"tauch": 5e-12}, False), ({"sqd0_1": -5}, True)])
def test_an_open_channels_delay_is_not_taken_for_a_negative_capacitance(values, is_faulty):
    survey, state, _ = with_a_sweep({"scap": 1e-13, "slag": 1e-12} | values)

    def has_fault(fixed):
        (floor,) = extrapolation._capacitance_floors(survey, state, fixed).values()
        return np.nanmin(floor.margin(state.simulate([floor.case])[0])) < -1

    assert has_fault(FREE_FORM.no_leads)
    assert has_fault(FREE_FORM.no_inductance) == is_faulty


@pytest.mark.parametrize("lags", [(), ("dlag",)])
def test_a_corrected_cards_core_is_fitted_again_and_without_lags_its_heat_gets_more_room(lags):
    survey, steps, state = with_both_lags()
    with pytest.raises(Skip):
        steps["core"].start(state.cases, state)
    correction.start(survey, state.cases, state)
    for lag in set(traps.LAGS) - set(lags):
        traps.remove(lag, state)
    state.card.store({Key("vsat"): 1e5}, fitted=True)
    correction.hold_core(state.card)
    before = Card(state.card)
    steps["core"].start(state.cases, state)
    widened = [state.card[key].prior[1] > before[key].prior[1] for key in map(Key, ("shi1", "shi3"))]
    assert widened == [not lags, False]
    assert state.card[Key("vsat")].is_free


def test_the_leakage_follows_the_gate_current_and_is_then_out_of_the_other_datas_reach():
    vgs, vds = (axis.ravel() for axis in np.meshgrid(np.r_[-5:0:0.25], np.r_[1:21.0]))
    # It falls as the channel opens, which no diode's does.
    gate = -1e-6 * (vds - vgs) * (1.2 - np.tanh(2 * (vgs + 2)))
    current = 0.1 * np.logaddexp(0, 5 * (vgs + 2)) / 5 * np.tanh(vds) - gate
    plan = AsmHemt().plan(
        [Table(file="a.csv", columns={"vgs": vgs, "vds": vds, "id": current, "ig": gate})], {}
    )
    state = State(plan.card, plan.cases, CompiledEngine(), wiring=plan.wiring)
    steps = {step.name: step for step in plan.steps}

    def decades_off():
        state.rewire()
        return np.std(np.log10(state.simulate(state.cases)[0][0] / gate))

    for name in ("settings", "gate"):
        Runner(state).run(steps[name])
    assert decades_off() > 0.1
    steps["correction"].start(state.cases, state)
    assert decades_off() < 0.03
    weights = [state.card[Key(name)] for name in correction.names("sig.*")]
    assert all(weight.fitted and not weight.is_free for weight in weights)
