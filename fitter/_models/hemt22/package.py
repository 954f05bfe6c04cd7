"""The two steps for a packaged part: its long leads, and then a line at each port if the data earn it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fitter._base.units import Z0
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.judge import Judge, percent_errors
from fitter._fitting.runner import Runner
from fitter._fitting.step import Skip, State, Step, Trial
from fitter._models.hemt22 import direct, lead_search, plausible, start
from fitter._models.hemt22.circuit import ELECTRODES, LEADS, PACKAGE
from fitter._models.hemt22.lead_search import Shell
from fitter._models.network import omega

# Probe pads and their feeds stay well below this; a bond wire is above it.
_LONGEST_LEAD_OF_A_DIE = 0.15e-9
_COLD_FIT_PERCENT = 5.0  # cold data that a bare die's circuit fits more closely show no package
# Several times the worst error of a measured die. Long lines can defeat both fits, and must still be tried.
_FAILED_PERCENT = 20.0
_HOT_SWEEPS_IN_TRIALS = 3
_FEWEST_FREQUENCIES = 8  # with fewer, none can be spared for the judge
_SHORTEST_DELAY = 5e-14
_ADVICE = "the package's own S-parameters, or the same part measured cold (Vds = 0)"


def parameters(used: bool) -> dict[Key, Parameter]:
    """The package's entries for a new card; unless `used`, they wait for the step that tries them."""
    common = {"part": "package", "dormant": not used, "advice": _ADVICE}
    delay = Parameter(2e-12, min=_SHORTEST_DELAY, unit="s", scale=2e-12, **common)  # type: ignore[arg-type]
    impedance = Parameter(Z0, min=10.0, max=200.0, unit="ohm", prior_factor=(Z0, 1.3), **common)  # type: ignore[arg-type]
    return {Key(name): delay if name[0] == "t" else impedance for name in PACKAGE}


def _by_gain(state: State) -> list[Case]:
    return sorted(state.of_kind("hot"), key=lambda case: -abs(case.sweep.s[0, 1, 0]))


def _left_out(case: Case) -> np.ndarray:
    """Every fourth frequency, and neither end of the band."""
    index = np.arange(case.points)
    return (index % 4 == 2) & (index < case.points - 1) & (case.points >= _FEWEST_FREQUENCIES)


def _in_trials(case: Case, state: State) -> bool:
    return case.kind in ("pinch-off", "forward") or case in _by_gain(state)[:_HOT_SWEEPS_IN_TRIALS]


def _fitted_in_trials(case: Case, state: State) -> np.ndarray:
    return ~_left_out(case) & _in_trials(case, state)


def _search(state: State, lines: bool) -> Shell:
    return lead_search.search(_by_gain(state)[0].sweep, lines)


def _is_long(inductance: float, state: State) -> bool:
    return inductance >= min(_LONGEST_LEAD_OF_A_DIE, Z0 / omega(_by_gain(state)[0].sweep)[-1])


def _has_long_leads(state: State) -> bool:
    return _is_long(max(state.card.value("lg"), state.card.value("ld")), state)


def _propose(shell: Shell, cases: Sequence[Case], state: State) -> None:
    """The shell's values, and the die's parasitics as the shares of the FET inside that they usually are."""
    card, sweep = state.card, _by_gain(state)[0].sweep
    found, w = (
        shell.values | {"cgda": 0.0, "zpg": Z0, "zpd": Z0} | dict.fromkeys(ELECTRODES, 0.0),
        omega(sweep),
    )
    y = direct.inside_electrodes(direct.inside_package(sweep, found), w, found)
    gate, drain, across = lead_search.capacitances(y, w)
    transconductance = abs(y[0, 1, 0] - y[0, 0, 1])

    lead = max(shell.inductance, _LONGEST_LEAD_OF_A_DIE)
    for name in LEADS:
        size = lead / 10 if name == "ls" else lead
        card.propose(name, value=found[name], scale=size / 2, prior=(found[name], size))
    pad = max(found["cpga"], found["cpda"], gate / 5)
    for name in ("cpga", "cpda"):
        card.propose(name, value=found[name], scale=pad / 2, max=np.inf, prior=(found[name], pad))
    for name, total, share in zip(
        (*ELECTRODES, "cgda"), (gate, drain, across, across), (0.15, 0.2, 0.15, 0.05), strict=True
    ):
        usual = share * total
        card.propose(name, value=usual, scale=0.2 * total, max=1.2 * total, prior=(usual, 0.2 * total))
    # Access resistances scale with width as 1/gm does.
    for name, share in (("rg", 0.2), ("rd", 0.3), ("rs", 0.2)):
        usual = share / transconductance
        card.propose(name, value=usual, scale=usual, prior_factor=(usual, 2.0))
    start.intrinsic(cases, state)
    hot = [case for case in cases if case.kind == "hot"]
    plausible.set_bounds(card, hot)
    # A long delay in gm can stand in for a lead. The real one is a fraction of the time that charges the gate.
    transit = 0.3 * (gate + across) / transconductance
    for case in hot:
        card.propose("tau", case.group, value=min(card.value("tau", case.group), transit))
        card.propose("tau", case.group, prior=(transit, transit))


def _start_leads(cases: Sequence[Case], state: State) -> None:
    if not state.of_kind("hot"):
        raise Skip("no hot data")
    if "package" in state.card.extensions():
        raise Skip("the package is given")
    if _by_gain(state)[0].sweep.unmeasured:
        raise Skip("finding leads takes all four S-parameters")
    cold = state.of_kind("pinch-off", "forward")
    if not _has_long_leads(state):
        if cold and percent_errors(cold, state)["s"] < _COLD_FIT_PERCENT:
            raise Skip("the cold data show a bare die")
        if not _is_long(_search(state, lines=True).inductance, state):
            raise Skip("the leads are as short as a bare die's")
    _propose(_search(state, lines=False), cases, state)


def _start_lines(wanted: bool | None, cases: Sequence[Case], state: State) -> None:
    card, hot = state.card, _by_gain(state)
    if wanted is False:
        raise Skip("`package` is false")
    if not hot:
        raise Skip("no hot data")
    if "package" not in card.extensions():
        if not card[Key("gm", hot[0].group)].fitted:
            raise Skip("the leads are a bare die's")
        if not _left_out(hot[0]).any():
            raise Skip("there are too few frequencies to leave some out")
    shell = _search(state, lines=True)
    for name in PACKAGE:
        card.propose(name, dormant=False)
    delay = max(shell.inductance, _LONGEST_LEAD_OF_A_DIE) / Z0
    for name in ("tpg", "tpd"):
        card.propose(name, value=shell.values[name], scale=delay / 4, prior=(shell.values[name], delay))
    _propose(shell, cases, state)


def _hot_points(state: State, left_out: bool) -> list[Case]:
    hot = _by_gain(state)[:_HOT_SWEEPS_IN_TRIALS]
    return [case.where(keep) for case in hot if (keep := _left_out(case) == left_out).any()]


# The lines must cut the left-out error by a twentieth. Below the floor, it is only the files' rounding.
_JUDGE = Judge(_hot_points, least_gain=-math.log(0.95), floor=0.01)


def _judge_leads(earlier: State, later: State) -> Trial:
    """Long leads stand unless a fit from a bare die's start values has short ones, succeeds, and is as good."""
    bare = replace(earlier, card=Card(earlier.card))
    Runner(bare).run(replace(_TRIAL, start=start.intrinsic))
    trial, as_a_die = _JUDGE.trial(bare, later), _JUDGE.errors(bare, left_out=False)
    failed = as_a_die["s"] > _FAILED_PERCENT
    return trial._replace(kept=_has_long_leads(bare) or failed or _JUDGE.is_better(trial.fitted, as_a_die))


def _judge_lines(earlier: State, later: State) -> Trial:
    if "package" in earlier.card.extensions():
        return _JUDGE.baseline(earlier, later)
    trial = _JUDGE.trial(earlier, later)
    if not trial.kept and not _JUDGE.is_better(trial.left_out_before, trial.left_out):
        _allow_for_lines(earlier.card, later)
    return trial


def _allow_for_lines(card: Card, with_lines: State) -> None:
    """Lines that fit as well as none may still be there, so the error bars must cover the card that has them."""
    for key, estimate in Runner(with_lines).assess([_TRIAL]).items():
        shift = with_lines.card[key].value - card[key].value
        card.propose(*key, least_stderr=math.hypot(estimate.stderr or math.inf, shift))


_TRIAL = Step(
    "trial",
    free=("*",),
    region=_fitted_in_trials,
    restarts=(start.restart,),
    balance=True,
    rounds=2,
    optional=True,
)


def steps(wanted: bool | None) -> tuple[Step, Step]:
    """`wanted` is the project's `package`; None leaves it to the data."""
    return (
        replace(
            _TRIAL,
            name="leads",
            title="Long leads, by a search on the hot data",
            start=_start_leads,
            judge=_judge_leads,
        ),
        replace(
            _TRIAL,
            name="package",
            title="A line at each port, kept if left-out frequencies fit better",
            start=partial(_start_lines, wanted),
            judge=_judge_lines,
            extension="package",
        ),
    )
