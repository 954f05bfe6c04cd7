"""The report's plots as files, drawn by Matplotlib with no display."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitter._base.chart import Chart, Curve
from fitter._extraction.record import Extraction
from fitter._models.large_signal.power_sweeps import POWER
from fitter._report.charts.dial import Dial
from fitter._report.charts.look import FAINT_TEXT, GRID, colours, in_legend, least_range
from fitter._report.charts.selection import by_error, device_charts, measurement_charts, typical
from fitter._report.labels import bias_text, file_stem, one_line
from fitter._result.schema import FittedMeasurement

MOST_DEVICE_CHARTS, MOST_MEASUREMENTS = 40, 6
_PANEL_INCHES = (3.5, 2.9)  # one column of a journal page
_TITLE_WIDTH = 44
_MOST_ENTRIES_INSIDE = 4
_LONGEST_PAIRED_LABEL, _LEGEND_ROW_INCHES = 24, 0.2
_LOOKS: dict[str, dict[str, Any]] = {
    "points": {"linestyle": "none", "marker": "o", "markersize": 3.5, "mew": 0, "alpha": 0.45},
    "line": {},
    "both": {"marker": "o", "markersize": 3},
    "dashed": {"linestyle": "--"},
    "faint": {"color": FAINT_TEXT, "linewidth": 0.6, "zorder": 1.8},
    "star": {"linestyle": "none", "marker": "*", "markersize": 9, "mec": "black", "mew": 0.5, "zorder": 3},
    "band": {"alpha": 0.22, "linewidth": 1.0},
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


def _look(curve: Curve, colour: str) -> dict[str, Any]:
    # A line through one point would not show.
    style = "points" if len(curve.x) == 1 and curve.style != "star" else curve.style
    return {"color": colour} | _LOOKS[style]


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
        if limits := least_range(chart):
            axes.set_ylim(limits)
    colour = colours(chart)
    lines = [
        (axes.fill if curve.style == "band" else axes.plot)(
            curve.x,
            curve.y,
            label=_literal(curve.label),
            **_look(curve, colour[curve.label]),
        )[0]
        for curve in chart.curves
    ]
    if chart.x_log and any((curve.x > 0).any() for curve in chart.curves):
        axes.set_xscale("log", nonpositive="mask")
    if chart.y_log and any((curve.y > 0).any() for curve in chart.curves):
        axes.set_yscale("log", nonpositive="mask")
    axes.set_title(textwrap.fill(_literal(chart.title), _TITLE_WIDTH))
    if named := [lines[index] for index in in_legend(chart)]:
        axes.legend(handles=named, **_legend_place(chart))


def _rows_below(chart: Chart) -> int:
    """Of a Smith chart's legend whose labels are too long to stand side by side; else 0."""
    labels = [chart.curves[index].label for index in in_legend(chart)]
    is_listed = isinstance(chart, Dial) and len(labels) <= _MOST_ENTRIES_INSIDE
    return len(labels) if is_listed and any(len(label) > _LONGEST_PAIRED_LABEL for label in labels) else 0


def _legend_place(chart: Chart) -> dict[str, Any]:
    if len(in_legend(chart)) > _MOST_ENTRIES_INSIDE:
        return {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "handlelength": 1}
    if _rows_below(chart):
        return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    if isinstance(chart, Dial):
        return {"loc": "lower center", "bbox_to_anchor": (0.5, -0.1), "ncols": 2, "frameon": False}
    return {"loc": "best"}


def image(charts: Sequence[Chart], image_format: str, title: str = "", dpi: int = 200) -> bytes:
    """Charts side by side in one figure."""
    columns = {1: 1, 2: 2, 3: 3, 4: 2, 6: 3, 9: 3, 18: 3}.get(len(charts), 4)
    rows, buffer = -(-len(charts) // columns), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, and a very long one crowds the figure.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently|constrained_layout|Creating legend")
        width = _PANEL_INCHES[0] + any(len(in_legend(chart)) > _MOST_ENTRIES_INSIDE for chart in charts)
        height = _PANEL_INCHES[1] + _LEGEND_ROW_INCHES * max(map(_rows_below, charts))
        figure = Figure((columns * width, rows * height), layout="constrained")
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
    for kind in dict.fromkeys(entry.kind for entry in sorted(entries, key=lambda entry: entry.auxiliary)):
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
        groups = list(measurement_charts(extraction, index).items())
        is_minor = entries[index].auxiliary and entries[index].kind != POWER
        for group, charts in groups[: 1 if is_minor else None]:
            files[f"measurement{index + 1:02}_{file_stem(group)}"] = image(charts, image_format, title)
    return {f"{name.lower()}.{image_format}": content for name, content in files.items()}
