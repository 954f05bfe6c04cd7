"""What follows the last fits of a flow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State, Step
from fitter._models.large_signal import extrapolation, safeguards, soundness
from fitter._models.large_signal.objective import Objective

_MOST_DOUBLINGS = 4  # a longer lag than that spoils the S-parameters


class Cures(NamedTuple):
    """The model's own names for what keeps a flexible card physical."""

    no_leads: Mapping[str, float]
    """The values that take its inductances out."""
    damping: str
    """A parameter that damps growing modes as it rises."""


def _keep_sound(objective: Objective, cures: Cures, step: Step, cases: Sequence[Case], state: State) -> None:
    """While a mode grows, the damping is doubled and the rest refitted, if that helps and the fit can afford it."""
    key, is_affordable = Key(cures.damping), safeguards.affordability(objective, cases, state)
    again = replace(step, rounds=1, evaluations=4)
    for _ in range(_MOST_DOUBLINGS if state.card[key].fitted else 0):
        damped, least = Card(state.card), 2 * state.card[key].value
        damped.propose(key.name, min=least, max=max(state.card[key].max, 2 * least))
        count, unstable = soundness.instability(state), soundness.unstable_biases(state)
        if not count or soundness.instability(replace(state, card=damped), unstable) >= count:
            break
        if not safeguards.refit_or_take_back(again, step.residual, cases, state, is_affordable, damped):
            break
    extrapolation.keep_physical(objective, cures.no_leads, step, cases, state, is_affordable)


def check_polish(
    objective: Objective, cures: Cures, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    """An extended card must behave beyond the data, and a plain one must keep what earlier steps gained."""
    objective = replace(objective, capped=bool(state.card.extensions()))
    if objective.capped:
        _keep_sound(objective, cures, step, cases, state)
    else:
        safeguards.undo_harm(objective, step, cases, state, before)
    safeguards.warn_of_glitches(objective, cases, state)


def check_power(
    objective: Objective, cures: Cures, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    """The project asked for this fit, so what it costs the other data is told, and not taken back."""
    if state.card.extensions():
        _keep_sound(replace(objective, capped=True), cures, step, cases, state)
    views = replace(objective, only=("Id", "S", "C-V")).views(cases, state)
    for name, (earlier, now) in safeguards.worsened(views, replace(state, card=before), state).items():
        state.warn(
            f"fitting the power sweeps raised the error of {name} from {100 * earlier:.2g} to "
            f"{100 * now:.2g} %; check their source, load and bias"
        )
