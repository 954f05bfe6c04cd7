"""Second looks at a finished step, which must not undo what earlier ones gained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import FitError
from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.runner import Runner
from fitter._fitting.step import Comparer, State, Step
from fitter._models.large_signal.cases import DC, PULSED
from fitter._models.large_signal.objective import VIEWS, Objective, errors, misfit

_WORSE_BY = 1.3  # less is the usual give and take of a joint fit
_NEGLIGIBLE = 3e-4  # of full scale in Id, or what counts as much in another view
# A cure for a card's behaviour may raise its misfit by this factor, or up to what 2 % in the S-parameters would cost.
_AFFORDABLE, _HARMLESS_MISFIT = 1.5, 8e-3


def refit_or_take_back(
    step: Step,
    residual: Comparer,
    cases: Sequence[Case],
    state: State,
    is_acceptable: Callable[[State], bool],
    start: Card | None = None,
) -> bool:
    """Fit the step's parameters once more to the points that it had, from `start` or from where they are.

    The card changes only if the fit has a solution and its end is acceptable. Returns whether it did.
    """
    trial = replace(state, card=Card(start or state.card), cases=cases, warnings=[])
    again = replace(step, data=("*",), region=None, start=None, finish=None, judge=None, adapted=None)
    try:
        Runner(trial).run(replace(again, residual=residual))
    except FitError:
        return False
    if accepted := is_acceptable(trial):
        state.card.restore(trial.card)
    return accepted


def worsened(
    views: Mapping[str, Sequence[Comparison]], earlier: State, later: State, factor: float = _WORSE_BY
) -> dict[str, tuple[float, float]]:
    """The views that got worse by over `factor` and a negligible error, each with its error before and after."""
    before, after = errors(views, earlier), errors(views, later)
    return {
        name: (before[name], after[name])
        for name in views
        if after[name] > factor * before[name] + _NEGLIGIBLE / VIEWS[name].importance
    }


def affordability(objective: Objective, cases: Sequence[Case], state: State) -> Callable[[State], bool]:
    """Tells whether a later card still fits the data about as well as the present one."""
    views = objective.views(cases, state)
    most = max(_AFFORDABLE * misfit(views, state), _HARMLESS_MISFIT)
    return lambda later: misfit(views, later) <= most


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
