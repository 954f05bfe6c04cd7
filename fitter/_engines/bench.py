"""What an engine is asked, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fitter._base.units import Z0
from fitter._circuit.circuit import Circuit

ROOM_TEMPERATURE = 25.0


def feed_names(circuit: Circuit) -> list[str]:
    """The cable and probe resistance of each port. It drops the bias, and is absent from S-parameters."""
    names = [f"rtotalport{port}" for port in range(1, circuit.ports + 1)]
    # A netlist that declares one of these draws the resistor itself, so the bench's own stays zero.
    return [f"{name}#" if name in circuit.parameters else name for name in names]


@dataclass(frozen=True, eq=False)
class Bench:
    """A circuit at a list of biases.

    With no `frequency` the answer is the DC current into each port, shape (biases, ports). With one it is S at `Z0`,
    shape (biases, frequencies, ports, ports). A bias that does not converge gives NaN.
    """

    circuit: Circuit
    voltages: np.ndarray | None
    """Shape (biases, ports). None leaves the ports terminated and unbiased, as one bias."""
    temperature: np.ndarray
    """°C, for each bias."""
    frequency: np.ndarray | None = None

    @property
    def biases(self) -> int:
        return len(self.temperature)


@dataclass(frozen=True, eq=False)
class Job:
    bench: Bench
    values: Mapping[str, float]
    """The netlist's defaults serve for what is missing."""
    varied: Mapping[str, float] = field(default_factory=dict)
    """The parameters to differentiate by, each with a typical size for engines that must take differences."""

    def feeds(self) -> list[float]:
        unbiased = self.bench.voltages is None
        return [Z0 if unbiased else self.values.get(name, 0.0) for name in feed_names(self.bench.circuit)]


@dataclass(frozen=True)
class Answer:
    responses: list[np.ndarray]
    gradients: Callable[[], list[np.ndarray]]
    """Computed on request: for each job, its response's derivatives with a first axis over `Job.varied`."""


class Engine(Protocol):
    exact_derivatives: bool
    """Without them, a Jacobian costs a simulation for each parameter."""

    def run(self, jobs: Sequence[Job]) -> Answer: ...
