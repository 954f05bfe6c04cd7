"""What the extensions' start values share."""

from typing import Any

from fitter._fitting.card import Card
from fitter._fitting.step import State
from fitter._models.asm_hemt.circuit import extension
from fitter._models.asm_hemt.limits import PRIOR_WIDENING
from fitter._models.large_signal.cases import CV, S, is_from_datasheet


def switch_on(name: str, card: Card) -> None:
    """Put the extension into the card. Its parameters stay fixed until they are freed one by one."""
    for parameter in extension(name).parameters:
        card.propose(parameter, dormant=False)


def free(card: Card, name: str, value: float, size: float, **fields: Any) -> None:
    """Fit the parameter from `value`, which may plausibly be off by about `size`."""
    card.propose(name, value=value, vary=True, resolution=size / 30, **fields)
    expect(card, name, card.value(name), size)


def expect(card: Card, name: str, usual: float, size: float) -> None:
    """Set the parameter's prior: it may plausibly lie about `size` from `usual`."""
    card.propose(name, scale=size, prior=(usual, PRIOR_WIDENING * size))


def free_by_factor(card: Card, name: str, value: float, factor: float, **fields: Any) -> None:
    """The same for a positive value that may be off by `factor`."""
    card.propose(name, value=value, vary=True, log=True, **fields)
    card.propose(name, scale=card.value(name), prior_factor=(card.value(name), factor))


def has_measured_charges(state: State) -> bool:
    """Whether S-parameters or a C-V table show more of them than a datasheet's curves do."""
    return not all(map(is_from_datasheet, state.of_kind(S, CV)))


def gate_capacitance(card: Card) -> float:
    """Of the core with its channel open, in farads."""
    value = card.value
    channel = value("l") * value("epsilon") / value("tbar")
    return value("w") * value("nf") * (value("cgso") + value("cfg") + value("cgdo") + channel)
