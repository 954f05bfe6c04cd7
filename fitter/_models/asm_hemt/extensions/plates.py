"""Where the plates start: from a datasheet's curves, or else small, at the threshold and along each voltage."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import (
    free,
    free_by_factor,
    gate_capacitance,
    has_measured_charges,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.branches import branch_capacitance
from fitter._models.large_signal.cases import CV, S, is_from_datasheet, pooled_voltage
from fitter._models.large_signal.staircase import fit_staircase

_MOST_STEPS = 4  # the plates that the netlist has for each pair of pins
_MARGIN = 0.1  # of the measured range, so that the last bias shows more than half of a step
# What the core has that follows the drain voltage. Beside a staircase it would only blur the steps.
_REPLACED = {
    "gd": ("cgdl", "vdsatcv", "cfgd", "cfgd0", "cfgdsm", "ktcfgd"),
    "ds": ("cj0", "vbi", "mz", "ktvbi"),
}
_ZEROED = ("cgdl", "cfgd", "cfgd0", "ktcfgd", "cj0")


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the plates into the card, with small steps placed around the threshold and along the drain voltage."""
    card = state.card
    switch_on("plates", card)
    cgg, threshold, swing, vds = gate_capacitance(card), survey.threshold, survey.swing, survey.highest_vds
    usual = {
        "gs1": (threshold, swing / 15, 0.05),
        "gs2": (threshold + swing / 2, swing / 8, 0.05),
        "gd1": (threshold, swing / 10, 0.02),
        "gd2": (threshold - vds / 3, vds / 10, 0.02),
        "ds1": (vds / 5, vds / 10, 0.02),
    }
    follow_datasheet(survey, cases, state)
    if not has_measured_charges(state):
        return
    for plate, (place, width, share) in usual.items():
        if not card[Key(f"c{plate}")].vary:
            _free_plate(card, plate, share * cgg, 0.3 * cgg, place, width)
            _keep_within_the_data(plate, state)


def _keep_within_the_data(plate: str, state: State) -> None:
    """Only the foot of a step beyond them would show, and its height could then be anything under drive."""
    vgs, vds = (pooled_voltage(state.of_kind(S, CV), name) for name in ("vgs", "vds"))
    across = {"gs": vgs, "gd": vgs - vds, "ds": vds}[plate[:2]]
    if span := np.ptp(vds if plate[:2] == "ds" else vgs):
        state.card.propose(f"v{plate}", min=across.min(), max=across.max() - _MARGIN * span)


def follow_datasheet(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Crss and Coss − Crss each get as many plates as their points earn. Plates that the user set stay as they are."""
    card = state.card
    for pair, sign in (("gd", -1), ("ds", 1)):
        vgs, vds, _, farads = branch_capacitance(
            [case for case in cases if is_from_datasheet(case)], f"c{pair}"
        )
        plates = [f"{pair}{number}" for number in range(1, _MOST_STEPS + 1)]
        given = any(card[Key(f"c{plate}")].stated for plate in plates)
        if not farads.size or given or "plates" not in card.extensions():
            continue
        floor, steps = fit_staircase(vds - vgs if pair == "gd" else vds, farads, _MOST_STEPS)
        for name in (*_REPLACED[pair], *(what + plate for plate in plates for what in "cvw")):
            card.propose(name, vary=False, fitted=False)
            if name in _ZEROED or name.removeprefix("c") in plates:
                card.propose(name, value=0.0)
        for plate, (height, place, width) in zip(plates, steps, strict=False):
            _free_plate(card, plate, height, height, sign * place, width)
            # The staircase is the smoothest through its points. A later fit would sharpen it to follow their noise.
            card.propose(f"w{plate}", vary=False)
        free(card, f"c{pair}o", floor / survey.width, np.min(farads) / survey.width)
    _follow_input_capacitance(survey, cases, state)


def _follow_input_capacitance(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Ciss − Crss gets one rising step, if its points earn that."""
    card, sheets = state.card, [case for case in cases if is_from_datasheet(case)]
    (_, vds, _, farads), feedback = (branch_capacitance(sheets, name) for name in ("cgs", "cgd"))
    if (
        not (farads.size and feedback.size)
        or card[Key("cshield")].stated
        or "plates" not in card.extensions()
    ):
        return
    floor, steps = fit_staircase(-vds, farads, 1)
    for height, place, width in steps:
        # With the gate on, the step's slope takes from Crss, and a sharper one could make that negative.
        least = height * survey.swing / (4 * feedback[3].min())
        _free_plate(card, "shield", height, height, -place, max(width, least), least)
    if len(steps) or ("correction" in card.extensions() and not has_measured_charges(state)):
        switch_on("shield", card)
        free(card, "cshield0", floor, floor)
        # These lie behind the correction's bend of the gate. Through it, the fit would trade Coss for Ciss, and the
        # bend's steps along Vds would put a ripple on Crss.
        for name in ("cgso", "cfg"):
            card.propose(name, value=0.0, vary=False, fitted=False)


def _free_plate(
    card: Card, plate: str, height: float, size: float, place: float, width: float, least_width: float = 0.0
) -> None:
    free(card, f"c{plate}", height, size)
    free(card, f"v{plate}", place, 4 * width)
    free_by_factor(
        card, f"w{plate}", width, 4.0, min=float(np.clip(least_width, width / 6, width)), max=10 * width
    )
