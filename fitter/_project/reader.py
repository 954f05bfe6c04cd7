"""Reads a project file, with errors that name the line."""

import re
import tomllib
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from fitter._base.errors import InputError, suggest
from fitter._base.text import decode, is_unicode, read_bytes
from fitter._project.schema import Project

MAX_BYTES = 10 << 20
_CHOICES = {"role", "state", "residual", "search", "per_bias", "extensions", "dialect"}


@dataclass(frozen=True)
class Origin:
    """Where a project came from, for errors."""

    file: str | None = None
    text: str = ""
    warnings: tuple[str, ...] = ()

    def error(self, cause: str, *path: str | int) -> InputError:
        """`path` is the keys, and indices into arrays of tables, that lead to the fault."""
        return InputError(cause, self.file, self._line(path))

    def _line(self, path: Sequence[str | int]) -> int | None:
        lines, found, previous = self.text.splitlines(), None, ""
        for part in path:
            name = re.escape(previous if isinstance(part, int) else part)
            pattern = (
                rf"^\s*\[\[\s*{name}\s*\]\]"
                if isinstance(part, int)
                else rf"^[^#]*(?<![\w-])[\"']?{name}[\"']?\s*[=\].]"
            )
            hits = [
                index
                for index in range(found or 0, len(lines))
                if re.search(pattern, lines[index], re.IGNORECASE)
            ]
            position = part if isinstance(part, int) else 0
            found, previous = hits[position] if position < len(hits) else found, str(part)
        return None if found is None else found + 1


def _normalised(entry: Any, key: str = "") -> Any:
    """Keys and choices in lower case; the user's own names for columns keep theirs."""
    if isinstance(entry, dict) and key != "columns":
        lowered = {name.lower(): _normalised(item, name.lower()) for name, item in entry.items()}
        if len(lowered) < len(entry):
            raise ValueError(f"a key stands twice, in different letter case, among {', '.join(entry)}")
        return lowered
    if isinstance(entry, list):
        return [_normalised(item, key) for item in entry]
    if key == "format" and entry == "1":
        return 1
    return entry.lower() if isinstance(entry, str) and key in _CHOICES else entry


def _table_at(path: Sequence[str | int]) -> type[BaseModel]:
    def inside(annotation: Any) -> type[BaseModel] | None:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return annotation
        return next(filter(None, map(inside, typing.get_args(annotation))), None)

    table: type[BaseModel] = Project
    for part in path:
        if isinstance(part, str) and part in table.model_fields:
            table = inside(table.model_fields[part].annotation) or table
    return table


def _explain(error: ValidationError, origin: Origin) -> InputError:
    # A misspelt key also shows as a missing one, and is the better thing to report.
    fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = [part for part in fault["loc"] if not (isinstance(part, str) and "[" in part)]
    where = ".".join(part for part in path if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        cause = f"unknown key '{path[-1]}'; {suggest(str(path[-1]), _table_at(path[:-1]).model_fields)}"
    elif fault["type"] == "missing":
        cause = f"'{where}' is missing"
    elif where == "format":
        cause = f"format {fault['input']!r} is not one that this release reads; it reads format 1"
    else:
        cause = f"{where}: {fault['msg'].removeprefix('Value error, ')}"
    # A plain value has no `value` key to look for.
    return origin.error(cause, *(path[:2] if path[:1] == ["parameters"] and path[-1] == "value" else path))


def validate(entries: dict[str, Any], origin: Origin) -> Project:
    """A project from parsed TOML, with keys in any letter case. Raises InputError with the line in `origin`."""
    try:
        return Project.model_validate(_normalised(entries))
    except ValidationError as error:
        raise _explain(error, origin) from None
    except ValueError as error:
        raise origin.error(str(error)) from None


def read_project(path: Path) -> tuple[Project, Origin]:
    """The project in a TOML file, and its text for later errors. Raises InputError with the file and line."""
    content = read_bytes(path, MAX_BYTES)
    # Text pasted from a document brings no-break spaces.
    text = re.sub(r"\xa0*=\xa0*", "=", decode(content, path))
    guessed = (
        f"{path}: not UTF-8, so it was read as Western Windows text; save it as UTF-8 if a name looks wrong"
    )
    origin = Origin(str(path), text, () if is_unicode(content) else (guessed,))
    if not origin.text.strip():
        raise origin.error("the file is empty")
    try:
        entries = tomllib.loads(origin.text)
    except RecursionError:
        raise origin.error("not valid TOML: nested too deeply") from None
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = int(place[1]) if place else len(origin.text.splitlines())
        cause, written = str(error).split(" (at ")[0], "".join(origin.text.splitlines()[line - 1 : line])
        if re.search(r'"[^"]*\\', written):
            cause += "; write a path with / or between single quotes"
        elif re.search(r"=\s*[-+]?[\d.]+\s*[a-zA-Zµ]", written):
            cause += '; a number with a prefix goes in quotes, as in "52p"'
        raise InputError(f"not valid TOML: {cause}", path, line) from None
    return validate(entries, origin), origin
