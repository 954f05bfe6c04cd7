"""Guides a free form through the open channel at high drain voltages.

No steady bias can be measured there, yet the load line of a hard-driven amplifier turns there, and the current at that
point sets its saturated power.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import DC, PULSED, S, pooled_voltage
from fitter._models.large_signal.curves import voltage
from fitter._models.large_signal.interpolation import gate_frequency
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import Roughness
from fitter._models.large_signal.probing import grid_case
from fitter._models.large_signal.survey import Survey

# Shares of the swing: from class A to the gate's peak a few dB into compression, closely enough to see a dip in gm
_GATES = np.linspace(0.4, 1.6, 13)
_SATURATED, _DRAIN_LEVELS = 2.0, 8  # the first in knee voltages
# As a view's importance. A fall of Id with Vgs is unphysical, but a bend along Vds only unlikely.
_OF_CURRENT, _OF_CAPACITANCE = (0.03, 0.3), (0.003, 0.03)


def guides(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """At one channel temperature, Id and the gate's capacitance go straight on with Vds, and do not fall with Vgs."""
    lowest, highest = _SATURATED * survey.knee, survey.highest_conducting_vds
    sweeps = state.of_kind(S)
    if survey.is_switch or not (sweeps and state.of_kind(DC, PULSED)) or highest < 1.5 * lowest:
        return []
    gates, drains = survey.threshold + survey.swing * _GATES, np.geomspace(lowest, highest, _DRAIN_LEVELS)
    bend = (
        np.kron(np.diff(np.eye(len(drains)), 2, axis=0), np.eye(len(gates)))
        / np.log(drains[1] / drains[0]) ** 2
    )
    rise = np.kron(np.eye(len(drains)), np.diff(np.eye(len(gates)), axis=0)) / (_GATES[1] - _GATES[0])
    scale = np.sqrt(sum(item.count for item in comparisons) / (len(gates) * len(drains)))

    def beyond(
        shown_by: Sequence[Case], case: Case, size: float, importances: tuple[float, float]
    ) -> Iterator[Comparison]:
        vgs, vds = (pooled_voltage(shown_by, name) >= voltage(case, name)[:, None] for name in ("vgs", "vds"))
        is_beyond = ~(vgs & vds).any(axis=1)
        for importance, rows in zip(importances, (bend, rise), strict=True):
            operator = sparse.csr_array(rows[np.abs(rows) @ is_beyond > 0])
            yield Roughness(case, importance * scale / size, operator=operator, only_negative=rows is rise)

    currents = grid_case(state, gates, drains, free_form.channel_alone)
    found = list(beyond(state.of_kind(DC, PULSED, S), currents, survey.current, _OF_CURRENT))
    charges = grid_case(state, gates, drains, free_form.channel_alone, frequency=gate_frequency(sweeps))
    if np.isfinite(total := state.simulate([charges])[0][:2].sum(axis=0)).all():
        found += beyond(sweeps, charges, float(np.median(np.abs(total))), _OF_CAPACITANCE)
    return found
