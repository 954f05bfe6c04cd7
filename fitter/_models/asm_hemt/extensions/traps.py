"""The traps start with no effect. S-parameters show their slopes, and pulsed currents the rest."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.extensions.common import (
    free,
    free_by_factor,
    switch_on,
)
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import DC, PULSED, S, pooled_voltage, pulse_width, quiescent_point
from fitter._models.large_signal.power_sweeps import require_power


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Put the traps into the card and free their lags. Raises Skip where the data show only one state of them."""
    card = state.card
    states = {
        (case.kind, quiescent_point(case)) for case in state.of_kind(DC, PULSED) if _conducts(case, survey)
    }
    if len(states) < 2 and not state.of_kind(S) and "traps" not in card.extensions():
        raise Skip("the currents show one state of the traps only")
    switch_on("traps", card)
    vgs, vds = _largest_voltages(state)
    shift = 0.2 * survey.swing / vds
    free(card, "dlagv", 0.0, shift, min=-3 * shift, max=10 * shift)
    free(card, "dlagi", 0.0, 0.15 / vds, min=-0.5 / vds, max=3 / vds)
    # At -1 the settled traps would cancel the gate.
    free(card, "glagv", 0.0, 0.1, min=-0.8, max=3.0)
    free(card, "glagi", 0.0, 0.05 / vgs, min=-0.5 / vgs, max=0.5 / vgs)
    # Nearly linear over the data, and level not far beyond
    card.propose("dlagmax", value=3 * vds, assumed=True)
    card.propose("glagmax", value=3 * vgs, assumed=True)
    for name in ("taucap", "tauemit"):
        card.propose(name, assumed=True)
    if pulsed := state.of_kind(PULSED):
        _start_from_pulses(card, pulsed, survey.on_resistance, vgs, vds)


def start_from_power(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """A power sweep shows how far the knee walks out, which S-parameters do not."""
    require_power(cases, state)
    if "traps" in state.card.extensions() and not state.of_kind(PULSED):
        _free_walkout(state.card, survey.on_resistance, *_largest_voltages(state))


def _largest_voltages(state: State) -> tuple[float, float]:
    vgs, vds = (
        max(1.0, *(np.abs(pooled_voltage(state.of_kind(DC, PULSED, S), name)).max() for name in names))
        for names in (("vgs", "vgq"), ("vds", "vdq"))
    )
    return vgs, vds


def _free_walkout(card: Card, ron: float, vgs: float, vds: float) -> None:
    free(card, "dlagr", 0.0, ron / vds)
    free(card, "glagr", 0.0, ron / vgs)


def _conducts(case: Case, survey: SizedSurvey) -> bool:
    return bool((np.abs(case.column("id")) > 0.1 * survey.current).any())


def _start_from_pulses(card: Card, pulsed: Sequence[Case], ron: float, vgs: float, vds: float) -> None:
    _free_walkout(card, ron, vgs, vds)
    free_by_factor(card, "dlagmax", 3 * vds, 3.0, min=0.2 * vds, max=10 * vds, assumed=False)
    # The currents show what share is captured within a pulse, so the time is only as good as the pulse's width.
    widths = [pulse_width(case) for case in pulsed]
    unknown = any(np.isnan(case.column("pulse_width")).any() for case in pulsed)
    shortest, longest = min(widths), max(widths)
    free_by_factor(card, "taucap", shortest, 100.0, min=shortest / 50, max=200 * longest, assumed=unknown)
    card.propose("tauemit", value=max(card.value("tauemit"), 2e4 * longest))
