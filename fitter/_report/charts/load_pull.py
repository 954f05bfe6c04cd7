"""Contours over the load, on a Smith chart."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation, UniformTriRefiner

from fitter._base.chart import Curve
from fitter._report.charts.dial import Dial, joined, smith
from fitter._report.charts.power import ohms_text

_STEPS = {"dBm": (0.1, 0.2, 0.5, 1.0), "%": (0.1, 0.5, 1.0, 2.0, 5.0)}
_LEVELS = 5


def contour_chart(title: str, unit: str, loads: np.ndarray, values: np.ndarray) -> Dial:
    """`loads` are in ohm, and the first one's resistance is the chart's centre. `values` are NaN where unsolved."""
    reference = loads[0].real
    places, unsolved = (loads - reference) / (loads + reference), np.isnan(values)
    best, span = np.nanargmax(values), np.nanmax(values) - np.nanmin(values)
    step = max((step for step in _STEPS[unit] if _LEVELS * step < span), default=_STEPS[unit][0])
    levels = step * (np.ceil(values[best] / step - 0.2) - np.arange(1, _LEVELS + 1))
    curves = [
        Curve(f"{level:g} {unit}", line.real, line.imag)
        for level, line in zip(levels, _contours(places, values, levels), strict=True)
        if np.isfinite(line).any()
    ]
    peak = places[[best]]
    curves.append(
        Curve(f"{values[best]:.1f} {unit} at {ohms_text(loads[best])}", peak.real, peak.imag, "star")
    )
    if unsolved.any():
        curves.append(Curve("no solution", places[unsolved].real, places[unsolved].imag, "points"))
    return smith(title, curves)


def _contours(places: np.ndarray, values: np.ndarray, levels: np.ndarray) -> list[np.ndarray]:
    """For each of the falling `levels`, complex lines with NaN between them."""
    mesh = Triangulation(places.real, places.imag)
    touches_unsolved = np.isnan(values)[mesh.triangles].any(axis=1)
    if touches_unsolved.all():
        return [np.empty(0)] * len(levels)
    mesh.set_mask(touches_unsolved)
    fine, smooth = UniformTriRefiner(mesh).refine_field(np.nan_to_num(values), subdiv=2)
    drawn = Figure().add_subplot().tricontour(fine, smooth, levels=levels[::-1])
    return [joined([np.empty(0), *(line @ [1, 1j] for line in lines)]) for lines in drawn.allsegs[::-1]]
