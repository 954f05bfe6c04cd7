"""Keeps the sign of a free form's self-heating, which could otherwise stand in for a gate lag."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.objective import VIEWS, FreeForm
from fitter._models.large_signal.penalties import as_one_view
from fitter._models.large_signal.probing import probe_sweeps
from fitter._models.large_signal.survey import Survey

# Shares of the swing and of the highest drain voltage. Nearer to the threshold, heat can really raise the current.
_GATES, _DRAINS = np.array([0.2, 0.35]), np.array([0.3, 0.6])
# Hz. The temperature follows the first and not the second, at which even a large amplifier's capacitances hardly show.
_AROUND_THE_HEAT = np.array([1.0, 1e6])


@dataclass(frozen=True, eq=False)
class _SlowGain(Comparison):
    """How much larger S21, which is negative, is at the first frequency than at the second."""

    @property
    def count(self) -> int:
        return 1

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * np.maximum(np.diff(modelled[2:3].real), 0.0)

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return self.weight * (self.plain(modelled) > 0) * np.diff(gradient[:, 2:3].real)


def guides(
    survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison], state: State
) -> list[Comparison]:
    """Heat lowers the current of an open channel, so a gain that is larger for slow signals takes traps."""
    biases = product(survey.threshold + survey.swing * _GATES, survey.highest_conducting_vds * _DRAINS)
    cases = probe_sweeps(comparisons, biases, _AROUND_THE_HEAT, free_form.frozen_traps)
    if not cases or survey.is_switch:
        return []
    weight = VIEWS["S"].importance * as_one_view(cases[0], comparisons) / np.sqrt(len(cases))
    gains = (abs(modelled[2, 1]) for modelled in state.simulate(cases))
    return [_SlowGain(case, weight / gain) for case, gain in zip(cases, gains, strict=True) if gain > 0]
