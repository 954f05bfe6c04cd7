"""A measurement at the ports of a circuit."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._data.measurement import Measurement, Sweep


class Terminal(NamedTuple):
    """What the data call a port's voltage and current."""

    voltage: str
    current: str


@dataclass(frozen=True, eq=False)
class Readings:
    """Sweeps and tables alike, as points."""

    data: Measurement
    circuit: Circuit
    terminals: tuple[Terminal, ...] = field(default=(), kw_only=True)
    """One for each port. None leaves the circuit unbiased."""

    def column(self, name: str, default: float = np.nan) -> np.ndarray:
        """A value for each point, whether the data sweep it or state it once."""
        data = self.data
        if isinstance(data, Sweep):
            return (
                data.frequency if name == "frequency" else np.full(self.points, data.bias.get(name, default))
            )
        return data.columns.get(name, np.full(self.points, default))

    @property
    def points(self) -> int:
        """The number of frequencies of a sweep, or of rows of a table."""
        return len(self.data.frequency if isinstance(self.data, Sweep) else self.data)

    @property
    def sweep(self) -> Sweep:
        """The data, for a case that is known to hold S-parameters."""
        assert isinstance(self.data, Sweep)
        return self.data
