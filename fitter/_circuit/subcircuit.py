"""Statements grouped into `.subckt` definitions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from fitter._circuit.expression import Expression, parse
from fitter._circuit.scope import Function
from fitter._circuit.statements import Statement

MAX_NESTING = 30

# Analyses, options and output belong to a test bench, not to a model.
_KEPT_COMMANDS = {".model", ".if", ".elseif", ".else", ".endif"}
_ASSIGNED_NAME = re.compile(r"(?<![^\s,(:])([a-z_]\w*)\s*=(?!=)\s*", re.IGNORECASE)
_PARAMS_MARKER = re.compile(r"\bparams?\s*:", re.IGNORECASE)
PARAM = (".param", ".params")
FUNCTION = re.compile(r"\.(?:func|param)\s+([a-z_]\w*)\s*\(([^()]*)\)\s*=?(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Definition:
    """One `name=expression`, of a `.param` line or a subcircuit's header."""

    text: str
    tree: Expression
    statement: Statement


@dataclass(eq=False)
class Subcircuit:
    """One `.subckt`: its header's `defaults`, its `.param` and `.func` lines, its elements and nested definitions."""

    name: str
    pins: tuple[str, ...]
    header: Statement
    defaults: dict[str, Definition] = field(default_factory=dict)
    params: dict[str, Definition] = field(default_factory=dict)
    functions: dict[str, tuple[Function, Statement]] = field(default_factory=dict)
    body: list[Statement] = field(default_factory=list)
    children: dict[str, "Subcircuit"] = field(default_factory=dict)


@dataclass(frozen=True)
class Instance:
    """An `X` line."""

    nodes: tuple[str, ...]
    subcircuit: str
    overrides: dict[str, Definition]


@contextmanager
def located(statement: Statement) -> Iterator[None]:
    """Turn a fault in an expression into an error that names the statement's file and line."""
    try:
        yield
    except ValueError as error:
        raise statement.error(str(error)) from None
    except RecursionError:
        raise statement.error("the expression is too long, or a .func calls itself") from None


def assignment_spans(text: str) -> list[tuple[str, int, int]]:
    """For each `name=value` the name, and where the value starts and ends."""
    names = list(_ASSIGNED_NAME.finditer(text))
    ends = [*(name.start() for name in names[1:]), len(text)]
    return [
        (name[1], name.end(), len(text[:end].rstrip(" ,\t"))) for name, end in zip(names, ends, strict=False)
    ]


def assignments(text: str) -> tuple[str, list[tuple[str, str]]]:
    """What stands before the first `name=`, and each name with the text of its value."""
    head = _PARAMS_MARKER.sub(" ", _ASSIGNED_NAME.split(text, maxsplit=1)[0])
    return head, [(name, text[start:end]) for name, start, end in assignment_spans(text)]


def bare_words(statement: Statement) -> list[str]:
    """The words between a statement's first word and its first `name=`, in lower case."""
    return re.findall(r"[^\s(),]+", assignments(statement.text.lower())[0])[1:]


def is_part_of_a_model(statement: Statement) -> bool:
    """False for an analysis, an option or any other command of a test bench."""
    keyword = statement.keyword.partition("(")[0]
    return not keyword.startswith(".") or keyword in (*_KEPT_COMMANDS, *PARAM, ".func", ".subckt", ".ends")


def _assignments(statement: Statement) -> tuple[list[str], dict[str, Definition]]:
    with located(statement):
        pairs = assignments(statement.text.lower())[1]
        return bare_words(statement), {name: Definition(text, parse(text), statement) for name, text in pairs}


def instance(statement: Statement) -> Instance:
    """An `X` line, parsed. Raises InputError if it names no subcircuit."""
    words, overrides = _assignments(statement)
    if not words:
        raise statement.error("an X line needs nodes and a subcircuit's name")
    return Instance(tuple(words[:-1]), words[-1], overrides)


def group(statements: Iterable[Statement], file: str) -> Subcircuit:
    """The file as one nameless subcircuit, whose children are its definitions."""
    stack = [Subcircuit("", (), Statement("*", file, 1))]
    for statement in statements:
        keyword, current = statement.keyword, stack[-1]
        if keyword == ".subckt":
            words, defaults = _assignments(statement)
            if not words or len(stack) > MAX_NESTING:
                raise statement.error(f".subckt needs a name and pins, and nests at most {MAX_NESTING} deep")
            stack.append(Subcircuit(words[0], tuple(words[1:]), statement, defaults))
            current.children[words[0]] = stack[-1]
        elif keyword == ".ends":
            if len(stack) == 1:
                raise statement.error(".ends without a .subckt")
            stack.pop()
        elif function := FUNCTION.fullmatch(statement.text.lower()):
            with located(statement):
                parsed = Function(tuple(function[2].replace(",", " ").split()), parse(function[3]))
            current.functions[function[1]] = parsed, statement
        elif keyword in PARAM:
            words, assigned = _assignments(statement)
            if words or not assigned:
                raise statement.error(".param takes name=value pairs")
            current.params |= assigned
        elif keyword.partition("(")[0] in _KEPT_COMMANDS or keyword[0].isalpha():
            current.body.append(statement)
        elif keyword[0] != "." and len(stack) > 1:
            raise statement.error(f"'{keyword[:20]}' starts neither an element nor a command")
    if len(stack) > 1:
        raise stack[-1].header.error(f".subckt {stack[-1].name} has no .ends; is the file cut off?")
    return stack[0]


def resolve(statement: Statement, visible: Mapping[str, Subcircuit]) -> tuple[Instance, Subcircuit]:
    """An `X` line and the subcircuit that it calls. Raises InputError if there is none, or the pins do not match."""
    call = instance(statement)
    target = visible.get(call.subcircuit)
    if target is None:
        raise statement.error(f"there is no .subckt {call.subcircuit}")
    if len(call.nodes) != len(target.pins):
        raise statement.error(f"{target.name} has {len(target.pins)} pins, not {len(call.nodes)}")
    return call, target
