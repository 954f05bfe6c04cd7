"""Charts as Plotly figures, and figures as data for a page."""

import base64
import html
import json
import zlib
from typing import Any

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._report.charts.dial import Dial
from fitter._report.charts.look import FAINT_TEXT, GRID, colours, in_legend, least_range
from fitter._report.labels import one_line

Figure = dict[str, Any]
_MODES = {"points": "markers", "line": "lines", "both": "lines+markers", "dashed": "lines"}
_MOST_MARKERS = 4000  # a browser is slow with more; a denser curve is drawn as a dotted line


def literal(text: str) -> str:
    """Escape text so that Plotly shows it as it is, rather than as tags and links."""
    return html.escape(one_line(text), quote=False)


def _rounded(values: np.ndarray) -> np.ndarray:
    """The values with 16-bit mantissas: finer than any plot shows, and they compress better."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float))
    return np.ldexp(np.round(mantissa * 2**16), exponent - 16)


def _trace(curve: Curve, colour: str, named: bool) -> Figure:
    style = curve.style if len(curve.x) > 1 else "points"
    dense = style == "points" and len(curve.x) > _MOST_MARKERS
    dash = "dash" if style == "dashed" else "solid"
    return {
        "x": np.asarray(curve.x),
        "y": _rounded(curve.y),
        "name": literal(curve.label),
        "legendgroup": literal(curve.label),
        "showlegend": named,
        "mode": "lines" if dense else _MODES[style],
        "line": {"color": colour, "dash": "dot" if dense else dash},
        # A translucent colour, because an opacity makes the browser composite each marker by itself.
        "marker": {"color": colour + "90" if style == "points" else colour}
        | ({"size": 9} if len(curve.x) == 1 else {}),
    }


def _dial_layout(chart: Dial) -> Figure:
    axis = {"visible": False, "range": [-chart.reach, chart.reach]}
    return {"xaxis": axis, "yaxis": axis | {"scaleanchor": "x"}, "margin": dict.fromkeys("lrtb", 4)}


def _grid_traces(chart: Dial) -> list[Figure]:
    places, texts = zip(*chart.grid.marks, strict=True)
    lines = {"mode": "lines", "line": {"color": GRID, "width": 1}}
    marks = {"mode": "text", "text": texts, "textfont": {"size": 10, "color": FAINT_TEXT}}
    return [
        {"x": points.real, "y": points.imag, "hoverinfo": "skip", "showlegend": False} | look
        for points, look in ((chart.grid.lines, lines), (np.array(places), marks))
    ]


def _log_ticks(chart: Chart) -> Figure:
    """Over a few decades near 1, Plotly's own labels would be powers of ten that run into each other."""
    values = np.concatenate([np.empty(0), *(curve.y for curve in chart.curves)])
    values = values[values > 0]
    if not values.size or values.min() < 0.01 or values.max() > 1e4:
        return {}
    return {"exponentformat": "none"} | ({"dtick": "D2"} if values.max() > 10 * values.min() else {})


def figure(chart: Chart) -> Figure:
    """A chart as Plotly's `data` and `layout`, with its `title` and `note`; arrays stay NumPy's."""
    colour, named = colours(chart), in_legend(chart)
    traces = [_trace(curve, colour[curve.label], index in named) for index, curve in enumerate(chart.curves)]
    if isinstance(chart, Dial):
        hover = {
            "customdata": chart.gigahertz,
            "hovertemplate": "%{customdata:.4~g} GHz: %{x:.3~g} %{y:+.3~g}j",
        }
        traces = _grid_traces(chart) + [trace | hover | {"x": _rounded(trace["x"])} for trace in traces]
        layout = _dial_layout(chart)
    else:
        axes = {"xaxis": (chart.x_label, chart.x_log), "yaxis": (chart.y_label, chart.y_log)}
        layout = {
            name: {"title": {"text": literal(label)}, "type": "log" if log else "linear"}
            for name, (label, log) in axes.items()
        }
        if chart.y_log:
            layout["yaxis"] |= _log_ticks(chart)
        if limits := least_range(chart):
            layout["yaxis"]["range"] = limits
    return {"title": chart.title, "note": chart.note, "data": traces, "layout": layout}


def packed(content: object) -> dict[str, str]:
    """Compress content for a page, as `structure` (JSON) and `numbers` (its arrays, in single precision).

    Each distinct array is stored once. Both parts are deflated and in Base64, which holds no `<`, so no text
    of a user's can end the HTML element that holds it.
    """
    offsets: dict[bytes, int] = {}
    count = 0

    def stored(array: np.ndarray) -> dict[str, list[int]]:
        nonlocal count
        with np.errstate(over="ignore"):
            raw = array.astype("<f4").tobytes()
        if raw not in offsets:
            offsets[raw], count = count, count + array.size
        return {"numbers": [offsets[raw], array.size]}

    text = json.dumps(content, default=stored, separators=(",", ":"), allow_nan=False)
    # All first bytes, then all second ones: neighbouring numbers mostly share their upper two.
    planes = np.frombuffer(b"".join(offsets), np.uint8).reshape(-1, 4).T.tobytes()
    return {
        "structure": base64.b64encode(zlib.compress(text.encode(), 6)).decode(),
        "numbers": base64.b64encode(zlib.compress(planes, 3)).decode(),
    }
