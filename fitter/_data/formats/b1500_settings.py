"""What the header of an EasyEXPERT record adds to its table: sources, compliances, pulses and frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from fitter._data.block import Block, Column, constant
from fitter._data.errors import CORRECT_HEADER, refusal
from fitter._data.formats.cells import cell_of, with_prefix
from fitter._data.formats.numbers import setting
from fitter._data.geometry import is_geometry
from fitter._data.headings import CONDITIONS, interpret

_TITLES = ("setuptitle", "setup title", "testrecord.testtarget", "device id", "testrecord.remarks", "remarks")
_UNKNOWN_LENGTH = 2**31 - 1  # what an application test declares when its program decides


@dataclass
class Record:
    """One run of a test. Each setting has its words and its line, under its name in lower case."""

    settings: dict[str, tuple[list[str], int]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    """One for each line from `line` on; empty where that is not data."""
    line: int = 0

    def add_row(self, text: str, line: int) -> None:
        """Add the text of the data row on this line of the file."""
        self.line = self.line or line
        if gap := line - self.line - len(self.rows):
            self.rows += [""] * gap
        self.rows.append(text)

    def words(self, key: str) -> list[str]:
        """The cells of a setting; empty if the header lacks it."""
        return self.settings.get(key, ([], 0))[0]

    def number(self, key: str, index: int = 0) -> float | None:
        """One cell of a setting as an SI number; None if it is missing or empty."""
        words, line = self.settings.get(key, ([], 0))
        if index >= len(words) or not words[index]:
            return None
        prefixed = with_prefix(words[index])
        return setting(words[index], line) if prefixed is None else prefixed

    def count(self, key: str) -> int | None:
        """A setting that counts points or steps; None if the header leaves it open."""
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


def _points_per_step(record: Record) -> int:
    """The number of points in each curve, or 0 where the header does not give it."""
    if declared := record.count("dimension1"):
        return declared
    start, stop, step = (record.number(f"measurement.primary.{key}") for key in ("start", "stop", "step"))
    is_linear = "".join(record.words("measurement.primary.scale")).lower() in ("", "linear")
    points = record.count("measurement.primary.count") or 0
    if not points and start is not None and stop is not None and step and is_linear:
        points = int(min(abs((stop - start) / step) + 1e-6, _UNKNOWN_LENGTH)) + 1
    return points * (2 if "".join(record.words("measurement.primary.locus")).lower() == "double" else 1)


def step_count(record: Record) -> int:
    """The number of curves that the header declares: the steps of VAR2, or a C-V test's frequencies."""
    is_stepped = any(channel.function == "VAR2" for channel in _channels(record))
    declared = record.count("dimension2") or (
        record.count("measurement.secondary.count") if is_stepped else None
    )
    return declared or len(record.words("measurement.secondary.frequency")) or 1


def _channels(record: Record) -> Iterator[_Channel]:
    """The record's sources. A capacitance meter has no mode, and a sampling test's are all constant."""
    lists = (record.words(f"channel.{key}") for key in ("vname", "iname", "mode", "func"))
    for index, (voltage, current, mode, function) in enumerate(zip_longest(*lists, fillvalue="")):
        forced, limited = (current, "") if mode.upper().startswith("I") else (voltage, current)
        yield _Channel(index, forced, limited, mode.upper(), function.upper() or "CONST")


def _by_name(block: Block) -> dict[str, Column]:
    return {column.heading.partition(" (")[0].lower(): column for column in block.columns}


def add_settings(record: Record, blocks: list[Block], doubts: list[str]) -> None:
    """Complete a record's table, or its curves side by side, with what only the header says."""
    held, inner, outer = sum(map(len, blocks)), _points_per_step(record), step_count(record)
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


def _steps(record: Record, block: Block, inner: int, outer: int) -> np.ndarray:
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


def _add_channel(record: Record, channel: _Channel, block: Block, steps: np.ndarray) -> None:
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


def _compliance(record: Record, channel: _Channel) -> float | None:
    if channel.function == "VAR1":
        return record.number("measurement.primary.compliance", _sweep_rank(record, channel))
    if channel.function == "VAR2":
        return record.number("measurement.secondary.compliance")
    return record.number("measurement.bias.compliance", channel.index)


def _sweep_rank(record: Record, channel: _Channel) -> int:
    """The channel's place among the swept sources, each of which has its own start, stop and limit."""
    return sum(other.function == "VAR1" and other.index < channel.index for other in _channels(record))


def _set_values(record: Record, channel: _Channel, steps: np.ndarray) -> np.ndarray | None:
    """What a stepped or constant source is set to in each row; None if the header does not say."""
    if channel.function == "VAR2":
        start, step = (record.number(f"measurement.secondary.{key}") for key in ("start", "step"))
        return None if start is None or step is None else np.round(start + step * steps, 12)
    level = record.number("measurement.bias.source", channel.index) if channel.function == "CONST" else None
    return None if level is None else np.full(len(steps), level)


def _swept_column(record: Record, channel: _Channel, steps: np.ndarray) -> list[Column]:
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


def _add_pulse(record: Record, channel: _Channel, block: Block) -> None:
    """Mark the block as pulsed, with the pulse's base as the quiescent point, and add its width."""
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


def _add_frequency(record: Record, block: Block, steps: np.ndarray) -> None:
    """Add the frequency of a C-V test, whose sweep is repeated at each frequency of a list."""
    columns, key = _by_name(block), "measurement.secondary.frequency"
    listed = np.array([record.number(key, index) for index in range(len(record.words(key)))], dtype=float)
    if column := columns.get("".join(record.words("measurement.secondary.fname")).lower()):
        column.heading = column.heading if interpret(column.heading).name == "frequency" else "frequency"
    elif len(listed) > steps.max():
        block.columns.append(Column("frequency", listed[steps], forced=True))


def _add_parameters(record: Record, block: Block, steps: np.ndarray) -> None:
    """Add the biases and geometry of an application test, from its rows of names and values."""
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
