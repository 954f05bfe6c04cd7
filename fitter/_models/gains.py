"""Gains and stability of a two-port, and the cut-off frequencies that follow from them."""

import numpy as np

from fitter._models.model import Metric
from fitter._models.network import admittance


def current_gain(s: np.ndarray) -> np.ndarray:
    """|h21|."""
    y = admittance(s)
    return np.abs(y[:, 1, 0] / y[:, 0, 0])


def unilateral_gain(s: np.ndarray) -> np.ndarray:
    """Mason's U, a power ratio."""
    y = admittance(s)
    loss = y[:, 0, 0].real * y[:, 1, 1].real - y[:, 0, 1].real * y[:, 1, 0].real
    return np.abs(np.abs(y[:, 1, 0] - y[:, 0, 1]) ** 2 / (4 * loss))


def stability(s: np.ndarray) -> np.ndarray:
    """Rollett's K."""
    reflected = np.abs(s[:, 0, 0]) ** 2 + np.abs(s[:, 1, 1]) ** 2
    return (1 - reflected + np.abs(np.linalg.det(s)) ** 2) / (2 * np.abs(s[:, 0, 1] * s[:, 1, 0]))


def maximum_gain(s: np.ndarray) -> np.ndarray:
    """The maximum available gain where K > 1, and the maximum stable gain elsewhere; a power ratio."""
    k = np.maximum(stability(s), 1.0)
    return np.abs(s[:, 1, 0] / s[:, 0, 1]) / (k + np.sqrt(k * k - 1))


def cutoff(frequency: np.ndarray, gain: np.ndarray) -> float | None:
    """Where an amplitude gain reaches 1 at −20 dB per decade, from where it is about 3 or as near as the band goes.

    Closer to 1 the leads resonate, and far above it leakage flattens the gain.
    """
    if not np.nanmax(gain, initial=0.0) > 1.5:
        return None
    above = np.flatnonzero(gain > 1.5)
    falling = above[above >= np.nanargmax(gain)]
    first_dip = np.flatnonzero(gain[falling] <= 3.0)
    index = falling[first_dip[0]] if first_dip.size else falling[np.argmin(gain[falling])]
    return float(frequency[index] * gain[index])


def cutoffs(frequency: np.ndarray, s: np.ndarray) -> dict[str, Metric]:
    """fT and fmax, where the device has gain."""
    if np.abs(s[:, 1, 0]).max() < 2 * np.abs(s[:, 0, 1]).max():
        return {}
    found = {"ft": cutoff(frequency, current_gain(s)), "fmax": cutoff(frequency, np.sqrt(unilateral_gain(s)))}
    return {name: Metric(value, "Hz") for name, value in found.items() if value}
