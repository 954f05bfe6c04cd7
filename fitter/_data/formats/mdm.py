"""IC-CAP MDM: a header of inputs and outputs, then one block for each value of the outer sweeps."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from fitter._base.units import spice_number
from fitter._data import limits
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_HEADER, CORRECT_LINE, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, declared_count, number, starts_numbers
from fitter._data.geometry import is_geometry
from fitter._data.headings import CONDITIONS, interpret

# For each kind of sweep, where its number of points stands among the words after the keyword.
_COUNT_AT = {"LIN": 3, "LIST": 1, "LOG": -1}
_SWEEPS = (*_COUNT_AT, "CON", "SYNC", "LSYNC", "SEG", "AC", "PULSE", "PWL", "SIN", "EXP", "SFFM", "TDR", "HB")
_TERMINALS = {"g": "g", "gate": "g", "d": "d", "drain": "d", "s": "s", "source": "s"}


@dataclass
class _Input:
    name: str
    sweep: str
    options: list[str]
    line: int

    def points(self) -> int | None:
        """None where the header does not give it plainly."""
        if self.sweep not in ("LIN", "LIST"):
            return 1 if self.sweep in ("CON", "SYNC", "LSYNC", "AC") else None
        if len(self.options) <= _COUNT_AT[self.sweep]:
            raise refusal(f"the sweep of {self.name} is incomplete", CORRECT_HEADER, self.line)
        return declared_count(self.options[_COUNT_AT[self.sweep]], "points", self.line)


@dataclass
class _Header:
    inputs: dict[str, _Input] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    """What a name stands for, where only its nodes or its type tell."""
    limit_of_unit: dict[str, float] = field(default_factory=dict)
    unit_of_output: dict[str, str] = field(default_factory=dict)


def _value(text: str, line: int) -> float:
    text = text.strip('" ').replace(",", ".")
    try:
        return found if (found := number(text)) is not None else spice_number(text)
    except ValueError:
        raise refusal(f"'{text[:40]}' is not a number", CORRECT_LINE, line) from None


def read(lines: list[str]) -> Content:
    """Read an MDM file into a block for each BEGIN_DB, with the header's constant inputs as columns."""
    content, header = Content("IC-CAP MDM"), _Header()
    section, opened = "", 0
    names: list[str] = []
    variables: dict[str, float] = {}
    data = NumberLines()
    for line, text in enumerate(lines, 1):
        if not (text := text.strip()):
            continue
        if section == "BEGIN_DB" and starts_numbers(text):
            data.add(text, line)
            continue
        keyword, *words = text.split()
        keyword = keyword.upper()
        if text[0] == "!":
            content.notes.append(text[1:])
        elif keyword == "BEGIN_DB":
            if section == "BEGIN_DB":
                raise refusal(f"the block that starts on line {opened} has no END_DB", "add that line", line)
            section, opened, names, variables, data = keyword, line, [], {}, NumberLines()
        elif section != "BEGIN_DB":
            if keyword in ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS", "END_HEADER"):
                section = keyword
            else:
                _take_header_line(header, section, text, line, content.notes)
        elif keyword == "END_DB":
            content.blocks.append(_block(header, names, variables, data, opened))
            section = ""
        elif keyword in ("ICCAP_VAR", "USER_VAR") and len(words) >= 2:
            if keyword == "ICCAP_VAR" or number(words[1]) is not None:
                variables[words[0]] = _value(words[1], line)
        elif text[0] == "#":
            names += text[1:].split()
        else:
            raise refusal(f"'{text[:40]}' is not a row of numbers", CORRECT_LINE, line)
    if section == "BEGIN_DB":
        raise refusal(
            f"is cut off: the block that starts on line {opened} has no END_DB", EXPORT_AGAIN, len(lines)
        )
    if not content.blocks:
        raise refusal("holds no data, only a header", "export the measurement with its data", len(lines))
    _compare_with_header(header, content)
    return content


def _take_header_line(header: _Header, section: str, text: str, line: int, notes: list[str]) -> None:
    name, *words = text.split()
    upper = [word.upper() for word in words]
    if section == "ICCAP_VALUES":
        name = re.sub(r"(?i)^main\.", "", name)  # the device itself, as against its dummies
        if interpret(name).name in CONDITIONS or is_geometry(name):
            notes.append(f"{name} = {' '.join(words)}")
    elif section in ("ICCAP_INPUTS", "USER_INPUTS"):
        at = next((index for index, word in enumerate(upper) if word in _SWEEPS), None)
        if at is None:
            header.inputs[name.lower()] = _Input(name, "", [], line)
            return
        header.inputs[name.lower()] = entry = _Input(name, upper[at], words[at + 1 :], line)
        entry.points()
        if upper[0] == "V" and at == 5:
            header.limit_of_unit[upper[3]] = _value(words[4], line) if words[4][0].isdigit() else 0.0
    elif section == "ICCAP_OUTPUTS" and len(words) >= 4 and upper[0] == "I":
        header.unit_of_output[name.lower()] = upper[3]
    if section in ("ICCAP_INPUTS", "ICCAP_OUTPUTS") and words and (meant := _name_by_nodes(name, upper)):
        header.headings[name.lower()] = meant


def _name_by_nodes(name: str, words: list[str]) -> str | None:
    """A better name for an input or output, if any: `v1` between G and GROUND is the gate voltage."""
    mode, known = words[0].lower(), interpret(name).name
    if mode == "f":
        return "frequency"
    if mode in ("s", "y", "z", "h") and not name.lower().startswith(mode):
        return f"{mode}_{name}"
    if mode == "c" and not interpret(name).known:
        pins = "".join(sorted(_TERMINALS.get(word.lower(), "?") for word in words[1:3]))
        return {"gs": "cgs", "dg": "cgd", "ds": "cds"}.get(pins)
    terminal = _TERMINALS.get(words[1].lower()) if len(words) > 2 else None
    unclear = not interpret(name).known or known in ("v", "i", "v1", "v2", "i1", "i2")
    return f"{mode}{terminal}" if mode in ("v", "i") and terminal in ("g", "d") and unclear else None


def _block(
    header: _Header, names: list[str], variables: dict[str, float], data: NumberLines, line: int
) -> Block:
    if not names:
        raise refusal("the block has no '#' line that names its columns", "add that line", line)
    if not data:
        raise refusal("the block holds no data", "delete the block", line)
    limits.require_within(len(names), limits.COLUMNS, "columns", line)
    rows = data.rows(len(names))
    values = {name: rows[:, index] for index, name in enumerate(names)}
    values = {name: np.array([value]) for name, value in variables.items()} | values
    by_key = {name.lower(): column for name, column in values.items()}
    for key, entry in header.inputs.items():
        if key not in by_key and entry.sweep == "CON" and entry.options:
            values[entry.name] = by_key[key] = constant(key, _value(entry.options[0], entry.line)).values
    for key, entry in header.inputs.items():
        if key not in by_key and entry.sweep == "SYNC" and len(entry.options) == 3:
            ratio, offset, master = entry.options
            if master.lower() in by_key:
                values[entry.name] = _value(ratio, entry.line) * by_key[master.lower()] + _value(
                    offset, entry.line
                )
    columns = []
    for name, column in values.items():
        key = name.lower()
        limit = header.limit_of_unit.get(header.unit_of_output.get(key, ""))
        columns.append(
            Column(
                _heading(header, name), column, key in header.inputs or name in variables, compliance=limit
            )
        )
    return Block(columns, line, lines=data.row_lines)


def _heading(header: _Header, name: str) -> str:
    if match := re.fullmatch(r"(?i)([ri]:)(.+?)(\(\d+,\d+\))", name):
        return f"{match[1]}{header.headings.get(match[2].lower(), match[2])}{match[3]}"
    return header.headings.get(name.lower(), name)


def _compare_with_header(header: _Header, content: Content) -> None:
    counts = [entry.points() for entry in header.inputs.values()]
    if not counts or None in counts:
        return
    declared, held = math.prod(count or 1 for count in counts[:100]), sum(map(len, content.blocks))
    limits.require_within(min(declared, 10**30), limits.VALUES, "declared points")
    if held < declared:
        content.doubts.append(
            f"its header declares {declared} points but it holds {held}, so it may be cut off; these are used"
        )
