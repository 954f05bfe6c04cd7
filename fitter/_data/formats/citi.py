"""CITIfile: packages of data arrays over one or more variables, the last of which runs fastest."""

import math
from dataclasses import dataclass, field

import numpy as np

from fitter._data import limits
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_HEADER, CORRECT_LINE, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, declared_count, number, setting, starts_numbers
from fitter._data.headings import interpret

_VALUES_OF_FORMAT = {"ri": 2, "magangle": 2, "ma": 2, "dbangle": 2, "db": 1, "mag": 1, "real": 1}


@dataclass
class _Package:
    line: int
    variables: list[tuple[str, int]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    lists: list[np.ndarray] = field(default_factory=list)
    bodies: list[tuple[int, NumberLines]] = field(default_factory=list)
    constants: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read(lines: list[str]) -> Content:
    """Read a CITIfile into a block for each package, with a row for each combination of its variables."""
    packages = [_Package(1)]
    body: NumberLines | None = None
    segments: list[np.ndarray] = []
    opened, is_list = 0, False
    for line, text in enumerate(lines, 1):
        if not (text := text.strip()):
            continue
        if body is not None and starts_numbers(text):
            body.add(text, line)
            continue
        package = packages[-1]
        keyword, *words = text.split()
        keyword = keyword.upper()
        if text[0] in "#!" or keyword == "COMMENT":
            package.notes.append(text[1:] if text[0] in "#!" else " ".join(words))
        elif body is not None:
            if keyword not in ("END", "VAR_LIST_END"):
                raise refusal(f"'{text[:40]}' is not a number", CORRECT_LINE, line)
            if is_list:
                package.lists.append(_single_values(body))
            else:
                package.bodies.append((opened, body))
            body = None
        elif keyword in ("BEGIN", "VAR_LIST_BEGIN"):
            body, opened, is_list = NumberLines(), line, keyword != "BEGIN"
        elif keyword == "CITIFILE" and package.variables:
            packages.append(_Package(line))
        elif keyword == "SEG":
            segments.append(_segment(words, line, package, sum(map(len, segments))))
        elif keyword == "SEG_LIST_END":
            package.lists.append(np.concatenate([np.empty(0), *segments]))
            segments = []
        else:
            _declare(package, keyword, words, line)
    if body is not None:
        raise refusal(
            f"is cut off: the array that starts on line {opened} has no end", EXPORT_AGAIN, len(lines)
        )
    content = Content("CITI", [_block(package) for package in packages])
    if len(packages) == 1:
        content.notes, content.blocks[0].notes = packages[0].notes, []
    return content


def _single_values(body: NumberLines) -> np.ndarray:
    body.texts = [text.replace(",", ".") for text in body.texts]
    return body.flat()[0]


def _segment(words: list[str], line: int, package: _Package, so_far: int) -> np.ndarray:
    if len(words) != 3:
        raise refusal("SEG needs a start, a stop and a number of points", CORRECT_HEADER, line)
    count = declared_count(words[2], "points", line, limits.LINES)
    limits.require_within(so_far + count + sum(map(len, package.lists)), limits.LINES, "points", line)
    return np.linspace(setting(words[0], line), setting(words[1], line), count)


def _declare(package: _Package, keyword: str, words: list[str], line: int) -> None:
    if keyword == "VAR":
        if len(words) < 3:
            raise refusal("VAR needs a name, a format and a number of points", CORRECT_HEADER, line)
        package.variables.append((" ".join(words[:-2]), declared_count(words[-1], "points", line)))
        limits.require_within(
            math.prod(count for _, count in package.variables), limits.VALUES, "points", line
        )
        limits.require_within(len(package.variables), 30, "variables", line)
    elif keyword == "DATA":
        if len(words) < 2 or words[-1].lower() not in _VALUES_OF_FORMAT:
            raise refusal(
                "DATA needs a name and one of the formats RI, MAGANGLE, DBANGLE and MAG", CORRECT_HEADER, line
            )
        package.arrays.append(("".join(words[:-1]), words[-1].lower()))
    elif keyword == "CONSTANT" and len(words) == 2 and interpret(words[0]).known:
        if (value := number(words[1])) is not None:
            package.constants.append(constant(words[0], value))
    elif starts_numbers(keyword) and package.variables:
        raise refusal("data outside BEGIN and END", "delete those lines, or move them into a block", line)


def _block(package: _Package) -> Block:
    if not package.variables or not package.arrays:
        raise refusal("declares no VAR or no DATA", CORRECT_HEADER, package.line)
    if len(package.bodies) != len(package.arrays):
        cut = "is cut off: it " if len(package.bodies) < len(package.arrays) else ""
        raise refusal(
            f"{cut}declares {len(package.arrays)} arrays but holds {len(package.bodies)}",
            EXPORT_AGAIN,
            package.bodies[-1][0] if package.bodies else package.line,
        )
    if len(package.lists) != len(package.variables):
        names = ", ".join(name for name, _ in package.variables)
        raise refusal(
            f"does not list the values of each of its variables ({names})",
            "export it with its list of frequencies",
            package.line,
        )
    # Hand-edited files keep a stale count; the list is the authority if the arrays agree with it.
    points = math.prod(map(len, package.lists))
    columns = list(package.constants)
    for (name, form), (line, body) in zip(package.arrays, package.bodies, strict=True):
        if not body:
            continue  # ADS declares noise arrays and leaves them empty
        if len(body) != points:
            raise refusal(f"{name} has {len(body)} points where {points} are expected", EXPORT_AGAIN, line)
        columns.append(Column("S11" if name.upper() == "S" else name, _values(body, form), lines=body.lines))
    if len(columns) == len(package.constants):
        raise refusal("all of its arrays are empty", "export the measurement with its data", package.line)
    grids = np.meshgrid(*package.lists, indexing="ij")
    columns += [
        Column(name, grid.ravel(), True) for (name, _), grid in zip(package.variables, grids, strict=True)
    ]
    return Block(columns, package.line, notes=package.notes)


def _values(body: NumberLines, form: str) -> np.ndarray:
    values, counts = body.flat()
    width = 2 if _VALUES_OF_FORMAT[form] == 2 or counts[0] == 2 else 1
    if (counts != width).any():
        index = int(np.argmax(counts != width))
        raise refusal(
            f"a row has {counts[index]} values where {width} are expected", CORRECT_LINE, body.lines[index]
        )
    if width == 1:
        return values
    first, second = values[::2], values[1::2]
    if form == "ri":
        return first + 1j * second
    return (10 ** (first / 20) if form.startswith("db") else first) * np.exp(1j * np.radians(second))
