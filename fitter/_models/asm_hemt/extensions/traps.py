"""Drain lag and gate lag start with no effect. S-parameters show their slopes, and pulsed currents the rest."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.circuit import extension
from fitter._models.asm_hemt.extensions import correction
from fitter._models.asm_hemt.extensions.common import free, free_by_factor, switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import DC, PULSED, S, pooled_voltage, pulse_width, quiescent_point
from fitter._models.large_signal.power_sweeps import require_power

Lag = Literal["dlag", "glag"]
LAGS: tuple[Lag, ...] = ("dlag", "glag")


def _effects(lag: Lag) -> list[str]:
    return [f"{lag}{effect}" for effect in "vir"]


def has(lag: Lag, card: Card) -> bool:
    """Whether the lag does anything, or is being fitted."""
    items = [card[Key(name)] for name in _effects(lag)]
    return any(not item.dormant and (item.vary or item.value) for item in items)


def is_fitted(lag: Lag, card: Card) -> bool:
    """Whether a step has fitted any of its effects."""
    return any(card[Key(name)].fitted for name in _effects(lag))


def add(lag: Lag, survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the traps into the card and free this lag. Raises Skip where the data show only one state of them."""
    card = state.card
    states = {
        (case.kind, quiescent_point(case)) for case in state.of_kind(DC, PULSED) if _conducts(case, survey)
    }
    if len(states) < 2 and not state.of_kind(S) and "traps" not in card.extensions():
        raise Skip("the currents show one state of the traps only")
    stress = _largest_stresses(state)
    if not any(is_fitted(each, card) for each in LAGS):
        _start_shared(state, stress)
    if lag == "dlag":
        shift = 0.2 * survey.swing / stress[lag]
        free(card, "dlagv", 0.0, shift, min=-3 * shift, max=10 * shift)
        # Without it, the core would have to cancel whatever part of the shift the static curves do not show.
        switch_on("backgate", card)
        free(card, "dlagf", 0.0, shift, min=-3 * shift, max=10 * shift)
        free(card, "dlagi", 0.0, 0.15 / stress[lag], min=-0.5 / stress[lag], max=3 / stress[lag])
    else:
        # At -1 the settled traps would cancel the gate.
        free(card, "glagv", 0.0, 0.1, min=-0.8, max=3.0)
        free(card, "glagi", 0.0, 0.05 / stress[lag], min=-0.5 / stress[lag], max=0.5 / stress[lag])
    if state.of_kind(PULSED):
        _free_walkout(lag, survey, state)
        if lag == "dlag":
            most = stress[lag]
            free_by_factor(card, "dlagmax", 3 * most, 3.0, min=0.2 * most, max=10 * most, assumed=False)
    correction.free_dispersion(lag, state)


def remove(lag: Lag, state: State) -> None:
    """Hold the lag at no effect. The traps leave the card with their last lag, unless the user gave them values."""
    card = state.card
    if any(card[Key(name)].stated for name in _effects(lag)):
        raise Skip("values were given for it")
    for name in _effects(lag):
        card.propose(name, value=0.0, vary=False, fitted=False)
    correction.drop_dispersion(lag, card)
    if lag == "dlag" and not card[Key("dlagf")].stated:
        card.propose("dlagf", value=0.0, dormant=True, vary=False, fitted=False)
    card.propose(f"{lag}max", vary=False, fitted=False, assumed=True)
    names = extension("traps").parameters
    if not any(has(each, card) for each in LAGS) and not any(card[Key(name)].stated for name in names):
        for name in names:
            card.propose(name, dormant=True, vary=False, fitted=False)


def remove_unfitted(state: State) -> None:
    """Take out the lags that were freed for a fit which was not kept."""
    for lag in LAGS:
        items = [state.card[Key(name)] for name in _effects(lag)]
        if has(lag, state.card) and not any(item.fitted or item.stated for item in items):
            remove(lag, state)


def start_from_power(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """A power sweep shows how far the knee walks out, which S-parameters do not."""
    require_power(cases, state)
    for lag in LAGS:
        if has(lag, state.card) and not state.of_kind(PULSED):
            _free_walkout(lag, survey, state)


def _start_shared(state: State, stress: dict[Lag, float]) -> None:
    card = state.card
    switch_on("traps", card)
    for lag in LAGS:
        # Nearly linear over the data, and level not far beyond
        card.propose(f"{lag}max", value=3 * stress[lag], assumed=True)
    for name in ("taucap", "tauemit"):
        card.propose(name, assumed=True)
    if not (pulsed := state.of_kind(PULSED)):
        return
    # The currents show what share is captured within a pulse, so the time is only as good as the pulse's width.
    widths = [pulse_width(case) for case in pulsed]
    unknown = any(np.isnan(case.column("pulse_width")).any() for case in pulsed)
    shortest, longest = min(widths), max(widths)
    free_by_factor(card, "taucap", shortest, 100.0, min=shortest / 50, max=200 * longest, assumed=unknown)
    card.propose("tauemit", value=max(card.value("tauemit"), 2e4 * longest))


def _largest_stresses(state: State) -> dict[Lag, float]:
    def largest(*names: str) -> float:
        return max(1.0, *(np.abs(pooled_voltage(state.of_kind(DC, PULSED, S), name)).max() for name in names))

    return {"dlag": largest("vds", "vdq"), "glag": largest("vgs", "vgq")}


def _free_walkout(lag: Lag, survey: SizedSurvey, state: State) -> None:
    free(state.card, f"{lag}r", 0.0, survey.on_resistance / _largest_stresses(state)[lag])


def _conducts(case: Case, survey: SizedSurvey) -> bool:
    return bool((np.abs(case.column("id")) > 0.1 * survey.current).any())
