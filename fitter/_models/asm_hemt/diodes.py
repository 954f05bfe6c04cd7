"""Start values and limits of the gate diodes, from lines through the gate current."""

from collections.abc import Sequence

import numpy as np
from scipy.constants import Boltzmann, elementary_charge, zero_Celsius

from fitter._fitting.card import Key
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.start_dc import suggest_values
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC

_REVERSE_VOLTS = 1.0  # beyond it, a plain diode's reverse current has saturated
_COLD_VOLTS = 0.15  # takes in the usual transfer curve at 0.1 V, where both diodes still conduct about alike
# Times the noise: a current that is there, and one whose logarithm can be trusted
_VISIBLE, _CLEAR = 5.0, 20.0
_USUAL_IDEALITY = 3.0  # of a HEMT's gate, for readings that show none
_MOST_IDEALITY = 40.0  # a diode that rises by a factor e for each volt, which is as good as a resistor


def diode_values(survey: SizedSurvey, cases: Sequence[Case]) -> dict[str, float]:
    """`gatemod` and the source diode's values, which the drain diode starts from too; empty for no gate current."""
    static = [case for case in cases if case.kind == DC]
    barrier = survey.known.get("tbar", transistor().parameters["tbar"])
    vgs, vds, _, current = _readings(survey, static)
    noise = _gate_noise(static)
    if not current.size or np.quantile(np.abs(current), 0.99) <= _VISIBLE * noise:
        return {}
    thermal = _thermal_voltage(survey)
    area, reverse_volts = survey.width * survey.geometry["l"], vds - vgs
    reverse = (reverse_volts > _REVERSE_VOLTS) & (vgs < max(survey.threshold, 0))
    weakest, strongest = 0.0, 0.0
    if reverse.any():
        low, high = np.quantile(reverse_volts[reverse], [0.15, 0.85])
        weakest = max(float(np.median(-current[reverse & (reverse_volts <= low)])), noise, 1e-15)
        strongest = float(np.median(-current[reverse & (reverse_volts >= high)]))

    ideality, saturation = _forward_line(survey, static)
    if not np.isfinite(saturation):
        saturation = max(weakest, noise, 1e-15) / 2
    # The plain diode's reverse current saturates, and at the value that its forward current extends to.
    if strongest <= min(1.5 * weakest, 20 * saturation) + 10 * noise:
        return {"gatemod": 1, "njgs": ideality, "igsdio": saturation / area}
    # The logarithm of the reverse leakage rises with the field's root.
    reverse &= current < 0
    root, scaled = np.sqrt(reverse_volts[reverse]), np.log(-current[reverse] / reverse_volts[reverse])
    slope = float(np.clip(np.nan_to_num(curves.line(root, scaled)[0]), 0.1, 5))
    strength = np.exp(np.median(scaled - slope * root)) * barrier / saturation
    values = {"gatemod": 2, "njgs": ideality, "igsdio": saturation / area}
    return values | {"rnjgs": 1 / (slope * thermal), "rigsdio": float(strength) / 2}


def _readings(survey: SizedSurvey, cases: Sequence[Case]) -> np.ndarray:
    """Rows of vgs, vds, temperature and Ig; at the survey's temperature alone, if any was read there."""
    points = curves.pooled(cases, "ig")
    usual = survey.at_temperature(points[2])
    return points[:, usual] if usual.any() else points


def _thermal_voltage(survey: SizedSurvey) -> float:
    return Boltzmann * (survey.temperature + zero_Celsius) / elementary_charge


def _gate_noise(cases: Sequence[Case]) -> float:
    """That of the quietest table."""
    return min(filter(None, (curves.noise(curves.in_order(case)[0]) for case in cases)), default=0.0)


def _forward(vgs: np.ndarray, vds: np.ndarray, current: np.ndarray, least: float) -> np.ndarray:
    """The readings of forward current above `least`, at the lowest drain voltage that has any."""
    forward = (vgs > 0.15) & (current > least)
    return forward & (vds < vds[forward].min(initial=np.inf) + _COLD_VOLTS)


def _forward_line(survey: SizedSurvey, cases: Sequence[Case]) -> tuple[float, float]:
    """The ideality of one diode, and its saturation current in amperes, which is NaN with no forward current."""
    vgs, vds, _, current = _readings(survey, cases)
    thermal, noise = _thermal_voltage(survey), _gate_noise(cases)
    if not _forward(vgs, vds, current, _VISIBLE * noise).any():
        # The diodes must not conduct where no current was seen.
        return max(_USUAL_IDEALITY, float(vgs.max(initial=0.0)) / (2 * thermal)), np.nan
    # Above the leakage, and below where a series resistance of ten times Ron would flatten the curve
    clear = _forward(vgs, vds, current, _CLEAR * noise) & (current < thermal / (10 * survey.on_resistance))
    # The upper half: lower down, the leakage and the diode's own reverse current still bend the line.
    chosen = clear & (vgs >= np.median(vgs[clear])) if clear.any() else clear
    if len(np.unique(vgs[chosen].round(2))) < 2:
        chosen = _forward(vgs, vds, current, noise)
    volts, logarithm = vgs[chosen], np.log(current[chosen])
    steepness = np.nan_to_num(curves.line(volts, logarithm)[0] * thermal, nan=1 / _USUAL_IDEALITY)
    ideality = float(1 / np.clip(steepness, 1 / _MOST_IDEALITY, 1))
    diodes = 2 if vds[chosen].min() < _COLD_VOLTS else 1
    return ideality, float(np.exp(np.median(logarithm - volts / (ideality * thermal)))) / diodes


def start_diodes(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """The gate diodes, from lines through the forward and reverse currents. Raises Skip with no gate current."""
    card, values = state.card, diode_values(survey, state.of_kind(DC))
    if not values:
        raise Skip("no gate current above the noise")
    suggest_values(card, {"gatemod": values["gatemod"]})
    if not card.value("gatemod"):
        raise Skip("gatemod is given as 0")
    # Where the last forward readings hardly rise, the fit would put the turn-on anywhere.
    least = values["njgs"] / 2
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


def hold_to_forward_current(survey: SizedSurvey, state: State) -> None:
    """For a card that has other means to follow the leakage: both diodes get the ideality of the forward current.

    They are one contact. Left free, one of them would stand in for leakage, and a driven gate would not clamp.
    Their saturation currents stay free within about a factor of two, for what the correction bends the gate.
    """
    card, (ideality, amperes) = state.card, _forward_line(survey, state.of_kind(DC))
    saturation = amperes / (survey.width * survey.geometry["l"])
    for side in "sd":
        card.propose(f"njg{side}", value=ideality, vary=False, fitted=False)
        if np.isfinite(saturation):
            # The standard's reverse current is a multiple of the saturation current, and should stay as it is.
            reverse = card.value(f"rig{side}dio") * card.value(f"ig{side}dio")
            card.propose(f"ig{side}dio", value=saturation, prior_factor=(saturation, 2.0))
            card.propose(f"rig{side}dio", value=reverse / saturation)
