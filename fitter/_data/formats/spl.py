"""Maury's power sweep plans, `.spl`: a table for each frequency, in which each reflection fills two columns."""

import re
from dataclasses import dataclass, field

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, starts_numbers
from fitter._data.headings import Meaning
from fitter._data.terminations import in_ohms, termination_column

_FREQUENCY = re.compile(rf"freq\w*\s*=\s*({UNSIGNED_NUMBER})\s*([kmg]?hz)?", re.IGNORECASE)
_REFLECTION = re.compile(r"gamma_(src|ld)([1-9])", re.IGNORECASE)


@dataclass
class _Table:
    headings: list[str]
    frequency: Column | None
    data: NumberLines = field(default_factory=NumberLines)


def read(lines: list[str]) -> Content:
    """Read the valid rows of each frequency into a block."""
    content = Content("Maury sweep plan", si_by_default=False)
    tables: list[_Table] = []
    frequency, invalid = None, 0
    for line, text in enumerate(map(str.strip, lines), 1):
        if not text:
            continue
        if text[0] == "!":
            content.notes.append(text[1:])
        elif match := _FREQUENCY.fullmatch(text.replace(",", ".")):
            frequency = constant(f"Freq ({match[2] or 'GHz'})", float(match[1]))
            tables += [_Table(table.headings, frequency) for table in tables[-1:]]
        elif _REFLECTION.search(text) and "=" not in text:
            tables.append(_Table(text.split(), frequency))
        elif tables and starts_numbers(text):
            # A point that was not measured is a row that starts with 0, and may end there.
            if tables[-1].headings[0].lower() == "valid" and text.split()[0] == "0":
                invalid += 1
            else:
                tables[-1].data.add(text, line)
    content.blocks = [_block(table) for table in tables if table.data]
    if not content.blocks:
        raise refusal("holds no valid row", EXPORT_AGAIN, len(lines))
    if invalid:
        content.doubts.append(f"it marks {invalid} of its rows as not valid; they are left out")
    return content


def _block(table: _Table) -> Block:
    reflections = [_REFLECTION.fullmatch(heading) for heading in table.headings]
    values = iter(table.data.rows(len(reflections) + sum(map(bool, reflections))).T)
    names = [heading.lower() for heading in table.headings]
    columns = [table.frequency] if table.frequency else []
    for position, (heading, reflection) in enumerate(zip(table.headings, reflections, strict=True), 1):
        column = Column(heading, next(values), position=position)
        if reflection:
            side = "source" if reflection[1].lower() == "src" else "load"
            ohms = in_ohms(column.values + 1j * next(values))
            column = termination_column(heading, side, int(reflection[2]), ohms)
        elif heading.lower() == "freq":
            column.heading += " (GHz)"
        elif heading.lower().startswith("eff_%") and not any(
            name.startswith(("iout", "pae")) for name in names
        ):
            column.meaning = Meaning("pae_percent")  # the bench's default, where no current can confirm it
        if heading.lower() not in ("valid", "freq" if table.frequency else ""):
            columns.append(column)
    return Block(columns, table.data.lines[0])
