"""The gate voltage of a power sweep whose bench was set by the quiescent drain current."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._base.units import engineering
from fitter._data.measurement import Table
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step

_GATE_VOLTS = (-30.0, 10.0)  # beyond every HEMT's ratings, so the current is first reached in between
_TRIED, _NARROWINGS = 41, 3  # which leaves under a millivolt to interpolate


def is_set_by_current(case: Case) -> bool:
    """Whether its `vgs` is to be the card's for its `idq`. Only such a power sweep keeps that column."""
    return isinstance(case.data, Table) and case.data.is_power_sweep and "idq" in case.data.columns


def _gate_voltage(case: Case, state: State) -> float | None:
    (low, high), wanted = _GATE_VOLTS, case.column("idq")[0]
    held = {name: np.full(_TRIED, case.column(name)[0]) for name in ("vds", "temperature")}
    for _ in range(_NARROWINGS):
        vgs = np.linspace(low, high, _TRIED)
        transfer = replace(case, data=Table(file=case.data.file, columns=held | {"vgs": vgs}))
        current = state.simulate([transfer])[0][transfer.quantities.index("id")]
        vgs, current = vgs[np.isfinite(current)], current[np.isfinite(current)]
        rising = np.flatnonzero((current[:-1] < wanted) & (current[1:] >= wanted))
        if not rising.size:
            return None
        around = slice(rising[0], rising[0] + 2)
        low, high = vgs[around]
    return float(np.interp(wanted, current[around], vgs[around]))


def set_gate_voltages(state: State) -> None:
    """Give each such case the card's present voltage. One whose current the card never draws is left out."""
    cases = []
    for case in state.cases:
        if not is_set_by_current(case):
            cases.append(case)
        elif (vgs := _gate_voltage(case, state)) is None:
            state.warn(
                f"{case.data.file}: at no gate voltage does the card draw the quiescent "
                f"{engineering(case.column('idq')[0], 'A')}; check that current's unit and the card's size, or give "
                "vgs in its [[data]] entry; this power sweep is left out"
            )
        else:
            assert isinstance(case.data, Table)
            columns = {**case.data.columns, "vgs": np.full(case.points, round(vgs, 5))}
            cases.append(replace(case, data=replace(case.data, columns=columns)))
    state.cases = cases


def _bias(cases: Sequence[Case], state: State) -> None:
    set_gate_voltages(state)
    raise Skip("it fits nothing")


def with_biasing(steps: Sequence[Step], cases: Sequence[Case]) -> list[Step]:
    """The flow, with the voltages found anew before each step that fits such a case, and for the finished card."""
    waiting, flow = [case for case in cases if is_set_by_current(case)], []
    biasing = Step("quiescent", "The gate voltage for the quiescent current", start=_bias, optional=True)
    for step in steps:
        fits_one = step.free and any(step.takes(case) and not case.withheld for case in waiting)
        flow += [biasing, step] if fits_one else [step]
    return [*flow, biasing] if waiting else flow
