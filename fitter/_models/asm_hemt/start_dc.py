"""Start values of the contacts, the channel, the access regions and the gate diodes."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.constants import Boltzmann, elementary_charge, zero_Celsius

from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.limits import TEMPERATURE_TERMS, THERMAL_TIME, plausible
from fitter._models.asm_hemt.parameters import CONTACTS
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC

_USUAL_AT_FIRST = (
    "voff", "nfactor", "eta0", "ua", "thesat", "delta", "rth0", "mexpaccs", "mexpaccd", *TEMPERATURE_TERMS,
)  # fmt: skip
_REVERSE_VOLTS = 1.0  # beyond it, a plain diode's reverse current has saturated
_AS_GOOD_AS_ZERO = 1e-3  # of the leakage that was measured
_COLD_VOLTS = 0.15  # takes in the usual transfer curve at 0.1 V, where both diodes still conduct about alike
_MOST_IDEALITY = 40.0  # a diode that rises by a factor e for each volt, which is as good as a resistor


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
    _share_out_resistance(survey, card)


def _share_out_resistance(survey: SizedSurvey, card: Card) -> None:
    """Scale usual contacts and access regions until, with the channel, they make the measured on-resistance."""
    value, width, resistance = card.value, survey.width, survey.on_resistance
    capacitance = value("epsilon") / value("tbar")
    channel_times_mobility = value("l") / (capacitance * width * survey.swing)
    # The channel gets at most half of the on-resistance, and the contacts and access regions at least 30 %.
    suggest_values(card, {"u0": max(0.15, channel_times_mobility / (0.5 * resistance))})
    outside = max(resistance - channel_times_mobility / max(value("u0"), 1e-3), 0.3 * resistance)

    # The access regions must carry the highest current with some room to spare.
    saturation = 1.3 * max(survey.current, 0.6 * survey.gm * survey.swing) / (elementary_charge * width)
    suggest_values(card, dict.fromkeys(("ns0accs", "ns0accd"), max(np.sqrt(saturation * 1e12), 5e16)))
    suggest_values(card, {"vsataccs": max(saturation / value("ns0accs"), 6e4)})
    per_length = 1 / (elementary_charge * value("ns0accs") * 0.15 * width)
    factor = outside / (2 * 4e-4 / width + per_length * (value("lsg") + value("ldg")))
    # Without its length, a long drain region can only show as contact resistance.
    suggest_values(card, dict.fromkeys(("u0accs", "u0accd"), 0.15 / np.clip(factor, 0.6, 3)))
    per_length *= 0.15 / value("u0accs")
    contacts = max(outside - per_length * (value("lsg") + value("ldg")), 0.1 * outside)
    # With more source resistance than this, no channel could reach the measured gm.
    source = min(contacts / 2, 0.4 / survey.gm)
    suggest_values(card, {"rsc": source * width, "rdc": (contacts - source) * width})

    feedback = min(survey.gm * (value("rsc") / width + per_length * value("lsg")), 0.6)
    suggest_values(card, {"vsat": 1.2 * survey.gm / (1 - feedback) / (capacitance * width)})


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


def diode_values(survey: SizedSurvey, cases: Sequence[Case]) -> dict[str, float]:
    """`gatemod` and the source diode's values, which the drain diode starts from too; empty for no gate current."""
    static = [case for case in cases if case.kind == DC]
    barrier = survey.known.get("tbar", transistor().parameters["tbar"])
    points = curves.pooled(static, "ig")
    if survey.at_temperature(points[2]).any():
        points = points[:, survey.at_temperature(points[2])]
    vgs, vds, _, current = points
    noise = _gate_noise(static)
    if not current.size or np.quantile(np.abs(current), 0.99) <= 5 * noise:
        return {}
    thermal = _thermal_voltage(survey)
    area, reverse_volts = survey.width * survey.geometry["l"], vds - vgs
    reverse = (reverse_volts > _REVERSE_VOLTS) & (vgs < max(survey.threshold, 0))
    weakest, strongest = 0.0, 0.0
    if reverse.any():
        low, high = np.quantile(reverse_volts[reverse], [0.15, 0.85])
        weakest = max(float(np.median(-current[reverse & (reverse_volts <= low)])), noise, 1e-15)
        strongest = float(np.median(-current[reverse & (reverse_volts >= high)]))

    ideality, saturation = _forward_line(vgs, vds, current, noise, thermal)
    if not np.isfinite(saturation):
        ideality, saturation = 2.5, max(weakest, noise, 1e-15) / 2
        # No forward current was seen, so the diodes must not start with any.
        ideality = max(ideality, float(vgs.max()) / (2 * thermal))
    # The plain diode's reverse current saturates, and at the value that its forward current extends to.
    if strongest <= min(1.5 * weakest, 20 * saturation) + 10 * noise:
        return {"gatemod": 1, "njgs": ideality, "igsdio": saturation / area}
    # The reverse leakage must rule even the weakest reverse current. Its logarithm rises with the field's root.
    saturation = min(saturation, weakest / 10)
    reverse &= current < 0
    root, scaled = np.sqrt(reverse_volts[reverse]), np.log(-current[reverse] / reverse_volts[reverse])
    slope = float(np.clip(np.nan_to_num(curves.line(root, scaled)[0]), 0.1, 5))
    strength = np.exp(np.median(scaled - slope * root)) * barrier / saturation
    values = {"gatemod": 2, "njgs": ideality, "igsdio": saturation / area}
    return values | {"rnjgs": 1 / (slope * thermal), "rigsdio": float(strength) / 2}


def _thermal_voltage(survey: SizedSurvey) -> float:
    return Boltzmann * (survey.temperature + zero_Celsius) / elementary_charge


def _gate_noise(cases: Sequence[Case]) -> float:
    """That of the quietest table."""
    return min(filter(None, (curves.noise(curves.in_order(case)[0]) for case in cases)), default=0.0)


def _forward(vgs: np.ndarray, vds: np.ndarray, current: np.ndarray, noise: float) -> np.ndarray:
    """The readings of forward current that stand clear of the noise, at the lowest drain voltage that has any."""
    forward = (vgs > 0.15) & (current > 20 * noise) & (current > 0)
    return forward & (vds < vds[forward].min(initial=np.inf) + _COLD_VOLTS)


def _forward_line(
    vgs: np.ndarray, vds: np.ndarray, current: np.ndarray, noise: float, thermal: float
) -> tuple[float, float]:
    """Ideality and saturation current of one diode."""
    forward = _forward(vgs, vds, current, noise)
    if not forward.any():
        return np.nan, np.nan
    volts, logarithm = vgs[forward], np.log(current[forward])
    slope = curves.line(volts, logarithm)[0]
    ideality = float(np.clip(1 / (slope * thermal), 1, _MOST_IDEALITY)) if slope > 0 else 3.0
    diodes = 2 if vds[forward].min() < _COLD_VOLTS else 1
    return ideality, float(np.exp(np.median(logarithm - volts / (ideality * thermal)))) / diodes


def _least_ideality(survey: SizedSurvey, cases: Sequence[Case]) -> float:
    """Half that of the last forward readings. Where those hardly rise, the fit would put the turn-on anywhere."""
    vgs, vds, _, current = curves.pooled(cases, "ig")
    # Only currents that a series resistance of ten times Ron would not yet flatten
    unbent = current < _thermal_voltage(survey) / (10 * survey.on_resistance)
    forward = _forward(vgs, vds, current, _gate_noise(cases)) & unbent
    if not forward.any():
        return 1.0
    top = forward & (vgs >= np.median(vgs[forward]))
    slope = curves.line(vgs[top], np.log(current[top]))[0] * _thermal_voltage(survey)
    return 1.0 if np.isnan(slope) else 0.5 / max(slope, 1 / _MOST_IDEALITY)


def start_diodes(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """The gate diodes, from lines through the forward and reverse currents. Raises Skip with no gate current."""
    card, values = state.card, diode_values(survey, state.of_kind(DC))
    if not values:
        raise Skip("no gate current above the noise")
    suggest_values(card, {"gatemod": values["gatemod"]})
    if not card.value("gatemod"):
        raise Skip("gatemod is given as 0")
    least = _least_ideality(survey, state.of_kind(DC))
    for side in "sd":
        card.propose(f"njg{side}", min=max(least, card[Key(f"njg{side}")].min))
        own = {name.replace("gs", f"g{side}"): value for name, value in values.items() if name != "gatemod"}
        suggest_values(card, own)
        for name in own.keys() & {f"ig{side}dio", f"rig{side}dio"}:
            card.propose(name, log=True, scale=own[name], prior_factor=(own[name], 1e6))
        # KTGS is a current density in the plain diode, and an exponent in the other.
        size = 5 * values["igsdio"] if card.value("gatemod") == 1 else 3.0
        card.propose(f"ktg{side}", scale=size, prior=(0.0, size if card.value("gatemod") > 1 else 20 * size))


def exchange_diodes(cases: Sequence[Case], state: State) -> None:
    """A restart. Both diodes conduct only near Vds = 0, where either could be the one with the lower ideality."""
    card = state.card
    for name, value in {"njgs": card.value("njgd"), "njgd": card.value("njgs")}.items():
        card.propose(name, value=value)
