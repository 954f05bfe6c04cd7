"""Second looks at a finished step: other start values for it, and a check that it undid no earlier one."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fitter._base.errors import FitError
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.runner import Runner, free_parameters
from fitter._fitting.step import Comparer, State, Step
from fitter._models.large_signal.cases import DC, PULSED
from fitter._models.large_signal.objective import VIEWS, Objective, errors, misfit

_WORSE_BY = 1.3
_NEGLIGIBLE = 3e-4  # of full scale in Id, or what counts as much in another view
_EMPHASIS = 3.0
_WORTH_A_CHANGE = 0.97


def fit_again(step: Step, residual: Comparer, cases: Sequence[Case], state: State) -> None:
    """Fit the step's parameters once more to the points that it had, with another residual."""
    again = replace(step, data=("*",), region=None, start=None, finish=None, adapted=None)
    Runner(replace(state, cases=cases)).run(replace(again, residual=residual))


def best_of_starts(
    objective: Objective,
    starts: Callable[[Card], Sequence[Mapping[str, float]]],
    step: Step,
    cases: Sequence[Case],
    state: State,
    before: Card,
) -> None:
    """The step is also run from each of `starts`, and the best end is kept."""
    views = objective.views(cases, state)

    least, fitted = misfit(views, state), free_parameters(step, cases, state.card)
    for values in starts(before):
        trial = Card(state.card)
        trial.store({key: before[key].value for key in fitted})
        for name, value in values.items():
            if Key(name) in fitted:
                trial.propose(name, value=value)
        # A start with no solution is only a start that lost.
        with suppress(FitError):
            fit_again(step, objective, cases, replace(state, card=trial, warnings=[]))
            if (error := misfit(views, replace(state, card=trial))) < _WORTH_A_CHANGE * least:
                least = error
                state.card.store({key: trial[key].value for key in fitted})


def undo_harm(objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """If a view of the data gets clearly worse, it is weighted up; if that does not help, the fit is taken back."""
    earlier = replace(state, card=before)
    views = objective.views(cases, earlier)
    allowed = {
        name: _WORSE_BY * error + _NEGLIGIBLE / VIEWS[name].importance
        for name, error in errors(views, earlier).items()
    }

    def undone() -> list[str]:
        return [name for name, error in errors(views, state).items() if error > allowed[name]]

    if worse := undone():
        fit_again(step, replace(objective, emphasis=dict.fromkeys(worse, _EMPHASIS)), cases, state)
        worse = undone()
    if worse:
        state.card.store({key: parameter.value for key, parameter in before.items()})
        state.warn(f"step '{step.name}' was taken back, because it made the fit of {', '.join(worse)} worse")


def warn_of_glitches(objective: Objective, cases: Sequence[Case], state: State) -> None:
    """Warn of each table in which the robust loss discounted some drain currents."""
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
