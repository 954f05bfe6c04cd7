"""The start value of the thermal resistance."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State
from fitter._models.asm_hemt.start_dc import set_thermal_resistance
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import DC, PULSED
from fitter._models.large_signal.crossings import channel_power, crossings, output_curves
from fitter._models.large_signal.survey import Survey


def start_thermal_resistance(survey: Survey, cases: Sequence[Case], state: State) -> None:
    """Set RTH0 from where static and pulsed curves cross. Where none do, it keeps its usual value to start with."""
    if survey.has_zth:
        raise Skip("the thermal impedance curve gives it")
    currents = {case: curves.despiked(case, "id") for case in cases if case.kind in (DC, PULSED)}
    if not output_curves(currents, DC):
        raise Skip("no static Id-Vd curve")
    vds, current, ambient, hot = crossings(currents, survey)
    power = channel_power(vds, current, survey)
    if (power > 0).any():
        set_thermal_resistance(state.card, float(np.median((hot - ambient)[power > 0] / power[power > 0])))
        return
    state.warn(
        "no static Id-Vd curve crosses a pulsed one of a higher temperature, so rth0 comes from the droop of the "
        "static curves, which is weaker: traps and output conductance look much the same"
    )
