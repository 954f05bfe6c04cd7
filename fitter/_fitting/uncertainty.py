"""Error bars, correlations and a status for each fitted parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.covariance import BLIND_WIDTH, Covariance
from fitter._fitting.problem import Point, Problem
from fitter._fitting.weights import Scatter

Status = Literal["fitted", "fixed", "at-bound", "undetermined"]
Bound = Literal["min", "max"]

UNDETERMINED_ABOVE = 0.5  # of the value
_INVERSE_UNDETERMINED_ABOVE = 0.2  # the same; three such error bars of its reciprocal more than double it
STRONG_CORRELATION = 0.95
_TRADE_OFF = 0.7  # weaker partners are named too, for what is undetermined
_MOST_PARTNERS = 4
_MARGIN = 1.1  # trade-offs are curved, which a linear error bar understates
_NEGLIGIBLE = 0.1  # of a parameter's typical size
_NEAR_A_BOUND = 0.01  # likewise


@dataclass(frozen=True)
class Estimate:
    """How well the data determine one parameter. `stderr` is in the parameter's own unit."""

    status: Status
    stderr: float | None = None
    """None where the data cannot see the parameter at all."""
    correlations: dict[str, float] = field(default_factory=dict)
    bound: Bound | None = None
    """The one that it rests against, whatever its status."""
    about_zero: bool = False


def on_linear_scales(card: Card) -> Card:
    """The card to assess. A value that sank to nothing on a logarithmic scale would hide what it trades off against."""

    def linear(item: Parameter) -> Parameter:
        usual = item.scale or abs(item.start or 0.0) or item.size
        return replace(item, log=False, scale=max(usual, abs(item.value)))

    return Card({key: linear(item) if item.fitted else item for key, item in card.items()})


def _estimate(parameter: Parameter, stderr: float, bound: Bound | None) -> Estimate:
    """An infinite `stderr` stands for a parameter that the data cannot see."""
    size = abs(parameter.value)
    about_zero = size <= 2 * stderr <= 2 * max(parameter.resolution, _NEGLIGIBLE * parameter.size)
    tolerated = max(UNDETERMINED_ABOVE * size, parameter.resolution)
    if bound:
        tolerated = max(tolerated, UNDETERMINED_ABOVE * parameter.size)
    if parameter.inverse:
        about_zero, tolerated = False, _INVERSE_UNDETERMINED_ABOVE * size
    status: Status = "at-bound" if bound else "fitted"
    # A bound that the user set decides the value, whatever the data say.
    if not (stderr <= tolerated or about_zero or bound in parameter.stated):
        status = "undetermined"
    return Estimate(status, stderr if math.isfinite(stderr) else None, bound=bound, about_zero=about_zero)


def _bound(x: float, lower: float, upper: float, width: float) -> Bound | None:
    """All in scaled variables. An interior-point method ends a little inside a bound that it presses on."""
    near = max(1e-6, min(_NEAR_A_BOUND, width / 10, (upper - lower) / 100))
    if x - lower < near:
        return "min"
    return "max" if upper - x < near else None


def _members(keys: Sequence[Key], covariance: Covariance) -> dict[str, np.ndarray]:
    """For each group, and for none, the columns of the shared variables followed by its own."""
    layout = covariance.layout
    shared = np.arange(layout.shared)
    members = {"": shared}
    for index in range(layout.shape[0]):
        own = layout.shared + np.flatnonzero(layout.group == index)
        members[keys[own[0]].group] = np.concatenate([shared, own])
    return members


def _partners(
    keys: Sequence[Key],
    members: Mapping[str, np.ndarray],
    matrices: Mapping[str, np.ndarray],
    widths: np.ndarray,
) -> dict[Key, dict[str, float]]:
    """What each parameter trades off against, by name, with the strongest correlation in any group."""
    partners: dict[Key, dict[str, float]] = {key: {} for key in keys}
    for group, columns in members.items():
        correlation = np.clip(matrices[group] / np.outer(widths[columns], widths[columns]), -1, 1)
        for first, second in np.argwhere(np.abs(correlation - np.eye(len(columns))) > _TRADE_OFF):
            found, name = partners[keys[columns[first]]], keys[columns[second]].name
            if abs(correlation[first, second]) > abs(found.get(name, 0.0)):
                found[name] = round(float(correlation[first, second]), 3)
    return partners


def assess(problem: Problem, point: Point, scatters: Sequence[Scatter]) -> dict[Key, Estimate]:
    """An estimate for each of the problem's variables at `point`, and for each parameter that is tied to them."""
    variables, keys, card = problem.variables, problem.variables.keys, problem.card
    covariance = Covariance(variables, point, scatters)
    members = _members(keys, covariance)
    matrices = {group: covariance.of(columns) for group, columns in members.items()}
    widths = np.empty(len(keys))
    for group, columns in members.items():
        widths[columns] = np.sqrt(np.maximum(np.abs(np.diag(matrices[group])), 1e-300))
    partners = _partners(keys, members, matrices, widths)

    slopes, step = variables.slopes(point.x), covariance.remaining_step
    stderrs = np.where(widths < BLIND_WIDTH / 2, np.hypot(_MARGIN * widths, step) * slopes, np.inf)
    estimates: dict[Key, Estimate] = {}
    for column, key in enumerate(keys):
        bound = _bound(point.x[column], variables.lower[column], variables.upper[column], widths[column])
        estimate = _estimate(card[key], max(float(stderrs[column]), card[key].least_stderr), bound)
        least = _TRADE_OFF if estimate.status == "undetermined" else STRONG_CORRELATION
        ranked = sorted(partners[key].items(), key=lambda item: -abs(item[1]))[:_MOST_PARTNERS]
        estimates[key] = replace(
            estimate, correlations={name: rho for name, rho in ranked if abs(rho) >= least}
        )

    values = {key: parameter.value for key, parameter in card.items()}
    for key, tie in problem.ties.items():
        sources = [estimates[source] for source in tie.sources if source in estimates]
        if not sources:
            continue
        group = key.group if key.group in members else ""
        columns, by_source = members[group], tie(values)[1]
        chain = np.array([by_source.get(keys[column], 0.0) for column in columns]) * slopes[columns]
        stderr = math.hypot(_MARGIN * math.sqrt(abs(chain @ matrices[group] @ chain)), chain @ step[columns])
        estimates[key] = _estimate(card[key], stderr, None)
        if any(source.status == "undetermined" for source in sources):
            estimates[key] = replace(estimates[key], status="undetermined")
    return estimates
