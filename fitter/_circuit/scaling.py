"""Makes a circuit's values follow the device's size.

A scaled card states each value at one reference size, `wref` and `nfref`. A rule takes it from there to the instance's
`w` and `nf`. With no more than that, a value follows the rule's ideal term. A parameter such as `rth0_perw` is the
share of the value, at the reference size, that follows that other term instead.

A multi-gate switch has `gatesref` too. Its `gates` is built into its circuit, and no instance can set it.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from fitter._circuit.circuit import Circuit
from fitter._circuit.expression import parse, substituted
from fitter._circuit.scope import Function, Scope
from fitter._circuit.statements import Statement
from fitter._circuit.subcircuit import Definition, Subcircuit

DIMENSIONS = ("w", "nf")
REFERENCES = {name: f"{name}ref" for name in DIMENSIONS}
GATES = "gates"
ALL_REFERENCES = {**REFERENCES, GATES: "gatesref"}
NO_RULE = "no simple rule"
"""How a result begins the rule of a value that each size has for itself."""
_USUAL_SIZE = {"w": 1e-4, "nf": 1.0}
# Of the ideal value. Far outside the measured sizes, a rule could otherwise turn a value negative.
_LEAST = 1e-3


class Term(NamedTuple):
    """One way of going with the size."""

    formula: str
    """In `wratio`, `nfratio` and `gatesratio`: the dimensions over the reference's. It is 1 at the reference size."""
    words: str


TERMS = {
    "fixed": Term("1", "constant"),
    "w": Term("wratio", "as w"),
    "nf": Term("nfratio", "as nf"),
    "wnf": Term("wratio*nfratio", "as w·nf"),
    "perw": Term("1/wratio", "as 1/w"),
    "pernf": Term("1/nfratio", "as 1/nf"),
    "perwnf": Term("1/(wratio*nfratio)", "as 1/(w·nf)"),
    "wpernf": Term("wratio/nfratio", "as w/nf"),
    "nfperw": Term("nfratio/wratio", "as nf/w"),
    "perroot": Term("1/sqrt(wratio*nfratio)", "as 1/√(w·nf)"),
    "root": Term("sqrt(wratio*nfratio)", "as √(w·nf)"),
    "gatesperwnf": Term("gatesratio/(wratio*nfratio)", "as gates/(w·nf)"),
    "wnfgates": Term("wratio*nfratio*gatesratio", "as w·nf·gates"),
    "wnfpergates": Term("wratio*nfratio/gatesratio", "as w·nf/gates"),
}


def term_at(term: str, ratios: Mapping[str, float]) -> float:
    """Its value for a device whose dimensions are these multiples of the reference's."""
    return _term_at(term, tuple(ratios.get(name, 1.0) for name in ALL_REFERENCES))


@lru_cache(maxsize=4096)
def _term_at(term: str, ratios: tuple[float, ...]) -> float:
    scope = Scope({f"{name}ratio": ratio for name, ratio in zip(ALL_REFERENCES, ratios, strict=True)})
    return float(scope.evaluate(parse(TERMS[term].formula)))


class Rule(NamedTuple):
    """How one parameter goes with the size, in keys of `TERMS`."""

    name: str
    ideal: str
    others: tuple[str, ...] = ()
    """What a part of it may follow instead, where several sizes show that."""

    @property
    def shares(self) -> dict[str, str]:
        """The other terms, by the name of the parameter that holds each one's share."""
        return {f"{self.name}_{term}": term for term in self.others}

    def formula(self, names: Collection[str]) -> str:
        """The value at the instance's size, with those of its shares that are among `names`."""
        ideal = TERMS[self.ideal].formula
        parts = [
            f"{share}*({TERMS[term].formula}-{ideal})"
            for share, term in self.shares.items()
            if share in names
        ]
        return (
            f"{self.name}*max({'+'.join([ideal, *parts])},{_LEAST}*{ideal})"
            if parts
            else f"{self.name}*{ideal}"
        )

    def departure(self, share: str, ratios: Mapping[str, float]) -> float:
        """The relative change from the ideal value that a share of 1 makes, at these multiples of the reference."""
        return term_at(self.shares[share], ratios) / term_at(self.ideal, ratios) - 1

    def factor(self, ratios: Mapping[str, float], values: Mapping[str, float]) -> float:
        """The value at these multiples of the reference size, over that at the reference. `values` has the shares."""
        ideal = term_at(self.ideal, ratios)
        shares = [(values[share], term) for share, term in self.shares.items() if values.get(share)]
        return max(
            ideal + sum(share * (term_at(term, ratios) - ideal) for share, term in shares), _LEAST * ideal
        )


Rules = tuple[Rule, ...]


def is_scaled(names: Collection[str]) -> bool:
    """Whether a card with these parameters follows rules."""
    return any(name in names for name in ALL_REFERENCES.values())


def counts_gates(rules: Rules) -> bool:
    """Whether any of them goes with the number of gates."""
    return any(GATES in term for rule in rules for term in (rule.ideal, *rule.others))


def _dimensions(names: Collection[str]) -> tuple[str, ...]:
    """Those that a scaled card with these parameters follows."""
    if ALL_REFERENCES[GATES] not in names:
        return DIMENSIONS
    return (*DIMENSIONS, GATES) if any(name in names for name in REFERENCES.values()) else (GATES,)


def share_names(rules: Rules) -> list[str]:
    """Those of every share that the rules allow."""
    return [share for rule in rules for share in rule.shares]


def sized_name(name: str) -> str:
    """What a scaled circuit calls the parameter's value at the instance's size."""
    return f"sized_{name}"


def _changing(rules: Rules, parameters: Collection[str], names: Collection[str]) -> list[Rule]:
    return [
        rule
        for rule in rules
        if rule.name in parameters and (rule.ideal != "fixed" or any(share in names for share in rule.shares))
    ]


def formulas(rules: Rules, parameters: Collection[str], names: Collection[str]) -> dict[str, str]:
    """In the order in which they build on each other: the ratios, and those `parameters` that change with size."""
    ratios = {
        f"{name}ratio": f"{name}/{reference}" if name in _dimensions(names) else "1"
        for name, reference in (ALL_REFERENCES if counts_gates(rules) else REFERENCES).items()
    }
    return ratios | {
        sized_name(rule.name): rule.formula(names) for rule in _changing(rules, parameters, names)
    }


def plain_values(rules: Rules, values: Mapping[str, float]) -> dict[str, float]:
    """The same device at its own `w` and `nf`, as a card without rules."""
    if not is_scaled(values):
        return dict(values)
    trees = {name: parse(text) for name, text in formulas(rules, values, values).items()}
    scope, of_rules = Scope(dict(values), definitions=trees), {*ALL_REFERENCES.values(), *share_names(rules)}
    return {
        name: float(scope.lookup(sized_name(name))) if sized_name(name) in trees else value
        for name, value in values.items()
        if name not in of_rules
    }


def scaled(circuit: Circuit, rules: Rules, names: Collection[str], gates: float = 1) -> Circuit:
    """`circuit`, of so many `gates`, for a card with these parameters. The same arguments give the same object."""
    if not is_scaled(names):
        return circuit
    references = (ALL_REFERENCES[name] for name in _dimensions(names))
    shares = (share for share in share_names(rules) if share in names)
    return _scaled(circuit, rules, frozenset((*references, *shares)), float(gates))


@lru_cache(maxsize=256)
def _scaled(circuit: Circuit, rules: Rules, names: frozenset[str], gates: float) -> Circuit:
    changing = _changing(rules, circuit.parameters, names)
    top = _renamed(circuit.top, {rule.name: sized_name(rule.name) for rule in changing})
    size = {name: circuit.parameters.get(name, _USUAL_SIZE.get(name, gates)) for name in _dimensions(names)}
    texts = ({GATES: f"{gates:g}"} if GATES in size else {}) | formulas(rules, circuit.parameters, names)
    derived = {name: Definition(text, parse(text), top.header) for name, text in texts.items()}
    added = {name: value for name, value in size.items() if name != GATES}
    added |= {ALL_REFERENCES[name]: value for name, value in size.items()}
    added |= {share: 0.0 for rule in changing for share in rule.shares if share in names}
    return replace(
        circuit, top=replace(top, params=derived | top.params), parameters={**circuit.parameters, **added}
    )


def _renaming(new_names: Mapping[str, str]) -> Callable[[str], str]:
    """Replaces whole words in an expression's text, but not the names of functions or of what is assigned."""
    pattern = re.compile(rf"(?<![\w.])({'|'.join(new_names)})(?![\w(]|=[^=])")
    return lambda text: pattern.sub(lambda match: new_names[match[0]], text) if new_names else text


def _renamed(top: Subcircuit, new_names: Mapping[str, str]) -> Subcircuit:
    new_names = {name: new for name, new in new_names.items() if name not in top.defaults}  # its own
    in_text = _renaming(new_names)

    def in_values(statement: Statement) -> Statement:
        # An element's name and nodes come before its first brace or equals sign.
        start = re.search(r"[{=]|$", statement.text)
        assert start
        return replace(
            statement, text=statement.text[: start.start()] + in_text(statement.text[start.start() :])
        )

    def in_function(function: Function, statement: Statement) -> tuple[Function, Statement]:
        return replace(function, body=substituted(function.body, new_names)), in_values(statement)

    return replace(
        top,
        params={
            name: replace(item, text=in_text(item.text), tree=substituted(item.tree, new_names))
            for name, item in top.params.items()
        },
        functions={name: in_function(*entry) for name, entry in top.functions.items()},
        body=[in_values(statement) for statement in top.body],
        children={name: _renamed(child, new_names) for name, child in top.children.items()},
    )
