"""Runs steps on a card, and assesses where they ended."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fitter._base.errors import FitError
from fitter._data.measurement import Sweep
from fitter._fitting import search, weights
from fitter._fitting.card import Card, Key, widened
from fitter._fitting.case import Case
from fitter._fitting.problem import Point, Problem
from fitter._fitting.residual import Comparison
from fitter._fitting.solvers import MOST_DENSE_VARIABLES, minimise
from fitter._fitting.step import Skip, State, Step, Trial, matching
from fitter._fitting.ties import apply_ties, ties_of
from fitter._fitting.uncertainty import Estimate, assess, on_linear_scales

Modelled = dict[Case, np.ndarray]

_SETTLED = 1.25  # another round is due when a noise level has moved by more than this factor
_FIRST_DAMPING = 0.03  # of a Marquardt step, against the usual curvature of the cost
_AC_COST = 10
_MOST_WIDENINGS = 3
_SEARCH_ABOVE_PERCENT = 3.0
_RIVAL_CHI_SQUARE = 16.0
_OUTLIER_QUARTILES = 2.5  # times the upper quartile of the residuals' size


@dataclass(frozen=True)
class Outcome:
    """What one step did."""

    name: str
    title: str
    skipped: str | None = None
    files: tuple[str, ...] = ()
    points: int = 0
    changes: dict[str, tuple[float, float]] = field(default_factory=dict)
    error_before: float | None = None
    error_after: float | None = None
    converged: bool = True
    trial: Trial | None = None


def free_parameters(step: Step, cases: Sequence[Case], card: Card) -> list[Key]:
    """The parameters that a step fits: those that it names, that may vary, and that bear on `cases`."""
    examples = {case.parameter_set: case for case in cases}
    used = {key for case in examples.values() for key in case.keys(card).values()}
    used |= {source for key, tie in ties_of(card).items() if key in used for source in tie.sources}
    wanted = matching({key.name for key in used}, step.free)
    return [
        key for key, parameter in card.items() if key in used and key.name in wanted and parameter.is_free
    ]


class Runner:
    """Runs one step after another on the card of `state`."""

    def __init__(
        self,
        state: State,
        seed: int = 0,
        window: float | None = None,
        on_evaluation: Callable[[], None] = lambda: None,
    ) -> None:
        """`window` holds every parameter within that fraction of its start value."""
        self.state, self.seed, self.window, self.on_evaluation = state, seed, window, on_evaluation

    def run(self, step: Step) -> Outcome:
        """Select the step's data, set its start values and fit. Raises FitError where the circuit has no solution."""
        state = self.state
        others = [case for case in state.cases if step.size not in ((), case.size)]
        if not others:
            return self._run(step)
        sizes = list(dict.fromkeys(case.size for case in state.cases))
        state.cases = [case for case in state.cases if case.size == step.size]
        outcome = self._run(step)
        state.cases = sorted([*state.cases, *others], key=lambda case: sizes.index(case.size))
        state.rewire()
        return outcome

    def _run(self, step: Step) -> Outcome:
        state, card = self.state, self.state.card
        step = step.adapted(step, state) if step.adapted else step
        cases, before = step.select(state), Card(card)
        earlier = replace(state, card=before)
        if not cases:
            return Outcome(step.name, step.title, skipped=step.needs)
        try:
            if step.start:
                with np.errstate(all="ignore"):
                    step.start(cases, state)
        except Skip as reason:
            return Outcome(step.name, step.title, skipped=str(reason))
        apply_ties(card)
        if state.rewire():
            cases = step.select(state)
        outcome = Outcome(
            step.name,
            step.title,
            None,
            tuple(dict.fromkeys(case.data.file for case in cases)),
            sum(case.points for case in cases),
        )
        if free := free_parameters(step, cases, self.state.card):
            started, at_start = Card(card), self._convergent(step, cases)
            cases = list(at_start)
            converged = self._fit(step, cases, free)
            if step.finish:
                step.finish(step, cases, state, started)
                apply_ties(card)
            comparisons = step.residual(cases, state)
            first = self._error(comparisons, replace(state, card=started), at_start)
            outcome = replace(
                outcome, error_before=first, error_after=self._error(comparisons, state), converged=converged
            )
        if step.judge:
            trial = step.judge(earlier, state)
            outcome = replace(outcome, trial=trial)
            if not trial.kept:
                card.restore(before)
                state.cases = earlier.cases
                return outcome
        touched = {*free, *(key for key in card if key not in before or card[key].value != before[key].value)}
        # Hundreds of biases would drown the record; their values stand in the measurements.
        few_groups = len({key.group for key in touched}) <= 5
        changes = {
            str(key): (before.get(key, card[key]).value, card[key].value)
            for key in card
            if key in touched and (few_groups or not key.group)
        }
        return replace(outcome, changes=changes)

    def most_evaluations(self, step: Step) -> int:
        """The most times that the step evaluates its residuals."""
        step = step.adapted(step, self.state) if step.adapted else step
        return step.rounds * step.evaluations + 1

    def work(self, step: Step) -> float:
        """A bound on the operating points that a step solves where derivatives are differences."""
        cases = step.select(self.state)
        # One for S-parameters starts cold, in a circuit of two copies.
        points = sum(case.bench.biases * (1 if case.is_dc else _AC_COST) for case in cases)
        return float(
            points * len(free_parameters(step, cases, self.state.card)) * self.most_evaluations(step)
        )

    def _convergent(self, step: Step, cases: Sequence[Case]) -> Modelled:
        """The cases, each with the card's response.

        Biases that fail even at the start are left out, since no trial step could ever be accepted with them.
        """
        kept, lost = {}, 0
        for case, modelled in zip(cases, self.state.simulate(cases), strict=True):
            good = np.isfinite(modelled).all(axis=0)
            lost += int((~good).sum())
            if good.all() or (good.any() and not isinstance(case.data, Sweep)):
                kept[case if good.all() else case.where(good)] = modelled[:, good]
        if 2 * lost > sum(case.points for case in cases) or not kept:
            raise FitError(
                f"step '{step.name}': the circuit has no solution at its start values for most of the data; "
                "check those values, and that no node floats"
            )
        if lost:
            self.state.warn(
                f"step '{step.name}' left out {lost} points that did not converge at its start values"
            )
        return kept

    def _comparisons(self, step: Step, cases: Sequence[Case]) -> list[Comparison]:
        comparisons = [item for item in step.residual(cases, self.state) if item.count]
        if not step.robust:
            return comparisons
        sizes = np.abs(np.concatenate([part.ravel() for part in _plain(comparisons, self.state)]))
        limit = _OUTLIER_QUARTILES * float(np.quantile(sizes[sizes > 0], 0.75)) if sizes.any() else None
        return [replace(item, outlier=item.outlier or limit) for item in comparisons]

    def _weigh(
        self,
        problem: Problem,
        balance: bool,
        unfitted: bool = False,
        prior_weight: float = 1.0,
        least: float = 0.0,
    ) -> tuple[Point, list[weights.Scatter]]:
        """Sets the problem's noise levels, and gives its start."""
        problem.on_evaluation = self.on_evaluation
        start = problem.evaluate(problem.variables.start)
        residuals = [np.nan_to_num(part) for part in start.residuals]
        kinds = [item.case.kind for item in problem.comparisons]
        # Balanced by its misfit at the start, data that begin far off would be ignored and stay far off.
        scatters = [] if balance and unfitted else weights.estimate(residuals, kinds, balance)
        levels = [item.level for item in scatters] or weights.expected_levels(residuals, kinds)
        problem.levels = [max(prior_weight * level, least) for level in levels]
        # Its Jacobian is computed on request, and so with the new levels.
        weighed = [part / level for part, level in zip(start.residuals, problem.levels, strict=True)]
        return replace(start, residuals=weighed), scatters

    def _narrow(self, free: Sequence[Key], window: float) -> None:
        card = self.state.card
        for key, parameter in ((key, card[key]) for key in free):
            if not parameter.fitted and (reach := window * abs(parameter.value)):
                low, high = (
                    max(parameter.min, parameter.value - reach),
                    min(parameter.max, parameter.value + reach),
                )
                card.propose(*key, min=low, max=high)

    def _fit(self, step: Step, cases: Sequence[Case], free: Sequence[Key]) -> bool:
        """Whether the last round converged."""
        converged, levels, proven = True, np.empty(0), np.inf
        if self.window:
            self._narrow(free, self.window)
        rounds, most = step.rounds, step.rounds + _MOST_WIDENINGS
        for round_ in range(most):
            if round_ == rounds:
                break
            if not (comparisons := self._comparisons(step, cases)):
                break
            problem = Problem(self.state.engine, self.state.card, free, comparisons)
            start, _ = self._weigh(problem, step.balance, round_ == 0, step.prior_weight, step.least_level)
            previous, levels = levels, np.array(problem.levels)
            settled = previous.shape == levels.shape and np.abs(np.log(levels / previous)).max() < np.log(
                _SETTLED
            )
            if converged and settled:
                break
            if not np.isfinite(start.cost):
                raise FitError(
                    f"step '{step.name}': the circuit has no solution at the values reached so far"
                )
            # A later round starts near its end, where short steps would only waste its evaluations.
            damping = min(_FIRST_DAMPING, proven) if step.marquardt else None
            best, converged, proven = minimise(problem, start, step.evaluations, step.tolerance, damping)
            self._keep(problem, best)
            if round_ == 0:
                for other in self._other_starts(step, cases, problem, start):
                    found, ended, _ = minimise(problem, other, step.evaluations, step.tolerance)
                    if not step.provisional:
                        self._cover_both_minima(problem, best, found)
                    if found.cost < best.cost:
                        best, converged = found, ended
                        self._keep(problem, best)
            # A bound gives way only if the fit can go on, or a value that rests on it would pass for free.
            if round_ + 1 < most and not self.window and self._widen(free):
                rounds, converged = max(rounds, round_ + 2), False
        return converged

    def _widen(self, free: Sequence[Key]) -> bool:
        """Whether any guessed bound gave way."""
        card = self.state.card
        changed = {key: wider for key in free if (wider := widened(card[key])) != card[key]}
        card.restore(changed)
        return bool(changed)

    def _cover_both_minima(self, problem: Problem, one: Point, other: Point) -> None:
        """Two minima that are Δχ² apart lie at most √Δχ² error bars apart, however narrow each is by itself."""
        gap = max(abs(one.data_cost - other.data_cost), 1.0)
        if gap < _RIVAL_CHI_SQUARE:
            card, first, second = self.state.card, problem.values(one.x), problem.values(other.x)
            for key in first:
                least = abs(first[key] - second[key]) / np.sqrt(gap)
                card.propose(*key, least_stderr=max(card[key].least_stderr, float(least)))

    def _keep(self, problem: Problem, point: Point) -> None:
        self.state.card.store(problem.values(problem.variables.settled(point.x)), fitted=True)
        apply_ties(self.state.card)

    def _other_starts(
        self, step: Step, cases: Sequence[Case], problem: Problem, start: Point
    ) -> Iterator[Point]:
        variables = problem.variables
        restarts = (*step.restarts, *step.alternatives) if len(variables.keys) <= MOST_DENSE_VARIABLES else ()
        for restart in restarts:
            trial = replace(self.state, card=Card(self.state.card))
            if restart in step.alternatives:
                trial.card.store(problem.values(start.x))
            with np.errstate(all="ignore"):
                restart(cases, trial)
                x = variables.scaled(np.array([trial.card[key].value for key in variables.keys]))
            point = problem.evaluate(np.clip(x, variables.lower, variables.upper))
            if np.isfinite(point.cost):
                yield point
        if step.search == "global":
            yield search.evolve(problem, start, self.seed)
        elif step.search == "multistart" or (
            step.search == "auto" and self._error(problem.comparisons, self.state) > _SEARCH_ABOVE_PERCENT
        ):
            yield search.multistart(problem, start, self.seed)

    @staticmethod
    def _error(comparisons: Sequence[Comparison], state: State, known: Modelled | None = None) -> float:
        """The rms of the step's own residual, in percent."""
        power = sum(np.linalg.norm(np.nan_to_num(part)) ** 2 for part in _plain(comparisons, state, known))
        return float(100 * np.sqrt(power / max(sum(item.count for item in comparisons), 1)))

    def assess(self, steps: Sequence[Step]) -> dict[Key, Estimate]:
        """Error bars of everything that `steps` fitted, taken together. Each file counts as its last step saw it."""
        comparisons: list[Comparison] = []
        seen: set[tuple[str, str, str]] = set()
        for step in reversed(steps):
            cases = [
                case
                for case in step.select(self.state)
                if (case.data.file, case.kind, case.label) not in seen
            ]
            seen |= {(case.data.file, case.kind, case.label) for case in cases}
            comparisons += self._comparisons(step, cases) if cases else []
        free = [key for key, parameter in self.state.card.items() if parameter.fitted and not parameter.expr]
        if not free or not comparisons:
            return {}
        problem = Problem(self.state.engine, on_linear_scales(self.state.card), free, comparisons)
        return assess(problem, *self._weigh(problem, steps[-1].balance))


def _plain(
    comparisons: Sequence[Comparison], state: State, known: Modelled | None = None
) -> list[np.ndarray]:
    modelled = dict(known or {})
    if cases := list(dict.fromkeys(item.case for item in comparisons if item.case not in modelled)):
        modelled |= zip(cases, state.simulate(cases), strict=True)
    return [item.plain(modelled[item.case]) for item in comparisons]
