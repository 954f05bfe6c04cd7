"""Keysight EasyEXPERT (B1500, B1505) exports: settings, then a table, for each record.

In one layout every row starts with a keyword, such as `TestParameter` or `DataValue`. The other has none.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from fitter._data.block import Block, Column, Content, constant
from fitter._data.errors import CORRECT_HEADER, EXPORT_AGAIN, refusal
from fitter._data.formats import delimited, grid, wide
from fitter._data.formats.cells import Run, cell_of
from fitter._data.formats.numbers import setting, starts_numbers
from fitter._data.geometry import is_geometry
from fitter._data.headings import CONDITIONS, interpret, parse_unit
from fitter._data.spec import DataSpec

_GROUPS = ("testparameter", "dutparameter", "metadata", "analysissetup")
_TITLES = ("setuptitle", "setup title", "testrecord.testtarget", "device id", "testrecord.remarks", "remarks")
_UNITS_OF_NAMES = {
    "function.user.name": "function.user.unit",
    "analysis.setup.vector.list.datum.name": "analysis.setup.vector.list.datum.unit",
}
_UNKNOWN_LENGTH = 2**31 - 1  # what an application test declares when its program decides
_EXPONENT = re.compile(r"[eE][+-]\d\d+\s*$")


@dataclass
class _Record:
    settings: dict[str, tuple[list[str], int]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    """One for each line from `line` on; empty where that is not data."""
    line: int = 0

    def add_row(self, text: str, line: int) -> None:
        self.line = self.line or line
        self.rows += [""] * (line - self.line - len(self.rows)) + [text]

    def words(self, key: str) -> list[str]:
        return self.settings.get(key, ([], 0))[0]

    def number(self, key: str, index: int = 0) -> float | None:
        words, line = self.settings.get(key, ([], 0))
        return setting(words[index], line) if index < len(words) and words[index] else None

    def count(self, key: str) -> int | None:
        value = self.number(key)
        return int(value) if value and 1 <= value < _UNKNOWN_LENGTH else None


@dataclass(frozen=True)
class _Channel:
    """A source of a classic test."""

    index: int
    forced: str
    """The name of what it sets."""
    limited: str
    """The name of the current that its compliance limits, if it sets a voltage."""
    mode: str
    function: str


def read(lines: list[str], delimiter: str, spec: DataSpec) -> Content:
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
        _add_settings(record, blocks, content.doubts)
        content.blocks += blocks
    if len(measured) == 1:
        content.notes = content.blocks[0].notes
        for block in content.blocks:
            block.notes = []
    return content


def _words(text: str, delimiter: str) -> list[str]:
    words = [word.strip('" ') for word in delimited.split(text, delimiter)]
    while words and not words[-1]:
        words.pop()  # a spreadsheet pads every row
    return words


def _keyword_records(lines: list[str], delimiter: str) -> list[_Record]:
    records = [_Record()]
    for line, text in enumerate(lines, 1):
        keyword, _, rest = text.partition(delimiter)
        keyword = keyword.strip('" ').lower()
        if keyword == "datavalue":
            records[-1].add_row(rest, line)
            continue
        if not keyword:
            continue
        if records[-1].rows:
            records.append(_Record())
        words = _words(rest, delimiter)
        if keyword == "dataname":
            records[-1].headings = words
        elif keyword in _GROUPS and words:
            name = words.pop(0).lower()
            keyword = f"{keyword} {name}" if name in ("name", "value") else name
        records[-1].settings[keyword] = (words, line)
    return records


def _plain_records(lines: list[str], delimiter: str) -> list[_Record]:
    """The headings are the last line of words above the numbers, and may have a line of units under them."""
    records = [_Record()]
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
            records.append(record := _Record())
        record.settings[words[0].lower()] = (words[1:], line)
        record.headings = names = words
    return records


def _columns(record: _Record, delimiter: str, spec: DataSpec, doubts: list[str]) -> list[Column]:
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
    return grid.columns_of(Run(rows=rows), headings, is_last=True)


def _ends_inside_a_row(record: _Record, delimiter: str) -> bool:
    """Whether the last row lacks cells, or the exponent of its last one."""
    if len(record.rows) < 2:
        return False
    before, last = record.rows[-2:]
    lost_exponent = _EXPONENT.search(before) and re.search(
        r"(?<![\w.,])(?<![eE][+-])[1-9](?:\.\d*)?(?:[eE][+-]?0?)?$", last.rpartition(delimiter)[2]
    )
    return last.count(delimiter) < before.count(delimiter) or bool(lost_exponent)


def _points_per_step(record: _Record) -> int:
    """0 where the header does not tell."""
    if declared := record.count("dimension1"):
        return declared
    start, stop, step = (record.number(f"measurement.primary.{key}") for key in ("start", "stop", "step"))
    is_linear = "".join(record.words("measurement.primary.scale")).lower() in ("", "linear")
    points = record.count("measurement.primary.count") or 0
    if not points and start is not None and stop is not None and step and is_linear:
        points = int(min(abs((stop - start) / step) + 1e-6, _UNKNOWN_LENGTH)) + 1
    return points * (2 if "".join(record.words("measurement.primary.locus")).lower() == "double" else 1)


def _step_count(record: _Record) -> int:
    is_stepped = any(channel.function == "VAR2" for channel in _channels(record))
    declared = record.count("dimension2") or (
        record.count("measurement.secondary.count") if is_stepped else None
    )
    return declared or len(record.words("measurement.secondary.frequency")) or 1


def _channels(record: _Record) -> Iterator[_Channel]:
    """The capacitance meter has no mode, and the sources of a sampling test have no function."""
    lists = (record.words(f"channel.{key}") for key in ("vname", "iname", "mode", "func"))
    for index, (voltage, current, mode, function) in enumerate(zip_longest(*lists, fillvalue="")):
        forced, limited = (current, "") if mode.upper().startswith("I") else (voltage, current)
        yield _Channel(index, forced, limited, mode.upper(), function.upper() or "CONST")


def _by_name(block: Block) -> dict[str, Column]:
    return {column.heading.partition(" (")[0].lower(): column for column in block.columns}


def _add_settings(record: _Record, blocks: list[Block], doubts: list[str]) -> None:
    """Complete a record's table, or its curves side by side, with what only the header says."""
    held, inner, outer = sum(map(len, blocks)), _points_per_step(record), _step_count(record)
    if held < inner * outer:
        doubts.append(
            f"the sweep stopped early, or the file is cut off; "
            f"the {held} points that it holds, of {inner * outer}, are used"
        )
    elif record.count("dimension1") and held > inner * outer:
        raise refusal(f"declares {inner} x {outer} points but holds {held}", CORRECT_HEADER, record.line)
    for number, block in enumerate(blocks):
        steps = np.full(len(block), number) if len(blocks) > 1 else _steps(record, block, inner, outer)
        for channel in _channels(record):
            _add_channel(record, channel, block, steps)
        _add_frequency(record, block, steps)
        _add_parameters(record, block, steps)
        block.notes += [" ".join(record.words(key)) for key in _TITLES]


def _steps(record: _Record, block: Block, inner: int, outer: int) -> np.ndarray:
    """For each row, the number of its step. Where curves are unequally long, each starts as the first does."""
    columns = _by_name(block)
    names = [channel.forced.lower() for channel in _channels(record) if channel.function == "VAR1"]
    swept = next((columns[name].values for name in names if name in columns), None)
    if len(block) == inner * outer or outer == 1 or swept is None or len(swept) < 2:
        return np.arange(len(block)) // (inner if inner and outer > 1 else max(len(block) // outer, 1))
    tolerance = abs(swept[1] - swept[0]) / 2
    at_first, at_second = (np.abs(swept - value) < tolerance for value in swept[:2])
    # The last row may be a curve's start, but not if a double sweep has just come back to it.
    starts = at_first & np.append(at_second[1:], not at_second[-2])
    starts[0] = True
    return np.cumsum(starts) - 1


def _add_channel(record: _Record, channel: _Channel, block: Block, steps: np.ndarray) -> None:
    columns = _by_name(block)
    if limited := columns.get(channel.limited.lower()):
        limited.compliance = _compliance(record, channel)
    if channel.mode == "COMMON" or not channel.forced:
        return
    if "PULSE" in channel.mode:
        _add_pulse(record, channel, block)
    levels, column = _set_values(record, channel, steps), columns.get(channel.forced.lower())
    if column:
        column.forced = True
        if levels is not None and channel.limited:
            # A reading far from its set value is the truth: the source was at its compliance.
            is_noise = np.abs(column.values - levels) <= 0.003 + 0.005 * np.abs(levels)
            column.values = np.where(is_noise, levels, column.values)
    elif levels is not None:
        block.columns.append(Column(channel.forced, levels, forced=True))
    elif channel.function == "VAR2":
        raise refusal(
            f"{channel.forced} is stepped, but the header does not give its start and step",
            f"export it with {channel.forced} among the listed data",
        )
    elif channel.function == "VAR1":
        block.columns += _swept_column(record, channel, steps)


def _compliance(record: _Record, channel: _Channel) -> float | None:
    if channel.function == "VAR1":
        return record.number("measurement.primary.compliance", _sweep_rank(record, channel))
    if channel.function == "VAR2":
        return record.number("measurement.secondary.compliance")
    return record.number("measurement.bias.compliance", channel.index)


def _sweep_rank(record: _Record, channel: _Channel) -> int:
    """A multi-channel sweep lists a start, a stop and a compliance for each swept source."""
    return sum(other.function == "VAR1" and other.index < channel.index for other in _channels(record))


def _set_values(record: _Record, channel: _Channel, steps: np.ndarray) -> np.ndarray | None:
    """Of a stepped or a constant source, at each row."""
    if channel.function == "VAR2":
        start, step = (record.number(f"measurement.secondary.{key}") for key in ("start", "step"))
        return None if start is None or step is None else np.round(start + step * steps, 12)
    level = record.number("measurement.bias.source", channel.index) if channel.function == "CONST" else None
    return None if level is None else np.full(len(steps), level)


def _swept_column(record: _Record, channel: _Channel, steps: np.ndarray) -> list[Column]:
    """A linear sweep that the table leaves out. Empty where the header does not give it."""
    rank, points = _sweep_rank(record, channel), _points_per_step(record)
    start, stop = (record.number(f"measurement.primary.{key}", rank) for key in ("start", "stop"))
    locus, scale = ("".join(record.words(f"measurement.primary.{key}")).lower() for key in ("locus", "scale"))
    one_way = points // 2 if locus == "double" else points
    if start is None or stop is None or one_way < 2 or scale not in ("", "linear"):
        return []
    position = np.arange(len(steps)) - np.searchsorted(steps, steps)
    position = np.minimum(position, 2 * one_way - 1 - position)
    return [
        Column(channel.forced, np.round(start + (stop - start) * position / (one_way - 1), 12), forced=True)
    ]


def _add_pulse(record: _Record, channel: _Channel, block: Block) -> None:
    """Between the pulses a source rests at its base."""
    block.pulsed = True
    pulsed = [other.index for other in _channels(record) if "PULSE" in other.mode]
    bases = record.words("measurement.pulse.base")
    rank = channel.index if len(bases) > len(pulsed) else min(pulsed.index(channel.index), len(bases) - 1)
    quiescent = {"vgs": "vgq", "vds": "vdq"}.get(interpret(channel.forced).name)
    if quiescent and bases and (base := record.number("measurement.pulse.base", rank)) is not None:
        block.columns.append(constant(quiescent, base))
    width = record.number("measurement.pulse.width") or record.number("measurement.pulse.duration")
    if width and "pulse_width" not in _by_name(block):
        block.columns.append(constant("pulse_width", width))


def _add_frequency(record: _Record, block: Block, steps: np.ndarray) -> None:
    """A C-V sweep is repeated at each frequency of a list, and names its own columns."""
    columns, key = _by_name(block), "measurement.secondary.frequency"
    listed = np.array([record.number(key, index) for index in range(len(record.words(key)))], dtype=float)
    if column := columns.get("".join(record.words("measurement.secondary.fname")).lower()):
        column.heading = column.heading if interpret(column.heading).name == "frequency" else "frequency"
    elif len(listed) > steps.max():
        block.columns.append(Column("frequency", listed[steps], forced=True))


def _add_parameters(record: _Record, block: Block, steps: np.ndarray) -> None:
    """An application test has parameters: a row of names above one of values, or a row for each."""
    texts = {key: words[0] for key, (words, _) in record.settings.items() if len(words) == 1}
    for kind in ("testparameter", "dutparameter"):
        names = map(str.lower, record.words(f"{kind} name"))
        texts |= dict(zip(names, record.words(f"{kind} value"), strict=False))
    cells = {name: cell_of(text, "," if "," in text else ".") for name, text in texts.items()}
    given = {name: value for name, value in cells.items() if isinstance(value, float)}
    known = {interpret(column.heading).name for column in block.columns}
    for name in ("vg", "vd", "vsubs"):
        if (
            interpret(name).name not in known
            and steps.any()
            and {f"{name}start", f"{name}step"} <= given.keys()
        ):
            levels = np.round(given[f"{name}start"] + given[f"{name}step"] * steps, 12)
            block.columns.append(Column(name, levels, forced=True))
            known.add(interpret(name).name)
    for name, value in given.items():
        if is_geometry(name) or interpret(name).name in {*CONDITIONS, "frequency"} - known:
            unit = " Hz" if interpret(name).name == "frequency" else ""
            block.notes.append(f"{name} = {value!r}{unit}")
