"""The steps that follow the reference size's own flow: they find the rules, and then fit all sizes together."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fitter._circuit.scaling import Rules, share_names
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case, Size
from fitter._fitting.runner import Runner
from fitter._fitting.step import State, Step, Trial
from fitter._models.large_signal.power_sweeps import POWER
from fitter._models.model import Plan
from fitter._models.sizes.adopting import adopt, drop_vanished_shares
from fitter._models.sizes.grouping import from_the_middle, label
from fitter._models.sizes.joint import joined, of_size
from fitter._models.sizes.merging import Family
from fitter._models.sizes.own_fits import OwnFit, own_fit, refitted
from fitter._models.sizes.selection import keep_determined_shares

LAST = "all-sizes"
FEWEST_TO_LEAVE_ONE_OUT = 4  # sizes; with fewer, the rest cannot show a rule in both w and nf
# In sizes' worth of points. The rules have few parameters, and are nearly linear in them.
_WORTH_FOR_RULES, _WORTH_FOR_ALL = 1.0, 1.25
_TOLERANCE_FOR_ALL = 1e-3  # of the cost, most of which is how the devices differ and no fit can remove
_REFITS = 3  # of each size, from the rules found so far; after these the sizes' fits lie together
_EFFORT_FOR_OWN: dict[str, Any] = {"rounds": 2, "evaluations": 30, "tolerance": _TOLERANCE_FOR_ALL}
_EFFORT_FOR_RULES: dict[str, Any] = {"rounds": 1, "evaluations": 8, "tolerance": 1e-2, "marquardt": True}


def _last(plan: Plan) -> Step:
    return next(step for step in reversed(plan.steps) if not step.optional)


def _spared(sizes: Collection[Size], reference: Size) -> Size | None:
    if len(sizes) < FEWEST_TO_LEAVE_ONE_OUT:
        return None
    return next(size for size in from_the_middle(sizes) if size != reference)


def flow(plans: Mapping[Size, Plan], reference: Size, rules: Rules) -> list[Step]:
    """The reference's steps, each kept to its own cases, and those for all sizes."""
    last = {size: _last(plan) for size, plan in plans.items()}
    shares = tuple(share_names(rules))

    def together(sizes: Sequence[Size], name: str, title: str, worth: float = _WORTH_FOR_ALL) -> Step:
        step = joined({size: last[size] for size in sizes}, reference, worth)
        return replace(step, name=name, title=title, free=(*step.free, *shares), data=(*step.data, POWER))

    def finding_rules(sizes: Sequence[Size], name: str, title: str) -> Step:
        return replace(
            together(sizes, name, title, _WORTH_FOR_RULES),
            free=(*(rule.name for rule in rules if rule.others), *shares),
            start=partial(_try_every_share, rules),
            finish=partial(keep_determined_shares, rules),
            adapted=None,
            **_EFFORT_FOR_RULES,
        )

    # The fit of all sizes takes the place of the reference's own last one.
    steps = [
        replace(step, size=reference, free=() if step is last[reference] else step.free)
        for step in plans[reference].steps
    ]
    if spared := _spared(plans, reference):
        others = [size for size in plans if size != spared]
        trial = finding_rules(others, "size-left-out", f"The size rules, without {label(spared)}")
        steps.append(replace(trial, judge=partial(_predicted, spared)))
    return [
        *steps,
        finding_rules(list(plans), "size-rules", "The size rules"),
        *(
            replace(step, name=f"{step.name}-{label(size)}", size=size)
            for size, plan in plans.items()
            for step in plan.steps
            if step.for_each_size and size != reference
        ),
        replace(
            together(list(plans), LAST, "All parameters, on all sizes"),
            start=partial(_drop_unused_shares, rules),
            finish=partial(_check_at_reference, replace(last[reference], size=reference)),
        ),
    ]


def flow_from_own_fits(family: Family) -> list[Step]:
    """For a small-signal model. It needs each size's own fit for that size's own biases, so the rules come from those.

    Only the last step leaves a checkpoint, so a resumed run still finds the reference's own fit in the card.
    """
    plans, reference = family.plans, family.reference
    fits: dict[Size, OwnFit] = {}

    last = {size: _last(plan) for size, plan in plans.items()}
    plain = {
        size: replace(step, start=None, finish=None, restarts=(), **_EFFORT_FOR_OWN)
        for size, step in last.items()
    }

    def together(sizes: Collection[Size]) -> Step:
        step = joined({size: last[size] for size in sizes}, reference, len(sizes))
        return replace(step, name=LAST, title="All parameters, on all sizes", tolerance=_TOLERANCE_FOR_ALL)

    def find_rules(sizes: Collection[Size], cases: Sequence[Case], state: State) -> None:
        for size in (size for size in sizes if size not in fits):
            fits[size] = own_fit(family, size, plain[size], state)
        own = {size: fits[size] for size in sizes}
        for _ in range(_REFITS):
            common = Card(state.card)
            adopt(family, own, common)
            own = {size: refitted(family, size, fit, plain[size], common) for size, fit in own.items()}
        adopt(family, own, state.card)
        state.rewire()

    def without(spared: Size, earlier: State, later: State) -> Trial:
        others = [size for size in plans if size != spared]
        trial = replace(later, card=Card(later.card), warnings=[])
        find_rules(others, (), trial)
        Runner(trial).run(replace(together(others), rounds=1))
        known = {case.group for size in others for case in plans[size].cases}
        return _predicted(
            spared, earlier, replace(trial, cases=[case for case in trial.cases if case.group in known])
        )

    steps = [replace(step, size=reference) for step in plans[reference].steps]
    if spared := _spared(plans, reference):
        steps.append(
            Step("size-left-out", f"The size rules, without {label(spared)}", judge=partial(without, spared))
        )
    rules = Step("size-rules", "Each size by itself, and the size rules", start=partial(find_rules, plans))
    return [*steps, rules, replace(together(plans), finish=partial(drop_vanished_shares, family))]


def _check_at_reference(own: Step, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """What ends the reference's `own` last step. That the other sizes cost it a little accuracy is no harm."""
    alone = of_size(state, own.size)
    own = own.adapted(own, alone) if own.adapted else own
    if own.finish:
        own.finish(own, [case for case in cases if case.size == own.size], alone, Card(state.card))


def _try_every_share(rules: Rules, cases: Sequence[Case], state: State) -> None:
    card = state.card
    fitted = {key.name for key, item in card.items() if item.fitted and not item.dormant}
    for rule in (rule for rule in rules if rule.name in fitted and rule.others):
        for name in (rule.name, *rule.shares):
            if Key(name) in card:
                card.propose(name, vary=True, dormant=False)
    _use_stated_shares(rules, card)


def _use_stated_shares(rules: Rules, card: Card) -> None:
    for share in share_names(rules):
        if card[Key(share)].stated:
            card.propose(share, dormant=False)


def _drop_unused_shares(rules: Rules, cases: Sequence[Case], state: State) -> None:
    for share in share_names(rules):
        if not state.card.value(share):
            state.card.propose(share, dormant=True)


def mean_errors(modelled: Mapping[Case, np.ndarray]) -> dict[str, float]:
    """In percent: the mean over measurements and quantities, with the drain's current standing for the currents."""
    errors: dict[str, list[float]] = defaultdict(list)
    for case, response in modelled.items():
        if not case.auxiliary:
            errors[case.kind] += [
                error for name, error in case.error_percent(response).items() if name != "ig"
            ]
    return {kind: float(np.mean(values)) for kind, values in errors.items() if values}


def _predicted(size: Size, earlier: State, later: State) -> Trial:
    cases = [case for case in of_size(later, size).cases if not case.auxiliary]
    errors = mean_errors(dict(zip(cases, later.simulate(cases), strict=True)))
    return Trial({}, errors, {}, True, size=size)
