"""Gains and stability of a two-port, and the cut-off frequencies that follow from them."""

from typing import TYPE_CHECKING

import numpy as np

from fitter._base.units import Z0
from fitter._models.model import Metric
from fitter._models.network import admittance

if TYPE_CHECKING:
    import skrf

_LEAST_S12 = 1e-12  # scikit-rf's gains divide by it
# How many times above the band each figure may lie. |h21| keeps its slope over decades. Mason's gain divides by the
# device's losses, which an analyser no longer resolves once that gain is far above 20 dB.
_REACH = {"ft": 30.0, "fmax": 12.0}
_FEWEST_FREQUENCIES = 3  # to show a slope and a scatter
_MOST_SCATTER = 0.3  # rms in ln(f · gain) over an octave; a flat gain gives 0.4
_MOST_FMAX_OVER_FT = 5.0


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


def within_reach(name: str, value: float, frequency: np.ndarray) -> bool:
    """Whether data at these frequencies can vouch for an `ft` or `fmax` of this value, in Hz."""
    return len(frequency) >= _FEWEST_FREQUENCIES and 0 < value <= _REACH[name] * frequency.max()


def cutoff(frequency: np.ndarray, gain: np.ndarray) -> float | None:
    """Where an amplitude gain reaches 1 at −20 dB per decade, from where it is about 3 or as near as the band goes.

    Closer to 1 the leads resonate, and far above it leakage flattens the gain. None unless the gain follows that
    slope over the octave below.
    """
    if not np.nanmax(gain, initial=0.0) > 1.5:
        return None
    above = np.flatnonzero(gain > 1.5)
    falling = above[above >= np.nanargmax(gain)]
    first_dip = np.flatnonzero(gain[falling] <= 3.0)
    index = falling[first_dip[0]] if first_dip.size else falling[np.argmin(gain[falling])]
    first = max(
        min(int(np.searchsorted(frequency, frequency[index] / 2)), index + 1 - _FEWEST_FREQUENCIES), 0
    )
    products = frequency * gain
    octave = products[first : max(index + 1, _FEWEST_FREQUENCIES)] / products[index]
    is_steady = (octave > 0).all() and np.mean(np.log(octave) ** 2) <= _MOST_SCATTER**2
    return float(products[index]) if is_steady else None


def cutoffs(frequency: np.ndarray, s: np.ndarray) -> dict[str, Metric]:
    """fT and fmax in Hz, from S of shape (frequencies, 2, 2): those that the band and the gain support."""
    if len(frequency) < _FEWEST_FREQUENCIES or np.abs(s[:, 1, 0]).max() < 2 * np.abs(s[:, 0, 1]).max():
        return {}
    mason = np.sqrt(np.abs(two_port(s).unilateral_gain))
    found = {"ft": cutoff(frequency, current_gain(s)), "fmax": cutoff(frequency, mason)}
    return {
        name: Metric(value, "Hz")
        for name, value in found.items()
        if value and within_reach(name, value, frequency)
    }


def cutoffs_beside_data(
    frequency: np.ndarray, modelled: np.ndarray, measured: np.ndarray, has_losses: bool
) -> dict[str, Metric]:
    """A card's `ft` and `fmax`, and the data's as `measured_ft` and `measured_fmax`.

    The card's are given only where the data show one too. Unless it `has_losses` in series with all its gate
    capacitance, its Mason's gain can run away, and an fmax far above fT is not given.
    """
    own, shown = cutoffs(frequency, modelled), cutoffs(frequency, measured)
    ft = own["ft"].value if "ft" in own else 0.0
    if "fmax" in own and not has_losses and own["fmax"].value > _MOST_FMAX_OVER_FT * ft:
        del own["fmax"]
    found = {name: metric for name, metric in own.items() if name in shown}
    return found | {f"measured_{name}": metric for name, metric in shown.items()}
