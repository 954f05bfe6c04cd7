"""Keeps a correction physical in the gaps between the measured biases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from fitter._data.measurement import Table
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import PULSED, S
from fitter._models.large_signal.curves import differences
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import Floor, Roughness, as_one_view, derivative
from fitter._models.large_signal.probing import capacitance_grid, grid_case
from fitter._models.large_signal.survey import Survey

_RISING_LEVELS, _LEAST_GM = 16, 0.01  # the second of the peak gm: flat to the eye, but still rising
_MOST_DROOP = 0.05  # of the on-state conductance; a pulse's own heat gives measured curves about this much
_AROUND_THRESHOLD = -0.25, 0.35, 31  # shares of the swing, and the number of gate voltages
_WORKING_DRAIN = 0.25, 0.75  # of the highest drain voltage, on either side of a usual supply
_CURVATURE_WEIGHT = 2e-3  # a weaker one lets AM-PM wander, and a stronger one costs S-parameter error
_THROUGH_CLASS_AB = np.linspace(-0.25, 0.55, 65)  # shares of the swing, closely enough for a fifth derivative
# As a view's importance. A weaker one leaves IM3 decibels off in class AB, and a stronger one rounds a sharp turn-on.
_RIPPLE_WEIGHT = 1.2e-3
# Shares of the swing and of the peak gm. Without these limits, the open or the closed channel would rule the penalty.
_WIDEST_FEATURE, _LEAST_JUDGED_GM = 0.15, 0.2


def smooth_class_ab(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """Guides for the fine shape just above the threshold, at the drain voltages of an amplifier.

    A real curve has no feature much narrower than Id/gm, so curvature counts for less where that width is small.
    """
    if survey.is_switch or not state.of_kind(S):
        return []
    gates = survey.threshold + survey.swing * _THROUGH_CLASS_AB
    drains = survey.highest_conducting_vds * np.array(_WORKING_DRAIN)
    warm = free_form.warmed_by(survey.power / 2, state)
    case = grid_case(state, gates, drains, warm, temperature=survey.temperature)
    current = state.simulate([case])[0].sum(axis=0).reshape(len(drains), -1)
    if not np.isfinite(current).all():
        return []
    gm = np.maximum(np.gradient(current, gates, axis=1), 1e-9)
    widths = np.clip(current / gm, 0, _WIDEST_FEATURE * survey.swing)
    # In pinch-off, leakage would make the width large again.
    widths = np.minimum.accumulate(widths[:, ::-1], axis=1)[:, ::-1]
    # A ripple on Id that is lost in its noise can still outweigh gm3, and so IM3 in class AB.
    ripple = _weighted_derivative(gates, 5, gates, widths**4 / np.maximum(gm, _LEAST_JUDGED_GM * survey.gm))
    return [
        Roughness(case, _RIPPLE_WEIGHT * as_one_view(case, comparisons), operator=ripple),
        *_smooth_cgg(survey, drains, widths / (_WIDEST_FEATURE * survey.swing), state),
    ]


def _weighted_derivative(
    axis: np.ndarray, order: int, places: np.ndarray, factors: np.ndarray
) -> sparse.csr_array:
    """Along each curve of a grid, times that curve's row of `factors`, which are given at `places`."""
    middles, plain = (axis[order:] + axis[:-order]) / 2, derivative(axis, order)
    return sparse.csr_array(
        sparse.block_diag([np.interp(middles, places, row)[:, None] * plain for row in factors])
    )


def _smooth_cgg(survey: Survey, drains: np.ndarray, widths: np.ndarray, state: State) -> list[Comparison]:
    """The gate's capacitance turns on within one or two steps of a usual bias grid, just where class AB is biased.

    Any shape between the steps fits them, but the shape sets the gain and the distortion. So the smoothest is taken.
    `widths` are shares of the widest, at each of `_THROUGH_CLASS_AB`.
    """
    gates = np.linspace(*_AROUND_THRESHOLD)
    case, size = capacitance_grid(state, survey.threshold + survey.swing * gates, drains, {})
    if not np.isfinite(size):
        return []
    operator = _weighted_derivative(gates, 2, _THROUGH_CLASS_AB, widths)
    return [Roughness(case, _CURVATURE_WEIGHT / size, operator=operator)]


def rising_floors(survey: Survey, state: State) -> list[Floor]:
    """A switch's output curves end at its largest current, but it is turned on through all the plane beyond them.

    Left to itself, the correction lets the current fall there between two measured gate voltages.
    """
    if not (survey.is_switch and (pulsed := state.of_kind(PULSED))):
        return []
    vgs, vds = np.meshgrid(
        survey.threshold + survey.swing * np.linspace(0.1, 1, _RISING_LEVELS),
        survey.knee * np.array([1.5, 2.5, 5, 20]),
    )
    case = replace(
        pulsed[0], data=Table(file="no data", columns={"vgs": vgs.ravel(), "vds": vds.ravel()}), kind="probe"
    )
    least = {"vgs": _LEAST_GM * survey.gm, "vds": -_MOST_DROOP / survey.on_resistance}
    return [
        Floor(
            case, 1.0, operator=differences(case, along, 0.0), combination=np.array([[0.0, 1.0]]), least=slope
        )
        for along, slope in least.items()
    ]
