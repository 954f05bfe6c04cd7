"""What a fit over several sizes adds to a model's summary: each rule in words, and against each size's own value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._base.units import engineering
from fitter._circuit.scaling import REFERENCES, TERMS, Rule, is_scaled, plain_values
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case, Size
from fitter._fitting.linearised import linearised
from fitter._fitting.step import State, Step
from fitter._models.model import Model, Summary
from fitter._models.sizes.grouping import label
from fitter._models.sizes.joint import of_size
from fitter._models.sizes.steps import LAST

_RESOLVED = 0.2  # of a value. With a wider error bar, a size's own value says nothing about the rule.
# The rules fail at a size whose misfit would halve with values of its own, if those are also far from the rules'.
_LEAST_GAIN, _LEAST_DEPARTURE = 0.75, 0.1
_PLOTTED_IN = {
    "F": ("fF", 1e15),
    "H": ("pH", 1e12),
    "F/m": ("fF/mm", 1e12),
    "S": ("mS", 1e3),
    "s": ("ps", 1e12),
}


class _Own(NamedTuple):
    """What one size alone asks of the values that have rules."""

    factors: dict[str, float]
    """On the rule's value, for those that its data resolve."""
    gain: float
    """The share of its cost that they would remove."""


def summarise(
    model: Model, steps: Sequence[Step], state: State, modelled: Mapping[Case, np.ndarray]
) -> Summary:
    """The model's own summary is that of the size which comes first: the reference."""
    sizes = list(dict.fromkeys(case.size for case in state.cases))
    if not sizes[0]:
        return model.summarise(state, modelled)
    summary = model.summarise(
        _at_size(state, sizes[0]),
        {case: response for case, response in modelled.items() if case.size == sizes[0]},
    )
    if len(sizes) == 1:
        return summary
    summary.charts = [replace(chart, title=f"{chart.title}, {label(sizes[0])}") for chart in summary.charts]
    values = state.card.shared()
    rules = [rule for rule in model.size_rules if rule.others and values.get(rule.name) and is_scaled(values)]
    summary.size_rules = {rule.name: _in_words(rule, state.card) for rule in rules}
    for step in (step for step in steps if step.name == LAST):
        own = {size: _own_values(rules, step, of_size(state, size)) for size in sizes}
        summary.charts += [
            _chart(rule, own, state.card)
            for rule in rules
            if all(rule.name in item.factors for item in own.values())
        ]
        summary.warnings += _failures(own)
    return summary


def _at_size(state: State, size: Size) -> State:
    card = Card(state.card)
    card.restore({key: replace(card[key], expr=None) for key in card if key.name in REFERENCES.values()})
    card.store({Key(name): value for name, value in size})
    return replace(of_size(state, size), card=card)


def _in_words(rule: Rule, card: Card) -> str:
    values = card.shared()
    shares = {term: values[share] for share, term in rule.shares.items() if values.get(share)}
    reference = label(tuple((name, values[reference]) for name, reference in REFERENCES.items()))
    stated = f"{engineering(values[rule.name], card[Key(rule.name)].unit)} at {reference}"
    if not shares:
        return f"{stated}, {TERMS[rule.ideal].words}"
    parts = {rule.ideal: 1 - sum(shares.values()), **shares}
    return f"{stated}: " + ", ".join(
        f"{100 * share:.0f} % {TERMS[term].words}" for term, share in parts.items()
    )


def _own_values(rules: Sequence[Rule], step: Step, state: State) -> _Own:
    free = [Key(rule.name) for rule in rules if state.card[Key(rule.name)].fitted]
    if not free or not (cases := step.select(state)):
        return _Own({}, 0.0)
    model = linearised(state, free, step.residual(cases, state))
    for key, stderr in model.stderr().items():
        if stderr > _RESOLVED * state.card[key].value:
            model = model.with_fixed(key, state.card[key].value)
    return _Own(
        {key.name: value / state.card[key].value for key, value in model.best().items()}, model.gain()
    )


def _chart(rule: Rule, own: Mapping[Size, _Own], card: Card) -> Chart:
    values, sizes = card.shared(), [dict(size) for size in own]
    unit, factor = _PLOTTED_IN.get(card[Key(rule.name)].unit, (card[Key(rule.name)].unit, 1.0))

    def by_rule(w: float, nf: float) -> float:
        return factor * plain_values((rule,), values | {"w": w, "nf": nf})[rule.name]

    widths = np.geomspace(min(size["w"] for size in sizes) / 1.2, max(size["w"] for size in sizes) * 1.2, 15)
    curves = []
    for fingers in sorted({size["nf"] for size in sizes}):
        points = [
            (1e6 * size["w"] * fingers, by_rule(**size) * item.factors[rule.name])
            for size, item in zip(sizes, own.values(), strict=True)
            if size["nf"] == fingers
        ]
        name, (x, y) = f"nf = {fingers:g}", np.array(points).T
        line = np.array([by_rule(width, fingers) for width in widths])
        curves += [Curve(name, x, y, "points"), Curve(name, 1e6 * widths * fingers, line)]
    return Chart(
        f"{rule.name} against size",
        "Total gate width (µm)",
        f"{rule.name} ({unit})" if unit else rule.name,
        curves,
        x_log=True,
        note=f"Points are what each size alone asks for, and lines the rule: {_in_words(rule, card)}.",
    )


def _failures(own: Mapping[Size, _Own]) -> Iterator[str]:
    for size, (factors, gain) in own.items():
        far = {name: factor for name, factor in factors.items() if abs(factor - 1) > _LEAST_DEPARTURE}
        if gain > _LEAST_GAIN and far:
            listed = ", ".join(f"{name} {100 * (factor - 1):+.0f} %" for name, factor in far.items())
            yield f"no simple rule holds at {label(size)}, whose data ask for {listed}; check its size and its layout"
