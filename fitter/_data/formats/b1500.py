"""Keysight EasyEXPERT (B1500, B1505) exports: settings, then a table, for each record.

In one layout every row starts with a keyword, such as `TestParameter` or `DataValue`. The other has none.
"""

import re
from collections import Counter
from itertools import zip_longest

from fitter._data.block import Block, Column, Content
from fitter._data.errors import EXPORT_AGAIN, refusal
from fitter._data.formats import delimited, grid, wide
from fitter._data.formats.b1500_settings import Record, add_settings, step_count
from fitter._data.formats.cells import Run
from fitter._data.formats.numbers import starts_numbers
from fitter._data.headings import parse_unit
from fitter._data.spec import DataSpec

_GROUPS = ("testparameter", "dutparameter", "metadata", "analysissetup")
_UNITS_OF_NAMES = {
    "function.user.name": "function.user.unit",
    "analysis.setup.vector.list.datum.name": "analysis.setup.vector.list.datum.unit",
}
_EXPONENT = re.compile(r"[eE][+-]\d\d+\s*$")


def read(lines: list[str], delimiter: str, spec: DataSpec) -> Content:
    """Read an export in either layout into a block for each curve, with the header's biases as columns."""
    has_keywords = any(text.lstrip('" ')[:8].lower() in ("dataname", "datavalu") for text in lines)
    records = (_keyword_records if has_keywords else _plain_records)(lines, delimiter)
    measured = [record for record in records if record.rows]
    if not measured:
        raise refusal("holds no data, only a header", "export the record with its data", len(lines))
    content = Content("Keysight B1500 CSV")
    if records[-1].headings and not records[-1].rows:
        content.doubts.append("its last record has no data, so it may be cut off; the others are used")
    for number, record in enumerate(measured, 1):
        part = f"record {number}" if len(measured) > 1 else ""
        columns = _columns(record, delimiter, spec, content.doubts)
        curves = wide.split(columns, False, [], spec, content.doubts)
        blocks = [Block(curve, record.line, part=part) for curve in curves]
        add_settings(record, blocks, content.doubts)
        content.blocks += blocks
    if len(measured) == 1:
        content.notes = content.blocks[0].notes
        for block in content.blocks:
            block.notes = []
    return content


def _words(text: str, delimiter: str) -> list[str]:
    words = [word.strip('" \xa0') for word in delimited.split(text, delimiter)]
    while words and not words[-1]:
        words.pop()  # a spreadsheet pads every row
    return words


def _keyword_records(lines: list[str], delimiter: str) -> list[Record]:
    records = [Record()]
    for line, text in enumerate(lines, 1):
        keyword, _, rest = text.partition(delimiter)
        keyword = keyword.strip('" \xa0').lower()
        if keyword == "datavalue":
            records[-1].add_row(rest, line)
            continue
        if not keyword:
            continue
        if records[-1].rows:
            records.append(Record())
        words = _words(rest, delimiter)
        if keyword == "dataname":
            records[-1].headings = words
        elif keyword in _GROUPS and words:
            name = words.pop(0).lower()
            keyword = f"{keyword} {name}" if name in ("name", "value") else name
        records[-1].settings[keyword] = (words, line)
    return records


def _plain_records(lines: list[str], delimiter: str) -> list[Record]:
    """The headings are the last line of words above the numbers, and may have a line of units under them."""
    records = [Record()]
    names: list[str] = []
    for line, text in enumerate(lines, 1):
        record = records[-1]
        if not (start := text.lstrip(f'" {delimiter}')):
            continue
        if record.headings and starts_numbers(start):
            record.add_row(text, line)
            continue
        words = _words(text, delimiter)
        if not words or (record.rows and words == names):
            continue  # the headings again, above the next step
        if record.headings and all(not word or parse_unit(word) for word in words):
            units = zip_longest(names, words[: len(names)], fillvalue="")
            record.headings = [f"{name} ({unit})" if unit else name for name, unit in units]
            continue
        if record.rows:
            if not re.fullmatch(r"setup ?title|\w+(?:\.\w+)+", words[0].lower()):
                record.add_row(text, line)  # a damaged row, which is refused with its line
                continue
            records.append(record := Record())
        record.settings[words[0].lower()] = (words[1:], line)
        record.headings = names = words
    return records


def _columns(record: Record, delimiter: str, spec: DataSpec, doubts: list[str]) -> list[Column]:
    if not record.headings:
        raise refusal("no DataName row comes before the data", EXPORT_AGAIN, record.line)
    if _ends_inside_a_row(record, delimiter):
        record.rows.pop()
        doubts.append(f"line {record.line + len(record.rows)} is cut off; the rows before it are used")
    sample = ((record.line, cell) for text in record.rows[:200] for cell in delimited.split(text, delimiter))
    decimal = spec.decimal or delimited.decimal_mark(sample)
    rows = list(delimited.rows(record.rows, delimiter, decimal, record.line))
    if not rows:
        raise refusal("its DataValue rows are empty", "export the record with its data", record.line)
    units = {
        name: unit
        for names, key in _UNITS_OF_NAMES.items()
        for name, unit in zip(record.words(names), record.words(key), strict=False)
        if (parsed := parse_unit(unit)) and (parsed.scale != 1 or parsed.per_width)
    }
    headings = [f"{name} ({units[name]})" if name in units else name for name in record.headings]
    return grid.columns_of(Run(rows=rows), _numbered(headings, step_count(record)), is_last=True)


def _numbered(headings: list[str], steps: int) -> list[str]:
    """With two steps, `Vd, Id, Id` is one axis and a curve for each step: `Vd, Id(1), Id(2)`."""
    counts = Counter(headings)
    if steps == 1 or set(counts.values()) != {1, steps}:
        return headings
    return [
        f"{name}({headings[: index + 1].count(name)})" if counts[name] > 1 else name
        for index, name in enumerate(headings)
    ]


def _ends_inside_a_row(record: Record, delimiter: str) -> bool:
    """Whether the last row lacks cells, or the exponent of its last one."""
    if len(record.rows) < 2:
        return False
    before, last = record.rows[-2:]
    lost_exponent = _EXPONENT.search(before) and re.search(
        r"(?<![\w.,])(?<![eE][+-])[1-9](?:\.\d*)?(?:[eE][+-]?0?)?$", last.rpartition(delimiter)[2]
    )
    return last.count(delimiter) < before.count(delimiter) or bool(lost_exponent)
