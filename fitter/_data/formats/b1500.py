"""Keysight B1500 (EasyEXPERT) CSV: each row starts with a keyword."""

from dataclasses import dataclass, field

import numpy as np

from fitter._base.errors import InputError
from fitter._data import limits
from fitter._data.block import Block, Column, Content, constant
from fitter._data.formats import delimited, grid
from fitter._data.formats.cells import Run, cell_of
from fitter._data.formats.numbers import declared_count, setting
from fitter._data.headings import CONDITIONS, interpret


@dataclass
class _Record:
    settings: dict[str, tuple[list[str], int]] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    line: int = 0

    def words(self, key: str) -> list[str]:
        return self.settings.get(key, ([], 0))[0]

    def number(self, key: str, index: int = 0) -> float | None:
        words, line = self.settings.get(key, ([], 0))
        return setting(words[index], line) if index < len(words) and words[index] else None

    def count(self, key: str) -> int | None:
        words, line = self.settings.get(key, ([], 0))
        return declared_count(words[0], "points", line) if words else None


def read(lines: list[str], delimiter: str) -> Content:
    records = [_Record()]
    for line, text in enumerate(lines, 1):
        keyword, _, rest = text.partition(delimiter)
        keyword = keyword.strip('" ').lower()
        if keyword == "datavalue":
            records[-1].line = records[-1].line or line
            records[-1].rows.append(rest)
        elif keyword and keyword != "analysissetup":
            if records[-1].rows:
                records.append(_Record())
            words = [word.strip() for word in delimited.split(rest, delimiter)]
            if keyword in ("testparameter", "dutparameter"):
                name = words.pop(0).lower()
                keyword = f"{keyword} {name}" if name in ("name", "value") else name
            while words and not words[-1]:
                words.pop()  # a spreadsheet pads every row
            records[-1].settings[keyword] = (words, line)
    measured = [record for record in records if record.rows]
    if not measured:
        raise InputError("holds no data, only a header", line=len(lines))
    if "dataname" in records[-1].settings and not records[-1].rows:
        raise InputError("is cut off: its last record has no data", line=len(lines))
    content = Content("Keysight B1500 CSV")
    for number, record in enumerate(measured, 1):
        content.blocks.append(_block(record, delimiter, f"record {number}" if len(measured) > 1 else ""))
    return content


def _block(record: _Record, delimiter: str, part: str) -> Block:
    names = record.words("dataname")
    if not names:
        raise InputError("no DataName row comes before the data", line=record.line)
    sample = ((record.line, cell) for text in record.rows[:200] for cell in delimited.split(text, delimiter))
    rows = list(delimited.rows(record.rows, delimiter, delimited.decimal_mark(sample), record.line))
    if not rows:
        raise InputError("its DataValue rows are empty", line=record.line)
    columns = grid.columns_of(Run(rows=rows), names, is_last=True)
    held = len(columns[0].values)
    inner, outer = record.count("dimension1") or held, record.count("dimension2") or 1
    limits.require_within(inner * outer, limits.VALUES, "declared points", record.line)
    if held != inner * outer:
        cut = "is cut off: it " if held < inner * outer else ""
        raise InputError(
            f"{cut}declares {inner} x {outer} points but holds {held}", line=record.line + held - 1
        )
    _add_channels(record, columns, np.arange(held) // inner)
    return Block(columns + _parameters(record, columns), record.line, part=part)


def _add_channels(record: _Record, columns: list[Column], steps: np.ndarray) -> None:
    """The stepped and the constant sources are often in the header alone."""
    present = {column.heading.lower(): column for column in columns}
    keys = ("channel.vname", "channel.iname", "channel.mode", "channel.func")
    for index, (voltage, current, mode, function) in enumerate(zip(*map(record.words, keys), strict=False)):
        mode, function = mode.upper(), function.upper()
        forced = current if mode.startswith("I") else voltage
        sweep = {"VAR1": "primary", "VAR2": "secondary"}.get(function)
        if mode.startswith("V") and current.lower() in present:
            limit = record.number(f"measurement.{sweep}.compliance") if sweep else None
            present[current.lower()].compliance = limit or record.number("measurement.bias.compliance", index)
        if forced.lower() in present:
            present[forced.lower()].forced = True
        elif function == "VAR2":
            start, step = (record.number(f"measurement.secondary.{key}") for key in ("start", "step"))
            if start is None or step is None:
                raise InputError(f"{forced} is stepped, but the header does not give its start and step")
            columns.append(Column(forced, np.round(start + step * steps, 15), forced=True))
        elif function == "CONST" and mode != "COMMON":
            level = record.number("measurement.bias.source", index)
            columns += [] if level is None else [constant(forced, level)]


def _parameters(record: _Record, columns: list[Column]) -> list[Column]:
    """An application test lists its parameters in one row of names and one of values."""
    given = {}
    for kind in ("testparameter", "dutparameter"):
        for name, text in zip(record.words(f"{kind} name"), record.words(f"{kind} value"), strict=False):
            if isinstance(value := cell_of(text, "," if "," in text else "."), float):
                given[name.lower()] = value
    known = {interpret(column.heading).name for column in columns}
    added = [
        constant(name, value)
        for name, value in given.items()
        if interpret(name).name in {*CONDITIONS} - known
    ]
    inner, outer = record.count("dimension1"), record.count("dimension2") or 1
    for name in ("vg", "vd"):
        if (
            inner
            and outer > 1
            and interpret(name).name not in known
            and {f"{name}start", f"{name}step"} <= given.keys()
        ):
            levels = np.round(given[f"{name}start"] + given[f"{name}step"] * np.arange(outer), 12)
            added.append(Column(name, np.repeat(levels, inner), forced=True))
    return added
