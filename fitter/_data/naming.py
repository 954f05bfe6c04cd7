"""Headed columns become named SI arrays. Where two columns claim a name, the user is asked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fitter._base.errors import suggest
from fitter._data.block import Block, Column, Pairs
from fitter._data.errors import refusal, stating
from fitter._data.headings import (
    CAPACITANCES,
    HOTTEST_UNDOUBTED,
    OVERFLOW,
    POWER_UNITS,
    READINGS,
    UNITS,
    Entry,
    Meaning,
    drift,
    interpret,
    plain,
)
from fitter._data.power import as_power_sweep
from fitter._data.spec import DataSpec

_BY_PORT = {"v1": "vgs", "v2": "vds", "i1": "ig", "i2": "id"}
_ROUNDING = 1e-3  # of full scale
# Only beside a thermal impedance is time a quantity; other tables hold dates and counters under that heading.
_TIME = re.compile(
    r"(?:\w+_)?(?:t|tp|t1|time|zeit|duration|pulse_?width)(?:_(?:t|tp|t1))?(?:_(?:s|sec|seconds))?"
)
_IGNORED = ("", "ignore", "skip")


@dataclass
class Named:
    """A block whose columns have their meaning. Every array has the block's length."""

    block: Block
    scalars: dict[str, np.ndarray] = field(default_factory=dict)
    entries: dict[Entry, np.ndarray] = field(default_factory=dict)
    impedances: dict[int, np.ndarray] = field(default_factory=dict)
    forced: set[str] = field(default_factory=set)
    compliance: dict[str, float] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)
    """The columns of text."""
    sources: dict[str, Column] = field(default_factory=dict)
    unitless: set[str] = field(default_factory=set)


def stated_meanings(stated: Mapping[str, str], blocks: list[Block]) -> dict[str, str]:
    """The `columns` map as heading (or position) to meaning, whichever way round it was written."""
    if not stated:
        return {}
    present = {key for block in blocks for column in block.columns for key in _keys(column)}
    meanings = {}
    for left, right in stated.items():
        forward, backward = plain(left) in present, plain(right) in present
        if forward and backward:
            # Both are headings: the meaning is the side that is spelled as a name of ours.
            left_ours, right_ours = (_is_our_name(side) for side in (left, right))
            mutual = plain(stated.get(right, "")) == plain(left) or plain(left) == plain(right)
            if left_ours == right_ours and not mutual:
                raise refusal(
                    f"`columns`: '{left}' and '{right}' are both headings",
                    "name the column by its position, from 1",
                )
            forward = right_ours or mutual
        elif not forward and not backward:
            heading = right if _is_our_name(left) and not _is_our_name(right) else left
            raise refusal(f"`columns`: there is no column '{heading}'", suggest(heading, sorted(present)))
        heading, meaning = (left, right) if forward else (right, left)
        meanings[plain(heading)] = meaning
    return meanings


def _is_our_name(text: str) -> bool:
    name = interpret(text).name
    return name in UNITS | POWER_UNITS and name not in _BY_PORT and re.split(r"[ (\[]", text)[0] == name


def _keys(column: Column) -> list[str]:
    """The ways to refer to a column, most exact first: position, heading, heading less unit or indices."""
    heading = plain(column.heading)
    entry = column.said.entry
    short = entry.matrix if entry else re.sub(r" ?[(\[].*", "", heading)
    return [key for key in (str(column.position or ""), heading, short) if key]


def _restated(column: Column, own: Meaning, meanings: Mapping[str, str]) -> Meaning | None:
    text = next((meanings[key] for key in _keys(column) if key in meanings), None)
    if text is None:
        return own
    if plain(text) in _IGNORED:
        return None
    if own.entry and plain(text) in ("s", "y", "z", "h", "g"):
        entry = replace(own.entry, matrix=plain(text))
        return Meaning(
            f"{entry.matrix}[{entry.row},{entry.column}]", own.unit, qualifier="stated", entry=entry
        )
    new = interpret(text)
    if new.unknown_unit:
        raise refusal(
            f"`columns`: the unit of '{text}' is not one of {UNITS[new.name]}",
            "write it with such a unit, or with none",
        )
    fitting = own.unit if own.unit and own.unit.base == UNITS.get(new.name, own.unit.base) else None
    return replace(new, unit=new.unit or fitting, qualifier="stated")


def name_columns(
    block: Block,
    spec: DataSpec,
    meanings: Mapping[str, str],
    amplifier: bool,
    drive: float | None,
    doubts: list[str],
) -> Named:
    """Give each column of a block its name, and convert it to SI units.

    `meanings` is the user's `columns`, from `stated_meanings`. With `amplifier`, ports 1 and 2 are gate and
    drain. `drive` is the available power, in dBm, that comments state. Warnings are appended to `doubts`.
    """
    pairs = []
    for column in block.columns:
        own = column.said
        meaning = _restated(column, own, meanings) if meanings else own
        if meaning and not meaning.name:
            meaning = Meaning(f"column_{column.position}", meaning.unit)
            if column.position == 1 or not np.isfinite(column.values).any():
                continue  # the row numbers that pandas and R write, or an empty column
            doubts.append(f"column {column.position} has no heading and is not used; name it in `columns`")
        # A column of text called ID holds labels.
        if meaning and not (
            plain(column.heading) == "id" and column.bad_cell and np.isnan(column.values).all()
        ):
            pairs.append((column, meaning))

    named, length = Named(block), len(block)
    grounded = []
    pairs = as_power_sweep(pairs, complex(np.ravel(block.reference)[0]), drive, doubts)
    for column, meaning in _one_column_per_name(_in_context(pairs, amplifier), doubts):
        values = _in_si(column, meaning, spec)
        if values is None:
            named.labels[meaning.name] = (column.labels or [""])[:length]
            continue
        values = 0.0 - values if meaning.negated else values
        values = values if len(values) == length else np.full(length, values[0])
        if meaning.entry:
            named.entries[meaning.entry] = values
        elif re.fullmatch(r"portz\d\d?", meaning.name):
            named.impedances[int(meaning.name[5:])] = values
        elif not np.iscomplexobj(values) or not values.imag.any():
            named.scalars[meaning.name] = values.real
            named.sources[meaning.name] = column
            if column.forced or meaning.qualifier == "set":
                named.forced.add(meaning.name)
            if column.compliance:
                named.compliance[meaning.name] = abs(column.compliance)
            if not meaning.unit and not column.prefixed:
                named.unitless.add(meaning.name)
            if meaning.to_ground:
                grounded.append(meaning.name)
    if grounded and "vs" in named.scalars and np.nan_to_num(source := named.scalars["vs"]).any():
        named.scalars |= {name: named.scalars[name] - source for name in grounded}
        doubts.append("the source is not at 0 V; its voltage was subtracted from the gate's and the drain's")
    return named


def _in_context(pairs: Pairs, amplifier: bool) -> Pairs:
    """Settle the names that depend on their neighbours."""
    names = {meaning.name for _, meaning in pairs}
    renamed = {}
    as_set = any(meaning.name in ("v1", "v2") and meaning.qualifier == "set" for _, meaning in pairs)
    two_port = any(meaning.entry and meaning.entry.row == 2 for _, meaning in pairs)
    if as_set or (amplifier and (two_port or {"v1", "v2"} <= names)):
        renamed = {old: new for old, new in _BY_PORT.items() if new not in names}
    if "v" in names and not names & {"i", "v_a"}:
        renamed["i_a"] = "i"
    if "v_a" in names and not names & {"v", "i_a"}:
        renamed["i"] = "i_a"  # I(a) beside V(a)
    if "zth" in names and "time" not in names:
        renamed |= {name: "time" for name in sorted(names) if _TIME.fullmatch(name)}
    return [(column, replace(m, name=renamed[m.name]) if m.name in renamed else m) for column, m in pairs]


def _rank(column: Column, meaning: Meaning) -> int:
    """Which column of a name to prefer: the user's choice, then set voltages and measured currents."""
    if meaning.qualifier in ("stated", "simulated"):
        return 4 if meaning.qualifier == "stated" else 0
    if meaning.unit and meaning.unit.per_width:
        return 1
    if meaning.qualifier == "measured":
        return 3 if meaning.name in READINGS else 1
    return 3 if column.forced or meaning.qualifier == "set" else 2


def _one_column_per_name(pairs: Pairs, doubts: list[str]) -> Pairs:
    """Choose among columns of one name; refuse those of equal rank that disagree."""
    by_name: dict[Entry | str, Pairs] = {}
    for column, meaning in pairs:
        by_name.setdefault(meaning.entry or meaning.name, []).append((column, meaning))
    chosen = []
    for candidates in by_name.values():
        (column, meaning), *others = (
            sorted(candidates, key=_preference) if len(candidates) > 1 else candidates
        )
        chosen.append((column, meaning))
        if meaning.qualifier == "simulated" and meaning.name in READINGS:
            doubts.append(f"'{column.heading}' is marked as simulated; it is read as {meaning.name}")
        for number, (other, other_meaning) in enumerate(others, 2):
            if _rank(other, other_meaning) < _rank(column, meaning) or _agree(
                (column, meaning), (other, other_meaning)
            ):
                continue
            if meaning.known or meaning.name in POWER_UNITS:
                where = f" (columns {column.position} and {other.position})" if other.position else ""
                raise refusal(
                    f"'{column.heading}' and '{other.heading}'{where} both read as {meaning.name}",
                    f"choose one with {stating(str(column.position or column.heading), meaning.name)}",
                )
            chosen.append((other, replace(other_meaning, name=f"{meaning.name}_{number}")))
    return chosen


def _preference(candidate: tuple[Column, Meaning]) -> tuple[int, int]:
    """Among equals, a voltage with fewer digits is the set one, and a reading with fewer is a rounded copy."""
    column, meaning = candidate
    if not meaning.known:
        return -_rank(column, meaning), 0
    sample = column.values[:: max(1, len(column.values) // 50)]
    digits = sum(len(f"{abs(value):.11e}".partition("e")[0].rstrip("0")) for value in sample)
    return -_rank(column, meaning), digits if UNITS.get(meaning.name) == "V" else -digits


def _agree(*candidates: tuple[Column, Meaning]) -> bool:
    """Whether two columns differ by no more than rounding, or the noise of a read-back."""
    first, second = (
        column.values * (meaning.unit.scale if meaning.unit else 1) for column, meaning in candidates
    )
    meaning = candidates[0][1]
    if not meaning.known:
        return np.array_equal(first, second, equal_nan=True)
    if meaning.negated != candidates[1][1].negated:
        second = -second
    full_scale = np.abs(first[np.abs(first) < OVERFLOW]).max(initial=0.0)
    tolerance = _ROUNDING * full_scale + (
        drift(meaning.name, full_scale) if UNITS.get(meaning.name) == "V" else 0
    )
    return not (np.abs(first - second) > tolerance).any()


def _in_si(column: Column, meaning: Meaning, spec: DataSpec) -> np.ndarray | None:
    """A column's values in SI units; None for a column of text."""
    if column.bad_cell:
        if meaning.known or np.isfinite(column.values).mean() > 0.5:
            line, text = column.bad_cell
            raise refusal(
                f"'{text[:40]}' in column '{column.heading}' is not a number",
                "correct that cell, or leave it empty",
                line,
            )
        return None
    if meaning.unknown_unit:
        example = stating(column.heading, f"{meaning.name} ({UNITS[meaning.name]})")
        raise refusal(
            f"'{meaning.unknown_unit}' in '{column.heading}' is not a unit of {meaning.name}",
            f'state it with {example}, or "ignore"',
        )
    unit = meaning.unit
    if not unit or (unit.scale == 1 and not unit.offset and not unit.per_width):
        return column.values
    if column.prefixed:
        raise refusal(f"both the heading '{column.heading}' and its cells carry a prefix", "keep one of them")
    total = spec.width or (spec.w and spec.nf and spec.w * spec.nf)
    if unit.per_width and not total:
        if not meaning.known:
            return column.values
        raise refusal(f"'{column.heading}' is per gate width", 'state the total width, as in width = "200u"')
    width = total if unit.per_width and total else 1.0
    # Dividing by 1000 gives the same bits as reading "e-3"; multiplying by 0.001 often does not.
    scaled = column.values / round(1 / unit.scale) if unit.scale <= 1e-3 else column.values * unit.scale
    return np.round(scaled + unit.offset, 9) if unit.offset else scaled * width


def require_plausible_units(named: Named, doubts: list[str]) -> None:
    """Refuse or doubt a column with no unit whose values make no sense in SI units."""
    is_rf = bool(named.entries) or "pin_dbm" in named.scalars
    for name in sorted(named.unitless & {"frequency", "temperature", *CAPACITANCES}):
        values = np.abs(named.scalars[name])
        values = values[(values > 0) & (values < 1e20)]
        if not len(values):
            continue
        heading, typical = named.sources[name].heading, float(np.median(values))
        unit = {"frequency": "GHz", "temperature": "K"}.get(name, "pF")
        fix = f"state it, as in {stating(heading, f'{name} ({unit})')}"
        too_slow = name == "frequency" and is_rf and values.max() < 1e5
        if too_slow or (name in CAPACITANCES and typical > 1e-5):
            raise refusal(f"'{heading}' has no unit, and {typical:g} {UNITS[name]} is not plausible", fix)
        if name == "temperature" and values.min() > HOTTEST_UNDOUBTED:
            doubts.append(f"'{heading}' has no unit and is read as {typical:g} {UNITS[name]}; if not, {fix}")
