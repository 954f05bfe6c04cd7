"""Refuses a netlist that would expand beyond reason, by counting rather than expanding."""

from collections.abc import Mapping
from contextlib import suppress

from fitter._circuit.expression import Call, Expression, parse
from fitter._circuit.scope import Function
from fitter._circuit.statements import Statement
from fitter._circuit.subcircuit import MAX_NESTING, Subcircuit, located, resolve

MAX_ELEMENTS = 100_000
MAX_TERMS = 2_000_000


class _Terms:
    """Sizes of expressions once ngspice has pasted in each `.func`."""

    def __init__(self, functions: Mapping[str, Function]) -> None:
        self.functions = functions
        self.known: dict[tuple[str, tuple[int, ...]], int] = {}
        self.visits = 0

    def of(self, tree: Expression, arguments: Mapping[str, int]) -> int:
        self.visits += 1
        if not isinstance(tree, Call):
            return arguments.get(tree, 1) if isinstance(tree, str) else 1
        sizes = tuple(self.of(part, arguments) for part in tree.arguments)
        total = 1 + sum(sizes)
        if function := self.functions.get(tree.name):
            if (tree.name, sizes) not in self.known:
                bound = dict(zip(function.arguments, sizes, strict=False))
                self.known[tree.name, sizes] = self.of(function.body, bound)
            total += self.known[tree.name, sizes]
        if max(total, self.visits) > MAX_TERMS:
            raise ValueError(f"the expression expands to more than {MAX_TERMS:,} terms")
        return total

    def in_statement(self, statement: Statement) -> int:
        texts = [statement.text.partition("=")[2]] if statement.keyword[0] == "b" else statement.words[1:]
        trees = []
        for text in texts:
            # Node names and keywords are no expressions.
            with suppress(ValueError):
                trees.append(parse(text if statement.keyword[0] == "b" else text.split("=", 1)[-1]))
        return sum(self.of(tree, {}) for tree in trees)


def check_expansion(top: Subcircuit) -> None:
    """Raise InputError if expanding the subcircuit's calls and functions would make it too large to simulate."""
    counted: dict[Subcircuit, tuple[int, int]] = {}

    def count(
        subcircuit: Subcircuit,
        visible: Mapping[str, Subcircuit],
        functions: Mapping[str, Function],
        depth: int,
    ) -> tuple[int, int]:
        if subcircuit in counted:
            return counted[subcircuit]
        visible = {**visible, **subcircuit.children}
        functions = {**functions, **{name: entry[0] for name, entry in subcircuit.functions.items()}}
        sizes = _Terms(functions)
        elements = terms = 0
        for definition in (*subcircuit.defaults.values(), *subcircuit.params.values()):
            with located(definition.statement):
                terms += sizes.of(definition.tree, {})
        for statement in subcircuit.body:
            inner = 0, 0
            if statement.keyword[0] == "x":
                if depth >= MAX_NESTING:
                    raise statement.error(
                        f"subcircuits nest more than {MAX_NESTING} deep; does one call itself?"
                    )
                inner = count(resolve(statement, visible)[1], visible, functions, depth + 1)
            with located(statement):
                elements, terms = elements + 1 + inner[0], terms + sizes.in_statement(statement) + inner[1]
            if elements > MAX_ELEMENTS or terms > MAX_TERMS:
                raise statement.error(
                    f"expands to more than {MAX_ELEMENTS:,} elements or {MAX_TERMS:,} terms"
                )
        counted[subcircuit] = elements, terms
        return elements, terms

    count(top, {}, {}, 0)
