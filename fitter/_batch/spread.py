"""How the dies of a wafer differ: medians, outliers, and the directions in which they vary together."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from fitter._batch.rows import Column, Row

FEWEST_DIES = 5
"""Below this, nothing is called an outlier and no corner is made."""
SIGMAS = 3.0
MOST_MODES = 3
_SMALLEST_SHARE = 0.1
_FALSE_ALARM = 0.01  # that a normal die is called an outlier, in any column
_MAD_EFFICIENCY = 0.37  # the median absolute deviation of n values is as sure as the σ of 0.37 n
_RESOLUTION = 1e-3  # relative differences below this make no outlier


class Mode(NamedTuple):
    """One way in which the dies vary together, and the values at ±3σ along it."""

    share: float
    """Of the parameters' variance."""
    plus: np.ndarray
    minus: np.ndarray


@dataclass(frozen=True)
class Spread:
    rows: list[Row]
    """The dies of the commonest circuit."""
    columns: list[Column]
    """Those that most of them have."""
    values: np.ndarray
    """Shape (rows, columns); NaN where a die lacks the column."""
    used: np.ndarray
    """Which rows are neither poor fits nor outliers, and so make the median and the corners."""
    outliers: dict[Row, list[Column]]
    """The furthest column first."""
    median: np.ndarray
    sigma: np.ndarray
    modes: list[Mode]


def _table(rows: Sequence[Row], columns: Sequence[Column]) -> np.ndarray:
    """`Row.numbers` of all the rows, in shape (3, rows, columns)."""
    table = np.full((3, len(rows), len(columns)), np.nan)
    for index, row in enumerate(rows):
        own = {column: place for place, column in enumerate(row.columns)}
        present = [place for place, column in enumerate(columns) if column in own]
        table[:, index, present] = row.numbers[:, [own[columns[place]] for place in present]]
    return table


def _middle(values: np.ndarray) -> np.ndarray:
    """The median of each column, over the dies that have it."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def _distances(values: np.ndarray, errors: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """How far each value lies from its column's median, as a share of the distance that makes an outlier."""
    count, centre = int(trusted.sum()), _middle(values[trusted])
    scatter = _middle(np.abs(values[trusted] - centre)) / stats.norm.ppf(0.75)
    scale = np.fmax(np.fmax(scatter, _middle(errors[trusted])), _RESOLUTION * np.abs(centre))
    limit = stats.t.isf(_FALSE_ALARM / (2 * max(values.shape[1], 1)), _MAD_EFFICIENCY * count)
    return np.nan_to_num(np.abs(values - centre) / np.where(scale > 0, scale * limit, np.inf))


def _modes(values: np.ndarray, errors: np.ndarray, steering: np.ndarray, lead: int | None) -> list[Mode]:
    """Principal components of the correlations. Each corner is what to expect of a die at ±3σ along one.

    Only the `steering` columns set the directions; the rest follow as far as they correlate.
    """
    median = _middle(values)
    values = np.where(np.isnan(values), median, values)
    low, high = values.min(axis=0), values.max(axis=0)
    # Not by logarithms: elements trade off by sums, such as a pad's capacitance against the gate's.
    deviations = np.where(low < high, values - values.mean(axis=0), 0.0)
    sigma = np.where(low < high, deviations.std(axis=0, ddof=1), np.inf)
    # Scatter within the error bars is the fit's and not the wafer's, and must not choose the direction.
    real = np.sqrt(np.clip(1 - (_middle(errors) / sigma) ** 2, 0.01, 1)) * steering
    standard = deviations / sigma
    # What has one sign on every die keeps it, and stays clear of zero.
    limits = np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf)
    if not (standard * real).any():
        return []
    scores, sizes, loadings = np.linalg.svd(standard * real, full_matrices=False)
    modes: list[Mode] = []
    for score, share, loading in zip(scores.T, sizes**2 / (sizes**2).sum(), loadings, strict=True):
        if len(modes) == MOST_MODES or (modes and share < _SMALLEST_SHARE):
            break
        shift = SIGMAS * score @ deviations / np.sqrt(len(values) - 1)
        shift *= np.sign(shift[np.argmax(np.abs(loading)) if lead is None else lead]) or 1.0
        modes.append(Mode(float(share), np.clip(median + shift, *limits), np.clip(median - shift, *limits)))
    return modes


def spread_of(every: Sequence[Row]) -> Spread | None:
    """None where no die has a fit to trust."""
    topologies = Counter(row.topology for row in every if not row.cause and row.quality != "poor")
    if not topologies:
        return None
    commonest = topologies.most_common(1)[0][0]
    rows = [row for row in every if not row.cause and row.topology == commonest]
    used = np.array([row.quality != "poor" for row in rows])
    counts = Counter(column for row in rows if row.quality != "poor" for column in row.columns)
    if not (columns := [column for column, count in counts.items() if 2 * count > used.sum()]):
        return None
    values, errors, determined = _table(rows, columns)
    sure = _middle(determined[used]) > 0.5
    outliers: dict[Row, list[Column]] = {}
    if used.sum() >= FEWEST_DIES and sure.any():
        distances = np.zeros_like(values)
        distances[:, sure] = _distances(values[:, sure], errors[:, sure], used)
        for row, own in zip(rows, distances, strict=True):
            if far := [columns[index] for index in np.argsort(-own) if own[index] > 1]:
                outliers[row] = far
        # Where most dies stand out in some column, they are the population.
        if 2 * (rest := used & (distances.max(axis=1) <= 1)).sum() > used.sum():
            used = rest
    is_parameter = np.array([column.is_parameter for column in columns])
    lead = next((index for index, column in enumerate(columns) if not column.is_parameter), None)
    enough = used.sum() >= FEWEST_DIES
    return Spread(
        rows,
        columns,
        values,
        used,
        outliers,
        _middle(values[used]),
        np.ma.masked_invalid(values[used]).std(axis=0, ddof=1).filled(np.nan),
        _modes(values[used], errors[used], sure & is_parameter, lead) if enough else [],
    )
