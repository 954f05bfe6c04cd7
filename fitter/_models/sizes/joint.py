"""Joins the last step of each size's own flow into one step, in which every size counts alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._data.measurement import Table
from fitter._fitting.case import Case, Size
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State, Step
from fitter._models.large_signal import curves

_FEWEST_ROWS = 25


def of_size(state: State, size: Size) -> State:
    """With the same card, and only the cases of this size."""
    return replace(state, cases=[case for case in state.cases if case.size == size])


def joined(steps: Mapping[Size, Step], reference: Size, worth: float) -> Step:
    """It tries as hard as the reference's step does, and takes the sizes that `steps` has.

    However many those are, it takes about as many points as `worth` of them would have alone.
    """
    share, places = min(worth / len(steps), 1.0), {size: place for place, size in enumerate(steps)}

    def region(case: Case, state: State) -> np.ndarray:
        if not (step := steps.get(case.size)):
            return np.zeros(case.points, bool)
        own = of_size(state, case.size) if case.is_dc else state
        keep = np.ones(case.points, bool) if step.region is None else step.region(case, own).copy()
        if case.group or case.auxiliary or share == 1 or not keep.any():
            return keep  # it may be all that its own parameters rest on
        if isinstance(case.data, Table):
            keep[keep] = curves.thinned(case.where(keep), max(int(share * keep.sum()), _FEWEST_ROWS))
            return keep
        return keep & _has_its_turn(case, share, places[case.size])

    def adapted(step: Step, state: State) -> Step:
        own = {
            size: each.adapted(each, of_size(state, size)) if each.adapted else each
            for size, each in steps.items()
        }
        effort = ("rounds", "evaluations", "tolerance", "marquardt", "prior_weight", "least_level")
        return replace(
            step,
            residual=_Alike(own, reference),
            **{field: getattr(own[reference], field) for field in effort},
        )

    return replace(
        steps[reference],
        region=region,
        residual=_Alike(steps, reference),
        adapted=adapted,
        start=None,
        restarts=(),
        finish=None,
        judge=None,
    )


def _has_its_turn(case: Case, share: float, place: int) -> bool:
    """The sizes take turns, so that together they still cover every bias. Irrational steps spread the turns evenly."""
    bias = case.sweep.bias
    return (61.8034 * bias.get("vgs", 0.0) + 41.4214 * bias.get("vds", 0.0) + place * share) % 1 < share


class _Alike:
    """Each size's own residual, weighted as if all had as many points."""

    def __init__(self, steps: Mapping[Size, Step], reference: Size) -> None:
        self.steps, self.reference = steps, reference

    def __call__(self, cases: Sequence[Case], state: State) -> list[Comparison]:
        parts, guards = [], []
        for size, step in self.steps.items():
            if own := [case for case in cases if case.size == size]:
                found, measured = step.residual(own, of_size(state, size)), set(own)
                parts.append([item for item in found if item.case in measured])
                # The others hold no data, but keep the card physical. They probe it at its reference size.
                guards += [item for item in found if item.case not in measured and size == self.reference]
        counts = np.array([max(sum(item.count for item in part), 1) for part in parts])
        weights = np.sqrt(counts.mean() / counts)
        return [
            item.scaled(weight) for part, weight in zip(parts, weights, strict=True) for item in part
        ] + guards
