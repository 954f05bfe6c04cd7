"""A least-squares problem in scaled variables: residuals and Jacobian blocks from an engine."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fitter._engines.bench import Engine, Job
from fitter._engines.choice import only_in_charges
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case
from fitter._fitting.residual import Comparison
from fitter._fitting.ties import ties_of

# How far, as a factor, a logarithmic parameter with no bounds may stray from its typical size.
_LOG_REACH = 1e15


class Variables:
    """Free parameters as numbers near 1; an optimiser given farads and ohms side by side stops at wrong answers.

    Shared parameters come first, then each group's.
    """

    def __init__(self, card: Card, keys: Iterable[Key]) -> None:
        self.keys = sorted(keys, key=lambda key: key.group)
        self.index = {key: position for position, key in enumerate(self.keys)}
        parameters = [card[key] for key in self.keys]
        self.size = np.array([parameter.size for parameter in parameters])
        self.log = np.array(
            [parameter.log and parameter.value > 0 <= parameter.min for parameter in parameters], bool
        )
        self.low, self.high = (
            np.array([(parameter.min, parameter.max) for parameter in parameters]).reshape(-1, 2).T
        )
        values = np.array([parameter.value for parameter in parameters])
        self.start = self.scaled(values)
        self.lower = self.scaled(np.where(self.log, np.maximum(self.low, values / _LOG_REACH), self.low))
        self.upper = self.scaled(np.where(self.log, np.minimum(self.high, values * _LOG_REACH), self.high))
        self._by_factor = np.array([parameter.prior_factor is not None for parameter in parameters], bool)
        priors = [
            np.log(parameter.prior_factor) if parameter.prior_factor else parameter.prior or (0.0, np.inf)
            for parameter in parameters
        ]
        self._prior_value, self._prior_width = np.array(priors).reshape(-1, 2).T

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The optimiser's variables for these parameter values, shape (variables,)."""
        # All are about 1: on raw farads and ohms, lmfit reports success at wrong answers.
        return np.where(self.log, 1 + np.log(np.where(self.log, values / self.size, 1.0)), values / self.size)

    def values(self, x: np.ndarray) -> np.ndarray:
        """The parameter values for the variables `x`, within their bounds."""
        return np.clip(
            self.size * np.where(self.log, np.exp(np.where(self.log, x - 1, 0.0)), x), self.low, self.high
        )

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each parameter value by its variable."""
        return np.where(self.log, self.values(x), self.size)

    def pull(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's distance from its prior, in widths, and the slope of that."""
        values = self.values(x)
        positive = np.where(self._by_factor, np.maximum(values, 1e-9 * self.size), 1.0)
        distance = np.where(self._by_factor, np.log(positive), values) - self._prior_value
        return distance / self._prior_width, self.slopes(x) / positive / self._prior_width

    def settled(self, x: np.ndarray) -> np.ndarray:
        """An interior-point method ends a hair inside a bound; this puts it on the bound."""
        return np.where(x - self.lower < 1e-9, self.lower, np.where(self.upper - x < 1e-9, self.upper, x))


@dataclass(frozen=True)
class Block:
    """The part of the Jacobian that belongs to one comparison."""

    columns: np.ndarray
    transposed: np.ndarray
    """Shape (columns, residuals)."""


@dataclass(frozen=True)
class Point:
    """The problem at the variables `x`. `blocks()` computes the Jacobian there, once."""

    x: np.ndarray
    residuals: list[np.ndarray]
    """For each comparison, shape (quantities, points), already divided by its level."""
    pull: np.ndarray
    pull_slope: np.ndarray
    blocks: Callable[[], list[Block]]

    @cached_property
    def flat(self) -> list[np.ndarray]:
        """Each comparison's residuals as one real vector, in the order of its Jacobian block."""
        return [residual.view(float).ravel() for residual in self.residuals]

    @cached_property
    def cost(self) -> float:
        """The sum of squares; infinite where a bias did not converge, so that the step is rejected."""
        total = sum(float(part @ part) for part in (*self.flat, self.pull))
        return total if np.isfinite(total) else np.inf

    @property
    def data_cost(self) -> float:
        """The same without the priors."""
        return self.cost - float(self.pull @ self.pull)


def _once(compute: Callable[[], list[Block]]) -> Callable[[], list[Block]]:
    """Keeps the result and lets go of `compute`, which holds the engine's factors: several times as much memory."""
    pending, kept = [compute], list[Block]()

    def get() -> list[Block]:
        if pending:
            kept.extend(pending.pop()())
        return kept

    return get


def _link_key(case: Case) -> Hashable:
    return case.parameter_set, case.is_dc


class _Link:
    """How the circuit parameters of a case, and of any with its `_link_key`, follow from the variables."""

    def __init__(self, problem: "Problem", case: Case) -> None:
        index = problem.variables.index
        self.constant = case.values(problem.card)
        self.keys: dict[str, Key] = {}
        columns: set[int] = set()
        idle = only_in_charges(case.bench.circuit) if case.is_dc else ()
        for name, key in case.keys(problem.card).items():
            sources = problem.ties[key].sources if key in problem.ties else [key]
            if name not in idle and (used := [index[source] for source in sources if source in index]):
                self.keys[name] = key
                columns.update(used)
        self.columns = np.array(sorted(columns), int)
        self.position = {problem.variables.keys[column]: place for place, column in enumerate(self.columns)}
        self.sizes = {name: problem.card[key].size for name, key in self.keys.items()}
        self.logarithmic = [
            name for name, key in self.keys.items() if key in index and problem.variables.log[index[key]]
        ]

    def settings(self, values: dict[Key, float]) -> tuple[dict[str, float], dict[str, float]]:
        """A job's `values` and `varied`."""
        moving = {name: values[key] for name, key in self.keys.items()}
        return self.constant | moving, self.sizes | {name: moving[name] for name in self.logarithmic}

    def chain(self, tie_slopes: dict[Key, dict[Key, float]], slopes: np.ndarray) -> Any:
        """d(circuit parameter)/d(variable), a sparse matrix of shape (columns, circuit parameters)."""
        entries = [
            (slope, self.position[source], place)
            for place, key in enumerate(self.keys.values())
            for source, slope in tie_slopes.get(key, {key: 1.0}).items()
            if source in self.position
        ]
        values, *indices = np.array(entries).reshape(-1, 3).T
        rows, places = np.array(indices, int)
        shape = len(self.columns), len(self.keys)
        return sparse.csr_array((values * slopes[self.columns[rows]], (rows, places)), shape)


class Problem:
    """Minimise the squared residuals of `comparisons`, and the priors, over the `free` parameters of a card.

    Each comparison's residuals are divided by its entry in `levels`, its noise level.
    """

    def __init__(
        self,
        engine: Engine,
        card: Card,
        free: Iterable[Key],
        comparisons: Sequence[Comparison],
    ) -> None:
        self.engine, self.card, self.comparisons = engine, card, comparisons
        self.variables = Variables(card, free)
        self.ties = ties_of(card)
        self.levels = [1.0] * len(comparisons)
        self.on_evaluation: Callable[[], None] = lambda: None
        self._values = {key: parameter.value for key, parameter in card.items()}
        self._cases = list(dict.fromkeys(item.case for item in comparisons))
        examples = {_link_key(case): case for case in self._cases}
        links = {shared: _Link(self, case) for shared, case in examples.items()}
        self._links = {case: links[_link_key(case)] for case in self._cases}

    def values(self, x: np.ndarray) -> dict[Key, float]:
        """The free parameters' values for the variables `x`."""
        return dict(zip(self.variables.keys, self.variables.values(x).tolist(), strict=True))

    def evaluate(self, x: np.ndarray) -> Point:
        """Simulate every case at the variables `x`. The card is left as it is."""
        self.on_evaluation()
        variables, values = self.variables, self._values | self.values(x)
        tie_slopes = {}
        for key, tie in self.ties.items():
            values[key], tie_slopes[key] = tie(values)
        settings = {link: link.settings(values) for link in set(self._links.values())}
        answer = self.engine.run([Job(case.bench, *settings[link]) for case, link in self._links.items()])
        with np.errstate(all="ignore"):
            modelled = {case: case.observe(y) for case, y in zip(self._cases, answer.responses, strict=True)}
            residuals = [
                np.divide(item.residual(modelled[item.case]), level, order="C")
                for item, level in zip(self.comparisons, self.levels, strict=True)
            ]
        slopes = variables.slopes(x)
        chain = cache(lambda link, level: link.chain(tie_slopes, slopes / level))

        def case_blocks(case: Case, response: np.ndarray, raw: np.ndarray) -> Iterator[tuple[int, Block]]:
            gradient, link = case.observe_gradient(response, raw), self._links[case]
            for position in self._positions[case]:
                slope = np.ascontiguousarray(self.comparisons[position].slope(modelled[case], gradient))
                flat = slope.view(float).reshape(len(slope), residuals[position].view(float).size)
                if not np.isfinite(flat.sum()):
                    flat = np.where(np.isfinite(flat), flat, 0.0)
                yield position, Block(link.columns, chain(link, self.levels[position]) @ flat)

        def blocks() -> list[Block]:
            parts = zip(self._cases, answer.responses, answer.gradients(), strict=True)
            with np.errstate(all="ignore"):
                found = dict(entry for part in parts for entry in case_blocks(*part))
            return [found[position] for position in range(len(residuals))]

        return Point(x, residuals, *variables.pull(x), _once(blocks))

    @cached_property
    def _positions(self) -> dict[Case, list[int]]:
        positions = defaultdict(list)
        for position, item in enumerate(self.comparisons):
            positions[item.case].append(position)
        return positions
