"""Gaussian elimination of many sparse systems in one pivot order, each arithmetic step on a row of them at once."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fitter._base.cores import share_out
from fitter._engines.machine_code import machine_code

_PIVOT_THRESHOLD = 0.02  # of the largest entry in its column
_LANES = 32  # systems in a row: with more, their factors would leave the cache


class Triangle(NamedTuple):
    """The entries under each pivot, or those beside it."""

    starts: np.ndarray
    """Where each step's part of `steps` begins."""
    steps: np.ndarray
    """The later step whose row or column each entry is in."""


class Order(NamedTuple):
    """The steps of an elimination."""

    rows: np.ndarray
    columns: np.ndarray
    """Of each step's pivot."""
    slots: np.ndarray
    """Where the entry in one step's row and another's column is stored: the nonzeros first, and then the fill-ins."""
    stored: int
    below: Triangle
    right: Triangle


def markowitz(size: int, rows: np.ndarray, columns: np.ndarray, sample: np.ndarray) -> Order | None:
    """Each pivot has the fewest fill-ins of those that are large enough in every system. None for a singular pattern.

    `sample` has shape (nonzeros, systems).
    """
    slots, values = np.full((size, size), -1), np.zeros((size, size, sample.shape[1]), complex)
    slots[rows, columns], values[rows, columns] = np.arange(len(rows)), sample
    pivots, tallies = np.full((2, size), -1), np.zeros((2, size), int)
    _choose_pivots(slots, slots >= 0, values, np.full((size, size), -1.0), tallies, len(rows), pivots)
    if (pivots < 0).any():
        return None
    slots = slots[np.ix_(*pivots)]

    def triangle(filled: np.ndarray) -> Triangle:
        step, later = np.nonzero(np.triu(filled, 1))
        return Triangle(np.searchsorted(step, np.arange(size + 1)).astype(np.uint32), later.astype(np.uint32))

    rows, columns = pivots.astype(np.uint32)
    stored = int(slots.max()) + 1
    return Order(rows, columns, slots.astype(np.uint32), stored, triangle(slots.T >= 0), triangle(slots >= 0))


@machine_code
def _choose_pivots(
    slots: np.ndarray,
    left: np.ndarray,
    values: np.ndarray,
    ratio: np.ndarray,
    tallies: np.ndarray,
    stored: int,
    pivots: np.ndarray,
) -> None:
    """`left` marks the entries that are still to be eliminated, and `tallies` counts them in each row and column.

    `ratio` is each one's least size against its column, where that is known.
    """
    size, _, systems = values.shape
    for step in range(size):
        tallies[:], best_ratio = 0, 0.0
        for i in range(size):
            for j in range(size):
                if left[i, j]:
                    if ratio[i, j] < 0:
                        ratio[:, j] = 1.0
                        for k in range(systems):
                            largest = 1e-300
                            for other in range(i, size):
                                largest = (
                                    max(largest, abs(values[other, j, k])) if left[other, j] else largest
                                )
                            for other in range(i, size):
                                if left[other, j]:
                                    ratio[other, j] = min(ratio[other, j], abs(values[other, j, k]) / largest)
                    tallies[0, i] += 1
                    tallies[1, j] += 1
                    best_ratio = max(best_ratio, ratio[i, j])
        row, column, least = -1, -1, np.inf
        for i in range(size):
            for j in range(size):
                if left[i, j] and ratio[i, j] >= min(_PIVOT_THRESHOLD, best_ratio):
                    cost = (tallies[0, i] - 1) * (tallies[1, j] - 1) - ratio[i, j] / 2
                    if cost < least:
                        row, column, least = i, j, cost
        if row < 0:
            return
        pivots[0, step], pivots[1, step], left[row, column] = row, column, False
        for j in range(size):
            if left[row, j]:
                left[row, j], ratio[:, j] = False, -1.0
                for i in range(size):
                    if left[i, column]:
                        if not left[i, j]:
                            slots[i, j], left[i, j], stored = stored, True, stored + 1
                        for k in range(systems):
                            if values[row, column, k] != 0:
                                values[i, j, k] -= (
                                    values[i, column, k] / values[row, column, k] * values[row, j, k]
                                )
        left[:, column] = False


def factorise(order: Order, entries: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """The factors for `substitute`, and which systems need a multiplier over `limit`.

    `entries` has shape (nonzeros, systems).
    """
    count = entries.shape[1]
    lu, unstable = np.empty((-(-count // _LANES), order.stored, _LANES), entries.dtype), np.zeros(count, bool)
    work = partial(_eliminate, order, np.ascontiguousarray(entries), limit, lu, unstable)
    share_out(work, len(lu), 3 * order.stored * _LANES)
    return lu, unstable


@machine_code
def _eliminate(
    order: Order,
    entries: np.ndarray,
    limit: float,
    lu: np.ndarray,
    unstable: np.ndarray,
    begin: int,
    end: int,
) -> None:
    slots, below, right, (nonzeros, count) = order.slots, order.below, order.right, entries.shape
    for block in range(begin, end):
        # Unsigned indices spare each access the test for a negative one.
        first, lanes = np.uint64(block * _LANES), range(np.uint64(min(_LANES, count - block * _LANES)))
        own = lu[block]
        for slot in range(order.stored):
            for k in lanes:
                own[slot, k] = entries[slot, first + k] if slot < nonzeros else 0
        for step in range(len(slots)):
            pivot = slots[step, step]
            for k in lanes:
                # The pivot gives way to its inverse. Numba would raise an error on a complex division by zero.
                own[pivot, k] = 1 / own[pivot, k] if own[pivot, k] != 0 else np.nan
            for under in range(below.starts[step], below.starts[step + 1]):
                row = below.steps[under]
                factor = slots[row, step]
                for k in lanes:
                    value = own[factor, k] = own[factor, k] * own[pivot, k]
                    unstable[first + k] |= not abs(value.real) + abs(value.imag) < limit
                for beside in range(right.starts[step], right.starts[step + 1]):
                    target, source = slots[row, right.steps[beside]], slots[step, right.steps[beside]]
                    for k in lanes:
                        own[target, k] -= own[factor, k] * own[source, k]


def substitute(order: Order, lu: np.ndarray, right: np.ndarray, transposed: bool) -> np.ndarray:
    """`right` and the solutions have shape (size, sides, systems)."""
    if transposed:
        order = Order(order.columns, order.rows, order.slots.T.copy(), order.stored, order.right, order.below)
    vectors = np.array(right, lu.dtype, order="C")
    share_out(
        partial(_substitute, order, lu, transposed, vectors),
        len(lu),
        3 * order.stored * _LANES * right.shape[1],
    )
    return vectors


@machine_code
def _substitute(
    order: Order, lu: np.ndarray, transposed: bool, vectors: np.ndarray, begin: int, end: int
) -> None:
    """The pivots belong to the upper triangle, which the transpose makes the lower one."""
    slots, below, right, (size, sides, count) = order.slots, order.below, order.right, vectors.shape
    work = np.empty((size, _LANES), lu.dtype)
    for block in range(begin, end):
        first, lanes = np.uint64(block * _LANES), range(np.uint64(min(_LANES, count - block * _LANES)))
        own = lu[block]
        for side in range(sides):
            for step in range(size):
                for k in lanes:
                    work[step, k] = vectors[order.rows[step], side, first + k]
            for step in range(size):
                if transposed:
                    for k in lanes:
                        work[step, k] *= own[slots[step, step], k]
                for under in range(below.starts[step], below.starts[step + 1]):
                    row = below.steps[under]
                    slot = slots[row, step]
                    for k in lanes:
                        work[row, k] -= own[slot, k] * work[step, k]
            for step in range(size - 1, -1, -1):
                for beside in range(right.starts[step], right.starts[step + 1]):
                    column = right.steps[beside]
                    slot = slots[step, column]
                    for k in lanes:
                        work[step, k] -= own[slot, k] * work[column, k]
                pivot, column = slots[step, step], order.columns[step]
                for k in lanes:
                    if not transposed:
                        work[step, k] *= own[pivot, k]
                    vectors[column, side, first + k] = work[step, k]
