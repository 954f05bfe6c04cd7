"""Solves thousands of small sparse systems that share one pattern.

As in SPICE, a pivot order is chosen once and reused. Systems that it would solve badly go to LAPACK.
"""

from contextlib import suppress

import numpy as np

from fitter._engines.elimination import Order, factorise, markowitz, substitute

_SAMPLES = 16
_PRICE_OF_AN_ORDER = 30  # systems that LAPACK solves in the time that it takes to choose new pivots


class Pattern:
    """The rows and columns of the nonzeros that many `size` × `size` systems share, and their pivot order."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        self.size, self.rows, self.columns = size, rows, columns
        self.order: Order | None = None
        self.misses = 0
        """How many systems that order has not suited."""

    def dense(self, entries: np.ndarray) -> np.ndarray:
        """Shape (systems, size, size), from `entries` of shape (nonzeros, systems)."""
        matrices = np.zeros((entries.shape[1], self.size, self.size), entries.dtype)
        matrices[:, self.rows, self.columns] = entries.T
        return matrices

    def plan(self, entries: np.ndarray, missed: np.ndarray) -> None:
        """Choose the pivots for a sample of these systems, half of it from those that the last order `missed`."""
        usable = np.isfinite(entries).all(axis=0)
        pools = [np.flatnonzero(each) for each in (usable, usable & missed) if each.any()]
        if picks := [pool[np.linspace(0, len(pool) - 1, _SAMPLES // 2).astype(int)] for pool in pools]:
            sample = entries[:, np.concatenate(picks)]
            self.order, self.misses = markowitz(self.size, self.rows, self.columns, sample) or self.order, 0


class Factors:
    """LU factors of systems whose nonzeros are `entries`, shape (nonzeros, systems)."""

    def __init__(self, pattern: Pattern, entries: np.ndarray, spare_digits: int = 4) -> None:
        """A system goes to LAPACK if the pivot order would cost it more than `spare_digits`."""
        self._order, self._limit = pattern.order, 10.0**spare_digits
        unstable = self._eliminate(entries)
        pattern.misses += int(unstable.sum())
        if pattern.misses > _PRICE_OF_AN_ORDER:
            pattern.plan(entries, unstable)
            self._order = pattern.order
            unstable = self._eliminate(entries)
        self.unstable = np.flatnonzero(unstable)
        self._matrices = pattern.dense(entries[:, self.unstable])

    def _eliminate(self, entries: np.ndarray) -> np.ndarray:
        if self._order is None:
            return np.ones(entries.shape[1], bool)
        self._lu, unstable = factorise(self._order, entries, self._limit)
        # What is not a number stays so in any order.
        unstable[unstable] = np.isfinite(entries[:, unstable]).all(axis=0)
        return unstable

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        """`right` and the solution have shape (size, right-hand sides, systems); singular systems give NaN."""
        if self._order is None:
            solution = np.empty(right.shape, self._matrices.dtype)
        else:
            solution = substitute(self._order, self._lu, right, transposed)
        if self.unstable.size:
            matrices = self._matrices.swapaxes(1, 2) if transposed else self._matrices
            solved = _dense_solve(matrices, np.moveaxis(right[..., self.unstable], -1, 0))
            solution[..., self.unstable] = np.moveaxis(solved, 0, -1)
        return solution


def _dense_solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, right)
    if len(matrices) == 1:
        return np.full(right.shape, np.nan)
    # LAPACK refuses a whole stack for one singular member.
    half = len(matrices) // 2
    return np.concatenate(
        [_dense_solve(matrices[:half], right[:half]), _dense_solve(matrices[half:], right[half:])]
    )
