"""Gives each case the circuit that the card has now."""

from collections.abc import Sequence
from dataclasses import replace

from fitter._engines.bench import feed_names
from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._models.asm_hemt.circuit import UNHEATED, has_options, pulsed, transistor
from fitter._models.asm_hemt.thermal import has_ladder, heat_alone
from fitter._models.large_signal.cases import (
    GATE_CHARGE,
    OF_TRANSISTOR,
    PULSED,
    ZTH,
    pulse_width,
    quiescent_point,
)


def wired(cases: Sequence[Case], card: Card) -> Sequence[Case]:
    """The cases with the card's circuit. One that has it already is kept, so that the engines keep its solution."""
    device = transistor(card.extensions(), has_options(card.shared()), has_ladder(card.shared()))

    def rewired(case: Case) -> Case:
        if case.kind not in (*OF_TRANSISTOR, GATE_CHARGE, ZTH):
            return case
        harness, fixed = case.harness, case.fixed
        if case.kind == PULSED:
            harness, fixed = pulsed(device, *quiescent_point(case), pulse_width(case))
        elif case.kind == GATE_CHARGE:
            # Like a datasheet's other curves it counts as cold, and no bias cable lies in its circuit.
            fixed = {**UNHEATED, **dict.fromkeys(feed_names(device), 0.0)}
        elif case.kind == ZTH:
            harness = heat_alone()
        if (case.circuit, case.harness, case.fixed) == (device, harness, fixed):
            return case
        return replace(case, circuit=device, harness=harness, fixed=fixed)

    return [rewired(case) for case in cases]
