"""Stepped columns that no model knows: a substrate bias, light, stress time, the number of a die."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitter._data.assemble import Draft
from fitter._data.checks.tables import repeated_rows, set_levels
from fitter._data.headings import (
    CONDITIONS,
    POWER_UNITS,
    PULSE_SETTINGS,
    READINGS,
    SUBSTRATE_VOLTAGE,
    TERMINATIONS,
    UNITS,
    VOLTAGES,
)
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._data.selection import as_written, in_toml, keep_between, listed_levels

_SETTINGS = (*CONDITIONS, *PULSE_SETTINGS, "frequency", "pin_dbm", *TERMINATIONS)
_MODELLED = {*_SETTINGS, *READINGS, *POWER_UNITS, "vs"}
_NOISE_OF_A_STEP = 0.02  # of the column's range

_Columns = Mapping[str, np.ndarray]


def settle_noisy_steps(draft: Draft) -> None:
    """Give a stepped column that was read back with noise, such as a lamp's power, its set values.

    A column is changed only if those values then count as steps, so that a reading keeps its own.
    """

    def settled(table: Table) -> Table:
        columns = dict(table.columns)
        settings = {name: columns[name] for name in _SETTINGS if name in columns}
        if not settings.keys() & VOLTAGES:
            return table
        for name, values in table.columns.items():
            if name in _MODELLED or name in draft.labels or _changes_rarely(values):
                continue
            levels = set_levels(values, _NOISE_OF_A_STEP * float(np.ptp(values)))
            if _changes_rarely(levels) and _stepped({**settings, name: levels}, draft):
                columns[name] = levels
        return replace(table, columns=columns)

    draft.change_tables(settled)


def _changes_rarely(values: np.ndarray) -> bool:
    """Whether a column holds each value for several rows, as the outer variable of a sweep does."""
    return bool(3 * np.count_nonzero(np.diff(np.nan_to_num(values))) < len(values))


def name_stepped_columns(draft: Draft, keep_one: bool) -> None:
    """Warn of each stepped column that no model knows, and record it in `draft.stepped`.

    Curves at several values of such a column are not one device, so with `keep_one` a table keeps just one
    value.
    """
    rows = _pooled(draft)
    while name := _stepped(rows, draft):
        values = rows[name]
        level = _default_level(values)
        draft.stepped[name] = as_written(draft, name, level)
        key = name if name.isascii() else in_toml(name)
        example = f"select = {{ {key} = {in_toml(draft.stepped[name])} }}"
        found = f"it steps {name} ({listed_levels(draft, name)}), which is no bias of the transistor models"
        if not {"vds"} < rows.keys() & set(VOLTAGES):
            found += " (if it is the gate's or the drain's, name it in `columns`)"
        if keep_one and not draft.sweeps:
            keep_between(draft, name, level, level)
            draft.doubts.append(
                f"{found}; only one value is used, as with {example}; `select` chooses another"
            )
        else:
            draft.doubts.append(f"{found}; {example} keeps one value")
        rows = {other: column[values == level] for other, column in rows.items()}
    if draft.labels:
        draft.measurements = [_without_labels(measurement, draft) for measurement in draft.measurements]


def _default_level(values: np.ndarray) -> float:
    """The value nearest 0 (no bias, light or stress), among those that have more than a few rows."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    levels = levels[counts >= counts.max() / 3]
    return float(levels[np.argmin(np.abs(levels))])


def _without_labels(measurement: Measurement, draft: Draft) -> Measurement:
    if isinstance(measurement, Sweep):
        return replace(measurement, bias={k: v for k, v in measurement.bias.items() if k not in draft.labels})
    return replace(
        measurement, columns={k: v for k, v in measurement.columns.items() if k not in draft.labels}
    )


def _pooled(draft: Draft) -> _Columns:
    """A row for each sweep or, in a file with none, the rows of all tables. NaN where a column is absent."""
    parts: list[_Columns] = [
        {name: np.array([value]) for name, value in s.bias.items()} for s in draft.sweeps
    ]
    parts = parts or [table.columns for table in draft.tables]
    names = dict.fromkeys(name for part in parts for name in part)
    if not names.keys() & VOLTAGES or names.keys() <= _MODELLED:
        return {}
    lengths = [len(next(iter(part.values()), [0])) for part in parts]
    return {
        name: np.concatenate(
            [part.get(name, np.full(n, np.nan)) for part, n in zip(parts, lengths, strict=True)]
        )
        for name in names
    }


def _count_distinct(columns: list[np.ndarray]) -> int:
    return int(np.sum(~repeated_rows(columns)))


def _stepped(rows: _Columns, draft: Draft) -> str | None:
    """The first unknown column that distinguishes rows of equal bias, and changes in regular steps."""
    candidates = [
        name
        for name, values in rows.items()
        if name not in _MODELLED
        and UNITS.get(name) != "A"
        and np.nanmax(values, initial=-np.inf) > np.nanmin(values, initial=np.inf)
    ]
    if not candidates:
        return None
    settings = [np.round(rows[name], 2 if name in VOLTAGES else 12) for name in _SETTINGS if name in rows]
    biases, length = _count_distinct(settings), len(settings[0])
    for name in sorted(candidates, key=lambda name: not name.startswith("v")):
        values = rows[name]
        if SUBSTRATE_VOLTAGE.fullmatch(name) and np.nanmax(values) - np.nanmin(values) > 0.05:
            return name
        if biases == length:
            continue
        combinations, levels = _count_distinct([*settings, values]), _count_distinct([values])
        is_outer = bool(draft.sweeps) or _changes_rarely(values)
        fills_a_grid = biases > 2 and combinations >= 0.9 * biases * levels
        if combinations >= 1.2 * biases and (is_outer or fills_a_grid):
            return name
    return None
