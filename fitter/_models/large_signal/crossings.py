"""Where static and pulsed output curves cross, the channel is equally hot in both (Keysight 3121-1452, figure 7)."""

from collections.abc import Mapping

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC, PULSED, quiescent_point
from fitter._models.large_signal.curves import voltage
from fitter._models.large_signal.survey import Survey

_FEWEST_POINTS = 4  # a crossing needs two points on each side


def output_curves(currents: Mapping[Case, np.ndarray], kind: str) -> list[tuple[float, float, np.ndarray]]:
    """The gate voltage, the ambient, and rows of vds and id. Pulses count only from 0 V, 0 V."""
    found = []
    for case, current in currents.items():
        if case.kind != kind or any(quiescent_point(case)):
            continue
        for rows in curves.curves(case, "vds"):
            rows = rows[(current[rows] > 0) & (voltage(case, "vds")[rows] > curves.ZERO_VOLTS)]
            if len(rows) >= _FEWEST_POINTS:
                points = np.array([voltage(case, "vds")[rows], current[rows]])
                found.append((voltage(case, "vgs")[rows[0]], curves.temperature(case)[rows[0]], points))
    return found


def crossings(currents: Mapping[Case, np.ndarray], survey: Survey) -> np.ndarray:
    """Rows of vds, id, the static curve's ambient, and the pulsed curve's, which is then the channel's in both."""
    static, found = output_curves(currents, DC), []
    for gate, hot, pulsed in output_curves(currents, PULSED):
        # The same gate setting, and an ambient that is clearly lower
        alike = [item for item in static if abs(item[0] - gate) < 0.01 and item[1] < hot - 5]
        for ambient in {item[1] for item in alike}:
            vds, current = max((item[2] for item in alike if item[1] == ambient), key=np.size)
            excess = current - np.interp(vds, pulsed[0], pulsed[1], left=np.nan, right=np.nan)
            vds, current, excess = (row[np.isfinite(excess)] for row in (vds, current, excess))
            # The split that most points agree with, so that noise and glitches make no crossing.
            last = int(np.argmax(np.cumsum(np.sign(excess)))) if len(excess) > 2 else 0
            if 0 < last < len(excess) - 1 and current[last] > 0.1 * survey.current:
                share = excess[last] / (excess[last] - excess[last + 1] or 1.0)
                at = [row[last] + share * (row[last + 1] - row[last]) for row in (vds, current)]
                found.append((*at, ambient, hot))
    return np.array(found).reshape(-1, 4).T


def channel_power(vds: np.ndarray, current: np.ndarray, survey: Survey) -> np.ndarray:
    """The model heats by what the channel dissipates, without the cable, the contacts and the access regions."""
    return current * (vds - current * survey.on_resistance)
