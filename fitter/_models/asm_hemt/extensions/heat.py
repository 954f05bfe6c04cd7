"""Heat from the access regions is a choice, with no value to fit."""

from collections.abc import Sequence

from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Let all of the device's loss warm its channel."""
    switch_on("heat", state.card)
    state.card.propose("accessheat", value=1.0)
