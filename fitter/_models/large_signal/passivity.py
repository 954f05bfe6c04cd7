"""Keeps a correction passive and reciprocal where a FET has no gain, at biases and frequencies that have no data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fitter._fitting.residual import Comparison
from fitter._models.large_signal.cases import S
from fitter._models.large_signal.curves import ZERO_VOLTS
from fitter._models.large_signal.objective import FreeForm
from fitter._models.large_signal.penalties import as_one_view
from fitter._models.large_signal.probing import probe_sweeps
from fitter._models.large_signal.survey import Survey

_COLD_LEVELS, _CLOSED_LEVELS = 11, 3  # gate voltages to probe at Vds = 0, and in pinch-off
# Of the highest drain voltage. The capacitances change most at the low ones.
_CLOSED_DRAINS = np.array([0.0, 0.2, 0.5, 1.0])
_USUAL_COLD_S21, _USUAL_CLOSED_S21 = 0.3, 0.15  # the sizes that make it relative
_RECIPROCAL = 0.1  # S21 and S12 that differ by more are beyond any analyser's noise
# Shares of the swing and of the knee voltage
_OPEN_GATES, _BELOW_THE_KNEE = np.linspace(0.2, 1, 5), np.array([0, 0.3, 0.6])
# Times the highest measured frequency. Further up, the correction's lag has ended its charges.
_ABOVE_THE_BAND = np.geomspace(2, 64, 11)
# As a view's importance. An excess of a few degrees then costs as much as the data's misfit.
_PER_RADIAN = 0.05
_REFLECTIONS = [0, 3]


@dataclass(frozen=True, eq=False)
class _Reciprocity(Comparison):
    """S21 less S12. Its case's own S-parameters count for nothing."""

    @property
    def count(self) -> int:
        return self.case.points

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * (modelled[2:3] - modelled[1:2])

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return self.weight * (gradient[:, 2:3] - gradient[:, 1:2])


def reciprocity(survey: Survey, comparisons: Sequence[Comparison]) -> list[Comparison]:
    """With no drain voltage, or pinched off, a FET is passive and so reciprocal at every bias, measured or not.

    Data that say otherwise, through their calibration or because a model made them, are believed.
    """
    if not (sweeps := [item for item in comparisons if item.case.kind == S]):
        return []
    like = max(sweeps, key=lambda item: item.case.points).case
    weight = float(np.median([np.min(item.weight) for item in sweeps]))
    vgs, vds = (np.array([item.case.sweep.bias[name] for item in sweeps]) for name in ("vgs", "vds"))
    measured = (item.case.measured for item in sweeps)
    is_active = np.array([np.linalg.norm(s[2] - s[1]) > _RECIPROCAL * np.linalg.norm(s[2]) for s in measured])

    def probes(gates: np.ndarray, drains: Iterable[float], usual: float) -> list[Comparison]:
        biases = ({"vgs": gate, "vds": drain} for gate, drain in product(np.unique(gates), drains))
        cases = (replace(like, data=replace(like.sweep, bias=bias), kind="probe") for bias in biases)
        return [_Reciprocity(case, weight / usual) for case in cases]

    found = []
    if not is_active[np.abs(vds) < ZERO_VOLTS].any():
        gates = survey.threshold + survey.swing * np.linspace(-0.3, 0.7, _COLD_LEVELS)
        found += probes(gates, [0.0], _USUAL_COLD_S21)
    if (closed := vgs[vgs < vgs[is_active].min(initial=survey.threshold)]).size:
        # The highest of them may have a little gain already.
        gates = np.linspace(closed.min(), closed.max(), _CLOSED_LEVELS, endpoint=False)
        found += probes(gates, survey.highest_conducting_vds * _CLOSED_DRAINS, _USUAL_CLOSED_S21)
    return found


@dataclass(frozen=True, eq=False)
class _Passivity(Comparison):
    """How far the phase of each port's admittance lies beyond ±90°, where its conductance is negative."""

    @property
    def count(self) -> int:
        return self.case.points

    @staticmethod
    def _excess(reflections: np.ndarray) -> np.ndarray:
        phase = np.angle((1 - reflections) / (1 + reflections))
        return phase - np.clip(phase, -np.pi / 2, np.pi / 2)

    def plain(self, modelled: np.ndarray) -> np.ndarray:
        return self.weight * self._excess(modelled[_REFLECTIONS])

    def slope(self, modelled: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        reflections = modelled[_REFLECTIONS]
        turn = (-2 * gradient[:, _REFLECTIONS] / (1 - reflections**2)).imag
        return self.weight * (self._excess(reflections) != 0) * turn


def passive_ports(survey: Survey, free_form: FreeForm, comparisons: Sequence[Comparison]) -> list[Comparison]:
    """An open channel below its knee absorbs power at every frequency.

    A delay in it looks like a negative capacitance within the measured band. The correction's charges can follow that,
    but above the band they would outweigh the channel's conductance, and a mode would grow.
    """
    if not (sweeps := [item.case for item in comparisons if item.case.kind == S]):
        return []
    frequency = max(case.sweep.frequency[-1] for case in sweeps) * _ABOVE_THE_BAND
    biases = product(survey.threshold + survey.swing * _OPEN_GATES, survey.knee * _BELOW_THE_KNEE)
    cases = probe_sweeps(comparisons, biases, frequency, free_form.no_leads)
    weight = _PER_RADIAN * as_one_view(cases[0], comparisons) / np.sqrt(len(cases))
    return [_Passivity(case, weight) for case in cases]
