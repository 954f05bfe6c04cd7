"""Keeps a correction physical in the gaps between the measured biases."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from fitter._data.measurement import Table
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import PULSED, S
from fitter._models.large_signal.curves import ZERO_VOLTS, differences
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import Floor, Roughness, as_one_view, derivative
from fitter._models.large_signal.probing import capacitance_grid, grid_case
from fitter._models.large_signal.survey import Survey

_COLD_LEVELS, _CLOSED_LEVELS = 11, 3  # gate voltages to probe at Vds = 0, and in pinch-off
# Of the highest drain voltage. The capacitances change most at the low ones.
_CLOSED_DRAINS = np.array([0.1, 0.3, 0.6, 1.0])
_USUAL_COLD_S21, _USUAL_CLOSED_S21 = 0.3, 0.15  # the sizes that make it relative
_RECIPROCAL = 0.1  # S21 and S12 that differ by more are beyond any analyser's noise
_RISING_LEVELS, _LEAST_GM = 16, 0.01  # the second of the peak gm: flat to the eye, but still rising
_MOST_DROOP = 0.05  # of the on-state conductance; a pulse's own heat gives measured curves about this much
_AROUND_THRESHOLD = -0.25, 0.35, 31  # shares of the swing, and the number of gate voltages
_WORKING_DRAIN = 0.25, 0.75  # of the highest drain voltage, on either side of a usual supply
_CURVATURE_WEIGHT = 7e-4  # a weaker one lets AM-PM wander, and a stronger one costs S-parameter error
_THROUGH_CLASS_AB = np.linspace(-0.25, 0.55, 65)  # shares of the swing, closely enough for a fifth derivative
# As a view's importance. A real curve's own shape then costs less than its noise, and a ripple several times more.
_RIPPLE_WEIGHT = 3e-4
# Shares of the swing and of the peak gm. Without these limits, the open or the closed channel would rule the penalty.
_WIDEST_FEATURE, _LEAST_JUDGED_GM = 0.15, 0.2


@dataclass(frozen=True, eq=False)
class _Reciprocity(Comparison):
    """S21 less S12. Its case's own S-parameters count for nothing."""

    @property
    def count(self) -> int:
        return self.case.points

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * (modelled[2:3] - modelled[1:2])

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return self.weight * (gradient[:, 2:3] - gradient[:, 1:2])


def reciprocity(survey: Survey, comparisons: Sequence[Comparison]) -> list[Comparison]:
    """With no drain voltage, or pinched off, a FET is passive and so reciprocal at every bias, measured or not.

    Data that say otherwise, through their calibration or because a model made them, are believed.
    """
    if not (sweeps := [item for item in comparisons if item.case.kind == S]):
        return []
    like = max(sweeps, key=lambda item: item.case.points).case
    weight = float(np.median([np.min(item.weight) for item in sweeps]))
    vgs, vds = (np.array([item.case.sweep.bias[name] for item in sweeps]) for name in ("vgs", "vds"))
    measured = (item.case.measured for item in sweeps)
    is_active = np.array([np.linalg.norm(s[2] - s[1]) > _RECIPROCAL * np.linalg.norm(s[2]) for s in measured])

    def probes(gates: np.ndarray, drains: Iterable[float], usual: float) -> list[Comparison]:
        biases = ({"vgs": gate, "vds": drain} for gate, drain in product(np.unique(gates), drains))
        cases = (replace(like, data=replace(like.sweep, bias=bias), kind="probe") for bias in biases)
        return [_Reciprocity(case, weight / usual) for case in cases]

    found = []
    if not is_active[np.abs(vds) < ZERO_VOLTS].any():
        gates = survey.threshold + survey.swing * np.linspace(-0.3, 0.7, _COLD_LEVELS)
        found += probes(gates, [0.0], _USUAL_COLD_S21)
    if (closed := vgs[vgs < vgs[is_active].min(initial=survey.threshold)]).size:
        # The highest of them may have a little gain already.
        gates = np.linspace(closed.min(), closed.max(), _CLOSED_LEVELS, endpoint=False)
        found += probes(gates, survey.highest_conducting_vds * _CLOSED_DRAINS, _USUAL_CLOSED_S21)
    return found


def smooth_gate_capacitance(survey: Survey, state: State) -> list[Comparison]:
    """The gate's capacitance turns on within one or two steps of a usual bias grid, just where class AB is biased.

    Any shape between the steps fits them, but the shape sets the gain and the distortion. So the smoothest is taken.
    """
    if survey.is_switch or not state.of_kind(S):
        return []
    gates = np.linspace(*_AROUND_THRESHOLD)
    drains = survey.highest_conducting_vds * np.array(_WORKING_DRAIN)
    case, size = capacitance_grid(state, survey.threshold + survey.swing * gates, drains, {})
    if not np.isfinite(size):
        return []
    operator = sparse.csr_array(np.kron(np.eye(len(drains)), derivative(gates, 2)))
    return [Roughness(case, _CURVATURE_WEIGHT / size, operator=operator)]


def smooth_gm3(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """A ripple on Id that is lost in its noise can still outweigh gm3, and so IM3 in class AB.

    A real curve has no feature much narrower than Id/gm, so the curvature of gm3 is measured on that scale.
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
    factors = widths**4 / np.maximum(gm, _LEAST_JUDGED_GM * survey.gm)
    middles, fifth = (gates[5:] + gates[:-5]) / 2, derivative(gates, 5)
    operator = sparse.block_diag([np.interp(middles, gates, row)[:, None] * fifth for row in factors])
    return [
        Roughness(case, _RIPPLE_WEIGHT * as_one_view(case, comparisons), operator=sparse.csr_array(operator))
    ]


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
