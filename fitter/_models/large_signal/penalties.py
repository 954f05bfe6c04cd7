"""Penalties for what a card must not do, at biases that have no data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison


def derivative(axis: np.ndarray, order: int = 1) -> np.ndarray:
    """The matrix that differentiates along an evenly spaced axis."""
    return np.diff(np.eye(len(axis)), order, axis=0) / (axis[1] - axis[0]) ** order


def as_one_view(probes: Case, comparisons: Sequence[Comparison]) -> float:
    """The weight with which these probes together count as much as one view of the data, however many points it has."""
    return float(np.sqrt(sum(item.count for item in comparisons) / probes.points))


@dataclass(frozen=True, eq=False)
class Floor(Comparison):
    """Nothing to pay while combination · model keeps above `least`, and a slowly growing price below."""

    combination: np.ndarray | None = None
    """Shape (rows, quantities)."""
    least: np.ndarray | float = 0.0

    def margin(self, modelled: np.ndarray) -> np.ndarray:
        """In units of the floor's own size, so that −1 is the fault itself."""
        return (self.combination @ self._select(modelled) - self.least) / np.abs(self.least)

    def where(self, chosen: np.ndarray) -> Self:
        """At these points alone."""
        least = (self.least * np.ones(self.case.points))[..., chosen]
        return replace(self, case=self.case.where(chosen), least=least)

    @property
    def count(self) -> int:
        return self.case.points

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * np.arcsinh(np.minimum(self.margin(modelled), 0.0))

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        margin = self.margin(modelled)
        return (self.combination @ self._select(gradient)) * (
            self.weight * (margin < 0) / np.abs(self.least) / np.hypot(margin, 1)
        )


@dataclass(frozen=True, eq=False)
class Roughness(Comparison):
    """`operator` should give nothing for the sum of the `quantities`: by default Cgs + Cgd, or Ig + Id."""

    quantities: Sequence[int] = (0, 1)
    only_negative: bool = False

    @property
    def count(self) -> int:
        return int(self.operator.shape[0])

    def _total(self, array: np.ndarray) -> np.ndarray:
        return self._select(array).sum(axis=-2, keepdims=True)

    def _weights(self, total: np.ndarray) -> np.ndarray | float:
        return self.weight * (total < 0) if self.only_negative else self.weight

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        total = self._total(modelled)
        return self._weights(total) * total

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return self._weights(self._total(modelled)) * self._total(gradient)


@dataclass(frozen=True, eq=False)
class LogSlope(Comparison):
    """`operator` should give nothing for the logarithm of a quantity, as far as that is above `knee`."""

    knee: float = 1.0

    @property
    def count(self) -> int:
        return int(self.operator.shape[0])

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * self._select(np.arcsinh(np.maximum(modelled, 0) / self.knee))

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        inner = (modelled > 0) / np.hypot(modelled, self.knee)
        return self.weight * self._select(gradient * inner)
