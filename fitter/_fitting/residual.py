"""How a model is compared with data. A residual of 1 reads as 100 %."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitter._data.measurement import Sweep
from fitter._fitting.case import Case

# An S-parameter this small is mostly the analyser's noise, and gets no more weight for being smaller.
SMALLEST_S = 0.02
_LOG_DECADES = 6
_ABOUT_ZERO = 0.05


@dataclass(frozen=True, eq=False)
class Comparison:
    """weight · (shape(model) − shape(data)), for some quantities of a case. Missing data count for nothing."""

    case: Case
    weight: np.ndarray | float
    """Broadcast against (quantities, points)."""
    quantities: Sequence[int] | slice = ()
    """Indices into `case.quantities`; all by default."""
    knee: np.ndarray | float | None = None
    """Compare asinh(x / knee): linear below the knee and logarithmic above it."""
    operator: Any = None
    """A sparse matrix applied along the points first, such as the differences that make gm of Id."""
    outlier: float | None = None
    """Residuals beyond this count less and less (the Cauchy loss)."""

    def _select(self, array: np.ndarray) -> np.ndarray:
        chosen = array[..., self.quantities, :] if self.quantities else array
        if self.operator is None:
            return chosen
        flat = self.operator @ chosen.reshape(-1, chosen.shape[-1]).T
        return flat.T.reshape(*chosen.shape[:-1], flat.shape[0])

    def _shaped(self, array: np.ndarray) -> np.ndarray:
        return self._select(array) if self.knee is None else np.arcsinh(self._select(array) / self.knee)

    @cached_property
    def _target(self) -> tuple[np.ndarray, np.ndarray]:
        target = self._shaped(self.case.measured)
        return np.nan_to_num(target), np.where(np.isfinite(target), self.weight, 0.0)

    @property
    def count(self) -> int:
        """How many values are compared; a complex one counts once."""
        return int(np.count_nonzero(self._target[1]))

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        """The residual before any outlier loss, shape (quantities, points); complex for S-parameters."""
        target, weight = self._target
        return np.where(weight != 0, weight * (self._shaped(modelled) - target), 0.0)

    def scaled(self, factor: float) -> Self:
        """Counts `factor` times as much, with the same points for outliers."""
        return replace(self, weight=self.weight * factor, outlier=self.outlier and self.outlier * factor)

    def within(self, limit: float, modelled: np.ndarray) -> Self:
        """Without the points whose plain residual is now beyond `limit`."""
        return replace(self, weight=self.weight * ~(np.abs(self.plain(modelled)) > limit))

    def misfits_away_from_zero(self, modelled: np.ndarray) -> np.ndarray:
        """The size of the plain residual wherever the model is not about zero, which any card would fit."""
        misfits = np.abs(self.plain(modelled))
        return misfits[
            (np.abs(self._target[1] * self._shaped(modelled)) > _ABOUT_ZERO) & np.isfinite(misfits)
        ]

    def residual(self, modelled: np.ndarray) -> np.ndarray:
        """What the optimiser minimises: `plain`, with outliers shrunk by the robust loss."""
        plain = self.plain(modelled)
        return plain if self.outlier is None else plain * self._softening(plain)[0]

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The residual's derivatives, from the model's."""
        factor = self._target[1]
        if self.knee is not None:
            factor = factor / np.hypot(self._select(modelled), self.knee)
        gradient = self._select(gradient)
        if self.outlier is None:
            return np.multiply(gradient, factor, order="C")
        plain = self.plain(modelled)
        across, along = self._softening(plain)
        if not np.iscomplexobj(plain):
            return np.multiply(gradient, factor * along, order="C")
        # A change along the residual shrinks by `along`, and one across it by `across`.
        slope, mirrored = np.multiply(gradient, factor * (along + across) / 2, order="C"), gradient.conj()
        mirrored *= factor * (along - across) / 2 * np.exp(2j * np.angle(plain))
        slope += mirrored
        return slope

    def _softening(self, plain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How much the loss shrinks a residual, and a change in its size."""
        squared = np.maximum(np.abs(plain / self.outlier) ** 2, 1e-12)
        shrink = np.sqrt(np.log1p(squared) / squared)
        return shrink, 1 / ((1 + squared) * shrink)


Residual = Callable[[Case], Sequence[Comparison]]


def _rms(case: Case) -> np.ndarray:
    """Of each quantity, as a column; infinite where there is nothing to compare."""
    known = np.isfinite(case.measured)
    power = np.sum(np.abs(np.nan_to_num(case.measured)) ** 2, axis=1) / np.maximum(known.sum(axis=1), 1)
    return np.where(power > 0, np.sqrt(power), np.inf)[:, None]


def relative(case: Case) -> list[Comparison]:
    """Each quantity against its own rms, as in the reported error."""
    floor = SMALLEST_S if isinstance(case.data, Sweep) else 0.0
    return [Comparison(case, 1 / np.maximum(_rms(case), floor))]


def absolute(case: Case) -> list[Comparison]:
    """All quantities alike, against the largest rms among them."""
    sizes = _rms(case)
    return [Comparison(case, 1 / (sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0))]


def logarithmic(case: Case) -> list[Comparison]:
    """Each point against its own size, down to a millionth of the rms."""
    knee = _rms(case) * 10.0**-_LOG_DECADES
    if isinstance(case.data, Sweep):
        return [Comparison(case, 1 / np.maximum(np.abs(case.measured), SMALLEST_S / 20))]
    return [Comparison(case, np.isfinite(knee) * 1.0, knee=np.nan_to_num(knee, posinf=1.0))]


RESIDUALS: dict[str, Residual] = {"relative": relative, "absolute": absolute, "log": logarithmic}
