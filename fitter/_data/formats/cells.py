"""Rows of cells, from text or a sheet, sorted into runs of numbers and lines of text."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fitter._base.units import quantity
from fitter._data import limits
from fitter._data.formats.numbers import number

Cell = float | str
"""A number, NaN for a mark of a missing reading, or text (empty for an empty cell)."""

_MISSING = {
    "na",
    "n/a",
    "n.a.",
    "null",
    "none",
    "-",
    "--",
    "---",
    "—",
    "–",
    "?",
    "overflow",
    "ovf",
    "ovld",
    "err",
}
_SPREADSHEET_ERROR = re.compile(r"#(?:n/a|ref!?|div/0!|value!|num!|name\?|null!|nv|wert!)", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ’\xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ’\xa0\u202f]\d{3})+(?:,\d*)?"),
}
_LONGEST_NUMBER = 60


def cell_of(text: str, decimal: str) -> Cell:
    """A cell as a number, NaN for a missing reading, or else stripped text. `decimal` is `.` or `,`."""
    text = text.strip()
    if not text or len(text) > _LONGEST_NUMBER:
        return text
    if decimal == "." or "." not in text:
        value = number(text if decimal == "." else text.replace(",", "."))
        if value is not None:
            return value
    bare = text.lstrip("'=").strip('" ').replace("−", "-")  # how spreadsheets protect text
    if _GROUPED[decimal].fullmatch(bare):
        return float(re.sub(rf"[^\d+\-{decimal}]", "", bare).replace(",", "."))
    if (value := number(bare.replace(decimal, "."))) is not None:
        return value
    return np.nan if text.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(text) else text


def with_prefix(cell: str) -> float | None:
    """The SI value of a cell such as `5 mA` or `1.2n`; None for any other text."""
    if len(cell) > _LONGEST_NUMBER or cell[:1] not in "0123456789+-." or not cell[-1:].isalpha():
        return None
    try:
        return quantity(cell.replace(",", "."))
    except ValueError:
        return None


@dataclass
class Row:
    """One line of a table, split into cells. `line` counts from 1."""

    line: int
    cells: list[Cell]
    text: str = ""
    """The line as written."""

    def __post_init__(self) -> None:
        self.text = self.text or " ".join(f"{cell}" for cell in self.cells if cell != "")

    def is_data(self) -> bool:
        """Whether it holds numbers and is no heading or comment: two numbers or more, or no words."""
        texts = [cell for cell in self.cells if isinstance(cell, str) and cell]
        words = sum(with_prefix(text) is None for text in texts)
        numbers = sum(cell == cell for cell in self.cells if cell != "") - words
        if self.text.lstrip()[:1] in "#!%" and not isinstance(self.cells[0], float):
            return False
        return numbers >= 2 or not words


@dataclass
class Numbers:
    """Consecutive lines that hold the same count of cells, all numbers outside columns of text."""

    line: int
    values: np.ndarray
    texts: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each column of text, by its index."""
    lines: list[int] = field(default_factory=list)
    """The line of each row, where empty lines lie between them."""


@dataclass
class Run:
    """Consecutive rows of data, and the text above them."""

    above: list[Row] = field(default_factory=list)
    rows: list[Row | Numbers] = field(default_factory=list)

    @property
    def lines(self) -> list[int]:
        """The line of each row."""
        lines: list[int] = []
        for item in self.rows:
            if isinstance(item, Numbers):
                lines += item.lines or range(item.line, item.line + len(item.values))
            else:
                lines.append(item.line)
        return lines


def runs(items: Iterable[Row | Numbers]) -> Iterator[Run]:
    """Group rows into runs of data, each with the text above it. Closing text gives a last run of no rows."""
    run, count, single_rows, text_lines = Run(), 0, 0, 0
    for item in items:
        count += item.values.size if isinstance(item, Numbers) else len(item.cells)
        limits.require_within(count, limits.VALUES, "cells", item.line)
        if isinstance(item, Row):
            limits.require_within(len(item.cells), limits.COLUMNS, "columns", item.line)
            single_rows += 1
            limits.require_within(single_rows, limits.IRREGULAR_ROWS, "irregular rows", item.line)
            if all(cell == "" for cell in item.cells):
                continue
        if isinstance(item, Numbers) or item.is_data():
            run.rows.append(item)
            continue
        text_lines += 1
        limits.require_within(text_lines, limits.TEXT_LINES, "lines that are not data", item.line)
        if run.rows:
            yield run
            run = Run([item])
        else:
            run.above.append(item)
    yield run
