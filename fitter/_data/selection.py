"""What the user states of a file's conditions: it replaces a constant, and selects from what is swept."""

import json
from dataclasses import replace

import numpy as np

from fitter._base.errors import suggest
from fitter._base.units import Z0, quantity
from fitter._data.assemble import Draft
from fitter._data.errors import refusal
from fitter._data.headings import CONDITIONS, PULSE_SETTINGS, UNITS, drift, interpret, plain
from fitter._data.measurement import Measurement, Sweep, Table

_STATED = (*CONDITIONS, "ig", "id", "frequency", *PULSE_SETTINGS)
_SAME_IMPEDANCE = 0.02


def apply_stated(draft: Draft) -> None:
    """Apply the `select`, the stated conditions, the ranges and the terminations of the draft's `[[data]]` table."""
    if draft.spec.id is not None and not all(
        isinstance(item, Table) and item.switch_curve == "gate-charge" for item in draft.measurements
    ):
        raise refusal(
            "`id` is the load current of a gate charge curve, but this is no table of qg and vgs",
            "remove the key, or name those columns in `columns`",
        )
    for key, level in draft.spec.select.items():
        _select(draft, key, level)
    for name in _STATED:
        if (value := getattr(draft.spec, name)) is not None:
            _state(draft, name, value)
    for name in ("frequency", "vgs", "vds"):
        if limits := getattr(draft.spec, f"{name}_range"):
            _select_range(draft, name, *limits)
    for side in ("source", "load"):
        _terminate(draft, side)


def held_values(draft: Draft, name: str) -> np.ndarray:
    """All values of a column or a bias in a file, as one flat SI array; empty if it has no such name."""
    found = (values_of(measurement, name) for measurement in draft.measurements)
    return np.concatenate([[], *(values for values in found if values is not None)])


def as_written(draft: Draft, name: str, value: float) -> float | str:
    """A value of a column, as `select` takes it."""
    return list(draft.labels[name])[int(value)] if name in draft.labels else float(f"{value:.10g}")


def in_toml(level: float | str) -> str:
    """A value of `select`, as a project file writes it."""
    return json.dumps(level, ensure_ascii=False) if isinstance(level, str) else f"{level:.10g}"


def listed_levels(draft: Draft, name: str) -> str:
    """The distinct values of a column as `select` takes them, for a message; at most eight."""
    held = held_values(draft, name)
    levels = [in_toml(as_written(draft, name, value)) for value in dict.fromkeys(held[np.isfinite(held)])]
    return ", ".join(levels if len(levels) <= 8 else [*levels[:6], "...", levels[-1]])


def _select(draft: Draft, key: str, level: float | str) -> None:
    names = {plain(heading): name for name, heading in draft.headings.items()}
    for measurement in draft.measurements:
        names |= {
            name: name
            for name in (measurement.bias if isinstance(measurement, Sweep) else measurement.columns)
        }
    name = names.get(plain(key)) or names.get(interpret(key).name)
    if not name or not np.isfinite(held := held_values(draft, name)).any():
        raise refusal(f"`select`: there is no column '{key}'", suggest(key, sorted(set(names.values()))))
    if name in draft.labels:
        value = draft.labels[name].get(plain(level) if isinstance(level, str) else in_toml(level), np.nan)
    else:
        try:
            value = quantity(level) if isinstance(level, str) else level
        except ValueError:
            value = np.nan
    tolerance = drift(name, value) if name in UNITS else 1e-6 * abs(value)
    if not (np.abs(held - value) <= tolerance).any():
        raise refusal(
            f"`select`: {name} is never {in_toml(level)}", f"choose one of {listed_levels(draft, name)}"
        )
    keep_between(draft, name, value - tolerance, value + tolerance)


def _terminate(draft: Draft, side: str) -> None:
    """Give each power sweep the columns of its source or its load."""
    stated = complex(text) if (text := getattr(draft.spec, side)) else None
    names = (f"{side}_re", f"{side}_im")
    if stated is not None and not any(table.is_power_sweep for table in draft.tables):
        draft.doubts.append(f"it has no columns of input and output power, so `{side}` has no effect")
    for index, table in enumerate(draft.measurements):
        if not isinstance(table, Table) or not table.is_power_sweep:
            continue
        columns = table.columns
        if names[0] in columns and names[1] in columns:
            held = columns[names[0]] + 1j * columns[names[1]]
        else:
            held = np.full(len(table), stated or Z0, dtype=complex)
            if stated is None:
                draft.doubts.append(
                    f"it does not give its {side} impedance, so 50 ohm is assumed; "
                    f'if not, state it, as in {side} = "20+15j"'
                )
        if stated is not None:
            table, held = _at_stated_termination(table, held, stated, side, draft.doubts)
        if not (passive := held.real > 0).any():
            raise refusal(
                f"its {side} has no positive resistance",
                f'state it in ohm, as in {side} = "20+15j"',
                table.line,
            )
        if not passive.all():  # an active bench reaches beyond the chart
            draft.doubts.append(
                f"its {side} has no positive resistance in {(~passive).sum()} of {len(held)} rows; they are left out"
            )
        table = replace(table, columns={**table.columns, names[0]: held.real, names[1]: held.imag})
        draft.measurements[index] = table.where(passive)


def _at_stated_termination(
    table: Table, held: np.ndarray, stated: complex, side: str, doubts: list[str]
) -> tuple[Table, np.ndarray]:
    """As with a voltage, the stated impedance replaces a constant one, and selects among several."""
    near = np.abs(held - stated) <= _SAME_IMPEDANCE * abs(stated)
    if (np.abs(held - held[0]) <= _SAME_IMPEDANCE * abs(held[0])).all():
        if not near.any():
            doubts.append(f"it says {side} = {held[0]:.4g} ohm; the stated {stated:.4g} ohm is used")
        return table, np.full(len(table), stated)
    if not near.any():
        nearest = held[np.argmin(np.abs(held - stated))]
        raise refusal(
            f"{side} = {stated:.4g} is stated, but it steps the {side} through other values",
            f'remove the key, or state the nearest, {side} = "{nearest:.4g}"',
        )
    return table.where(near), held[near]


def values_of(measurement: Measurement, name: str) -> np.ndarray | None:
    """A table's column, a sweep's frequencies, or one value of its bias; None where it has no such name."""
    if isinstance(measurement, Table):
        return measurement.columns.get(name)
    if name == "frequency":
        return measurement.frequency
    return np.array([measurement.bias[name]]) if name in measurement.bias else None


def _state(draft: Draft, name: str, value: float) -> None:
    held = held_values(draft, name)
    held = held[np.isfinite(held)]
    tolerance, unit = drift(name, value), UNITS[name]
    if len(held) and np.ptp(held) > 2 * max(tolerance, drift(name, float(held[0]))):
        nearest = float(held[np.argmin(np.abs(held - value))])
        span = f"it sweeps {name} from {held.min():g} to {held.max():g} {unit}"
        if abs(nearest - value) > tolerance:
            raise refusal(
                f"{name} = {value:g} is stated, but {span} and the nearest is {nearest:g}",
                "state a value that it holds, or remove the key",
            )
        draft.doubts.append(f"{span}; only the stated {name} = {value:g} {unit} is used")
        keep_between(draft, name, value - tolerance, value + tolerance)
        draft.measurements = [
            m if values_of(m, name) is not None else _with(m, name, value) for m in draft.measurements
        ]
        return
    if len(held) and abs(held[0] - value) > 2 * tolerance:
        draft.doubts.append(f"it says {name} = {held[0]:g} {unit}; the stated {value:g} {unit} is used")
    draft.measurements = [_with(measurement, name, value) for measurement in draft.measurements]


def _with(measurement: Measurement, name: str, value: float) -> Measurement:
    if isinstance(measurement, Table):
        return replace(measurement, columns={**measurement.columns, name: np.full(len(measurement), value)})
    if name == "frequency":
        return replace(measurement.where(slice(1)), frequency=np.array([value]))
    return replace(measurement, bias={**measurement.bias, name: value})


def _select_range(draft: Draft, name: str, low: float, high: float) -> None:
    held = held_values(draft, name)
    if not len(held):
        draft.doubts.append(f"it has no {name}, so {name}_range has no effect")
        return
    # Rounding in the file must not cost the end points.
    keep_between(draft, name, low - 1e-6 * abs(low) - 1e-9, high + 1e-6 * abs(high) + 1e-9)
    if not draft.measurements:
        raise refusal(
            f"{name}_range = [{low:g}, {high:g}] selects nothing: "
            f"{name} runs from {held.min():g} to {held.max():g} {UNITS[name]}",
            "widen the range, or remove it",
        )


def keep_between(draft: Draft, name: str, low: float, high: float) -> None:
    """Keep the rows and sweeps in which `name` lies in that range. A measurement without it stays whole."""
    kept = []
    for measurement in draft.measurements:
        values = values_of(measurement, name)
        inside = np.array([True]) if values is None else (values >= low) & (values <= high)
        if isinstance(measurement, Sweep) and measurement.noise and name == "frequency":
            noise = measurement.noise
            noise = noise.where((noise.frequency >= low) & (noise.frequency <= high))
            measurement = replace(measurement, noise=noise if len(noise.frequency) else None)
        if inside.any():
            kept.append(measurement if inside.all() else measurement.where(inside))
    draft.measurements = kept
