"""Takes one subcircuit, and what it needs, out of a library. The rest is not parsed, so it may hold anything."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._circuit.statements import INCLUDES, Statement, missing_include
from fitter._circuit.subcircuit import FUNCTION, PARAM, assignments, bare_words, is_part_of_a_model

_NAME, _IDENTIFIER = re.compile(r"[^\s(){}=,']+"), re.compile(r"(?<![\w.])[a-z_]\w*")
_ENCRYPTED = ("$cdnencstart", ".prot", ".protect")


@dataclass(eq=False)
class _Block:
    """A `.subckt` with all that is nested in it, or one statement outside any."""

    statements: list[Statement] = field(default_factory=list)

    @property
    def name(self) -> str:
        return "".join(bare_words(self.statements[0])[:1])

    def calls(self) -> set[str]:
        called = (bare_words(item)[-1:] for item in self.statements if item.keyword[0] == "x")
        own = (bare_words(item)[:1] for item in self.statements[1:] if item.keyword == ".subckt")
        return set().union(*called) - set().union(*own)


@dataclass(frozen=True)
class Selection:
    """What a subcircuit needs, in the order of the file but for the subcircuit itself, which is last."""

    statements: list[Statement]
    top: int
    """The place of the subcircuit's `.subckt` line."""

    def nested(self) -> list[Statement]:
        """All of it inside the one subcircuit."""
        return [self.statements[self.top], *self.statements[: self.top], *self.statements[self.top + 1 :]]


def _blocks(statements: Sequence[Statement], wanted: str | None) -> Iterator[_Block]:
    """A `.subckt` without its `.ends` stops at the next one, so that it takes no other with it.

    So does one around `wanted`, since a stray `.ends` further on can make it seem closed.
    """
    ends: dict[int, int] = {}
    opened: list[int] = []
    unclosed: list[int] = []
    for index, statement in enumerate(statements):
        if statement.keyword == ".subckt":
            if opened and wanted and bare_words(statement)[:1] == [wanted.lower()]:
                unclosed, opened = unclosed + opened, []
            opened.append(index)
        elif statement.keyword == ".ends" and opened:
            ends[opened.pop()] = index + 1
    for start in unclosed + opened:
        later = (
            index for index in range(start + 1, len(statements)) if statements[index].keyword == ".subckt"
        )
        ends[start] = next(later, len(statements))
    start = 0
    while start < len(statements):
        end = ends.get(start, start + 1)
        yield _Block(list(statements[start:end]))
        start = end


def _choose(found: dict[str, _Block], file: str, wanted: str | None) -> _Block:
    if not found:
        raise InputError("holds no .subckt; a model is a subcircuit whose last pin is the reference", file)
    if wanted:
        if wanted.lower() not in found:
            raise InputError(f"has no .subckt {wanted}; {suggest(wanted, found)}", file)
        return found[wanted.lower()]
    called = set().union(*(block.calls() - {name} for name, block in found.items()))
    roots = [block for name, block in found.items() if name not in called] or list(found.values())
    for candidates in (
        roots,
        [root for root in roots if root.statements[0].file == file],
        [root for root in roots if root.name == Path(file).stem.lower()],
    ):
        if len(candidates) == 1:
            return candidates[0]
    choices = ", ".join(root.name for root in roots[:10]) + ", ..." * (len(roots) > 10)
    raise InputError(
        f'holds several subcircuits ({choices}); name one with --subcircuit, or as subcircuit = "..." in the project',
        file,
    )


def _mentioned(texts: Iterable[str]) -> set[str]:
    text = " ".join(texts).lower()
    return {*_NAME.findall(text), *_IDENTIFIER.findall(text)}


def _defined(statement: Statement) -> dict[str, str]:
    """The names that a `.model`, `.func` or `.param` line defines, each with its text."""
    if statement.keyword == ".model":
        return dict.fromkeys(bare_words(statement)[:1], statement.text)
    if function := FUNCTION.fullmatch(statement.text):
        return {function[1].lower(): function[3]}
    if statement.keyword in (*PARAM, ".subckt"):
        return {name.lower(): text for name, text in assignments(statement.text)[1]}
    return {}


def _own_names(block: _Block) -> set[str]:
    """What a subcircuit defines for itself, which hides the file's definitions."""
    names, depth = set[str](), 0
    for statement in block.statements:
        depth += (statement.keyword == ".subckt") - (statement.keyword == ".ends")
        names |= _defined(statement).keys() if depth == 1 else set()
    return names


def _only(statement: Statement, used: set[str]) -> Statement:
    """A `.param` line without what is not used."""
    defined = _defined(statement)
    if defined.keys() <= used:
        return statement
    return statement.reworded(
        ".param " + " ".join(f"{name}={defined[name]}" for name in defined if name in used)
    )


def _check(needed: Sequence[Statement], everything: Sequence[Statement]) -> None:
    for statement in needed:
        if statement.keyword in INCLUDES:
            raise missing_include(statement)
        if any(line.lstrip("* ").lower().startswith(_ENCRYPTED) for line in statement.written.split("\n")):
            raise statement.error("the subcircuit is encrypted; ask its vendor for a plain one")
    # A card stands alone, so such a node would silently float in it.
    declared = {node for item in everything if item.keyword == ".global" for node in bare_words(item)} - {
        "0",
        "gnd",
    }
    if not declared:
        return
    pins: list[list[str]] = [[]]
    for statement in needed:
        if statement.keyword == ".subckt":
            pins.append(bare_words(statement))
        elif statement.keyword == ".ends":
            pins.pop()
        elif statement.keyword[0] != "." and (
            used := declared.intersection(statement.words[1:]) - {*pins[-1]}
        ):
            raise statement.error(f"'{min(used)}' is a .global node; make it a pin of the subcircuit")


def select(statements: Sequence[Statement], file: str, wanted: str | None = None) -> Selection:
    """The subcircuit `wanted`, or else the one that no other calls."""
    blocks = list(_blocks(statements, wanted))
    subcircuits = {block.name: block for block in blocks if block.statements[0].keyword == ".subckt"}
    top = _choose(subcircuits, file, wanted)
    chosen, pending = {top}, [top]
    while pending:
        helpers = {subcircuits[name] for name in pending.pop().calls() if name in subcircuits} - chosen
        chosen |= helpers
        pending += helpers
    for statement in (item for block in chosen if top.name in block.calls() for item in block.statements):
        if statement.keyword[0] == "x" and bare_words(statement)[-1:] == [top.name]:
            raise statement.error(f"a subcircuit cannot call itself, as {top.name} does")
    outside = [block for block in blocks if block.statements[0].keyword != ".subckt"]
    definitions = {name: text for block in outside for name, text in _defined(block.statements[0]).items()}
    hidden, used = _own_names(top), set[str]()
    texts = [item.text.partition(" ")[2] for block in chosen for item in block.statements]
    while new := (_mentioned(texts) & definitions.keys()) - hidden - used:
        used |= new
        texts = [definitions[name] for name in new]
    needed: list[Statement] = []
    for block in blocks:
        first = block.statements[0]
        if block in chosen - {top}:
            needed += block.statements
        elif first.keyword != ".subckt" and _defined(first).keys() & used:
            needed.append(_only(first, used))
    _check(needed + top.statements, statements)
    before, own = (list(filter(is_part_of_a_model, part)) for part in (needed, top.statements))
    # The file's own heading holds its author and terms.
    if statements[0] not in (*before[:1], own[0]) and statements[0].heading.strip():
        own[0] = replace(own[0], written=statements[0].heading + own[0].written)
    return Selection(before + own, len(before))
