"""Keeps a flexible card physical out to twice the measured voltages, and for negative Vds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.observables import TO_DATASHEET
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State, Step
from fitter._models.large_signal import capacitances, hot_corner, interpolation, passivity, warming
from fitter._models.large_signal.cases import CV, S, is_from_datasheet, pooled_voltage
from fitter._models.large_signal.curves import voltage
from fitter._models.large_signal.objective import Objective
from fitter._models.large_signal.penalties import Floor
from fitter._models.large_signal.probing import grid_case, probe_case
from fitter._models.large_signal.safeguards import refit_or_take_back
from fitter._models.large_signal.survey import Survey

_FREQUENCY = 1e8  # above heat and traps, and below the resonances
_GATE_LEVELS, _DRAIN_LEVELS = 37, 31  # about a thousand probes, which cost as much as one step of the fit
# Shares of full scale: what an amplifier tolerates in pinch-off, what a switch tolerates at its rated voltage, and a
# gate current that hides the capacitance.
_PINCHED_OFF, _BLOCKING, _CONDUCTING = 0.005, 1e-4, 0.02
_LEAST_CAPACITANCE = 0.1  # of the usual one, so that it stays positive between the probes
# Shares of the swing, of the knee voltage, and of the conductance up to the knee. A real channel has twenty times more.
_OPENING_GATES, _NEAR_ZERO, _LEAST_CONDUCTANCE = np.linspace(-0.5, 1, 19), 0.05, 0.05
_CLOSE = -0.7  # a margin this near to a fault may be one between the grid's points
_HOPELESS = 50.0  # a margin further below is a pole, where the I-V curve folds back
_MOST_NEW_POINTS = 24  # watched in each attempt; mending the worst mends their neighbours
_PENALTIES = (0.01, 0.03, 0.1, 0.3)  # of each attempt; as a misfit of the data, 0.01 reads as 1 %
# Of each attempt. The first few mend the fault, and the rest win back what that cost the fit.
_EVALUATIONS = 14
Values = Mapping[str, float]


def _beyond(survey: Survey, state: State) -> tuple[float, float, np.ndarray]:
    """The lowest and the highest gate voltage to probe, and the drain voltages."""
    gate = pooled_voltage(state.cases, "vgs")
    # A load line reaches twice the supply. The levels crowd around 0 V, where most changes.
    drain = 2 * survey.highest_vds * np.sinh(np.linspace(-3, 3, _DRAIN_LEVELS)) / np.sinh(3)
    lowest = min(2 * gate.min(), survey.threshold - survey.swing)
    return lowest, max(2 * gate.max(), gate.max() + survey.swing / 2), drain


def _current_floors(survey: Survey, state: State) -> dict[str, Floor]:
    """By the fault that each prevents. They judge the source's current, which the drain's leakage is no part of."""
    lowest, _, drain = _beyond(survey, state)
    limits = {"does not pinch off": (lowest, drain[drain > 0], _PINCHED_OFF)}
    for case in filter(is_from_datasheet, state.of_kind(CV)):
        if (level := voltage(case, "vgs")[0]) < survey.threshold:
            limits["does not block"] = level, drain[drain > 0] / 2, _BLOCKING
    return {
        fault: Floor(
            probe_case(state, {}, vgs=vgs, vds=vds),
            1.0,
            combination=-np.ones((1, 2)),
            least=-share * survey.current,
        )
        for fault, (vgs, vds, share) in limits.items()
    }


def _conduction_floors(objective: Objective, state: State) -> dict[str, Floor]:
    """Below the lowest measured drain voltage, a free form's added current can outweigh the channel's own."""
    survey, free_form = objective.survey, objective.free_form_of(state)
    if not free_form:
        return {}
    gates, fixed = survey.threshold + survey.swing * _OPENING_GATES, free_form.channel_alone
    at_knee = state.simulate([probe_case(state, fixed, vgs=gates, vds=survey.knee)])[0][1]
    if not (conducts := at_knee > _BLOCKING * survey.current).any():
        return {}
    return {
        f"conducts against a {side} drain voltage": Floor(
            probe_case(state, fixed, vgs=gates[conducts], vds=sign * _NEAR_ZERO * survey.knee),
            1.0,
            combination=np.array([[0.0, sign]]),
            least=_LEAST_CONDUCTANCE * _NEAR_ZERO * at_knee[conducts],
        )
        for side, sign in (("positive", 1.0), ("negative", -1.0))
    }


def _capacitance_floors(survey: Survey, state: State, no_inductance: Values) -> dict[str, Floor]:
    if not state.of_kind(S, CV):
        return {}
    lowest, highest, drain = _beyond(survey, state)
    # Half of the levels lie around the threshold, where most changes.
    near = np.clip(survey.threshold + survey.swing * np.linspace(-0.6, 1, _GATE_LEVELS // 2), lowest, highest)
    gates = np.union1d(np.linspace(lowest, highest, _GATE_LEVELS // 2), near)
    static = grid_case(state, gates, drain, no_inductance)
    usable = voltage(static, "vgs") - voltage(static, "vds") <= highest
    # A conducting gate has no capacitance to speak of.
    usable[usable] = ~(np.abs(state.simulate([static.where(usable)])[0][0]) > _CONDUCTING * survey.current)
    plane, totals = (
        grid_case(state, gates, drain, no_inductance, frequency=_FREQUENCY).where(usable),
        TO_DATASHEET[:2],
    )
    usual = np.nanquantile(np.abs(totals @ state.simulate([plane])[0]), 0.25, axis=1, keepdims=True)
    return {
        "has a negative capacitance": Floor(plane, 1.0, combination=totals, least=_LEAST_CAPACITANCE * usual)
    }


def guided(objective: Objective, cases: Sequence[Case], state: State) -> list[Comparison]:
    """A step's residual: the data, and what a free form should do where there are none."""
    return _penalised(objective, [], _PENALTIES[1], cases, state)


def _margins(floors: Mapping[str, Floor], state: State) -> dict[str, np.ndarray]:
    """The least at each point; NaN where the card has no solution."""
    responses = zip(floors.items(), state.simulate([floor.case for floor in floors.values()]), strict=True)
    return {fault: floor.margin(modelled).min(axis=0) for (fault, floor), modelled in responses}


def _severity(margins: Mapping[str, np.ndarray]) -> float:
    """Zero for a card that behaves."""
    shortfalls = np.nan_to_num(_CLOSE - np.concatenate(list(margins.values())), nan=_HOPELESS)
    return float(np.sqrt(np.clip(shortfalls, 0, _HOPELESS)).sum())


def _penalised(
    objective: Objective, floors: Sequence[Floor], weight: float, cases: Sequence[Case], state: State
) -> list[Comparison]:
    survey, data, guides = objective.survey, objective(cases, state), []
    scale = weight * np.sqrt(sum(item.count for item in data) / _MOST_NEW_POINTS)
    if free_form := objective.free_form_of(state):
        guides = [
            *interpolation.smooth_class_ab(survey, free_form, data, state),
            *capacitances.guides(survey, data, state),
            *hot_corner.guides(survey, free_form, data, state),
            *warming.guides(survey, free_form, data, state),
            *passivity.reciprocity(survey, data),
            *passivity.passive_ports(survey, free_form, data),
        ]
        floors = [*floors, *interpolation.rising_floors(survey, state)]
    return data + guides + [floor.scaled(scale) for floor in floors]


def keep_physical(
    objective: Objective,
    step: Step,
    cases: Sequence[Case],
    state: State,
    is_affordable: Callable[[State], bool],
) -> None:
    """Where the card misbehaves, the step is run again with a penalty there. What remains is warned of."""
    survey, free_form = objective.survey, objective.free_form
    assert free_form
    floors = _current_floors(survey, state) | _capacitance_floors(survey, state, free_form.no_inductance)
    floors |= _conduction_floors(objective, state)
    found = _margins(floors, state)
    watched = {fault: np.zeros(len(margin), bool) for fault, margin in found.items()}
    for weight in _PENALTIES:
        if not _severity(found):
            break
        for fault, margin in found.items():
            usable = margin > -_HOPELESS
            worst = np.argsort(np.where(watched[fault] | ~usable, np.inf, margin))[:_MOST_NEW_POINTS]
            watched[fault][worst[margin[worst] < 1]] = True
            watched[fault] &= usable
        active = [floors[name].where(at) for name, at in watched.items() if at.any()]
        again = replace(step, rounds=1, evaluations=_EVALUATIONS)
        penalised = partial(_penalised, objective, active, weight)
        if not active or not refit_or_take_back(again, penalised, cases, state, is_affordable):
            break
        found = _margins(floors, state)
    _warn(floors, found, state)


def _warn(floors: Mapping[str, Floor], margins: Mapping[str, np.ndarray], state: State) -> None:
    for fault, margin in margins.items():
        vgs, vds = (voltage(floors[fault].case, name) for name in ("vgs", "vds"))
        for what, wrong in ((fault, margin < -1), ("has no solution", np.isnan(margin))):
            if (rows := np.flatnonzero(wrong)).size:
                place = f"vgs = {vgs[rows[0]]:.3g} V, vds = {vds[rows[0]]:.3g} V"
                state.warn(f"the card {what} at {place}; do not drive it there")
