"""A penalty for what a card must not do, at biases that have no data."""

from dataclasses import dataclass

import numpy as np

from fitter._fitting.residual import Comparison


@dataclass(frozen=True, eq=False)
class Floor(Comparison):
    """Nothing to pay while combination · model keeps above `least`, and a slowly growing price below."""

    combination: np.ndarray | None = None
    """Shape (rows, quantities)."""
    least: np.ndarray | float = 0.0

    def margin(self, modelled: np.ndarray) -> np.ndarray:
        """In units of the floor's own size, so that −1 is the fault itself."""
        return (self.combination @ self._select(modelled) - self.least) / np.abs(self.least)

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
