"""The steps that fit a gate charge curve. They set what off-state capacitances and output curves leave open."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.step import Skip, State, Step
from fitter._models.asm_hemt import effort
from fitter._models.asm_hemt.extensions.common import free, free_by_factor, switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.parameters import RANGES
from fitter._models.large_signal import extrapolation
from fitter._models.large_signal.cases import CV, DC, GATE_CHARGE, PULSED, S
from fitter._models.large_signal.gate_charge import card_curve, plateau, with_charges
from fitter._models.large_signal.objective import Objective
from fitter._models.large_signal.regions import Regions
from fitter._models.large_signal.safeguards import worsened

_SAMPLES = 40  # along the straight lines between a curve's points, which may be its four corners
_LAST_POINT = 4.0  # the weight of the total charge, which a datasheet states, against any other sample's
_IMPORTANCE = 0.1  # as in `objective.VIEWS`: 5 % in Vgs costs as much as the usual scatter of Id
_PRICE_OF_THE_PLATEAU = 1.15  # the most by which it may multiply the error of the other data
_GATE_PLATES, _DRAIN_PLATES = ("gs1", "gs2"), ("gd1", "gd2", "gd3", "gd4")
# The power of the gate length that each must follow, for the currents and the gate's resistance to stay
_WITH_LENGTH = {"u0": 1, "rshg": 1, "igsdio": -1, "igddio": -1}
_SHORTEST = 0.02  # of the guessed gate length; what is left of the channel's charge is then lost in Ciss
_REACH = 3.0  # widths, at which a plate has fallen to 5 %
_TOLERANCE = 1e-2  # of the cost; a curve that was read off a page does not repay smaller gains


def steps(objective: Objective, regions: Regions, dc: Sequence[str], allowed: Collection[str]) -> list[Step]:
    """They follow the last fit of the other data. `dc` names the parameters of the currents."""
    survey = objective.survey
    assert isinstance(survey, SizedSurvey)

    def region(case: Case, state: State) -> np.ndarray:
        if case.kind == GATE_CHARGE:
            return np.full(case.points, np.isfinite(state.simulate([case])[0]).all())
        return regions.fine(case, state)

    charges = ("cgso", "cgdo", *(what + plate for plate in (*_GATE_PLATES, *_DRAIN_PLATES) for what in "cvw"))
    first = Step(
        GATE_CHARGE,
        "The open channel's charge, from the gate charge curve",
        charges,
        (GATE_CHARGE, CV, S),
        region=region,
        start=partial(_start, survey, allowed),
        residual=partial(_residual, objective),
        optional=True,
        adapted=_effort,
    )
    second = replace(
        first,
        name="plateau",
        title="The gate charge plateau, rechecking DC and C-V",
        free=(*charges, *dc, "tbar"),
        data=(*first.data, DC, PULSED),
        start=_require_curves,
        finish=partial(_undo_harm, objective),
    )
    return [first, second]


def _effort(step: Step, state: State) -> Step:
    held = [what + plate for plate in _set_by_capacitances(state) for what in "cvw"]
    step = replace(step, free=tuple(name for name in step.free if name not in held))
    return replace(effort.trial_on_currents(step, state), tolerance=_TOLERANCE)


def _set_by_capacitances(state: State) -> list[str]:
    """The drain's plates that show with the gate off. Freed, they would bend Crss between its points."""
    if not (curves := state.of_kind(GATE_CHARGE)) or not state.of_kind(CV, S):
        return []
    off, value = min(case.column("vgs")[0] for case in curves), state.card.value
    return [
        plate
        for plate in _DRAIN_PLATES
        if value(f"c{plate}") and value(f"v{plate}") - off < _REACH * value(f"w{plate}")
    ]


def _curves(cases: Sequence[Case]) -> list[Case]:
    return [case for case in cases if case.kind == GATE_CHARGE]


def _require_curves(cases: Sequence[Case], state: State) -> None:
    if not _curves(cases):
        raise Skip("no gate charge curve that the card can switch")


def _residual(objective: Objective, cases: Sequence[Case], state: State) -> list[Comparison]:
    curves, others = _curves(cases), [case for case in cases if case.kind != GATE_CHARGE]
    comparisons = extrapolation.guided(objective, others, state) if others else []
    # As one more of the objective's views, whose share does not depend on its number of points
    count = max(sum(item.count for item in comparisons), _SAMPLES)
    for case in curves:
        charge, vgs = case.column("qg"), case.column("vgs")
        weight = np.r_[np.ones(_SAMPLES - 1), _LAST_POINT] / max(
            plateau(charge, vgs).vgs - vgs[0], np.ptp(vgs) / 4
        )
        sampled = with_charges(case, np.linspace(charge[0], charge[-1], _SAMPLES))
        comparisons.append(
            Comparison(sampled, weight * _IMPORTANCE * np.sqrt(count / _SAMPLES / len(curves)))
        )
    return comparisons


def _start(survey: SizedSurvey, allowed: Collection[str], cases: Sequence[Case], state: State) -> None:
    _require_curves(cases, state)
    card, case = state.card, max(_curves(cases), key=lambda case: case.column("vds")[0])
    charge, vgs = case.column("qg"), case.column("vgs")
    flat = plateau(charge, vgs)
    if not state.of_kind(CV, S):
        below = (flat.start - charge[0]) / max(flat.vgs - vgs[0], np.ptp(vgs) / 10)
        for name, farads in (("cgso", below), ("cgdo", (flat.end - flat.start) / case.column("vds")[0])):
            free_by_factor(card, name, farads / survey.width, 3.0, min=0.0, max=10 * farads / survey.width)
    if (modelled := card_curve(case, state)) is None:
        return
    above = max(vgs[-1] - card.value("voff"), survey.swing / 4)
    lacking = (charge[-1] - modelled[0, -1]) / above
    if lacking < 0 or "plates" not in allowed:
        _resize_channel(case, state, modelled[0, -1])
    if "plates" in allowed:
        _open_plates(card, max(lacking, 0.0), np.ptp(charge) / np.ptp(vgs), vgs[0], above)


def _resize_channel(case: Case, state: State, total: float) -> None:
    """Plates only add charge. A gate length that was a guess can give way, and with u0 in step no current changes."""
    card = state.card
    if any(card[Key(name)].stated for name in ("l", *_WITH_LENGTH)):
        return
    # The channel's share of `total` is simulated, since a thin barrier holds far less than epsilon / tbar.
    halved = {name: card.value(name) / 2 for name in ("l", "u0")}
    if (shorter := card_curve(replace(case, fixed={**case.fixed, **halved}), state)) is None:
        return
    # The others follow l, so it must not be cut short at the standard's limit afterwards.
    least = max(_SHORTEST, RANGES["l"].low / card.value("l"))
    factor = max(1 + (case.column("qg")[-1] - total) / (2 * (total - shorter[0, -1])), least)
    for name, power in {"l": 1, **_WITH_LENGTH}.items():
        old, by = card[Key(name)], factor**power
        usual = old.prior_factor and (old.prior_factor[0] * by, old.prior_factor[1])
        low, high = max(old.min * min(by, 1), RANGES[name].low), min(old.max * max(by, 1), RANGES[name].high)
        card.propose(name, value=old.value * by, min=low, max=high, prior_factor=usual)
    state.warn(
        f"the assumed l became {card.value('l'):.2g}, to give the channel the gate charge curve's charge"
    )


def _open_plates(card: Card, lacking: float, size: float, off: float, above: float) -> None:
    """`lacking` and `size` are in farads. The gate is driven from `off` to `above` volts over the threshold."""
    switch_on("plates", card)
    threshold = card.value("voff")
    # An open channel faces source and drain alike, so each gets half, if Crss has left a plate for that.
    plates = ["gs1", *[plate for plate in _DRAIN_PLATES if _is_unused(card, plate)][:1]]
    starts = dict.fromkeys(plates, (lacking / len(plates), threshold)) | {"gs2": (0.0, threshold + above / 2)}
    # Narrow, and no lower than the threshold, a plate is gone where the gate is off.
    width = min(above / 20, max(threshold - off, above / 10) / 8)
    for plate, (height, place) in starts.items():
        if _is_unused(card, plate):
            free(card, f"c{plate}", height, size)
            free(card, f"v{plate}", place, above / 8, min=threshold - width, max=threshold + above)
            free_by_factor(card, f"w{plate}", width, 2.0, min=width / 2, max=2 * width)


def _is_unused(card: Card, plate: str) -> bool:
    height = card[Key(f"c{plate}")]
    return height.value == 0 and not height.stated


def _undo_harm(objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """A plateau that contradicts the output curves does not get its way."""
    others = [case for case in cases if case.kind != GATE_CHARGE]
    views = replace(objective, only=("Id", "C-V", "S")).views(others, state)
    if worsened(views, replace(state, card=before), state, _PRICE_OF_THE_PLATEAU):
        state.card.restore(before)
