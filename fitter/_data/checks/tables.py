"""Checks on the DC and C-V readings of one file."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from fitter._base.units import engineering
from fitter._data.assemble import Draft
from fitter._data.checks.sweeps import counted
from fitter._data.errors import REMEASURE, refusal, stating
from fitter._data.headings import (
    CAPACITANCES,
    CONDITIONS,
    OVERFLOW,
    PULSE_SETTINGS,
    READINGS,
    SUBSTRATE_VOLTAGE,
    TERMINATIONS,
    UNASSIGNED_CAPACITANCES,
    UNITS,
    VOLTAGES,
    drift,
)
from fitter._data.levels import steps_at
from fitter._data.measurement import Table
from fitter._data.selection import held_values

_SETTINGS = (*CONDITIONS, *PULSE_SETTINGS, "frequency", "v", "pin_dbm", *TERMINATIONS)
_READINGS = (*READINGS, "pout_dbm")
# A column of unknown meaning may hold large numbers, such as a doping density.
_OVERFLOW_OF_ANY_QUANTITY = 9e37
_MOST_AMPERES, _MOST_AMPERES_OF_A_SWITCH = 20.0, 500.0
_SWITCH_GATE_VOLTS = 2.0
_SET_VOLTAGE = re.compile("|".join([*VOLTAGES, "vs", SUBSTRATE_VOLTAGE.pattern]))


def _filled_down(table: Table, doubts: list[str]) -> Table:
    """Fill in a stepped voltage that is written only in the first row of each curve."""
    for name in (name for name in (*CONDITIONS, *PULSE_SETTINGS) if name in table.columns):
        values = table.columns[name]
        given = np.flatnonzero(~np.isnan(values))
        if len(given) and given[0] == 0 and np.diff(np.r_[given, len(values)]).min() >= 3:
            filled = np.repeat(values[given], np.diff(np.r_[given, len(values)]))
            table = replace(table, columns={**table.columns, name: filled})
            doubts.append(f"{name} is given only at the head of each curve; it was filled down")
    return table


def drop_unusable_readings(draft: Draft) -> None:
    """Blank overflow marks, and drop empty columns and rows that lack a bias or a reading."""
    dropped: Counter[str] = Counter()

    def usable(table: Table) -> Table:
        table, empty = _filled_down(table, draft.doubts), []
        for name, values in list(table.columns.items()):
            overflow = np.abs(values) >= (OVERFLOW if name in UNITS else _OVERFLOW_OF_ANY_QUANTITY)
            missing = np.isnan(values)
            if (overflow | missing).all():
                empty.append(name)
                continue
            dropped["with an overflow mark (such as 9.91e37)"] += int(overflow.sum())
            dropped["left empty or NaN"] += (
                int(missing.sum()) if name in (*UNITS, "pin_dbm", "pout_dbm") else 0
            )
            table = table.blanked(name, overflow) if overflow.any() else table
        columns = {name: values for name, values in table.columns.items() if name not in empty}
        readings = [name for name in columns if name in _READINGS] or [
            n for n in columns if n not in _SETTINGS and n not in draft.labels
        ]
        lost = [name for name in empty if name in UNITS]
        too_few_left = len(columns.keys() - draft.labels.keys()) < 2 or not readings
        only_unknown_left = bool(readings) and readings[0] not in (*UNITS, "pout_dbm")
        if empty and (too_few_left or (set(lost) & set(READINGS) and only_unknown_left)):
            raise refusal(
                f"every value of {', '.join(empty)} is empty, NaN or an overflow mark", REMEASURE, table.line
            )
        if lost:
            draft.doubts.append(
                f"every value of {', '.join(lost)} is empty, NaN or an overflow mark; dropped it"
            )
        keep = np.ones(len(table), dtype=bool)
        for name in columns.keys() & {*_SETTINGS, "pout_dbm"}:
            keep &= np.isfinite(columns[name])
        if readings:
            keep &= np.any([np.isfinite(columns[name]) for name in readings], axis=0)
        if not keep.any():
            raise refusal(
                "no row has both its bias and a reading",
                "give each reading its bias in the same row",
                table.line,
            )
        table = replace(table, columns=columns)
        return table if keep.all() else table.where(keep)

    draft.change_tables(usable)
    for cause, count in dropped.items():
        if count:
            draft.doubts.append(f"dropped {counted(count, 'reading')} {cause}")


def settle_read_backs(draft: Draft) -> None:
    """Replace a voltage or temperature that is held, but read back with noise, by its set value."""

    def settled(table: Table) -> Table:
        voltages = {name: values for name, values in table.columns.items() if _SET_VOLTAGE.fullmatch(name)}
        # With nothing else swept, a millivolt may be the sweep itself.
        swept = [name for name, values in voltages.items() if np.nanmax(values) - np.nanmin(values) > 0.05]
        if table.is_power_sweep:
            swept.append("pin_dbm")
        held = {
            name: set_levels(values, 2 * drift("v", float(np.max(np.abs(values)))))
            for name, values in voltages.items()
            if set(swept) - {name}
        }
        if swept and "temperature" in table.columns:
            held["temperature"] = set_levels(table.columns["temperature"], drift("temperature", 0.0))
        return replace(table, columns={**table.columns, **held})

    draft.change_tables(settled)


def set_levels(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Replace each run of values that agree within `tolerance` by the roundest number near them.

    A column that does not consist of such runs is returned unchanged.
    """
    starts = np.flatnonzero(steps_at(values, tolerance))
    lengths = np.diff(np.r_[starts, len(values)])
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    if np.median(lengths) < 3 or not 0 < np.max(high - low) <= tolerance:
        return values
    levels, margin = (low + high) / 2, high - low
    if ((margin > 0.05 * np.abs(levels) + 2e-4) & (low * high > 0)).any():
        return values  # a small voltage that is measured, as across an open channel
    for digits in range(6, -1, -1):
        rounded = np.round((low + high) / 2, digits) + 0.0
        levels = np.where(np.abs(rounded - (low + high) / 2) <= margin, rounded, levels)
    return np.repeat(levels, lengths)


def drop_duplicates(draft: Draft) -> None:
    """Drop identical rows, and warn of rows that repeat a bias with other readings."""
    counts: Counter[str] = Counter()

    def distinct(table: Table) -> Table:
        # Any other voltage (bulk, base) is a setting too.
        settings = [
            values
            for name, values in table.columns.items()
            if name in (*_SETTINGS, *draft.stepped) or name.startswith("v")
        ]
        if (
            not table.columns.keys() & READINGS
            or draft.stepped.keys() - table.columns.keys()
            or not settings
            or len(table) < 2
        ):
            return table
        repeated = repeated_rows(settings)
        if not repeated.any():
            return table
        copies = repeated_rows(list(table.columns.values()))
        counts["copies"] += int(copies.sum())
        counts["repeats"] += int(repeated.sum() - copies.sum())
        return table.where(~copies)

    draft.change_tables(distinct)
    if counts["copies"]:
        draft.doubts.append(f"dropped {counted(counts['copies'], 'duplicate row')}")
    if counts["repeats"]:
        draft.doubts.append(
            f"{counted(counts['repeats'], 'duplicate point')} with the bias of an earlier one but other readings, "
            "as in a double sweep; all are kept"
        )


def repeated_rows(columns: list[np.ndarray]) -> np.ndarray:
    """A boolean for each row of these equally long columns: whether it equals an earlier row."""
    keys = np.nan_to_num(np.array(columns), nan=np.inf)
    order = np.lexsort(keys)
    repeated = np.zeros(len(order), dtype=bool)
    repeated[order[1:]] = (keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0)
    return repeated


def dc_points(draft: Draft, pulsed: bool = False) -> dict[str, np.ndarray]:
    """Every bias and current of a file, from tables and sweeps alike; NaN where unknown."""
    names = ("vgs", "vds", "temperature", "id", "ig", "vgq", "vdq")
    needed = {"vgs", "vds", "id"}
    biases = [[s.bias.get(name, np.nan) for name in names] for s in draft.sweeps if needed <= s.bias.keys()]
    parts = [np.array([] if pulsed else biases).reshape(-1, len(names)).T]
    for table in draft.tables:
        if (
            needed <= table.columns.keys()
            and table.pulsed == pulsed
            and not (table.is_power_sweep or table.switch_curve)
        ):
            parts.append(np.array([table.columns.get(name, np.full(len(table), np.nan)) for name in names]))
    points = np.concatenate(parts, axis=1)
    return dict(zip(names, points[:, np.isfinite(points[3])], strict=True))


def check_offset(draft: Draft) -> None:
    """Warn of a drain current at Vds = 0 that the gate's current cannot explain."""
    points = dc_points(draft, pulsed=any(table.pulsed for table in draft.tables))
    at_zero = np.abs(points["vds"]) < 1e-4
    if not at_zero.any() or at_zero.all():
        return
    drain, gate = points["id"][at_zero], np.nan_to_num(points["ig"][at_zero])
    # Where the gate conducts, its share cannot be told from an offset.
    quiet = np.abs(drain) > 4 * np.abs(gate)
    # An offset of the voltage drives a current only through an open channel.
    drain = drain[quiet][np.argsort(points["vgs"][at_zero][quiet])]
    drain = drain[len(drain) // 2 :] if len(drain) >= 10 else drain
    if len(drain) < 2:
        return
    offset = float(np.median(drain))
    scatter = 1.5 * float(np.median(np.abs(drain - offset)))
    # Without ig, only a steady value rules leakage out. Few points need a wide margin.
    margin = 5 if np.isnan(points["ig"]).all() else 4 / np.sqrt(len(drain))
    full_scale = float(np.percentile(np.abs(points["id"][~at_zero]), 95))
    if abs(offset) > max(1e-3 * full_scale, (margin + 20 / (len(drain) - 1) ** 2) * scatter, 1e-9):
        draft.doubts.append(
            f"id has an offset of about {engineering(offset, 'A', 2)} at vds = 0, which gate current does not "
            "explain; it is not subtracted"
        )


def check_current_unit(draft: Draft) -> None:
    """Warn of a current with no unit that is so large that it is probably in mA."""
    for name in sorted(draft.unitless & {"id", "ig"}):
        sizes = np.abs(held_values(draft, name))
        typical = float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0
        gate, drain = held_values(draft, "vgs"), held_values(draft, "vds")
        is_switch = (gate >= _SWITCH_GATE_VOLTS).any() or (drain.size and (drain <= 0).all())
        if typical > (_MOST_AMPERES_OF_A_SWITCH if name == "id" and is_switch else _MOST_AMPERES):
            heading = draft.headings[name]
            draft.doubts.append(
                f"'{heading}' has no unit and is read as {typical:g} A; "
                f"if not, state it, as in {stating(heading, f'{name} (mA)')}"
            )


def check_headings(draft: Draft) -> None:
    """Point to `columns` where a table cannot be fitted because its readings or voltages are not recognised."""
    for table in draft.tables:
        names = table.columns.keys()
        unknown = [draft.headings.get(name, name) for name in names if name not in UNITS]
        listed = ", ".join(unknown[:8])
        has_reading = any(
            name in _READINGS or UNITS.get(name) == "A" or re.match(r"i[_\d]", name) for name in names
        )
        has_voltage = any(name.startswith("v") for name in names)
        if name := next((name for name in UNASSIGNED_CAPACITANCES if name in names), None):
            if not names & CAPACITANCES:
                heading = draft.headings.get(name, name)
                draft.doubts.append(
                    f"it does not say which capacitance '{heading}' is; state it, as in {stating(heading, 'cgs')}"
                )
        elif unknown and not has_reading:
            draft.doubts.append(
                f"no current or capacitance is recognised among its headings ({listed}); "
                f"name them, as in {stating(unknown[-1], 'id (mA)')}"
            )
        elif unknown and not has_voltage and not table.is_power_sweep:
            draft.doubts.append(
                f"no voltage is recognised among its headings ({listed}); "
                f"name them, as in {stating(unknown[0], 'vgs')}"
            )
