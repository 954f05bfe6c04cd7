"""The project file, format 1."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from fitter._data.spec import DataSpec, Number

Range = tuple[Number, Number]
Pin = Annotated[str, BeforeValidator(lambda pin: str(pin) if type(pin) is int else pin)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Setting(_Table):
    """One entry of `[parameters]`, in lmfit's words."""

    value: Number | None = None
    min: Number | float | None = None
    max: Number | float | None = None
    vary: bool | None = None
    expr: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_value_is_known(cls, entry: Any) -> Any:
        return entry if isinstance(entry, dict | cls) else {"value": entry, "vary": False}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [number for number in (self.min, self.value, self.max) if number is not None]
        if any(number != number for number in given) or given != sorted(given):
            raise ValueError("min, value and max must be numbers in rising order")
        if self.min is not None and self.min == self.max:
            raise ValueError("min equals max; write a plain value to fix a parameter")
        if self.expr is not None and (self.min is not None or self.max is not None or self.vary):
            raise ValueError("a parameter with an expr follows others, so it takes no min, max or vary")
        return self


def _is_like_a_setting_key(key: str) -> bool:
    return bool(difflib.get_close_matches(key, Setting.model_fields, cutoff=0.65))


class StepChange(_Table):
    """What a project may set on a step; the rest stays as the model has it."""

    free: tuple[str, ...] | None = None
    data: tuple[str, ...] | None = None
    vgs_range: Range | None = None
    vds_range: Range | None = None
    temperature_range: Range | None = None
    frequency_range: Range | None = None
    residual: Literal["relative", "absolute", "log"] | None = None
    robust: bool | None = None
    search: Literal["none", "auto", "multistart", "global"] | None = None


class NamedStep(StepChange):
    """One entry of `[[steps]]`."""

    name: str


class FitOptions(_Table):
    """The table `[fit]`."""

    start: str | None = None
    window: Annotated[float, Field(gt=0, le=1)] | None = None
    search: Literal["none", "auto", "multistart", "global"] | None = None
    extensions: tuple[Literal["heat", "network", "delay", "traps", "plates", "correction"], ...] | None = None
    package: bool | None = None
    device: Literal["rf", "switch"] | None = None
    power: bool = False
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0


class Project(_Table):
    """A whole project file. docs/project-file.md describes every key."""

    format: Literal[1] = 1
    model: str
    name: Annotated[str, Field(min_length=1)] = "dut"
    note: str | None = None
    subcircuit: str | None = None
    dialect: Literal["ngspice", "pspice", "ltspice"] | None = None
    ports: tuple[Pin, ...] = ()
    per_bias: tuple[str, ...] = ()
    parameters: dict[str, Setting] = {}
    data: Annotated[tuple[DataSpec, ...], Field(min_length=1)]
    fit: FitOptions = FitOptions()
    steps: Annotated[tuple[NamedStep, ...], Field(min_length=1)] | None = None
    step: dict[str, StepChange] = {}

    @field_validator("parameters", mode="before")
    @classmethod
    def _dotted_names(cls, entries: Any) -> Any:
        """Without quotes, TOML reads `d1.is = 1e-14` as a table `d1`."""
        if not isinstance(entries, dict):
            return entries
        flat: dict[str, Any] = {}
        for name, entry in entries.items():
            # A misspelt key of a setting is better reported as that.
            if isinstance(entry, dict) and entry and not any(map(_is_like_a_setting_key, entry)):
                flat |= {f"{name}.{inner}": item for inner, item in cls._dotted_names(entry).items()}
            else:
                flat[name] = entry
        return flat
