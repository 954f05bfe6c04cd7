"""The figures of a gate charge curve, read in the same way from data and from a card."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitter._data.measurement import Table
from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.large_signal.probing import probe_case
from fitter._models.model import Metric

_SAMPLES = 400  # they place a plateau's ends to a quarter of a percent of the charge
_WINDOW = 20  # samples over which a slope is taken, so that a reading's scatter makes no plateau
_FARTHEST = 10.0  # times the expected charge, within which the card's gate must reach its highest voltage


class Plateau(NamedTuple):
    """The flattest stretch of a gate charge curve: the charges at its ends, and Vgs midway."""

    start: float
    end: float
    vgs: float


def plateau(charge: np.ndarray, vgs: np.ndarray) -> Plateau:
    """It reaches as far as the slope stays nearer to its least value than to that of the whole curve."""
    grid = np.linspace(charge[0], charge[-1], _SAMPLES)
    volts = np.interp(grid, charge, vgs)
    rises, middles = volts[_WINDOW:] - volts[:-_WINDOW], (grid[_WINDOW:] + grid[:-_WINDOW]) / 2
    flattest = int(rises.argmin())
    steep = np.flatnonzero(rises > (rises[flattest] + rises.mean()) / 2)
    start = middles[steep[steep < flattest].max(initial=0)]
    end = middles[steep[steep > flattest].min(initial=len(rises) - 1)]
    return Plateau(float(start), float(end), float(np.interp((start + end) / 2, charge, vgs)))


def figures(charge: np.ndarray, vgs: np.ndarray) -> dict[str, Metric]:
    """The total charge and the plateau's voltage."""
    return {"qg": Metric(float(charge[-1]), "C"), "vgs_plateau": Metric(plateau(charge, vgs).vgs, "V")}


def with_charges(case: Case, charge: np.ndarray) -> Case:
    """The same test at other charges, with straight lines between the data's points."""
    table = case.data
    assert isinstance(table, Table)
    columns = {name: np.full(len(charge), column[0]) for name, column in table.columns.items()}
    columns |= {"qg": charge, "vgs": np.interp(charge, case.column("qg"), case.column("vgs"))}
    return replace(case, data=replace(table, columns=columns))


def unmeasured(
    state: State,
    fixed: Mapping[str, float],
    gate: tuple[float, float],
    vds: float,
    load: float,
    charge: float,
) -> Case:
    """A test that there are no data of, from one gate voltage to the other. `charge` is about what that takes."""
    return probe_case(state, fixed, qg=np.array([0.0, charge]), vgs=np.array(gate), vds=vds, id=load)


def card_curve(case: Case, state: State) -> np.ndarray | None:
    """Rows of Qg and Vgs up to the case's highest Vgs; None if the card does not switch its load."""
    first, last = case.column("qg")[[0, -1]]
    top = case.column("vgs")[-1]
    charge = first + (last - first) * np.r_[0, np.geomspace(1e-4, _FARTHEST, 5000)]
    (vgs,) = state.simulate([with_charges(case, charge)])[0]
    if not (vgs >= top).any():
        return None
    reached = int(np.argmax(vgs >= top)) + 1
    even = np.linspace(first, np.interp(top, vgs[:reached], charge[:reached]), _SAMPLES // 2)
    return np.array([even, np.interp(even, charge, vgs)])
