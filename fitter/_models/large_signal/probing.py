"""Cases that hold no data, for asking what the card does at other biases."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._data.measurement import Table
from fitter._engines.bench import Analysis, Job
from fitter._fitting.case import GATE_AND_DRAIN, Case
from fitter._fitting.observables import TRANSCAPACITANCE
from fitter._fitting.residual import Comparison
from fitter._fitting.step import State
from fitter._models.large_signal.cases import OF_TRANSISTOR, S

_GATE_FREQUENCY = 1e9  # Hz: above heat and traps, and far below the leads' resonance


def probe_case(state: State, fixed: Mapping[str, float], **columns: np.ndarray | float) -> Case:
    """`columns` are vgs, vds, and any of temperature and frequency; `fixed` overrides values of the card."""
    arrays = dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True))
    circuit = state.of_kind(*OF_TRANSISTOR)[0].circuit
    return Case(
        Table(file="no data", columns=arrays), circuit, "probe", fixed=fixed, terminals=GATE_AND_DRAIN
    )


def probe_job(
    state: State, analysis: Analysis, fixed: Mapping[str, float], **columns: np.ndarray | float
) -> Job:
    """As `probe_case`, for any analysis."""
    case = probe_case(state, fixed, **columns)
    return Job(replace(case.bench, analysis=analysis), case.values(state.card))


def grid_case(
    state: State, vgs: np.ndarray, vds: np.ndarray, fixed: Mapping[str, float], **constants: float
) -> Case:
    """Every pair of the voltages, with the gate's changing fastest."""
    return probe_case(state, fixed, vgs=vgs, vds=vds[:, None], **constants)


def probe_sweeps(
    comparisons: Sequence[Comparison],
    biases: Iterable[tuple[float, float]],
    frequency: np.ndarray,
    fixed: Mapping[str, float],
) -> list[Case]:
    """S-parameters at each pair of vgs and vds, on the bench of the compared sweeps; none if there are no such."""
    like = next((item.case for item in comparisons if item.case.kind == S), None)
    if like is None:
        return []
    empty = replace(like.sweep, frequency=frequency, s=np.zeros((len(frequency), 2, 2), complex))
    return [
        replace(like, data=replace(empty, bias={"vgs": vgs, "vds": vds}), kind="probe", fixed=fixed)
        for vgs, vds in biases
    ]


def capacitance_grid(
    state: State, vgs: np.ndarray, vds: np.ndarray, fixed: Mapping[str, float]
) -> tuple[Case, float]:
    """A `grid_case` of Cgs, Cgd, Cds and Cm within the measured band, and the usual Cgs + Cgd on it.

    That is NaN where any point has no solution.
    """
    frequency = min(_GATE_FREQUENCY, float(state.of_kind(S)[0].sweep.frequency[-1]))
    case = grid_case(state, vgs, vds, fixed, frequency=frequency, **{TRANSCAPACITANCE: np.nan})
    return case, float(np.median(np.abs(state.simulate([case])[0][:2].sum(axis=0))))
