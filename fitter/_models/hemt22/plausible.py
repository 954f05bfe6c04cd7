"""The most that a FET's elements can plausibly be, given its gain and its current."""

from collections.abc import Sequence

import numpy as np

from fitter._data.measurement import Sweep
from fitter._fitting.card import Card, Ceiling, Key
from fitter._fitting.case import Case
from fitter._models import elements
from fitter._models.network import admittance, omega, regress

# Times the transconductance at the pins, or over it. Usual devices stay below a third of these.
_MOST_GM = 5.0
_MOST_RESISTANCE = {"rs": 1.5, "rd": 6.0, "rg": 10.0}
# The same for the bounds in a package. Usual devices have a gm below 2, and an Ri below 1.
_BOUND_OF_GM, _BOUND_OF_RI = 3.0, 3.0


def _has_gain(case: Case) -> bool:
    return bool(abs(case.sweep.s[0, 1, 0]) > 2 * abs(case.sweep.s[0, 0, 1]))


def _at_pins(sweep: Sweep) -> tuple[float, float]:
    """The least and the most that the transconductance at the pins may be, in siemens.

    A large gate resonates with its lead near the bottom of the band, where Y21 is then several times its value at DC.
    So the lowest octave is also extended to DC, along Re(1/Y21) = 1/G − a·ω².
    """
    w = omega(sweep)
    low = slice(max(2, int(np.sum(w <= 2 * w[0]))))
    y, w = admittance(sweep.s[low]), w[low]
    transfer = y[:, 1, 0] - y[:, 0, 1]
    found = [float(abs(transfer[0]))]
    if len(w) > 1 and transfer.all():
        resistance = float(regress((1 / transfer).real, [np.ones_like(w), w**2])[0])
        found += [1 / resistance] if resistance > 0 else []
    return min(found), max(found)


def set_ceilings(card: Card, hot: Sequence[Case]) -> None:
    """Give gm and the access resistances their ceilings, from the hot cases that show gain."""
    gains = [_at_pins(case.sweep) for case in hot if _has_gain(case)]
    if not gains:
        return
    least, most = np.max(gains, axis=0).tolist()
    for name, factor in _MOST_RESISTANCE.items():
        card.propose(name, ceiling=Ceiling(factor / least, "the gain at the pins"))
    by_gain, by_current = Ceiling(_MOST_GM * most, "the gain at the pins"), elements.most_gm(hot)
    for case in hot:
        card.propose("gm", case.group, ceiling=min(by_gain, by_current.get(case, by_gain)))


def set_bounds(card: Card, hot: Sequence[Case]) -> None:
    """Keep the FET of a packaged part within what its own gain allows.

    No lumped circuit matches a package exactly, and a large FET is nearly a short beside it. Unbounded, Ri and Rd take
    up the package's loss. Rs then nears 1/G, where gm can grow without limit and change nothing at the pins.
    """

    def bound(key: Key, most: float) -> None:
        card.propose(*key, max=min(most, card[key].max))

    for case in filter(_has_gain, hot):
        least, most = _at_pins(case.sweep)
        bound(Key("gm", case.group), _BOUND_OF_GM * most)
        bound(Key("ri", case.group), _BOUND_OF_RI / least)
    for key in map(Key, _MOST_RESISTANCE):
        if ceiling := card[key].ceiling:
            bound(key, ceiling.value)
