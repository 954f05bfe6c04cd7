"""Which losses warm the channel is a choice, with no value to fit."""

from collections.abc import Sequence

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Of the trial on static currents."""
    from_access_regions(state.card)


def from_access_regions(card: Card) -> None:
    """Let all the loss between the standard's pins warm its channel."""
    switch_on("heat", card)
    card.propose("accessheat", value=1.0)


def from_added_current(card: Card) -> None:
    """The same for the correction's current. Without it, the heat would be that of a current that does not flow."""
    switch_on("loss", card)
    card.propose("addedheat", value=1.0)
