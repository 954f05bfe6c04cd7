"""Bias, role and selection: what the user states, then what the file holds, its comments, and its name."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._data.assemble import Draft, drift
from fitter._data.headings import AT_ONE_FREQUENCY, CONDITIONS, PULSE_SETTINGS, READINGS, UNITS
from fitter._data.hints import Hints, from_name, from_notes
from fitter._data.measurement import Measurement, Role, Sweep, Table

_STATED = (*CONDITIONS, "ig", "frequency", *PULSE_SETTINGS)
_SAME_IMPEDANCE = 0.02
_CONTACT_COLUMNS = ((1, "vgs", "ig"), (2, "vds", "id"), (1, "v1", "i1"), (2, "v2", "i2"))


def hints_of(file: str, notes: list[str], draft: Draft) -> Hints:
    """What the name and the comments of a file say; the comments win."""
    path = PurePath(file)
    # A name with no extension may still hold a decimal point: "vg_-2.5".
    named = from_name(path.stem if path.suffix[1:2].isalpha() else path.name)
    noted = from_notes(notes, bare_values=bool(draft.sweeps))
    for name in CONDITIONS:
        if name in named.bias and name in noted.bias:
            first, second = named.bias[name], noted.bias[name]
            if abs(first - second) > 10 * drift(name, first):
                noted.doubts[name] = (
                    f"{name} is {first:g} by its name but {second:g} by its comments, which win"
                )
    return named.overridden_by(noted)


def label(draft: Draft, hints: Hints) -> None:
    """Give each measurement its bias and role, and keep those that the user selected."""
    stated = {name: value for name in _STATED if (value := getattr(draft.spec, name)) is not None}
    role = draft.spec.role or _confirmed_role(draft, hints)
    draft.measurements = [
        _sweep_labelled(m, draft, hints, role)
        if isinstance(m, Sweep)
        else _table_labelled(m, draft, hints, role)
        for m in draft.measurements
    ]
    for name, value in stated.items():
        _state(draft, name, value)
    for name in ("frequency", "vgs", "vds"):
        if limits := getattr(draft.spec, f"{name}_range"):
            _select_range(draft, name, *limits)
    for side in ("source", "load"):
        _terminate(draft, side, hints)


def _terminate(draft: Draft, side: str, hints: Hints) -> None:
    """Give each power sweep the columns of its source or its load."""
    stated = complex(text) if (text := getattr(draft.spec, side)) else None
    names = (f"{side}_re", f"{side}_im")
    if stated is not None and not any(table.is_power_sweep for table in draft.tables):
        draft.doubts.append(f"it has no columns of input and output power, so `{side}` has no effect")
    for index, table in enumerate(draft.measurements):
        if not isinstance(table, Table) or not table.is_power_sweep:
            continue
        columns = {name: np.full(len(table), value) for name, value in hints.terminations.items()}
        columns |= table.columns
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
        if not (held.real > 0).all():
            raise InputError(
                f'its {side} has no positive resistance; state it in ohm, as in {side} = "20+15j"',
                line=table.line,
            )
        draft.measurements[index] = replace(
            table, columns={**table.columns, names[0]: held.real, names[1]: held.imag}
        )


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
        raise InputError(
            f"{side} = {stated:.4g} is stated, but it steps the {side} through other values; "
            f'remove the key, or state the nearest, {side} = "{nearest:.4g}"'
        )
    return table.where(near), held[near]


def _hinted(draft: Draft, hints: Hints, wanted: list[str]) -> dict[str, float]:
    unsettled = [name for name in wanted if getattr(draft.spec, name, None) is None]
    for name in unsettled:
        if name in hints.doubts and hints.doubts[name] not in draft.doubts:
            draft.doubts.append(hints.doubts[name])
    return {name: hints.bias[name] for name in unsettled if name in hints.bias}


def _sweep_labelled(sweep: Sweep, draft: Draft, hints: Hints, role: Role | None) -> Sweep:
    if role == "contact":
        raise InputError("a contact measurement is a table of v and i, not S-parameters")
    # One current in a comment cannot belong to every bias of a file.
    wanted = [*CONDITIONS, "id", "ig"] if len(draft.measurements) == 1 else list(CONDITIONS)
    bias = _hinted(draft, hints, [name for name in wanted if name not in sweep.bias]) | dict(sweep.bias)
    return replace(sweep, bias=bias, role=role, state=draft.spec.state or hints.state)


def _table_labelled(table: Table, draft: Draft, hints: Hints, role: Role | None) -> Table:
    spec, columns = draft.spec, dict(table.columns)
    port = spec.port or hints.port
    if role == "contact":
        columns, port = _contact_columns(columns, port)
    wanted = ["temperature"]
    if role != "contact" and columns.keys() & {"id", "ig", *AT_ONE_FREQUENCY}:
        wanted = [*CONDITIONS, *PULSE_SETTINGS]
    if columns.keys() & AT_ONE_FREQUENCY:
        wanted.append("frequency")
    hinted = _hinted(draft, hints, [name for name in wanted if name not in columns])
    columns |= {name: np.full(len(table), value) for name, value in hinted.items()}
    has_pulse_settings = any(name in columns or getattr(spec, name) is not None for name in PULSE_SETTINGS)
    pulsed = (hints.pulsed or table.pulsed or has_pulse_settings) if spec.pulsed is None else spec.pulsed
    return replace(table, columns=columns, role=role, state=spec.state, pulsed=pulsed, port=port)


def _contact_columns(
    columns: dict[str, np.ndarray], port: int | None
) -> tuple[dict[str, np.ndarray], int | None]:
    if {"v", "i"} <= columns.keys():
        return columns, port
    swept = [
        (number, v, i)
        for number, v, i in _CONTACT_COLUMNS
        if v in columns and i in columns and np.ptp(columns[v]) != 0
    ]
    if len(swept) != 1:
        raise InputError(
            f"a contact table needs columns v and i, but has {', '.join(columns)}; use `columns`"
        )
    number, v, i = swept[0]
    return {{v: "v", i: "i"}.get(name, name): values for name, values in columns.items()}, port or number


def _confirmed_role(draft: Draft, hints: Hints) -> Role | None:
    """A word in a name is only a claim: `open.s2p` must also look like an open."""
    role, sweeps = hints.role, draft.sweeps
    if role == "contact":
        two_terminal = all(not {"vgs", "vds"} <= table.columns.keys() for table in draft.tables)
        readable = all(table.columns.keys() & {*READINGS, "i1", "i2"} for table in draft.tables)
        return role if not sweeps and two_terminal and readable else None
    if role is None or draft.tables:
        return None
    if all(fits_role(sweep, role) for sweep in sweeps):
        biased = any(
            abs((hints.bias | dict(s.bias)).get(name, 0)) > 0.05 for s in sweeps for name in ("vgs", "vds")
        )
        if role not in ("open", "short") or not biased:
            return role
    draft.doubts.append(f"its name suggests the role '{role}', but its data do not; it is given no role")
    return None


def fits_role(sweep: Sweep, role: Role) -> bool:
    """Whether the lowest frequencies look as the role says they should."""
    s = sweep.s[:5]
    if sweep.unmeasured:  # judged as if it were the same from both ends
        s = np.where(s == 0, s[:, ::-1, ::-1], s)
    low = np.median(np.abs(s), axis=0)
    reflection = np.median(np.diagonal(s, axis1=1, axis2=2).real, axis=0)
    reciprocal = np.abs(low - low.T).max() < 0.2
    if role in ("open", "short"):
        reflects = (np.diag(low) > 0.6).all() and ((reflection > 0) == (role == "open")).all()
        return bool(reciprocal and reflects)
    return bool(reciprocal) or role != "forward"


def values_of(measurement: Measurement, name: str) -> np.ndarray | None:
    if isinstance(measurement, Table):
        return measurement.columns.get(name)
    if name == "frequency":
        return measurement.frequency
    return np.array([measurement.bias[name]]) if name in measurement.bias else None


def _state(draft: Draft, name: str, value: float) -> None:
    found = [values for m in draft.measurements if (values := values_of(m, name)) is not None]
    held = np.concatenate(found) if found else np.array([])
    held = held[np.isfinite(held)]
    tolerance, unit = drift(name, value), UNITS[name]
    if len(held) and np.ptp(held) > 2 * max(tolerance, drift(name, float(held[0]))):
        nearest = float(held[np.argmin(np.abs(held - value))])
        span = f"it sweeps {name} from {held.min():g} to {held.max():g} {unit}"
        if abs(nearest - value) > tolerance:
            raise InputError(f"{name} = {value:g} is stated, but {span} and the nearest is {nearest:g}")
        draft.doubts.append(f"{span}; only the stated {name} = {value:g} {unit} is used")
        _keep(draft, name, value - tolerance, value + tolerance)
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
    found = [values for m in draft.measurements if (values := values_of(m, name)) is not None]
    if not found:
        draft.doubts.append(f"it has no {name}, so {name}_range has no effect")
        return
    # Rounding in the file must not cost the end points.
    _keep(draft, name, low - 1e-6 * abs(low) - 1e-9, high + 1e-6 * abs(high) + 1e-9)
    if not draft.measurements:
        held = np.concatenate(found)
        raise InputError(
            f"{name}_range = [{low:g}, {high:g}] selects nothing: "
            f"{name} runs from {held.min():g} to {held.max():g} {UNITS[name]}"
        )


def _keep(draft: Draft, name: str, low: float, high: float) -> None:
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
