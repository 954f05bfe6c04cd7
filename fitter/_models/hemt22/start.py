"""Start values, bounds and priors of a bare die, from the closed forms."""

from collections.abc import Sequence

import numpy as np

from fitter._data.measurement import Sweep
from fitter._fitting.card import Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models import elements
from fitter._models.hemt22 import direct
from fitter._models.hemt22.circuit import ELECTRODES, LEADS, PADS, RESISTANCES
from fitter._models.intrinsic import elements as intrinsic_elements
from fitter._models.network import omega


def extrinsic(cases: Sequence[Case], state: State) -> None:
    """The twelve extrinsic elements from cold data, or roughly from hot data, and the cold states inside them."""
    card = state.card
    pinched, forward = (
        [case.sweep for case in cases if case.kind == kind] for kind in ("pinch-off", "forward")
    )
    # The deepest pinch-off has the least capacitance, and the most open channel the least resistance.
    basis = min(
        pinched or [case.sweep for case in cases if case.kind != "forward"] or forward,
        key=lambda sweep: direct.total_capacitances(sweep)[0],
    )
    if not pinched and (hot := [case.sweep for case in cases if case.kind == "hot"]):
        basis = max(hot, key=lambda sweep: abs(sweep.s[0, 1, 0]))
    values = direct.from_pinch_off(basis) if pinched else direct.without_pinch_off(basis)
    if forward:
        most_open = min(forward, key=lambda sweep: sweep.s[0, 1, 1].real)
        values |= direct.from_forward(most_open, values, values["rs"] + values["rd"] if pinched else None)

    totals, top = direct.total_capacitances(basis), float(omega(basis)[-1])
    if not pinched:
        totals = np.maximum(totals, np.array([1.0, 0.5, 0.1]) * totals[0])
    for outer, inner, total in zip(PADS, ELECTRODES, totals, strict=True):
        for name, share in ((outer, 0.1), (inner, 0.25)):
            prior = (share * total, 0.3 * total)
            card.propose(name, value=values[name], scale=share * total, max=1.2 * total, prior=prior)
    lead = max(values["lg"], values["ld"], 2.0 / top)
    for name in LEADS:
        scale = lead / (5 if name == "ls" else 1)
        card.propose(name, value=values[name], scale=scale, prior=(values[name], 2 * lead))
    access = max(sum(values[name] for name in RESISTANCES) / 3, 0.02 / (top * totals[0]))
    for name in RESISTANCES:
        value = max(values[name], access / 4)
        card.propose(name, value=value, scale=max(value, access / 2), prior_factor=(value, 3.0))
    intrinsic([case for case in cases if case.kind in ("pinch-off", "forward")], state)


def intrinsic(cases: Sequence[Case], state: State) -> None:
    """Each case's own elements, inside the extrinsic ones that the card has now."""
    card, outside = state.card, state.card.shared()
    access = outside["rs"] + outside["rd"]
    for case in cases:
        sweep = case.sweep
        found = intrinsic_elements(direct.intrinsic_admittance(sweep, outside), omega(sweep))
        if case.kind == "forward":
            gate, drain, source = direct.forward_tee(sweep, outside)
            channel = max(float(np.median((drain + source).real)) - access, access / 50)
            _, leakage, capacitance = direct.gate_diode(gate, omega(sweep))
            found = {
                "cgs": capacitance / 2,
                "ggsf": leakage / 2,
                "ri": channel / 6,
                "cds": 0.0,
                "gds": 1 / channel,
            }
        elements.propose_intrinsic(card, case.group, found, float(omega(sweep)[-1]))
        if case.kind == "pinch-off":
            # The paper takes the depleted device as pure capacitance; this lets data say otherwise.
            for name in ("ri", "rgd"):
                card.propose(
                    name, case.group, value=access / 20, scale=access / 10, prior_factor=(access / 20, 2.5)
                )
        elif case.kind == "forward":
            # A distributed channel leaves a sixth of its resistance in each gate branch.
            card.propose("ri", case.group, scale=access / 10, prior_factor=(found["ri"], 3.0))
            # Left to itself the channel can shrink to nothing, and hand its resistance to Rs and Rd.
            expected = min(found["gds"], 8 / access)
            card.propose(
                "gds", case.group, log=True, min=0.1 / access, max=1000 / access, prior_factor=(expected, 3.0)
            )
            card.propose("cds", case.group, prior=(0.0, card[Key("cpdi")].max))


def remaining_intrinsic(cases: Sequence[Case], state: State) -> None:
    """`intrinsic` for the cases that no step has fitted yet."""
    intrinsic([case for case in cases if not state.card[Key("cgs", case.group)].fitted], state)


def restart(cases: Sequence[Case], state: State) -> None:
    """False minima split the gate's resistance and capacitance wrongly between the electrodes and the FET."""
    card = state.card
    card.propose("rg", value=0.3 * card.value("rg"))
    card.propose("cpgi", value=0.3 * card[Key("cpgi")].size)
    card.propose("cgdi", value=1.3 * card[Key("cgdi")].size)
    for name in ("rs", "rd"):
        card.propose(name, value=1.1 * (card[Key(name)].start or card.value(name)))
    intrinsic([case for case in cases if isinstance(case.data, Sweep)], state)
