"""How hard each kind of step tries. The functions adapt a step to the card and the engine that it meets."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from fitter._fitting.step import Comparer, State, Step
from fitter._models.large_signal import extrapolation
from fitter._models.large_signal.cases import S
from fitter._models.large_signal.objective import Objective

# A few dozen misfits that repeat from bias to bias count as few observations, too few to move an extension's priors.
_EXTENDED_PRIOR_WEIGHT = 0.1
# The correction can follow the S-parameters of a few dozen biases down to their noise, and would then be free to do
# anything between them. This is about as well as such measurements repeat.
_LEAST_LEVEL = 0.008
_EVALUATIONS_WITH_DIFFERENCES = 10  # each costs ngspice a simulation for every parameter


class Effort(NamedTuple):
    """The fields of a `Step` that have these names."""

    rounds: int
    evaluations: int
    tolerance: float

    def steps(self, residual: Comparer) -> Callable[..., Step]:
        """Makes steps with this effort, from the arguments of `Step`."""
        return partial(Step, residual=residual, adapted=_for_engine, **self._asdict())


# Later steps fit the same values again, so the early ones need only come close.
QUICK, ONCE, JOINT = Effort(1, 25, 1e-3), Effort(1, 40, 1e-3), Effort(2, 40, 1e-3)
# A trial shows within a few evaluations whether it gains, and each costs more than a whole early step.
TRIAL, LONG_TRIAL, FINAL = Effort(2, 7, 5e-3), Effort(3, 10, 3e-3), Effort(2, 80, 1e-4)


def _for_engine(step: Step, state: State, **without_derivatives: Any) -> Step:
    """An engine that takes differences can afford only a few evaluations."""
    if state.engine.exact_derivatives:
        return step
    evaluations = min(step.evaluations, _EVALUATIONS_WITH_DIFFERENCES)
    return replace(
        step, rounds=1, evaluations=evaluations, restarts=(), alternatives=(), **without_derivatives
    )


def _flexible(effort: Effort, step: Step, state: State) -> Step:
    """A card with many parameters needs another method, and guidance between the data."""
    residual = step.residual
    if isinstance(residual, Objective):
        residual = partial(extrapolation.guided, replace(residual, capped=True))
    weight = _EXTENDED_PRIOR_WEIGHT if step.extension or state.card.extensions() else 1.0
    is_corrected = "correction" in (step.extension, *state.card.extensions())
    step = replace(step, least_level=_LEAST_LEVEL if is_corrected and state.of_kind(S) else 0.0)
    step = replace(
        step, residual=residual, marquardt=True, restarts=(), prior_weight=weight, **effort._asdict()
    )
    return _for_engine(step, state)


trial, long_trial = partial(_flexible, TRIAL), partial(_flexible, LONG_TRIAL)
# A lag that is there gains a tenth within a few evaluations, and later steps finish its fit.
review = partial(_flexible, TRIAL._replace(tolerance=0.02))
# Currents alone cost little, and the core must move far to make room for a lag.
trial_on_currents = partial(_flexible, Effort(2, 20, 3e-3))


def baseline(step: Step, state: State) -> Step:
    """As a trial. With differences it only judges the card."""
    return _for_engine(trial(step, state), state, free=())


def last(step: Step, state: State) -> Step:
    """For the steps that end the flow, which serve plain and extended cards alike."""
    return long_trial(step, state) if state.card.extensions() else _for_engine(step, state)
