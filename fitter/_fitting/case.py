"""A measurement set beside the circuit that should reproduce it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job, feed_names
from fitter._fitting.card import Card, Key
from fitter._fitting.observables import OBSERVABLES, Observable, PortCurrents
from fitter._fitting.readings import Readings, Terminal

Size = tuple[tuple[str, float], ...]
"""A device's dimensions, each with its parameter's name."""

GATE_AND_DRAIN = (Terminal("vgs", "ig"), Terminal("vds", "id"))


@dataclass(frozen=True, eq=False)
class Case(Readings):
    """`measured` and `observe` both give an array of shape (quantities, points).

    What the quantities are follows from the data: see `observables.py`.
    """

    kind: str
    """What steps select it by: `hot`, `pinch-off`, `dc`, `cv`, ..."""
    label: str = ""
    """Its subcircuit is the card's name and this. Empty: the card has one subcircuit for all."""
    group: str = ""
    """Whose parameters it uses besides the shared ones."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """Values that follow from how it was measured, such as no gm in a cold device."""
    auxiliary: bool = False
    """It serves to find the shared parameters; its own, and its error, are not what the user came for."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Circuit parameters that go by another name in the card, where the group has one of each for two cases."""
    withheld: bool = False
    """No step fits it: it is only compared with the finished card."""
    harness: Circuit | None = None
    """What is simulated instead of `circuit`, where measuring takes more than a bias at the ports."""
    size: Size = ()
    """Its device's, where that may differ from the card's own."""

    def matrices(self, observed: np.ndarray) -> np.ndarray:
        """A sweep's (quantities, points) back as S matrices."""
        return observed.T.reshape(self.sweep.s.shape)

    def where(self, keep: np.ndarray | slice) -> Self:
        """The same case with only these points: a mask, indices or a slice."""
        return replace(self, data=self.data.where(keep))

    @cached_property
    def observable(self) -> Observable:
        """The kind of data that it holds, which knows how to simulate and compare them."""
        return next(kind for kind in OBSERVABLES if kind.fits(self))(self)

    @cached_property
    def bench(self) -> Bench:
        """The circuit at the data's biases and temperatures, with the analysis that the data call for."""
        rows = slice(1 if self.observable.one_bias else None)
        biases = [self.column(terminal.voltage, 0.0)[rows] for terminal in self.terminals]
        return Bench(
            self.harness or self.circuit,
            np.column_stack(biases) if biases else None,
            np.nan_to_num(self.column("temperature")[rows], nan=ROOM_TEMPERATURE),
            self.observable.analysis(),
            (*self.size, *self.fixed.items()),
        )

    @property
    def is_dc(self) -> bool:
        """Its quantities are the ports' currents, static or pulsed."""
        return isinstance(self.observable, PortCurrents)

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        """The names of the rows of `measured`, such as `s21` or `id`."""
        return self.observable.quantities

    @cached_property
    def measured(self) -> np.ndarray:
        """NaN where a quantity was not measured."""
        return self.observable.measured()

    def observe(self, response: np.ndarray) -> np.ndarray:
        """An engine's response on `bench`, in the shape and the units of `measured`."""
        return self.observable.observe(response)

    def observe_gradient(self, response: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Shape (parameters, quantities, points)."""
        return self.observable.gradient(response, gradient)

    def keys(self, card: Card) -> dict[str, Key]:
        """The card's parameter behind each of the circuit's and the bench's that this case does not fix."""
        circuit = self.harness or self.circuit
        names = [*circuit.parameters, *feed_names(circuit)]
        found = {name: card.find(self.renamed.get(name, name), self.group) for name in names}
        fixed = {*self.fixed, *dict(self.size)}
        return {name: key for name, key in found.items() if key and name not in fixed}

    def values(self, card: Card) -> dict[str, float]:
        """The value of each parameter of its circuit and bench, by the circuit's names."""
        return {name: card[key].value for name, key in self.keys(card).items()} | {
            **self.fixed,
            **dict(self.size),
        }

    @cached_property
    def parameter_set(self) -> Hashable:
        """Equal for cases that have the same `keys` and `values` on any card."""
        return self.harness or self.circuit, self.group, self.size, *self.fixed.items(), *self.renamed.items()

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
