"""The correction's reverse gate leakage, which is fitted by itself.

Beside the S-parameters, it would stand in for loss in the gate, and reach millisiemens between the biases.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from fitter._base.units import Z0
from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.step import Skip, State, Step, matching
from fitter._models.asm_hemt import diodes, effort
from fitter._models.asm_hemt.extensions import correction
from fitter._models.asm_hemt.extensions.common import free_by_factor
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import DC, S, pooled_voltage
from fitter._models.large_signal.objective import GATE, VIEWS, Objective
from fitter._models.large_signal.penalties import Roughness, as_one_view, derivative
from fitter._models.large_signal.probing import grid_case

_WEIGHTS = "sig.*"
_OF_LEAKY_DIODES = ("rig?dio", "rnjg?")  # the plain diode has no use for them
_FITTED = ("sig*", "sleaks", "sleakd", *_OF_LEAKY_DIODES)
_USUAL_WEIGHT = 4.0  # leakage varies by decades, and its weights are exponents
_MOST = 3.0  # times the largest measured, so that the limit hardly bends the fitted range
_GATE_LEVELS, _DRAIN_LEVELS = 41, 9  # a few for each of the correction's ramps, and one for each of its steps


def step(survey: SizedSurvey, gate_current: Objective) -> Step:
    """For a card whose correction has just been started."""
    return effort.JOINT.steps(partial(_residual, gate_current))(
        "leakage", free=_FITTED, data=(DC,), start=partial(_start, survey), finish=_finish, marquardt=True
    )


def _start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """It starts as a fifth of the usual leakage, with all its weights at zero."""
    card, current = state.card, np.concatenate([case.column("ig") for case in state.of_kind(DC)])
    amperes = -current[current < 0]
    if not (amperes.size and card.value("gatemod")):
        raise Skip("there is no reverse gate current")
    diodes.hold_to_forward_current(survey, state)
    if card.value("gatemod") == 1:
        _hold(card, _OF_LEAKY_DIODES)
    correction.free_weights(card, {_WEIGHTS: _USUAL_WEIGHT})
    card.propose("sleakmax", value=_MOST * float(amperes.max()))
    for side in "sd":
        free_by_factor(card, f"sleak{side}", float(np.median(amperes)) / survey.highest_vds / 5, 100.0)


def _residual(objective: Objective, cases: Sequence[Case], state: State) -> list[Comparison]:
    """The gate current, and the leakage's conductance at all biases, by the error that it puts on a low-frequency S11.

    Leakage often falls abruptly as the channel opens, and that slope would otherwise go on into pinch-off.
    """
    survey, data = objective.survey, objective(cases, state)
    if not state.of_kind(S):
        return data
    vgs = pooled_voltage(state.cases, "vgs")
    gates = np.linspace(min(vgs.min(), survey.threshold - survey.swing / 2), vgs.max(), _GATE_LEVELS)
    case = grid_case(state, gates, np.linspace(0, survey.highest_vds, _DRAIN_LEVELS), {"gatemod": 0.0})
    weight = Z0 / 2 * VIEWS["S"].importance / VIEWS["Ig"].importance * as_one_view(case, data)
    slopes = sparse.csr_array(np.kron(np.eye(_DRAIN_LEVELS), derivative(gates)))
    return [*data, Roughness(case, weight, GATE, operator=slopes)]


def _finish(step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """Without S-parameters to mislead it, its size may follow what later fits change."""
    _hold(state.card, _FITTED if state.of_kind(S) else ("sig*",))


def _hold(card: Card, patterns: Sequence[str]) -> None:
    for name in matching({key.name for key in card}, patterns):
        card.propose(name, vary=False)
