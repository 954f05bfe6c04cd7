"""Seeded searches for when the start values are poor."""

import warnings
from typing import Any, Literal

import numpy as np

from fitter._fitting.problem import Point, Problem
from fitter._fitting.solvers import lmfit_parameters, lmfit_vector, minimise

Search = Literal["none", "auto", "multistart", "global"]

# Where bounds are missing: three decades each way on a logarithmic scale, ten typical sizes on a linear one.
_LOG_REACH, _LINEAR_REACH = np.log(1e3), 10.0
_SAMPLES, _STARTS, _EVALUATIONS = 128, 16, 50


def _box(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    variables = problem.variables
    reach = np.where(variables.log, _LOG_REACH, _LINEAR_REACH)
    open_below = ~np.isfinite(variables.low) | (variables.log & (variables.low <= 0))
    low = np.where(open_below, variables.start - reach, variables.lower)
    return low, np.where(np.isfinite(variables.high), variables.upper, variables.start + reach)


def multistart(problem: Problem, start: Point, seed: int) -> Point:
    """Refine the most promising of a space-filling sample, half of it close to the start values."""
    from scipy.stats import qmc

    low, high = _box(problem)
    wide = low + qmc.LatinHypercube(len(low), seed=seed).random(_SAMPLES) * (high - low)
    best = start
    for sample in (start.x + (wide[::2] - start.x) / 3, wide[1::2]):
        costs = np.array([problem.evaluate(x).cost for x in sample])
        for index in np.argsort(costs, kind="stable")[: min(_STARTS // 2, np.isfinite(costs).sum())]:
            found = minimise(problem, problem.evaluate(sample[index]), _EVALUATIONS).point
            best = found if found.cost < best.cost else best
    return best


def evolve(problem: Problem, start: Point, seed: int) -> Point:
    """Differential evolution, through lmfit."""
    import lmfit

    best = start

    def cost(parameters: Any) -> float:
        nonlocal best
        point = problem.evaluate(lmfit_vector(parameters))
        best = point if point.cost < best.cost else best
        return min(point.cost, 1e100)

    parameters = lmfit_parameters(start.x, *_box(problem))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        lmfit.minimize(
            cost, parameters, "differential_evolution", seed=seed, popsize=10, polish=False, calc_covar=False,
            max_nfev=min(600 * len(start.x), 12_000),
        )  # fmt: skip
    return best
