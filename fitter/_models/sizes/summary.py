"""What a fit over several sizes adds to a model's summary: each rule in words, and against each size's own value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._base.units import engineering
from fitter._circuit.scaling import (
    ALL_REFERENCES,
    GATES,
    NO_RULE,
    TERMS,
    Rule,
    is_scaled,
    plain_values,
    term_at,
)
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case, Size
from fitter._fitting.linearised import linearised
from fitter._fitting.step import State, Step
from fitter._models.elements import PLOTTED_IN
from fitter._models.model import Model, Summary
from fitter._models.sizes.grouping import in_order, label
from fitter._models.sizes.joint import of_size
from fitter._models.sizes.merging import VOLTAGES, own_name
from fitter._models.sizes.steps import LAST

_RESOLVED = 0.2  # of a value. With a wider error bar, a size's own value says nothing about the rule.
# The rules fail at a size whose misfit would halve with values of its own, if those are also far from the rules'.
_LEAST_GAIN, _LEAST_DEPARTURE = 0.75, 0.1
_DECADES_FOR_LOG = 2.0  # over fewer, a logarithmic axis labels every minor tick, and the labels collide


class _Shown(NamedTuple):
    """An element that the result gives the rule of. Where it depends on the bias, one bias stands for its kind."""

    title: str
    rule: Rule
    group: str = ""
    bias: str = ""

    def values(self, card: Card) -> dict[str, float]:
        """The card's, as its group sees them."""
        return card.shared() | {
            key.name: item.value for key, item in card.items() if self.group and key.group == self.group
        }

    def key(self, card: Card, size: Size) -> Key:
        """Its parameter at this size."""
        return card.find(own_name(self.rule.name, size), self.group) or Key(self.rule.name, self.group)

    def at(self, card: Card, size: Size, key: Key | None = None) -> float:
        """Its value at this size: by the rule, from its own parameter or from `key`."""
        values = self.values(card)
        ratios = {name: value / values[ALL_REFERENCES[name]] for name, value in size}
        return card[key or self.key(card, size)].value * self.rule.factor(ratios, values)


class _Own(NamedTuple):
    """What one size alone asks of the values that have rules."""

    factors: dict[str, float]
    """On the card's value, for those that its data resolve."""
    gain: float
    """The share of its cost that they would remove."""


def summarise(
    model: Model, steps: Sequence[Step], state: State, modelled: Mapping[Case, np.ndarray]
) -> Summary:
    """The model's own summary is that of the size which comes first: the reference."""
    sizes = list(dict.fromkeys(case.size for case in state.cases))
    if not sizes[0]:
        return model.summarise(state, modelled)
    summary = _of_one_size(model, state, sizes[0], modelled)
    if len(sizes) == 1:
        return summary
    summary.charts = [replace(chart, title=f"{chart.title}, {label(sizes[0])}") for chart in summary.charts]
    for size in () if model.needs_bias else sizes[1:]:
        other = _of_one_size(model, state, size, modelled)
        summary.case_metrics |= other.case_metrics
        summary.case_findings |= other.case_findings
        summary.case_charts |= other.case_charts
    last = next((step for step in steps if step.name == LAST), None)
    card, shown = state.card, _shown(model, state) if last or model.needs_bias else {}
    summary.size_rules = {item.title: _in_words(item, card, having) for item, having in shown.items()}
    if last:
        own = {size: _own_values(shown, last, of_size(state, size)) for size in sizes}
        summary.charts += [
            _chart(item, {size: own[size] for size in having}, card)
            for item, having in shown.items()
            if all(item.title in own[size].factors for size in having)
        ]
        without_rule = [item.title for item, having in shown.items() if _has_own_values(item, card, having)]
        if model.needs_bias:
            summary.warnings += _failures(own)
        else:
            with_terms = [item.title for item in shown if any(map(item.values(card).get, item.rule.shares))]
            summary.warnings += [*_kept_apart(without_rule), *_confounded(with_terms, sizes)]
    return summary


def _of_one_size(model: Model, state: State, size: Size, modelled: Mapping[Case, np.ndarray]) -> Summary:
    """A small-signal model reads its elements off the card, so it gets them as they are at this size."""
    card, state = Card(state.card), of_size(state, size)
    card.restore({key: replace(card[key], expr=None) for key in card if key.name in ALL_REFERENCES.values()})
    card.store({Key(name): value for name, value in size})
    for case in () if model.needs_bias or not is_scaled(card.shared()) else state.cases:
        values = plain_values(model.size_rules, case.values(state.card))
        for name, key in case.keys(state.card).items():
            card.store(
                {
                    each: values[name]
                    for each in (key, Key(name, key.group))
                    if name in values and each in card and (each == key or key.name == own_name(name, size))
                }
            )
    return model.summarise(
        replace(state, card=card),
        {case: response for case, response in modelled.items() if case.size == size},
    )


def _shown(model: Model, state: State) -> dict[_Shown, list[Size]]:
    """Each with the sizes that have it. The bias is the one with the most sizes, and then the most transmission."""
    card, sizes = state.card, list(dict.fromkeys(case.size for case in state.cases))
    if not is_scaled(card.shared()):
        return {}
    groups: dict[str, dict[Size, Case]] = {}
    for case in (case for case in state.cases if case.group and not (case.auxiliary or model.needs_bias)):
        groups.setdefault(case.group, {}).setdefault(case.size, case)
    examples: dict[str, Case] = {}
    ranked = [(len(members), next(iter(members.values()))) for members in groups.values()]
    for _, case in sorted(ranked, key=lambda item: (-item[0], -abs(item[1].sweep.s[0, -1, 0]))):
        examples.setdefault(case.kind, case)
    found = {_Shown(rule.name, rule): sizes for rule in model.size_rules if card.shared().get(rule.name)}
    for kind, case in examples.items():
        bias = ", ".join(
            f"{name} = {case.sweep.bias[name]:g} V" for name in VOLTAGES if name in case.sweep.bias
        )
        for rule in (rule for rule in model.size_rules if Key(rule.name, case.group) in card):
            title = f"{kind}.{rule.name}" if len(examples) > 1 else rule.name
            found[_Shown(title, rule, case.group, bias)] = list(groups[case.group])
    return {
        item: having
        for item, having in found.items()
        if item.rule.others or _has_own_values(item, card, having)
    }


def _has_own_values(item: _Shown, card: Card, sizes: Sequence[Size]) -> bool:
    return len({item.key(card, size) for size in sizes}) > 1


def _term_in_words(term: str, size: Size) -> str:
    if "w" in dict(size):
        return TERMS[term].words
    return {2.0: "as gates", 0.5: "as 1/gates"}.get(term_at(term, {GATES: 2.0}), TERMS["fixed"].words)


def _in_words(item: _Shown, card: Card, sizes: Sequence[Size]) -> str:
    rule, values, unit = item.rule, item.values(card), card[Key(item.rule.name, item.group)].unit
    reference = tuple((name, values[each]) for name, each in ALL_REFERENCES.items() if each in values)
    shares = {term: values[share] for share, term in rule.shares.items() if values.get(share)}
    parts = {rule.ideal: 1 - sum(shares.values()), **shares}
    terms = ", ".join(
        f"{100 * share:.0f} % " * bool(shares) + _term_in_words(term, reference)
        for term, share in parts.items()
    )
    bias = f" ({item.bias})" if item.bias else ""
    if _has_own_values(item, card, sizes):
        own = ", ".join(
            f"{engineering(item.at(card, size), unit)} at {label(size)}" for size in in_order(sizes)
        )
        return f"{NO_RULE}: {own}{bias}; from each of these, {terms}"
    return (
        f"{engineering(values[rule.name], unit)} at {label(reference)}{bias}{':' if shares else ','} {terms}"
    )


def _own_values(shown: Mapping[_Shown, Sequence[Size]], step: Step, state: State) -> _Own:
    card, size = state.card, state.cases[0].size
    keys = {item.key(card, size): item.title for item, having in shown.items() if size in having}
    free = [key for key in keys if card[key].fitted and card[key].value and not card[key].expr]
    if not free or not (cases := step.select(state)):
        return _Own({}, 0.0)
    model = linearised(state, free, step.residual(cases, state))
    for key, stderr in model.stderr().items():
        if stderr > _RESOLVED * card[key].value:
            model = model.with_fixed(key, card[key].value)
    return _Own({keys[key]: value / card[key].value for key, value in model.best().items()}, model.gain())


def _chart(item: _Shown, own: Mapping[Size, _Own], card: Card) -> Chart:
    """Against the width, with a curve for each count of fingers; or against the gates, if all have one width."""
    key, sizes = Key(item.rule.name, item.group), [dict(size) for size in own]
    unit, factor = PLOTTED_IN.get(card[key].unit, (card[key].unit, 1.0))
    by_width = len({(size.get("w"), size.get("nf")) for size in sizes}) > 1 or GATES not in sizes[0]
    swept = "w" if by_width else GATES
    low, high = min(size[swept] for size in sizes), max(size[swept] for size in sizes)
    along = np.geomspace(low / 1.2, high * 1.2, 15) if by_width else np.arange(low, high + 1)
    families: dict[Size, list[Size]] = {}
    for size in sorted(own, key=lambda size: size[1:]):
        families.setdefault(tuple(pair for pair in size if pair[0] != swept), []).append(size)
    curves = []
    for rest, members in families.items():
        name = ", ".join(f"{each} = {value:g}" for each, value in rest if by_width) or item.title
        stretch = 1e6 * dict(rest)["nf"] if by_width else 1.0
        x = np.array([dict(size)[swept] for size in members])
        y = np.array([item.at(card, size) * own[size].factors[item.title] for size in members])
        line = np.array([item.at(card, (*rest, (swept, value)), key) for value in along])
        curves += [
            Curve(name, stretch * x, factor * y, "points"),
            Curve(name, stretch * along, factor * line),
        ]
    return Chart(
        f"{item.title} against size",
        "Total gate width (µm)" if by_width else "Gates",
        f"{key.name} ({unit})" if unit else key.name,
        curves,
        x_log=by_width and np.ptp(np.log10(np.concatenate([curve.x for curve in curves]))) > _DECADES_FOR_LOG,
        note=f"Points are what each size alone asks for, and lines the rule: {_in_words(item, card, list(own))}.",
    )


def _kept_apart(titles: Sequence[str]) -> Iterator[str]:
    if titles:
        yield (
            f"{NO_RULE} holds for {', '.join(titles)}: each size's subcircuits keep its own values, and are less "
            "certain at any other size. If the layouts are alike, check each file's size"
        )


def _confounded(titles: Sequence[str], sizes: Sequence[Size]) -> Iterator[str]:
    logs = np.log([list(dict(size).values()) for size in sizes])
    varying = [name for (name, _), span in zip(sizes[0], np.ptp(logs, axis=0), strict=True) if span]
    if titles and np.linalg.matrix_rank(logs - logs[0], tol=_LEAST_DEPARTURE / 2) < len(varying) > 1:
        yield (
            f"{' and '.join(varying)} change together in these sizes, so the rules of {', '.join(titles)} may follow "
            "the wrong one; add a size that differs from another in only one of them"
        )


def _failures(own: Mapping[Size, _Own]) -> Iterator[str]:
    for size, (factors, gain) in own.items():
        far = {name: factor for name, factor in factors.items() if abs(factor - 1) > _LEAST_DEPARTURE}
        if gain > _LEAST_GAIN and far:
            listed = ", ".join(f"{name} {100 * (factor - 1):+.0f} %" for name, factor in far.items())
            yield f"{NO_RULE} holds at {label(size)}, whose data ask for {listed}; check its size and its layout"
