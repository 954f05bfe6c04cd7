"""The parameters that the steps of a flow share."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

_NEAR_A_BOUND = 0.01
_CONTRADICTS = 3.0  # widths of a prior


class Key(NamedTuple):
    """Names one parameter of a card."""

    name: str
    group: str = ""
    """Empty for a parameter that all measurements share; else the bias or state that it belongs to."""

    def __str__(self) -> str:
        return f"{self.group}.{self.name}" if self.group else self.name


class Ceiling(NamedTuple):
    """The most that a value can plausibly be. It does not bound the fit, since what it rests on may be wrong."""

    value: float
    basis: str
    """What sets it, such as `the drain current`."""


@dataclass(frozen=True)
class Parameter:
    """`value`, `min`, `max`, `vary` and `expr` mean what they mean in lmfit."""

    value: float
    min: float = -math.inf
    max: float = math.inf
    vary: bool = True
    expr: str | None = None
    unit: str = ""
    reach: tuple[float, float] | None = None
    """Where `min` and `max` are guesses: how far they may give way to a fit that ends on them."""
    scale: float | None = None
    """A typical size, which the optimiser sees as 1. The value serves where none is given."""
    log: bool = False
    """Optimise the logarithm, for a positive value that may be decades off."""
    prior: tuple[float, float] | None = None
    """A plausible value and how far from it is still plausible. It decides only what the data leave open."""
    prior_factor: tuple[float, float] | None = None
    """The same for a value that cannot be zero: a plausible value, and by what factor it may be off."""
    ceiling: Ceiling | None = None
    resolution: float = 0.0
    """An error bar below this counts as determined even when the value is about zero."""
    inverse: bool = False
    """The data see its reciprocal. So a small value is never about zero: a little less effect would make it huge."""
    advice: str = ""
    """The measurement that would determine it."""
    assumed: bool = False
    """It rests on an assumption that the data cannot test, so it is undetermined whatever its error bar says."""
    least_stderr: float = 0.0
    """What another minimum that fits about as well demands of the error bar."""
    start: float | None = None
    """The value before any fit."""
    fitted: bool = False
    part: str = ""
    """The extension of the model that it belongs to."""
    dormant: bool = False
    """The circuit lacks that extension, unless a step adds it."""
    stated: frozenset[str] = frozenset()
    """The fields that the user set, which no model rule may change."""

    @property
    def is_free(self) -> bool:
        """Whether a step may fit it."""
        return self.vary and self.expr is None and self.min < self.max

    @property
    def size(self) -> float:
        """The typical size that the optimiser divides it by, in its own unit."""
        span = self.max - self.min
        size = self.scale or abs(self.value) or (span / 10 if 0 < span < math.inf else 1.0)
        return min(size, 10 * span) if span > 0 else size


class Card(Mapping[Key, Parameter]):
    """All the parameters of one extraction, by `Key`. Steps change it in place; `Card(card)` makes a copy."""

    def __init__(self, parameters: Mapping[Key, Parameter] | None = None) -> None:
        self._parameters = dict(parameters or {})

    def __getitem__(self, key: Key) -> Parameter:
        return self._parameters[key]

    def __setitem__(self, key: Key, parameter: Parameter) -> None:
        self._parameters[key] = parameter

    def __iter__(self) -> Iterator[Key]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)

    def find(self, name: str, group: str = "") -> Key | None:
        """The group's own parameter of that name, or else the shared one."""
        key = Key(name, group)
        if group and key not in self._parameters:
            key = Key(name)
        return key if key in self._parameters else None

    def value(self, name: str, group: str = "") -> float:
        """The value of the group's own parameter of that name, or else of the shared one."""
        return self._parameters[self.find(name, group) or Key(name, group)].value

    def shared(self) -> dict[str, float]:
        """The values that all measurements share."""
        return {key.name: item.value for key, item in self.items() if not (key.group or item.dormant)}

    def extensions(self) -> set[str]:
        """Those that the circuit has."""
        return {item.part for item in self.values() if item.part and not item.dormant}

    def restore(self, earlier: Mapping[Key, Parameter]) -> None:
        """Put these parameters in as they are, whatever the user stated."""
        self._parameters.update(earlier)

    def propose(self, name: str, group: str = "", /, **fields: Any) -> None:
        """Set fields as a model's rule sees fit: what the user stated wins, and the value stays within its bounds."""
        key = self.find(name, group) or Key(name, group)
        old = self._parameters[key]
        fields = {field: item for field, item in fields.items() if _is_usable(field, item)}
        new = replace(old, **{field: item for field, item in fields.items() if field not in old.stated})
        new = _trusting_the_user(reconciled(new))
        is_start = "value" in fields and "value" not in old.stated and not old.fitted
        self._parameters[key] = replace(new, start=new.value) if is_start else new

    def store(self, values: Mapping[Key, float], fitted: bool = False) -> None:
        """Take values from a fit, which may move a start value that the user stated."""
        for key, value in values.items():
            old = self._parameters[key]
            if fitted:
                start = old.value if old.start is None else old.start
                old = replace(old, fitted=True, start=start, stated=old.stated - {"value"})
            self._parameters[key] = replace(old, value=value)


def _trusting_the_user(parameter: Parameter) -> Parameter:
    """A prior that a stated start value contradicts comes from a failed closed form, and would drag the fit there."""
    value = parameter.value
    if "value" not in parameter.stated:
        return parameter
    if parameter.prior_factor and value > 0:
        usual, factor = parameter.prior_factor
        if abs(math.log(value / usual)) > _CONTRADICTS * math.log(factor):
            return replace(parameter, prior_factor=(value, factor))
    elif parameter.prior and abs(value - parameter.prior[0]) > _CONTRADICTS * parameter.prior[1]:
        return replace(parameter, prior=(value, max(parameter.prior[1], abs(value))))
    return parameter


def widened(parameter: Parameter) -> Parameter:
    """With three times the room, on the side where its value rests on a guessed bound; else itself."""
    if parameter.reach is None:
        return parameter
    low, high, value = parameter.min, parameter.max, parameter.value
    near = _NEAR_A_BOUND * (abs(value) if parameter.log else min(parameter.size, high - low))
    if value - low < near and "min" not in parameter.stated:
        low = max(low / 3 if parameter.log else low - 2 * (high - low), min(parameter.reach[0], low))
    elif high - value < near and "max" not in parameter.stated:
        high = min(high * 3 if parameter.log else high + 2 * (high - low), max(parameter.reach[1], high))
    return (
        parameter if (low, high) == (parameter.min, parameter.max) else replace(parameter, min=low, max=high)
    )


def _is_usable(field: str, item: Any) -> bool:
    """Closed forms give NaN, zero or infinity on data that are nothing like the model; the old field then stays."""
    if item is None or field not in ("value", "min", "max", "scale", "prior", "prior_factor"):
        return True
    if field in ("min", "max"):
        return not math.isnan(item)
    numbers = item if isinstance(item, tuple) else (item,)
    positive = {"value": (), "prior": numbers[1:]}.get(field, numbers)
    return all(map(math.isfinite, numbers)) and all(number > 0 for number in positive)


def reconciled(parameter: Parameter) -> Parameter:
    """Where value and bounds conflict, the ones that the user did not state give way."""
    low, high, value, stated = parameter.min, parameter.max, float(parameter.value), parameter.stated
    if "value" in stated:
        low, high = min(low, value), max(high, value)
    if low >= high and len(stated & {"min", "max"}) == 1:
        low, high = (low, math.inf) if "min" in stated else (0.0 if high > 0 else -math.inf, high)
    return replace(parameter, min=float(low), max=float(high), value=float(min(max(value, low), high)))
