"""The plates start small: at the threshold on both sides of the gate, and further along each voltage."""

from collections.abc import Sequence

from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import (
    free,
    free_by_factor,
    gate_capacitance,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    card = state.card
    switch_on("plates", card)
    cgg, threshold, swing, vds = gate_capacitance(card), survey.threshold, survey.swing, survey.highest_vds
    for plate, place, width, share in (
        ("gs1", threshold, swing / 15, 0.05),
        ("gs2", threshold + swing / 2, swing / 8, 0.05),
        ("gd1", threshold, swing / 10, 0.02),
        ("gd2", threshold - vds / 3, vds / 10, 0.02),
        ("ds1", vds / 5, vds / 10, 0.02),
    ):
        free(card, f"c{plate}", share * cgg, 0.3 * cgg)
        free(card, f"v{plate}", place, 4 * width)
        free_by_factor(card, f"w{plate}", width, 4.0, min=width / 6, max=10 * width)
