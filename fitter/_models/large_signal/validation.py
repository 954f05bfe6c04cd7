"""Judges a card on biases that its fit has not seen."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fitter._data.measurement import Measurement
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Trial
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CV, DC, OF_TRANSISTOR, PULSED, S
from fitter._models.large_signal.objective import Objective, misfit

Masks = dict[Measurement, np.ndarray]

_MOST_SWEEPS, _MOST_FREQUENCIES, _MOST_ROWS = 80, 25, 800
_LEAST_GAIN = 0.015  # less is what a few more iterations might give
_FLOOR = 1.0  # percent; changes in errors below it count for little
_GATE_WEIGHT = 0.2
_USUAL_SCATTER = {S: 1.0, CV: 0.7, "id": 0.4, "ig": 10.0, "pulsed id": 0.6, "pulsed ig": np.inf}  # percent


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


def percent_errors(cases: Sequence[Case], state: State) -> dict[str, float]:
    """As in the result: `s` and `cv` are means over measurements and quantities, and currents are pooled."""
    means: dict[str, list[float]] = defaultdict(list)
    currents = defaultdict(list)
    for case, modelled in zip(cases, state.simulate(cases), strict=True):
        if case.kind in (S, CV):
            means[case.kind] += case.error_percent(modelled).values()
            continue
        for name, model, data in zip(case.quantities, modelled, case.measured, strict=True):
            both = np.isfinite(model) & np.isfinite(data)
            label = name if case.kind == DC else f"{case.kind} {name}"
            currents[label].append([np.sum((model - data)[both] ** 2), np.sum(data[both] ** 2)])
    found = {kind: float(np.mean(values)) for kind, values in means.items() if values}
    for label, sums in currents.items():
        misfit, size = np.sum(sums, axis=0)
        found |= {label: float(100 * np.sqrt(misfit / size))} if size else {}
    return found


def _gain(before: Mapping[str, float], after: Mapping[str, float], of_gate: bool) -> float:
    """The sum of the shares by which the errors fell, so that no kind of data rules by its size."""
    names = [name for name in before if name.endswith("ig") == of_gate]
    return float(sum(np.log((before[name] + _FLOOR) / (after.get(name, np.inf) + _FLOOR)) for name in names))


def require_room_to_gain(
    masks: Masks, state: State, kinds: Sequence[str], among_fitted: bool = False
) -> None:
    """Raises Skip unless some left-out data of these kinds are fitted worse than measurements usually scatter.

    `among_fitted` asks the same of the other data instead.
    """
    parts = [case for case in _parts(state, masks, not among_fitted) if case.kind in kinds]
    if not parts:
        raise Skip("there are too few biases to leave some out")
    if all(error < _USUAL_SCATTER[name] for name, error in percent_errors(parts, state).items()):
        which = "data" if among_fitted else "left-out biases"
        raise Skip(f"the card already fits the {which} as well as such data repeat")


def trial(masks: Masks, kinds: Sequence[str], among: Sequence[str], earlier: State, later: State) -> Trial:
    """`later` is kept if it is clearly the better on the left-out biases of the data `among` those kinds.

    `kinds` are those that show what is tried. C-V counts only if it is one of them.
    """
    before, after = (percent_errors(_parts(state, masks, True, among), state) for state in (earlier, later))
    gain = _gain(
        {name: error for name, error in before.items() if name != CV or CV in kinds}, after, of_gate=False
    )
    if CV in kinds and DC not in kinds:
        # Charges carry no current, so they are not to blame for a little Id that the joint fit traded away.
        gain = max(
            gain, _gain({name: before[name] for name in kinds if name in before}, after, of_gate=False)
        )
    # One bias near forward conduction can rule the gate's error, so that adds to a gain and never undoes one.
    kept = gain > 0 and gain + _GATE_WEIGHT * max(_gain(before, after, of_gate=True), 0.0) > _LEAST_GAIN
    return Trial(percent_errors(_parts(later, masks, False, among), later), after, before, kept)


def fitted_misfit(masks: Masks, among: Sequence[str], objective: Objective, state: State) -> float:
    """Of the biases that are not left out, as `misfit` counts it."""
    return misfit(objective.views(_parts(state, masks, False, among), state), state)


def baseline(masks: Masks, earlier: State, later: State) -> Trial:
    """For the step that the trials are compared with, which is always kept."""
    fitted, unseen = (percent_errors(_parts(later, masks, wanted), later) for wanted in (False, True))
    return Trial(fitted, unseen, {}, True)
