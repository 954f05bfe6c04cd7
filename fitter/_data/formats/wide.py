"""Tables with several curves side by side become one group of columns for each curve."""

import re
from dataclasses import replace

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data import limits
from fitter._data.block import Column, constant
from fitter._data.errors import refusal
from fitter._data.formats.cells import with_prefix
from fitter._data.formats.numbers import number
from fitter._data.headings import CONDITION, READINGS, interpret, parse_unit, plain
from fitter._data.hints import from_name
from fitter._data.spec import DataSpec

_STEP = re.compile(r"(?<=[a-z_\]\)])\s?\((\d+)\)", re.IGNORECASE)
_TERSE_CONDITION = re.compile(
    r"(?P<named>_v[gd]s?_?[mn]?\d{1,4}(?:[p.]\d+)?v?)$|(?<=\w) ?(?:\(|@ ?)(?P<level>[+-]?\d{1,4}(?:[.,]\d+)?) ?V\b\)?",
    re.IGNORECASE,
)
_VOLTS = rf"[ ,;]*([+-]?{UNSIGNED_NUMBER})[ ,;]*(m(?=v))?v?[ ,;]*"
_STEPPED_SOURCE = re.compile(rf"\b(v\w*) ?={_VOLTS}to{_VOLTS}in{_VOLTS}step")
_OTHER_AXIS = {"vgs": "vds", "vds": "vgs"}
_AXIS_WITH_UNIT = re.compile(r"\bv_?[gd]s? ?[(\[]m?v[)\]]", re.IGNORECASE)
_QUANTITY_IN_TITLE = re.compile(
    r"(?<![a-z])(i_?[dg]s?|c(?:gs|gd|ds)|(?:drain|gate) current)(?![a-z])(?: ?(?:[(\[/,]|in ) ?([a-zμ/]+))?"
)

_Conditions = tuple[tuple[str, float], ...]


def without_step(heading: str) -> str:
    """A heading less the number of its step: `DrainI(3)` gives `DrainI`."""
    return _STEP.sub("", heading)


def split(
    columns: list[Column], is_matrix: bool, titles: list[str], spec: DataSpec, doubts: list[str]
) -> list[list[Column]]:
    """One list of columns for each curve of a table; a single list if its curves do not lie side by side.

    A bias that a heading or one of the `titles` gives becomes a constant column. `is_matrix` says that the
    headings are the values of a voltage.
    """
    columns = columns if is_matrix else _with_plain_conditions(columns)
    if is_matrix:
        groups = _matrix(columns, titles, spec, doubts)
    elif any(CONDITION.search(plain(column.heading)) for column in columns):
        groups = _by_condition(columns, titles, spec, doubts)
    else:
        groups = _by_step(columns) or _by_repetition(columns) or [columns]
    if len(groups) == 1 and groups[0]:
        groups = [groups[0] + _sources_in_titles(groups[0], titles)]
    return groups if len(groups) == 1 else [_without_padding(group) for group in groups]


def _sources_in_titles(columns: list[Column], titles: list[str]) -> list[Column]:
    """The 4155 and 4156 analysers give the stepped source only as `VG= -2 to 0 in 0.5 step`."""
    names, length = (
        {interpret(column.heading).name for column in columns},
        max(len(c.values) for c in columns),
    )
    for match in filter(None, (_STEPPED_SOURCE.search(plain(title[:200])) for title in titles[:50])):
        start, stop, step = (float(match[n]) * (1e-3 if match[n + 1] else 1) for n in (2, 4, 6))
        count = abs((stop - start) / step) + 1 if step else 0
        if interpret(match[1]).name not in names and 1 <= count <= length and length % round(count) == 0:
            levels = np.round(np.linspace(start, stop, round(count)), 12)
            return [Column(match[1], np.repeat(levels, length // round(count)), forced=True)]
    return []


def _with_plain_conditions(columns: list[Column]) -> list[Column]:
    """Beside an axis `Vd`, both `Id_Vg_m2p5` and `Id(-2.5V)` mean `Id Vg=-2.5`."""
    axes = {name for column in columns if (name := interpret(column.heading).name) in _OTHER_AXIS}
    if len(axes) != 1:
        return columns
    stepped = _OTHER_AXIS[axes.pop()]

    def spelled_out(match: re.Match[str]) -> str:
        bias = (
            from_name(match[0]).bias if match["named"] else {stepped: float(match["level"].replace(",", "."))}
        )
        return f" {stepped}={bias[stepped]!r} " if stepped in bias else match[0]

    return [replace(column, heading=_TERSE_CONDITION.sub(spelled_out, column.heading)) for column in columns]


def _without_padding(group: list[Column]) -> list[Column]:
    """Cut off the empty cells under a curve that is shorter than its neighbours."""
    length = max(len(column.values) for column in group)
    full = [column for column in group if len(column.values) == length]
    own = full[1:] or full
    filled = np.flatnonzero(np.any([~np.isnan(column.values) for column in own], axis=0))
    end = filled[-1] + 1 if len(filled) else length
    return [replace(column, values=column.values[:end]) for column in group]


def _by_step(columns: list[Column]) -> list[list[Column]]:
    steps: dict[str, list[Column]] = {}
    shared = []
    for column in columns:
        bare = replace(column, heading=without_step(column.heading))
        match = _STEP.search(column.heading)
        # In `V(1), V(2)` the numbers are nodes.
        if match and plain(bare.heading) not in ("v", "i"):
            steps.setdefault(match[1], []).append(bare)
        else:
            shared.append(column)
    limits.require_within(len(shared) * len(steps), 10 * limits.COLUMNS, "columns")
    return [shared + group for group in steps.values()]


def _by_repetition(columns: list[Column]) -> list[list[Column]]:
    """Split headings that repeat, as in `Vg, Vd, Id, Vg, Vd, Id`; empty if they do not."""
    headings = [plain(column.heading) for column in columns]
    period = headings.index(headings[0], 1) if headings and headings[0] in headings[1:] else 0
    if period < 2 or headings != headings[:period] * (len(headings) // period):
        return []
    return [columns[start : start + period] for start in range(0, len(columns), period)]


def _by_condition(
    columns: list[Column], titles: list[str], spec: DataSpec, doubts: list[str]
) -> list[list[Column]]:
    parsed = [_conditions(column) for column in columns]
    levels: dict[str, set[float]] = {}
    for _, conditions in parsed:
        for name, value in conditions:
            levels.setdefault(name, set()).add(value)
    everywhere = [constant(name, min(values)) for name, values in levels.items() if len(values) == 1]
    plain_columns = len({column.heading for column, conditions in parsed if not conditions})
    limits.require_within(plain_columns * (len(parsed) - plain_columns), 10 * limits.COLUMNS, "columns")
    groups: dict[_Conditions, list[Column]] = {}
    shared: dict[str, Column] = {}
    for column, conditions in parsed:
        if (conditions and not interpret(column.heading).name) or parse_unit(column.heading):
            column = replace(column, heading=_quantity(titles, column.heading, spec, doubts))
        if own := tuple(pair for pair in conditions if len(levels[pair[0]]) > 1):
            # In `Vd, Id(Vg=0), Vd, Id(Vg=1)` each curve takes the axis to its left.
            groups.setdefault(own, list(shared.values())).append(column)
        else:
            shared[plain(column.heading)] = column
    if not groups:
        return [[*shared.values(), *everywhere]]
    result = []
    for conditions, group in groups.items():
        present = {plain(column.heading) for column in group}
        late = [column for heading, column in shared.items() if heading not in present]
        result.append([*group, *late, *everywhere, *(constant(name, value) for name, value in conditions)])
    return result


def _conditions(column: Column) -> tuple[Column, _Conditions]:
    heading = plain(column.heading)
    found = []
    for name, before, digits, after in CONDITION.findall(heading):
        name = "temperature" if name == "t" else name
        found.append(
            (f"{name} ({before or after})" if before or after else name, float(digits.replace(",", ".")))
        )
    if not found:
        return column, ()
    bare = re.sub(r"\(\W*\)|\[\W*\]|@|\bat\b|\bfor\b", " ", CONDITION.sub("", heading)).strip(" _,;:")
    return replace(column, heading=bare), tuple(found)


def _quantity(titles: list[str], unit: str, spec: DataSpec, doubts: list[str]) -> str:
    """The heading for cells whose own heading gives only a bias, and perhaps a unit."""
    if spec.values:
        return spec.values
    unit = unit.strip("()[] ") if parse_unit(unit) else ""
    found: dict[str, str] = {}
    for title in titles:
        for name, written in _QUANTITY_IN_TITLE.findall(plain(title)[:500]):
            name = interpret(name).name
            found[name] = written if parse_unit(written) else found.get(name, "")
    if len(found) == 1 and (name := next(iter(found))) in READINGS and (unit := unit or found[name]):
        return f"{name} ({unit})"
    name = next(iter(found)) if len(found) == 1 else "id"
    heading = f"{name} ({unit})" if unit else name
    doubts.append(
        f"its headings do not say what the cells hold; they are read as {heading if unit else name + ' in SI units'}, "
        'unless you state another, as in values = "id (mA)"'
    )
    return heading


def axes_in(corner: str) -> list[str]:
    """The voltages that the corner cell of a matrix names, as in `Vd\\Vg`."""
    pieces = re.split(r"\\|/(?!m?V\b|[mu]m)|\||\bvs\b\.?|:", corner)
    return [piece.strip() for piece in pieces if interpret(piece).name in _OTHER_AXIS]


def _matrix(
    columns: list[Column], titles: list[str], spec: DataSpec, doubts: list[str]
) -> list[list[Column]]:
    corner, *curves = columns
    axes = axes_in(corner.heading)
    by_name = {interpret(axis).name: axis for axis in axes}
    down = spec.rows or (interpret(axes[0]).name if axes else None)
    if down is None:
        raise refusal(
            "is a matrix that does not say which voltage runs down its first column",
            'state rows = "vds" or rows = "vgs"',
        )
    across = _OTHER_AXIS[down]
    if titles:
        by_name = {interpret(axis).name: axis for axis in _AXIS_WITH_UNIT.findall(titles[-1])} | by_name
    if len(axes) > 1 and not spec.rows:
        doubts.append(
            f"'{corner.heading}' is read as {down} down the rows and {across} across; rows = \"{across}\" turns it"
        )
    heading = _quantity([*titles, corner.heading], "", spec, doubts)
    axis = replace(corner, heading=by_name.get(down, down))
    groups = []
    for curve in curves:
        level, label = number(curve.heading), by_name.get(across, across)
        if level is None:
            level, label = with_prefix(curve.heading), across
        if level is None:
            raise refusal(
                f"column {curve.position} of the matrix has no voltage above it",
                "write the voltage there, or delete the column",
            )
        groups.append([axis, replace(curve, heading=heading), constant(label, level)])
    return groups
