"""MDIF: the generalised form of ADS and IC-CAP, and the ACDATA form with an option line."""

import re
from dataclasses import dataclass, field

import numpy as np

from fitter._base.units import quantity
from fitter._data import limits
from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_LINE, EXPORT_AGAIN, refusal
from fitter._data.formats.numbers import NumberLines, number, starts_numbers
from fitter._data.formats.touchstone import Options
from fitter._data.headings import HERTZ, interpret, parse_unit
from fitter._data.network import PARTS_OF_FORMAT
from fitter._data.noise import NOISE_VALUES, noise_of_rows

_TYPED = re.compile(r"(.*)\((real|complex|int|integer|string|boolean|[0-3])\)", re.IGNORECASE)
_ACDATA_NAME = re.compile(r"[nsyzhg](\d)_?(\d)([xy])", re.IGNORECASE)
_NOISE_NAMES = {"nfmin", "fmin", "sopt", "gopt", "gammaopt"}


@dataclass
class _Section:
    name: str
    line: int
    constants: dict[str, Column]
    notes: list[str]
    names: list[str] = field(default_factory=list)
    options: Options | None = None
    data: NumberLines = field(default_factory=NumberLines)


def read(lines: list[str]) -> Content:
    """Read an MDIF file into a block for each BEGIN and END, with its VAR lines as constant columns."""
    content = Content("MDIF")
    variables: dict[str, Column] = {}
    notes: list[str] = []
    section = None
    for line, text in enumerate(lines, 1):
        if "!" in text:
            text, _, comment = text.partition("!")
            if section:
                section.notes.append(comment)
            elif content.blocks:
                notes.append(comment)  # for the next block
            else:
                content.notes.append(comment)
        if not (text := text.strip()):
            continue
        if section and starts_numbers(text):
            section.data.add(text, line)
            continue
        keyword, *rest = text.split(None, 1)
        keyword, argument = keyword.lower(), "".join(rest)
        if keyword == "begin":
            if section:
                raise refusal(
                    f"the block that starts on line {section.line} has no END", "add that line", line
                )
            section, notes = _Section(argument, line, dict(variables), notes), []
        elif keyword == "var":
            _assign(section.constants if section else variables, argument, line, forced=True)
        elif keyword == "rem":
            continue
        elif section and keyword == "end":
            _close(section, content, variables)
            section = None
        elif section:
            _take_header(section, text, line)
        elif starts_numbers(text) and content.blocks:
            raise refusal("data outside BEGIN and END", "delete those lines, or move them into a block", line)
        else:
            content.notes.append(text)
    if section:
        raise refusal(
            f"is cut off: the block that starts on line {section.line} has no END", EXPORT_AGAIN, len(lines)
        )
    return content


def _assign(target: dict[str, Column], text: str, line: int, *, forced: bool) -> None:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not value:
        raise refusal(f"'{text[:40]}' is not of the form name = value", CORRECT_LINE, line)
    name = typed[1].strip() if (typed := _TYPED.fullmatch(name)) else name
    value = value.strip('" ')
    found = number(value.replace(",", "."))
    if found is None and (suffix := re.fullmatch(r"([-+.\de]+) ?(\D+)", value)) and parse_unit(suffix[2]):
        target[name.lower()] = constant(f"{name} ({suffix[2]})", number(suffix[1]) or 0.0, forced=forced)
        return
    try:
        target[name.lower()] = constant(name, quantity(value) if found is None else found, forced=forced)
    except ValueError:
        if interpret(name).known and name.lower() != "id":
            raise refusal(f"'{value[:40]}' is not a number", CORRECT_LINE, line) from None
        if name.lower() != "id":
            target[name.lower()] = Column(name, np.array([np.nan]), bad_cell=(line, value), labels=[value])


def _take_header(section: _Section, text: str, line: int) -> None:
    if text[0] == "%":
        section.names += re.sub(r",\s+(?=\d)", ",", text[1:]).split()
        limits.require_within(len(section.names), limits.COLUMNS, "columns", line)
    elif text[0] == "#" and "=" in text:
        _assign(section.constants, text[1:], line, forced=False)
    elif text[0] == "#":
        if not section.name or section.name.lower().startswith(("ac", "ndata")) or "hz" in text.lower():
            section.options = Options.parse(re.sub(r"(?i)\bfc\b[^)]*", "", text), line)
    else:
        section.data.add(text, line)


def _close(section: _Section, content: Content, variables: dict[str, Column]) -> None:
    typed = [
        (m[1], m[2].lower()) if (m := _TYPED.fullmatch(name)) else (name, "real") for name in section.names
    ]
    kind = section.name.lower()
    if kind.startswith("dscr"):
        words = section.data.texts[0].split() if len(section.data) == 1 else []
        for (name, _), word in zip(typed, words, strict=False):
            if interpret(name).name == "temperature":
                content.notes.append(f"{name} = {word}")
        return
    meanings = [interpret(name) for name, _ in typed]
    is_noise = any(m.name in _NOISE_NAMES for m in meanings) and not any(m.entry for m in meanings)
    if kind.startswith(("ndata", "noise")) or is_noise:
        _take_noise(section, content)
        return
    if not typed:
        raise refusal("the block has no '%' line that names its columns", "add that line", section.line)
    if not section.data:
        raise refusal("the block holds no data", "delete the block", section.line)
    if any(type_ == "string" for _, type_ in typed):
        section.data.texts = [re.sub(r'"[^"]*"', "nan", text) for text in section.data.texts]
    is_complex = [type_ in ("complex", "3") for _, type_ in typed]
    rows = section.data.rows(len(typed) + sum(is_complex))

    options = section.options
    columns, index = list(section.constants.values()), 0
    for (name, type_), pair in zip(typed, is_complex, strict=True):
        if pair and options and interpret(name).entry:
            parts = PARTS_OF_FORMAT[options.format]
            columns += [Column(f"{name} {part}", rows[:, index + half]) for half, part in enumerate(parts)]
        elif pair:
            columns.append(Column(name, rows[:, index] + 1j * rows[:, index + 1]))
        elif type_ != "string":
            columns.append(Column(_heading(name, options), rows[:, index], forced=index == 0))
        index += 1 + pair
    block = Block(columns, section.line, notes=section.notes, lines=section.data.row_lines)
    if options:
        block.reference, block.normalised = options.reference[0], True
    content.blocks.append(block)


def _take_noise(section: _Section, content: Content) -> None:
    """NDATA holds the noise rows of the block before it, laid out as in Touchstone 1."""
    options = section.options
    if not section.data:
        return
    if not options or not content.blocks or len(section.names) != NOISE_VALUES or options.format == "db":
        content.doubts.append("its noise data are not used; give them as the noise rows of a Touchstone file")
        return
    rows, reference = section.data.rows(NOISE_VALUES), options.reference[0].real
    if options.format == "ri":
        gamma = rows[:, 2] + 1j * rows[:, 3]
        rows[:, 2], rows[:, 3] = np.abs(gamma), np.angle(gamma, deg=True)
    content.blocks[-1].noise = noise_of_rows(rows, HERTZ[options.unit], reference, reference)


def _heading(name: str, options: Options | None) -> str:
    if match := _ACDATA_NAME.fullmatch(name):
        options = options or Options()
        return f"{options.kind}[{match[1]},{match[2]}] {PARTS_OF_FORMAT[options.format][match[3] in 'yY']}"
    meaning = interpret(name)
    if meaning.name == "frequency" and not meaning.unit and (options or name.lower() == "f"):
        return f"{name} ({(options or Options()).unit})"
    return name
