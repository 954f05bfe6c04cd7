"""How much each comparison is worth, judged by what is left of it after a fit.

Misfit on measured data is smooth along a sweep and repeats from bias to bias, so a thousand such residuals say far
less than a thousand independent ones would.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr, stdtrit

_SMALLEST_NOISE = 1e-7
_SMOOTHING_POINTS = 21


@dataclass(frozen=True)
class Scatter:
    """How one comparison's data scatter around the model, for weights and error bars."""

    variance: np.ndarray
    """Of each real residual, times the number of neighbours along the sweep that share its error."""
    repeats: float
    """How many measurements of its kind share its error."""
    level: float
    """What to divide the residuals by for their sum of squares to count independent observations."""


def _correlation_length(residuals: Sequence[np.ndarray]) -> float:
    """The autocorrelation along the points, summed until it dies out."""
    longest = max(residual.shape[1] for residual in residuals)
    power = sum((np.abs(np.fft.fft(residual, 2 * longest)) ** 2).sum(axis=0) for residual in residuals)
    correlation = np.fft.ifft(power).real[:longest]
    if correlation[0] <= 0:
        return 1.0
    alive = np.cumprod(correlation[1:] > 0.05 * correlation[0])
    return float(1 + 2 * (alive @ correlation[1:]) / correlation[0])


def _repeats(residuals: Sequence[np.ndarray]) -> float:
    by_shape = defaultdict(list)
    for residual in residuals:
        by_shape[residual.shape].append(residual)
    common = sum(np.linalg.norm(sum(alike)) ** 2 for alike in by_shape.values())
    total = sum(np.linalg.norm(residual) ** 2 for residual in residuals)
    return max(1.0, float(common / total)) if total else 1.0


def _student_factor(freedom: float) -> float:
    """A scatter read from few points may be too low by chance. This keeps three error bars at 99.7 %."""
    return float(stdtrit(max(freedom, 3.0), ndtr(3.0)) / 3)


def estimate(residuals: Sequence[np.ndarray], kinds: Sequence[str], balance: bool) -> list[Scatter]:
    """With `balance` each kind of measurement gets a level of its own; otherwise one level serves for all."""
    pools = defaultdict(list)
    for residual, kind in zip(residuals, kinds, strict=True):
        pools[kind].append(residual)
    lengths = {kind: _correlation_length(pool) for kind, pool in pools.items()}
    repeats = {kind: _repeats(pool) for kind, pool in pools.items()}
    power: dict[str, float] = {}
    count: dict[str, int] = {}
    for kind, pool in pools.items():
        reals = np.concatenate([residual.view(float).ravel() for residual in pool])
        power[kind], count[kind] = (
            reals @ reals * lengths[kind] * repeats[kind],
            max(int(np.count_nonzero(reals)), 1),
        )
    overall = sum(power.values()) / sum(count.values())

    scatters = []
    for residual, kind in zip(residuals, kinds, strict=True):
        parts = 2 if np.iscomplexobj(residual) else 1
        window = int(np.clip(residual.shape[1] // 3, 3, _SMOOTHING_POINTS))
        smoothed = uniform_filter1d(np.abs(residual) ** 2, window, axis=1, mode="reflect") / parts
        smoothed *= _student_factor(parts * np.count_nonzero(residual) / 2) ** 2
        variance = np.maximum(smoothed * lengths[kind], _SMALLEST_NOISE**2).repeat(parts, axis=1).ravel()
        level = np.sqrt(power[kind] / count[kind] if balance else overall)
        scatters.append(Scatter(variance, repeats[kind], max(float(level), _SMALLEST_NOISE)))
    return scatters


def expected_levels(residuals: Sequence[np.ndarray], kinds: Sequence[str]) -> list[float]:
    """The levels that a perfect fit would leave, from the residuals' roughness, for use before any fit.

    Each kind counts as one measurement, however many biases it has.
    """
    pools = defaultdict(list)
    for residual, kind in zip(residuals, kinds, strict=True):
        # Second differences take out the smooth misfit, and hold six times the noise's variance.
        rough = np.diff(residual, 2) / np.sqrt(6) if residual.shape[1] > 2 else residual
        pools[kind].append(np.mean(rough.view(float) ** 2))
    return [max(float(np.sqrt(sum(pools[kind]))), _SMALLEST_NOISE) for kind in kinds]
