"""Thermal resistance, from where static and pulsed output curves cross (Keysight 3121-1452, figure 7)."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.constants import zero_Celsius

from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt import curves
from fitter._models.asm_hemt.cases import DC, PULSED
from fitter._models.asm_hemt.curves import voltage
from fitter._models.asm_hemt.start_dc import set_thermal_resistance
from fitter._models.asm_hemt.survey import Survey

# A HEMT's saturation current falls about as this power of the absolute temperature.
_CURRENT_EXPONENT = 0.6
_FEWEST_POINTS = 4


def _output_curves(currents: Mapping[Case, np.ndarray], kind: str) -> list[tuple[float, float, np.ndarray]]:
    """The gate voltage, the ambient, and rows of vds and id."""
    found = []
    for case, current in currents.items():
        for rows in curves.curves(case, "vds") if case.kind == kind else ():
            rows = rows[(current[rows] > 0) & (voltage(case, "vds")[rows] > curves.ZERO_VOLTS)]
            if len(rows) >= _FEWEST_POINTS:
                points = np.array([voltage(case, "vds")[rows], current[rows]])
                found.append((voltage(case, "vgs")[rows[0]], curves.temperature(case)[rows[0]], points))
    return found


def crossings(currents: Mapping[Case, np.ndarray], survey: Survey) -> np.ndarray:
    """Rows of vds, id, the static curve's ambient, and the pulsed curve's, which is then the channel's in both."""
    static, found = _output_curves(currents, DC), []
    for gate, hot, pulsed in _output_curves(currents, PULSED):
        alike = [item for item in static if abs(item[0] - gate) < 0.01 and item[1] < hot - 5]
        for ambient in {item[1] for item in alike}:
            vds, current = max((item[2] for item in alike if item[1] == ambient), key=np.size)
            excess = current - np.interp(vds, pulsed[0], pulsed[1], left=np.nan, right=np.nan)
            vds, current, excess = (row[np.isfinite(excess)] for row in (vds, current, excess))
            # The split that most points agree with, so that noise and glitches make no crossing.
            last = int(np.argmax(np.cumsum(np.sign(excess)))) if len(excess) > 2 else 0
            if 0 < last < len(excess) - 1 and current[last] > 0.1 * survey.current:
                share = excess[last] / (excess[last] - excess[last + 1] or 1.0)
                at = [row[last] + share * (row[last + 1] - row[last]) for row in (vds, current)]
                found.append((*at, ambient, hot))
    return np.array(found).reshape(-1, 4).T


def channel_power(vds: np.ndarray, current: np.ndarray, survey: Survey) -> np.ndarray:
    """The model heats by what the channel dissipates, without the cable, the contacts and the access regions."""
    return current * (vds - current * survey.on_resistance)


def start_thermal_resistance(survey: Survey, cases: Sequence[Case], state: State) -> None:
    card = state.card
    currents = {case: curves.despiked(case, "id") for case in cases if case.kind in (DC, PULSED)}
    static = _output_curves(currents, DC)
    if not static:
        raise Skip("no static Id-Vd curve")
    vds, current, ambient, hot = crossings(currents, survey)
    power = channel_power(vds, current, survey)
    if (power > 0).any():
        slope = float(np.median((hot - ambient)[power > 0] / power[power > 0]))
        set_thermal_resistance(card, slope)
        card.propose("rth0", prior_factor=(slope, 1.2))
        return
    state.warn(
        "no static Id-Vd curve crosses a pulsed one of a higher temperature, so rth0 comes from the droop of the "
        "static curves, which is weaker: traps and output conductance look much the same"
    )
    droops = []
    for _, temperature, (vds, current) in static:
        beyond = vds > max(1.5 * survey.knee, vds[-1] / 2)
        if beyond.sum() > 1 and np.median(current[beyond]) > 0.7 * survey.current:
            slope = curves.line((vds * current)[beyond], np.log(current[beyond]))[0]
            droops.append(-slope * (temperature + zero_Celsius) / _CURRENT_EXPONENT)
    # Output conductance hides some of the droop, so a small one is no sign of a cool device.
    if droops and np.median(droops) > card.value("rth0") / 2:
        set_thermal_resistance(card, float(np.median(droops)))
