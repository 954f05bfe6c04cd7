"""Compares two cards on points that their fits have not seen."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitter._data.measurement import Table
from fitter._fitting.case import Case
from fitter._fitting.step import State, Trial

Errors = Mapping[str, float]


def percent_errors(cases: Sequence[Case], state: State) -> dict[str, float]:
    """As in the result: currents are pooled, and the rest are means over measurements and quantities.

    The names are `s`, a table's kind such as `cv`, or a current such as `id` or `pulsed id`.
    """
    means: dict[str, list[float]] = defaultdict(list)
    currents = defaultdict(list)
    for case, modelled in zip(cases, state.simulate(cases), strict=True):
        table = case.data if isinstance(case.data, Table) else None
        if table is None or not case.is_dc:
            means["s" if table is None else case.kind] += case.error_percent(modelled).values()
            continue
        for name, model, data in zip(case.quantities, modelled, case.measured, strict=True):
            both = np.isfinite(model) & np.isfinite(data)
            sums = [np.sum((model - data)[both] ** 2), np.sum(data[both] ** 2)]
            currents[f"pulsed {name}" if table.pulsed else name].append(sums)
    found = {kind: float(np.mean(values)) for kind, values in means.items() if values}
    for label, pairs in currents.items():
        misfit, size = np.sum(pairs, axis=0)
        found |= {label: float(100 * np.sqrt(misfit / size))} if size else {}
    return found


@dataclass(frozen=True)
class Judge:
    """A model says which points are left out, and how much better on them a card must be."""

    points: Callable[[State, bool], Sequence[Case]]
    """Gives the left-out points if asked with True, and else the others."""
    least_gain: float
    floor: float
    """In percent. Changes in errors below it count for little."""
    counts: Callable[[str], bool] = lambda name: True
    """Whether the error of this name has a say."""

    def errors(self, state: State, left_out: bool) -> dict[str, float]:
        """Of the card of `state`, in percent."""
        return percent_errors(self.points(state, left_out), state)

    def is_better(self, after: Errors, before: Errors) -> bool:
        """By the sum of the shares by which the errors fell, so that no kind of data rules by its size."""
        ratios = [
            (after.get(name, np.inf) + self.floor) / (error + self.floor)
            for name, error in before.items()
            if self.counts(name)
        ]
        return bool(-np.log(ratios).sum() > self.least_gain)

    def trial(self, earlier: State, later: State) -> Trial:
        """`later` is kept if it is clearly the better on the left-out points."""
        before, after = self.errors(earlier, left_out=True), self.errors(later, left_out=True)
        return Trial(self.errors(later, left_out=False), after, before, self.is_better(after, before))

    def baseline(self, earlier: State, later: State) -> Trial:
        """For a step that is always kept."""
        return Trial(self.errors(later, left_out=False), self.errors(later, left_out=True), {}, kept=True)
