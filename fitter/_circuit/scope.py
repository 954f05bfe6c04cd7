"""Expression trees evaluated to CasADi symbols, within the names that a netlist defines."""

import math
import operator
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca

from fitter._base.errors import suggest
from fitter._circuit.expression import Call, Expression, Probe

Symbol = Any  # a scalar casadi.SX


class Unsupported(Exception):
    """Valid SPICE that only ngspice can simulate."""


def _power(base: Symbol, exponent: Symbol) -> Symbol:
    # ngspice raises the magnitude, so a negative base is no error there.
    even = exponent.is_constant() and float(exponent) % 2 == 0
    return (base if even else ca.fabs(base)) ** exponent


_UNARY = ["sqrt", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]
_UNARY += ["asinh", "acosh", "atanh", "log", "log10", "floor", "ceil"]
_BUILT_IN: dict[tuple[str, int], Callable[..., Symbol]] = {
    **{(name, 1): getattr(ca, name) for name in _UNARY},
    ("neg", 1): operator.neg,
    ("!", 1): ca.logic_not,
    ("ln", 1): ca.log,
    ("abs", 1): ca.fabs,
    ("sgn", 1): ca.sign,
    ("sqr", 1): lambda x: x * x,
    ("u", 1): lambda x: (1 + ca.sign(x)) / 2,
    ("int", 1): lambda x: ca.sign(x) * ca.floor(ca.fabs(x)),
    ("uramp", 1): lambda x: ca.fmax(x, 0),
    ("+", 2): operator.add,
    ("-", 2): operator.sub,
    ("*", 2): operator.mul,
    ("/", 2): operator.truediv,
    **{(name, 2): _power for name in ("**", "^", "pow")},
    ("pwr", 2): lambda x, y: ca.sign(x) * ca.fabs(x) ** y,
    ("%", 2): ca.fmod,
    ("<", 2): operator.lt,
    (">", 2): operator.gt,
    ("<=", 2): operator.le,
    (">=", 2): operator.ge,
    ("==", 2): operator.eq,
    **{(name, 2): operator.ne for name in ("!=", "<>")},
    ("&&", 2): ca.logic_and,
    ("||", 2): ca.logic_or,
    ("min", 2): ca.fmin,
    ("max", 2): ca.fmax,
    **{(name, 3): ca.if_else for name in ("?", "ternary_fcn")},
}
# Outside behavioural sources, ngspice gives these the opposite treatment of a negative base.
_IN_PARAMS: dict[tuple[str, int], Callable[..., Symbol]] = {("pow", 2): operator.pow, ("pwr", 2): _power}


@dataclass(frozen=True)
class Function:
    """A `.func`."""

    arguments: tuple[str, ...]
    body: Expression


def _no_probes(probe: Probe) -> Symbol:
    raise ValueError(f"{probe.kind}() has no meaning here")


@dataclass
class Scope:
    """Names visible at one place. As in ngspice, a subcircuit also sees the parameters of its caller."""

    values: dict[str, Symbol] = field(default_factory=dict)
    definitions: dict[str, Expression] = field(default_factory=dict)
    """Evaluated on first use, so their order does not matter."""
    functions: Mapping[str, Function] = field(default_factory=dict)
    probe: Callable[[Probe], Symbol] = _no_probes
    parent: "Scope | None" = None

    def child(
        self,
        values: dict[str, Symbol],
        definitions: Mapping[str, Expression],
        functions: Mapping[str, Function],
    ) -> "Scope":
        """The scope of a subcircuit's instance: its own names first, then those of this scope."""
        return Scope(
            values, dict(definitions), ChainMap(dict(functions), dict(self.functions)), self.probe, self
        )

    def lookup(self, name: str) -> Symbol:
        """The value of a name, from the innermost scope that has it. Raises ValueError for an unknown one."""
        # A marked number goes by its name, which no subcircuit's own parameter can hide.
        name = name.rpartition(":")[0] or name
        scope: Scope | None = self
        visible: list[str] = []
        while scope is not None:
            if name in scope.values:
                return scope.values[name]
            if name in scope.definitions:
                # Taken out first, so that `r={2*r}` finds the caller's r and a cycle finds nothing.
                scope.values[name] = scope.evaluate(scope.definitions.pop(name))
                return scope.values[name]
            visible += filter(str.isidentifier, [*scope.values, *scope.definitions])
            scope = scope.parent
        if name in ("pi", "e"):
            return ca.SX(getattr(math, name))
        if name in ("time", "hertz"):
            raise Unsupported(f"the variable {name}")
        raise ValueError(f"'{name}' is not defined, or is defined by itself; {suggest(name, visible)}")

    def evaluate(self, tree: Expression, in_source: bool = False) -> Symbol:
        """An expression's tree as a CasADi expression. `in_source` follows ngspice's rules for a B source."""
        if isinstance(tree, float):
            return ca.SX(tree)
        if isinstance(tree, str):
            return self.lookup(tree)
        if isinstance(tree, Probe):
            return self.probe(tree)
        return self._call(tree, in_source)

    def _call(self, call: Call, in_source: bool) -> Symbol:
        arguments = [self.evaluate(argument, in_source) for argument in call.arguments]
        if function := self.functions.get(call.name):
            if len(arguments) != len(function.arguments):
                raise ValueError(f"{call.name}() takes {len(function.arguments)} arguments")
            bound = dict(zip(function.arguments, arguments, strict=True))
            return replace(self, values=bound, definitions={}, parent=self).evaluate(function.body, in_source)
        key = call.name, len(arguments)
        if built_in := (None if in_source else _IN_PARAMS.get(key)) or _BUILT_IN.get(key):
            return built_in(*arguments)
        raise Unsupported(f"the function {call.name}()")
