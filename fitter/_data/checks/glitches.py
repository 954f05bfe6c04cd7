"""Single frequency points that are out of line: an analyser's glitch, or a typing error in a datasheet's table.

Each point is set against the cubic through its four nearest neighbours. It is a glitch if it misses that by
much, and the sweep without it is as smooth right there as further off. A resonance, however narrow, also
bends the points beside it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitter._base.units import engineering
from fitter._data.assemble import Draft
from fitter._data.checks.sweeps import counted
from fitter._data.measurement import Sweep

_FEWEST_POINTS = 8
_REACH = 8  # points to each side that show how smooth the sweep is
_SMALLEST_SHARE = 0.05  # of the entry's size; a slip of 10° is 17 %
_SMALLEST_MISS = 1e-3  # below -60 dB is an analyser's floor
# Multiples of the usual miss nearby. Gaussian noise exceeds 4 times its median once in 65,000 points.
_OUT_OF_LINE, _STILL_SMOOTH = 8.0, 4.0
# A resonance leaves less than this share of its peak on the next points only if it is a hundredth of a step wide.
_NO_SKIRT = 0.005
_NAMED_IN_A_WARNING = 5


class _Stencil(NamedTuple):
    """For each point of a grid: its four nearest neighbours, and their weights in the cubic."""

    neighbours: np.ndarray
    weights: np.ndarray
    noise: np.ndarray
    """How much the miss grows with noise on the points."""
    curvature: np.ndarray
    """How much it grows with the fourth derivative: much beside a gap in the grid."""

    def misses(self, values: np.ndarray) -> np.ndarray:
        """Each value less the cubic through its neighbours."""
        return values - np.einsum("pn,pn...->p...", self.weights, values[self.neighbours])


@lru_cache(maxsize=4)  # the biases of a file share one grid
def _stencil(grid: bytes) -> _Stencil:
    frequency = np.frombuffer(grid)
    points = np.arange(len(frequency))[:, None]
    around = np.clip(points - 2, 0, len(frequency) - 5) + np.arange(4)
    neighbours = around + (around >= points)
    offsets = (frequency[neighbours] - frequency[points]) / frequency[-1]
    weights = np.ones(offsets.shape)
    for own in range(4):
        for other in {0, 1, 2, 3} - {own}:
            weights[:, own] *= offsets[:, other] / (offsets[:, other] - offsets[:, own])
    return _Stencil(neighbours, weights, np.sqrt(1 + (weights**2).sum(axis=1)), offsets.prod(axis=1))


def drop_glitches(draft: Draft) -> None:
    """Drop each such point but a sweep's first, which has a check of its own, and name it in a warning."""
    if draft.spec.keep_glitches:
        return
    found = []
    for index, sweep in enumerate(draft.measurements):
        if isinstance(sweep, Sweep) and (glitches := _glitches(sweep)):
            found += [(sweep, point, entry) for point, entry in glitches.items()]
            draft.measurements[index] = sweep.where(
                np.delete(np.arange(len(sweep.frequency)), list(glitches))
            )
    if found:
        places = [_place(draft, *glitch) for glitch in found[:_NAMED_IN_A_WARNING]]
        more = f", and {len(found) - len(places)} more" if len(found) > len(places) else ""
        draft.doubts.append(
            f"left out {counted(len(found), 'frequency point')} out of line with the neighbouring ones: "
            f"{', '.join(places)}{more}; keep_glitches = true keeps such points"
        )


def _place(draft: Draft, sweep: Sweep, point: int, entry: tuple[int, int]) -> str:
    what = f"S{entry[0] + 1}{entry[1] + 1} at {engineering(sweep.frequency[point], 'Hz')}"
    line = draft.line_of(sweep, point, entry)
    return f"{what} on line {line}" if line else what


def _glitches(sweep: Sweep) -> dict[int, tuple[int, int]]:
    """For each point that is a glitch, the row and column of the entry that shows it most."""
    frequency, s = sweep.frequency.astype(float), sweep.s
    if len(frequency) < _FEWEST_POINTS:
        return {}
    stencil, size = _stencil(frequency.tobytes()), np.abs(s)
    misses = np.abs(stencil.misses(s))
    # Against the entry's usual size too, so that a wobble in a null counts for nothing.
    size = np.maximum(size[stencil.neighbours[:, 1]], size.mean(axis=0))
    suspect = misses > np.maximum(_SMALLEST_SHARE * size, _SMALLEST_MISS)
    if not suspect[1:].any():
        return {}
    # This spares an entry that is all noise a look at each of its points.
    scaled = misses / stencil.noise[:, None, None]
    if len(frequency) > 4 * _REACH:
        suspect &= scaled > _STILL_SMOOTH * np.median(scaled, axis=0)
    candidates = []
    for point, row, column in np.argwhere(suspect).tolist():
        near = slice(max(point - _REACH, 0), point + _REACH + 1)
        if (left := _left_without(frequency[near], s[near, row, column], point - near.start)) is not None:
            candidates.append((left, point, (row, column)))
    # A glitch also spoils the cubics of the points beside it, but leaving one of those out mends less.
    found: dict[int, tuple[int, int]] = {}
    for _, point, entry in sorted(candidates):
        if not found.keys() & range(point - 2, point + 3):
            found[point] = entry
    return {point: found[point] for point in sorted(found) if point}


def _left_without(frequency: np.ndarray, values: np.ndarray, point: int) -> float | None:
    """The share of a point's miss that is left nearby once it is gone; None if it is no glitch."""
    whole, rest = (_stencil.__wrapped__(grid.tobytes()) for grid in (frequency, np.delete(frequency, point)))
    miss, signed = abs(whole.misses(values)[point]), rest.misses(np.delete(values, point))
    others, derivative = np.abs(signed), signed / rest.curvature
    noise, curvature = np.median(others / rest.noise), np.median(np.abs(derivative))
    # The median of so few misses is now and then far too low, which their upper quartile seldom is.
    scatter = np.percentile(others / rest.noise, 75)
    if miss <= _OUT_OF_LINE * max(scatter * whole.noise[point], curvature * abs(whole.curvature[point])):
        return None
    beside = slice(max(point - 2, 0), point + 2)
    # The gap that it leaves lets a true curvature show more. That keeps its sign, as noise does not.
    bend = np.hypot(np.median(derivative.real), np.median(derivative.imag))
    usual = np.maximum(noise * rest.noise, bend * np.abs(rest.curvature))[beside]
    left = others[beside] / rest.noise[beside] / (miss / whole.noise[point])
    is_smooth = ((others[beside] <= _STILL_SMOOTH * usual) | (left <= _NO_SKIRT)).all()
    # Beside a sweep's end the cubic says little. There a steep start must not be blamed on the second point.
    return float(left.max()) if is_smooth and others[beside].max() < miss else None
