"""Focus Microwaves' load-pull, source-pull and power sweep files: `.lpd`, `.lpc`, `.lpcwave`, `.satwave`.

The headings start with the point's number and its reflection. In a file of one drive each row has those too.
In a file of sweeps they stand on a `#` line, and the rows under it have only the other columns.
"""

import copy
import re
from dataclasses import dataclass, field

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER, Z0
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_HEADER, CORRECT_LINE, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, starts_numbers
from fitter._data.headings import plain
from fitter._data.terminations import impedance, in_ohms, steadied, termination_column

HEADINGS = r"!?[ \t]*(?:TITLES[ \t]*:[ \t]*(?=\w.*dBm)|(?=Point[ \t]+(?:Gamma\S*[ \t]+Phase|R\S*[ \t]+j?X)))"
_HEADINGS = re.compile(HEADINGS, re.IGNORECASE)
_NUMBER = rf"[+-]?{UNSIGNED_NUMBER}"
_RECTANGULAR = rf"{_NUMBER}(?: ?[+-] ?(?:j ?{_NUMBER}|{_NUMBER} ?j))?"
_FREQUENCY = re.compile(
    rf"(frequency|(?:source|load) frequencies) ?[=:] ?(?:f0 ?: ?)?({UNSIGNED_NUMBER}) ?([kmg]?hz)"
)
_TERMINATION_LINE = re.compile(r"(source|load) impedances?|(?:gamma|imped)_(sr|ld)")
# F0 is the fundamental and F1 the second harmonic; older files write Gs1fo and Gs2fo.
_TERMINATION = re.compile(
    rf"(?:\bf(?P<above>\d) ?:|(?P<order>\d)f[o0] ?=|[=:]) ?(?![\d.]+f[o0])"
    rf"(?:(?P<size>{UNSIGNED_NUMBER}) ?[,<] ?(?P<angle>{_NUMBER}) ?\(?deg|(?P<ohms>{_RECTANGULAR}))"
)
_MEASURED_REFLECTION = re.compile(r"\|g([sl])(?:waves)?@f(\d)\|")
_SIDES = {"s": "source", "l": "load"}


@dataclass
class _Header:
    """What the comments have stated so far."""

    frequency: Column | None = None
    pulled: str | None = None
    references: dict[str, complex] = field(default_factory=lambda: {"source": Z0, "load": Z0})
    fixed: dict[tuple[str, int], complex] = field(default_factory=dict)
    """The impedance of each side at each harmonic."""

    def take(self, text: str, line: int) -> bool:
        """Take in a comment in lower case. False if it states none of these."""
        if match := _FREQUENCY.match(text):
            self.frequency = constant(f"Frequency ({match[3]})", float(match[2]))
        elif text.startswith("char.imp"):
            for side, ohms in re.findall(rf"(source|load) ?[:=] ?({_RECTANGULAR})", text):
                self.references[side] = _ohms(ohms, line)
        elif match := _TERMINATION_LINE.match(text):
            side = _SIDES[(match[1] or match[2])[0]]
            for value in _TERMINATION.finditer(text):
                key = (side, int(value["order"] or int(value["above"] or 0) + 1))
                if value["ohms"]:
                    self.fixed[key] = _ohms(value["ohms"], line)
                else:
                    gamma = _polar(np.array(float(value["size"])), np.array(float(value["angle"])))
                    self.fixed[key] = complex(in_ohms(gamma, self.references[side]))
        elif not self.pulled and (match := re.search(r"(source|load)[ -]?pull.* data", text)):
            self.pulled = match[1]
        else:
            return False
        return True

    @property
    def swept_side(self) -> str:
        """As the title says; failing that, the side that is not stated."""
        only_load = ("load", 1) in self.fixed and ("source", 1) not in self.fixed
        return self.pulled or ("source" if only_load else "load")


@dataclass
class _Table:
    headings: list[str]
    header: _Header
    notes: list[str]
    points: NumberLines = field(default_factory=NumberLines)
    rows: NumberLines = field(default_factory=NumberLines)


def read(lines: list[str]) -> Content:
    """Read the rows under each header into a block."""
    header, tables = _Header(), list[_Table]()
    headings: list[str] = []
    notes: list[str] = []
    is_new = True
    for line, text in enumerate(map(str.strip, lines), 1):
        if match := _HEADINGS.match(text):
            headings, is_new = re.sub(r"\s+(?=\[)", "", text[match.end() :]).split(), True
        elif text.startswith("!") or (text and not headings):
            comment = plain(re.sub(r"(?<=\d),(?=\d)", ".", text) if "." not in text else text).lstrip("! ")
            if header.take(comment, line):
                is_new = True
            else:
                notes.append(text.lstrip("!"))
        elif text:
            if not starts_numbers(numbers := re.sub(r"(?i)\bn/a\b", "nan", text.lstrip("# \t")) or "#"):
                raise refusal(f"'{text[:40]}' is neither data nor a comment", CORRECT_LINE, line)
            if is_new:
                tables.append(_Table(headings, copy.deepcopy(header), notes))
                notes, is_new = [], False
            (tables[-1].points if text[0] == "#" else tables[-1].rows).add(numbers, line)
    blocks = [_block(table) for table in tables if table.rows]
    if not blocks:
        raise refusal("holds no data, only a header", EXPORT_AGAIN, len(lines))
    return Content("Focus load-pull", blocks, tables[0].notes, si_by_default=False)


def _ohms(text: str, line: int) -> complex:
    try:
        return impedance(text)
    except ValueError:
        raise refusal(f"'{text[:40]}' is not an impedance", CORRECT_LINE, line) from None


def _polar(size: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return size * np.exp(1j * np.radians(degrees))


def _values(table: _Table) -> tuple[np.ndarray, np.ndarray, int]:
    """A value for each row and heading, each row's sweep, and how many columns describe the point."""
    width = len(table.headings)
    if not table.points:
        rows = table.rows.rows(width)
        if table.headings[0].lower() != "point":
            return rows, np.zeros(len(rows), dtype=int), 0
        return rows, np.arange(len(rows)), 3
    leading = int(table.points.flat()[1][0])
    sweep = np.searchsorted(table.points.lines, table.rows.lines) - 1
    if leading % 2 == 0 or not 3 <= leading < width:
        raise refusal("this is not a point's number and its reflections", CORRECT_LINE, table.points.lines[0])
    rows = table.rows.rows(width - leading)
    if sweep[0] < 0 or len(rows) != len(sweep):
        raise refusal(
            "these rows do not suit the '#' line and the headings", CORRECT_HEADER, table.rows.lines[0]
        )
    return np.hstack([table.points.rows(leading)[sweep], rows]), sweep, leading


def _block(table: _Table) -> Block:
    values, sweep, leading = _values(table)
    header, names = table.header, [heading.lower() for heading in table.headings]
    ohms = {key: np.array([value]) for key, value in header.fixed.items()}
    headings = dict.fromkeys(ohms, "the header")
    side = header.swept_side
    for harmonic, index in enumerate(range(1, leading, 2), 1):
        first, second = values[:, index : index + 2].T
        is_polar = not names[index].startswith("r")
        ohms[side, harmonic] = (
            in_ohms(_polar(first, second), header.references[side]) if is_polar else first + 1j * second
        )
        headings[side, harmonic] = ", ".join(table.headings[index : index + 2])
    # What a receiver measured is nearer the truth than what the tuner was asked for.
    for index, name in enumerate(names[:-1]):
        if (match := _MEASURED_REFLECTION.fullmatch(name)) and names[index + 1].startswith("ph"):
            key = (_SIDES[match[1]], int(match[2]) + 1)
            # Harmonics rise out of the noise only at the last drives, which therefore weigh most.
            drive = np.arange(len(sweep)) - np.searchsorted(sweep, sweep) + 1.0
            gamma = steadied(_polar(*values[:, index : index + 2].T), drive**4, sweep, key[1])
            if key not in ohms or key == ("load", 1):
                measured = in_ohms(gamma, header.references[key[0]])
                ohms[key] = np.where(np.isfinite(measured), measured, ohms.get(key, np.nan))
                headings[key] = table.headings[index]
    columns = [
        Column(table.headings[index], values[:, index], position=index + 1)
        for index in range(leading, len(names))
    ]
    columns += [termination_column(headings[key], *key, value) for key, value in ohms.items()]
    return Block([*columns, *filter(None, [header.frequency])], table.rows.lines[0], notes=table.notes)
