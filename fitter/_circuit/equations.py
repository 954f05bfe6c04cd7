"""A circuit's nodal equations as CasADi expressions.

    static(x) + d/dt stored(x) + sum of delayed(x)(t - delay) = 0

`x` holds node voltages and branch currents, and the ports' voltages come first. A node's row is the current that
leaves it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca

from fitter._circuit.circuit import Circuit
from fitter._circuit.expression import Probe, parse
from fitter._circuit.formulas import reads_a_signal
from fitter._circuit.scope import Scope, Symbol, Unsupported
from fitter._circuit.statements import Statement
from fitter._circuit.subcircuit import Subcircuit, located, resolve

MAX_UNKNOWNS = 300
_GROUND = "0"
_ZERO_RESISTANCE = 1e-3  # what ngspice puts in its place
_ELEMENT_NAMES = {"d": "diode", "q": "bipolar transistor", "j": "JFET", "m": "MOSFET", "z": "MESFET"}
_ONLY_NGSPICE = re.compile(r"\b(poly|table|laplace|freq)\b|\s(tc1?|tc2|temp|dtemp|m|scale)\s*=")


@dataclass(frozen=True)
class Equations:
    """A circuit's modified nodal equations as CasADi expressions: static + d(stored)/dt + delayed terms = 0.

    Each of those has a row for each of `unknowns`, which are node voltages (the ports' first) and branch currents.
    `temperature` is in °C.
    """

    unknowns: Symbol
    parameters: Mapping[str, Symbol]
    temperature: Symbol
    static: Symbol
    stored: Symbol
    delayed: Sequence[tuple[Symbol, Symbol]]
    """Pairs of a delay and the terms that act that much later."""
    noisy: Symbol
    """The part of `static` that flows in resistors with thermal noise."""


class _System:
    """The equations while they are being stamped."""

    def __init__(self) -> None:
        self.unknowns: dict[str, Symbol] = {}
        self.static: dict[str, Symbol] = defaultdict(lambda: ca.SX(0))
        self.stored: dict[str, Symbol] = defaultdict(lambda: ca.SX(0))
        self.noisy: dict[str, Symbol] = defaultdict(lambda: ca.SX(0))
        self.delayed: list[tuple[Symbol, dict[str, Symbol]]] = []
        self.probed: dict[str, Statement] = {}

    def unknown(self, name: str) -> Symbol:
        if name == _GROUND:
            return ca.SX(0)
        if name not in self.unknowns:
            if len(self.unknowns) >= MAX_UNKNOWNS:
                raise Unsupported(f"more than {MAX_UNKNOWNS} nodes and branches")
            self.unknowns[name] = ca.SX.sym(name)
        return self.unknowns[name]

    def is_unknown(self, symbol: Symbol) -> bool:
        return symbol.name() in self.unknowns and ca.is_equal(symbol, self.unknowns[symbol.name()])

    def column(self, rows: Mapping[str, Symbol]) -> Symbol:
        return ca.vertcat(*(rows.get(name, ca.SX(0)) for name in self.unknowns))


class _Instance:
    """Stamps one use of a subcircuit."""

    def __init__(self, system: _System, path: str, pins: Mapping[str, str], scope: Scope) -> None:
        self.system, self.path, self.pins, self.scope = system, path, pins, scope
        self.inductances: dict[str, Symbol] = {}
        self.statement = Statement("*", "", 0)
        scope.probe = self.probe

    def stamp(self, subcircuit: Subcircuit, visible: Mapping[str, Subcircuit], models: Set[str]) -> None:
        """`visible` and `models` are the subcircuits and `.model` names of those that it is nested in."""
        self.models = {*models, *(item.words[1] for item in subcircuit.body if item.keyword == ".model")}
        self.visible = {**visible, **subcircuit.children}
        # Couplings go last: they need their inductors.
        for statement in sorted(subcircuit.body, key=lambda statement: statement.keyword[0] == "k"):
            if statement.keyword == ".model":
                continue
            self.statement, letter = statement, statement.keyword[0]
            place = f"{statement.text.split()[0]} on line {statement.line}"
            if letter not in _STAMPS:
                raise Unsupported(f"the {_ELEMENT_NAMES.get(letter, 'statement')} {place}")
            if letter != "x" and (option := _ONLY_NGSPICE.search(statement.text.lower())):
                raise Unsupported(f"'{option[0].strip()}' of {place}")
            if letter != "x" and self.models.intersection(statement.words[3:]):
                raise Unsupported(f"the .model of {place}")
            count, stamp = _STAMPS[letter]
            if len(statement.words) <= count:
                raise statement.error(f"{statement.text.split()[0]} lacks a node or a value")
            with located(statement):
                stamp(self, *statement.words)

    def node(self, name: str) -> str:
        return _GROUND if name in ("0", "gnd") else self.pins.get(name, self.path + name)

    def voltage(self, plus: str, minus: str = "0") -> Symbol:
        return self.system.unknown(self.node(plus)) - self.system.unknown(self.node(minus))

    def current(self, source: str) -> Symbol:
        self.system.probed[f"{self.path}{source}#"] = self.statement
        return self.system.unknown(f"{self.path}{source}#")

    def probe(self, probe: Probe) -> Symbol:
        if not 1 <= len(probe.targets) <= (2 if probe.kind == "v" else 1):
            raise ValueError("v() takes one or two nodes, and i() one source")
        if probe.kind == "v":
            self.system.probed |= dict.fromkeys(map(self.node, probe.targets), self.statement)
            return self.voltage(*probe.targets)
        if probe.targets[0][0] not in "vl":
            raise Unsupported(f"the current of {probe.targets[0]}")
        return self.current(probe.targets[0])

    def value(self, words: Sequence[str]) -> Symbol:
        words = [word for word in words if not word.startswith(("ic=", "noisy=", "noise="))]
        if not words:
            raise ValueError("a value is missing")
        if any(re.match(r"\w+=(?!=)", word) for word in words[1:]):
            raise Unsupported(f"the options on line {self.statement.line}")
        tree = parse(re.sub(r"^(r|c|l|q|v|i|value|vol|cur)=", "", " ".join(words)))
        return self.scope.evaluate(tree, self.statement.keyword[0] == "b" or reads_a_signal(tree))

    def flow(self, plus: str, minus: str, amount: Symbol, stored: bool = False) -> None:
        rows = self.system.stored if stored else self.system.static
        self.voltage(plus, minus)
        rows[self.node(plus)] += amount
        rows[self.node(minus)] -= amount

    def branch(self, name: str, plus: str, minus: str, voltage: Symbol) -> tuple[str, Symbol]:
        row = f"{self.path}{name}#"
        if row in self.system.static:
            raise ValueError(f"{name} is defined twice")
        current = self.system.unknown(row)
        self.flow(plus, minus, current)
        self.system.static[row] += self.voltage(plus, minus) - voltage
        return row, current

    def source(self, is_voltage: bool, name: str, plus: str, minus: str, value: Symbol) -> None:
        if is_voltage:
            self.branch(name, plus, minus, value)
        else:
            self.flow(plus, minus, value)

    def resistor(self, name: str, plus: str, minus: str, *words: str) -> None:
        value = self.value(words)
        current = self.voltage(plus, minus) / (value + (value == 0) * _ZERO_RESISTANCE)
        self.flow(plus, minus, current)
        # ngspice turns a resistor that reads a signal or the temperature into a source, silent unless told otherwise.
        behavioural = re.search(r"\b([vi]\(|temper\b)", " ".join(words))
        if "noisy=1" in words or not (behavioural or {"noisy=0", "noise=0"} & set(words)):
            self.system.noisy[self.node(plus)] += current
            self.system.noisy[self.node(minus)] -= current

    def reactance(self, words: Sequence[str]) -> Symbol:
        value = self.value(words)
        if any(map(self.system.is_unknown, ca.symvar(value))):
            raise Unsupported(f"the signal-dependent value on line {self.statement.line}")
        return value

    def capacitor(self, name: str, plus: str, minus: str, *words: str) -> None:
        is_charge = words[0].startswith("q=")
        charge = self.value(words) if is_charge else self.reactance(words) * self.voltage(plus, minus)
        self.flow(plus, minus, charge, stored=True)

    def inductor(self, name: str, plus: str, minus: str, *words: str) -> None:
        self.inductances[name] = self.reactance(words)
        row, current = self.branch(name, plus, minus, 0)
        self.system.stored[row] -= self.inductances[name] * current

    def coupling(self, name: str, first: str, second: str, *words: str) -> None:
        if not {first, second} <= self.inductances.keys():
            raise ValueError(f"{name} couples an inductor that is not in this subcircuit")
        mutual = self.value(words) * ca.sqrt(self.inductances[first] * self.inductances[second])
        for driven, driving in ((first, second), (second, first)):
            self.system.stored[f"{self.path}{driven}#"] -= mutual * self.current(driving)

    def independent(self, name: str, plus: str, minus: str, *words: str) -> None:
        level = [word.removeprefix("dc=") for word in words if word != "dc"] or ["0"]
        if len(level) > 1 or re.match(r"(ac|sin|pulse|pwl|exp|sffm|am)\b", level[0]):
            raise Unsupported(f"the waveform on line {self.statement.line}")
        self.source(name[0] == "v", name, plus, minus, self.value(level))

    def voltage_controlled(self, name: str, plus: str, minus: str, *words: str) -> None:
        if "=" in words[0] or words[0] == "value":
            value = self.value([word for word in words if word != "value"])
        elif words[0].startswith("(") or len(words) < 3:
            raise Unsupported(f"the form of {name} on line {self.statement.line}")
        else:
            value = self.value(words[2:]) * self.probe(Probe("v", words[:2]))
        self.source(name[0] == "e", name, plus, minus, value)

    def current_controlled(self, name: str, plus: str, minus: str, sensed: str, *words: str) -> None:
        self.source(name[0] == "h", name, plus, minus, self.value(words) * self.current(sensed))

    def behavioural(self, name: str, plus: str, minus: str, *words: str) -> None:
        if not words[0].startswith(("v=", "i=")):
            raise ValueError(f"{name} needs V= or I=")
        self.source(words[0][0] == "v", name, plus, minus, self.value(words))

    def line(self, name: str, a_plus: str, a_minus: str, b_plus: str, b_minus: str, *words: str) -> None:
        pairs = (word.replace("zo=", "z0=").partition("=") for word in words if "=" in word)
        given = {key: self.value([text]) for key, _, text in pairs}
        if "z0" not in given or not given.keys() & {"td", "f"}:
            raise ValueError(f"{name} needs z0, and td or f")
        delay = given["td"] if "td" in given else given.get("nl", 0.25) / given["f"]
        rows, waves = [], []
        for end, plus, minus in (("a", a_plus, a_minus), ("b", b_plus, b_minus)):
            row, current = self.branch(f"{name}#{end}", plus, minus, 0)
            self.system.static[row] -= given["z0"] * current
            rows.append(row)
            waves.append(self.voltage(plus, minus) + given["z0"] * current)
        self.system.delayed.append((delay, {rows[0]: -waves[1], rows[1]: -waves[0]}))

    def subcircuit(self, name: str, *words: str) -> None:
        call, target = resolve(self.statement, self.visible)
        if unknown := call.overrides.keys() - target.defaults.keys():
            raise Unsupported(f"the parameter {min(unknown)} on line {self.statement.line}")
        values = {key: self.scope.evaluate(item.tree) for key, item in call.overrides.items()}
        pins = dict(zip(target.pins, map(self.node, call.nodes), strict=True))
        inner = _Instance(self.system, f"{self.path}{name}.", pins, _scope(self.scope, target, values))
        inner.stamp(target, self.visible, self.models)


# For each first letter: the least number of words after the name, and how to stamp it.
_STAMPS: dict[str, tuple[int, Callable[..., None]]] = {
    "r": (3, _Instance.resistor),
    "c": (3, _Instance.capacitor),
    "l": (3, _Instance.inductor),
    "k": (3, _Instance.coupling),
    "b": (3, _Instance.behavioural),
    "t": (5, _Instance.line),
    "x": (1, _Instance.subcircuit),
    **dict.fromkeys("vi", (2, _Instance.independent)),
    **dict.fromkeys("eg", (3, _Instance.voltage_controlled)),
    **dict.fromkeys("fh", (4, _Instance.current_controlled)),
}


def _scope(caller: Scope, subcircuit: Subcircuit, values: dict[str, Symbol]) -> Scope:
    definitions = {key: item.tree for key, item in (subcircuit.params | subcircuit.defaults).items()}
    return caller.child(values, definitions, {key: entry[0] for key, entry in subcircuit.functions.items()})


@lru_cache(maxsize=64)
def equations(circuit: Circuit) -> Equations:
    """Raises Unsupported for what only ngspice can simulate, and InputError for what nothing can."""
    system = _System()
    for pin in circuit.port_pins:
        system.unknown(pin)
    parameters = {name: ca.SX.sym(name) for name in circuit.parameters}
    temperature = ca.SX.sym("temper")
    marked = {f"«{name}": symbol for name, symbol in parameters.items()}
    outermost = Scope({"temper": temperature, **marked})
    scope = _scope(outermost, circuit.top, {} if circuit.template else dict(parameters))
    terminations = circuit.terminations
    top = _Instance(
        system, "", {pin: _GROUND for pin in terminations if terminations[pin] == "ground"}, scope
    )
    for pin in (pin for pin in terminations if terminations[pin] == "ambient"):
        top.branch(f"#{pin}", pin, "0", temperature)
    top.stamp(circuit.top, {}, set())
    for name, statement in system.probed.items():
        if (
            name != _GROUND
            and name not in system.static
            and name not in system.stored
            and name not in circuit.pins
        ):
            raise statement.error(f"'{name.rstrip('#')}' is not a node or a source of this subcircuit")
    return Equations(
        ca.vertcat(*system.unknowns.values()),
        parameters,
        temperature,
        system.column(system.static),
        system.column(system.stored),
        [(delay, system.column(rows)) for delay, rows in system.delayed],
        system.column(system.noisy),
    )


def is_linear(circuit: Circuit) -> bool:
    """Whether its S-parameters are the same at every bias."""
    try:
        system = equations(circuit)
    except Unsupported:
        return _has_only_linear_elements(circuit.top)
    terms = ca.vertcat(system.static, system.stored)
    return not ca.depends_on(ca.jacobian(terms, system.unknowns), system.unknowns)


def _has_only_linear_elements(subcircuit: Subcircuit) -> bool:
    own = all(
        item.keyword[0] in ".rlcktoefghvix" and not re.search(r"\b([vi]\s*\(|poly\b)", item.text.lower())
        for item in subcircuit.body
    )
    return own and all(map(_has_only_linear_elements, subcircuit.children.values()))
