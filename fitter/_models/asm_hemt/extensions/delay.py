"""The transit delay starts as a small share of the time that the channel takes to charge its gate."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import free, gate_capacitance, switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import S

_LEAST_PHASE = 0.02  # radians at the highest frequency; S-parameters do not repeat more closely


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the delay of the drain current into the card."""
    switch_on("delay", state.card)
    _free_delay("tau", survey, state.card)


def start_in_correction(survey: SizedSurvey, card: Card) -> None:
    """The correction delays the gate's voltage, so the core's gate resistance goes back to what the data showed.

    That resistance can stand in for a delay, at ten times its real size. It then throttles a driven gate's diode.
    """
    if (resistance := card[Key("rshg")]).start:
        card.propose("rshg", value=min(resistance.value, resistance.start))
    _free_delay("sdelay", survey, card)


def start_transit(survey: SizedSurvey, card: Card) -> None:
    """It comes with the correction, since the standard's misfit drowns what it gains by itself."""
    switch_on("transit", card)
    _free_delay("tauch", survey, card)


def drop_idle_transit(state: State) -> None:
    """It would cost the `model-card` export a second device."""
    if (transit := state.card[Key("tauch")]).fitted and not transit.stated:
        highest = max(case.sweep.frequency[-1] for case in state.of_kind(S))
        if 2 * np.pi * highest * transit.value < _LEAST_PHASE:
            state.card.propose("tauch", value=0.0, dormant=True, vary=False, fitted=False)


def _free_delay(name: str, survey: SizedSurvey, card: Card) -> None:
    """Cgg/gm is the whole delay of the device, of which this is a part."""
    whole = gate_capacitance(card) / survey.gm
    free(card, name, whole / 20, whole / 3, max=2 * whole)
