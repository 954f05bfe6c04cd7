"""The report's plots as files, drawn by Matplotlib with no display."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitter._base.chart import Chart
from fitter._extraction.record import Extraction
from fitter._report.charts.colours import FAINT_TEXT, GRID, colours, in_legend
from fitter._report.charts.dial import Dial
from fitter._report.charts.selection import by_error, device_charts, measurement_charts, typical
from fitter._report.labels import bias_text, file_stem, one_line
from fitter._result.schema import FittedMeasurement

MOST_DEVICE_CHARTS, MOST_MEASUREMENTS = 40, 6
_PANEL_INCHES = (3.5, 2.9)  # one column of a journal page
_LOOKS: dict[str, dict[str, Any]] = {
    "points": {"linestyle": "none", "marker": "o", "markersize": 3, "fillstyle": "none", "mew": 0.6},
    "line": {},
    "both": {"marker": "o", "markersize": 3},
    "dashed": {"linestyle": "--"},
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "hemtfit",  # else every run gives other ids
}
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def _literal(text: str) -> str:
    """Matplotlib reads mathematics between dollar signs, and leaves a label that starts with `_` out."""
    return (" " if text.startswith("_") else "") + one_line(text).replace("$", r"\$")


def _draw(axes: Axes, chart: Chart) -> None:
    if isinstance(chart, Dial):
        axes.plot(chart.grid.lines.real, chart.grid.lines.imag, color=GRID, linewidth=0.7)
        for place, text in chart.grid.marks:
            axes.text(place.real, place.imag, text, color=FAINT_TEXT, size=6, ha="center", va="center")
        axes.set(xlim=(-chart.reach, chart.reach), ylim=(-chart.reach, chart.reach), aspect="equal")
        axes.set_axis_off()
    else:
        axes.set(xlabel=_literal(chart.x_label), ylabel=_literal(chart.y_label))
        axes.grid(color=GRID, linewidth=0.6)
    colour = colours(chart)
    lines = [
        axes.plot(
            curve.x,
            curve.y,
            color=colour[curve.label],
            label=_literal(curve.label),
            **_LOOKS[curve.style if len(curve.x) > 1 else "points"],
        )[0]
        for curve in chart.curves
    ]
    if chart.x_log and any((curve.x > 0).any() for curve in chart.curves):
        axes.set_xscale("log", nonpositive="mask")
    if chart.y_log and any((curve.y > 0).any() for curve in chart.curves):
        axes.set_yscale("log", nonpositive="mask")
    axes.set_title(_literal(chart.title))
    if named := [lines[index] for index in in_legend(chart)]:
        corner: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, -0.1),
            "ncols": 2,
            "frameon": False,
        }
        axes.legend(handles=named, **(corner if isinstance(chart, Dial) else {"loc": "best"}))


def image(
    charts: Sequence[Chart], image_format: str, title: str = "", columns: int = 0, dpi: int = 200
) -> bytes:
    """Charts side by side in one figure."""
    columns = columns or {1: 1, 2: 2, 3: 3, 4: 2, 6: 3, 9: 3, 18: 3}.get(len(charts), 4)
    rows, buffer = -(-len(charts) // columns), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, and a very long one crowds the figure.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout|Creating legend")
        figure = Figure((columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]), layout="constrained")
        for place, chart in enumerate(charts, 1):
            _draw(figure.add_subplot(rows, columns, place), chart)
        if title:
            figure.suptitle(_literal(title))
        figure.savefig(buffer, format=image_format, dpi=dpi, metadata=_UNDATED[image_format])
    return buffer.getvalue()


def _examples(entries: Sequence[FittedMeasurement]) -> list[int]:
    """All of a few measurements; of many, the typical and the worst one, then a typical one of each kind."""
    if len(entries) <= MOST_MEASUREMENTS:
        return list(range(len(entries)))
    chosen = {typical(entries): None, by_error(entries)[-1]: None}
    for kind in dict.fromkeys(entry.kind for entry in entries):
        if all(entries[index].kind != kind for index in chosen):
            indices = [index for index, entry in enumerate(entries) if entry.kind == kind]
            chosen[indices[typical([entries[index] for index in indices])]] = None
    return list(chosen)[:MOST_MEASUREMENTS]


def figure_files(extraction: Extraction, image_format: str) -> dict[str, bytes]:
    """A file for each plot of the whole device, and one for each group of plots of a few measurements."""
    entries, files = extraction.result.measurements, {}
    for number, chart in enumerate(device_charts(extraction)[:MOST_DEVICE_CHARTS], 1):
        files[f"device{number:02}_{file_stem(chart.title)}"] = image([chart], image_format)
    for index in _examples(entries):
        title = ", ".join(filter(None, [entries[index].file[-50:], bias_text(entries[index].bias)]))
        for group, charts in measurement_charts(extraction, index).items():
            files[f"measurement{index + 1:02}_{file_stem(group)}"] = image(charts, image_format, title)
    return {f"{name.lower()}.{image_format}": content for name, content in files.items()}
