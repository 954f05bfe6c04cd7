"""The waves at both ports of a driven device become the columns of a power sweep."""

from dataclasses import dataclass

import numpy as np

from fitter._data.block import Column
from fitter._data.headings import HIGHEST_HARMONIC, Meaning
from fitter._data.terminations import in_ohms, steadied, termination_column

WAVES = ("a1", "b1", "a2", "b2")
_SUPPLY = (("vds", "v2", "vout"), ("id", "i2", "iout"))


@dataclass
class Waves:
    """Peak power waves in √W, so that a wave carries half its square."""

    values: np.ndarray
    """Shape (harmonics, 4, drives), from the fundamental up and in the order of `WAVES`; NaN where absent."""
    sweep: np.ndarray
    """For each drive, the number of its sweep from 0. One sweep has one setting of the tuners."""
    source: np.ndarray
    """The source's reflection at the fundamental. Zero is right where it is not known: a1 is then all that a
    matched source would offer to drive the device alike."""
    references: tuple[complex | np.ndarray, complex | np.ndarray]

    def columns(self) -> list[Column]:
        """The available, delivered and output powers, and the terminations at each harmonic."""
        a1, b1, a2, b2 = self.values[0]
        powers = {
            "pin_dbm": ("a1, b1", np.abs(a1 - self.source * b1) ** 2 / (1 - np.abs(self.source) ** 2)),
            "pin_delivered_dbm": ("a1, b1", np.abs(a1) ** 2 - np.abs(b1) ** 2),
            "pout_dbm": ("a2, b2", np.abs(b2) ** 2 - np.abs(a2) ** 2),
        }
        columns = [
            Column(heading, _in_dbm(square / 2), meaning=Meaning(name))
            for name, (heading, square) in powers.items()
        ]
        source = in_ohms(self.source, self.references[0])
        columns.append(termination_column("the source's reflection", "source", 1, source))
        for harmonic, waves in enumerate(self.values[:HIGHEST_HARMONIC], 1):
            for port, side in enumerate(("source", "load")):
                incoming, outgoing = waves[2 * port : 2 * port + 2]
                if (side, harmonic) != ("source", 1):
                    gamma = steadied(incoming / outgoing, np.abs(outgoing) ** 2, self.sweep, harmonic)
                    ohms = in_ohms(gamma, self.references[port])
                    if np.isfinite(ohms).any():
                        columns.append(termination_column(f"a{port + 1}/b{port + 1}", side, harmonic, ohms))
        return columns


def _in_dbm(watts: np.ndarray) -> np.ndarray:
    """To the five or six digits that waves are written with, so that a drive of 0 dBm reads as that."""
    return np.round(30 + 10 * np.log10(np.where(watts > 0, watts, np.nan)), 4) + 0.0


def with_efficiencies(columns: list[Column]) -> list[Column]:
    """Add both power-added efficiencies, where the drain's supply is among the columns."""
    values = {c.said.name: c.values * (c.said.unit.scale if c.said.unit else 1) for c in columns}
    volts, amperes = (next((values[n] for n in names if n in values), None) for names in _SUPPLY)
    if volts is None or amperes is None:
        return columns
    supplied = np.where(volts * amperes > 0, volts * amperes, np.nan)
    return columns + [
        Column(
            "the waves",
            (10 ** (values["pout_dbm"] / 10) - 10 ** (values[pin] / 10)) / (10 * supplied),
            meaning=Meaning(name),
        )
        for name, pin in (("pae_percent", "pin_dbm"), ("pae_delivered_percent", "pin_delivered_dbm"))
    ]
