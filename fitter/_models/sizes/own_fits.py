"""Fits one size of a small-signal model by itself, and says how well its data determine the values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fitter._circuit.scaling import ALL_REFERENCES
from fitter._fitting import weights
from fitter._fitting.bordered import Layout
from fitter._fitting.card import Card, Key, Parameter, reconciled
from fitter._fitting.case import Case, Size
from fitter._fitting.problem import Problem
from fitter._fitting.runner import Runner, free_parameters
from fitter._fitting.solvers import normal_matrix
from fitter._fitting.step import State, Step
from fitter._fitting.ties import apply_ties
from fitter._fitting.uncertainty import on_linear_scales
from fitter._models.sizes.merging import Family, own_name

# Of each kind, for finding the rules. More would repeat what these say, at a cost that grows with their cube.
_MOST_BIASES, _MOST_AUXILIARY = 3, 6
_NEAR = 0.25  # of a value. Over this much a valley is about straight, and data that determine a value hardly feel it.
_USUAL_SIZES = 4

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class OwnFit:
    """Its values are those at its own size."""

    state: State
    """Of the size alone, with the telling cases."""
    card: Card
    """The same card under the keys of the whole fit."""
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


def _telling_biases(family: Family) -> list[str]:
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


def _telling(family: Family, cases: Sequence[Case]) -> list[Case]:
    """Those of one size's cases that the rules are found from."""
    working, auxiliary = ([case for case in cases if case.auxiliary == wanted] for wanted in (False, True))
    biases = _telling_biases(family)
    # A size that shares no bias with the others still has its shared values to tell.
    found = [case for case in working if case.group in biases] or working[:1]
    for kind in dict.fromkeys(case.kind for case in auxiliary):
        found += _spread([case for case in auxiliary if case.kind == kind], _MOST_AUXILIARY)
    return found


def own_fit(family: Family, size: Size, step: Step, whole: State) -> OwnFit:
    """`whole` holds the reference's own fit, and `step` is the plain form of the one that ends a size's flow."""
    plan = family.alone[size]
    state = State(Card(), plan.cases, whole.engine, references=plan.references, wiring=plan.wiring)
    if size == family.reference:
        state.card = Card({key: whole.card[key] for key in plan.card})
        state.rewire()
    else:
        _fit_alone(family, size, state, whole.card)
    data = {case.data for case in _telling(family, family.plans[size].cases)}
    return _assessed(
        family, size, step, replace(state, cases=[case for case in state.cases if case.data in data])
    )


def refitted(family: Family, size: Size, fit: OwnFit, step: Step, common: Card) -> OwnFit:
    """The fit again, from the values that `common` has for this size, and as near to them as the data allow.

    Fits from their own starts end far apart in the curved valleys where values trade off, and cannot be compared there.
    """
    state = replace(fit.state, card=Card(fit.state.card))
    # The pull towards the rules so far adds up over the sizes, and with many it would pass for evidence of them.
    near = _NEAR * np.sqrt(max(len(family.plans) / _USUAL_SIZES, 1.0))
    for old in free_parameters(step, state.cases, state.card):
        new, item = family.keys[size][old], state.card[old]
        value = common[common.find(own_name(new.name, size), new.group) or new].value * family.factor(
            new, size, common
        )
        item = replace(item, value=value, max=item.max if "max" in item.stated else max(item.max, 2 * value))
        if new in fit.keys:
            item = replace(item, prior=(value, near * max(abs(value), item.size)), prior_factor=None)
        state.card[old] = reconciled(item)
    apply_ties(state.card)
    Runner(state).run(step)
    return _assessed(family, size, step, state)


def _assessed(family: Family, size: Size, step: Step, state: State) -> OwnFit:
    keys, groups = family.keys[size], {"", *_telling_biases(family)}
    free, covariance = _covariance(step, state)
    elements = {rule.name for rule in family.rules}
    kept = [index for index, key in enumerate(free) if keys[key].group in groups and key.name in elements]
    return OwnFit(
        state,
        Card({new: state.card[old] for old, new in keys.items()}),
        [keys[free[index]] for index in kept],
        covariance[np.ix_(kept, kept)],
    )


def _fit_alone(family: Family, size: Size, state: State, whole: Card) -> None:
    """With what the user stated, scaled to this size, and with no extension that the reference does without."""
    card = state.card = Card(family.alone[size].card)
    for old, new in family.keys[size].items():
        given = rescaled(whole[new], family.factor(new, size, whole))
        # A mere start value may come from a card of any size.
        stated = given.stated - {"value"} if given.vary else given.stated
        if stated and old.name not in ALL_REFERENCES:
            fields = {field: getattr(given, field) for field in stated}
            card[old] = reconciled(replace(card[old], **fields, stated=stated))
        if given.part in whole.extensions():
            card.propose(*old, dormant=False)
    state.rewire()
    for step in family.alone[size].steps:
        if step.extension in ("", *card.extensions()):
            Runner(state).run(step)


def _covariance(step: Step, state: State) -> tuple[list[Key], np.ndarray]:
    """From the data, weighted as for the error bars, and the priors. No value is off by more than its own size."""
    comparisons = [item for item in step.residual(state.cases, state) if item.count]
    free = free_parameters(step, state.cases, state.card)
    problem = Problem(state.engine, on_linear_scales(state.card), free, comparisons)
    point, variables = problem.evaluate(problem.variables.start), problem.variables
    residuals = [np.nan_to_num(part) for part in point.residuals]
    scatters = weights.estimate(residuals, [item.case.kind for item in comparisons], step.balance)
    problem.levels = [scatter.level for scatter in scatters]
    priors = 1 + np.minimum(point.pull_slope**2, 1e6)
    matrix = normal_matrix(Layout(variables.keys), point.blocks()).plus_diagonal(priors).dense()
    return variables.keys, np.linalg.inv(matrix) * np.outer(variables.size, variables.size)
