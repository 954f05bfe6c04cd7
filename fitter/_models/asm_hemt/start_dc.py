"""Start values of the contacts, the channel and the access regions."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.constants import elementary_charge

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.limits import TEMPERATURE_TERMS, THERMAL_TIME, plausible
from fitter._models.asm_hemt.parameters import CONTACTS
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC

_USUAL_AT_FIRST = (
    "voff", "nfactor", "eta0", "u0", "ua", "thesat", "delta", "rth0", "u0accs", "u0accd", "vsataccs", "mexpaccs",
    "mexpaccd", *TEMPERATURE_TERMS,
)  # fmt: skip
_AS_GOOD_AS_ZERO = 1e-3  # of the leakage that was measured


def suggest_values(card: Card, values: Mapping[str, float]) -> None:
    """Start values never replace what an earlier step fitted."""
    for name, value in values.items():
        if not card[Key(name)].fitted:
            card.propose(name, value=value)


def set_thermal_resistance(card: Card, value: float) -> None:
    """CTH0 follows, since the standard's default would let heat keep up with a radio frequency."""
    suggest_values(card, {"rth0": value})
    if rth := card.value("rth0"):
        suggest_values(card, {"cth0": THERMAL_TIME / rth})


def start_settings(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Usual GaN values, with the resistances scaled to the measured on-resistance."""
    card, usual = state.card, plausible(survey)
    suggest_values(card, {name: usual[name].value for name in _USUAL_AT_FIRST})
    suggest_values(card, {"gdsmin": usual["gdsmin"].value} if survey.is_switch else {})
    set_thermal_resistance(card, usual["rth0"].value)
    _scale_to_the_currents(survey, card)


def _scale_to_the_currents(survey: SizedSurvey, card: Card) -> None:
    """The velocity gives the measured gm, and the contacts whatever the rest leaves of the on-resistance."""
    value, width = card.value, survey.width
    capacitance = value("epsilon") / value("tbar")
    # The source resistance hides some of the channel's own gm.
    suggest_values(card, {"vsat": 1.2 * survey.gm / (capacitance * width)})

    # The access regions must carry the highest current with some room to spare.
    saturation = 1.3 * survey.current / (elementary_charge * width)
    suggest_values(card, dict.fromkeys(("ns0accs", "ns0accd"), saturation / value("vsataccs")))

    channel = value("l") / (value("u0") * capacitance * survey.swing)
    access = (value("lsg") + value("ldg")) / (elementary_charge * value("ns0accs") * value("u0accs"))
    whole = survey.on_resistance * width
    suggest_values(card, dict.fromkeys(("rsc", "rdc"), max(whole - channel - access, whole / 10) / 2))


def limit_by_one_side(side: str, survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Another start. Either access region may limit the current, and a fit seldom crosses from one to the other."""
    card = state.card
    limit = survey.current / (elementary_charge * survey.width * card.value("vsataccs"))
    # One side saturates just below the highest current, and the other well above it.
    _set_densities(card, {each: limit * (0.8 if each == side else 1.5) for each in "sd"})


def limit_by_both_sides(cases: Sequence[Case], state: State) -> None:
    """A restart. A side that the fit has put far from saturation shows no slope that could bring it back."""
    least = min(state.card.value(f"ns0acc{side}") for side in "sd")
    # A little above it, since two sides that saturate together limit the current sooner than one.
    _set_densities(state.card, dict.fromkeys("sd", 1.1 * least))


def _set_densities(card: Card, densities: dict[str, float]) -> None:
    """Each access region keeps its resistance, and the contacts share theirs evenly."""
    contact = (card.value("rsc") + card.value("rdc")) / 2
    for each, density in densities.items():
        mobility = card.value(f"ns0acc{each}") * card.value(f"u0acc{each}") / density
        for name, value in ((f"ns0acc{each}", density), (f"u0acc{each}", mobility), (f"r{each}c", contact)):
            card.propose(name, value=value)


def start_contacts(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Each probe's resistance, as the median of V/I on a short."""
    card = state.card
    for case in cases:
        for name, terminal in zip(CONTACTS, case.terminals, strict=True):
            volts, amperes = case.column(terminal.voltage), case.column(terminal.current)
            if (usable := np.isfinite(amperes) & (amperes * volts != 0)).any():
                resistance = float(np.median(np.abs(volts / amperes)[usable]))
                card.propose(name, value=resistance, scale=resistance)


def start_leakage(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """The drain current in deep pinch-off sets the sizes of IMIN and GDSMIN, which may both be as good as zero."""
    card = state.card
    vgs, vds, _, current = curves.pooled([case for case in cases if case.kind == DC], "id")
    deep = (vgs < card.value("voff") - 0.25 * survey.swing) & (vds > 0) & (current != 0)
    if deep.any():
        # IMIN gives a floor of about U0 · NF · IMIN.
        floor = float(np.quantile(np.abs(current[deep]), 0.1)) / max(
            card.value("u0") * card.value("nf"), 1e-3
        )
        for name, size in (("gdsmin", float(np.median(np.abs(current / vds)[deep]))), ("imin", floor)):
            card.propose(
                name, log=False, scale=size, prior_factor=None, prior=(0.0, 10 * size), resolution=size / 3
            )
        # The core takes its logarithm, so on this linear scale any step from near zero would be off a cliff.
        card.propose("imin", min=_AS_GOOD_AS_ZERO * min(floor, card[Key("imin")].max))
