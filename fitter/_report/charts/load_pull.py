"""Contours over the load, on a Smith chart."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import TriAnalyzer, Triangulation, UniformTriRefiner

from fitter._base.chart import Chart, Curve, Style
from fitter._base.units import Z0
from fitter._models.large_signal.load_pull import OPTIMISED, LoadPull
from fitter._report.charts.dial import Dial, joined, smith
from fitter._report.charts.power import ohms_text

_STEPS = {"dBm": (0.1, 0.2, 0.5, 1.0), "%": (0.1, 0.5, 1.0, 2.0, 5.0)}
_LEVELS = 5
_COMPARED_STEPS = {"dBm": (0.1, 0.2, 0.5, 1.0), "%": (0.5, 1.0, 2.0, 5.0)}
_COMPARED_LEVELS = 4
_FEWEST_FOR_CONTOURS = 6  # a ring around one load
_LEGIBLE_OHMS = (15.0, 170.0)  # loads around anything else crowd into a corner of a 50 Ω chart
_SLIVER = (
    0.02  # a triangle's inner over its outer radius; such a one bridges a bay where no load was measured
)


def contour_chart(title: str, unit: str, loads: np.ndarray, values: np.ndarray) -> Dial:
    """`loads` are in ohm, and the first one's resistance is the chart's centre. `values` are NaN where unsolved."""
    reference = loads[0].real
    places, unsolved = (loads - reference) / (loads + reference), np.isnan(values)
    best, span = np.nanargmax(values), np.nanmax(values) - np.nanmin(values)
    step = max((step for step in _STEPS[unit] if _LEVELS * step < span), default=_STEPS[unit][0])
    levels = step * (np.ceil(values[best] / step - 0.2) - np.arange(1, _LEVELS + 1))
    curves = [
        Curve(f"{level:g} {unit}", line.real, line.imag)
        for level, line in zip(
            levels,
            _contours(Triangulation(places.real, places.imag), values, levels, smooth=True),
            strict=True,
        )
        if np.isfinite(line).any()
    ]
    peak = places[[best]]
    curves.append(
        Curve(f"{values[best]:.1f} {unit} at {ohms_text(loads[best])}", peak.real, peak.imag, "star")
    )
    if unsolved.any():
        curves.append(Curve("no solution", places[unsolved].real, places[unsolved].imag, "points"))
    return smith(title, curves)


def _contours(mesh: Triangulation, values: np.ndarray, levels: np.ndarray, smooth: bool) -> list[np.ndarray]:
    """For each of the falling `levels`, complex lines with NaN between them."""
    hidden = np.isnan(values)[mesh.triangles].any(axis=1)
    if not smooth:
        hidden |= TriAnalyzer(mesh).get_flat_tri_mask(_SLIVER)
    if hidden.all():
        return [np.empty(0)] * len(levels)
    mesh.set_mask(hidden)
    field = mesh, np.nan_to_num(values)
    if smooth:
        field = UniformTriRefiner(mesh).refine_field(field[1], subdiv=2)
    drawn = Figure().add_subplot().tricontour(*field, levels=levels[::-1])
    return [joined([np.empty(0), *(line @ [1, 1j] for line in lines)]) for lines in drawn.allsegs[::-1]]


def _reference(loads: np.ndarray) -> float:
    typical = float(np.median(np.abs(loads)))
    return Z0 if _LEGIBLE_OHMS[0] < typical < _LEGIBLE_OHMS[1] else float(f"{typical:.1g}")


def _cover_an_area(places: np.ndarray) -> bool:
    """Loads along one line, or too few, have no contours."""
    if len(places) < _FEWEST_FOR_CONTOURS:
        return False
    narrow, wide = np.linalg.eigvalsh(np.cov(places.real, places.imag))
    return bool(narrow > _SLIVER**2 * wide)


def _pair(pull: LoadPull, places: np.ndarray, name: str, card: str, drops: np.ndarray) -> list[Curve]:
    """The data's and the card's best load for one figure, each within contours at `drops` below its own best."""
    (title, unit), curves = OPTIMISED[name], []
    sides: tuple[tuple[str, np.ndarray, Style], ...] = (
        ("measured", pull.measured[name], "line"),
        (card, pull.modelled[name], "dashed"),
    )
    for who, values, style in sides:
        if best := pull.best(values):
            label, peak = (
                f"{title}, {who}: {best.value:.1f} {unit} at {ohms_text(best.load)}",
                places[[np.nanargmax(values)]],
            )
            curves.append(Curve(label, peak.real, peak.imag, "star"))
            if _cover_an_area(places):
                # A smooth surface through noisy readings at scattered loads would overshoot.
                mesh = Triangulation(places.real, places.imag)
                lines = joined(_contours(mesh, values, best.value - drops, smooth=False))
                curves.append(Curve(label, lines.real, lines.imag, style))
    return curves


def compared_contours(pull: LoadPull, card: str, frequency: float) -> list[Chart]:
    """Measured contours under the card's: Pout and PAE on one Smith chart, then each in more detail.

    `card` is what the legend calls the card's curves.
    """
    reference = _reference(pull.loads)
    places = (pull.loads - reference) / (pull.loads + reference)
    drive = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (pull.pin_dbm.min(), pull.pin_dbm.max())))
    steps = {}
    for name, values in pull.measured.items():
        choices, span = _COMPARED_STEPS[OPTIMISED[name][1]], np.nanmax(values) - np.nanmin(values)
        steps[name] = max((step for step in choices if _COMPARED_LEVELS * step < span), default=choices[0])

    def chart(names: list[str], multiples: np.ndarray) -> Chart:
        curves = [
            curve for name in names for curve in _pair(pull, places, name, card, steps[name] * multiples)
        ]
        spacing = " and ".join(
            f"{steps[name] * multiples[0]:g} {'dB' if name == 'pout_dbm' else 'points'}" for name in names
        )
        title = f"{' and '.join(OPTIMISED[name][0] for name in names)} at Pin = {drive} dBm, on a {reference:g} Ω chart"
        note = "Best loads are chosen among the measured ones."
        if _cover_an_area(places):
            title += f"; contours every {spacing} below each best"
        if len(names) == 1 or not _cover_an_area(places):
            curves.append(Curve("measured loads", places.real, places.imag, "points"))
        # The screen names a frequency beside each point.
        gigahertz = np.full(max(len(curve.x) for curve in curves), frequency / 1e9)
        return replace(smith(title, curves), note=note, gigahertz=gigahertz)

    singly = [chart([name], np.arange(1, _COMPARED_LEVELS + 1)) for name in steps]
    return [chart(list(steps), np.array([1, 2])), *singly] if len(steps) > 1 else singly
