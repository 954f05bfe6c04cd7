"""A measurement set beside the circuit that should reproduce it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fitter._base.units import Z0
from fitter._circuit.circuit import Circuit
from fitter._data.measurement import Measurement, Sweep
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job, feed_names
from fitter._fitting.card import Card, Key

CAPACITANCES = ("cgs", "cgd", "cds")
DATASHEET_CAPACITANCES = ("ciss", "coss", "crss")
TO_DATASHEET = np.array([[1.0, 1, 0], [0, 1, 1], [0, 1, 0]])
"""Makes the second three of the first three."""


class Terminal(NamedTuple):
    """What the data call a port's voltage and current."""

    voltage: str
    current: str


GATE_AND_DRAIN = (Terminal("vgs", "ig"), Terminal("vds", "id"))


@dataclass(frozen=True, eq=False)
class Case:
    """`measured` and `observe` both give an array of shape (quantities, points).

    A sweep has S11, S12, ... against frequency. A table has each port's current against its rows or, if it has a
    `frequency` column (of one value), Cgs, Cgd and Cds or else Ciss, Coss and Crss.
    """

    data: Measurement
    circuit: Circuit
    kind: str
    """What steps select it by: `hot`, `pinch-off`, `dc`, `cv`, ..."""
    label: str = ""
    """Its subcircuit is the card's name and this. Empty: the card has one subcircuit for all."""
    group: str = ""
    """Whose parameters it uses besides the shared ones."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """Values that follow from how it was measured, such as no gm in a cold device."""
    terminals: tuple[Terminal, ...] = ()
    """One for each port. None leaves the circuit unbiased."""
    auxiliary: bool = False
    """It serves to find the shared parameters; its own, and its error, are not what the user came for."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Circuit parameters that go by another name in the card, where the group has one of each for two cases."""
    withheld: bool = False
    """No step fits it: it is only compared with the finished card."""
    harness: Circuit | None = None
    """What is simulated instead of `circuit`, where measuring takes more than a bias at the ports."""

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
        return len(self.data.frequency if isinstance(self.data, Sweep) else self.data)

    @property
    def sweep(self) -> Sweep:
        assert isinstance(self.data, Sweep)
        return self.data

    def matrices(self, observed: np.ndarray) -> np.ndarray:
        """A sweep's (quantities, points) back as S matrices."""
        return observed.T.reshape(self.sweep.s.shape)

    def where(self, keep: np.ndarray | slice) -> Self:
        return replace(self, data=self.data.where(keep))

    @cached_property
    def bench(self) -> Bench:
        swept = isinstance(self.data, Sweep)
        rows = slice(1 if swept else None)
        biases = [self.column(terminal.voltage, 0.0)[rows] for terminal in self.terminals]
        frequency = self.column("frequency")[: None if swept else 1]
        return Bench(
            self.harness or self.circuit,
            np.column_stack(biases) if biases else None,
            np.nan_to_num(self.column("temperature")[rows], nan=ROOM_TEMPERATURE),
            None if np.isnan(frequency[0]) else frequency,
        )

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        if isinstance(self.data, Sweep):
            ports = range(1, self.circuit.ports + 1)
            return tuple(f"s{row}{column}" for row in ports for column in ports)
        if self.bench.frequency is None:
            return tuple(terminal.current for terminal in self.terminals)
        return DATASHEET_CAPACITANCES if self.data.columns.keys() & DATASHEET_CAPACITANCES else CAPACITANCES

    @cached_property
    def measured(self) -> np.ndarray:
        """NaN where a quantity was not measured."""
        if isinstance(self.data, Sweep):
            unmeasured = np.isin(self.quantities, self.data.unmeasured)
            return np.where(unmeasured[:, None], np.nan, self.observe(self.data.s[None]))
        return np.array([self.column(name) for name in self.quantities])

    def observe(self, response: np.ndarray) -> np.ndarray:
        if isinstance(self.data, Sweep):
            return np.ascontiguousarray(response[0].reshape(self.points, -1).T)
        if self.bench.frequency is None:
            return response.T
        return self._capacitances(2 * _inverse_of_one_plus(response[:, 0]) - np.eye(2))

    def observe_gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Shape (parameters, quantities, points)."""
        if isinstance(self.data, Sweep):
            return (
                gradient[:, 0].transpose(0, 2, 3, 1).reshape(len(gradient), len(self.quantities), self.points)
            )
        if self.bench.frequency is None:
            return gradient.swapaxes(1, 2)
        inverse = _inverse_of_one_plus(response[:, 0])
        return self._capacitances(-2 * inverse @ gradient[:, :, 0] @ inverse)

    def _capacitances(self, normalised_y: np.ndarray) -> np.ndarray:
        branches = capacitances(normalised_y, self.column("frequency")[0])
        return branches if self.quantities == CAPACITANCES else TO_DATASHEET @ branches

    def keys(self, card: Card) -> dict[str, Key]:
        """The card's parameter behind each of the circuit's and the bench's that this case does not fix."""
        circuit = self.harness or self.circuit
        names = [*circuit.parameters, *feed_names(circuit)]
        found = {name: card.find(self.renamed.get(name, name), self.group) for name in names}
        return {name: key for name, key in found.items() if key and name not in self.fixed}

    def values(self, card: Card) -> dict[str, float]:
        return {name: card[key].value for name, key in self.keys(card).items()} | dict(self.fixed)

    @cached_property
    def parameter_set(self) -> Hashable:
        """Equal for cases that have the same `keys` and `values` on any card."""
        return self.harness or self.circuit, self.group, *self.fixed.items(), *self.renamed.items()

    def error_percent(self, modelled: np.ndarray) -> dict[str, float]:
        """100 · rms(model − data) / rms(data) of each quantity, over the points that both have."""
        errors = {}
        for name, model, data in zip(self.quantities, modelled, self.measured, strict=True):
            both = np.isfinite(model) & np.isfinite(data)
            if np.any(data[both]):
                errors[name] = float(100 * np.linalg.norm((model - data)[both]) / np.linalg.norm(data[both]))
        return errors


def jobs_of(cases: Iterable[Case], card: Card) -> list[Job]:
    """The values are looked up once for all the cases that differ only in their data."""
    values: dict[Hashable, dict[str, float]] = {}
    jobs = []
    for case in cases:
        if case.parameter_set not in values:
            values[case.parameter_set] = case.values(card)
        jobs.append(Job(case.bench, values[case.parameter_set]))
    return jobs


def _inverse_of_one_plus(s: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.eye(2) + s)


def capacitances(normalised_y: np.ndarray, frequency: float | np.ndarray) -> np.ndarray:
    """Cgs, Cgd and Cds on the last axis but one, from Y·Z0 of shape (..., points, 2, 2)."""
    b = normalised_y.imag
    stacked = np.stack([b[..., 0, 0] + b[..., 0, 1], -b[..., 0, 1], b[..., 1, 1] + b[..., 0, 1]], axis=-2)
    return stacked / (Z0 * 2 * np.pi * frequency)
