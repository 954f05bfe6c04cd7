"""The shunt is not fitted: it is sized to cancel the channel's negative capacitance, where that makes a mode grow."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.extensions.common import gate_capacitance, switch_on
from fitter._models.asm_hemt.extensions.wiring import wired
from fitter._models.large_signal.objective import Objective
from fitter._models.large_signal.safeguards import affordability
from fitter._models.large_signal.soundness import instability, unstable_biases

_SHARES = 2.0 ** np.arange(-13, -3)  # of Cgg; more than the last would be much of Cds
_MARGIN = 1.25  # for the last fit's changes, and for biases beyond the data


def start(cases: Sequence[Case], state: State) -> None:
    """A card that is the standard alone stays so."""
    if not state.card.extensions() or state.card[Key("cdsi")].stated or not (before := instability(state)):
        raise Skip("the card needs no shunt")
    unstable = unstable_biases(state)

    def left(farads: float) -> int:
        trial = replace(state, card=_with_shunt(state.card, farads))
        trial.rewire()
        return instability(trial, unstable)

    sizes = gate_capacitance(state.card) * _SHARES
    if (fewest := left(sizes[-1])) >= before:
        raise Skip("a shunt calms no mode")
    least = sizes[bisect_left(sizes[:-1], True, key=lambda farads: left(farads) <= fewest)]
    state.card.restore(_with_shunt(state.card, _MARGIN * least))


def start_after_fits(objective: Objective, cases: Sequence[Case], state: State) -> None:
    """No later fit makes up for what the outer Cds cannot give, so a shunt that spoils the card stays out.

    The card's checks then warn of the mode.
    """
    shunted = replace(state, card=Card(state.card))
    start(cases, shunted)
    # The present card in the same circuit
    present = replace(state, card=_with_shunt(state.card, state.card.value("cdsi")))
    if not affordability(objective, wired(cases, present.card), present)(shunted):
        raise Skip("a shunt that calms the card would spoil its fit")
    state.card.restore(shunted.card)


def _with_shunt(card: Card, farads: float) -> Card:
    """The outer Cds gives up what the shunt adds, so that the S-parameters hardly change."""
    card = Card(card)
    if "network" in card.extensions():
        card.propose("cdsx", value=card.value("cdsx") + card.value("cdsi") - farads)
    switch_on("shunt", card)
    card.propose("cdsi", value=farads)
    return card
