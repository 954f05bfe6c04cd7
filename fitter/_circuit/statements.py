"""A netlist file as a list of statements: continuations joined, includes in place."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from fitter._base.errors import InputError
from fitter._base.text import read_text

MAX_BYTES = 20 << 20
MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 1000
INCLUDES = (".include", ".inc", ".lib")

# PSpice's own node names start with $N_.
_COMMENT = re.compile(r"^\s*[*#]|;|//|(?<!\S)\$(?![NDGndg]_)")
_OPENERS, _CLOSERS = "({", ")}"
Edit = tuple[int, int, str]
"""The start and end of a part of `Statement.written`, and what takes its place."""


def _code(line: str) -> str:
    """The line with blanks in place of its comment and its continuation sign."""
    comment = _COMMENT.search(line)
    code = line[: comment.start()] if comment else line
    return re.sub(r"^(\s*)\+", r"\1 ", code).ljust(len(line))


def _joined(written: str) -> str:
    return " ".join(filter(None, (_code(line).strip() for line in written.split("\n"))))


def word_spans(text: str) -> list[tuple[int, int]]:
    """Where the words lie that blanks and commas separate outside brackets and quotes; `a = b` is one word.

    Raises ValueError for an unclosed bracket or quote.
    """
    spans: list[tuple[int, int]] = []
    start, depth, quoted = None, 0, False
    for position, character in enumerate(text + " "):
        quoted ^= character == "'"
        depth += (character in _OPENERS) - (character in _CLOSERS)
        if depth > 0 or quoted or not (character.isspace() or character == ","):
            start = position if start is None else start
        elif start is not None:
            if spans and "=" in (text[start], text[spans[-1][1] - 1]):
                start = spans.pop()[0]
            spans.append((start, position))
            start = None
    if start is not None or depth:
        raise ValueError("a bracket or quote is not closed")
    return spans


def split_words(text: str) -> list[str]:
    """The words of `word_spans`, with no blanks around `=`."""
    return ["=".join(part.strip() for part in text[start:end].split("=")) for start, end in word_spans(text)]


@dataclass(frozen=True)
class Statement:
    """One element or command of a netlist, with the file and the line where it starts."""

    text: str
    """On one line, without comments."""
    file: str
    line: int
    written: str = ""
    """Its lines as they stand in the file, from the comments above it on."""

    @cached_property
    def words(self) -> tuple[str, ...]:
        """In lower case; see `word_spans`."""
        try:
            return tuple(split_words(self.text.lower()))
        except ValueError as error:
            raise self.error(str(error)) from None

    @property
    def keyword(self) -> str:
        """Its first word in lower case: a command such as `.param`, or an element's name."""
        return self.text.split(maxsplit=1)[0].lower()

    @property
    def code(self) -> str:
        """`written` with blanks for all but the statement itself, so that a place in one is a place in the other."""
        return " ".join(map(_code, self.written.split("\n")))

    @property
    def heading(self) -> str:
        """The comment lines above it, with their line ends."""
        code = self.code
        return self.written[: self.written.rfind("\n", 0, len(code) - len(code.lstrip())) + 1]

    def edited(self, edits: Iterable[Edit]) -> "Statement":
        """A copy with these parts of `written` replaced. The edits must not overlap."""
        written = self.written
        for start, end, text in sorted(edits, reverse=True):
            written = written[:start] + text + written[end:]
        return replace(self, text=_joined(written), written=written)

    def reworded(self, text: str) -> "Statement":
        """Another statement in its place, under the same comments."""
        return replace(self, text=text, written=self.heading + text)

    def error(self, cause: str) -> InputError:
        """An error to raise, which names this statement's file and line."""
        return InputError(cause, self.file, self.line)


def _harmless(line: str) -> str:
    """The line with a comment that every ngspice takes for one, and that continues nothing."""
    if not line.replace("\t", " ").isprintable():
        line = "".join(character if character.isprintable() else " " for character in line)
    comment = _COMMENT.search(line)
    if not comment:
        return line.rstrip()
    code, text = line[: comment.start()], line[comment.start() :].rstrip("\\ \t").replace("«", "<<")
    if code.strip():
        return code + (text if text.startswith((";", "$ ")) else f"; {text}")
    # ngspice runs what follows *#.
    return text if re.match(r"\s*\*(?!#)", text) else f"* {text.strip()}"


def split_statements(text: str, file: str) -> Iterator[Statement]:
    """`.control` blocks and `*#` command comments are dropped here, so they never reach ngspice."""
    pending: list[tuple[int, list[str]]] = []
    comments: list[str] = []
    in_control = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = _harmless(raw)
        opening = line.lstrip().lower()
        if opening.startswith((".control", ".endc")):
            in_control = opening.startswith(".control")
        elif in_control or raw.lstrip().startswith("*#"):
            continue
        elif not _code(line).strip():
            comments += [] if opening.startswith("+") else [line]
        elif opening[0] == "+" and pending:
            pending[-1][1].extend([*filter(None, comments), line])
            comments = []
        else:
            pending.append((number, [*comments, line]))
            comments = []
    for number, lines in pending:
        written = "\n".join(lines)
        yield Statement(_joined(written), file, number, written)


def _arguments(statement: Statement) -> list[str]:
    return [word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", statement.text)[1:]]


def missing_include(statement: Statement) -> InputError:
    """The error for an `.include` or `.lib` line whose file does not exist."""
    return statement.error(f"the included file '{''.join(_arguments(statement)[:1])}' does not exist")


class _Includer:
    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self.count = 0
        self.size = 0

    def read(self, path: Path, section: str | None, depth: int) -> Iterator[Statement]:
        text = read_text(path, MAX_BYTES)
        self.files[str(path)] = path
        self.size += len(text)
        statements = list(split_statements(text, str(path)))
        has_sections = any(statement.keyword == ".endl" for statement in statements)
        inside: str | None = None
        for statement in statements:
            keyword = statement.keyword
            arguments = _arguments(statement) if keyword in INCLUDES else []
            is_lone_name = keyword == ".lib" and len(arguments) == 1
            if is_lone_name and has_sections and not (path.parent / arguments[0]).is_file():
                inside = arguments[0].lower()
            elif keyword == ".endl":
                inside = None
            elif inside != section:
                continue
            elif keyword in INCLUDES:
                yield from self.include(statement, path.parent, arguments, depth + 1)
            else:
                yield statement

    def include(
        self, statement: Statement, folder: Path, arguments: list[str], depth: int
    ) -> Iterator[Statement]:
        self.count += 1
        if depth > MAX_INCLUDE_DEPTH:
            raise statement.error(
                f"includes nest more than {MAX_INCLUDE_DEPTH} deep; does a file include itself?"
            )
        if self.count > MAX_INCLUDES or self.size > MAX_BYTES:
            raise statement.error(
                f"more than {MAX_INCLUDES} includes, or more than {MAX_BYTES >> 20} MB in all"
            )
        target = folder / (arguments[0].replace("\\", "/") if arguments else "")
        if target.is_file():
            yield from self.read(target, arguments[1].lower() if len(arguments) > 1 else None, depth)
        else:
            yield statement


def read_statements(path: Path) -> tuple[list[Statement], dict[str, Path]]:
    """The statements of a file, and every file that was read for them.

    An include whose file is missing stays in the list: the subcircuit that is wanted may not need it.
    """
    includer = _Includer()
    return list(includer.read(path, None, 0)), includer.files
