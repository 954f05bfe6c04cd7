"""AWR's load-pull MDIF of A and B waves.

A header block holds constants. `VAR<>` lines name the swept variables, and a `BEGIN<>` block the columns and
which of them each harmonic's row has. Bare numbers follow: for each point, the variables and then those rows.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from fitter._base.units import Z0
from fitter._data import limits
from fitter._data.block import Block, Column, Content
from fitter._data.errors import CORRECT_HEADER, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, starts_numbers
from fitter._data.formats.waves import WAVES, Waves, with_efficiencies
from fitter._data.headings import HIGHEST_HARMONIC, Meaning

_TYPED = re.compile(r"([^\s()]+)\s*\((\w+)\)")
_COMPLEX = ("3", "complex")
_Field = tuple[str, bool]
"""A name in lower case, and whether it is complex."""


@dataclass
class _Layout:
    header_fields: list[_Field] = field(default_factory=list)
    header: NumberLines = field(default_factory=NumberLines)
    variables: list[_Field] = field(default_factory=list)
    columns: list[_Field] = field(default_factory=list)
    rows: list[list[_Field]] = field(default_factory=list)
    data: NumberLines = field(default_factory=NumberLines)
    notes: list[str] = field(default_factory=list)


def read(lines: list[str]) -> Content:
    """Read the waves into one block, with a row for each drive at each termination."""
    layout = _scan(lines)
    if not layout.data or not layout.rows:
        raise refusal("holds no data, only a header", EXPORT_AGAIN, len(lines))
    line = layout.data.lines[0]
    variables, *rows = _unpacked(layout.data, [layout.variables, *layout.rows])
    header = _unpacked(layout.header, [layout.header_fields])[0] if layout.header else {}
    known = {name: values[:1] for name, values in header.items()} | variables | rows[0]
    if not known.keys() >= {*WAVES}:
        raise refusal("has no columns a1, b1, a2 and b2", "save the load-pull in the A/B wave format", line)
    orders = [float(row["harm"][0]) if "harm" in row else number for number, row in enumerate(rows, 1)]
    two_tones = "f2" in known or any(re.match(r"(?i)two tone: *true", note) for note in layout.notes)
    if two_tones or any(order % 1 for order in orders) or orders.count(1) != 1:
        raise refusal("its rows are not the harmonics of one tone", "export a one-tone load-pull", line)
    count = len(rows[0]["a1"])
    values = np.full((HIGHEST_HARMONIC, len(WAVES), count), np.nan, dtype=complex)
    for order, row in zip(orders, rows, strict=True):
        if 1 <= order <= HIGHEST_HARMONIC and row.keys() >= {*WAVES}:
            values[int(order) - 1] = [row[name] for name in WAVES]
    settings = [column.real for name, column in variables.items() if not re.match("ip(?:ow|wr|in)", name)]
    sweep = np.unique([np.zeros(count), *settings], axis=1, return_inverse=True)[1].ravel()
    source, load = (known.get(f"z0{side}", known.get("z0", np.array([Z0]))) for side in ("source", "load"))
    columns = Waves(values, sweep, known.get("gammas1", np.zeros(1)), (source, load)).columns()
    if "f1" in known:
        columns.append(Column("F1", known["f1"].real, meaning=Meaning("frequency")))
    columns += [Column(name.upper(), known[name].real) for name in ("v1", "i1", "v2", "i2") if name in known]
    # Names that start with i only count steps; those with r hold a value, as rTemp does.
    columns += [Column(name[1:], variables[name].real, forced=True) for name in variables if name[0] == "r"]
    return Content("AWR load-pull MDIF", [Block(with_efficiencies(columns), line)], layout.notes)


def _fields(text: str) -> list[_Field]:
    return [(name.lower(), kind.lower() in _COMPLEX) for name, kind in _TYPED.findall(text)]


def _scan(lines: list[str]) -> _Layout:
    layout, inside = _Layout(), ""
    for line, whole in enumerate(lines, 1):
        text, _, comment = (part.strip() for part in whole.partition("!"))
        if comment and not layout.data:
            layout.notes.append(comment)
        if not text:
            continue
        keyword = text.split()[0].lower()
        if starts_numbers(text):
            (layout.header if inside == "begin" else layout.data).add(text, line)
        elif layout.data:
            raise refusal(f"'{text[:40]}' stands among the numbers", "give each load-pull its own file", line)
        elif keyword in ("begin", "begin<>", "end", "end<>"):
            inside = keyword
        elif keyword == "var<>":
            layout.variables += _fields(text)
        elif text[0] == "%":
            (layout.header_fields if inside == "begin" else layout.columns).extend(_fields(text[1:]))
        elif inside == "begin<>":
            marks = text.upper().split()
            if len(marks) != len(layout.columns) or not set(marks) <= {"V", "M"}:
                raise refusal(
                    f"this is not a V or an M for each of {len(layout.columns)} columns", CORRECT_HEADER, line
                )
            layout.rows.append(
                [item for item, mark in zip(layout.columns, marks, strict=True) if mark == "V"]
            )
            limits.require_within(len(layout.rows) * len(marks), limits.COLUMNS, "columns", line)
    return layout


def _unpacked(data: NumberLines, groups: list[list[_Field]]) -> list[dict[str, np.ndarray]]:
    """For each group of fields, its columns. One record of the data holds all groups, one after another."""
    width = sum(1 + is_complex for group in groups for _, is_complex in group)
    if not width:
        raise refusal("no '%' line names these numbers", CORRECT_HEADER, data.lines[0])
    columns = iter(data.rows(width).T)
    return [
        {
            name: next(columns) + 1j * next(columns) if is_complex else next(columns)
            for name, is_complex in group
        }
        for group in groups
    ]
