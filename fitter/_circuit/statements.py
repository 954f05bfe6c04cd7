"""A netlist file as a list of statements: comments gone, continuations joined, includes in place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fitter._base.errors import InputError
from fitter._base.text import read_text

MAX_BYTES = 20 << 20
MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 1000

_TRAILING_COMMENT = re.compile(r";|//|(?:^|\s)\$")
_OPENERS, _CLOSERS = "({", ")}"


@dataclass(frozen=True)
class Statement:
    text: str
    file: str
    line: int

    @cached_property
    def words(self) -> tuple[str, ...]:
        """Lower case, split at spaces outside brackets and quotes; `a = b` is one word."""
        words, word, depth, quoted = [], [], 0, False
        for character in "=".join(part.strip() for part in self.text.lower().split("=")) + " ":
            quoted ^= character == "'"
            depth += (character in _OPENERS) - (character in _CLOSERS)
            if depth > 0 or quoted or not (character.isspace() or character == ","):
                word.append(character)
            elif word:
                words.append("".join(word))
                word = []
        if word or depth:
            raise self.error("a bracket or quote is not closed")
        return tuple(words)

    @property
    def keyword(self) -> str:
        return self.text.split(maxsplit=1)[0].lower()

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.file, self.line)


def split_statements(text: str, file: str) -> Iterator[Statement]:
    """`.control` blocks and `*#` command comments are dropped here, so they never reach ngspice."""
    pending: list[tuple[int, list[str]]] = []
    in_control = False
    for number, raw in enumerate(text.splitlines(), 1):
        line = _TRAILING_COMMENT.split(raw, maxsplit=1)[0].strip()
        if line.lower().startswith((".control", ".endc")):
            in_control = line.lower().startswith(".control")
        elif in_control or not line or line[0] in "*#":
            continue
        elif line[0] == "+" and pending:
            pending[-1][1].append(line[1:].strip())
        else:
            pending.append((number, [line]))
    return (Statement(" ".join(parts), file, number) for number, parts in pending)


class _Includer:
    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self.count = 0
        self.size = 0

    def read(self, path: Path, section: str | None, depth: int) -> Iterator[Statement]:
        text = read_text(path, MAX_BYTES)
        self.files[str(path)] = path
        self.size += len(text)
        inside: str | None = None
        for statement in split_statements(text, str(path)):
            keyword = statement.keyword
            arguments = [
                word.strip("\"'") for word in re.findall(r"\"[^\"]*\"|'[^']*'|\S+", statement.text)[1:]
            ]
            if keyword == ".lib" and len(arguments) == 1 and not (path.parent / arguments[0]).is_file():
                inside = arguments[0].lower()
            elif keyword == ".endl":
                inside = None
            elif inside != section:
                continue
            elif keyword in (".include", ".inc", ".lib"):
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
        target = folder / (arguments[0] if arguments else "")
        if not target.is_file():
            raise statement.error(f"the included file '{target}' does not exist")
        yield from self.read(target, arguments[1].lower() if len(arguments) > 1 else None, depth)


def read_statements(path: Path) -> tuple[list[Statement], dict[str, Path]]:
    """The statements of a file, and every file that was read for them."""
    includer = _Includer()
    return list(includer.read(path, None, 0)), includer.files
