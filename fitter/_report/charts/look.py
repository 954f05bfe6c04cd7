"""What both renderers share: the colour of each curve, which curves a legend names, and the least y range."""

from functools import lru_cache

import numpy as np
from plotly.colors import hex_to_rgb, sequential

from fitter._base.chart import Chart

# From Okabe and Ito's set, which readers with any common colour blindness can tell apart.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
GRID, FAINT_TEXT = "#dde1e6", "#78828d"
_LEGEND_ENTRIES = 8
_LEAST_SPAN = 0.3


@lru_cache(maxsize=64)
def _palette(count: int) -> tuple[str, ...]:
    if count <= len(DISTINCT):
        return DISTINCT[:count]
    # The scale's yellow end is too pale on white.
    stops = np.array([hex_to_rgb(colour) for colour in sequential.Viridis[:-1]])
    places = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(places, range(len(stops)), channel).round().astype(int) for channel in stops.T]
    return tuple("#{:02x}{:02x}{:02x}".format(*colour) for colour in zip(*channels, strict=True))


def colours(chart: Chart) -> dict[str, str]:
    """A colour, as `#rrggbb`, for each label of a chart: distinct ones for a few, and a scale for many."""
    labels = dict.fromkeys(curve.label for curve in chart.curves)
    return dict(zip(labels, _palette(len(labels)), strict=True))


def in_legend(chart: Chart) -> list[int]:
    """The indices of the curves that the legend names: one for each label, or a sample of many labels."""
    last = list({curve.label: index for index, curve in enumerate(chart.curves)}.values())
    if len(last) <= _LEGEND_ENTRIES:
        return last if len(last) > 1 else []
    return [last[round(place)] for place in np.linspace(0, len(last) - 1, _LEGEND_ENTRIES - 2)]


def least_range(chart: Chart) -> tuple[float, float] | None:
    """A y range for curves that are nearly constant, so that they look flat. None leaves it to the renderer."""
    values = np.concatenate([[np.nan], *(curve.y for curve in chart.curves)])
    if chart.y_log or not (values := values[np.isfinite(values)]).size:
        return None
    low, high = float(values.min()), float(values.max())
    middle, reach = (low + high) / 2, _LEAST_SPAN * abs(low + high) / 4
    return (middle - reach, middle + reach) if high - low < 1.8 * reach else None
