"""`summary.html`: the dies, their histograms and wafer maps, and the corners."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitter._base.units import engineering
from fitter._batch.dies import CORNERS_FOLDER
from fitter._batch.rows import Column, Row
from fitter._batch.spread import FEWEST_DIES, Spread
from fitter._report.charts.look import DISTINCT
from fitter._report.labels import figure_name, scale_for
from fitter._report.page import View, page
from fitter._report.screen import Figure, literal

_MOST_COLUMNS, _MOST_HISTOGRAMS = 300, 24


@dataclass(frozen=True)
class _Quantity:
    """Something that has a value on each die."""

    title: str
    unit: str
    rows: Sequence[Row]
    values: np.ndarray
    used: np.ndarray


def _title(column: Column) -> str:
    name = column.name if column.is_parameter else figure_name(column.name)
    return f"{name} at {column.where}" if column.where else name


def _scaled(quantity: _Quantity) -> tuple[np.ndarray, str]:
    factor, unit = scale_for(float(np.nanmedian(np.abs(quantity.values))), quantity.unit)
    return factor * quantity.values, literal(unit)


def _histogram(quantity: _Quantity, small: bool = False) -> Figure:
    values, unit = _scaled(quantity)
    known = np.isfinite(values)
    usual = values[known & quantity.used] if (known & quantity.used).any() else values[known]
    # A far outlier would squeeze all the rest into one bar, so it counts in the bar at the end.
    margin = np.ptp(usual) / 2 or 0.01 * (abs(usual[0]) or 1.0)
    held = np.clip(values, usual.min() - margin, usual.max() + margin)
    edges = np.histogram_bin_edges(held[known], int(np.clip(2.5 * np.sqrt(known.sum()), 5, 40)))
    parts = {"in the statistics": known & quantity.used, "left out": known & ~quantity.used}
    bars = [
        {
            "type": "bar",
            "name": name,
            "x": (edges[1:] + edges[:-1]) / 2,
            "y": np.histogram(held[chosen], edges)[0],
            "marker": {"color": colour},
        }
        for (name, chosen), colour in zip(parts.items(), DISTINCT, strict=False)
        if chosen.any()
    ]
    layout = {
        "xaxis": {"title": {"text": unit}, "tickmode": "auto", "nticks": 5 if small else 10},
        "yaxis": {"title": {"text": "Dies"}},
        "barmode": "stack",
        "bargap": 0.05,
        "showlegend": not small,
    }
    note = (
        "Dies far beyond the axis count in its last bar."
        if (held != values)[known].any() and not small
        else ""
    )
    return {"title": quantity.title if small else "Histogram", "note": note, "data": bars, "layout": layout}


def _map(quantity: _Quantity, all_rows: Sequence[Row]) -> list[Figure]:
    values, unit = _scaled(quantity)
    shown = {
        row: (value, used)
        for row, value, used in zip(quantity.rows, values, quantity.used, strict=True)
        if row.die.position and np.isfinite(value)
    }
    positions = [row.die.position for row in all_rows if row.die.position]
    # Two dies in one place mean several wafers, or names that hold no coordinates after all.
    if not shown or len(set(positions)) < len(positions):
        return []
    (left, bottom), (right, top) = np.min(positions, axis=0).tolist(), np.max(positions, axis=0).tolist()
    if (right - left + 1) * (top - bottom + 1) > 100 * len(positions):
        return []

    def placed(rows: Sequence[Row]) -> Figure:
        x, y = np.array([row.die.position for row in rows]).reshape(-1, 2).T
        return {"x": x, "y": y, "text": [row.die.name for row in rows]}

    grid = np.full((top - bottom + 1, right - left + 1), None)
    names = np.full(grid.shape, "", dtype=object)
    for row, (value, _) in shown.items():
        x, y = row.die.position or (0, 0)
        grid[y - bottom, x - left], names[y - bottom, x - left] = float(f"{value:.5g}"), row.die.name
    usual = [value for value, used in shown.values() if used] or [value for value, _ in shown.values()]
    cells = {
        "type": "heatmap", "x0": left, "y0": bottom, "z": grid.tolist(), "text": names.tolist(),
        "zmin": min(usual), "zmax": max(usual), "colorscale": "Viridis", "xgap": 2, "ygap": 2,
        "colorbar": {"title": {"text": unit}, "thickness": 12, "outlinewidth": 0},
        "hoverongaps": False, "hovertemplate": "%{text}: %{z:.4~g}<extra></extra>",
    }  # fmt: skip
    marked = {
        ("left out", "circle-open"): [row for row, (_, used) in shown.items() if not used],
        ("failed", "x"): [row for row in all_rows if row.cause and row.die.position],
    }
    marks = [
        placed(rows)
        | {"name": name, "mode": "markers", "showlegend": True, "hoverinfo": "text+name"}
        | {
            "marker": {
                "symbol": symbol,
                "size": 11,
                "color": "#d7191c",
                "line": {"width": 2 * (symbol != "x")},
            }
        }
        for (name, symbol), rows in marked.items()
        if rows
    ]
    axis = {"showgrid": False, "constrain": "domain", "dtick": 1 + max(grid.shape) // 16}
    layout = {
        "xaxis": axis | {"title": {"text": "x"}, "range": [left - 0.5, right + 0.5]},
        "yaxis": axis | {"title": {"text": "y"}, "range": [bottom - 0.5, top + 0.5], "scaleanchor": "x"},
    }
    return [{"title": "Wafer map", "note": "", "data": [cells, *marks], "layout": layout}]


def _varying(spread: Spread) -> list[int]:
    """The indices of the columns that differ between dies. The page shows these; `summary.csv` has all."""
    differ = np.nanmax(spread.values, axis=0) > np.nanmin(spread.values, axis=0)
    return np.flatnonzero(differ | (len(spread.rows) == 1))[:_MOST_COLUMNS].tolist()


def _statistics(spread: Spread, index: int) -> list[str]:
    column, used = spread.columns[index], spread.values[spread.used, index]
    corners = [corner[index] for mode in spread.modes for corner in (mode.minus, mode.plus)]
    return [
        engineering(spread.median[index], column.unit),
        engineering(spread.sigma[index], column.unit, 2),
        *(engineering(value, column.unit, 3) for value in (np.nanmin(used), np.nanmax(used), *corners)),
    ]


def wafer_html(rows: Sequence[Row], spread: Spread | None) -> str:
    """The text of `summary.html`, with Plotly inside. Without a `spread` it has no statistics."""
    indices = _varying(spread) if spread else []
    quantities, statistics, outliers = [], [], {}
    if spread:
        for index in indices:
            column = spread.columns[index]
            quantities.append(
                _Quantity(_title(column), column.unit, spread.rows, spread.values[:, index], spread.used)
            )
            statistics.append((_title(column), _statistics(spread, index)))
        for row, far in spread.outliers.items():
            own = spread.values[spread.rows.index(row)]
            outliers[row] = [
                (_title(column), column.unit, own[index], spread.median[index])
                for column, index in zip(far, map(spread.columns.index, far), strict=True)
            ]
    if fitted := [row for row in rows if row.error is not None]:
        errors, not_poor = (
            np.array([row.error for row in fitted]),
            np.array([row.quality != "poor" for row in fitted]),
        )
        quantities.append(_Quantity("Mean error", "%", fitted, errors, not_poor))
    views = [View(details="", tabs={"": [*_map(item, rows), _histogram(item)]}) for item in quantities]
    figures = [
        place for place, index in enumerate(indices) if spread and not spread.columns[index].is_parameter
    ]
    return page(
        "wafer.html",
        views,
        [_histogram(item, small=True) for item in quantities[:_MOST_HISTOGRAMS]],
        rows=rows,
        counts=Counter("failed" if row.cause else row.quality for row in rows),
        spread=spread,
        outliers=outliers,
        titles=[item.title for item in quantities],
        first=next(iter(figures), 0),
        statistics=statistics,
        fewest=FEWEST_DIES,
        corners=CORNERS_FOLDER,
    )
