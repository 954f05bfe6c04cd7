"""Keeps only the terms of the size rules that the measured sizes determine."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from fitter._circuit.scaling import Rule, Rules
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case, Size
from fitter._fitting.linearised import Linearised, linearised
from fitter._fitting.runner import Runner, free_parameters
from fitter._fitting.step import State, Step

# Of the cost. Misfit that repeats from bias to bias makes any term look significant, so each must also matter.
_LEAST_GAIN = 0.01
_LEAST_CHI_SQUARE = 9.0
PROCESS_SPREAD = 0.03  # a term that moves a value by less may only follow the scatter between devices


def keep_determined_shares(
    rules: Rules, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    """Takes out the least useful share, one at a time, and fits what is left."""
    card, sizes = state.card, list(dict.fromkeys(case.size for case in cases))
    model = linearised(state, free_parameters(step, cases, card), step.residual(cases, state))
    kept = {
        Key(share): rule
        for rule in rules
        for share in rule.shares
        if Key(share) in model.keys and not card[Key(share)].stated
    }
    while kept and (key := _least_useful(model, kept, sizes, card)):
        model = model.with_fixed(key, 0.0)
        card[key] = replace(card[key], value=0.0, vary=False, fitted=False)
        del kept[key]
    card.store({key: value for key, value in model.best().items() if key in kept}, fitted=True)
    Runner(state).run(replace(step, start=None, finish=None, judge=None))


def _least_useful(model: Linearised, kept: dict[Key, Rule], sizes: Sequence[Size], card: Card) -> Key | None:
    best, loss = model.best(), model.cost_of_zero()
    least = max(_LEAST_GAIN * model.cost, _LEAST_CHI_SQUARE)
    ratios = [{name: value / card.value(name) for name, value in size} for size in sizes]

    def departures(rule: Rule, keys: Collection[Key]) -> np.ndarray:
        """For each share and size, the change in the value for a share of 1."""
        return np.array([[rule.departure(key.name, each) for each in ratios] for key in keys])

    def is_undetermined(key: Key) -> bool:
        siblings = [other for other, rule in kept.items() if rule == kept[key]]
        return bool(
            loss[key] < least
            or np.abs(best[key] * departures(kept[key], [key])).max() < PROCESS_SPREAD
            or np.linalg.matrix_rank(departures(kept[key], siblings), tol=PROCESS_SPREAD) < len(siblings)
        )

    return min(filter(is_undetermined, kept), key=loss.__getitem__, default=None)
