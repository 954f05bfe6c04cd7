"""Any subcircuit of the user's own, fitted from its defaults to S-parameters or DC tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fitter._base.errors import InputError, SimulationError, suggest
from fitter._circuit.circuit import Circuit
from fitter._circuit.equations import is_linear
from fitter._circuit.formulas import Dialect
from fitter._circuit.marks import MARK
from fitter._circuit.subcircuit import Subcircuit, resolve
from fitter._circuit.user_circuit import Netlist, read_netlist
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._engines.bench import feed_names
from fitter._engines.choice import beyond_compiled
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.observables import CAPACITANCES, DATASHEET_CAPACITANCES
from fitter._fitting.residual import Comparison, logarithmic, relative
from fitter._fitting.step import State, Step, each
from fitter._models import netlist_ports
from fitter._models.large_signal.power_sweeps import POWER, power_cases, power_comparison, require_power
from fitter._models.model import Model, Needs, Plan, Summary
from fitter._models.netlist_trial import try_in_ngspice
from fitter._models.sweeps import deembed, labels

_ELEMENTS = {"r": ("ohm", 1.0), "l": ("H", 1e-10), "c": ("F", 1e-13), "g": ("S", 1e-3)}
_WIDE_RANGE = 1e4
# How far a vendor's value may plausibly be off, as a factor. Saturation currents scatter by decades.
_SPREAD, _CURRENT_SPREAD = 1.5, 10.0
_SATURATION_CURRENT = re.compile(r".*\.(is[recs]?|js|jsw)")
_BELOW_ONE = re.compile(r".*\.(fc|m|mj[ecs]?|mjsw|xcjc)")
_HINT_ABOVE_PERCENT = 5.0


@dataclass(frozen=True)
class NetlistChoices:
    """What a project says of its netlist."""

    subcircuit: str | None = None
    dialect: Dialect | None = None
    ports: Sequence[str] = ()
    per_bias: Collection[str] = ()
    """Each measurement gets its own value of these parameters, and its own subcircuit."""
    named: Collection[str] = ()
    """The names under `[parameters]`."""
    stated: Collection[str] = ()
    """Those of them that are given a value."""


def _element(
    subcircuit: Subcircuit, name: str, helpers: Mapping[str, Subcircuit]
) -> tuple[str, float] | None:
    """The unit and a typical size of a parameter that is, by itself, the value of an element."""
    helpers = {**helpers, **subcircuit.children}
    for statement in subcircuit.body:
        letter, words = statement.keyword[0], (MARK.sub(r"\1", word) for word in statement.words[3:])
        if letter in _ELEMENTS and name in (re.sub(r"^\w=|[{}()'\s]", "", word) for word in words):
            return _ELEMENTS[letter]
        if letter == "x":
            call, target = resolve(statement, helpers)
            passed = next((inner for inner, item in call.overrides.items() if item.tree == name), None)
            if (passed or "." in name) and (found := _element(target, passed or name, helpers)):
                return found
    return None


def _residual(case: Case) -> list[Comparison]:
    """Currents that span decades, as a diode's do, are also compared on a logarithmic scale."""
    if case.kind == POWER:
        return [power_comparison(case)]
    sizes = np.abs(case.measured[np.isfinite(case.measured) & (case.measured != 0)])
    if case.kind != "dc" or not sizes.size or sizes.max() < _WIDE_RANGE * np.quantile(sizes, 0.2):
        return relative(case)
    return [*relative(case), *(replace(item, weight=item.weight / 10) for item in logarithmic(case))]


def _steps(is_a_vendors: bool) -> list[Step]:
    fit = Step(
        "fit",
        "All parameters, fitted to all data",
        free=("*",),
        data=("s", "dc"),
        residual=each(_residual),
        search="none" if is_a_vendors else "auto",
        # Weighted by their misfit at the start, data far from a vendor's model would lose to its priors.
        balance=is_a_vendors,
        needs="no S-parameters or DC tables; a power sweep is fitted only with `power = true` under [fit]",
    )
    power = Step(
        POWER,
        "All parameters, with the power sweeps",
        free=("*",),
        start=require_power,
        residual=each(_residual),
        optional=True,
    )
    return [fit, power]


def _near_the_vendors(name: str, parameter: Parameter) -> Parameter:
    """With a prior, which holds it where the data say nothing."""
    value = parameter.value
    if _BELOW_ONE.fullmatch(name) and 0 < value < 1:
        parameter = replace(parameter, max=max(value, 0.95))
    if value > 0:
        spread = _CURRENT_SPREAD if _SATURATION_CURRENT.fullmatch(name) else _SPREAD
        return replace(parameter, prior_factor=(value, spread))
    return replace(parameter, prior=(value, abs(value) * (_SPREAD - 1))) if value else parameter


def _error_percent(case: Case, modelled: np.ndarray) -> float:
    """In percent of the size of all its quantities together; infinite where most points have no solution."""
    solved = np.isfinite(modelled).all(axis=0)
    if 2 * solved.sum() < case.points:
        return np.inf
    measured = case.measured[:, solved]
    misfit, size = (
        np.linalg.norm(np.nan_to_num(part)) for part in (modelled[:, solved] - measured, measured)
    )
    return float(100 * misfit / max(size, 1e-300))


class UserNetlist(Model):
    """A netlist as a model. `name` is its path as the user wrote it."""

    needs = Needs(ports=None, tables=True)

    def __init__(self, name: str, netlist: Netlist, choices: NetlistChoices) -> None:
        self.name, self._netlist, self._choices = name, netlist, choices
        circuit = netlist.circuit
        self._circuit = (
            netlist_ports.with_ports(circuit, choices.ports)
            if choices.ports
            else netlist_ports.gate_first(circuit)
        )
        for key in choices.per_bias:
            if key not in circuit.parameters:
                raise InputError(
                    f"per_bias names '{key}', which is no parameter; {suggest(key, self._nameable)}"
                )
        self._elements = {key: _element(circuit.top, key, {}) or ("", 1.0) for key in circuit.parameters}
        self.units = {key: unit for key, (unit, _) in self._elements.items()}
        # The compact models' usual switch for self-heating
        self.unheated = {"shmod": 0.0} if "shmod" in circuit.parameters else {}
        self.terminals = netlist_ports.terminals_in(self._circuit, ())

    @classmethod
    def read(cls, name: str, path: Path, choices: NetlistChoices) -> "UserNetlist":
        """Read the netlist at `path`. Raises InputError with the file and line of any fault."""
        named = [*choices.named, *choices.per_bias]
        return cls(
            name, read_netlist(path, choices.subcircuit, choices.dialect, named, choices.stated), choices
        )

    @property
    def _nameable(self) -> list[str]:
        return [*self._netlist.circuit.parameters, *self._netlist.unfitted]

    @cached_property
    def _linear(self) -> bool:
        return is_linear(self._circuit)

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        """The netlist itself, whatever the values."""
        return self._circuit

    def checked(self, values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
        """For an unknown name, the suggestion includes numbers of the netlist that are not fitted by default."""
        for name in values:
            if name not in self._circuit.parameters:
                raise InputError(
                    f"{self.name} has no parameter '{name}'; {suggest(name, self._nameable)}", file
                )
        return super().checked(values, file)

    def read_values(self, values: Mapping[str, float], warnings: list[str]) -> dict[str, float]:
        """Also tries the netlist in ngspice, and tells of a port order that is not that of the pins."""
        warnings += [*self._netlist.warnings, *self.try_out()]
        if self._circuit.port_pins != self._circuit.pins[:-1]:
            warnings.append(netlist_ports.described(self._circuit).partition(";")[0])
        return self.checked(values)

    def try_out(self) -> list[str]:
        """Loads the netlist in ngspice, and warns of `.model` parameters that it ignores."""
        beyond_compiled([self._circuit])  # where this finds a fault, it can name the remedy
        ignored = try_in_ngspice(self._circuit)
        return [f"ngspice ignores these .model parameters: {', '.join(ignored)}"] if ignored else []

    def responds_to_bias(self) -> bool:
        """True if it has any nonlinear element."""
        return not self._linear

    def noise_caveat(self, circuit: Circuit) -> str | None:
        """None: its noise is whatever its author gave it."""
        return None

    def port_voltages(self, bias: Mapping[str, float]) -> list[float] | None:
        """By the names that the bias has for its pins; None for a linear circuit."""
        # A bias means nothing to a linear circuit, and might be shorted by its inductors.
        voltages = [terminal.voltage for terminal in netlist_ports.terminals_in(self._circuit, bias)]
        if self._linear or not bias.keys() & voltages:
            return None
        return [bias.get(name, 0.0) for name in voltages]

    def _sweep_case(self, sweep: Sweep, circuit: Circuit) -> Case:
        if sweep.ports != circuit.ports:
            raise InputError(
                f"holds {sweep.ports}-port data, but .subckt {circuit.name} has {circuit.ports} ports: "
                f"{' '.join(circuit.port_pins)}; name the pins that are the ports with `ports`",
                sweep.file,
            )
        terminals = netlist_ports.terminals_in(circuit, sweep.bias)
        is_biased = not self._linear and any(terminal.voltage in sweep.bias for terminal in terminals)
        return Case(sweep, circuit, "s", terminals=terminals if is_biased else ())

    def _table_case(self, table: Table, circuit: Circuit) -> Case:
        if {*CAPACITANCES, *DATASHEET_CAPACITANCES} & set(table.columns) or "frequency" in table.columns:
            raise InputError(
                "a netlist is fitted to S-parameters or DC currents, and this is neither", table.file
            )
        case = Case(table, circuit, "dc", terminals=netlist_ports.terminals_in(circuit, table.columns))
        for pin, terminal in zip(circuit.port_pins, case.terminals, strict=True):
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

    def _cases(self, measurements: Sequence[Measurement], circuit: Circuit) -> list[Case]:
        return [
            self._sweep_case(item, circuit) if isinstance(item, Sweep) else self._table_case(item, circuit)
            for item in measurements
        ]

    def _power_cases(self, tables: Sequence[Table], circuit: Circuit, warnings: list[str]) -> list[Case]:
        terminals = netlist_ports.terminals_in(circuit, ("vgs", "vds"))
        return [case for table in tables for case in power_cases(table, circuit, terminals, warnings)]

    def _ordered(self, measurements: Sequence[Measurement], card: Card, warnings: list[str]) -> Circuit:
        """The circuit with the ports that the user named, or else those that its pins' names and the data show."""

        def misfit(circuit: Circuit) -> float:
            try:
                cases = self._cases(measurements, circuit)
                engine = NgspiceEngine() if beyond_compiled([circuit]) else CompiledEngine()
                with np.errstate(all="ignore"):
                    return float(
                        np.mean(list(map(_error_percent, cases, State(card, cases, engine).simulate(cases))))
                    )
            except (InputError, SimulationError, np.linalg.LinAlgError):
                return np.inf

        if self._choices.ports or not measurements:
            circuit, reason = self._circuit, ""
        else:
            circuit, reason = netlist_ports.best_order(self._netlist.circuit, measurements, misfit)
        if len(circuit.terminations) > 1 or (reason and circuit.port_pins != circuit.pins[:-1]):
            warnings.append(netlist_ports.described(circuit, reason))
        return circuit

    def _parameter(self, name: str) -> Parameter:
        value, (unit, typical) = self._circuit.parameters[name], self._elements[name]
        # A positive default stays positive unless the project gives a negative `min`.
        low = 0.0 if value > 0 or (value == 0 and unit in ("ohm", "H", "F")) else -np.inf
        parameter = Parameter(value, min=low, unit=unit, scale=None if value else typical, log=value > 0)
        is_guess = not self._netlist.is_a_vendors or name in self._choices.stated
        return parameter if is_guess else _near_the_vendors(name, parameter)

    def _bias_warnings(self, cases: Sequence[Case]) -> list[str]:
        sweeps = [case for case in cases if case.kind == "s"]
        if self._linear:
            biases = {(case.sweep.bias.get("vgs"), case.sweep.bias.get("vds")) for case in sweeps}
            advice = "one set of values serves all biases; list those that depend on bias as `per_bias`"
            return [advice] if len(biases) > 1 and not self._choices.per_bias else []
        for case in sweeps:
            terminals = netlist_ports.terminals_in(case.circuit, case.sweep.bias)
            # The remedy must use the names that a [[data]] entry takes.
            keys = netlist_ports.terminals_in(case.circuit, ("vgs", "vds"))
            if unstated := [
                key.voltage
                for key, item in zip(keys, terminals, strict=True)
                if item.voltage not in case.sweep.bias
            ]:
                return [
                    f"{case.data.file} does not state {' or '.join(unstated)}, so this nonlinear circuit is simulated "
                    "at 0 V there; give the bias in its [[data]] entry"
                ]
        return []

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        """Find which pins are the ports, and fit all parameters to all data in one step."""
        names, warnings, plane = self._circuit.parameters, list(self._netlist.warnings), "measured"
        if not names:
            raise self._circuit.top.header.error(
                f".subckt {self._circuit.name} has no parameters, and no R, L, C or .model values to fit; "
                "add `params: r=1 ...`, or name its numbers under [parameters]"
            )
        sweeps = [item for item in measurements if isinstance(item, Sweep)]
        # A netlist of the pads themselves may be fitted to nothing but a dummy.
        if any(sweep.role not in ("open", "short") for sweep in sweeps):
            sweeps, plane = deembed(sweeps, warnings)
        tables = [item for item in measurements if isinstance(item, Table)]
        data: list[Measurement] = [*sweeps, *(table for table in tables if not table.is_power_sweep)]
        starts = Card({Key(name): Parameter(known.get(name, value)) for name, value in names.items()})
        circuit = self._ordered(data, starts, warnings)
        cases = self._cases(data, circuit)
        if self._choices.per_bias:
            cases = [
                replace(case, label=name, group=name) for case, name in zip(cases, labels(data), strict=True)
            ]
        power_sweeps = [table for table in tables if table.is_power_sweep]
        if power_sweeps and self._choices.per_bias:
            raise InputError(
                "a power sweep needs one set of values for all biases; remove `per_bias`",
                power_sweeps[0].file,
            )
        cases += self._power_cases(power_sweeps, circuit, warnings)
        if not cases:
            raise InputError(warnings[-1])
        feed = Parameter(0.0, min=0.0, vary=False, unit="ohm")
        card = Card({Key(name): feed for name in feed_names(circuit) if name in known})
        for name in names:
            groups = [case.group for case in cases] if name in self._choices.per_bias else [""]
            for group in groups:
                card[Key(name, group)] = self._parameter(name)
        steps = _steps(self._netlist.is_a_vendors)
        return Plan(cases, card, steps, warnings + self._bias_warnings(cases), plane)

    def summarise(self, state: State, modelled: Mapping[Case, np.ndarray]) -> Summary:
        """Where the fit is poor, it says what else could be tried."""
        summary, unfitted = Summary(), self._netlist.unfitted
        if np.mean([_error_percent(*pair) for pair in modelled.items()]) <= _HINT_ABOVE_PERCENT:
            return summary
        if unfitted:
            listed = ", ".join(unfitted[:12]) + ", ..." * (len(unfitted) > 12)
            summary.warnings.append(
                f"these numbers of the netlist are fitted only if named in [parameters]: {listed}"
            )
        circuit = state.cases[0].circuit
        if circuit.ports > 1 and not self._choices.ports and circuit.port_pins == circuit.pins[:-1]:
            summary.warnings.append(f"check the pin order: {netlist_ports.described(circuit)}")
        return summary
