"""The kind of device: the one choice from which a usual geometry, the checks and the reported figures follow."""

from collections.abc import Sequence
from typing import NamedTuple

from fitter._fitting.case import Case
from fitter._models.large_signal.cases import GATE_CHARGE, S, is_from_datasheet
from fitter._models.model import DeviceKind

_NAMES = {"rf": "an RF transistor", "switch": "a power switch"}
_SWITCH_AMPERES = 3.0  # normally-off RF transistors are small ones


class Device(NamedTuple):
    """What the device is taken for, and why."""

    kind: DeviceKind
    doubt: str = ""
    """Why it was taken for that, where the data would suit the other kind too."""

    def warnings(self) -> list[str]:
        """A choice that the data leave open is never made silently."""
        other = next(kind for kind in _NAMES if kind != self.kind)
        taken = f"the device is taken for {_NAMES[self.kind]}, because {self.doubt}"
        remedy = f'if it is {_NAMES[other]}, give --device {other}, or device = "{other}" under [fit]'
        return [f"{taken}; {remedy}"] if self.doubt else []


def device_of(cases: Sequence[Case], threshold: float, current: float, stated: DeviceKind | None) -> Device:
    """`current` is the full scale of Id."""
    fitted = [case for case in cases if not case.withheld]
    if stated:
        return Device(stated)
    if any(case.kind == GATE_CHARGE or is_from_datasheet(case) for case in fitted):
        return Device("switch")
    if current <= _SWITCH_AMPERES or any(case.kind == S for case in fitted):
        return Device("rf")
    if threshold > 0:
        return Device("switch", f"it carries {current:.3g} A, is normally off, and has no S-parameters")
    return Device("rf", f"it is normally on, although it carries {current:.3g} A and has no S-parameters")
