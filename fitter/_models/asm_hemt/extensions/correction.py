"""The correction starts with its units spread over the measured biases, and all their weights at zero."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.extensions.common import (
    free,
    free_by_factor,
    gate_capacitance,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.parameters import GATE_AND_LEAKAGE
from fitter._models.large_signal.cases import (
    CV,
    DC,
    OF_TRANSISTOR,
    PULSED,
    S,
    is_from_datasheet,
    pooled_voltage,
)

# Each unit's slopes along the gate and drain inputs, and the point that its edge goes through: a share of the way
# from the threshold to the highest gate voltage, and a drain input.
_UNITS = (
    (4, 0, 0, 0), (3, 0, 0.3, 0), (2, 0, 0.7, 0), (0, 2, 0, -0.7),
    (0, 1.5, 0, 0.4), (2, 1.5, 0, 0), (2, -1.5, 0.4, -0.4), (2, -1.5, 0, 0.4),
    (4, 2, -0.15, -0.6), (2, -3, 0.7, -0.6), (4, -2, 0.1, -0.6), (0, 3, 0, -0.3),
)  # fmt: skip
_STEEPEST, _STEEPEST_START = 0.6, 4.5  # in units of one gate step, and of the inputs
# Of Ron·Cgg. A negative capacitance C behind a resistance R is stable only if its charge lags by more than R·|C|.
_LEAST_LAG = 0.2
_MOST_LEAKAGE = 3.0  # times the largest measured
_ANCHOR = 0.3  # of a value, or of its typical size


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the correction into the card with its units spread over the measured biases, and tie the physical values."""
    card = state.card
    _anchor_physical_values(card, survey.swing)
    switch_on("correction", card)
    _scale_to_the_data(survey, state)

    threshold = (card.value("voff") - card.value("ugmid")) / card.value("ugspan")
    # A steep bend of the drain voltage could fold the output curves between the measured biases.
    sizes = {"vg": 2.0, "vd": 0.2}
    if not all(map(is_from_datasheet, state.of_kind(S, CV))):
        sizes |= {"qg": 2.0, "qd": 2.0}
        least = _LEAST_LAG * survey.on_resistance * gate_capacitance(card)
        free(card, "ulag", 1.5 * least, least, min=least, max=10 * least)
    # It takes a fast and a slow view of the same biases to tell the traps' share of a bend.
    if "traps" in card.extensions() and state.of_kind(DC) and state.of_kind(S, PULSED):
        sizes |= {"tg": 1.5, "td": 0.2}
    if (leakage := _reverse_gate_currents(state)).size:
        sizes["ig"] = 8.0
        card.propose("uleakmax", value=_MOST_LEAKAGE * float(leakage.max()))
        for side in "sd":
            free_by_factor(card, f"uleak{side}", float(np.median(leakage)) / survey.highest_vds / 5, 100.0)
    # A unit that is narrower than the measured steps could do anything between them.
    steepest = _STEEPEST * card.value("ugspan") / _gate_step(survey, state)
    for number, (slope, drain, share, place) in enumerate(_UNITS, 1):
        gate = slope * min(1.0, steepest / _STEEPEST_START)
        free(card, f"u{number}g", gate, min(0.7, steepest / 4), min=-steepest, max=steepest)
        free(card, f"u{number}d", drain, 0.7)
        free(card, f"u{number}b", -gate * (threshold + share * (1 - threshold)) - drain * place, 0.7)
        for name, size in sizes.items():
            free(card, f"u{number}{name}", 0.0, size)


def _gate_step(survey: SizedSurvey, state: State) -> float:
    """The usual distance between the measured gate voltages above the threshold."""
    vgs = pooled_voltage(state.of_kind(DC, PULSED, S) or state.cases, "vgs")
    levels = np.unique(np.round(vgs[vgs > survey.threshold], 2))
    return float(np.median(np.diff(levels))) if len(levels) > 1 else survey.swing


def _anchor_physical_values(card: Card, swing: float) -> None:
    """The correction could take over the work of many. The leakage terms are left to share theirs with it."""
    for (name, _), item in list(card.items()):
        if item.fitted and name not in GATE_AND_LEAKAGE:
            size = item.value if item.log else item.size
            size = swing / 20 if name == "voff" else size
            card.propose(name, anchor=(item.value, _ANCHOR * size))


def _scale_to_the_data(survey: SizedSurvey, state: State) -> None:
    # Beyond the currents, a bend of the gate voltage would rest on nothing.
    cases = [case for case in state.of_kind(*OF_TRANSISTOR) if not is_from_datasheet(case)] or state.cases
    card, vds = state.card, pooled_voltage(cases, "vds")
    # The correction lies inside the traps' shift of the gate.
    vgs = pooled_voltage(cases, "vgs") * (1 + card.value("glagv")) - card.value("dlagv") * vds
    knee = min(survey.knee, survey.highest_conducting_vds / 3)
    for letter, inputs in (("g", vgs), ("d", np.arcsinh(vds / knee))):
        card.propose(f"u{letter}mid", value=(inputs.max() + inputs.min()) / 2)
        card.propose(f"u{letter}span", value=max(np.ptp(inputs) / 2, 0.1))
    card.propose("udknee", value=knee)
    card.propose("ushift", value=survey.swing / 10)
    card.propose("ucap", value=gate_capacitance(card) / 10)


def _reverse_gate_currents(state: State) -> np.ndarray:
    """Their sizes in amperes; none where the card has no gate current."""
    current = np.concatenate([[], *(case.column("ig") for case in state.of_kind(DC))])
    return -current[current < 0] if state.card.value("gatemod") else np.empty(0)
