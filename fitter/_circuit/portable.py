"""A card that means the same in ngspice's default, PSpice, LTspice and HSPICE modes."""

import math
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache

from fitter._circuit.circuit import Circuit, is_built_in
from fitter._circuit.expression import Call, Expression, names, spelled, substituted, walk
from fitter._circuit.flat import VOLTAGE_SOURCES, Element, Flat, flattened, pasted
from fitter._circuit.formulas import reads_a_signal
from fitter._circuit.lines import without_lines
from fitter._circuit.nodal import floating, without_branches
from fitter._circuit.parallel import with_multiplier
from fitter._circuit.scope import Function

# The PSpice modes define these, and put them in wherever the word stands.
RESERVED = ("vt", "temp", "gmin")
# Above this argument they go on from exp() in a straight line. They leave pow() alone.
_EXP_LIMIT = 14.0
# A line sets a breakpoint wherever a slope changes by this factor. At the default of 1 they multiply until a transient
# aborts, and no slope changes by more than 2.
_NO_BREAKPOINTS = " rel=3"
# In siemens. Rounding of 1000 A across it is a nanovolt, and that of its own current at 1 kV far below a picoampere.
_PIVOT = 1e-4


def without_names(flat: Flat, reserved: Collection[str]) -> Flat:
    """With an underscore after each inner node and each parameter that has a reserved name."""
    renamed = {name: f"{name}_" for name in reserved if name in (*flat.parameters, *flat.derived)}
    flat = flat.rewritten(lambda tree: substituted(tree, renamed) if isinstance(tree, str) else tree)
    return replace(
        flat.rewired({name: f"{name}_" for name in reserved if name not in flat.pins}),
        parameters={renamed.get(name, name): value for name, value in flat.parameters.items()},
        derived={renamed.get(name, name): tree for name, tree in flat.derived.items()},
    )


def with_defaults(flat: Flat, values: Mapping[str, float]) -> Flat:
    """With `values` as its defaults. They go by the names from before `without_names`."""
    given = {name: values.get(name.removesuffix("_"), default) for name, default in flat.parameters.items()}
    return replace(flat, parameters=given)


def _ceiling(tree: Expression, functions: Mapping[str, Function]) -> float:
    """A number that the expression cannot exceed."""
    tree = pasted(tree, functions)
    if isinstance(tree, Call) and tree.name in ("min", "max"):
        return (min if tree.name == "min" else max)(_ceiling(part, functions) for part in tree.arguments)
    if isinstance(tree, Call) and tree.name == "neg" and isinstance(tree.arguments[0], float):
        return -tree.arguments[0]
    return tree if isinstance(tree, float) else math.inf


def with_whole_exponentials(flat: Flat) -> Flat:
    """With a power of e for each exp() that the PSpice modes might cut short. The others are faster as they are."""

    def rule(tree: Expression) -> Expression:
        if not isinstance(tree, Call) or tree.name != "exp":
            return tree
        is_whole = _ceiling(tree.arguments[0], flat.functions) <= _EXP_LIMIT
        return tree if is_whole else Call("pow", (math.e, *tree.arguments))

    return flat.rewritten(rule)


def _with_constants(flat: Flat) -> Flat:
    """With a `.param` for each constant part of a source, which ngspice would work out anew at every iteration."""
    constants: dict[Expression, str] = {}

    def hoisted(tree: Expression, hidden: Collection[str] = ()) -> Expression:
        if not isinstance(tree, Call):
            return tree
        varies = any(isinstance(part, Call) and part.name in flat.functions for part in walk(tree))
        if varies or reads_a_signal(tree) or set(hidden).intersection(names(tree)):
            return Call(tree.name, tuple(hoisted(part, hidden) for part in tree.arguments))
        is_a_test = tree.name in ("<", ">", "<=", ">=")
        return (
            constants.setdefault(tree, f"k_{len(constants) + 1}") if names(tree) and not is_a_test else tree
        )

    functions = {
        name: replace(item, body=hoisted(item.body, item.arguments)) for name, item in flat.functions.items()
    }
    elements = [
        replace(item, value=hoisted(item.value)) if item.kind[0] == "b" else item for item in flat.elements
    ]
    derived = {**flat.derived, **{name: tree for tree, name in constants.items()}}
    return replace(flat.with_elements(elements), functions=functions, derived=derived)


def header(name: str, flat: Flat) -> list[str]:
    """The `.subckt` line, with the parameters and their defaults."""
    settings = " ".join(f"{key}={float(value)!r}" for key, value in flat.parameters.items())
    rows = textwrap.wrap(settings, 100, break_long_words=False, break_on_hyphens=False)
    return [f".subckt {name} {' '.join(flat.pins)} params:", *(f"+ {row}" for row in rows)]


def element_line(item: Element) -> str:
    """As ngspice and LTspice take it, and PSpice but for a behavioural source."""

    def braced(tree: Expression) -> str:
        return spelled(tree) if isinstance(tree, float) else f"{{{spelled(tree)}}}"

    if item.kind[0] == "b":
        value = f"{item.kind[1].upper()}={spelled(item.value)}"
    elif item.kind == "t":
        value = f"z0={braced(item.value)} td={braced(item.delay)}"
    else:
        value = braced(item.value)
    return " ".join(filter(None, [item.name.capitalize(), *item.nodes, item.sensed.capitalize(), value]))


def afloat(circuit: Circuit) -> Flat:
    """The circuit, made `floating` if it is a large-signal one. Only those have voltage sources."""
    flat = flattened(circuit)
    references = [pin for pin, termination in circuit.terminations.items() if termination == "ground"]
    if not _has_voltage_sources(flat):
        return flat
    return _with_pivots(floating(flat, circuit.port_pins, references[-1]))


def _with_pivots(flat: Flat) -> Flat:
    """With a conductance at each floating pin, and its negative at the pin's copy inside, so that no current changes.

    ngspice keeps the pivots that it chose at the start. One that a conducting diode gave a pin would otherwise vanish
    as the diode turns off, and take the digits of the pin's voltage with it.
    """
    sensed = {item.sensed for item in flat.elements if item.kind == "f" and item.value == 1.0}
    copies = [
        item
        for item in flat.elements
        if item.kind == "e" and item.name in sensed and set(item.nodes[2:]) <= set(flat.pins)
    ]
    pivots = [
        Element("g", f"{side}_{item.label}", nodes * 2, siemens)
        for item in copies
        for side, nodes, siemens in (("out", item.nodes[2:], _PIVOT), ("in", item.nodes[:2], -_PIVOT))
    ]
    return flat.with_elements([*flat.elements, *pivots])


def _has_voltage_sources(flat: Flat) -> bool:
    return any(item.kind in VOLTAGE_SOURCES for item in flat.elements)


@lru_cache(maxsize=32)
def _portable(circuit: Circuit) -> tuple[Flat, list[str]]:
    # A line at a pin can reflect. One inside is a matched delay, which any time step suits.
    flat = without_lines(afloat(circuit), lambda line: line.nodes[0] in circuit.pins)
    # A small-signal card keeps its inductors, for those who read it.
    flat = without_branches(flat) if _has_voltage_sources(flat) else flat
    flat = _with_constants(with_whole_exponentials(without_names(with_multiplier(flat), RESERVED)))
    return flat, [
        *(
            f".func {name}({','.join(item.arguments)}) {{{spelled(item.body)}}}"
            for name, item in flat.functions.items()
        ),
        *(f".param {name}={{{spelled(tree)}}}" for name, tree in flat.derived.items()),
        *(element_line(item) + _NO_BREAKPOINTS * (item.kind == "t") for item in flat.elements),
    ]


def portable_card(circuit: Circuit, name: str, values: Mapping[str, float]) -> str:
    """The subcircuit as `name`, with `values` as its defaults. A user's netlist keeps its own text."""
    if not is_built_in(circuit):
        return circuit.card(name, values)
    flat, body = _portable(circuit)
    return "\n".join([*header(name, with_defaults(flat, values)), *body, f".ends {name}"]) + "\n"
