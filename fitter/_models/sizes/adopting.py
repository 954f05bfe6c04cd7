"""Puts the sizes' own fits, and the rules that they show, into the card of the whole fit as its start."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fitter._circuit.scaling import share_names
from fitter._fitting.card import Card, Key, Parameter, reconciled
from fitter._fitting.case import Case, Size
from fitter._fitting.step import State, Step
from fitter._fitting.ties import apply_ties
from fitter._models.sizes.merging import Family, own_name
from fitter._models.sizes.own_fits import OwnFit, rescaled
from fitter._models.sizes.regression import Element, Regression

# How far the last fit may move a share. That fit does not allow for scatter, and each bias has its own shares.
_FREEDOM_OF_A_SHARE = 0.1
_VANISHED = 1e-3  # a share this small goes without a new fit


def adopt(family: Family, fits: Mapping[Size, OwnFit], card: Card) -> None:
    """`card` has no shares yet but those that the user gave."""
    solution, without_rule = Regression(family, fits, card).choose()
    for key in [key for key, item in card.items() if item.stated and item.dormant and not item.part]:
        card.propose(*key, dormant=False)  # a share that the user gave
    for element, shares in solution.shares.items():
        for key, sizes in _places(family, element, fits).items():
            is_free = element not in without_rule and len(sizes) == len(fits)
            for name, share in ((name, min(share, 1.0)) for name, share in shares.items() if share > 0):
                card[Key(name, key.group)] = replace(
                    card[Key(name)],
                    value=share,
                    min=0.0,
                    max=1.0,
                    start=share,
                    vary=is_free and share < 1,
                    dormant=False,
                    prior=(share, _FREEDOM_OF_A_SHARE),
                )

    def own(key: Key, size: Size) -> Parameter:
        found = rescaled(fits[size].card[key], 1 / family.factor(key, size, card))
        return replace(found, expr=card[key].expr)

    taken = Card()
    for size, fit in fits.items():
        for key, item in fit.card.items():
            if key not in taken or (item.fitted and not taken[key].fitted):
                taken[key] = own(key, size)
    for key, value in solution.values.items():
        # Bounds and scales come from closed forms, which may have failed at any one size.
        each = sorted(
            (own(key, size) for size in fits if key in fits[size].keys), key=lambda item: item.start or 0.0
        )
        usual = replace(each[len(each) // 2], max=max(item.max for item in each))
        value = max(value, min(item.value for item in each))
        # The last fit does not allow for scatter, and would otherwise follow it along the valleys.
        prior = (value, max(solution.errors[key], usual.size / 1000))
        taken[key] = reconciled(replace(usual, value=value, prior=prior, prior_factor=None))
    for element in without_rule:
        for key, sizes in _places(family, element, fits).items():
            for place, size in enumerate(size for size in sizes if key in fits[size].card):
                # A parasitic is held, or it would take up whatever the other rules leave at its size.
                name = own_name(key.name, size) if place else key.name
                taken[Key(name, key.group)] = replace(own(key, size), vary=bool(key.group))
    card.restore(taken)
    apply_ties(card)


def drop_vanished_shares(
    family: Family, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    """All the biases together may take back a term that a few of them earned."""
    for key in map(Key, share_names(family.rules)):
        if state.card[key].fitted and not state.card[key].stated and state.card[key].value < _VANISHED:
            state.card[key] = replace(state.card[key], value=0.0, vary=False, fitted=False, dormant=True)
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
