"""Local minimisation by lmfit.

Where measurements have parameters of their own, a block Levenberg-Marquardt goes ahead of it. That one follows
curved valleys in fewer steps, and carries on alone once lmfit's dense algebra would grow cubically.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fitter._base.cores import share_out
from fitter._fitting.bordered import BorderedMatrix, Layout
from fitter._fitting.problem import Block, Point, Problem

MOST_DENSE_VARIABLES = 80
_BLOCKS_AT_ONCE = 40  # sweeps of a few frequencies, which then make some thousand rows
_LEAST_DAMPING = 1e-5  # below it, the priors hold a step more than the damping does
# The damping of a step's correction, against the step's own. With less, it runs along the valley too, and out of it.
_STIFFER = 100.0
# Residuals are in units of their noise, so a gain this small moves no parameter by a tenth of its error bar.
_NEGLIGIBLE_GAIN = 0.003


class Minimum(NamedTuple):
    """The best point found, and whether the search ended by itself."""

    point: Point
    converged: bool
    damping: float = np.inf
    """Of the last Marquardt step that gained."""


def minimise(
    problem: Problem, start: Point, max_evaluations: int, tolerance: float = 0.0, damping: float | None = None
) -> Minimum:
    """With a first `damping`, lmfit takes no part."""
    layout = Layout(problem.variables.keys)
    if damping:
        return _block_marquardt(problem, layout, start, max_evaluations, tolerance, damping, backoff=4.0)
    if layout.shape[0] > 1:
        found = _block_marquardt(problem, layout, start, max_evaluations, max(tolerance, 1e-5))
        if layout.count > MOST_DENSE_VARIABLES:
            return found
        start = found.point
    return _lmfit_least_squares(problem, layout, start, max_evaluations, tolerance)


def lmfit_parameters(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Any:
    """The variables `x` with their bounds as `lmfit.Parameters`, named x0, x1, ..."""
    import lmfit  # takes a second, which commands that do not fit should not pay

    parameters = lmfit.Parameters()
    parameters.add_many(
        *((f"x{index}", x[index], True, lower[index], upper[index]) for index in range(len(x)))
    )
    return parameters


def lmfit_vector(parameters: Any) -> np.ndarray:
    """The values of `lmfit.Parameters` as an array."""
    return np.array([parameter.value for parameter in parameters.values()])


def _lmfit_least_squares(
    problem: Problem, layout: Layout, start: Point, max_evaluations: int, tolerance: float
) -> Minimum:
    import lmfit

    latest = best = start

    def at(parameters: Any) -> Point:
        nonlocal latest, best
        x = lmfit_vector(parameters)
        if not np.array_equal(x, latest.x):
            latest = best if np.array_equal(x, best.x) else problem.evaluate(x)
            best = latest if latest.cost < best.cost else best
        return latest

    # Least squares sees only |r|, Jᵀr and JᵀJ. Rotating r onto the first axis keeps all three, and shrinks the
    # Jacobian that lmfit must decompose from thousands of rows to one more than there are variables.
    def residual(parameters: Any) -> np.ndarray:
        return np.append(np.sqrt(at(parameters).cost), np.zeros(layout.count))

    def jacobian(parameters: Any) -> np.ndarray:
        point = at(parameters)
        blocks = point.blocks()
        matrix, gradient = normal_matrix(layout, blocks), _gradient(blocks, point)
        first = gradient / (np.sqrt(point.cost) or 1.0)
        rest = matrix.plus_diagonal(point.pull_slope**2).dense() - np.outer(first, first)
        norms = np.sqrt(matrix.diagonal() + point.pull_slope**2) + 1e-150
        strengths, directions = np.linalg.eigh(rest / norms / norms[:, None])
        return np.vstack([first, np.sqrt(np.maximum(strengths, 0.0))[:, None] * directions.T * norms])

    lower, upper = problem.variables.lower, problem.variables.upper
    # From a bound the reflective method can crawl for hundreds of trials, unless the block method has done the work.
    gap = np.minimum(0.01, (upper - lower) / 10) * (layout.shape[0] <= 1)
    parameters = lmfit_parameters(np.clip(start.x, lower + gap, upper - gap), lower, upper)
    minimiser = lmfit.Minimizer(residual, parameters, nan_policy="propagate", calc_covar=False)
    # A finished fit leaves about 1 for each residual, however far off it starts.
    expected = min(start.cost, sum(map(len, start.flat))) or 1.0
    tolerance = max(tolerance, min(_NEGLIGIBLE_GAIN / expected, 1e-4))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of lmfit's own error bars, which are not used
        outcome = minimiser.least_squares(jac=jacobian, ftol=tolerance, xtol=1e-10, max_nfev=max_evaluations)
    return Minimum(best, not outcome.aborted)


def normal_matrix(layout: Layout, blocks: Sequence[Block]) -> BorderedMatrix:
    """JᵀJ without the priors' part."""
    alike = defaultdict(list)
    for block in blocks:
        alike[block.columns.tobytes()].append(block)
    # One product of many blocks is faster than many, but a few of them can be shared among the cores.
    groups = [
        same[start : start + _BLOCKS_AT_ONCE]
        for same in alike.values()
        for start in range(0, len(same), _BLOCKS_AT_ONCE)
    ]
    groups.sort(key=lambda same: sum(block.transposed.size for block in same))
    groups, products = groups[::2] + groups[1::2], {}

    def multiply(begin: int, end: int) -> None:
        for index in range(begin, end):
            wide = np.hstack([block.transposed for block in groups[index]])
            with np.errstate(all="ignore"):
                products[index] = wide @ wide.T

    share_out(multiply, len(groups), sum(block.transposed.size for block in blocks) / max(len(groups), 1))
    return BorderedMatrix.assemble(
        layout, ((same[0].columns, products[index]) for index, same in enumerate(groups))
    )


def _gradient(blocks: Sequence[Block], point: Point) -> np.ndarray:
    """Jᵀr, the priors included."""
    return data_gradient(blocks, point) + point.pull * point.pull_slope


def data_gradient(blocks: Sequence[Block], point: Point) -> np.ndarray:
    """Jᵀr without the priors' part, shape (variables,)."""
    gradient = np.zeros_like(point.x)
    for block, residual in zip(blocks, point.flat, strict=True):
        gradient[block.columns] += block.transposed @ residual
    return gradient


def bounded_step(
    matrix: BorderedMatrix, diagonal: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Minimise the quadratic model within the bounds.

    Each variable that would leave them is pinned. Pinning several at once can make the step go uphill, so those that
    then pull inwards are let go again, for as long as that gains.
    """
    pinned = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    step = best = np.zeros_like(gradient)
    least = np.inf
    while True:
        free = 1.0 - pinned
        system = matrix.scaled(free).plus_diagonal(diagonal * free + pinned)
        step = step * pinned - system.solve((gradient + matrix.times(step * pinned)) * free)
        outside = (step < low) | (step > high)
        step, pinned = np.clip(step, low, high), pinned | outside
        if outside.any():
            continue
        slope = gradient + matrix.times(step) + diagonal * step
        if not (change := step @ (gradient + slope)) < least:
            return best
        best, least = step, change
        inwards = pinned & (((step < high) & (slope < 0)) | ((step > low) & (slope > 0)))
        if not inwards.any():
            return best
        pinned &= ~inwards


def _block_marquardt(
    problem: Problem,
    layout: Layout,
    point: Point,
    max_evaluations: int,
    tolerance: float,
    damping: float = 1e-2,
    backoff: float = 2.0,
) -> Minimum:
    """`damping` is the first one, and `backoff` the factor on it after a step that fails."""
    lower, upper = problem.variables.lower, problem.variables.upper
    blocks = point.blocks()
    matrix, gradient = normal_matrix(layout, blocks), _gradient(blocks, point)
    # Damping in the scaled variables, shared ones weighted by the number of groups that they serve.
    metric = np.where(np.arange(layout.count) < layout.shared, max(layout.shape[0], 1), 1.0)
    metric *= np.median(matrix.diagonal() / metric) or 1.0
    growth, quiet, proven = backoff, 0, np.inf
    for _ in range(max_evaluations):
        priors = point.pull_slope**2
        diagonal, room = damping * metric + priors, (lower - point.x, upper - point.x)
        step = bounded_step(matrix, diagonal, gradient, *room)
        predicted = gradient + matrix.times(step) + priors * step
        promised = -step @ (gradient + predicted)
        trial = problem.evaluate(np.clip(point.x + step, lower, upper))
        if point.cost - trial.cost < 0.4 * promised and np.isfinite(trial.cost):
            # Parameters that trade off make a curved valley. What the trial shows of the bend corrects the step.
            bend, left = _gradient(blocks, trial) - predicted, (room[0] - step, room[1] - step)
            bent = step + bounded_step(matrix, _STIFFER * damping * metric + priors, bend, *left)
            trial = min(
                trial, problem.evaluate(np.clip(point.x + bent, lower, upper)), key=lambda item: item.cost
            )
        gain = point.cost - trial.cost
        # A small gain says nothing while the steps do all that they promise, for then the damping keeps them short.
        held_back = gain > 0.9 * promised and damping > _LEAST_DAMPING
        is_small = 0 < gain < tolerance * point.cost and not held_back
        quiet = quiet + 1 if 0 <= promised < _NEGLIGIBLE_GAIN or is_small else quiet * (gain <= 0)
        if gain > 0:
            proven = max(damping, _LEAST_DAMPING)
            damping, growth = damping * max(0.1, 1 - (2 * gain / max(promised, gain) - 1) ** 3), backoff
            point, blocks = trial, trial.blocks()
            matrix, gradient = normal_matrix(layout, blocks), _gradient(blocks, point)
        else:
            damping, growth = damping * growth, growth * 2
        if quiet >= 3 or damping > 1e12:
            return Minimum(point, True, proven)
    return Minimum(point, False, proven)
