"""The two limits of the traps' speed of capture, between which no DC or S-parameter data can choose.

Under drive, fast traps charge to the peak of the drain's swing, and slow ones to its mean.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from fitter._engines.analyses.scattering import Scattering
from fitter._fitting.card import Key
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.extensions import traps
from fitter._models.large_signal.cases import pooled_voltage
from fitter._models.large_signal.probing import probe_job
from fitter._models.model import OtherLimit
from fitter._models.network import admittance

_FAST_CAPTURE = 1e-7  # s; the netlist's own
_NO_CAPTURE = 1e6  # of the emission time, which alone then sets the traps' speed
_FREQUENCY = np.array([1e8])  # above heat and traps, and below the resonances
_AT_ONCE = 1e-15  # s; traps this fast are settled at any frequency


def assume(cases: Sequence[Case], state: State) -> None:
    """With no pulses to tell, capture is fast only if each lag has the sign of real traps, which lower the current.

    A lag of the other sign stands for something else, and fast capture would make the card gain current under drive.
    """
    card = state.card
    if "traps" not in card.extensions() or card[Key("taucap")].fitted or card[Key("taucap")].stated:
        raise Skip("the speed of capture needs no assumption")
    # The netlist lets the gate's traps capture on the positive swing where this sum is negative.
    is_real = card.value("glagv") + card.value("glagi") >= 0 and _traps_lower_the_current(cases, state)
    card.propose("taucap", value=_FAST_CAPTURE if is_real else _NO_CAPTURE * card.value("tauemit"))


def _traps_lower_the_current(cases: Sequence[Case], state: State) -> bool:
    """Whether, over the measured biases, a higher drain voltage or a lower gate voltage in the past does."""
    vgs, vds = np.unique([pooled_voltage(cases, name) for name in ("vgs", "vds")], axis=1)
    frozen, settled = (
        state.engine.run(
            [probe_job(state, Scattering(_FREQUENCY), {"tauemit": time}, vgs=vgs, vds=vds)]
        ).responses[0]
        for time in (state.card.value("tauemit"), _AT_ONCE)
    )
    _, (gm, gds) = np.nansum((admittance(frozen[:, 0]) - admittance(settled[:, 0])).real, axis=0)
    return bool(
        (gds > 0 or not traps.has("dlag", state.card)) and (gm < 0 or not traps.has("glag", state.card))
    )


def other_limit(values: Mapping[str, float], assumed: Collection[str]) -> OtherLimit | None:
    """See `Model.other_limit`. Only a card with traps has `taucap`."""
    if "taucap" not in assumed:
        return None
    fast, slow = "fast capture", "no fast capture"
    if values["taucap"] < values["tauemit"]:
        taucap, own, other = _NO_CAPTURE * values["tauemit"], fast, slow
    else:
        taucap, own, other = _FAST_CAPTURE, slow, fast
    return OtherLimit(
        {"taucap": taucap},
        f"the card's traps are assumed to have {own}",
        other,
        "pulsed I-V from a quiescent point at 0 V and from one at a high drain voltage would settle it, "
        "as would taucap under [parameters]",
    )
