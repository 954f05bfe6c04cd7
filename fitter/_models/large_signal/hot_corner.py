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
_SATURATED, _DRAINS = 2.0, 8  # knee voltages, from where the output curves are straight; and how many levels
_NARROWEST_RANGE = 1.5  # as a ratio of drain voltages; over less, there is no corner to speak of
# As a view's importance. A fall with Vgs is unphysical, but a bend along Vds only unlikely. Capacitances are held less
# firmly, because real ones do change where the access regions saturate.
_BEND, _FALL, _OF_CAPACITANCE = 0.03, 0.3, 0.1


def guides(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """At one channel temperature, Id and the gate's capacitance go straight on with Vds, and do not fall with Vgs."""
    lowest, highest = _SATURATED * survey.knee, survey.highest_conducting_vds
    sweeps, tables = state.of_kind(S), state.of_kind(DC, PULSED)
    if survey.is_switch or not (sweeps and tables) or highest < _NARROWEST_RANGE * lowest:
        return []
    gates, drains = survey.threshold + survey.swing * _GATES, np.geomspace(lowest, highest, _DRAINS)
    bend = np.kron(np.diff(np.eye(_DRAINS), 2, axis=0), np.eye(len(gates))) / np.log(drains[1] / lowest) ** 2
    rise = np.kron(np.eye(_DRAINS), np.diff(np.eye(len(gates)), axis=0)) / (_GATES[1] - _GATES[0])
    scale = np.sqrt(sum(item.count for item in comparisons) / (len(gates) * _DRAINS))

    def guide(case: Case, rows: np.ndarray, size: float, shown_by: Sequence[Case]) -> Comparison:
        vgs, vds = (pooled_voltage(shown_by, name) >= voltage(case, name)[:, None] for name in ("vgs", "vds"))
        beyond_the_data = sparse.csr_array(rows[np.abs(rows) @ ~(vgs & vds).any(axis=1) > 0])
        importance = _FALL if rows is rise else _BEND
        return Roughness(
            case, importance * scale / size, operator=beyond_the_data, only_negative=rows is rise
        )

    currents = grid_case(state, gates, drains, free_form.channel_alone)
    found = [guide(currents, rows, survey.current, [*tables, *sweeps]) for rows in (bend, rise)]
    charges, size = capacitance_grid(state, gates, drains, free_form.channel_alone)
    if not np.isfinite(size):
        return []
    return found + [guide(charges, rows, size / _OF_CAPACITANCE, sweeps) for rows in (bend, rise)]
