"""The outer network starts with a share of the core's own resistances and overlaps, so that little changes."""

from collections.abc import Sequence

import numpy as np

from fitter._base.units import Z0
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import (
    free,
    free_by_factor,
    gate_capacitance,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import S

_SHARE = 0.4  # from a start near zero, the network seldom takes over what the core already fits


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the network into the card, with start values scaled to the device's resistances and gate capacitance."""
    card, width, value = state.card, survey.width, state.card.value
    switch_on("network", card)
    ron, cgg = survey.on_resistance, gate_capacitance(card)
    # Across less, the core's own capacitances, which are not all positive, make modes that grow within femtoseconds.
    least = 1e-2 * ron

    squares = (value("xgw") + value("w") / (3 * value("ngcon"))) / (value("ngcon") * value("nf") * value("l"))
    for name, source, factor in (
        ("rgx", "rshg", squares),
        ("rsx", "rsc", 1 / width),
        ("rdx", "rdc", 1 / width),
    ):
        resistance = factor * _taken(card, source, name)
        free(card, name, max(resistance, 0.01 * ron), max(resistance, ron / 3), min=least)

    for pair, in_branch in (("gs", 0.7), ("gd", 0.7), ("ds", 0.3)):
        total = width * _taken(card, f"c{pair}o", f"c{pair}x")
        for name, share in ((f"c{pair}x", 1 - in_branch), (f"c{pair}b", in_branch)):
            free(card, name, max(share * total, cgg / 200), max(share * total, cgg / 10))
    free(card, "rgsb", 0.2 / survey.gm, 1 / survey.gm, min=least)
    free(card, "rgdb", 1 / survey.gm, 5 / survey.gm, min=least)
    # The substrate's branch shows only if its corner is near the measured band.
    reactance = 1 / (2 * np.pi * max(case.sweep.frequency[-1] for case in state.of_kind(S)) * cgg)
    free_by_factor(card, "rdsb", 30 * reactance, 30.0, min=min(ron, reactance), max=3000 * reactance)

    switch_on("skin", card)
    for name in ("gskin", "dskin"):
        # A lead matters once its reactance is a good share of the ports' impedance, and so does a loss of that order.
        free(card, name, 0.05 / Z0, 0.3 / Z0)


def _taken(card: Card, source: str, target: str) -> float:
    """Lower a value of the core, and say by how much. Nothing moves where the user has set either end."""
    before = card.value(source)
    if card[Key(source)].is_free and "value" not in card[Key(target)].stated:
        card.propose(source, value=(1 - _SHARE) * before)
    return before - card.value(source)
