"""Bias, role and geometry: what the user states, then what the file holds, its comments, and its name."""

import re
from dataclasses import replace
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from fitter._data.assemble import Draft, assign_capacitance
from fitter._data.errors import refusal
from fitter._data.geometry import SIZE, geometry_in
from fitter._data.headings import (
    AT_ONE_FREQUENCY,
    CAPACITANCES,
    CONDITIONS,
    PULSE_SETTINGS,
    READINGS,
    UNASSIGNED_CAPACITANCES,
    UNITS,
    drift,
)
from fitter._data.hints import Hints, from_name, from_notes
from fitter._data.measurement import Role, SizeOrigin, Sweep, Table
from fitter._data.selection import apply_stated, values_of
from fitter._data.sizes import describe_size

_M = TypeVar("_M", Sweep, Table)
_CONTACT_COLUMNS = ((1, "vgs", "ig"), (2, "vds", "id"), (1, "v1", "i1"), (2, "v2", "i2"))


def hints_of(file: str, notes: list[str], draft: Draft) -> Hints:
    """What the name and the comments of a file say; the comments win."""
    path = PurePath(file)
    # A name with no extension may still hold a decimal point: "vg_-2.5".
    is_cv = any(table.columns.keys() & {*CAPACITANCES, *UNASSIGNED_CAPACITANCES} for table in draft.tables)
    named = from_name(path.stem if path.suffix[1:2].isalpha() else path.name, is_cv=is_cv)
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
    role = draft.spec.role or _confirmed_role(draft, hints)
    draft.measurements = [
        _sweep_labelled(_with_origins(m, draft, hints), draft, hints, role)
        if isinstance(m, Sweep)
        else _table_labelled(_with_origins(m, draft, hints), draft, hints, role)
        for m in draft.measurements
    ]
    apply_stated(draft)


def take_geometry_from_columns(draft: Draft) -> None:
    """Add to each measurement's geometry the dimensions that are constant columns, such as `Lg (um)`."""
    for index, measurement in enumerate(draft.measurements):
        if isinstance(measurement, Sweep):
            constants = dict(measurement.bias)
        else:
            constants = {name: v[0] for name, v in measurement.columns.items() if v[0] == v.min() == v.max()}
        statements = [
            re.sub(r"_([nuμm]?m)$", r" (\1)", name) + f" = {value:.9g}"
            for name, value in constants.items()
            if name not in UNITS
        ]
        if geometry := geometry_in(statements):
            draft.measurements[index] = replace(measurement, geometry={**measurement.geometry, **geometry})


def _is_whole_width(total: dict[str, float], size: dict[str, float]) -> bool:
    """Whether one w, as in `w400`, is all the fingers of the other size, 4 x 100 µm."""
    return bool(np.isclose(total.get("w", 0), size.get("w", np.inf) * size.get("nf", 1), rtol=0.01, atol=0))


def settle_size(draft: Draft, named: dict[str, float]) -> None:
    """Give each measurement the size that is stated; else that of its header; else the `named` one."""
    stated = {key: float(value) for key in SIZE if (value := getattr(draft.spec, key))}
    for index, measurement in enumerate(draft.measurements):
        header, by_name = dict(measurement.geometry), dict(named)
        if "nf" in named and "nf" not in header and _is_whole_width(header, named):
            del header["w"]
        if any(
            not np.isclose(header.get(key, value), value, rtol=0.01, atol=0) for key, value in named.items()
        ):
            if not stated and ("nf" in named or not _is_whole_width(named, header)):
                draft.doubts.append(
                    f"its size is {describe_size(named)} by its name but {describe_size(header)} by its header, "
                    "which wins; if that is wrong, state `w` and `nf`"
                )
            by_name = {key: value for key, value in named.items() if key == "gates"}
        sources: dict[SizeOrigin, dict[str, float]] = {"project": stated, "header": header, "name": by_name}
        origin = next((origin for key in SIZE for origin, size in sources.items() if key in size), None)
        draft.measurements[index] = replace(measurement, geometry=by_name | header | stated, size_from=origin)


def _with_origins(measurement: _M, draft: Draft, hints: Hints) -> _M:
    """Add the file's geometry, and say where the temperature will come from."""
    origin = measurement.temperature_from
    if values_of(measurement, "temperature") is None:
        origin = hints.temperature_from
    return replace(
        measurement,
        geometry={**hints.geometry, **measurement.geometry},
        temperature_from=origin if draft.spec.temperature is None else None,
    )


def _hinted(draft: Draft, hints: Hints, wanted: list[str]) -> dict[str, float]:
    unsettled = [name for name in wanted if getattr(draft.spec, name, None) is None]
    for name in unsettled:
        if name in hints.doubts and hints.doubts[name] not in draft.doubts:
            draft.doubts.append(hints.doubts[name])
    return {name: hints.bias[name] for name in unsettled if name in hints.bias}


def _sweep_labelled(sweep: Sweep, draft: Draft, hints: Hints, role: Role | None) -> Sweep:
    if role == "contact":
        raise refusal(
            "a contact measurement is a table of v and i, not S-parameters",
            "remove its role, or give the I-V file",
        )
    # One current in a comment cannot belong to every bias of a file.
    wanted = [*CONDITIONS, "id", "ig"] if len(draft.measurements) == 1 else list(CONDITIONS)
    bias = _hinted(draft, hints, [name for name in wanted if name not in sweep.bias]) | dict(sweep.bias)
    return replace(sweep, bias=bias, role=role, state=draft.spec.state or hints.state)


def _table_labelled(table: Table, draft: Draft, hints: Hints, role: Role | None) -> Table:
    spec, columns = draft.spec, assign_capacitance(dict(table.columns), hints, draft)
    port = spec.port or hints.port
    if role == "contact":
        columns, port = _contact_columns(columns, port)
    wanted = ["temperature"]
    if role != "contact" and columns.keys() & {"id", "ig", *AT_ONE_FREQUENCY}:
        wanted = [*CONDITIONS, *PULSE_SETTINGS]
    if table.switch_curve == "gate-charge":
        wanted = ["vds", "id", "temperature"]
    if columns.keys() & AT_ONE_FREQUENCY:
        wanted.append("frequency")
    hinted = _hinted(draft, hints, [name for name in wanted if name not in columns])
    columns |= {name: np.full(len(table), value) for name, value in hinted.items()}
    if table.is_power_sweep:
        columns |= {
            n: np.full(len(table), value) for n, value in hints.of_power_sweep.items() if n not in columns
        }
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
        raise refusal(
            f"a contact table needs columns v and i, but has {', '.join(columns)}", "name them in `columns`"
        )
    number, v, i = swept[0]
    return {{v: "v", i: "i"}.get(name, name): values for name, values in columns.items()}, port or number


def _confirmed_role(draft: Draft, hints: Hints) -> Role | None:
    """The role that a file's name suggests, if its data agree: `open.s2p` must look like an open."""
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
