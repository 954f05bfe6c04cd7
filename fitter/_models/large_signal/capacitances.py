"""Gives a free form's capacitances the course that every FET's have, where few biases show them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import S, pooled_voltage
from fitter._models.large_signal.curves import ZERO_VOLTS
from fitter._models.large_signal.penalties import Roughness, as_one_view
from fitter._models.large_signal.probing import capacitance_grid
from fitter._models.large_signal.survey import Survey

# Shares of the swing, closest where the channel closes
_GATES = np.array([-1.0, -0.5, -0.3, -0.22, -0.15, -0.1, -0.05, 0.0, 0.15, 0.4, 0.7])
_CLOSED, _PINCHED_OFF = -0.1, -0.3  # from where Cgd has lost the channel, and from where all of it is gone
# Shares of the highest drain voltage, out to where a load line ends
_DRAINS = np.array([0.0, 0.04, 0.1, 0.22, 0.5, 1.0, 1.3, 1.7])
# As a view's importance. A step the wrong way is unphysical. Levelness must only outweigh the priors.
_WRONG_WAY, _LEVEL = 0.3, 0.05
_CGS, _CGD, _CDS = (0,), (1,), (2,)


def guides(survey: Survey, comparisons: Sequence[Comparison], state: State) -> list[Comparison]:
    """Cgs and Cgd only fall as the gate closes. In pinch-off, little changes with Vgs, or with Vds beyond the sweeps.

    A driven transistor spends half its time there. The steep rise of Cgs would otherwise leave a dip below it, the cold
    open channel's negative Cds would reach into it, and the free form's share of Cds would end with the data.
    """
    if not (sweeps := state.of_kind(S)):
        return []
    drains = survey.highest_conducting_vds * _DRAINS
    case, size = capacitance_grid(state, survey.threshold + survey.swing * _GATES, drains, {})
    if not np.isfinite(size):
        return []
    each_gate, each_drain = np.eye(len(_GATES)), np.eye(len(drains))
    scale = as_one_view(case, comparisons) / size

    def by_gate(up_to: float) -> np.ndarray:
        return np.kron(each_drain, np.diff(each_gate[up_to >= _GATES], axis=0))

    def by_drain(up_to: float, starts: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.kron(np.diff(each_drain, axis=0)[starts], each_gate[up_to >= _GATES])

    def never_negative(rows: np.ndarray, which: Sequence[int]) -> Comparison:
        return Roughness(case, _WRONG_WAY * scale, which, operator=sparse.csr_array(rows), only_negative=True)

    def level(rows: np.ndarray, which: Sequence[int]) -> Comparison:
        return Roughness(case, _LEVEL * scale, which, operator=sparse.csr_array(rows))

    vgs, vds = (pooled_voltage(sweeps, name) for name in ("vgs", "vds"))
    # Field plates can shape Cgd and Cds in any way, which the sweeps show as far as they go.
    below = drains[:-1] < vds[(vgs < survey.threshold) & (vds > ZERO_VOLTS)].min(initial=np.inf)
    above = by_drain(0.0, _DRAINS[:-1] >= 1)
    return [
        never_negative(by_gate(0.0), _CGS),
        never_negative(np.vstack([by_gate(_CLOSED), -by_drain(np.inf, below)]), _CGD),
        level(np.vstack([by_gate(_PINCHED_OFF), by_drain(_PINCHED_OFF)]), _CGS),
        level(above, _CGD),
        level(np.vstack([by_gate(_CLOSED), by_drain(_PINCHED_OFF, below), above]), _CDS),
    ]
