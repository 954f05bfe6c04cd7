"""The correction's reverse gate leakage, which is fitted by itself.

Beside the S-parameters, its slopes would stand in for loss in the gate, and reach millisiemens between the biases.
"""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step
from fitter._models.asm_hemt.extensions import correction
from fitter._models.asm_hemt.extensions.common import free_by_factor
from fitter._models.asm_hemt.geometry import SizedSurvey

_WEIGHTS = "sig.*"
FITTED = ("sig*", "sleaks", "sleakd", "rig?dio", "rnjg?")
_USUAL_WEIGHT = 4.0  # leakage varies by decades, and its weights are exponents
_MOST = 3.0  # times the largest measured, so that the limit hardly bends the fitted range


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """It starts as a fifth of the usual leakage, with all its weights at zero."""
    card, amperes = state.card, correction.reverse_gate_currents(state)
    if not amperes.size:
        raise Skip("there is no reverse gate current")
    correction.free_weights(card, {_WEIGHTS: _USUAL_WEIGHT})
    card.propose("sleakmax", value=_MOST * float(amperes.max()))
    for side in "sd":
        free_by_factor(card, f"sleak{side}", float(np.median(amperes)) / survey.highest_vds / 5, 100.0)


def hold_shape(step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """The step's `finish`."""
    for name in correction.names(_WEIGHTS):
        state.card.propose(name, vary=False)
