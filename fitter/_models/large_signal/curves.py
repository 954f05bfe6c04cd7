"""Finds the curves in a table of biases, whatever the order of its rows and whether or not it is a full grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import median_filter, uniform_filter1d

from fitter._data.levels import ranks
from fitter._fitting.case import Case

ZERO_VOLTS = 0.005  # above an instrument's offset, and below the smallest drain voltage in use
# Read-back voltages scatter about their setting by less than the first, and a setting is no wider than the second.
_SCATTER, _WIDEST_LEVEL = 0.002, 0.01
_WINDOW = 9  # points of a running median, which then outvotes up to four glitches in a row
_OTHER = {"vgs": "vds", "vds": "vgs"}


def levels(values: np.ndarray) -> np.ndarray:
    """For each value, the rank of the setting that it belongs to."""
    return ranks(values, _SCATTER, widest=_WIDEST_LEVEL)


def voltage(case: Case, name: str) -> np.ndarray:
    """The voltage `name` at each point; 0 V where the data do not state it."""
    return case.column(name, 0.0)


def temperature(case: Case) -> np.ndarray:
    """The ambient at each point, in °C."""
    return np.broadcast_to(case.bench.temperature, case.points)


def level_count(case: Case, name: str) -> int:
    """How many settings the voltage `name` takes."""
    return int(levels(voltage(case, name)).max()) + 1


def curves(case: Case, along: str) -> list[np.ndarray]:
    """The rows of each curve, by rising `along`. The other voltage and the temperature are constant on one."""
    keys = np.array([levels(voltage(case, _OTHER[along])), np.round(temperature(case))])
    order = np.lexsort([voltage(case, along), *keys])
    return np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1)


def differences(case: Case, along: str, shortest: float) -> Any:
    """The sparse matrix that makes slopes of readings. Steps below `shortest` count less, being mostly noise."""
    rows, x = curves(case, along), voltage(case, along)
    low, high = np.concatenate([row[:-1] for row in rows]), np.concatenate([row[1:] for row in rows])
    apart = x[high] - x[low] > _SCATTER
    low, high = low[apart], high[apart]
    slope, index = 1 / np.maximum(x[high] - x[low], shortest), np.arange(len(low))
    entries = np.concatenate([slope, -slope]), (np.tile(index, 2), np.concatenate([high, low]))
    return sparse.csr_array(entries, shape=(len(low), case.points))


def despiked(case: Case, name: str) -> np.ndarray:
    """Running medians along both voltages, which remove glitches and leave a monotonic curve as it is."""
    values = case.column(name).astype(float)
    dense, coarse = _by_density(case)
    for along, widest in ((dense, _WINDOW), (coarse, 3), (dense, _WINDOW)):
        for rows in curves(case, along):
            rows = rows[np.isfinite(values[rows])]
            values[rows] = _running_median(values[rows], widest)
    return values


def _by_density(case: Case) -> list[str]:
    return sorted(_OTHER, key=lambda along: -level_count(case, along))


def _running_median(values: np.ndarray, widest: int) -> np.ndarray:
    return (
        median_filter(values, min(widest, len(values) // 5 * 2 + 1), mode="nearest")
        if values.size
        else values
    )


def glitches(case: Case) -> np.ndarray:
    """The rows with a current that jumps off its curve, by far more than the curve's own steps and noise."""
    found = np.zeros(case.points, bool)
    for values, ordered in zip(case.measured, in_order(case), strict=True):
        scatter = 10 * noise(ordered)
        for rows in curves(case, _by_density(case)[0]):
            rows = rows[np.isfinite(values[rows])]
            if len(rows) >= _WINDOW:
                smooth = _running_median(_running_median(values[rows], _WINDOW), _WINDOW)
                steps = uniform_filter1d(np.abs(np.gradient(smooth)), _WINDOW, mode="nearest")
                distance = np.abs(values[rows] - smooth)
                # A median cuts off a real peak too, but that is close to its neighbours.
                abrupt = np.abs(np.diff(np.pad(values[rows], 1, mode="edge"), 2)) > 0.8 * distance
                found[rows] |= abrupt & (distance > 3 * steps + 0.02 * np.abs(smooth) + scatter)
    return found


def in_order(case: Case) -> np.ndarray:
    """The readings curve by curve, so that neighbours are alike."""
    return case.measured[:, np.concatenate(curves(case, _by_density(case)[0]))]


def noise(values: np.ndarray) -> float:
    """The scatter of the smaller readings, from their neighbours."""
    values = values[np.isfinite(values)]
    if len(values) < 8:
        return 0.0
    # Among the larger readings, the curves' own bends would pass for noise.
    small = np.abs(values[1:-1]) <= np.quantile(np.abs(values[1:-1]), 0.3)
    # The lower quartile of a second difference is 0.78 deviations, and survives many glitches.
    return float(np.quantile(np.abs(np.diff(values, 2))[small], 0.25) / 0.78)


def floor(values: np.ndarray) -> float:
    """Below this, a logarithm of the readings would show only noise and leakage."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(float(np.quantile(sizes, 0.1)), 10 * noise(values)) if sizes.size else np.inf


def spread(count: int, most: int, crowding: float = 1.0) -> np.ndarray:
    """At most `most` indices below `count`, both ends among them; `crowding` above 1 favours the low end."""
    if count <= most:
        return np.arange(count)
    extra = np.linspace(0, 1, most) ** crowding * (count - most)
    return np.arange(most) + np.round(extra).astype(int)


def scattered(count: int) -> np.ndarray:
    """The indices below `count`, so ordered that any first few spread evenly and fall in with no grid."""
    return np.argsort(np.arange(count) * 0.618034 % 1, kind="stable")


def thinned(case: Case, most: int) -> np.ndarray:
    """Which rows to keep. They still form curves, so that slopes can be taken."""
    if case.points <= most:
        return np.ones(case.points, bool)
    gate, drain = (levels(voltage(case, name)) for name in ("vgs", "vds"))
    gates, drains = int(gate.max()) + 1, int(drain.max()) + 1
    cells = gates * drains * most / case.points
    fewer = max(min(gates, drains, int(np.sqrt(cells))), 1)
    more = max(int(cells / fewer), 2)
    wanted = (fewer, more) if gates < drains else (more, fewer)
    # Drain voltages crowd towards the knee, or a correction would stray between them there.
    keep = np.isin(gate, spread(gates, wanted[0])) & np.isin(drain, spread(drains, wanted[1], 1.3))
    # An output curve ends at the highest power, and all that the card does beyond rests on those points.
    for rows in curves(case, "vds"):
        keep[rows[-1]] |= keep[rows].any()
    # Data that form no grid keep too few rows that way.
    return keep if 4 * keep.sum() > most else np.isin(np.arange(case.points), spread(case.points, most))


def pooled(cases: Sequence[Case], name: str, smoothed: bool = True) -> np.ndarray:
    """Rows of vgs, vds, temperature and the reading, wherever there is one; despiked if `smoothed`."""
    read = despiked if smoothed else Case.column
    parts = [
        np.array([voltage(case, "vgs"), voltage(case, "vds"), temperature(case), read(case, name)])
        for case in cases
    ]
    points = np.hstack([np.empty((4, 0)), *parts])
    return points[:, np.isfinite(points[3])]


def line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Slope and intercept by medians, which glitches do not move. NaN where `x` does not vary."""
    order = np.argsort(x)
    low, high = order[: len(x) // 2], order[len(x) - len(x) // 2 :]
    apart = x[high] > x[low]
    if not apart.any():
        return np.nan, np.nan
    slope = float(np.median((y[high] - y[low])[apart] / (x[high] - x[low])[apart]))
    return slope, float(np.median(y - slope * x))
