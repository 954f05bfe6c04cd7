"""Finds the simplest rules that explain the sizes' own values.

It is generalised least squares. The values are uncertain as their fits say, correlations included, so the sum of two
capacitances can earn a term though no size tells them apart. Each device also scatters about its process.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fitter._circuit.scaling import Rule
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Size
from fitter._models.sizes.grouping import ratios
from fitter._models.sizes.merging import Family
from fitter._models.sizes.own_fits import OwnFit
from fitter._models.sizes.selection import PROCESS_SPREAD

# In χ². Scatter alone earns this for one of some twenty independent terms in about one fit of a hundred.
_PRICE_OF_A_TERM = 12.0
_MOST_TERMS = 2  # beside the ideal one; a longer rule is no longer simple
_SLACK = 0.1  # how far below zero the ideal term's share may come out, where that term is in truth absent
# Of a value. With wider error bars the sizes cannot show a term, and cannot show that no rule holds.
_SEEN, _DETERMINED = 0.2, 0.1


class Element(NamedTuple):
    """What follows one rule: a shared value, or a value at each of the biases of one kind."""

    rule: Rule
    kind: str


class Choice(NamedTuple):
    """What an element has beyond its ideal term."""

    shares: tuple[str, ...] = ()
    own: bool = False
    """No rule holds, and each size has a value of its own."""


class Solution(NamedTuple):
    """The best fit for some choices."""

    misfit: float
    """χ²."""
    cost: float
    """With the price of the terms."""
    values: dict[Key, float]
    """At the reference size."""
    errors: dict[Key, float]
    shares: dict[Element, dict[str, float]]


class Regression:
    """A linear model with a column for each value, for each share, and for each element at each size."""

    def __init__(self, family: Family, fits: Mapping[Size, OwnFit], card: Card) -> None:
        self.family, self.fits, self.card = family, fits, card
        self.elements: dict[Element, list[Key]] = {}
        self._usual: dict[Key, float] = {}
        for key in dict.fromkeys(key for fit in fits.values() for key in fit.keys):
            kind = next(iter(family.biases[key.group].values())).kind if key.group else ""
            self.elements.setdefault(Element(family.rule(key), kind), []).append(key)
            own = [(fits[size].card[key], family.factor(key, size, card)) for size in self._having(key)]
            # A value about zero must still give its columns a scale.
            self._usual[key] = float(
                np.mean([max(abs(item.value), item.size / 100) / by for item, by in own])
            )
        self._columns: dict[object, int] = {key: index for index, key in enumerate(self._usual)}
        for element in self.elements:
            for part in (*element.rule.shares, *fits):
                self._columns[element, part] = len(self._columns)
        self._normal = np.zeros((len(self._columns) + 1,) * 2)
        for size in fits:
            self._add(size)

    def _having(self, key: Key) -> list[Size]:
        return [size for size, fit in self.fits.items() if key in fit.keys]

    def _departure(self, rule: Rule, share: str, size: Size) -> float:
        return rule.departure(share, ratios(size, self.family.reference))

    def _add(self, size: Size) -> None:
        """One size's rows, in units of the usual values. Its own values are the last column."""
        fit = self.fits[size]
        units = np.array([self._usual[key] * self.family.factor(key, size, self.card) for key in fit.keys])
        rows = np.zeros((len(fit.keys), len(self._normal)))
        rows[:, -1] = np.array([fit.card[key].value for key in fit.keys]) / units
        covariance = fit.covariance / np.outer(units, units)
        for element, keys in self.elements.items():
            places = [fit.keys.index(key) for key in keys if key in fit.keys]
            rows[places, [self._columns[fit.keys[place]] for place in places]] = 1.0
            rows[places, self._columns[element, size]] = 1.0
            for share in element.rule.shares:
                rows[places, self._columns[element, share]] = self._departure(element.rule, share, size)
            # Half of a device's scatter is the same at every bias.
            scatter = PROCESS_SPREAD * np.maximum(np.abs(rows[places, -1]), 0.1)
            covariance[np.ix_(places, places)] += (np.outer(scatter, scatter) + np.diag(scatter**2)) / 2
        used = np.flatnonzero(rows.any(axis=0))
        self._normal[np.ix_(used, used)] += rows[:, used].T @ np.linalg.solve(covariance, rows[:, used])

    def _sizes(self, element: Element) -> list[Size]:
        return max(map(self._having, self.elements[element]), key=len)

    def solve(self, choices: Mapping[Element, Choice]) -> Solution:
        """An own value counts as a term, and a rule wins a draw."""
        parts = [
            (element, part)
            for element, choice in choices.items()
            for part in (self._sizes(element)[1:] if choice.own else choice.shares)
        ]
        columns = [self._columns[each] for each in (*self._usual, *parts)]
        right = self._normal[columns, -1]
        covariance = np.linalg.inv(self._normal[np.ix_(columns, columns)] + 1e-9 * np.eye(len(columns)))
        x, errors = covariance @ right, np.sqrt(np.abs(np.diag(covariance)))
        found = dict(zip(columns, x.tolist(), strict=True))
        shares = {}
        for element, choice in choices.items():
            level = max(float(np.mean([found[self._columns[key]] for key in self.elements[element]])), 1e-9)
            shares[element] = {share: found[self._columns[element, share]] / level for share in choice.shares}
        terms = len(parts) + sum(choice.own for choice in choices.values()) / 2
        misfit = float(self._normal[-1, -1] - right @ x)
        return Solution(
            misfit,
            misfit + _PRICE_OF_A_TERM * terms,
            {key: usual * found[self._columns[key]] for key, usual in self._usual.items()},
            {key: usual * float(errors[self._columns[key]]) for key, usual in self._usual.items()},
            shares,
        )

    def _options(self, element: Element) -> Iterator[Choice]:
        """Only sets of terms that the sizes tell apart, and none beside a share that the user gave."""
        rule, sizes = element.rule, self._sizes(element)
        yield Choice()
        error = self._relative_error(element)
        is_open = error < _SEEN and not any(self.card[Key(share)].stated for share in rule.shares)
        for number in range(1, min(len(sizes), _MOST_TERMS + 1) if is_open else 0):
            for shares in combinations(rule.shares, number):
                departures = np.array(
                    [[self._departure(rule, share, size) for size in sizes] for share in shares]
                )
                departures -= departures.mean(axis=1, keepdims=True)
                if np.linalg.matrix_rank(departures, tol=PROCESS_SPREAD) == number:
                    yield Choice(shares)
        if len(sizes) > 1 and error < _DETERMINED:
            yield Choice(own=True)

    def _relative_error(self, element: Element) -> float:
        errors = [
            np.sqrt(fit.covariance[place, place]) / max(abs(fit.card[key].value), 1e-30)
            for fit in self.fits.values()
            for place, key in enumerate(fit.keys)
            if key in self.elements[element]
        ]
        return float(np.median(errors))

    def _best(
        self, choices: Mapping[Element, Choice], moves: Sequence[tuple[Element, Choice]]
    ) -> tuple[float, Element, Choice]:
        """The first of the cheapest moves that leave no part of their element negative."""
        found = []
        for element, choice in moves:
            solution = self.solve({**choices, element: choice})
            shares = solution.shares[element].values()
            if min(shares, default=0.0) >= 0 and sum(shares) <= 1 + _SLACK:
                found.append((round(solution.cost, 3), element, choice))
        return min(found, key=lambda item: item[0])

    def choose(self) -> tuple[Solution, list[Element]]:
        """Changes one element's choice at a time. Also gives those that follow no rule: they get the nearest."""
        options = {element: list(self._options(element)) for element in self.elements}
        moves = [(element, choice) for element in options for choice in options[element]]
        choices: dict[Element, Choice] = {}
        while moves and (best := self._best(choices, moves))[0] < self.solve(choices).cost - 0.01:
            choices[best[1]] = best[2]
        # Where the sizes have their own values at a bias in any case, so has whatever else departs there by more than
        # the usual scatter: it would otherwise be taken up by the first.
        kinds = {element.kind for element, choice in choices.items() if choice.own and element.kind}
        for element, choice in moves:
            if choice.own and element.kind in kinds:
                gain = self.solve(choices).misfit - self.solve({**choices, element: choice}).misfit
                choices |= {element: choice} if gain > len(self._sizes(element)) - 1 else {}
        solution, own = self.solve(choices), [element for element, choice in choices.items() if choice.own]
        for element in own:
            nearest = self._best(
                choices, [(element, choice) for choice in options[element] if not choice.own]
            )[2]
            solution.shares[element] = self.solve({**choices, element: nearest}).shares[element]
        return solution, own
