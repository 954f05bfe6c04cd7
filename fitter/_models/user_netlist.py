"""Any subcircuit of the user's own, fitted from its defaults to S-parameters or DC tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fitter._base.errors import InputError, suggest
from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import is_linear
from fitter._circuit.subcircuit import Subcircuit, resolve
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._engines.bench import feed_names
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import GATE_AND_DRAIN, Case, Terminal
from fitter._fitting.observables import CAPACITANCES, DATASHEET_CAPACITANCES
from fitter._fitting.residual import Comparison, logarithmic, relative
from fitter._fitting.step import Step, each
from fitter._models.model import Model, Needs, Plan
from fitter._models.sweeps import deembed, labels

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
    needs = Needs(ports=None, tables=True)

    def __init__(self, name: str, circuit: Circuit, per_bias: Collection[str] = ()) -> None:
        """Each measurement gets its own value of the parameters in `per_bias`, and its own subcircuit."""
        self.name, self._circuit, self._per_bias = name, circuit, per_bias
        for key in (key for key in per_bias if key not in circuit.parameters):
            raise InputError(
                f"per_bias names '{key}', which is no parameter; {suggest(key, circuit.parameters)}"
            )
        self._elements = {key: _element(circuit.top, key, {}) or ("", 1.0) for key in circuit.parameters}
        self.units = {key: unit for key, (unit, _) in self._elements.items()}
        # The compact models' usual switch for self-heating
        self.unheated = {"shmod": 0.0} if "shmod" in circuit.parameters else {}
        self.terminals = tuple(self._spellings(port)[0] for port in range(circuit.ports))

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return self._circuit

    def noise_caveat(self, circuit: Circuit) -> str | None:
        return None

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

    def _terminals(self, present: Collection[str]) -> tuple[Terminal, ...]:
        """For each port, the spellings that are present, or else the preferred ones."""
        return tuple(
            Terminal(
                *(
                    next((name for name in names if name in present), names[0])
                    for names in zip(*spellings, strict=True)
                )
            )
            for spellings in map(self._spellings, range(self._circuit.ports))
        )

    def port_voltages(self, bias: Mapping[str, float]) -> list[float] | None:
        # A bias means nothing to a linear circuit, and might be shorted by its inductors.
        voltages = [terminal.voltage for terminal in self._terminals(bias)]
        return (
            [bias.get(name, 0.0) for name in voltages]
            if bias.keys() & voltages and not self._linear
            else None
        )

    @cached_property
    def _linear(self) -> bool:
        return is_linear(self._circuit)

    def _sweep_case(self, sweep: Sweep) -> Case:
        circuit = self._circuit
        if sweep.ports != circuit.ports:
            raise InputError(
                f"holds {sweep.ports}-port data, but .subckt {circuit.name} has {circuit.ports} ports: "
                f"{' '.join(circuit.port_pins)}, each against its last pin, {circuit.pins[-1]}",
                sweep.file,
            )
        return Case(
            sweep,
            circuit,
            "s",
            terminals=self._terminals(sweep.bias) if self.port_voltages(sweep.bias) else (),
        )

    def _table_case(self, table: Table) -> Case:
        if {*CAPACITANCES, *DATASHEET_CAPACITANCES} & set(table.columns) or "frequency" in table.columns:
            raise InputError(
                "a netlist is fitted to S-parameters or DC currents, and this is neither", table.file
            )
        case = Case(table, self._circuit, "dc", terminals=self._terminals(table.columns))
        for pin, terminal in zip(self._circuit.port_pins, case.terminals, strict=True):
            if terminal.voltage not in table.columns:
                raise InputError(
                    f"has no column for the voltage at pin {pin}: call it {terminal.voltage}, "
                    f"or map it with `columns` (found: {', '.join(table.columns)})",
                    table.file,
                )
        if not np.isfinite(case.measured).any():
            raise InputError(
                f"has no column for a current: expected {' or '.join(case.quantities)}", table.file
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
        tables = [item for item in measurements if isinstance(item, Table)]
        cases = [*map(self._sweep_case, sweeps), *map(self._table_case, tables)]
        if self._per_bias:
            names = labels([case.data for case in cases])
            cases = [replace(case, label=name, group=name) for case, name in zip(cases, names, strict=True)]
        elif self._linear and len({(sweep.bias.get("vgs"), sweep.bias.get("vds")) for sweep in sweeps}) > 1:
            warnings.append(
                "one set of values serves all biases; list those that depend on bias as `per_bias`"
            )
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
            parameter = Parameter(value, min=low, unit=unit, scale=None if value else typical, log=value > 0)
            for group in [case.group for case in cases] if name in self._per_bias else [""]:
                card[Key(name, group)] = parameter
        return Plan(cases, card, STEPS, warnings, plane)
