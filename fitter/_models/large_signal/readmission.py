"""Judges the tables that were withheld as disagreeing by the card of the others, and takes back those that it fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from fitter._data.measurement import Table
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.large_signal import curves, disagreement
from fitter._models.large_signal.cases import DC, PULSED, pooled_voltage
from fitter._models.large_signal.regions import Budget, Regions
from fitter._models.large_signal.survey import Survey
from fitter._models.large_signal.validation import left_out

# A table that was never fitted may be missed by half as much again as the fitted ones, or as much as a fair fit is.
_AS_WELL, _FAIR_PERCENT = 1.5, 5.0
_UNEXPLAINED = 1 / 3  # of the error, which is a ninth of its square
_MOST_ROWS, _FEWEST_ROWS = 300, 4  # enough to judge a table by, and the least that says anything
_SHIFT_TOLERANCE = 0.002  # volts; a shift is reported to a hundredth


class GrowingRegions(Regions):
    """Regions that also sample a table which was taken back after they were laid out."""

    def _thinned(self, case: Case, state: State, budget: Budget, spare: bool = True) -> np.ndarray:
        if case.kind in (DC, PULSED) and case.data not in self.left_out:
            # The steps hold this very dictionary, and the points that they have spared so far must stay unseen.
            masks, cases = self.left_out, [each for each in state.cases if not each.withheld]
            masks |= {data: mask for data, mask in left_out(cases).items() if data not in masks}
            super().__init__(self.survey, cases)
            self.left_out = masks
        return super()._thinned(case, state, budget, spare)


def _sample(case: Case, among: Sequence[Case]) -> Case:
    """Its drain currents within the voltages of the fitted tables: beyond them, a miss may be the card's fault."""
    keep = np.isfinite(case.column("id")) & ~curves.glitches(case)
    inside = keep.copy()
    for name in ("vgs", "vds"):
        fitted, own = pooled_voltage(among, name), curves.voltage(case, name)
        inside &= (own > fitted.min() - curves.ZERO_VOLTS) & (own < fitted.max() + curves.ZERO_VOLTS)
    rows = np.flatnonzero(inside if inside.sum() >= _FEWEST_ROWS else keep)
    return case.where(rows[curves.spread(len(rows), _MOST_ROWS)])


def _currents(cases: Sequence[Case], state: State) -> tuple[np.ndarray, np.ndarray]:
    """The card's Id and the data's. A point with no solution counts as no current."""
    modelled = [
        rows[case.quantities.index("id")] for case, rows in zip(cases, state.simulate(cases), strict=True)
    ]
    return np.nan_to_num(np.concatenate(modelled)), np.concatenate([case.column("id") for case in cases])


def _percent(model: np.ndarray, data: np.ndarray) -> float:
    return float(100 * np.linalg.norm(model - data) / np.linalg.norm(data))


def _difference(table: Case, state: State, offset: float, allowed: float) -> str:
    """In words. A shift near `offset` must remove most of the card's error, and more than a plain factor does."""

    def error_with(shift: float) -> float:
        assert isinstance(table.data, Table)
        columns = {**table.data.columns, "vgs": table.column("vgs") - shift}
        return _percent(*_currents([replace(table, data=replace(table.data, columns=columns))], state))

    model, data = _currents([table], state)
    error, factor = _percent(model, data), float(model @ data / (model @ model or 1.0))
    scaled = _percent(factor * model, data)
    explained = max(allowed, _UNEXPLAINED * error)
    best = minimize_scalar(
        error_with, bounds=sorted((0.0, 2 * offset)), method="bounded", options={"xatol": _SHIFT_TOLERANCE}
    )
    if best.fun <= min(explained, scaled):
        # Between the measured gate voltages the card is only a guess, so the tables themselves give the size.
        return disagreement.shifted_by(offset)
    if scaled <= explained:
        return f"its drain current is about {factor:.2g} times as large, as of another size or unit"
    return "its drain current differs in a way that no shift of the threshold explains"


def review(survey: Survey, cases: Sequence[Case], state: State) -> None:
    """The `start` of a step that follows those on DC. The later steps fit the tables that it takes back."""
    suspects = [case for case in state.cases if case.withheld and case.kind in (DC, PULSED)]
    if not suspects:
        raise Skip("no table was withheld")
    state.warnings[:] = [
        warning
        for warning in state.warnings
        if not any(disagreement.is_about_leaving_out(warning, case.data.file) for case in suspects)
    ]
    tables = [case for case in state.of_kind(DC, PULSED) if np.isfinite(case.column("id")).any()]
    cleared = []
    for suspect in suspects:
        alike = [case for case in tables if case.kind == suspect.kind]
        rest = _percent(*_currents([_sample(case, alike) for case in alike], state))
        table, allowed = _sample(suspect, alike), max(_AS_WELL * rest, _FAIR_PERCENT)
        if _percent(*_currents([table], state)) <= allowed:
            cleared.append(suspect)
            continue
        offsets = {case: disagreement.gate_offset(case, suspect, survey) for case in alike}
        other = max(alike, key=lambda case: abs(offsets[case]))
        difference = _difference(table, state, offsets[other], allowed)
        state.warn(disagreement.leaving_out(suspect, other, difference))
    state.cases = [
        replace(case, withheld=False, auxiliary=False) if case in cleared else case for case in state.cases
    ]
