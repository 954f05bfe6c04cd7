"""Puts the sizes' own fits, and the rules that they show, into the card of the whole fit as its start."""

from collections.abc import Mapping
from dataclasses import replace

from fitter._fitting.card import Card, Key, Parameter, reconciled
from fitter._fitting.case import Size
from fitter._fitting.step import State
from fitter._fitting.ties import apply_ties
from fitter._models.sizes.merging import Family, own_name
from fitter._models.sizes.own_fits import OwnFit, rescaled
from fitter._models.sizes.regression import Element, Regression

# How far the last fit may move a share. That fit does not allow for scatter, and each bias has its own shares.
_FREEDOM_OF_A_SHARE = 0.1


def adopt(family: Family, fits: Mapping[Size, OwnFit], state: State) -> None:
    """Changes the card and the cases of `state`."""
    card = state.card
    solution, without_rule = Regression(family, fits, card).choose()
    for key in [key for key, item in card.items() if item.stated and item.dormant and not item.part]:
        card.propose(*key, dormant=False)  # a share that the user gave
    for element, shares in solution.shares.items():
        for key, sizes in _places(family, element, fits).items():
            is_free = element not in without_rule and len(sizes) == len(fits)
            for name, share in shares.items():
                share = min(max(share, 0.0), 1.0)
                card[Key(name, key.group)] = replace(
                    card[Key(name)],
                    value=share,
                    start=share,
                    vary=is_free,
                    dormant=False,
                    prior=(share, _FREEDOM_OF_A_SHARE),
                )

    def own(key: Key, size: Size) -> Parameter:
        return rescaled(fits[size].card[key], 1 / family.factor(key, size, card))

    taken = Card()
    for size, fit in fits.items():
        for key, item in fit.card.items():
            if key not in taken or (item.fitted and not taken[key].fitted):
                taken[key] = own(key, size)
    for key, value in solution.values.items():
        taken[key] = reconciled(replace(taken[key], value=value))
    for element in without_rule:
        for key, sizes in _places(family, element, fits).items():
            for size in (size for size in sizes[1:] if key in fits[size].card):
                taken[Key(own_name(key.name, size), key.group)] = own(key, size)
    card.restore(taken)
    apply_ties(card)
    state.rewire()


def _places(family: Family, element: Element, fits: Mapping[Size, OwnFit]) -> dict[Key, list[Size]]:
    """The element's parameters, at every bias of its kind, each with the sizes that use it."""
    if not element.kind:
        return {Key(element.rule.name): list(fits)}
    return {
        Key(element.rule.name, group): [size for size in members if size in fits]
        for group, members in family.biases.items()
        if next(iter(members.values())).kind == element.kind
    }
