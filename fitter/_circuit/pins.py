"""What the names of a subcircuit's pins say."""

import re
from collections.abc import Sequence
from typing import Literal

Termination = Literal["ground", "open", "ambient"]

_TAIL = r"_?(in|ext|pin|pad|\d)?"
_GATE, _DRAIN = re.compile(f"n?_?(g|gate){_TAIL}"), re.compile(f"n?_?(d|drain){_TAIL}")
_JUNCTION = re.compile(r"t_?(j|junc|junction|ch|channel)|dt|th|rth|thermal")
_CASE = re.compile(r"t_?(c|case|top|bot|bottom|a|amb|sink)")


def gate_and_drain(pins: Sequence[str]) -> tuple[str | None, str | None]:
    """Each where exactly one pin has such a name."""
    gates, drains = ([pin for pin in pins if pattern.fullmatch(pin)] for pattern in (_GATE, _DRAIN))
    return gates[0] if len(gates) == 1 else None, drains[0] if len(drains) == 1 else None


def terminations(pins: Sequence[str], ports: Sequence[str]) -> dict[str, Termination]:
    """What each pin that is no port is tied to.

    In a vendor's thermal model a voltage stands for a temperature in °C: the junction is open, and the case is ambient.
    """
    spare: dict[str, Termination] = dict.fromkeys((pin for pin in pins if pin not in ports), "ground")
    thermal: dict[str, Termination] = {pin: "open" for pin in spare if _JUNCTION.fullmatch(pin)}
    thermal |= {pin: "ambient" for pin in spare if _CASE.fullmatch(pin)}
    return spare | thermal if len(thermal) < len(spare) else spare
