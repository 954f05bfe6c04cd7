"""The elements of a shipped netlist as Verilog-A, so that the netlist stays the only statement of a topology."""

import textwrap
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from fitter._circuit.circuit import Circuit
from fitter._circuit.expression import Call, Expression, Probe, formula, names, rewritten, walk
from fitter._circuit.flat import GROUND, Element, Flat, flattened
from fitter._circuit.lines import without_lines

OPENING, _CLOSING = "    analog begin\n", "    end\nendmodule"
_BINDING = {"?": 0, "<": 1, ">": 1, "<=": 1, ">=": 1, "+": 2, "-": 2, "*": 3, "/": 3, "neg": 4}


@dataclass(frozen=True)
class Translation:
    """Indented text for a module."""

    declarations: str
    behaviour: str
    """What goes inside `analog begin`."""

    def added_to(self, module: str) -> str:
        """The text of `module` with both parts at the ends of its own."""
        module = module.replace(OPENING, f"{self.declarations}\n{OPENING}")
        return module.replace(_CLOSING, f"\n{self.behaviour}{_CLOSING}")


def _pair(*nodes: str) -> str:
    return ", ".join(node for node in nodes if node != GROUND)


def infix(tree: Expression, binding: int = 0) -> str:
    """In Verilog-A. It is in brackets where it binds less tightly than `binding`."""
    if isinstance(tree, float | str):
        return "($temperature - 273.15)" if tree == "temper" else str(tree)
    if isinstance(tree, Probe) and tree.kind == "i":
        return f"I({tree.targets[0]}_branch)"
    if isinstance(tree, Probe):
        voltage = f"V({nodes})" if (nodes := _pair(*tree.targets)) else "0.0"
        return f"(-{voltage})" if tree.targets[0] == GROUND else voltage
    if tree.name not in _BINDING:
        return f"{tree.name}({', '.join(map(infix, tree.arguments))})"
    own, (first, *rest) = _BINDING[tree.name], tree.arguments
    if tree.name == "neg":
        text = f"-{infix(first, own + 1)}"
    elif tree.name == "?":
        text = f"{infix(first, 1)} ? {infix(rest[0], 1)} : {infix(rest[1], 1)}"
    else:
        text = f"{infix(first, own)} {tree.name} {infix(rest[0], own + 1)}"
    return f"({text})" if own < binding else text


def _factors(tree: Expression) -> list[str]:
    if isinstance(tree, Call) and tree.name == "*":
        return [name for part in tree.arguments for name in _factors(part)]
    return [tree] if isinstance(tree, str) else []


def _uncancelled(tree: Expression) -> Expression:
    """OpenVAF gives `a * (... + x / a * b)` no derivative in x, unless the divisor is another number than `a`."""
    factors = _factors(tree)

    def rule(part: Expression) -> Expression:
        if isinstance(part, Call) and part.name == "/" and part.arguments[1] in factors:
            return formula("x/(y+1e-300)", *part.arguments)
        return part

    return rewritten(tree, rule) if factors else tree


def _with_shared_limits(flat: Flat) -> Flat:
    """With a variable for each `max` or `min` of parameters that recurs. OpenVAF can miscompile many copies of one."""

    def is_limit(tree: Expression) -> bool:
        if not isinstance(tree, Call) or tree.name not in ("max", "min") or not names(tree):
            return False
        return set(names(tree)) <= flat.parameters.keys() and not any(
            isinstance(part, Probe) for part in walk(tree)
        )

    counts = Counter(part for item in flat.elements for part in walk(item.value) if is_limit(part))
    recurring = [tree for tree, count in counts.items() if count > 1]
    variables = {tree: f"{names(tree)[0]}_limited{number}" for number, tree in enumerate(recurring, 1)}
    elements = (
        replace(item, value=rewritten(item.value, lambda part: variables.get(part, part)))
        for item in flat.elements
    )
    derived = {**flat.derived, **{name: tree for tree, name in variables.items()}}
    return replace(flat.with_elements(elements), derived=derived)


def _contribution(item: Element) -> tuple[bool, Expression]:
    """Whether an element sets its voltage and not its current, and to what."""
    across, through = Probe("v", item.nodes[:2]), Probe("i", (item.name,))
    control = Probe("i", (item.sensed,)) if item.sensed else Probe("v", item.nodes[2:])
    sets_voltage, text = {
        "r": (False, "y/x"),
        "c": (False, "ddt(x*y)"),
        "l": (True, "ddt(x*z)"),
        # A compiler may merge the nodes of a branch of zero volts, and then reads no current in it.
        "v": (True, "x+1e-12*z"),
        "bv": (True, "x"),
        **dict.fromkeys(("i", "bi"), (False, "x")),
        **dict.fromkeys("eh", (True, "x*y")),
        **dict.fromkeys("gf", (False, "x*y")),
    }[item.kind]
    return sets_voltage, formula(text, item.value, control if item.kind in "efgh" else across, through)


def _lines(*statements: str, indent: int) -> list[str]:
    first, rest = " " * indent, " " * (indent + 4)
    return [
        line
        for statement in statements
        for line in textwrap.wrap(
            statement, 110, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    ]


def assignments(heading: str, variables: Mapping[str, Expression]) -> list[str]:
    """Lines for the analog block that set each variable in turn, under a comment."""
    return _lines(
        f"// {heading}", *(f"{name} = {infix(tree)};" for name, tree in variables.items()), indent=8
    )


def translated(
    circuit: Circuit,
    heading: str,
    declared: Collection[str],
    units: Mapping[str, str],
    signals: Mapping[str, Expression] | None = None,
) -> Translation:
    """`declared` are the nodes that the module has already, and `signals` what it has in place of other nodes."""

    def in_the_module(tree: Expression) -> Expression:
        return (signals or {}).get(",".join(tree.targets), tree) if isinstance(tree, Probe) else tree

    flat = without_lines(flattened(circuit)).rewritten(in_the_module)
    # Unlike a .func, a function here can read neither a node nor a variable.
    read = (part for item in flat.functions.values() for part in walk(item.body))
    if any(isinstance(part, Probe) or part in ("temper", *flat.derived) for part in read):
        flat = flat.inlined()
    flat = _with_shared_limits(flat.rewritten(_uncancelled))
    nodes = [node for node in flat.nodes if node not in declared]
    declarations = _lines(f"// {heading}", *[f"electrical {', '.join(nodes)};"] * bool(nodes), indent=4)
    behaviour = assignments(heading, flat.derived)
    for item in flat.elements:
        sets_voltage, tree = _contribution(item)
        ends = _pair(*item.terminals)
        text = infix(Call("neg", (tree,)) if item.terminals[0] == GROUND else tree)
        if sets_voltage:
            declarations.append(f"    branch ({ends}) {item.name}_branch;")
        target = f"V({item.name}_branch)" if sets_voltage else f"I({ends})"
        behaviour += _lines(f"{target} <+ {text};", indent=8)
    for name, value in flat.parameters.items():
        unit = f" // {units[name]}" if units.get(name) else ""
        declarations.append(f"    parameter real {name} = {value!r};{unit}")
    declarations += [f"    real {name};" for name in flat.derived]
    for name, function in flat.functions.items():
        arguments = ", ".join(function.arguments)
        body = _lines(
            f"input {arguments};", f"real {arguments};", f"{name} = {infix(function.body)};", indent=8
        )
        declarations += ["", f"    analog function real {name};", *body, "    endfunction"]
    return Translation("\n".join(declarations) + "\n", "\n".join(behaviour) + "\n")
