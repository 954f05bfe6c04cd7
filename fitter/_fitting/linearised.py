"""A fit near its end as a linear problem, for asking what other fits would give without running them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitter._fitting.bordered import Layout
from fitter._fitting.card import Card, Key
from fitter._fitting.problem import Problem
from fitter._fitting.residual import Comparison
from fitter._fitting.solvers import data_gradient, normal_matrix
from fitter._fitting.step import State


@dataclass(frozen=True)
class Linearised:
    """The cost, in units of the residuals' own scatter, against the values of `keys` divided by their `sizes`."""

    keys: list[Key]
    sizes: np.ndarray
    x: np.ndarray
    cost: float
    gradient: np.ndarray
    """Jᵀr at `x`."""
    matrix: np.ndarray
    """JᵀJ."""

    @cached_property
    def _covariance(self) -> np.ndarray:
        return np.linalg.inv(self.matrix)

    @cached_property
    def _best(self) -> np.ndarray:
        return self.x - self._covariance @ self.gradient

    def _by_key(self, values: np.ndarray) -> dict[Key, float]:
        return dict(zip(self.keys, values.tolist(), strict=True))

    def best(self) -> dict[Key, float]:
        """The values with the least cost, whatever their bounds."""
        return self._by_key(self._best * self.sizes)

    def stderr(self) -> dict[Key, float]:
        """The error bars of those."""
        return self._by_key(np.sqrt(np.diag(self._covariance)) * self.sizes)

    def gain(self) -> float:
        """The share of the cost that those would remove."""
        return float(self.gradient @ self._covariance @ self.gradient / self.cost)

    def cost_of_zero(self) -> dict[Key, float]:
        """How much the least cost rises if that value alone is held at zero."""
        return self._by_key(self._best**2 / np.diag(self._covariance))

    def with_fixed(self, key: Key, value: float) -> "Linearised":
        """The problem in the other parameters."""
        index = self.keys.index(key)
        others, shift = np.arange(len(self.keys)) != index, value / self.sizes[index] - self.x[index]
        return replace(
            self,
            keys=[each for each in self.keys if each != key],
            sizes=self.sizes[others],
            x=self.x[others],
            gradient=(self.gradient + shift * self.matrix[index])[others],
            matrix=self.matrix[np.ix_(others, others)],
        )


def linearised(state: State, free: Iterable[Key], comparisons: Sequence[Comparison]) -> Linearised:
    """At the card's values. Each is taken to stay within about its own size, which keeps the matrix regular."""
    card = Card({key: replace(item, log=False) for key, item in state.card.items()})
    problem = Problem(state.engine, card, free, [item for item in comparisons if item.count])
    point = problem.evaluate(problem.variables.start)
    point = replace(point, residuals=[np.nan_to_num(part) for part in point.residuals])
    blocks = point.blocks()
    matrix = normal_matrix(Layout(problem.variables.keys), blocks).dense()
    count = sum(item.count for item in problem.comparisons)
    variance = max(point.data_cost / count, 1e-20)
    return Linearised(
        problem.variables.keys,
        problem.variables.size,
        point.x,
        float(count),
        data_gradient(blocks, point) / variance,
        matrix / variance + np.eye(len(point.x)),
    )
