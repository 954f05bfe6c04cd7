"""Finds tables of drain current that cannot be of one device in one state, by the threshold shift between them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC, PULSED, S, quiescent_point
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage
from fitter._models.large_signal.survey import Survey

_LEAST_SHIFT = 0.04  # of the swing
_UNDER_GATE_CONTROL = (0.03, 0.6)  # shares of full scale
_MOST_TABLES, _MOST_CURVES = 40, 12


def _paths(case: Case, along: str) -> list[np.ndarray]:
    """The curves along one voltage, each as rows of vgs, vds, temperature and current."""
    points = np.array(
        [voltage(case, "vgs"), voltage(case, "vds"), curves.temperature(case), case.column("id")]
    )
    found = curves.curves(case, along)
    # A curve tracer's drain voltage sags along a transfer curve, which then lies on no grid.
    if along == "vgs" and curves.level_count(case, "vgs") > 0.9 * case.points:
        found = [np.argsort(points[0])]
    paths = [points[:, rows[np.isfinite(points[3, rows]) & (points[1, rows] > ZERO_VOLTS)]] for rows in found]
    paths = [path for path in paths if path.shape[1] >= 4]
    return [paths[index] for index in curves.spread(len(paths), _MOST_CURVES)]


def _shift(output: np.ndarray, transfer: np.ndarray, full_scale: float) -> float | None:
    """How much more gate voltage the transfer curve needs for the output curve's current at the same vds."""
    wanted = np.interp(transfer[1], output[1], output[3], left=np.nan, right=np.nan)
    excess = transfer[3] - wanted
    crossings = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if not crossings.size or abs(output[2, 0] - transfer[2, 0]) > 5:
        return None
    row = crossings[0]
    if not _UNDER_GATE_CONTROL[0] < wanted[row] / full_scale < _UNDER_GATE_CONTROL[1]:
        return None
    step = transfer[0, row + 1] - transfer[0, row]
    shift = transfer[0, row] + step * excess[row] / (excess[row] - excess[row + 1]) - output[0, 0]
    # Within a coarse gate step, the straight line is too rough to tell.
    return float(shift) if abs(shift) > 0.3 * step else 0.0


def threshold_shift(first: Case, second: Case, full_scale: float) -> float | None:
    """By how many volts the second's threshold is the higher; None where they cannot be compared."""
    shifts = []
    for sign, outputs, transfers in ((1, first, second), (-1, second, first)):
        along_gate = _paths(transfers, "vgs")
        found = (_shift(output, path, full_scale) for output in _paths(outputs, "vds") for path in along_gate)
        shifts += [sign * shift for shift in found if shift is not None]
    return float(np.median(shifts)) if shifts else None


def withhold_disagreeing(cases: Sequence[Case], survey: Survey, warnings: list[str]) -> list[Case]:
    """A card for the mean of two states would fit neither, so the table that disagrees most is left out of the fit.

    Of two, the one that spans more current stays. Currents stored with S-parameters always stay.
    """
    tables = [case for case in cases if case.kind in (DC, PULSED) and np.isfinite(case.column("id")).any()]
    stored = {case.data.file for case in cases if case.kind == S}
    conflicts: dict[tuple[Case, Case], float] = {}
    for first, second in combinations(tables[:_MOST_TABLES], 2):
        # Heat and traps rightly set other kinds apart.
        if (first.kind, quiescent_point(first)) == (second.kind, quiescent_point(second)):
            shift = threshold_shift(first, second, survey.current)
            if shift and abs(shift) > _LEAST_SHIFT * survey.swing:
                conflicts |= {(first, second): shift, (second, first): -shift}

    def claim_to_stay(case: Case) -> tuple[int, float]:
        return -sum(odd == case for _, odd in conflicts), float(np.nanmax(case.column("id")))

    withheld = set()
    while candidates := [odd for _, odd in conflicts if odd.data.file not in stored]:
        odd = min(candidates, key=claim_to_stay)
        other = max((other for other, each in conflicts if each == odd), key=claim_to_stay)
        warnings.append(
            f"{odd.data.file} disagrees with {other.data.file}: its threshold is shifted by "
            f"{conflicts[other, odd]:+.2f} V. No card fits both, so it is left out of the fit; "
            "to fit it instead, leave out the other"
        )
        withheld.add(odd)
        conflicts = {pair: shift for pair, shift in conflicts.items() if odd not in pair}
    return [replace(case, withheld=True, auxiliary=True) if case in withheld else case for case in cases]
