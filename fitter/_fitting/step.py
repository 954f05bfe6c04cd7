"""A flow is data: a list of steps, and the state that they share."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import NamedTuple

import numpy as np

from fitter._data.measurement import Table
from fitter._engines.bench import Engine
from fitter._fitting.card import Card
from fitter._fitting.case import Case, Size, jobs_of
from fitter._fitting.residual import Comparison, Residual, relative
from fitter._fitting.search import Search


class Skip(Exception):
    """Raised by a step's `start` to leave the step out, with the reason."""


@dataclass
class State:
    """What the steps share and change: the card, the cases, the engine and the warnings so far."""

    card: Card
    cases: Sequence[Case]
    engine: Engine
    warnings: list[str] = field(default_factory=list)
    references: Sequence[Table] = ()
    wiring: Callable[[Sequence[Case], Card], Sequence[Case]] | None = None
    """For a model whose circuit depends on the card: the cases, each with the circuit that the card now has."""

    def rewire(self) -> bool:
        """Give each case the circuit that the card has now. True if any case got another."""
        earlier = list(self.cases)
        if self.wiring:
            self.cases = self.wiring(self.cases, self.card)
        return list(self.cases) != earlier

    def of_kind(self, *kinds: str) -> list[Case]:
        """The cases of these kinds that may be fitted."""
        return [case for case in self.cases if case.kind in kinds and not case.withheld]

    def simulate(self, cases: Sequence[Case]) -> list[np.ndarray]:
        """What the card gives now, in the shape of each `Case.measured`."""
        responses = self.engine.run(jobs_of(cases, self.card)).responses
        with np.errstate(all="ignore"):
            return [case.observe(response) for case, response in zip(cases, responses, strict=True)]

    def warn(self, message: str) -> None:
        """Add a warning to the result, unless it is there already."""
        if message not in self.warnings:
            self.warnings.append(message)


class Trial(NamedTuple):
    """How a card does on points that were left out of its fit. Errors are in percent, by kind of data."""

    fitted: dict[str, float]
    left_out: dict[str, float]
    left_out_before: dict[str, float]
    kept: bool
    removal: bool = False
    """The step took an extension out, so it is kept where the extension did not earn its place."""
    size: Size = ()
    """The device size that was left out, where it was a size and not biases."""


Comparer = Callable[[Sequence[Case], State], Sequence[Comparison]]


def matching(names: Collection[str], patterns: Iterable[str]) -> set[str]:
    """Those of `names` that any pattern, as of `Step.free`, matches. Most patterns are plain names."""
    texts = set(patterns)
    wild = [text for text in texts if not text.isidentifier()]
    return {name for name in names if name in texts or any(fnmatch(name, text) for text in wild)}


def each(residual: Residual) -> Comparer:
    """Compare every case in the same way, whatever the others hold."""
    return lambda cases, state: [comparison for case in cases for comparison in residual(case)]


@dataclass(frozen=True)
class Step:
    """One stage of a flow: the data that it selects, its start values, the parameters that it frees, its residual."""

    name: str
    title: str = ""
    free: tuple[str, ...] = ()
    """Names or patterns such as `*`. Only those that bear on the selected data are fitted."""
    data: tuple[str, ...] = ("*",)
    """Kinds of case, or patterns of file names."""
    size: Size = ()
    """If given, the step and its functions see only the cases of this size."""
    for_each_size: bool = False
    """It judges the data and not the card, so a fit of several sizes repeats it for each."""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Limits on vgs, vds, temperature or frequency."""
    region: Callable[[Case, State], np.ndarray] | None = None
    """Which points of a case to use, where that depends on the data or on earlier steps."""
    start: Callable[[Sequence[Case], State], None] | None = None
    """Puts start values from the selected data into the card."""
    restarts: Sequence[Callable[[Sequence[Case], State], None]] = ()
    """Each changes a copy of the fitted card into another start; the best end is kept. Small fits only."""
    alternatives: Sequence[Callable[[Sequence[Case], State], None]] = ()
    """The same for a copy of the card before the fit, where the fitted values would lead back to the same end."""
    provisional: bool = False
    """The ends of its other starts widen no error bar, since the data of later steps may rule them out."""
    residual: Comparer = field(default=each(relative))
    finish: Callable[["Step", Sequence[Case], State, Card], None] | None = None
    """Runs after the fit, given the step and the card as it was before; it may warn, or take values back."""
    judge: Callable[[State, State], Trial] | None = None
    """Given the states before and after the step. A step that it does not keep is undone."""
    extension: str = ""
    """The extension of the model that it tries."""
    part: str = ""
    """What of that extension it tries, where its parts are judged one by one."""
    optional: bool = False
    """Where it is skipped, the result does not list it."""
    adapted: Callable[["Step", State], "Step"] | None = None
    """Changes how hard the step tries, once the card and the engine are known."""
    robust: bool = False
    """Discount residuals far beyond the rest, in comparisons that set no limit of their own."""
    balance: bool = False
    """Weight each kind of data by its own noise."""
    rounds: int = 4
    """At most this many fits, each with the residual and the noise judged anew."""
    evaluations: int = 150
    """For each round."""
    tolerance: float = 0.0
    """A fit ends when its gains are lost in the noise, or sooner once they fall below this share of the cost."""
    marquardt: bool = False
    """Levenberg-Marquardt alone, from a short first step: for many variables and few evaluations."""
    prior_weight: float = 1.0
    """Below 1, the priors yield sooner to the data."""
    least_level: float = 0.0
    """The noise is taken to be at least this, so that the priors still count where a fit nearly reaches it."""
    search: Search = "none"
    needs: str = "no data"
    """The reason to give where nothing is selected."""

    def takes(self, case: Case) -> bool:
        """Whether `data` names the case's kind or file."""
        file = case.data.file
        return self.size in ((), case.size) and any(
            text == file or fnmatch(file if "." in text else case.kind, text) for text in self.data
        )

    def select(self, state: State) -> list[Case]:
        """The cases that it fits, each cut down to the points within `ranges` and `region`."""
        selected = []
        for case in (case for case in state.cases if self.takes(case) and not case.withheld):
            keep = np.ones(case.points, bool) if self.region is None else self.region(case, state)
            for name, (low, high) in self.ranges.items():
                column, slack = case.column(name), 1e-9 * min(abs(low), abs(high)) + 1e-12
                keep = keep & ~((column < low - slack) | (column > high + slack))
            if keep.any():
                selected.append(case if keep.all() else case.where(keep))
        return selected
