"""Error bars, correlations and a status for each fitted parameter.

The covariance is the sandwich estimate H⁻¹·JᵀΣJ·H⁻¹, with Σ read from the residuals, so it holds whatever the weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fitter._fitting.arrow import Arrow, Layout
from fitter._fitting.card import Key
from fitter._fitting.noise import Noise
from fitter._fitting.problem import Point, Problem

Status = Literal["fitted", "fixed", "at-bound", "undetermined"]

UNDETERMINED_ABOVE = 0.5  # of the value
STRONG_CORRELATION = 0.95
_TRADE_OFF = 0.7  # weaker partners are named too, for what is undetermined
_MOST_PARTNERS = 4
# With nothing else to go by, a parameter is known to about this many typical sizes.
_IGNORANCE = 30.0


@dataclass(frozen=True)
class Estimate:
    status: Status
    stderr: float | None = None
    correlations: dict[str, float] = field(default_factory=dict)


class _Covariance:
    def __init__(self, layout: Layout, point: Point, noises: Sequence[Noise]) -> None:
        self.layout = layout
        blocks = point.blocks()
        data = Arrow.assemble(
            layout, ((block.columns, block.transposed @ block.transposed.T) for block in blocks)
        )
        belief = point.pull_slope**2 + _IGNORANCE**-2 + 1e-13 * data.diagonal()
        curvature = data.plus_diagonal(belief)
        self.follow, complement = curvature.eliminate()
        scatter = [
            (block.transposed * (noise.variance / noise.level**2)) @ block.transposed.T
            for block, noise in zip(blocks, noises, strict=True)
        ]
        columns = [block.columns for block in blocks]
        own = Arrow.assemble(layout, zip(columns, scatter, strict=True))
        repeated = (matrix * noise.repeats for matrix, noise in zip(scatter, noises, strict=True))
        common = Arrow.assemble(layout, zip(columns, repeated, strict=True)).plus_diagonal(belief)

        crossed = np.einsum("gls,glt->st", self.follow, common.arms)
        middle = (
            common.head
            - crossed
            - crossed.T
            + np.einsum("gls,glt->st", self.follow, common.shaft @ self.follow)
        )
        inverse, own_inverse = np.linalg.inv(complement), np.linalg.inv(curvature.shaft)
        self.shared = inverse @ middle @ inverse
        self.own = own_inverse @ own.plus_diagonal(belief).shaft @ own_inverse

    def of(self, columns: np.ndarray) -> np.ndarray:
        """For all the shared variables followed by some of one group's."""
        _, group, slots = self.layout.locate(columns)
        if not slots.size:
            return self.shared
        spread = np.vstack([np.eye(len(self.shared)), -self.follow[group][slots]])
        matrix = spread @ self.shared @ spread.T
        matrix[-len(slots) :, -len(slots) :] += self.own[group][np.ix_(slots, slots)]
        return matrix


def assess(problem: Problem, point: Point, noises: Sequence[Noise]) -> dict[Key, Estimate]:
    variables, keys = problem.variables, problem.variables.keys
    layout = Layout(keys)
    covariance = _Covariance(layout, point, noises)
    slopes, shared = variables.slopes(point.x), np.arange(layout.shared)
    values = {key: parameter.value for key, parameter in problem.card.items()}
    members = {"": shared}
    for index in range(layout.shape[0]):
        own = layout.shared + np.flatnonzero(layout.group == index)
        members[keys[own[0]].group] = np.concatenate([shared, own])
    matrices = {group: covariance.of(columns) for group, columns in members.items()}

    estimates: dict[Key, Estimate] = {}
    partners: dict[Key, dict[str, float]] = {key: {} for key in keys}
    widths: dict[Key, float] = {}
    for group, columns in members.items():
        width = np.sqrt(np.maximum(np.abs(np.diag(matrices[group])), 1e-300))
        widths |= {keys[column]: float(item) for column, item in zip(columns, width, strict=True)}
        correlation = np.clip(matrices[group] / width / width[:, None], -1, 1)
        for first, second in np.argwhere(np.abs(correlation - np.eye(len(width))) > _TRADE_OFF):
            found, name = partners[keys[columns[first]]], keys[columns[second]].name
            if abs(correlation[first, second]) > abs(found.get(name, 0.0)):
                found[name] = round(float(correlation[first, second]), 3)

    for column, key in enumerate(keys):
        parameter = problem.card[key]
        stderr = max(widths[key] * float(slopes[column]), parameter.least_stderr)
        gap = min(point.x[column] - variables.lower[column], variables.upper[column] - point.x[column])
        at_bound = gap < max(1e-6, 1e-3 * min(widths[key], 1.0))
        tolerated = max(UNDETERMINED_ABOVE * abs(parameter.value), parameter.resolution)
        if at_bound and not variables.log[column]:
            tolerated = max(tolerated, UNDETERMINED_ABOVE * parameter.size)
        by_prior_alone = widths[key] * point.pull_slope[column] > 0.8
        status: Status = (
            "undetermined" if stderr > tolerated or by_prior_alone else "at-bound" if at_bound else "fitted"
        )
        ranked = sorted(partners[key].items(), key=lambda item: -abs(item[1]))[:_MOST_PARTNERS]
        named = {
            name: rho for name, rho in ranked if status == "undetermined" or abs(rho) >= STRONG_CORRELATION
        }
        estimates[key] = Estimate(status, stderr if widths[key] < _IGNORANCE / 2 else None, named)

    for key, tie in problem.ties.items():
        group = key.group if key.group in members else ""
        by_source = tie(values)[1]
        chain = np.array([by_source.get(keys[column], 0.0) * slopes[column] for column in members[group]])
        statuses = {estimates[source].status for source in tie.sources if source in estimates}
        if statuses:
            stderr = float(np.sqrt(abs(chain @ matrices[group] @ chain)))
            estimates[key] = Estimate("undetermined" if "undetermined" in statuses else "fitted", stderr)
    return estimates
