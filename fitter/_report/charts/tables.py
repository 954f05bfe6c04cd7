"""Readings against the condition that was swept, with a curve for each value of the others."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._fitting.case import Case
from fitter._report.labels import bias_text, scale_for, unit_of

_MOST_CURVES = 100
_WIDE_RANGE = 1e3


@dataclass(frozen=True)
class Families:
    """How a table's rows form curves. `x`, shape (points,), is the swept condition in SI units."""

    x_label: str
    x: np.ndarray
    rows: Mapping[str, np.ndarray]
    """The rows of each curve, in rising x. Empty where the points lie on no grid."""

    def curves(self, y: np.ndarray, alone: str, joined: bool) -> list[Curve]:
        """The curves of `y`, shape (points,): lines if `joined`. `alone` labels a single curve."""
        if not self.rows:
            return [Curve(alone, self.x, y, "points")]
        return [
            Curve(label or alone, self.x[rows], y[rows], "line" if joined else "points")
            for label, rows in self.rows.items()
        ]

    def thinned(self, most: int) -> "Families":
        """A copy with at most `most` curves, evenly spread."""
        labels = list(self.rows)
        kept = [labels[round(place)] for place in np.linspace(0, len(labels) - 1, min(most, len(labels)))]
        return replace(self, rows={label: self.rows[label] for label in kept})

    def compared(self, measured: np.ndarray, modelled: np.ndarray) -> list[Curve]:
        """Points for the data and lines for the model, both of shape (points,)."""
        return [*self.curves(measured, "measured", False), *self.curves(modelled, "model", True)]


def families(conditions: Mapping[str, np.ndarray]) -> Families:
    """Sort rows into curves, from equally long columns of conditions such as `vgs` and `temperature`.

    The condition that changes most often from row to row becomes x.
    """
    # Read-back voltages scatter about their settings.
    levels = {
        name: np.round(column, 3 - math.ceil(math.log10(np.abs(column).max() or 1.0)))
        for name, column in conditions.items()
    }
    swept = max(levels, key=lambda name: np.count_nonzero(np.diff(levels[name])))
    stepped = [name for name in levels if name != swept and np.ptp(levels[name])]
    x, grouped = conditions[swept], defaultdict(list)
    for row in np.argsort(x, kind="stable"):
        grouped[tuple(levels[name][row] for name in stepped)].append(row)
    on_grid = len(grouped) <= min(_MOST_CURVES, len(x) / 2)
    rows = {
        bias_text(dict(zip(stepped, key, strict=True))): np.array(grouped[key])
        for key in (sorted(grouped) if on_grid else ())
    }
    return Families(f"{swept.capitalize()} ({unit_of(swept)})", x, rows)


def table_charts(case: Case, modelled: np.ndarray) -> dict[str, list[Chart]]:
    """A table's charts by tab. `modelled` is in SI units, shape (quantities, points), as the data are."""
    names = [*(terminal.voltage for terminal in case.terminals), "temperature"]
    sweep = families({name: np.nan_to_num(case.column(name)) for name in names})
    note = "Points are data, lines the model." if len(sweep.rows) > 1 else ""
    fits, residuals = [], []
    # The largest first: Id before Ig.
    compared = zip(case.quantities, case.measured, modelled, strict=True)
    for quantity, data, model in sorted(compared, key=lambda entry: -np.nansum(np.abs(entry[1]))):
        sizes, name = np.abs(data[np.isfinite(data) & (data != 0)]), quantity.capitalize()
        if not sizes.size:
            continue
        factor, unit = scale_for(sizes.max(), unit_of(quantity))
        curves = sweep.compared(factor * data, factor * model)
        fits.append(Chart(name, sweep.x_label, f"{name} ({unit})", curves, note=note))
        if sizes.max() > _WIDE_RANGE * np.quantile(sizes, 0.1):
            # A model's current may fall many decades below anything that an instrument reads.
            curves = sweep.compared(
                np.abs(data), np.where(abs(model) > sizes.min() / 100, abs(model), np.nan)
            )
            label = f"|{name}| ({unit_of(quantity)})"
            fits.append(Chart(f"{name}, logarithmic", sweep.x_label, label, curves, y_log=True, note=note))
        curves = sweep.curves(factor * (model - data), "model − data", True)
        residuals.append(Chart(f"{name} residual", sweep.x_label, f"Model − data ({unit})", curves))
    return {"Data and model": fits, "Residuals": residuals}
