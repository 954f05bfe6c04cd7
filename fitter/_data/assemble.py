"""Turns the blocks of a file, with their columns named, into sweeps and tables."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fitter._data import limits
from fitter._data.block import Block, Content
from fitter._data.errors import refusal
from fitter._data.headings import (
    AT_ONE_FREQUENCY,
    CAPACITANCES,
    CONDITIONS,
    OVERFLOW,
    PULSE_SETTINGS,
    UNASSIGNED_CAPACITANCES,
    UNITS,
    drift,
    plain,
)
from fitter._data.hints import Hints, from_name, from_notes
from fitter._data.measurement import Measurement, NoiseParameters, Sweep, Table
from fitter._data.naming import Named, name_columns, require_plausible_units, stated_meanings
from fitter._data.network import scattering
from fitter._data.spec import DataSpec


@dataclass
class Draft:
    """One file's measurements while they are labelled and checked. Each step changes it in place.

    `doubts` collects the warnings, without the file's name. `compliance` holds the limit that the file
    declares for each current, in A.
    """

    file: str
    spec: DataSpec
    format: str
    measurements: list[Measurement] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    compliance: dict[str, float] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    """The heading that each name was read from."""
    unitless: set[str] = field(default_factory=set)
    """The names whose unit neither the file nor its format gives."""
    labels: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each column of text, the number that stands for each text in `Table.columns` during the checks."""
    stepped: dict[str, float | str] = field(default_factory=dict)
    """The stepped columns that no model knows, each with the value that is used unless one is selected."""
    networks: list[tuple[Block, np.ndarray, np.ndarray]] = field(default_factory=list)
    """Each block of network data, with its frequencies and S-parameters as they were read."""

    def line_of(self, sweep: Sweep, point: int, entry: tuple[int, int]) -> int | None:
        """The line that holds one entry (row and column, from 0) of a sweep's point, if that is known."""
        for block, frequency, s in self.networks:
            if s.shape[1] != sweep.ports:
                continue
            same = (frequency == sweep.frequency[point]) & (s[:, *entry] == sweep.s[point, *entry])
            if same.any():
                own = (
                    c.lines
                    for c in block.columns
                    if (e := c.said.entry) and (e.row - 1, e.column - 1) == entry
                )
                lines = next(own, ()) or block.lines
                return lines[int(np.argmax(same))] if lines else None
        return None

    @property
    def sweeps(self) -> list[Sweep]:
        """The measurements that are S-parameters."""
        return [measurement for measurement in self.measurements if isinstance(measurement, Sweep)]

    @property
    def tables(self) -> list[Table]:
        """The measurements that are DC, pulsed, C-V or power-sweep tables."""
        return [measurement for measurement in self.measurements if isinstance(measurement, Table)]

    def change_tables(self, change: Callable[[Table], Table]) -> None:
        """Replace each table by what `change` returns for it, keeping the order of the measurements."""
        self.measurements = [change(m) if isinstance(m, Table) else m for m in self.measurements]


@dataclass
class _Rows:
    """The SI columns of one or more blocks; `s`, shape (rows, ports, ports), is None for a table."""

    scalars: dict[str, np.ndarray]
    s: np.ndarray | None
    forced: set[str]
    line: int | None
    part: str
    noise: NoiseParameters | None = None
    hints: Hints = field(default_factory=Hints)


def assemble(content: Content, file: str, spec: DataSpec, amplifier: bool) -> Draft:
    """Name the columns of each block, and join or split the blocks into tables and sweeps.

    `file` is the name that results will show. With `amplifier`, V1, I1, V2 and I2 are the gate's and the
    drain's. The draft that is returned is not yet labelled or checked.
    """
    draft = Draft(file, spec, content.format, doubts=list(content.doubts))
    limits.require_within(len(content.blocks), limits.BLOCKS, "blocks")
    limits.require_within(sum(len(b) * len(b.columns) for b in content.blocks), 2 * limits.VALUES, "values")
    meanings = stated_meanings(spec.columns, content.blocks)
    groups: dict[object, list[_Rows]] = {}
    hints = list(map(_hints_of, content.blocks))
    drive = from_notes(content.notes).drive
    stepped = _stepped_in_titles(hints)
    for number, (block, own) in enumerate(zip(content.blocks, hints, strict=True)):
        named = name_columns(
            block, spec, meanings, amplifier, (drive | own.drive).get("pin_dbm"), draft.doubts
        )
        for name in stepped:
            named.scalars.setdefault(name, np.full(len(block), own.others[name]))
        if not content.si_by_default:
            require_plausible_units(named, draft.doubts)
            draft.unitless |= named.unitless
        if not (rows := _rows(named, own, draft)):
            continue
        # Whole frequency sweeps stay apart; blocks of one frequency each, and the curves of a table, are joined.
        alone = rows.s is not None and np.ptp(rows.scalars["frequency"]) != 0
        ports = None if rows.s is None else rows.s.shape[1]
        groups.setdefault(number if alone else (rows.part, ports, *sorted(rows.scalars)), []).append(rows)
    for members in groups.values():
        rows = _joined(members)
        is_placed = len(groups) > 1 or Table(file=file, columns=rows.scalars).switch_curve
        draft.measurements += _measurements(rows, file, rows.line if is_placed else None)
    if not draft.measurements:
        raise refusal(
            "holds no measured data", "check that it is a measurement, and name its columns in `columns`"
        )
    return draft


def _measurements(rows: _Rows, file: str, line: int | None) -> Sequence[Measurement]:
    own = rows.hints
    if rows.s is None:
        found: Sequence[Measurement] = [Table(file=file, line=line, columns=rows.scalars, pulsed=own.pulsed)]
    else:
        found = list(_sweeps(rows, rows.s, file, line))
    if own.geometry or own.temperature_from:
        return [replace(m, geometry=own.geometry, temperature_from=own.temperature_from) for m in found]
    return found


def _hints_of(block: Block) -> Hints:
    """What the name of a block's sheet, and its own titles, say."""
    hints = Hints()
    if block.notes or block.part:
        is_network = any(column.said.entry for column in block.columns)
        noted = from_notes(block.notes, bare_values=is_network)
        hints = from_name(block.part, bare_values=False).overridden_by(noted)
    hints.pulsed |= block.pulsed
    return hints


def _stepped_in_titles(hints: list[Hints]) -> list[str]:
    """The names whose value changes from one block's title to the next, as in `Vb = -1 V`."""
    names = hints[0].others if hints else {}
    everywhere = [name for name in names if all(name in own.others for own in hints)]
    return [name for name in everywhere if len({own.others[name] for own in hints}) > 1]


def assign_capacitance(columns: dict[str, np.ndarray], hints: Hints, draft: Draft) -> dict[str, np.ndarray]:
    """Rename a meter's `C` column to the capacitance that the title or the file's name mentions.

    Returns the columns, unchanged if no single capacitance is mentioned. A renaming is noted in the draft's
    doubts.
    """
    reading = next((name for name in UNASSIGNED_CAPACITANCES if name in columns), None)
    if not reading or not hints.capacitance or columns.keys() & CAPACITANCES:
        return columns
    if not np.nanmedian(np.abs(columns[reading])) < 1e-5:
        return columns  # its unit is missing, so the user is asked for both
    renamed = {reading: hints.capacitance}
    if "v" in columns and hints.capacitance in ("ciss", "coss", "crss") and "vds" not in columns:
        renamed["v"] = "vds"  # as datasheets define them
    for old, new in renamed.items():
        draft.headings[new] = draft.headings.get(old, old)
        draft.doubts.append(
            f"'{draft.headings[new]}' is read as {new}, since its name or title says {hints.capacitance}; "
            "if not, name it in `columns`"
        )
    return {renamed.get(name, name): values for name, values in columns.items()}


def _number_labels(named: Named, draft: Draft) -> None:
    """Code as numbers each column of text that has few values, such as `dark` and `light`."""
    for name, texts in named.labels.items():
        if len(distinct := dict.fromkeys(texts)) <= max(1, len(texts) // 3):
            numbers = draft.labels.setdefault(name, {})
            number_of = {text: numbers.setdefault(plain(text), len(numbers)) for text in distinct}
            named.scalars[name] = np.resize([float(number_of[text]) for text in texts], len(named.block))
            if len(distinct) == 1:
                named.forced.add(name)


def _rows(named: Named, own: Hints, draft: Draft) -> _Rows | None:
    """A block's columns, with what its titles state added; None if it holds no data."""
    block = named.block
    if not len(block) or not (named.scalars or named.entries):
        return None
    draft.headings |= {name: column.heading for name, column in named.sources.items()}
    named.scalars = assign_capacitance(named.scalars, own, draft)
    _number_labels(named, draft)
    if "temperature" in named.scalars:
        own.temperature_from = None
    has_frequency = bool(named.scalars.keys() & AT_ONE_FREQUENCY)
    for name, value in own.bias.items():
        if name not in named.scalars and (
            named.entries or name in (*CONDITIONS, *PULSE_SETTINGS) or (name == "frequency" and has_frequency)
        ):
            named.scalars[name] = np.full(len(block), value)
    if "qg" in named.scalars and "id" in own.bias:
        named.scalars.setdefault("id", np.full(len(block), own.bias["id"]))
    if "pin_dbm" in named.scalars:
        for name, value in own.of_power_sweep.items():
            named.scalars.setdefault(name, np.full(len(block), value))
    draft.compliance |= named.compliance
    if not named.entries:
        return _Rows(named.scalars, None, named.forced, block.line, block.part, hints=own)
    if "frequency" not in named.scalars:
        if draft.spec.frequency is None:
            raise refusal(
                "has network data but no frequency", "name its column in `columns`, or state `frequency`"
            )
        named.scalars["frequency"] = np.full(len(block), draft.spec.frequency)
    s = scattering(named, draft.doubts)
    draft.networks.append((block, named.scalars["frequency"], s))
    return _Rows(named.scalars, s, named.forced, block.line, block.part, block.noise, own)


def _joined(members: list[_Rows]) -> _Rows:
    first = members[0]
    if len(members) == 1:
        return first
    scalars = {name: np.concatenate([rows.scalars[name] for rows in members]) for name in first.scalars}
    s = None if first.s is None else np.concatenate([rows.s for rows in members if rows.s is not None])
    return replace(first, scalars=scalars, s=s, noise=None)


def _sweeps(rows: _Rows, s: np.ndarray, file: str, line: int | None) -> Iterator[Sweep]:
    """Split rows of S-parameters into one sweep for each bias."""
    scalars = dict(rows.scalars)
    frequency = scalars.pop("frequency")
    keys = _bias_keys(frequency, scalars, rows.forced)
    recorded = {name: values for name, values in scalars.items() if name in UNITS} | keys
    varying = [values for values in keys.values() if (values != values[0]).any()]
    groups = _equal_rows(varying) if varying else [np.arange(len(frequency))]
    limits.require_within(len(groups), limits.BLOCKS, "biases")
    for group in groups:
        levels = ((name, _level(values[group])) for name, values in recorded.items())
        bias = {name: level for name, level in levels if abs(level) < OVERFLOW}
        yield Sweep(file=file, line=line, frequency=frequency[group], s=s[group], bias=bias, noise=rows.noise)


def _level(values: np.ndarray) -> float:
    return float(values[0] if (values == values[0]).all() else np.median(values))


def _bias_keys(
    frequency: np.ndarray, scalars: dict[str, np.ndarray], forced: set[str]
) -> dict[str, np.ndarray]:
    """The columns that tell one bias from another."""
    keys = {name: values for name, values in scalars.items() if name in forced or name in CONDITIONS}
    if forced >= scalars.keys():
        return keys
    steps = np.sign(np.diff(frequency))
    direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    starts = np.flatnonzero(np.r_[True, steps != direction])
    if 2 * len(starts) > len(frequency):  # frequency is not the inner sweep
        return keys or {name: values for name, values in scalars.items() if name.startswith("v")}
    lengths = np.diff(np.r_[starts, len(frequency)])
    for name, values in scalars.items():
        spread = np.max(np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts))
        if name in CONDITIONS and 0 < spread <= 10 * drift(name, float(np.max(np.abs(values)))):
            keys[name] = np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
        elif spread == 0 and len(starts) > 1:
            keys[name] = values
    return keys


def _equal_rows(columns: list[np.ndarray]) -> list[np.ndarray]:
    """The indices of the rows that agree in every column, in order of first appearance."""
    keys = np.nan_to_num(np.array(columns), nan=np.inf)
    order = np.lexsort(keys)
    changes = np.flatnonzero((keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)) + 1
    limits.require_within(len(changes), limits.BLOCKS, "biases")
    return sorted(np.split(order, changes), key=lambda group: group[0])
