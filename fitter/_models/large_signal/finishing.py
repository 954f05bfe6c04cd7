"""What follows the last fits of a flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models.large_signal import curves, extrapolation, safeguards, soundness
from fitter._models.large_signal.objective import Objective

# On the damping. Beyond the usual factor it spoils the S-parameters, unless they hardly showed it: data at a single
# frequency let a fit take it down to a hundredth of what stability needs.
_FACTORS, _USUAL_FACTOR = 2 ** (np.arange(1, 17) / 2), 16
_MOST_REFITS = 3  # each can start a mode anew, as the weights make up for the lag
_MOST_BIASES = 60  # a mode grows over a whole region, so a few of its biases tell whether it was calmed


def _calmed(name: str, state: State) -> Card | None:
    """The card with its damping raised until no mode grows, or else until fewest do. None if that calms none."""
    if not (parameter := state.card[Key(name)]).fitted:
        return None
    unstable = soundness.unstable_biases(state)
    unstable = unstable[curves.spread(len(unstable), _MOST_BIASES)]
    best, fewest = None, soundness.instability(state, unstable) if len(unstable) else 0
    for factor in _FACTORS:
        if not fewest or (best and factor > _USUAL_FACTOR):
            break
        damped, least = Card(state.card), factor * parameter.value
        damped.propose(name, min=least, max=max(parameter.max, 2 * least))
        if (count := soundness.instability(replace(state, card=damped), unstable)) < fewest:
            best, fewest = damped, count
    return best


def _keep_sound(objective: Objective, step: Step, cases: Sequence[Case], state: State) -> None:
    """While a mode grows, the damping is raised and the rest refitted, if that helps and the fit can afford it."""
    free_form = objective.free_form
    assert free_form
    is_affordable = safeguards.affordability(objective, cases, state)
    again = replace(step, rounds=1, evaluations=6)
    for _ in range(_MOST_REFITS):
        damped = _calmed(free_form.damping, state)
        if not damped or not safeguards.refit_or_take_back(
            again, step.residual, cases, state, is_affordable, damped
        ):
            break
    extrapolation.keep_physical(objective, step, cases, state, is_affordable)
    # What the last refit started anew is damped without another.
    if (damped := _calmed(free_form.damping, state)) and is_affordable(replace(state, card=damped)):
        state.card.restore(damped)


def check_polish(objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """An extended card must behave beyond the data."""
    objective = replace(objective, capped=bool(state.card.extensions()))
    if objective.capped:
        _keep_sound(objective, step, cases, state)
    safeguards.warn_of_glitches(objective, cases, state)


def check_power(objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """The project asked for this fit, so what it costs the other data is told, and not taken back."""
    if state.card.extensions():
        _keep_sound(replace(objective, capped=True), step, cases, state)
    views = replace(objective, only=("Id", "S", "C-V")).views(cases, state)
    for name, (earlier, now) in safeguards.worsened(views, replace(state, card=before), state).items():
        state.warn(
            f"fitting the power sweeps raised the error of {name} from {100 * earlier:.2g} to "
            f"{100 * now:.2g} %; check their source, load and bias"
        )
