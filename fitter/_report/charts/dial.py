"""Smith and polar charts: curves in the complex plane, over a grid of their own.

The grid is ordinary lines, so that both renderers draw the same one, and a reflection above 1 still shows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fitter._base.chart import Chart, Curve

_TURN = np.exp(1j * np.radians(np.arange(0, 361, 4)))
_SMITH_LINES = (0.2, 0.5, 1.0, 2.0, 5.0)
_MARGIN = 1.16


@dataclass(frozen=True, eq=False)
class Grid:
    """The lines and labels behind a Smith or polar chart, as complex points."""

    lines: np.ndarray
    """Complex, with NaN between one line and the next."""
    marks: Sequence[tuple[complex, str]]


@dataclass(frozen=True, kw_only=True)
class Dial(Chart):
    """A chart of the complex plane, which reaches `reach` from its centre."""

    grid: Grid
    reach: float
    """How far from the centre the picture extends."""
    gigahertz: np.ndarray
    """The frequency of each point of a curve."""


def joined(lines: Sequence[np.ndarray]) -> np.ndarray:
    """Complex lines as one, with NaN between them."""
    return np.concatenate([np.append(line, complex(np.nan, np.nan)) for line in lines])


def _reflection(impedance: np.ndarray | complex) -> np.ndarray:
    return (np.asarray(impedance) - 1) / (np.asarray(impedance) + 1)


def _smith_grid() -> Grid:
    reactances = [sign * value for value in _SMITH_LINES for sign in (1, -1)]
    resistance = np.append(np.sinh(np.linspace(0, 5, 40)), 1e6)
    circles = [(r + _TURN) / (1 + r) for r in (0.0, *_SMITH_LINES)]
    arcs = [_reflection(resistance + 1j * x) for x in (0.0, *reactances)]
    marks = [(complex(_reflection(r)) + 0.05j, f"{r:g}") for r in _SMITH_LINES]
    marks += [(1.09 * complex(_reflection(1j * x)), f"{x:g}j".replace("-", "−")) for x in reactances]
    return Grid(joined(circles + arcs), marks)


_SMITH = _smith_grid()


@lru_cache(maxsize=64)
def _polar_grid(step: float, rings: int) -> Grid:
    radii, spokes = step * np.arange(1, rings + 1), np.exp(1j * np.radians(np.arange(0, 180, 30)))
    lines = [radius * _TURN for radius in radii] + [radii[-1] * np.array([-end, end]) for end in spokes]
    marks = [(radius * np.exp(-1.3j), f"{radius:.3g}") for radius in radii]
    marks += [(1.08 * radii[-1] * 1j**turn, f"{90 * turn}°".replace("-", "−")) for turn in (0, 1, -1)]
    return Grid(joined(lines), marks)


def smith(title: str, curves: Sequence[Curve]) -> Dial:
    """A Smith chart of curves that are not against frequency."""
    return Dial(title, "", "", curves, grid=_SMITH, reach=_MARGIN, gigahertz=np.empty(0))


def dial(name: str, gigahertz: np.ndarray, measured: np.ndarray, modelled: np.ndarray, as_line: bool) -> Dial:
    """A Smith chart for a reflection such as `s11`, and a polar chart for a transmission."""
    sizes = np.abs([measured, modelled])
    largest = float(sizes.max(where=np.isfinite(sizes), initial=1e-12))
    half = (len(name) + 1) // 2
    if name[1:half] == name[half:]:
        grid, reach = _SMITH, max(_MARGIN, 1.05 * largest)
    else:
        decade = 10.0 ** math.floor(math.log10(largest / 4))
        step = next(decade * factor for factor in (1, 2, 2.5, 5, 10, 20) if 4 * decade * factor >= largest)
        rings = math.ceil(largest / step)
        grid, reach = _polar_grid(step, rings), _MARGIN * step * rings
    curves = [
        Curve("measured", measured.real, measured.imag, "points"),
        Curve("model", modelled.real, modelled.imag, "line" if as_line else "points"),
    ]
    return Dial(name.upper(), "", "", curves, grid=grid, reach=reach, gigahertz=gigahertz)
