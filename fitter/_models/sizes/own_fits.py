"""Fits one size of a small-signal model by itself, and says how well its data determine the values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fitter._circuit.scaling import ALL_REFERENCES
from fitter._fitting import weights
from fitter._fitting.card import Card, Key, Parameter, reconciled
from fitter._fitting.case import Case, Size
from fitter._fitting.problem import Problem
from fitter._fitting.runner import Runner, free_parameters
from fitter._fitting.step import State, Step
from fitter._fitting.uncertainty import on_linear_scales
from fitter._models.sizes.joint import of_size
from fitter._models.sizes.merging import Family

# Of each kind, for finding the rules. More would repeat what these say, at a cost that grows with their cube.
_MOST_BIASES, _MOST_AUXILIARY = 3, 6

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class OwnFit:
    """Its values are those at its own size, under the keys of the whole fit."""

    card: Card
    keys: list[Key]
    """The shared values that were fitted, and those of the telling biases."""
    covariance: np.ndarray
    """Of those."""


def rescaled(parameter: Parameter, factor: float) -> Parameter:
    """The same parameter for a device in which it is `factor` times as large."""
    fields: dict[str, Any] = {
        name: value * factor
        for name in ("value", "min", "max", "scale", "start", "resolution", "least_stderr")
        if (value := getattr(parameter, name)) is not None
    }
    if prior := parameter.prior:
        fields["prior"] = (prior[0] * factor, prior[1] * factor)
    if prior := parameter.prior_factor:
        fields["prior_factor"] = (prior[0] * factor, prior[1])
    if ceiling := parameter.ceiling:
        fields["ceiling"] = ceiling._replace(value=ceiling.value * factor)
    return replace(parameter, **fields)


def _spread(items: Sequence[_Item], most: int) -> list[_Item]:
    return list(items[:: -(-len(items) // most) or 1])


def telling_biases(family: Family) -> list[str]:
    """Of each kind, a few of the groups that most sizes have.

    They come from the half with more transmission. Near the threshold, a small shift of it would pass for a rule.
    """
    first = {group: next(iter(members.values())) for group, members in family.biases.items()}
    found = []
    for kind in dict.fromkeys(case.kind for case in first.values()):
        counts = {group: len(family.biases[group]) for group in first if first[group].kind == kind}
        groups = [group for group in counts if counts[group] == max(counts.values())]
        groups.sort(key=lambda group: -abs(first[group].sweep.s[0, -1, 0]))
        found += _spread(groups[: max(len(groups) // 2, _MOST_BIASES)], _MOST_BIASES)
    return found


def own_fit(family: Family, size: Size, last: Step, whole: State) -> OwnFit:
    """`whole` holds the reference's own fit, and `last` is the step that ends a size's flow."""
    keys = family.keys[size]
    state = of_size(whole, size) if size == family.reference else _fitted_alone(family, size, whole)
    telling = {"", *telling_biases(family)}
    groups = {old.group for old, new in keys.items() if new.group in telling}
    cases = [case for case in state.cases if case.group in groups and not case.auxiliary]
    auxiliary = [case for case in state.cases if case.auxiliary]
    for kind in dict.fromkeys(case.kind for case in auxiliary):
        cases += _spread([case for case in auxiliary if case.kind == kind], _MOST_AUXILIARY)
    # A size that shares no bias with the others still has its shared values to tell.
    cases += [case for case in state.cases if not case.auxiliary][: all(case.auxiliary for case in cases)]
    free, covariance = _covariance(last, cases, state)
    elements = {rule.name for rule in family.rules}
    kept = [index for index, key in enumerate(free) if keys[key].group in telling and key.name in elements]
    return OwnFit(
        Card({new: state.card[old] for old, new in keys.items()}),
        [keys[free[index]] for index in kept],
        covariance[np.ix_(kept, kept)],
    )


def _fitted_alone(family: Family, size: Size, whole: State) -> State:
    """With what the user stated, scaled to this size, and with no extension that the reference does without."""
    plan = family.alone[size]
    card = Card(plan.card)
    for old, new in family.keys[size].items():
        if (stated := whole.card[new].stated - {"value"}) or (whole.card[new].stated and not card[old].vary):
            scaled = rescaled(whole.card[new], family.factor(new, size, whole.card))
            stated |= {"value"} if not scaled.vary else set()
            fields = {field: getattr(scaled, field) for field in stated}
            if old.name not in ALL_REFERENCES:
                card[old] = reconciled(replace(card[old], **fields, stated=stated))
        if card[old].part in whole.card.extensions():
            card.propose(*old, dormant=False)
    state = State(card, plan.cases, whole.engine, references=plan.references, wiring=plan.wiring)
    state.rewire()
    runner = Runner(state)
    for step in (step for step in plan.steps if step.extension in ("", *card.extensions())):
        runner.run(step)
    return state


def _covariance(step: Step, cases: Sequence[Case], state: State) -> tuple[list[Key], np.ndarray]:
    """From the data, weighted as for the error bars, and the priors. No value is off by more than its own size."""
    comparisons = [item for item in step.residual(cases, state) if item.count]
    free = free_parameters(step, cases, state.card)
    problem = Problem(state.engine, on_linear_scales(state.card), free, comparisons)
    point, variables = problem.evaluate(problem.variables.start), problem.variables
    residuals = [np.nan_to_num(part) for part in point.residuals]
    scatters = weights.estimate(residuals, [item.case.kind for item in comparisons], step.balance)
    matrix = np.diag(1 + np.minimum(point.pull_slope**2, 1e6))
    for block, scatter in zip(point.blocks(), scatters, strict=True):
        matrix[np.ix_(block.columns, block.columns)] += (
            block.transposed @ block.transposed.T / scatter.level**2
        )
    return variables.keys, np.linalg.inv(matrix) * np.outer(variables.size, variables.size)
