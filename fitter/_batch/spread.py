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
_FALSE_ALARM = 0.01  # the probability that a normal die is called an outlier in any column
_MAD_EFFICIENCY = 0.37  # of the median absolute deviation, as an estimator of a normal σ
_RESOLUTION = 1e-3  # relative differences below this make no outlier


class Mode(NamedTuple):
    """One way in which the dies vary together, and the values at ±3σ along it."""

    share: float
    """Of the parameters' variance."""
    plus: np.ndarray
    minus: np.ndarray


@dataclass(frozen=True)
class Spread:
    """The statistics of a batch. `median` and `sigma` are SI, shape (columns,), over the used rows."""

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


def _median(values: np.ndarray) -> np.ndarray:
    """The median of each column, over the dies that have it."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def _distances(values: np.ndarray, errors: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """How far each value lies from its column's median, as a share of the distance that makes an outlier."""
    count, centre = int(trusted.sum()), _median(values[trusted])
    scatter = _median(np.abs(values[trusted] - centre)) / stats.norm.ppf(0.75)
    scale = np.fmax(np.fmax(scatter, _median(errors[trusted])), _RESOLUTION * np.abs(centre))
    limit = stats.t.isf(_FALSE_ALARM / (2 * max(values.shape[1], 1)), _MAD_EFFICIENCY * count)
    return np.nan_to_num(np.abs(values - centre) / np.where(scale > 0, scale * limit, np.inf))


def _modes(
    values: np.ndarray, errors: np.ndarray, included: np.ndarray, sign_column: int | None
) -> list[Mode]:
    """The principal components of the correlation matrix, each with the expected values at ±3σ along it.

    `values` and their `errors` have shape (dies, columns). Only the `included` columns set the directions;
    the rest follow by regression. `sign_column` is the column that rises on the `plus` side.
    """
    median = _median(values)
    values = np.where(np.isnan(values), median, values)
    low, high = values.min(axis=0), values.max(axis=0)
    # No logarithms: elements that trade off, such as pad and gate capacitance, keep their sum.
    deviations = np.where(low < high, values - values.mean(axis=0), 0.0)
    sigma = np.where(low < high, deviations.std(axis=0, ddof=1), np.inf)
    # Each column is weighted by the share of its scatter that its error bars do not explain.
    weights = np.sqrt(np.clip(1 - (_median(errors) / sigma) ** 2, 0.01, 1)) * included
    z_scores = deviations / sigma
    # A value that has one sign on every die keeps it, and at least half its smallest size.
    limits = np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf)
    if not (z_scores * weights).any():
        return []
    scores, sizes, loadings = np.linalg.svd(z_scores * weights, full_matrices=False)
    modes: list[Mode] = []
    for score, share, loading in zip(scores.T, sizes**2 / (sizes**2).sum(), loadings, strict=True):
        if len(modes) == MOST_MODES or (modes and share < _SMALLEST_SHARE):
            break
        shift = SIGMAS * score @ deviations / np.sqrt(len(values) - 1)
        shift *= np.sign(shift[np.argmax(np.abs(loading)) if sign_column is None else sign_column]) or 1.0
        modes.append(Mode(float(share), np.clip(median + shift, *limits), np.clip(median - shift, *limits)))
    return modes


def spread_of(all_rows: Sequence[Row]) -> Spread | None:
    """The medians, outliers and modes of the dies; None if every die failed or fits poorly."""
    topologies = Counter(row.topology for row in all_rows if not row.cause and row.quality != "poor")
    if not topologies:
        return None
    commonest = topologies.most_common(1)[0][0]
    rows = [row for row in all_rows if not row.cause and row.topology == commonest]
    used = np.array([row.quality != "poor" for row in rows])
    counts = Counter(column for row in rows if row.quality != "poor" for column in row.columns)
    if not (columns := [column for column, count in counts.items() if 2 * count > used.sum()]):
        return None
    values, errors, determined = _table(rows, columns)
    is_determined = _median(determined[used]) > 0.5
    outliers: dict[Row, list[Column]] = {}
    if used.sum() >= FEWEST_DIES and is_determined.any():
        distances = np.zeros_like(values)
        distances[:, is_determined] = _distances(values[:, is_determined], errors[:, is_determined], used)
        for row, own in zip(rows, distances, strict=True):
            if far := [columns[index] for index in np.argsort(-own) if own[index] > 1]:
                outliers[row] = far
        # Outliers are left out only while they are fewer than half of the dies.
        if 2 * (rest := used & (distances.max(axis=1) <= 1)).sum() > used.sum():
            used = rest
    is_parameter = np.array([column.is_parameter for column in columns])
    first_figure = next((index for index, column in enumerate(columns) if not column.is_parameter), None)
    enough = used.sum() >= FEWEST_DIES
    return Spread(
        rows,
        columns,
        values,
        used,
        outliers,
        _median(values[used]),
        np.ma.masked_invalid(values[used]).std(axis=0, ddof=1).filled(np.nan),
        _modes(values[used], errors[used], is_determined & is_parameter, first_figure) if enough else [],
    )
