"""Gains and stability of a two-port, and the cut-off frequencies that follow from them."""

from typing import TYPE_CHECKING

import numpy as np

from fitter._base.units import Z0
from fitter._models.model import Metric
from fitter._models.network import admittance

if TYPE_CHECKING:
    import skrf

_LEAST_S12 = 1e-12  # scikit-rf's gains divide by it


def two_port(s: np.ndarray) -> "skrf.Network":
    """S of shape (frequencies, 2, 2) as a network, for its `stability`, `max_gain` and `unilateral_gain`."""
    import skrf

    s = s.copy()
    s[s[:, 0, 1] == 0, 0, 1] = _LEAST_S12
    return skrf.Network(f=np.arange(1.0, len(s) + 1), f_unit="Hz", s=s, z0=Z0)


def current_gain(s: np.ndarray) -> np.ndarray:
    """|h21| at each frequency, from S of shape (frequencies, 2, 2)."""
    y = admittance(s)
    return np.abs(y[:, 1, 0] / y[:, 0, 0])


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
    """fT and fmax in Hz, from S of shape (frequencies, 2, 2). Empty where the device has no gain."""
    if np.abs(s[:, 1, 0]).max() < 2 * np.abs(s[:, 0, 1]).max():
        return {}
    mason = np.sqrt(np.abs(two_port(s).unilateral_gain))
    found = {"ft": cutoff(frequency, current_gain(s)), "fmax": cutoff(frequency, mason)}
    return {name: Metric(value, "Hz") for name, value in found.items() if value}
