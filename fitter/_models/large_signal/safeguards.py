"""Second looks at a finished step: other start values for it, and a check that it undid no earlier one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fitter._base.errors import FitError
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step
from fitter._models.large_signal.cases import DC, PULSED
from fitter._models.large_signal.objective import VIEWS, Objective, errors

_WORSE_BY = 1.3
_NEGLIGIBLE = 3e-4  # of full scale in Id, or what counts as much in another view
_EMPHASIS = 3.0
_WORTH_A_CHANGE = 0.97


def _fit_again(step: Step, objective: Objective, cases: Sequence[Case], state: State, before: Card) -> None:
    """With the parameters and the points that the step had, whatever the project made of it."""
    free = tuple(key.name for key, parameter in state.card.items() if parameter is not before[key])
    again = replace(step, free=free, data=("*",), region=None, start=None, finish=None, residual=objective)
    Runner(replace(state, cases=cases)).run(again)


def restarted(
    step: Step, objective: Objective, starts: Callable[[Card], Sequence[Mapping[str, float]]]
) -> Step:
    """The step is also run from each of `starts`, and the best end is kept."""

    def finish(cases: Sequence[Case], state: State, before: Card) -> None:
        views = objective.views(cases, state)

        def misfit(card: Card) -> float:
            found = errors(views, replace(state, card=card))
            return float(np.linalg.norm([VIEWS[name].importance * error for name, error in found.items()]))

        least = misfit(state.card)
        for values in starts(before):
            trial = Card(state.card)
            trial.store({key: item.value for key, item in before.items() if item is not state.card[key]})
            for name, value in values.items():
                if trial[Key(name)] is not before[Key(name)]:
                    trial.propose(name, value=value)
            # A start with no solution is only a start that lost.
            with suppress(FitError):
                _fit_again(step, objective, cases, replace(state, card=trial, warnings=[]), before)
                if (error := misfit(trial)) < _WORTH_A_CHANGE * least:
                    least = error
                    state.card.store(
                        {key: item.value for key, item in trial.items() if item is not before[key]}
                    )

    return replace(step, finish=finish)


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

        if worse := undone():
            _fit_again(
                step, replace(objective, emphasis=dict.fromkeys(worse, _EMPHASIS)), cases, state, before
            )
            worse = undone()
        if worse:
            state.card.store({key: parameter.value for key, parameter in before.items()})
            state.warn(
                f"step '{step.name}' was taken back, because it made the fit of {', '.join(worse)} worse"
            )
        _warn_of_glitches(objective, cases, state)

    return replace(step, finish=finish)


def _warn_of_glitches(objective: Objective, cases: Sequence[Case], state: State) -> None:
    items = replace(objective, only=("Id",)).views(cases, state).get("Id")
    if not items:
        return
    limit, tables = 4 * (items[0].outlier or np.inf) * objective.survey.current, state.of_kind(DC, PULSED)
    for case, modelled in zip(tables, state.simulate(tables), strict=True):
        if far := int(np.sum(np.abs(modelled[1] - case.measured[1]) > limit)):
            state.warn(
                f"{case.data.file}: {far} of {case.points} drain currents lie far from the card; the fit discounted "
                "them as glitches, but its reported errors include them"
            )
