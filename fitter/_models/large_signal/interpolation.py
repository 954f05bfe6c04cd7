"""Keeps a correction physical in the gaps between the measured biases."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from fitter._data.measurement import Table
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import PULSED, S, pooled_voltage
from fitter._models.large_signal.curves import ZERO_VOLTS, differences
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import Floor, Roughness, as_one_view, derivative
from fitter._models.large_signal.probing import capacitance_grid, grid_case
from fitter._models.large_signal.survey import Survey

_RISING_LEVELS, _LEAST_GM = 16, 0.01  # the second of the peak gm: flat to the eye, but still rising
_MOST_DROOP = 0.05  # of the on-state conductance; a pulse's own heat gives measured curves about this much
_WORKING_DRAIN = 0.25, 0.75  # of the highest drain voltage, on either side of a usual supply
_THROUGH_CLASS_AB = np.linspace(-0.25, 0.55, 65)  # shares of the swing, closely enough for a fifth derivative
# As a view's importance. A weaker one leaves IM3 decibels off in class AB, and a stronger one rounds a sharp turn-on.
_RIPPLE_WEIGHT = 1.2e-3
# Shares of the swing and of the peak gm. Without these limits, the open or the closed channel would rule the penalty.
_WIDEST_FEATURE, _LEAST_JUDGED_GM = 0.15, 0.2
_PINCHED_OFF = np.array([-1.0, -0.4])  # shares of the swing
_LEVEL_WEIGHT = 0.03  # as a view's importance; it must only outweigh the priors


def smooth_class_ab(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """A guide for the fine shape of the current just above the threshold, at the drain voltages of an amplifier.

    A real curve has no feature much narrower than Id/gm, so a ripple counts for less where that width is small.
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
    factors = widths**4 / np.maximum(gm, _LEAST_JUDGED_GM * survey.gm)
    middles, fifth = (gates[5:] + gates[:-5]) / 2, derivative(gates, 5)
    ripple = sparse.block_diag([np.interp(middles, gates, row)[:, None] * fifth for row in factors])
    return [
        Roughness(case, _RIPPLE_WEIGHT * as_one_view(case, comparisons), operator=sparse.csr_array(ripple))
    ]


def level_cds(survey: Survey, comparisons: Sequence[Comparison], state: State) -> list[Comparison]:
    """Where no pinched-off sweep has Vds = 0, Cds goes on down to there as it was at the lowest one.

    The cold open channel has a large negative Cds, and the shapes that follow it would reach into pinch-off.
    """
    if not (sweeps := state.of_kind(S)):
        return []
    vgs, vds = (pooled_voltage(sweeps, name) for name in ("vgs", "vds"))
    closed = vgs < survey.threshold
    if not closed.any() or (lowest := vds[closed].min()) < ZERO_VOLTS:
        return []
    gates, drains = survey.threshold + survey.swing * _PINCHED_OFF, np.linspace(0, lowest, 4)
    case, size = capacitance_grid(state, gates, drains, {})
    operator = sparse.csr_array(np.kron(np.diff(np.eye(len(drains)), axis=0), np.eye(len(gates))))
    weight = _LEVEL_WEIGHT * as_one_view(case, comparisons) / size
    return [Roughness(case, weight, operator=operator, quantities=(2,))] if np.isfinite(size) else []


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
