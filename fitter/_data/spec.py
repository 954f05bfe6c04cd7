"""One `[[data]]` table of a project file."""

import cmath
import math
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictStr

from fitter._base.units import quantity
from fitter._data.measurement import Role, State
from fitter._data.terminations import impedance


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return quantity(value) if isinstance(value, str) else value


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("must be a finite number")
    return value


def _rising(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] <= limits[1]:
        raise ValueError("must be [low, high]")
    return limits


def _termination(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int | float | complex):
        raise ValueError('must be an impedance in ohm, such as 50 or "20+15j"')
    ohms = impedance(str(value))
    if not (cmath.isfinite(ohms) and ohms.real > 0):
        raise ValueError('must have a real part above zero, as in "20+15j"')
    return f"{ohms.real}{ohms.imag:+}j"


def _finger_width(metres: float) -> float:
    if not 1e-8 <= metres <= 5:
        raise ValueError('must be the width of one finger in metres, such as 50e-6 or "50u"')
    return metres


def _position_as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Number = Annotated[float, BeforeValidator(_number), AfterValidator(_finite)]
"""A finite number, or a string with a prefix such as "1G" or "10 mA"."""

_Positive = Annotated[Number, Field(gt=0)]
_Count = Annotated[int, BeforeValidator(_number), Field(ge=1, le=100_000)]
_Limit = Annotated[float, BeforeValidator(_number)]
_Range = Annotated[tuple[_Limit, _Limit], AfterValidator(_rising)]
# Kept as text that `complex` reads, since JSON has no complex numbers.
_Impedance = Annotated[str, BeforeValidator(_termination)]
_Level = StrictStr | Number
_Name = Annotated[str, BeforeValidator(_position_as_text)]


class DataSpec(BaseModel):
    """A file, and what the user states about it. What is stated wins over what the file says."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: Annotated[str, Field(min_length=1)]
    """A name or a glob. A name that exists as written is that file."""

    # Where the file sweeps one of these, the stated value selects instead of relabelling.
    vgs: Number | None = None
    vds: Number | None = None
    vg1s: Number | None = None
    vg2s: Number | None = None
    ig: Number | None = None
    id: _Positive | None = None
    """The load current of a gate charge curve."""
    temperature: Annotated[Number, Field(gt=-273.15)] | None = None
    frequency: _Positive | None = None

    vgq: Number | None = None
    vdq: Number | None = None
    pulse_width: _Positive | None = None

    source: _Impedance | None = None
    load: _Impedance | None = None
    """What the gate and the drain see in a power sweep, in ohm."""

    w: Annotated[_Positive, AfterValidator(_finger_width)] | None = None
    """The width of one finger of this file's device."""
    nf: _Count | None = None
    gates: _Count | None = None
    """The gates in series in a multi-gate switch."""

    pulsed: bool | None = None
    port: Annotated[int, Field(ge=1)] | None = None
    state: State | None = None
    role: Role | None = None

    frequency_range: _Range | None = None
    vgs_range: _Range | None = None
    vds_range: _Range | None = None

    columns: dict[str, _Name] = Field(default_factory=dict)
    """A heading or position (from 1) and its meaning, in either order: `{ "I2" = "id (mA)" }`."""
    option_line: str | None = None
    """Describes bare columns in Touchstone's order, or corrects a Touchstone file: `"GHz S MA R 50"`."""
    select: dict[str, _Level] = Field(default_factory=dict)
    """One value of each stepped column that is no bias of the model: `{ vb = 0, light = "dark" }`."""
    sheet: _Name | None = None
    """The one sheet of a workbook to read."""
    rows: Literal["vgs", "vds"] | None = None
    """The voltage that runs down the first column of a matrix."""
    values: str | None = None
    """What the cells of a matrix or wide table hold, such as `"id (mA)"`."""
    decimal: Literal[".", ","] | None = None
    width: _Positive | None = None
    """Total gate width, for readings given per width, such as mA/mm."""
    compliance: _Positive | None = None
    """The limit of the drain current (of `i` in a two-terminal table)."""
    keep_glitches: bool | None = None
    """True keeps the frequency points that are out of line with their neighbours."""
    swap_ports: bool | None = None
    """Whether ports 1 and 2 are exchanged; unset, the gain decides."""
