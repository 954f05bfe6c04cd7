"""Finds the settings of a bench in values that were read back, and so scatter."""

import numpy as np


def steps_at(values: np.ndarray, amount: float, share: float = 0.0) -> np.ndarray:
    """Which values begin a new setting: the first, and each that is beyond `amount` plus a `share` of itself from
    the one before."""
    return np.r_[True, np.abs(np.diff(values)) > amount + share * np.abs(values[1:])][: len(values)]


def ranks(values: np.ndarray, amount: float, share: float = 0.0, widest: float = np.inf) -> np.ndarray:
    """For each value, the rank of its setting. A fine sweep has no gaps, so it is cut into settings `widest` wide."""
    distinct, inverse = np.unique(values, return_inverse=True)
    opens = steps_at(distinct, amount, share)
    first = np.maximum.accumulate(np.where(opens, distinct, -np.inf))
    opens |= np.diff((distinct - first) // widest, prepend=0) > 0
    return (np.cumsum(opens) - 1)[inverse]
