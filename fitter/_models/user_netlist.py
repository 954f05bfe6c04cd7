"""Any subcircuit of the user's own, fitted from its defaults to S-parameters or DC tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit
from fitter._circuit.subcircuit import Subcircuit, resolve
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._engines.bench import feed_names
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import CAPACITANCES, GATE_AND_DRAIN, Case, Terminal
from fitter._fitting.residual import Comparison, logarithmic, relative
from fitter._fitting.step import Step, each
from fitter._models.model import Model, Plan
from fitter._models.sweeps import deembed

_ELEMENTS = {"r": ("ohm", 1.0), "l": ("H", 1e-10), "c": ("F", 1e-13), "g": ("S", 1e-3)}
_WIDE_RANGE = 1e4


def _element(
    subcircuit: Subcircuit, name: str, helpers: Mapping[str, Subcircuit]
) -> tuple[str, float] | None:
    """The unit and a typical size of a parameter that is, by itself, the value of an element."""
    helpers = {**helpers, **subcircuit.children}
    for statement in subcircuit.body:
        letter = statement.keyword[0]
        if letter in _ELEMENTS and re.sub(r"^\w=|[{}'\s]", "", statement.words[-1]) == name:
            return _ELEMENTS[letter]
        if letter == "x":
            call, target = resolve(statement, helpers)
            passed = next((inner for inner, item in call.overrides.items() if item.tree == name), None)
            if passed and (found := _element(target, passed, helpers)):
                return found
    return None


def _residual(case: Case) -> list[Comparison]:
    """Currents that span decades, as a diode's do, are also compared on a logarithmic scale."""
    sizes = np.abs(case.measured[np.isfinite(case.measured) & (case.measured != 0)])
    if case.kind != "dc" or not sizes.size or sizes.max() < _WIDE_RANGE * np.quantile(sizes, 0.2):
        return relative(case)
    return [*relative(case), *(replace(item, weight=item.weight / 10) for item in logarithmic(case))]


STEPS = (
    Step("fit", "All parameters, fitted to all data", free=("*",), residual=each(_residual), search="auto"),
)


class UserNetlist(Model):
    def __init__(self, name: str, circuit: Circuit) -> None:
        self.name, self._circuit = name, circuit
        self._elements = {key: _element(circuit.top, key, {}) or ("", 1.0) for key in circuit.parameters}
        self.units = {key: unit for key, (unit, _) in self._elements.items()}
        self.terminals = tuple(self._spellings(port)[0] for port in range(circuit.ports))

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return self._circuit

    def _spellings(self, port: int) -> list[Terminal]:
        """The names that a port's voltage and current may have in the data, the preferred ones first."""
        circuit = self._circuit
        pin, number = circuit.port_pins[port], port + 1
        by_pin = [pin, f"_{pin}", f"({pin})", pin + circuit.pins[-1]]
        found = [Terminal(f"v{tail}", f"i{tail}") for tail in (number, *by_pin)]
        fet = {"g": 0, "gate": 0, "d": 1, "drain": 1}
        if pin in fet:
            found.insert(0, GATE_AND_DRAIN[fet[pin]])
        elif circuit.ports <= 2 and not fet.keys() & set(circuit.port_pins):
            found.append(GATE_AND_DRAIN[port])  # the readers take V1 and V2 for these
        if circuit.ports == 1:
            found = [Terminal("v", "i"), *found, *GATE_AND_DRAIN]
        return found

    def _terminals(self, item: Measurement) -> tuple[Terminal, ...]:
        present = item.bias if isinstance(item, Sweep) else item.columns
        terminals = []
        for port in range(self._circuit.ports):
            voltages, currents = zip(*self._spellings(port), strict=True)
            voltage = next((name for name in voltages if name in present), None)
            if voltage is None and isinstance(item, Table):
                raise InputError(
                    f"has no column for the voltage at pin {self._circuit.port_pins[port]}: call it "
                    f"{' or '.join(voltages[:3])}, or map it with `columns` (found: {', '.join(present)})",
                    item.file,
                )
            terminals.append(
                Terminal(
                    voltage or voltages[0], next((name for name in currents if name in present), currents[0])
                )
            )
        return tuple(terminals) if any(terminal.voltage in present for terminal in terminals) else ()

    def _case(self, item: Measurement) -> Case:
        circuit = self._circuit
        if isinstance(item, Sweep) and item.ports != circuit.ports:
            raise InputError(
                f"holds {item.ports}-port data, but .subckt {circuit.name} has {circuit.ports} ports: "
                f"{' '.join(circuit.port_pins)}, each against its last pin, {circuit.pins[-1]}",
                item.file,
            )
        kind = "s" if isinstance(item, Sweep) else "dc"
        if isinstance(item, Table) and set(CAPACITANCES) & set(item.columns):
            raise InputError(
                "a netlist is fitted to S-parameters or DC currents, and this is a C-V table", item.file
            )
        case = Case(item, circuit, kind, terminals=self._terminals(item))
        if not np.isfinite(case.measured).any():
            raise InputError(
                f"has no column for a current: expected {' or '.join(case.quantities)}", item.file
            )
        return case

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        circuit, warnings, plane = self._circuit, list[str](), "measured"
        if not circuit.parameters:
            raise circuit.top.header.error(
                f".subckt {circuit.name} has no parameters to fit; add `params: r=1 ...`"
            )
        sweeps = [item for item in measurements if isinstance(item, Sweep)]
        # A netlist of the pads themselves may be fitted to nothing but a dummy.
        if any(sweep.role not in ("open", "short") for sweep in sweeps):
            sweeps, plane = deembed(sweeps, warnings)
        cases = [
            *map(self._case, sweeps),
            *(self._case(item) for item in measurements if isinstance(item, Table)),
        ]
        card = Card(
            {
                Key(name): Parameter(0.0, min=0.0, vary=False, unit="ohm")
                for name in feed_names(circuit)
                if name in known
            }
        )
        for name, value in circuit.parameters.items():
            unit, typical = self._elements[name]
            # A positive default stays positive unless the project gives a negative `min`.
            low = 0.0 if value > 0 or (value == 0 and unit in ("ohm", "H", "F")) else -np.inf
            card[Key(name)] = Parameter(
                value, min=low, unit=unit, scale=None if value else typical, log=value > 0
            )
        return Plan(cases, card, STEPS, warnings, plane)
