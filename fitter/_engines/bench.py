"""What an engine is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, Self

import numpy as np

from fitter._base.units import Z0
from fitter._circuit.circuit import Circuit
from fitter._engines.ngspice_process import Deck
from fitter._engines.operating_point import Biases
from fitter._engines.solvers import Solvers

ROOM_TEMPERATURE = 25.0
Gradient = Callable[[tuple[str, ...]], np.ndarray]
"""Gives a response's derivatives by the named parameters, along a new first axis."""
Ngspice = Callable[[Deck], list[list[np.ndarray]]]
"""Runs a deck, and gives the vectors of each of its analyses; they are empty where it failed."""


def feed_names(circuit: Circuit) -> list[str]:
    """The cable and probe resistance of each port. It drops the bias, and is absent from S-parameters."""
    names = [f"rtotalport{port}" for port in range(1, circuit.ports + 1)]
    # A netlist that declares one of these draws the resistor itself, so the bench's own stays zero.
    return [f"{name}#" if name in circuit.parameters else name for name in names]


class Analysis(ABC):
    """What is computed at each bias, and how each engine does it. See `analyses/`.

    Its response is an array whose first axis is the biases, with NaN at a bias that does not converge.
    """

    biases_per_deck: ClassVar[int] = 40

    @property
    @abstractmethod
    def points(self) -> int:
        """How many systems it solves at each bias, beyond the operating point."""

    @property
    def settings(self) -> Hashable:
        """Equal for analyses of one type that ask the same, so that they can share an ngspice deck."""
        return self

    def needs_operating_point(self, solvers: Solvers) -> bool:
        """False lets the compiled engine skip the DC solution, and pass zeros to `solve`."""
        return True

    @classmethod
    @abstractmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """The response in the compiled engine.

        There is one of `analyses` for each bias, all with the same `points`. `state` holds the operating points,
        shape (unknowns, biases).
        """

    @abstractmethod
    def simulate(self, job: "Job", rows: np.ndarray, ngspice: Ngspice) -> np.ndarray:
        """The response in ngspice, at the biases `rows` of the job's bench, which share a temperature."""


@dataclass(frozen=True, eq=False)
class Bench:
    """A circuit at a list of biases, and the analysis to run at each."""

    circuit: Circuit
    voltages: np.ndarray | None
    """Shape (biases, ports). None leaves the ports terminated and unbiased, as one bias."""
    temperature: np.ndarray
    """°C, for each bias."""
    analysis: Analysis
    setting: Hashable = ()
    """Tells benches apart whose operating points differ at the same bias, such as those of two sizes."""

    @property
    def biases(self) -> int:
        """How many biases it has."""
        return len(self.temperature)

    @property
    def conditions(self) -> list[tuple[float, ...]]:
        """Each bias as a key: its temperature, then its voltages."""
        columns = [self.temperature] if self.voltages is None else [self.temperature, self.voltages]
        return list(map(tuple, np.column_stack(columns).tolist()))


@dataclass(frozen=True, eq=False)
class Job:
    """A bench, with values for the parameters of its circuit."""

    bench: Bench
    values: Mapping[str, float]
    """The netlist's defaults serve for what is missing."""
    varied: Mapping[str, float] = field(default_factory=dict)
    """The parameters to differentiate by, each with a typical size for engines that must take differences."""

    def feeds(self) -> list[float]:
        """The resistance between each port and its bias source, in ohm."""
        unbiased = self.bench.voltages is None
        return [Z0 if unbiased else self.values.get(name, 0.0) for name in feed_names(self.bench.circuit)]


@dataclass(frozen=True)
class Answer:
    """What an engine found for a list of jobs."""

    responses: list[np.ndarray]
    """For each job, in the shape that its analysis describes."""
    gradients: Callable[[], list[np.ndarray]]
    """Computed on request: for each job, its response's derivatives with a first axis over `Job.varied`."""


class Engine(Protocol):
    """A simulator of jobs: the compiled engine, or ngspice."""

    exact_derivatives: bool
    """Without them, a Jacobian costs a simulation for each parameter."""

    def run(self, jobs: Sequence[Job]) -> Answer:
        """Simulate all the jobs. A bias with no solution gives NaN, and raises nothing."""
