"""The elements of a shipped netlist as Verilog-A, so that the netlist stays the only statement of a topology."""

import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fitter._circuit.circuit import Circuit
from fitter._circuit.expression import Call, Expression, Probe, parse

_BINDING = {"?": 0, "<": 1, ">": 1, "+": 2, "-": 2, "*": 3, "/": 3, "neg": 4}


@dataclass(frozen=True)
class Translation:
    """Indented text for a module."""

    declarations: str
    behaviour: str
    """What goes inside `analog begin`."""


def _pair(*nodes: str) -> str:
    return ", ".join(node for node in nodes if node != "0")


def _infix(tree: Expression, binding: int = 0) -> str:
    """In brackets where it binds less tightly than `binding`."""
    if isinstance(tree, float | str):
        return str(tree)
    if isinstance(tree, Probe) and tree.kind == "i":
        return f"I({tree.targets[0]}_branch)"
    if isinstance(tree, Probe):
        return f"V({nodes})" if (nodes := _pair(*tree.targets)) else "0.0"
    if tree.name not in _BINDING:
        return f"{tree.name}({', '.join(map(_infix, tree.arguments))})"
    own, (first, *rest) = _BINDING[tree.name], tree.arguments
    if tree.name == "neg":
        text = f"-{_infix(first, own + 1)}"
    elif tree.name == "?":
        text = f"{_infix(first, 1)} ? {_infix(rest[0], 1)} : {_infix(rest[1], 1)}"
    else:
        text = f"{_infix(first, own)} {tree.name} {_infix(rest[0], own + 1)}"
    return f"({text})" if own < binding else text


def _contribution(name: str, plus: str, minus: str, *words: str) -> tuple[bool, Expression]:
    """Whether an element sets its voltage and not its current, and to what."""
    across, kind = Probe("v", (plus, minus)), name[0]
    if kind == "b":
        quantity, _, text = " ".join(words).partition("=")
        return quantity == "v", parse(text)
    value = parse(words[-1])
    return {
        "r": (False, Call("/", (across, value))),
        "c": (False, Call("ddt", (Call("*", (value, across)),))),
        "l": (True, Call("ddt", (Call("*", (value, Probe("i", (name,)))),))),
        "g": (False, Call("*", (value, Probe("v", words[:2])))),
        # A compiler may merge the nodes of a branch of zero volts, and then reads no current in it.
        "v": (True, Call("*", (1e-12, Probe("i", (name,))))),
    }[kind]


def _lines(*statements: str, indent: int) -> list[str]:
    first, rest = " " * indent, " " * (indent + 4)
    return [
        line
        for statement in statements
        for line in textwrap.wrap(
            statement, 110, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    ]


def translated(circuit: Circuit, declared: Collection[str], units: Mapping[str, str]) -> Translation:
    """`declared` are the nodes that the module has already."""
    top = circuit.top
    nodes = dict.fromkeys(
        node for item in top.body for node in item.words[1:3] if node not in ("0", *declared)
    )
    declarations = _lines(f"electrical {', '.join(nodes)};", indent=4) if nodes else []
    behaviour = _lines(*(f"{name} = {_infix(item.tree)};" for name, item in top.params.items()), indent=8)
    for statement in top.body:
        name, plus, minus = statement.words[:3]
        sets_voltage, tree = _contribution(*statement.words)
        text = _infix(tree)
        if sets_voltage:
            declarations.append(f"    branch ({_pair(plus, minus)}) {name}_branch;")
            behaviour += _lines(f"V({name}_branch) <+ {text};", indent=8)
        else:
            behaviour += _lines(
                f"I({_pair(plus, minus)}) <+ {f'-({text})' if plus == '0' else text};", indent=8
            )
    for name, value in circuit.parameters.items():
        unit = f" // {units[name]}" if units.get(name) else ""
        declarations.append(f"    parameter real {name} = {value!r};{unit}")
    declarations += [f"    real {name};" for name in top.params]
    for name, (function, _) in top.functions.items():
        arguments = ", ".join(function.arguments)
        body = _lines(
            f"input {arguments};", f"real {arguments};", f"{name} = {_infix(function.body)};", indent=8
        )
        declarations += ["", f"    analog function real {name};", *body, "    endfunction"]
    return Translation("\n".join(declarations) + "\n", "\n".join(behaviour) + "\n")
