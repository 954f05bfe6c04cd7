"""The most that a FET's elements can plausibly be, given its gain and its current."""

from collections.abc import Sequence

from scipy import constants

from fitter._engines.bench import ROOM_TEMPERATURE
from fitter._fitting.card import Card, Ceiling
from fitter._fitting.case import Case
from fitter._models.network import admittance

# Times the transconductance at the pins, or over it. Usual devices stay below a third of these.
_MOST_GM = 5.0
_MOST_RESISTANCE = {"rs": 1.5, "rd": 6.0, "rg": 10.0}
_CURRENT_OFFSET = 0.02  # of the largest current: offsets and traps can leave gain where almost none flows


def set_ceilings(card: Card, hot: Sequence[Case]) -> None:
    """Give gm and the access resistances their ceilings, from the hot cases that show gain."""
    lowest = [
        admittance(case.sweep.s[0])
        for case in hot
        if abs(case.sweep.s[0, 1, 0]) > 2 * abs(case.sweep.s[0, 0, 1])
    ]
    if not lowest:
        return
    at_pins = max(float(abs(y[1, 0] - y[0, 1])) for y in lowest)
    for name, most in _MOST_RESISTANCE.items():
        card.propose(name, ceiling=Ceiling(most / at_pins, "the gain at the pins"))
    offset = _CURRENT_OFFSET * max(abs(case.sweep.bias.get("id", 0.0)) for case in hot)
    for case in hot:
        bias, ceiling = case.sweep.bias, Ceiling(_MOST_GM * at_pins, "the gain at the pins")
        if "id" in bias and offset:
            # No transistor beats a bipolar one, whose gm is Id·q/kT.
            kelvin = bias.get("temperature", ROOM_TEMPERATURE) + constants.zero_Celsius
            by_current = (abs(bias["id"]) + offset) * constants.e / (constants.k * kelvin)
            ceiling = min(ceiling, Ceiling(by_current, "the stated drain current"))
        card.propose("gm", case.group, ceiling=ceiling)
