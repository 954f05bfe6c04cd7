"""Sets aside tables of drain current that seem not to be of one device in one state, for the fitted card to judge."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from fitter._fitting.case import Case
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC, PULSED, S, quiescent_point
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage
from fitter._models.large_signal.survey import Survey

_LEAST_SHIFT = 0.04  # of the swing; less is the hysteresis of an ordinary sweep
_UNDER_GATE_CONTROL = (0.03, 0.6)  # shares of full scale; outside them, Id hardly tells Vgs
_MOST_TABLES, _MOST_CURVES = 40, 12  # every pair is compared, so the time grows as their square
# A current that is merely scaled looks like a shift too, but like one that grows with the gate voltage.
_SAME_SHIFT, _GATES_APART = 0.25, 0.1  # of the shift; of the swing
_LEFT_OUT = "No card fits both, so it is left out of the fit; to fit it instead, leave out the other"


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
    # Over 5 K apart, temperature alone shifts the threshold.
    if not crossings.size or abs(output[2, 0] - transfer[2, 0]) > 5:
        return None
    row = crossings[0]
    if not _UNDER_GATE_CONTROL[0] < wanted[row] / full_scale < _UNDER_GATE_CONTROL[1]:
        return None
    step = transfer[0, row + 1] - transfer[0, row]
    shift = transfer[0, row] + step * excess[row] / (excess[row] - excess[row + 1]) - output[0, 0]
    # Within a coarse gate step, the straight line is too rough to tell.
    return float(shift) if abs(shift) > 0.3 * step else 0.0


def _shifts(first: Case, second: Case, full_scale: float) -> np.ndarray:
    """Rows of vgs and of how much more of it the second needs, wherever the two meet. Empty if they never do."""
    # Heat and traps rightly set other kinds apart.
    if (first.kind, quiescent_point(first)) != (second.kind, quiescent_point(second)):
        return np.empty((0, 2))
    found = []
    for sign, outputs, transfers in ((1, first, second), (-1, second, first)):
        for output, path in product(_paths(outputs, "vds"), _paths(transfers, "vgs")):
            if (shift := _shift(output, path, full_scale)) is not None:
                found.append((output[0, 0], sign * shift))
    return np.reshape(found, (-1, 2))


def gate_offset(first: Case, second: Case, survey: Survey) -> float:
    """How many more volts of gate the second usually needs for the first's current; 0 where they never meet."""
    shifts = _shifts(first, second, survey.current)[:, 1]
    return float(np.median(shifts)) if shifts.size else 0.0


def _difference(other: Case, odd: Case, survey: Survey) -> str:
    """It is called a shift only if it is the same at several gate voltages."""
    gates, shifts = _shifts(other, odd, survey.current).T
    shift = float(np.median(shifts))
    if np.ptp(gates) > _GATES_APART * survey.swing and np.ptp(shifts) < _SAME_SHIFT * abs(shift):
        return shifted_by(shift)
    return f"its drain current is {'lower' if shift > 0 else 'higher'} at the same bias"


def shifted_by(volts: float) -> str:
    """The words for a difference that a shift of the gate voltage explains."""
    return f"its threshold is shifted by {volts:+.2f} V"


def leaving_out(odd: Case, other: Case, difference: str) -> str:
    """The warning that a table is not fitted."""
    return f"{odd.data.file} disagrees with {other.data.file}: {difference}. {_LEFT_OUT}"


def is_about_leaving_out(warning: str, file: str) -> bool:
    """Whether `leaving_out` wrote this warning, of a table in this file."""
    return warning.startswith(f"{file} disagrees with ") and warning.endswith(_LEFT_OUT)


def withhold_disagreeing(cases: Sequence[Case], survey: Survey, warnings: list[str]) -> list[Case]:
    """A card for the mean of two states would fit neither, so the table that disagrees most is withheld.

    Of two, the one that spans more current stays. Currents stored with S-parameters always stay.
    `readmission.review` has the last word.
    """
    tables = [case for case in cases if case.kind in (DC, PULSED) and np.isfinite(case.column("id")).any()]
    stored = {case.data.file for case in cases if case.kind == S}
    conflicts: list[tuple[Case, Case]] = []
    for first, second in combinations(tables[:_MOST_TABLES], 2):
        if abs(gate_offset(first, second, survey)) > _LEAST_SHIFT * survey.swing:
            conflicts += [(first, second), (second, first)]

    def claim_to_stay(case: Case) -> tuple[int, float]:
        return -sum(odd == case for _, odd in conflicts), float(np.nanmax(case.column("id")))

    withheld = set()
    while candidates := [odd for _, odd in conflicts if odd.data.file not in stored]:
        odd = min(candidates, key=claim_to_stay)
        other = max((other for other, each in conflicts if each == odd), key=claim_to_stay)
        warnings.append(leaving_out(odd, other, _difference(other, odd, survey)))
        withheld.add(odd)
        conflicts = [pair for pair in conflicts if odd not in pair]
    return [replace(case, withheld=True, auxiliary=True) if case in withheld else case for case in cases]
