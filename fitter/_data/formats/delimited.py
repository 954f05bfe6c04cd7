"""Text tables: the delimiter and decimal mark, then rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import compress, count

import numpy as np

from fitter._data.block import Content
from fitter._data.errors import refusal
from fitter._data.formats import grid
from fitter._data.formats.cells import Numbers, Row, cell_of, with_prefix
from fitter._data.spec import DataSpec

_BLANKS = " "
_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", _BLANKS: "blank"}
_CHUNK = 2000
_SAMPLE = 200
_FRACTION = re.compile(
    r"[+\-−]?(\d*(?:[.,' \xa0\u202f]\d{3})*?)([.,])(\d+)([eE][+-]?\d+)?(?: ?[a-zA-Zµμ]{1,3})?"
)
# In a blank-separated heading, "Id (mA)" and "Vg = -1 V" are each one cell.
_BLANK_SEPARATED = re.compile(r'"[^"]*"|[^\s=]+(?: ?[(\[][^\s=]{1,12}[)\]])?(?: ?= ?\S+(?: m?V\b)?)?')


def read(lines: list[str], spec: DataSpec) -> Content:
    """Find the delimiter and the decimal mark of a text table, and read its tables into blocks."""
    _join_broken_headings(lines)
    sample = _sample(lines)
    delimiter = max(_DELIMITERS, key=lambda candidate: _score(sample, candidate))
    decimal = spec.decimal or decimal_mark(
        (line, cell) for line, text in sample for cell in split(text, delimiter)
    )
    content = Content(f"{_DELIMITERS[delimiter]}-separated table", si_by_default=False)
    grid.read(rows(lines, delimiter, decimal), spec, content)
    return content


def _join_broken_headings(lines: list[str]) -> None:
    """A spreadsheet cell may hold a line break, inside quotes. Empty lines keep the numbering."""
    for start in range(min(len(lines), _SAMPLE)):
        if lines[start].count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', lines[start][-200:]):
            later = range(start + 1, min(len(lines), start + _SAMPLE))
            if end := next((index for index in later if lines[index].count('"') % 2), None):
                lines[start : end + 1] = [" ".join(lines[start : end + 1])] + [""] * (end - start)


def _sample(lines: list[str]) -> list[tuple[int, str]]:
    """Lines from all over the file, leaving out comments."""
    stride = max(1, len(lines) // _SAMPLE) | 1
    picked = ((index + 1, lines[index][:2000]) for index in range(0, len(lines), stride))
    return [(line, text) for line, text in picked if text.strip() and text.lstrip()[0] not in "#!%"]


def _score(sample: list[tuple[int, str]], delimiter: str) -> float:
    """How many more cells are numbers than not, in the lines that have two numbers."""
    total = 0.0
    for _, text in sample:
        cells = [cell_of(cell, ",") for cell in split(text, delimiter)]
        words = [cell for cell in cells if isinstance(cell, str) and cell and with_prefix(cell) is None]
        numbers = sum(cell != "" for cell in cells) - len(words)
        if numbers >= 2:
            # A wrong delimiter leaves the right one inside cells.
            total += numbers - sum(1 if re.search(r"[;\t|]|^[\d,. eE+-]+$", word) else 0.1 for word in words)
    return total


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line, honouring quotes. A blank as `delimiter` stands for any run of white space."""
    if delimiter == _BLANKS:
        if '"' not in text and "=" not in text and "(" not in text and "[" not in text:
            return text.split()
        return [cell.strip('"') for cell in _BLANK_SEPARATED.findall(text)]
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = text.split(delimiter)
    else:
        cells = text.split(delimiter)
    if delimiter == "," and ("(" in text or "[" in text):
        return _rejoin_indices(cells)
    return cells


def _rejoin_indices(cells: list[str]) -> list[str]:
    """Unquoted, `S(1,1)` falls apart at its comma."""
    joined: list[str] = []
    for cell in cells:
        if joined and re.search(r"[(\[]\d+$", joined[-1][-8:]) and re.match(r" ?\d+[)\]]", cell):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


def decimal_mark(cells: Iterator[tuple[int, str]]) -> str:
    """The decimal mark, `.` or `,`, that most of these (line, cell) pairs use.

    `0,5` shows a decimal comma. A table that has only cells like `1,000` is ambiguous, and is refused.
    """
    certain = {".": 0, ",": 0}
    unclear = None
    for line, cell in cells:
        if len(cell) < 60 and (match := _FRACTION.fullmatch(cell.strip())):
            whole, mark, fraction, exponent = match.groups()
            if mark in whole:
                certain["," if mark == "." else "."] += 1
            elif exponent or len(fraction) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", whole):
                certain[mark] += 1
            elif mark == ",":
                unclear = unclear or (line, cell.strip())
    if unclear and not any(certain.values()):
        raise refusal(
            f"the comma in '{unclear[1]}' may mark decimals or thousands",
            'state decimal = "," or decimal = "."',
            unclear[0],
        )
    return "," if certain[","] > certain["."] else "."


def rows(lines: list[str], delimiter: str, decimal: str, first_line: int = 1) -> Iterator[Row | Numbers]:
    """The lines as cells: chunks of plain numbers at once through NumPy, and the rest line by line."""
    for start in range(0, len(lines), _CHUNK):
        chunk = lines[start : start + _CHUNK]
        if len(chunk) == _CHUNK and (numbers := _all_numbers(chunk, delimiter, decimal, first_line + start)):
            if len(numbers.values) < _CHUNK:
                filled = (text.strip(f" {delimiter}") for text in chunk)
                numbers.lines = list(compress(count(numbers.line), filled))
            yield numbers
            continue
        for line, text in enumerate(chunk, first_line + start):
            if text.strip() and not re.fullmatch(r"sep=.", text):
                yield Row(line, [cell_of(cell, decimal) for cell in split(text, delimiter)], text)


def _with_gaps_marked(chunk: list[str], delimiter: str) -> list[str]:
    """NumPy takes `nan` but not an empty cell."""
    gap, marked = delimiter * 2, f"{delimiter}nan{delimiter}"
    framed = delimiter + f"{delimiter}\n{delimiter}".join(chunk) + delimiter
    if not chunk or gap not in framed:
        return chunk
    return framed.replace(gap, marked).replace(gap, marked)[1:-1].split(f"{delimiter}\n{delimiter}")


def _all_numbers(chunk: list[str], delimiter: str, decimal: str, line: int) -> Numbers | None:
    chunk = [text for text in chunk if text.strip(f" {delimiter}")]
    if delimiter != _BLANKS:
        chunk = _with_gaps_marked(chunk, delimiter)
    probes = [[cell_of(cell, decimal) for cell in split(text, delimiter)] for text in chunk[:: _CHUNK // 4]]
    if not probes or len(set(map(len, probes))) > 1:
        return None
    texts = [
        index
        for index, cells in enumerate(zip(*probes, strict=True))
        if all(isinstance(cell, str) and cell and with_prefix(cell) is None for cell in cells)
    ]
    numeric = [index for index in range(len(probes[0])) if index not in texts]
    separator = None if delimiter == _BLANKS else delimiter
    cells = [text.split(separator) for text in chunk] if texts else []
    if len(numeric) < 2 or any(len(row) != len(probes[0]) for row in cells):
        return None
    if decimal == ",":
        if delimiter == ",":
            return None
        # Here a point groups thousands. Making it a stray character has the chunk read cell by cell.
        chunk = [text.replace(".", "?").replace(",", ".") for text in chunk]
    try:
        found = np.loadtxt(
            chunk,
            delimiter=separator,
            ndmin=2,
            comments=None,
            quotechar='"',
            usecols=numeric if texts else None,
        )
    except ValueError:
        return None
    if not texts:
        return Numbers(line, found)
    values = np.full((len(found), len(probes[0])), np.nan)
    values[:, numeric] = found
    return Numbers(line, values, {index: [row[index].strip('" ') for row in cells] for index in texts})
