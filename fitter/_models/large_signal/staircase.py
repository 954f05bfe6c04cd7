"""A falling capacitance as a constant and a few smooth steps."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression, least_squares
from scipy.special import expit

_SCATTER = 0.007  # of a digitised curve; no step is added to fit more closely than this
_ROBUST_ABOVE = 0.05  # a larger misfit is more likely a misread point
_SMOOTHING = 0.02  # a step as narrow as the points' spacing costs about as much as one misread point
_PLACES = 7  # tried for each new step, since a fit seldom moves one past another


class Staircase(NamedTuple):
    """floor + Σ height / (1 + exp((volts − place) / width))."""

    floor: float
    steps: np.ndarray
    """A row of height, place and width for each."""


def decade_weights(farads: np.ndarray) -> np.ndarray:
    """For logarithms along the last axis: every decade counts, and the few values that rule the rms count more."""
    squares = np.nan_to_num(farads) ** 2
    mean = squares.sum(axis=-1, keepdims=True) / np.maximum((squares > 0).sum(axis=-1, keepdims=True), 1)
    return np.sqrt((1 + squares / np.where(mean > 0, mean, 1.0)) / 2)


def _unpacked(x: np.ndarray) -> Staircase:
    steps = x[1:].reshape(-1, 3)
    return Staircase(float(np.exp(x[0])), np.c_[np.exp(steps[:, 0]), steps[:, 1], np.exp(steps[:, 2])])


def fit_staircase(volts: np.ndarray, farads: np.ndarray, most: int) -> Staircase:
    """On a logarithmic scale. Steps are added while the Bayesian information criterion falls, up to `most`."""
    # Steps cannot follow a rise, which would only hide what one more of them gains.
    order = np.argsort(volts)
    volts, farads = volts[order], np.exp(isotonic_regression(np.log(farads[order]), increasing=False).x)
    weight = decade_weights(farads)
    size, start, span = float(farads.max()), float(volts.min()), float(np.ptp(volts)) or 1.0
    x, target = (volts - start) / span, np.log(farads / size)
    # A step narrower than the spacing of the points would have a place that they do not show.
    narrowest = (
        max(float(np.quantile(np.diff(np.unique(np.append(x, 1.0))), 0.1)) / 6, 1e-4) if np.ptp(x) else 0.1
    )
    spacing = np.gradient(x) if len(x) > 1 else np.ones(1)
    low, high = [target.min() - 5, 0.0, np.log(narrowest)], [1.5, 1.0, 0.0]

    def residual(values: np.ndarray) -> np.ndarray:
        floor, steps = _unpacked(values)
        heights, places, widths = steps.T
        misfits = weight * (np.log(floor + expit((places - x[:, None]) / widths) @ heights) - target)
        # Of two curves through the same points, the smoother is the better guess between them.
        return np.append(misfits, _SMOOTHING * np.log1p(np.interp(places, x, spacing) / widths))

    def refined(values: np.ndarray) -> tuple[float, np.ndarray]:
        count = len(values) // 3
        bounds = np.array([low[0], *low * count]), np.array([high[0], *high * count])
        found = least_squares(
            residual,
            np.clip(values, *bounds),
            bounds=bounds,
            loss="soft_l1",
            f_scale=_ROBUST_ABOVE,
            max_nfev=40,
        )
        return len(x) * np.log(2 * found.cost / len(x) + _SCATTER**2) + len(values) * np.log(len(x)), found.x

    def one_more(values: np.ndarray, place: float) -> np.ndarray:
        height = target[np.argmin(np.abs(x - place))] - 1
        return np.append(values, [height, place, np.log(max(place / 6, 2 * narrowest))])

    best = latest = refined(np.array([np.median(target)]))
    places = np.quantile(x, np.linspace(0.0, 0.85, _PLACES))
    for _ in range(min(most, (len(x) - 1) // 3)):
        latest = min((refined(one_more(latest[1], place)) for place in places), key=lambda found: found[0])
        best = min(best, latest, key=lambda found: found[0])
    floor, steps = _unpacked(best[1])
    steps = steps[np.argsort(steps[:, 1])]
    return Staircase(size * floor, steps * [size, span, span] + [0, start, 0])
