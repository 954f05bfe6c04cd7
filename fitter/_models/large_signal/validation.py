"""Which biases are left out of a fit, and how a card is judged on them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._data.measurement import Measurement
from fitter._fitting.case import Case
from fitter._fitting.judge import Judge, percent_errors
from fitter._fitting.step import Skip, State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CV, DC, OF_TRANSISTOR, PULSED, S
from fitter._models.large_signal.objective import Objective, misfit
from fitter._models.large_signal.survey import Survey

Masks = dict[Measurement, np.ndarray]

# More would not change a verdict, and only cost time.
_MOST_SWEEPS, _MOST_FREQUENCIES, _MOST_ROWS = 80, 25, 800
_AT_THE_DRAIN = np.array([[0], [0], [1], [1]])  # among S11, S12, S21 and S22
IDLE_GAIN = 0.015  # what a few more iterations might give
_FLOOR = 1.0  # percent; changes in errors below it count for little
# In percent: how well such measurements repeat. No extension can be expected to gain below it.
_USUAL_SCATTER = {S: 1.0, CV: 0.7, "id": 0.4, "ig": 10.0, "pulsed id": 0.6, "pulsed ig": np.inf}


def _biases(case: Case) -> list[tuple[float, float]]:
    """Of each point; one for a sweep."""
    voltages = (curves.voltage(case, name)[: 1 if case.kind == S else None] for name in ("vgs", "vds"))
    return list(zip(*(np.round(column, 2).tolist() for column in voltages), strict=True))


def left_out(cases: Sequence[Case]) -> Masks:
    """A quarter of the biases of each kind of data, the same in every file that has them."""
    pools = defaultdict(set)
    for case in cases:
        if case.kind in OF_TRANSISTOR:
            # Capacitances on grids of their own each give their quarter, or one might lose a whole cliff.
            measured = np.isfinite(case.measured).any(axis=1).tobytes() if case.kind == CV else b""
            pools[case.kind != S, case.kind == S and case.points < 3, case.kind, measured].update(
                _biases(case)
            )
    chosen: dict[tuple[float, float], bool] = {}
    for _, pool in sorted(pools.items()):
        new = sorted(pool - chosen.keys())
        count = len(new) // 4
        # Counted from the far end, which spares the lowest gate voltage.
        chosen |= {new[index]: place < count for place, index in enumerate(curves.scattered(len(new))[::-1])}
    return {
        case.data: np.broadcast_to([chosen[bias] for bias in _biases(case)], case.points)
        for case in cases
        if case.kind in OF_TRANSISTOR
    }


def _parts(state: State, masks: Masks, wanted: bool, among: Sequence[str] = OF_TRANSISTOR) -> list[Case]:
    """The left-out points of the transistor's data, or the others; of very many, a spread."""
    parts = []
    for case in state.of_kind(DC, PULSED, CV):
        keep = masks[case.data] == wanted
        if keep.any() and not case.auxiliary:
            parts.append(case.where(np.flatnonzero(keep)[curves.spread(int(keep.sum()), _MOST_ROWS)]))
    sweeps = [case for case in state.of_kind(S) if masks[case.data][0] == wanted]
    for sweep in (sweeps[index] for index in curves.scattered(len(sweeps))[:_MOST_SWEEPS]):
        parts.append(sweep.where(curves.spread(sweep.points, _MOST_FREQUENCIES)))
    return [case for case in parts if case.kind in among]


def judge(masks: Masks, shown_by: Sequence[str] = (), among: Sequence[str] = OF_TRANSISTOR) -> Judge:
    """Judges an extension, which the kinds of data `shown_by` show, on the data `among` those kinds."""

    def counts(name: str) -> bool:
        # One bias near forward conduction can rule the gate current's error.
        return not name.endswith("ig") and (name != CV or CV in shown_by)

    return Judge(
        lambda state, is_left_out: _parts(state, masks, is_left_out, among), IDLE_GAIN, _FLOOR, counts
    )


def typical_s_error(masks: Masks, state: State) -> float:
    """The median over the left-out sweeps, in percent, which the few at the data's edge cannot rule. NaN for none."""
    sweeps = _parts(state, masks, True, (S,))
    errors = [
        np.mean([*case.error_percent(modelled).values()] or np.inf)
        for case, modelled in zip(sweeps, state.simulate(sweeps) if sweeps else [], strict=True)
    ]
    return float(np.median(errors)) if errors else np.nan


def times_the_scatter(masks: Masks, state: State, kinds: Sequence[str], among_fitted: bool) -> float | None:
    """The worst error of the left-out data of these kinds, against how much such measurements usually scatter.

    `among_fitted` asks the same of the other data instead. None where there are no such data.
    """
    parts = [case for case in _parts(state, masks, not among_fitted) if case.kind in kinds]
    errors = percent_errors(parts, state)
    return (
        max((error / _USUAL_SCATTER[name] for name, error in errors.items()), default=0.0) if parts else None
    )


def require_room_to_gain(
    masks: Masks, state: State, kinds: Sequence[str], among_fitted: bool = False
) -> None:
    """Raises Skip unless `times_the_scatter` is above 1."""
    if (ratio := times_the_scatter(masks, state, kinds, among_fitted)) is None:
        raise Skip("there are too few biases to leave some out")
    if ratio < 1:
        which = "data" if among_fitted else "left-out biases"
        raise Skip(f"the card already fits the {which} as well as such data repeat")


def drain_misfits(masks: Masks, among: Sequence[str], survey: Survey, state: State) -> np.ndarray:
    """Of the fitted biases and of the left-out ones, in Id, S21 and S22, as `misfit` counts them.

    A lag or a delay acts on the drain current. What remains in S11 and S12 would only dilute its gain.
    """

    def of(cases: Sequence[Case]) -> float:
        views = Objective(survey, ("Id", "S")).views(cases, state)
        if "S" in views:
            views["S"] = [replace(item, weight=item.weight * _AT_THE_DRAIN) for item in views["S"]]
        return misfit(views, state)

    parts = (_parts(state, masks, is_left_out, among) for is_left_out in (False, True))
    return np.array([of(cases) for cases in parts if cases])
