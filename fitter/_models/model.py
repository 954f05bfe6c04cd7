"""What a model provides: its circuit, its plan for a set of measurements, and its own figures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fitter._base.chart import Chart
from fitter._base.errors import InputError, suggest
from fitter._base.resources import shipped
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import Rules
from fitter._data.measurement import Measurement, Table
from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.readings import Terminal
from fitter._fitting.step import State, Step

DeviceKind = Literal["rf", "switch"]


@dataclass(frozen=True)
class Plan:
    """What a model makes of a set of measurements: the cases to compare, the card to fit, and the steps."""

    cases: Sequence[Case]
    card: Card
    steps: Sequence[Step]
    warnings: Sequence[str] = ()
    plane: str = "measured"
    """The reference plane of the card: `measured`, or how the data were de-embedded."""
    references: Sequence[Table] = ()
    """Data that the model draws on without fitting them."""
    wiring: Callable[[Sequence[Case], Card], Sequence[Case]] | None = None
    """See `State.wiring`."""


class Metric(NamedTuple):
    """A figure of merit, in SI units."""

    value: float
    unit: str


class Characteristic(NamedTuple):
    """A curve of the card that the result keeps, in SI units and °C."""

    title: str
    x_name: str
    x_unit: str
    x: np.ndarray
    y_name: str
    y_unit: str
    y: np.ndarray
    note: str
    """Its conditions, and what data it rests on."""


class Check(NamedTuple):
    """A test of the finished card that needs no data."""

    name: str
    passed: bool
    finding: str


@dataclass
class Summary:
    """What a model derives from a finished fit, for the whole device and for single cases."""

    metrics: dict[str, Metric] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    characteristics: dict[str, Characteristic] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    device: DeviceKind | None = None
    size_rules: dict[str, str] = field(default_factory=dict)
    case_metrics: dict[Case, dict[str, Metric]] = field(default_factory=dict)
    case_findings: dict[Case, dict[str, str]] = field(default_factory=dict)
    case_charts: dict[Case, list[Chart]] = field(default_factory=dict)

    def values(self, cases: Sequence[Case], card: Card) -> dict[Case, dict[str, float]]:
        """Each case's parameters and metrics together."""
        return {
            case: case.values(card)
            | {name: item.value for name, item in self.case_metrics.get(case, {}).items()}
            for case in cases
        }


@dataclass(frozen=True)
class Needs:
    """What a model takes: for checking files, choosing among those of a folder, and commenting a new project."""

    ports: int | None = 2
    """None takes any file."""
    amplifier: bool = False
    """Port 1 is a gate and port 2 a drain."""
    tables: bool = False
    switch_curves: bool = False
    """It fits gate charge and thermal impedance curves."""
    bias: tuple[str, ...] = ()
    parameters: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Those that the data cannot tell, each with an example value and its meaning."""


class ForeignCard(NamedTuple):
    """A card as another tool wrote it, in the model's own names and units."""

    name: str
    values: dict[str, float]
    bench: dict[str, float]
    """The cables that it was measured through."""
    remarks: list[str]
    """How it was read, for the heading of the cards that are made from it."""
    warnings: list[str]


class OtherLimit(NamedTuple):
    """The far end of something that a card assumes, and that its data could not tell."""

    values: dict[str, float]
    """Those that replace the card's own."""
    assumption: str
    """A clause that says what the card assumes."""
    name: str
    """Of the other limit, to follow `with`."""
    remedy: str
    """A clause that says which measurement would settle it."""


CardWriter = Callable[[str, Mapping[str, float]], dict[str, str]]
"""Takes a name and values. Gives the card's text under the key "", and any file that it includes under its name."""


class Model(ABC):
    """The base of every model. A new one needs only `name`, `needs`, `circuit` and `plan`."""

    name: str
    needs: Needs
    terminals: tuple[Terminal, ...] = ()
    """Empty where the circuit does not respond to a bias at its pins."""
    units: Mapping[str, str] = {}
    needs_bias: bool = False
    """Its cards have no S-parameters until a bias is given."""
    unheated: Mapping[str, float] = {}
    """The parameter values that switch self-heating off."""
    card_formats: Mapping[str, CardWriter] = {}
    """The export formats that only this model has."""
    size_rules: Rules = ()
    """How its parameters go with the device's size. With none, it takes all files for one device."""

    @abstractmethod
    def circuit(self, values: Mapping[str, float]) -> Circuit:
        """The circuit of a card with these values."""

    @abstractmethod
    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """`known` holds the values that the user gave. Raises InputError for data that are unfit or missing."""

    def comparison(self, measurements: Sequence[Measurement], values: Mapping[str, float]) -> Plan:
        """A plan for scoring the finished card with these values. Its warnings are about the data, not about a fit."""
        return self.plan(measurements, values)

    def restricted_to(self, extensions: Collection[str]) -> "Model":
        """The same model, but that its cards may use only these extensions."""
        raise InputError(f"{self.name} has no extensions")

    def for_device(self, kind: DeviceKind) -> "Model":
        """The same model, for this kind of device whatever the data look like."""
        raise InputError(f"{self.name} has no kinds of device to choose from")

    def with_package(self, wanted: bool) -> "Model":
        """The same model, always or never inside a package, whatever the data earn."""
        raise InputError(f"{self.name} has no package")

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """Values for a card; raises InputError naming any that the model does not take."""
        known = self.circuit(values).parameters
        for name, value in values.items():
            if name not in known:
                raise InputError(f"{self.name} has no parameter '{name}'; {suggest(name, known)}", file)
            if not math.isfinite(value):
                raise InputError(f"{name} is not a finite number", file)
        return dict(values)

    def try_out(self) -> list[str]:
        """Warnings from a first run of the circuit, before any fit. Raises InputError where it cannot be run."""
        return []

    def responds_to_bias(self) -> bool:
        """Whether the voltages at its pins change its S-parameters."""
        return self.needs_bias

    def read_card(self, text: str, wanted: str | None = None) -> ForeignCard | None:
        """The card in a file of another tool, or None where it holds none of this model.

        `wanted` chooses among several. An InputError has the line, and the caller adds the file.
        """
        return None

    def read_values(self, values: Mapping[str, float], warnings: list[str]) -> dict[str, float]:
        """A user's plain values, checked and in the model's own units."""
        return self.checked(values)

    def verilog_a(self, values: Mapping[str, float]) -> str | None:
        """The module for a card with these values, still with its own defaults; None where there is none."""
        source = shipped(f"verilog_a/{self.name.replace('-', '_')}.va")
        return source.read_text(encoding="utf-8") if source.is_file() else None

    def port_voltages(self, bias: Mapping[str, float]) -> list[float] | None:
        """What a sweep's bias puts on the ports; None leaves them unbiased."""
        voltages = [terminal.voltage for terminal in self.terminals]
        return [bias.get(name, 0.0) for name in voltages] if bias.keys() & voltages else None

    def pulsed(self, circuit: Circuit, **settings: float) -> tuple[Circuit, dict[str, float]]:
        """The circuit whose DC currents are those of `circuit` at the end of a pulse, and values to add to its own.

        `settings` are any of vgq, vdq and pulse_width.
        """
        if settings:
            raise InputError(
                f"a {self.name} card has no quiescent state, so {next(iter(settings))} has no meaning"
            )
        return circuit, dict(self.unheated)

    def other_limit(self, values: Mapping[str, float], assumed: Collection[str]) -> OtherLimit | None:
        """What else the card might do under drive. `assumed` names the values that were neither given nor fitted."""
        return None

    def noise_caveat(self, circuit: Circuit) -> str | None:
        """Why the noise of this card means nothing; None where it is meant."""
        return f"{self.name} has no noise model, so its noise means nothing"

    def derived(self, frequency: np.ndarray, s: np.ndarray) -> dict[str, np.ndarray]:
        """Columns that `simulate` adds beside the S-parameters."""
        return {}

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """Figures and charts of the finished fit. `modelled` has each case's response in the shape of its data."""
        return Summary()
