"""Leads, pads and line delays of a packaged part, from one hot sweep.

In a hot device gm adds to every term of Z, and a lead of a nanohenry resonates with the pads inside the band, so the
slopes of Im Z say nothing. What does hold is that each Y-parameter of a bare FET has a single pole, and for a large
FET each jω·Z. The search finds the shell that leaves such a FET inside.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fitter._base.units import Z0
from fitter._data.measurement import Sweep
from fitter._models import network
from fitter._models.network import admittance, omega, pi, regress, tee

_FREQUENCIES, _STARTS, _STEP = 14, 4, 1e-6
_LONGEST_LEAD = 5e-9
_CLEARLY_BETTER = (
    2.0  # the fit of Z finds its leads only roughly, so it must halve the misfit to be preferred
)
_Fet = Callable[[np.ndarray, np.ndarray], np.ndarray]
_NAMES = ("lg", "ld", "ls", "cpga", "cpda", "tpg", "tpd")


class Shell(NamedTuple):
    """A trial set of leads, pads and lines around the FET."""

    values: dict[str, float]
    """lg, ld and ls (H), cpga and cpda (F), and the delays tpg and tpd (s) of lines of `Z0`."""
    misfit: float
    """The rms error in S, as a share, that a single-pole FET inside it leaves."""

    @property
    def inductance(self) -> float:
        """Of the longer of the gate's and the drain's lead, each with its line."""
        values = self.values
        return max(values["lg"] + Z0 * values["tpg"], values["ld"] + Z0 * values["tpd"])


def _single_pole(matrices: np.ndarray, w: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The nearest (a + b·jω + c·(jω)²)/(1 + T·jω) to each entry of `matrices`, shape (shells, frequencies, 2, 2)."""
    entries, jw = np.moveaxis(matrices, 1, -1), 1j * w
    columns = [np.ones_like(w), jw, jw**2, -jw * entries]
    a, b, c, pole = regress(entries, columns, weight[:, None, None])[..., None]
    return np.moveaxis((a + b * jw + c * jw**2) / (1 + pole * jw), -1, 1)


def _small_fet(y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Y of the nearest FET with a single pole in each Y-parameter."""
    return _single_pole(y, w, 1 / np.abs((1 + Z0 * y[..., 0, 0]) * (1 + Z0 * y[..., 1, 1])))


def _large_fet(y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The same for each jω·Z. A large FET is nearly a short circuit, whose Y is mostly noise and access resistance."""
    z, jw = network.invert(y), 1j * w[:, None, None]
    weight = 1 / np.abs(w * (Z0 + z[..., 0, 0]) * (Z0 + z[..., 1, 1]))
    return network.invert(_single_pole(jw * z, w, weight) / jw)


def _residuals(shells: np.ndarray, sweep: Sweep, fet: _Fet) -> np.ndarray:
    """The error in S, with a sum of squares of 1 at 100 %: a row for each row of `shells`, which holds `_NAMES`."""
    w = omega(sweep)
    lg, ld, ls, cpga, cpda, tpg, tpd = shells.T[..., None] * w
    phases = np.stack([tpg, tpd], axis=-1)
    rotation = np.exp(1j * (phases[..., None] + phases[..., None, :]))
    leads, pads = 1j * tee(lg, ld, ls), 1j * pi(cpga, cpda, 0.0)
    inside = network.without_series(admittance(sweep.s * rotation) - pads, leads)
    s = network.scattering(network.without_series(fet(inside, w), -leads) + pads) / rotation
    errors = (s - sweep.s) / (2 * np.linalg.norm(sweep.s, axis=0))
    return np.nan_to_num(errors.reshape(len(shells), -1).view(float), nan=1.0, posinf=1.0, neginf=1.0)


def capacitances(y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The gate-source, drain-source and gate-drain capacitance (F) in `y`, from its lowest frequencies.

    A power transistor's band may begin close to the resonance of its gate and lead, so the input counts as L and C.
    """
    low = slice(max(3, int(np.cumprod(Z0 * np.abs(y[:, 0, 0]) < 0.7).sum())))
    y, w = y[low], w[low]
    elastance = regress(w * (1 / y[:, 0, 0]).imag, [-np.ones_like(w), w**2], w)[0]
    total = 1 / elastance if elastance > 0 else abs(y[0, 0, 0]) / w[0]
    across, drain = total * np.abs(regress(np.stack([y[:, 0, 1], 1j * y[:, 1, 1].imag]), [y[:, 0, 0]])[0])
    return np.maximum([total - across, drain - across, across], 0.02 * total)


def _turn(reflection: np.ndarray) -> float:
    """How far it has turned since DC, in radians. It turns clockwise, and may be past a short where the band begins."""
    phase = np.unwrap(np.angle(reflection))
    return float(abs(phase[-1] - (2 * np.pi if phase[0] > np.pi / 2 else 0.0)))


def search(sweep: Sweep, lines: bool) -> Shell:
    """The best shell around a hot `sweep`, with or without lines."""
    small, large = (_search(sweep, lines, fet) for fet in (_small_fet, _large_fet))
    if small.misfit < _CLEARLY_BETTER * large.misfit:
        return small
    return large._replace(values=large.values | _leads_of_a_large_fet(sweep, large.values))


def _leads_of_a_large_fet(sweep: Sweep, values: dict[str, float]) -> dict[str, float]:
    """A fit of Z takes any series inductance for the FET's own. In the upper band the leads are nearly all of Im Z."""
    upper = sweep.where(slice(len(sweep.frequency) // 2, None))
    w = omega(upper)
    y = network.behind_lines(admittance(upper.s), -w[:, None] * [values["tpg"], values["tpd"]])
    z = network.invert(y - 1j * w[:, None, None] * pi(values["cpga"], values["cpda"], 0.0))
    arms = np.stack([z[:, 0, 0] - z[:, 0, 1], z[:, 1, 1] - z[:, 0, 1], z[:, 0, 1]])
    slopes = regress(w * arms.imag, [w**2, np.ones_like(w)])[0]
    return dict(zip(_NAMES, np.maximum(slopes, 0.0).tolist(), strict=False))


def _search(sweep: Sweep, lines: bool, fet: _Fet) -> Shell:
    from scipy.optimize import least_squares

    rows = np.unique(np.linspace(0, len(sweep.frequency) - 1, _FREQUENCIES).round().astype(int))
    capacitance = capacitances(admittance(sweep.s), omega(sweep))[0]
    top = float(omega(sweep)[-1])
    # A lead beyond ten times Z0 would hide the FET, and a line cannot turn S11 further than it is seen to turn.
    lead, pad = min(_LONGEST_LEAD, 10 * Z0 / top), min(capacitance / 2, 3 / (Z0 * top))
    delay = _turn(sweep.s[:, 0, 0]) / (2 * top) if lines else 0.0
    largest = np.array([lead, lead, lead / 8, pad, pad, delay, delay])
    thinned, names = sweep.where(rows), len(_NAMES)

    def residuals(shares: np.ndarray) -> np.ndarray:
        return _residuals(largest * np.atleast_2d(shares), thinned, fet)

    def jacobian(shares: np.ndarray) -> np.ndarray:
        here, *beside = residuals(shares + _STEP * np.eye(names + 1, names, k=-1))
        return (beside - here).T / _STEP

    # A grid of packages that are alike on both sides, each then refined with the sides free to differ.
    leads, pads = np.geomspace(0.01, 0.7, 12), np.geomspace(0.02, 0.8, 6)
    grid = itertools.product(leads, pads, (0.003, 0.05, 0.12, 0.25, 0.45) if lines else (0.003,))
    sample = np.array([(lead, lead, lead / 4, pad, pad, line, line) for lead, pad, line in grid])
    promising = sample[np.argsort(np.linalg.norm(residuals(sample), axis=1))[:_STARTS]]
    fits = [
        least_squares(lambda x: residuals(x)[0], x, jacobian, bounds=(0.0, 1.0), ftol=0.003, max_nfev=15)
        for x in promising
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return Shell(dict(zip(_NAMES, (largest * best.x).tolist(), strict=True)), float(np.linalg.norm(best.fun)))
