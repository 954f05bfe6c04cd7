"""Keeps the last, joint fit from undoing an earlier step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step
from fitter._models.asm_hemt.objective import VIEWS, Objective, errors

_WORSE_BY = 1.3
_NEGLIGIBLE = 3e-4  # of full scale in Id, or what counts as much in another view
_EMPHASIS = 3.0


def guarded(step: Step, objective: Objective) -> Step:
    """If a view of the data gets clearly worse, it is weighted up; if that does not help, the fit is taken back."""

    def finish(cases: Sequence[Case], state: State, before: Card) -> None:
        earlier = replace(state, card=before)
        views = objective.views(cases, earlier)
        allowed = {
            name: _WORSE_BY * error + _NEGLIGIBLE / VIEWS[name].importance
            for name, error in errors(views, earlier).items()
        }

        def undone() -> list[str]:
            return [name for name, error in errors(views, state).items() if error > allowed[name]]

        fitted = tuple(key.name for key, parameter in state.card.items() if parameter is not before[key])
        if worse := undone():
            weighted = replace(objective, emphasis=dict.fromkeys(worse, _EMPHASIS))
            again = Step(step.name, free=fitted, residual=weighted, rounds=1, tolerance=step.tolerance)
            Runner(replace(state, cases=cases)).run(again)
            worse = undone()
        if worse:
            state.card.store({key: parameter.value for key, parameter in before.items()})
            state.warn(
                f"step '{step.name}' was taken back, because it made the fit of {', '.join(worse)} worse"
            )
        _warn_of_glitches(objective, cases, state)

    return replace(step, finish=finish)


def _warn_of_glitches(objective: Objective, cases: Sequence[Case], state: State) -> None:
    items = replace(objective, only=("Id",)).views(cases, state).get("Id", [])
    for item, modelled in zip(items, state.simulate([item.case for item in items]), strict=True):
        if far := int(np.sum(np.abs(item.plain(modelled)) > 4 * (item.outlier or np.inf))):
            state.warn(
                f"{item.case.data.file}: {100 * far / item.count:.2g} % of the drain currents lie far from the card "
                "and the other readings; the fit discounted them, but its reported errors include them"
            )
