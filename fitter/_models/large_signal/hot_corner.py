"""Guides a free form through the open channel at high drain voltages.

No steady bias can be measured there, yet the load line of a hard-driven amplifier turns there, and the current at that
point sets its saturated power.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import DC, PULSED, S, pooled_voltage
from fitter._models.large_signal.objective import GATE, FreeForm
from fitter._models.large_signal.penalties import LogSlope, Roughness, as_one_view, derivative
from fitter._models.large_signal.probing import capacitance_grid, grid_case
from fitter._models.large_signal.survey import Survey

# Shares of the swing: from class AB to the gate's peak a few dB into compression, closely enough to see a dip in gm
_GATES = np.linspace(0.2, 1.6, 15)
_TOP_CURVE = 0.05  # the same: this close to the highest gate voltage, a point lies on the top output curve
_SHAPED = 1.25  # the same: further out, the knee may reach any drain voltage, and gm with it
# Knee voltages: where a load line turns, and from where the output curves are straight
_LOWEST_DRAIN, _SATURATED, _DRAINS = 0.6, 1.5, 11
_BEYOND_THE_KNEE = 3.0  # knee voltages; data that end sooner may still bend, and leave no corner to speak of
# As a view's importance. A fall with Vgs is unphysical, a bend along Vds only unlikely, and the course of gm a guess.
_FALL, _BEND, _FADE_OF_GM, _TWIST_OF_GM = 0.3, 0.01, 0.03, 0.015
_GM_FALLS_WITH_VDS = 0.05  # the same; at one temperature, a higher Vds only frees gm from the knee
_OF_CAPACITANCE, _TWIST_OF_CAPACITANCE = 0.1, 0.1  # real capacitances change there far more than gm does
# Of the peak gm. Where gm is still higher at the last gate voltage, nothing tells where the current will level off.
_NEAR_THE_CEILING = 0.7
# Shares of the swing and of full scale: a gate driven just beyond the data, and a current clear of any leakage
_DRIVEN_GATE, _FORWARD_IG = 1.15, 1e-5
_SLOPE_OF_IG = 0.003  # for each factor e, which is a tenth of a volt: as for 0.3 % of full scale in Id
_CM = (3,)  # among the quantities of a `capacitance_grid`


def _has_corner(survey: Survey, state: State) -> bool:
    is_wide = survey.highest_conducting_vds >= _BEYOND_THE_KNEE * survey.knee
    return bool(is_wide and not survey.is_switch and state.of_kind(S) and state.of_kind(DC, PULSED))


def shows_ceiling(survey: Survey, state: State) -> bool:
    """Whether gm falls so far within the data that `guides` carry its fall on, up to the largest current."""
    return _has_corner(survey, state) and survey.last_gm < _NEAR_THE_CEILING


def _fading(currents: np.ndarray) -> np.ndarray:
    """Negative where gm shrinks more slowly beyond the data than its last steps foretell. A row of Id for each Vds."""
    last, slopes = int(np.argmin(np.abs(_GATES[1:] - 1))), derivative(_GATES)
    whole = np.diff(currents)[:, : last + 1, None]
    gm = whole[:, -3:]
    with np.errstate(all="ignore"):
        earlier, latest = np.clip(np.nan_to_num(gm[:, 1:] / gm[:, :-1], nan=1.0), 1e-3, 1).swapaxes(0, 1)
        # Near its end, a fade goes on quickening, as a tanh's does. Before that, it may be the slow one of a knee.
        faded = np.clip(np.nan_to_num(1 - gm[:, -1] / whole.max(axis=1)), 0, 1)
    ratios = latest * np.minimum(latest / earlier, 1) ** (faded * np.arange(1, len(slopes) - last))
    step = _GATES[1] - _GATES[0]
    return linalg.block_diag(
        *((row[:, None] * slopes[last:-1] - slopes[last + 1 :]) / step for row in ratios)
    )


def _steady_diode(
    survey: Survey, free_form: FreeForm, levels: np.ndarray, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """A free form bends the inner gate voltage, but the gate conducts from about the same Vgs at every Vds."""
    if not any(map(state.card.value, free_form.no_gate_current)):
        return []
    gate, drains = np.array([survey.threshold + _DRIVEN_GATE * survey.swing]), survey.knee * np.exp(levels)
    hot = free_form.warmed_by(survey.power, state, with_gate=True)
    case = grid_case(state, gate, drains, hot, temperature=survey.temperature)
    weight, operator = _SLOPE_OF_IG * as_one_view(case, comparisons), sparse.csr_array(derivative(levels))
    return [LogSlope(case, weight, GATE, _FORWARD_IG * survey.current, operator)]


def guides(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """At one channel temperature, Id goes straight on with Vds, and does not fall with Vgs.

    A gm that has clearly faded goes on fading. Its fall may be the knee's, so it may be larger at a far higher Vds. Any
    other gm holds there, as the slope of Cgg does. Cgg is largest in the knee, where the whole channel faces the gate.
    Cm is gm times a delay, and so never negative.
    """
    if not _has_corner(survey, state):
        return []
    sweeps, tables = state.of_kind(S), state.of_kind(DC, PULSED)
    levels = np.log(np.geomspace(_LOWEST_DRAIN, survey.highest_conducting_vds / survey.knee, _DRAINS))
    gates, drains = survey.threshold + survey.swing * _GATES, survey.knee * np.exp(levels)
    # The data end at their highest power, and an amplifier works near it. In a cold channel, the guides would have no
    # data beside them, and the fit could evade them through its temperature terms.
    hot = free_form.warmed_by(survey.power, state)
    currents = grid_case(state, gates, drains, hot, temperature=survey.temperature)
    charges, size = capacitance_grid(state, gates, drains, hot)
    if not np.isfinite(size):
        return []
    scale = as_one_view(currents, comparisons)

    def unseen(cases: Sequence[Case]) -> np.ndarray:
        vgs, vds = (pooled_voltage(cases, name) for name in ("vgs", "vds"))
        return ~((vgs >= gates[:, None]) & (vds >= drains[:, None, None])).any(axis=2).ravel()

    beyond = {currents: unseen([*tables, *sweeps]), charges: unseen(sweeps)}

    def guide(case: Case, rows: np.ndarray, weight: float, **options: Any) -> Comparison:
        operator = sparse.csr_array(rows[np.abs(rows) @ beyond[case] > 0])
        return Roughness(case, weight * scale, operator=operator, **options)

    saturated, by_gate = levels >= np.log(_SATURATED), derivative(_GATES)
    rise = np.kron(np.eye(_DRAINS), by_gate)
    bend = np.kron(derivative(levels, 2)[saturated[:-2]], np.eye(len(gates)))
    twist = np.kron(derivative(levels)[saturated[:-1]], by_gate)
    fall = -np.kron(derivative(levels), np.eye(len(gates)))
    per_ampere, per_farad = 1 / survey.current, _OF_CAPACITANCE / size
    # As far as the open channel was measured, the data tell the twist of its current.
    vgs, vds = (pooled_voltage(tables, name) for name in ("vgs", "vds"))
    untold = saturated[1:] & (drains[1:] > vds[vgs > vgs.max() - _TOP_CURVE * survey.swing].max())
    fading = []
    if shows_ceiling(survey, state):
        course = _fading(state.simulate([currents])[0].sum(axis=0).reshape(_DRAINS, -1))
        fading = [guide(currents, course, _FADE_OF_GM * per_ampere, only_negative=True)]
        # Where the top curve ends in its knee, `bend` alone would carry the knee's slope on.
        untold &= levels[1:] <= np.log(_BEYOND_THE_KNEE)
    twist_of_gm = np.kron(derivative(levels)[untold], by_gate[_GATES[1:] < _SHAPED])
    return [
        *fading,
        *_steady_diode(survey, free_form, levels, comparisons, state),
        guide(currents, rise, _FALL * per_ampere, only_negative=True),
        guide(currents, twist, _GM_FALLS_WITH_VDS * per_ampere, only_negative=True),
        guide(currents, bend, _BEND * per_ampere),
        guide(currents, twist_of_gm, _TWIST_OF_GM * per_ampere),
        guide(charges, twist, _TWIST_OF_CAPACITANCE * per_farad),
        guide(charges, fall, per_farad, only_negative=True),
        guide(charges, np.eye(charges.points), _FALL * per_farad, quantities=_CM, only_negative=True),
    ]
