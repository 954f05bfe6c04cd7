"""Guides a free form through the open channel at high drain voltages.

No steady bias can be measured there, yet the load line of a hard-driven amplifier turns there, and the current at that
point sets its saturated power.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import DC, PULSED, S, pooled_voltage
from fitter._models.large_signal.curves import voltage
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import Roughness
from fitter._models.large_signal.probing import capacitance_grid, grid_case
from fitter._models.large_signal.survey import Survey

# Shares of the swing: from class A to the gate's peak a few dB into compression, closely enough to see a dip in gm
_GATES = np.linspace(0.4, 1.6, 13)
_TOP_CURVE = 0.05  # the same: this close to the highest gate voltage, a point lies on the top output curve
_SHAPED = 1.25  # the same: a free form has no say in gm further out
_SATURATED, _DRAINS = 1.5, 10  # knee voltages, from where the output curves are straight; and how many levels
_NARROWEST_RANGE = 3.0  # knee voltages; up to a lower drain voltage, there is no corner to speak of
# As a view's importance. A fall with Vgs is unphysical, but a bend along Vds only unlikely. Where the access regions
# limit the current, gm does change with Vds, so that twist counts least. Real capacitances change there too.
_FALL, _BEND, _TWIST, _OF_CAPACITANCE = 0.3, 0.025, 0.01, 0.1


def _slopes(axis: np.ndarray, order: int = 1) -> np.ndarray:
    """The matrix that differentiates along an evenly spaced axis."""
    return np.diff(np.eye(len(axis)), order, axis=0) / (axis[1] - axis[0]) ** order


def guides(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """At one channel temperature, Id and the gate's capacitance go straight on with Vds, and do not fall with Vgs.

    Nor does gm change much with Vds.
    """
    sweeps, tables = state.of_kind(S), state.of_kind(DC, PULSED)
    knees = survey.highest_conducting_vds / survey.knee
    if survey.is_switch or not (sweeps and tables) or knees < _NARROWEST_RANGE:
        return []
    levels = np.linspace(0, np.log(knees), _DRAINS)
    gates, drains = survey.threshold + survey.swing * _GATES, survey.knee * np.exp(levels)
    saturated = levels >= np.log(_SATURATED)
    rise = np.kron(np.eye(_DRAINS), _slopes(_GATES))
    bend = np.kron(_slopes(levels, 2)[saturated[:-2]], np.eye(len(gates)))
    # As far as the open channel was measured, the data tell its twist.
    vgs, vds = (pooled_voltage(tables, name) for name in ("vgs", "vds"))
    unseen = drains[1:] > vds[vgs > vgs.max() - _TOP_CURVE * survey.swing].max()
    twist = np.kron(_slopes(levels)[saturated[:-1] & unseen], _slopes(_GATES)[_GATES[1:] < _SHAPED])
    scale = np.sqrt(sum(item.count for item in comparisons) / (len(gates) * _DRAINS))

    def guide(case: Case, rows: np.ndarray, weight: float, shown_by: Sequence[Case]) -> Comparison:
        vgs, vds = (pooled_voltage(shown_by, name) >= voltage(case, name)[:, None] for name in ("vgs", "vds"))
        beyond_the_data = sparse.csr_array(rows[np.abs(rows) @ ~(vgs & vds).any(axis=1) > 0])
        return Roughness(case, weight * scale, operator=beyond_the_data, only_negative=rows is rise)

    # The data end at their highest power, and an amplifier works near it. In a cold channel, the guides would have no
    # data beside them, and the fit could evade them through its temperature terms.
    hot = survey.temperature + state.card.value(free_form.thermal_resistance) * survey.power
    currents = grid_case(state, gates, drains, free_form.channel_alone, temperature=hot)
    found = [
        guide(currents, rows, importance / survey.current, [*tables, *sweeps])
        for rows, importance in ((rise, _FALL), (bend, _BEND), (twist, _TWIST))
    ]
    charges, size = capacitance_grid(state, gates, drains, free_form.channel_alone)
    if not np.isfinite(size):
        return []
    return found + [
        guide(charges, rows, importance * _OF_CAPACITANCE / size, sweeps)
        for rows, importance in ((rise, _FALL), (bend, _BEND))
    ]
