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
_MOST_IDEALITY = 40.0  # a diode that rises by a factor e for each volt, which is as good as a resistor


def diode_values(survey: SizedSurvey, cases: Sequence[Case]) -> dict[str, float]:
    """`gatemod` and the source diode's values, which the drain diode starts from too; empty for no gate current."""
    static = [case for case in cases if case.kind == DC]
    barrier = survey.known.get("tbar", transistor().parameters["tbar"])
    vgs, vds, _, current = _readings(survey, static)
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


def _last_ideality(survey: SizedSurvey, cases: Sequence[Case]) -> float:
    """That of the upper half of the forward readings; NaN where there are none."""
    vgs, vds, _, current = _readings(survey, cases)
    # Only currents that a series resistance of ten times Ron would not yet flatten
    unbent = current < _thermal_voltage(survey) / (10 * survey.on_resistance)
    forward = _forward(vgs, vds, current, _gate_noise(cases)) & unbent
    if not forward.any():
        return np.nan
    top = forward & (vgs >= np.median(vgs[forward]))
    slope = curves.line(vgs[top], np.log(current[top]))[0] * _thermal_voltage(survey)
    return float(1 / np.maximum(slope, 1 / _MOST_IDEALITY))


def start_diodes(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """The gate diodes, from lines through the forward and reverse currents. Raises Skip with no gate current."""
    card, values = state.card, diode_values(survey, state.of_kind(DC))
    if not values:
        raise Skip("no gate current above the noise")
    suggest_values(card, {"gatemod": values["gatemod"]})
    if not card.value("gatemod"):
        raise Skip("gatemod is given as 0")
    # Where the last forward readings hardly rise, the fit would put the turn-on anywhere.
    least = float(np.nan_to_num(_last_ideality(survey, state.of_kind(DC)) / 2, nan=1.0))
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
    """For a card that has other means to follow the leakage: both diodes get the ideality that was measured.

    They are one contact. Left free, one of them would stand in for leakage, and a driven gate would not clamp.
    """
    card, ideality = state.card, _last_ideality(survey, state.of_kind(DC))
    steeper = min("sd", key=lambda side: card.value(f"njg{side}"))
    saturation = card.value(f"ig{steeper}dio")
    # A project may have switched that diode off.
    if not (ideality < _MOST_IDEALITY and saturation):
        return
    for side in "sd":
        # The standard's reverse current is a multiple of the saturation current, and should stay as it is.
        card.propose(
            f"rig{side}dio", value=card.value(f"rig{side}dio") * card.value(f"ig{side}dio") / saturation
        )
        card.propose(f"ig{side}dio", value=saturation)
        card.propose(f"njg{side}", value=ideality, vary=False, fitted=False)
