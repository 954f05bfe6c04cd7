"""Runs a flow with the fast engine, and gives ngspice the last word."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_limits

from fitter._base.errors import FitError, InputError, SimulationError
from fitter._engines.choice import beyond_compiled
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._engines.ngspice_process import NgspiceMissing
from fitter._extraction.checkpoint import Checkpoint
from fitter._extraction.pace import Pace
from fitter._extraction.setup import Setup
from fitter._fitting.card import Key
from fitter._fitting.case import Case
from fitter._fitting.runner import Outcome, Runner
from fitter._fitting.step import State, Step
from fitter._fitting.uncertainty import Estimate

EngineName = Literal["auto", "ngspice"]
Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and their total; again at every evaluation of a fit."""

# The engines agree to about 1e-6 of a measurement's size; beyond this they mean different circuits.
_DISAGREEMENT = 1e-3
_MOST_FINISHED_IN_NGSPICE = 40  # parameters; with more, finite differences would take tens of minutes


@dataclass(frozen=True)
class Fit:
    """A finished run: the card, what each step did, the error bars, and the card's response to each case."""

    state: State
    outcomes: Sequence[Outcome]
    estimates: Mapping[Key, Estimate]
    modelled: Mapping[Case, np.ndarray]
    """From ngspice, where it is installed."""
    engine: str
    checked_with: str | None
    notes: Sequence[str]


def _disagreement(cases: Sequence[Case], first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> float:
    worst = 0.0
    for case, one, other in zip(cases, first, second, strict=True):
        # The floor is ngspice's own tolerance on a current.
        floor = 1e-8 * np.sqrt(case.points) if case.is_dc else 0.0
        size = max(float(np.linalg.norm(np.nan_to_num(case.measured))), floor, 1e-300)
        worst = max(worst, float(np.linalg.norm(np.nan_to_num(one - other))) / size)
    return worst


def _fitting_steps(steps: Sequence[Step], outcomes: Sequence[Outcome]) -> list[Step]:
    return [step for step, outcome in zip(steps, outcomes, strict=True) if outcome.error_after is not None]


class _Run:
    def __init__(self, setup: Setup, checkpoint: Checkpoint | None, progress: Progress) -> None:
        self.setup, self.checkpoint, self.progress = setup, checkpoint, progress
        plan = setup.plan
        self.state = State(
            plan.card, plan.cases, CompiledEngine(), list(setup.warnings), plan.references, plan.wiring
        )
        self.state.rewire()
        self.runner = Runner(self.state, setup.project.fit.seed, setup.project.fit.window)
        self.outcomes: list[Outcome] = []
        self.notes: list[str] = []

    def announce(self, activity: str, remark: Callable[[], str] = str) -> None:
        total = len(self.setup.steps) + 1
        self.runner.on_evaluation = lambda: self.progress(
            activity + remark(), min(len(self.outcomes), total - 1), total
        )
        self.runner.on_evaluation()

    def _time_left(self, pace: Pace, index: int, step: Step) -> Callable[[], str]:
        """Each call counts as one more evaluation of the step."""
        calls, limit = count(), self.runner.most_evaluations(step)
        return lambda: pace.remark(index, min(next(calls) / limit, 1.0))

    def run_steps(self, resume: bool) -> None:
        if resume and self.checkpoint:
            self.outcomes = self.checkpoint.restore(self.state)
            done = self.outcomes[-1].name if self.outcomes else None
            self.notes.append(
                f"resumed after step '{done}'" if done else "no checkpoint of these inputs: started afresh"
            )
        steps, slow = self.setup.steps[len(self.outcomes) :], not self.state.engine.exact_derivatives
        # Whether an optional step will run is known only when its turn comes.
        work = [self.runner.work(step) if slow and not step.optional else 0.0 for step in steps]
        pace = Pace(work)
        for index, step in enumerate(steps):
            work[index] = self.runner.work(step) if slow else 0.0
            self.announce(step.title or step.name, self._time_left(pace, index, step))
            self.outcomes.append(self.runner.run(step))
            if self.outcomes[-1].skipped:
                work[index] = 0.0
            if self.checkpoint and self.outcomes[-1].error_after is not None:
                self.checkpoint.save(self.state, self.outcomes)
        if self.setup.scored:
            self.notes.append("the card was scored as it is: none of its values was fitted")
        elif all(outcome.skipped for outcome in self.outcomes):
            reasons = "; ".join(f"{outcome.name}: {outcome.skipped}" for outcome in self.outcomes)
            raise InputError(f"no step has data to work on ({reasons})")

    def check(self, ngspice: NgspiceEngine, steps: list[Step]) -> list[np.ndarray]:
        """The card's response in ngspice; where that is not what was fitted, the fit is finished there."""
        state, cases = self.state, self.state.cases
        self.announce(f"Checking in {ngspice.version}")
        checked = replace(state, engine=ngspice).simulate(cases)
        if isinstance(state.engine, NgspiceEngine) or self.setup.scored:
            return checked
        gap = _disagreement(cases, state.simulate(cases), checked)
        if gap <= _DISAGREEMENT:
            return checked
        fitted = tuple({key.name: None for key, parameter in state.card.items() if parameter.fitted})
        disagreement = f"the compiled engine and ngspice disagree by {100 * gap:.3g} %"
        if len(fitted) > _MOST_FINISHED_IN_NGSPICE:
            state.warn(
                f"{disagreement}: the card may have two operating points at some biases. Its errors are ngspice's"
            )
            return checked
        state.warn(f"{disagreement}, so the fit was finished in ngspice")
        state.engine = ngspice
        if steps:
            self.announce("Finishing in ngspice")
            steps.append(
                replace(
                    steps[-1],
                    name="ngspice",
                    title="Finished in ngspice",
                    free=fitted,
                    start=None,
                    search="none",
                )
            )
            self.outcomes.append(self.runner.run(steps[-1]))
        return state.simulate(cases)


@contextmanager
def _numerical_failure_as_fit_error() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise FitError(
            f"the fit broke down ({error}); check that the data are of a device like the model"
        ) from error


def fit(
    setup: Setup,
    engine: EngineName = "auto",
    checkpoint: Checkpoint | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Fit:
    """`workers` is how many ngspice processes may run at once; all cores by default."""
    if engine not in ("auto", "ngspice"):
        raise InputError(f"there is no engine '{engine}'; choose auto or ngspice")
    run = _Run(setup, checkpoint, progress or (lambda activity, done, total: None))
    state = run.state
    lacking = beyond_compiled(dict.fromkeys(case.circuit for case in state.cases))
    # Many small matrices: threads in BLAS only slow them, and would make the card depend on the machine's load.
    with threadpool_limits(1), _numerical_failure_as_fit_error(), ThreadPoolExecutor(1) as background:
        starting: Future[NgspiceEngine] = background.submit(NgspiceEngine, workers)
        if lacking and engine == "auto" and not setup.scored:
            run.notes.append(f"fitted in ngspice, because the compiled engine lacks {lacking}")
        if lacking or engine == "ngspice":
            state.engine = starting.result()
        run.run_steps(resume)
        steps = _fitting_steps(setup.steps, run.outcomes)
        try:
            modelled, checked_with = run.check(starting.result(), steps), starting.result().version
        except NgspiceMissing as missing:
            state.warn(f"the card is unchecked, and its errors come from the compiled engine: {missing}")
            modelled, checked_with = state.simulate(state.cases), None
        if not any(np.isfinite(values).any() for values in modelled):
            raise SimulationError(f"the card has no solution in {checked_with or 'the compiled engine'}")
        run.announce("Error bars")
        estimates = run.runner.assess(steps)
    used = "compiled" if isinstance(state.engine, CompiledEngine) else "ngspice"
    return Fit(
        state,
        run.outcomes,
        estimates,
        dict(zip(state.cases, modelled, strict=True)),
        used,
        checked_with,
        run.notes,
    )
