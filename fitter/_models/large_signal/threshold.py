"""The threshold and the transconductance, from drain currents alone."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage

_FEWEST_ON_A_TRANSFER_CURVE = 8  # with fewer points, the steep part is not resolved
_OFF, _STEEP = 0.03, 0.5  # shares of the largest current, between which Id is about linear in Vgs


def threshold_from_currents(cases: Sequence[Case]) -> tuple[float, float] | None:
    """Threshold in V and gm in S; None where no current flows."""
    points = curves.pooled(cases, "id")
    points = points[:, (points[1] > ZERO_VOLTS) & (points[3] > 0)]
    if not points.size:
        return None
    return _from_transfer_curves(cases, float(np.quantile(points[3], 0.99))) or _from_output_curves(points)


def _from_transfer_curves(cases: Sequence[Case], full_scale: float) -> tuple[float, float] | None:
    """By extending the steep part of each curve down to no current. It must resolve the turn-on."""
    found = []
    for case in cases:
        vgs, vds, current = voltage(case, "vgs"), voltage(case, "vds"), curves.despiked(case, "id")
        for rows in curves.curves(case, "vgs"):
            rows = rows[np.isfinite(current[rows])]
            if (
                len(rows) < _FEWEST_ON_A_TRANSFER_CURVE
                or vds[rows[0]] <= ZERO_VOLTS
                or np.ptp(vgs[rows]) < 0.05
            ):
                continue
            rising = np.sort(current[rows])
            # From 10 to 40 % of its rise, a curve is past the subthreshold tail and not yet limited by resistance.
            marks = rising[0] + np.array([0.1, 0.4]) * (rising[-1] - rising[0])
            low, high = np.interp(marks, rising, vgs[rows])
            # One that is on throughout may be nearly level, and would extend to any threshold.
            if high > low and marks[1] > 0 and rising[0] < 0.25 * rising[-1]:
                slope = (marks[1] - marks[0]) / (high - low)
                found.append((low - marks[0] / slope, slope, rising[-1]))
    thresholds, slopes, tops = np.array(found).reshape(-1, 3).T
    if not (tops > _OFF * full_scale).any():
        return None
    return float(np.median(thresholds)), float(np.quantile(slopes, 0.75))


def _from_output_curves(points: np.ndarray) -> tuple[float, float]:
    """By extending the lowest saturation currents. The upper curves are limited by resistance, or cut short."""
    vgs, _, temperature, current = points
    room = np.abs(temperature - temperature[np.argmin(np.abs(temperature - 25))]) < 5
    vgs, current, level = vgs[room], current[room], curves.levels(vgs[room])
    gates, tops = np.array(
        [(vgs[level == rank][0], np.quantile(current[level == rank], 0.85)) for rank in np.unique(level)]
    ).T
    on = np.flatnonzero(tops > _OFF * tops.max())
    steep = on[: max(2, int(np.sum(tops[on] < _STEEP * tops.max())))]
    slope, intercept = curves.line(gates[steep], tops[steep])
    if not slope > 0:
        return _below(float(gates[on[0]])), float(tops.max()) / 2.0
    # A curve that carries no current bounds it from below, and so does the sense of the gate's range.
    lowest = gates[on[0] - 1] if on[0] else min(_below(float(gates[0])), gates[0] - np.ptp(gates) / 2)
    return float(max(-intercept / slope, lowest - 0.1 * np.ptp(gates))), slope


def _below(gate: float) -> float:
    """A guess at the threshold under a conducting gate voltage. A gate driven to 2 V or more is normally off."""
    return 0.3 * gate if gate >= 2.0 else gate - 2.0
