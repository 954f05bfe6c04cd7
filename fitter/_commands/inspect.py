"""`hemtfit inspect`: what is read in a measurement file."""

from os import PathLike, fspath
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from fitter._base.units import engineering
from fitter._data.assemble import Draft
from fitter._data.checks import compare
from fitter._data.checks.sweeps import counted
from fitter._data.geometry import SIZE, describe_dimension
from fitter._data.headings import (
    CAPACITANCES,
    CONDITIONS,
    CURRENTS,
    POWER_UNITS,
    PULSE_SETTINGS,
    TERMINATIONS,
    UNASSIGNED_CAPACITANCES,
    UNITS,
)
from fitter._data.load import read_file
from fitter._data.measurement import Role, SizeOrigin, State, Sweep, Table
from fitter._data.selection import held_values
from fitter._data.sizes import describe_size
from fitter._data.spec import DataSpec

_Kind = Literal["s-parameters", "dc", "pulsed", "c-v", "power-sweep", "gate-charge", "zth", "table", "mixed"]


class ColumnSummary(BaseModel):
    """One quantity, in SI units (temperature in °C)."""

    model_config = ConfigDict(frozen=True)

    name: str
    heading: str | None
    """As the file writes it; None if the value comes from a comment or the file's name."""
    unit: str | None
    min: float
    max: float
    distinct: int
    """How many different values it takes."""


class FileSummary(BaseModel):
    """What hemtfit reads in one file when no project file adds to it."""

    model_config = ConfigDict(frozen=True)

    file: str
    format: str
    kind: _Kind
    role: Role | None
    state: State | None
    ports: int | None
    sweeps: int
    """Frequency sweeps, or the curves of a table."""
    points: int
    """Over all sweeps."""
    frequency_range: tuple[float, float] | None
    biases: tuple[dict[str, float], ...]
    """What is constant in each sweep."""
    columns: tuple[ColumnSummary, ...]
    doubts: tuple[str, ...]
    unmeasured: tuple[str, ...] = ()
    """S-parameters, such as `s12`, that the file holds only a filler for."""
    geometry: dict[str, float] = {}
    """Those of l, w (of one finger), nf, lsg and ldg, in metres, and gates, that the file or its name states."""
    noise: tuple[ColumnSummary, ...] = ()
    """The noise rows: frequency, nfmin_db, gamma_opt (its magnitude at 50 ohm) and rn."""
    size_from: SizeOrigin | None = None

    def lines(self) -> list[str]:
        """The summary as aligned lines of text, as the command prints it."""
        kind = [self.kind, self.ports and counted(self.ports, "port"), self.role, self.state]
        facts = [
            ("file", self.file),
            ("format", self.format),
            ("kind", ", ".join(str(part) for part in kind if part)),
            ("sweeps", f"{self.sweeps}, with {counted(self.points, 'point')} in all"),
            *((column.name, _describe(column)) for column in self.columns),
            *(
                (name, f"{describe_dimension(name, value)} (from the header)")
                for name, value in self.geometry.items()
                if name not in SIZE
            ),
            *(
                [("size", f"{describe_size(self.geometry)} (from the {self.size_from})")]
                if self.size_from
                else []
            ),
            *((f"noise {column.name}", _span(column)) for column in self.noise),
            *(("doubt", doubt) for doubt in self.doubts),
        ]
        width = max(len(label) for label, _ in facts)
        return [f"{label:<{width}}  {text}" for label, text in facts]


def inspect(file: str | PathLike[str]) -> FileSummary:
    """Read a measurement file and say what it holds. Raises InputError if it cannot be read."""
    name = fspath(file) or "."
    draft = read_file(
        Path(name), name, DataSpec(file=name), [Path(name).absolute().parent.name], one_point=True
    )
    compare([draft], amplifier=True)
    return summarise(draft)


def summarise(draft: Draft) -> FileSummary:
    """Describe a file that has been read: its kind, sweeps, biases, columns and doubts."""
    first = draft.measurements[0]
    kinds = {_kind(measurement) for measurement in draft.measurements}
    columns = _columns(draft)
    biases = [dict(sweep.bias) for sweep in draft.sweeps] + [
        bias for table in draft.tables for bias in _curves(table, draft)
    ]
    return FileSummary(
        file=draft.file,
        format=draft.format,
        kind=kinds.pop() if len(kinds) == 1 else "mixed",
        role=first.role,
        state=first.state,
        ports=draft.sweeps[0].ports if draft.sweeps else None,
        sweeps=len(biases),
        points=sum(len(sweep.frequency) for sweep in draft.sweeps) + sum(map(len, draft.tables)),
        frequency_range=next(
            ((column.min, column.max) for column in columns if column.name == "frequency"), None
        ),
        biases=tuple(biases),
        columns=tuple(columns),
        doubts=tuple(dict.fromkeys(draft.doubts)),
        unmeasured=tuple(dict.fromkeys(name for sweep in draft.sweeps for name in sweep.unmeasured)),
        geometry=dict(first.geometry),
        size_from=first.size_from,
        noise=_noise_columns(draft),
    )


def _kind(measurement: Sweep | Table) -> _Kind:
    if isinstance(measurement, Sweep):
        return "s-parameters"
    if measurement.switch_curve:
        return measurement.switch_curve
    if measurement.is_power_sweep:
        return "power-sweep"
    if measurement.columns.keys() & {*CAPACITANCES, *UNASSIGNED_CAPACITANCES}:
        return "c-v"
    if any(name in CURRENTS or UNITS.get(name) == "A" for name in measurement.columns):
        return "pulsed" if measurement.pulsed else "dc"
    return "table"


def _columns(draft: Draft) -> list[ColumnSummary]:
    names = ["frequency"] if draft.sweeps else []
    for measurement in draft.measurements:
        names += measurement.bias if isinstance(measurement, Sweep) else measurement.columns
    summaries, units = [], UNITS | POWER_UNITS
    if "zth" in names:
        units["time"] = "s"
    for name in dict.fromkeys(names):
        held = held_values(draft, name)
        if np.isfinite(held).any():
            summaries.append(_summary(name, held, units.get(name), draft.headings.get(name)))
    return summaries


def _summary(name: str, values: np.ndarray, unit: str | None, heading: str | None = None) -> ColumnSummary:
    levels = np.unique(values[np.isfinite(values)])
    return ColumnSummary(
        name=name, heading=heading, unit=unit, min=levels[0], max=levels[-1], distinct=len(levels)
    )


def _noise_columns(draft: Draft) -> tuple[ColumnSummary, ...]:
    noises = [sweep.noise for sweep in draft.sweeps if sweep.noise]
    if not noises:
        return ()
    return tuple(
        _summary(name, np.abs(np.concatenate([getattr(noise, name) for noise in noises])), unit)
        for name, unit in (("frequency", "Hz"), ("nfmin_db", "dB"), ("gamma_opt", None), ("rn", "ohm"))
    )


def _curves(table: Table, draft: Draft) -> list[dict[str, float]]:
    """The bias of each curve of a table. The setting that changes most often is taken as the swept one."""
    if table.switch_curve:
        return [
            {
                name: float(table.columns[name][0])
                for name in ("vds", "id", "temperature")
                if name in table.columns
            }
        ]
    names = [*CONDITIONS, "vb", "vc", "vbe", "vce", *PULSE_SETTINGS, *draft.stepped]
    if table.is_power_sweep:
        names += ["pin_dbm", "frequency", *TERMINATIONS]
    elif _kind(table) == "c-v":
        names += ["v", "frequency"]
    settings = {name: table.columns[name] for name in names if name in table.columns}
    changes = {name: np.count_nonzero(np.diff(values)) for name, values in table.columns.items()}
    settings |= {
        name: table.columns[name] for name in ("ib", "ig") if 0 < changes.get(name, 0) < len(table) / 20
    }
    swept = max(settings, key=changes.__getitem__, default=None)
    held = {name: values for name, values in settings.items() if name != swept or not changes[name]}
    # A read-back voltage differs in every row.
    held = {name: values for name, values in held.items() if len(np.unique(values)) <= max(1, len(table) / 2)}
    if not held:
        return [{}]
    levels = np.unique(np.nan_to_num(list(held.values())), axis=1)
    return [dict(zip(held, map(float, level), strict=True)) for level in levels.T]


def _span(column: ColumnSummary) -> str:
    low, high = (engineering(value, column.unit or "") for value in (column.min, column.max))
    return low if column.distinct == 1 else f"{low} to {high}, {column.distinct} values"


def _describe(column: ColumnSummary) -> str:
    span = _span(column)
    if column.heading is None and column.name in TERMINATIONS:
        return span
    if column.heading is None:
        return f"{span} (from a comment or the name)"
    return span if column.heading.lower() == column.name else f"{span} (from '{column.heading}')"
