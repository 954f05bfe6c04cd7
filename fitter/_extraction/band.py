"""Where no lumped circuit fits the whole band: the frequency up to which this one does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import FitError
from fitter._base.units import engineering
from fitter._data.measurement import Sweep
from fitter._engines.compiled import CompiledEngine
from fitter._extraction import measures
from fitter._extraction.verdict import GOOD_BELOW
from fitter._fitting.card import Card
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step

_SHARES = (0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1)  # of the band, tried from the widest
_FEWEST_FREQUENCIES = 8
_MOST_SWEEPS = 4  # of each kind
_SAFETY = 0.9  # a fresh fit of all the sweeps should come out good as well


def _sample(state: State) -> State:
    """A copy with a few sweeps of each kind."""
    cases = []
    for kind in dict.fromkeys(case.kind for case in state.cases if isinstance(case.data, Sweep)):
        alike = state.of_kind(kind)
        cases += alike[:: max(1, len(alike) // _MOST_SWEEPS)]
    return State(Card(state.card), cases, CompiledEngine())


def _error(state: State, step: Step) -> float:
    cases = [case for case in step.select(state) if not case.auxiliary]
    if not cases or min(case.points for case in cases) < _FEWEST_FREQUENCIES:
        raise FitError("too few frequencies are left")
    graded = measures.graded_errors(cases, dict(zip(cases, state.simulate(cases), strict=True)))
    return float(np.mean([measures.mean_error(case, graded[case]) or 0.0 for case in cases]))


def good_band(state: State, steps: Sequence[Step]) -> tuple[float, float] | None:
    """The highest frequency (Hz) and the error (%) of the widest good fit by the last of `steps`.

    None where the card is large-signal, where the band is not to blame, or where no part of it is fitted well.
    """
    if not steps or any(case.terminals for case in state.cases):
        return None
    trial = _sample(state)
    step = replace(
        steps[-1], start=None, finish=None, judge=None, restarts=(), search="none", rounds=2, evaluations=40
    )
    frequency = np.unique(
        [value for case in trial.cases if not case.auxiliary for value in case.column("frequency")]
    )
    try:
        if _error(trial, step) <= GOOD_BELOW:
            return None
        for share in _SHARES:
            top = float(frequency[frequency <= frequency[0] + share * np.ptp(frequency)][-1])
            step = replace(step, ranges={**step.ranges, "frequency": (0.0, top)})
            with np.errstate(all="ignore"):
                Runner(trial).run(step)
            if (error := _error(trial, step)) <= _SAFETY * GOOD_BELOW:
                return top, error
    except (FitError, np.linalg.LinAlgError):
        pass
    return None


def advice(high: float, error: float) -> str:
    """What `good_band` found, and how to ask for it."""
    return (
        f"the circuit does not fit the whole band well, but does up to {engineering(high, 'Hz')} "
        f"(about {error:.2g} %); for that card, put frequency_range = [0, {high / 1e9:.6g}e9] under [[data]] "
        "in a project (`hemtfit init` writes one)"
    )
