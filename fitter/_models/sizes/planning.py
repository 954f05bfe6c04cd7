"""A model's plan for measurements of any number of sizes.

Each size gets the plan that it would have alone. The card and the flow are those of one size in the middle, the
reference. The steps of `steps.py` follow, and fit all the sizes together.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fitter._base.errors import InputError
from fitter._circuit.scaling import DIMENSIONS, REFERENCES, Rules, is_scaled, scaled, share_names
from fitter._data.measurement import Measurement
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case, Size
from fitter._models.model import Model, Plan
from fitter._models.sizes import steps
from fitter._models.sizes.grouping import by_size, from_the_middle, label, stated_sizes

Wiring = Callable[[Sequence[Case], Card], Sequence[Case]]

_UNITS = {"w": "m", "nf": ""}
# A share is usually between 0 and 1. It lies beyond where a value changes faster than either of its terms.
_SHARE = Parameter(0.0, -3.0, 3.0, vary=False, scale=0.3, prior=(0.0, 1.0), dormant=True, advice="more sizes")


def plan_for(
    model: Model, measurements: Sequence[Measurement], known: Mapping[str, float], given: Mapping[str, float]
) -> Plan:
    """`known` is as for `Model.plan`, and `given` the part of it that the user gave for this fit."""
    groups = by_size(measurements, given) if _has_several(model, measurements, given) else {}
    if len(groups) < 2:
        plan = model.plan(measurements, known)
        return (
            _following_rules(plan, model.size_rules, {})
            if Key("w") in plan.card and model.size_rules
            else plan
        )
    plans = {
        size: _of_size(model.plan(items, {**known, **dict(size)}), size) for size, items in groups.items()
    }
    reference = _reference(plans, given)
    for name, value in reference:
        plans[reference].card[Key(name)] = Parameter(
            value, vary=False, unit=_UNITS[name], stated=frozenset({"value"})
        )
    whole = replace(_together(plans, reference), steps=steps.flow(plans, reference, model.size_rules))
    return _following_rules(whole, model.size_rules, {})


def comparison_for(
    model: Model, measurements: Sequence[Measurement], values: Mapping[str, float], given: Mapping[str, float]
) -> Plan:
    """As `Model.comparison`, with the card at the size of each measurement. The user set those that are `given`."""
    # A lone header may hold a template's default, which the card's own fit overruled.
    is_named = not given.keys() & set(DIMENSIONS) and any(
        item.size_from in ("project", "name") for item in measurements
    )
    if values.keys() >= set(DIMENSIONS) and (_has_several(model, measurements, given) or is_named):
        size = {name: values[name] for name in DIMENSIONS} if len(stated_sizes(measurements)) < 2 else {}
        plans = {
            each: _of_size(model.comparison(items, {**values, **dict(each)}), each)
            for each, items in by_size(measurements, {**size, **given}).items()
        }
        plan = _together(plans, from_the_middle(plans)[0])
    else:
        plan = model.comparison(measurements, values)
    return (
        _following_rules(plan, model.size_rules, values) if is_scaled(values) and model.size_rules else plan
    )


def _has_several(model: Model, measurements: Sequence[Measurement], given: Mapping[str, float]) -> bool:
    """A width under [parameters] overrules headers and names, but not the project's own entries."""
    is_overruled = "w" in given and all(item.size_from != "project" for item in measurements)
    return bool(model.size_rules) and not is_overruled and len(stated_sizes(measurements)) > 1


def _of_size(plan: Plan, size: Size) -> Plan:
    return replace(plan, cases=[replace(case, size=size) for case in plan.cases])


def _reference(plans: Mapping[Size, Plan], given: Mapping[str, float]) -> Size:
    """The flow needs every kind of data, so a size that has them all goes before one nearer to the middle."""
    agreeing = [
        size
        for size in from_the_middle(plans)
        if all(abs(given.get(name, value) / value - 1) < 1e-5 for name, value in size)
    ]
    if not agreeing:
        raise InputError(
            f"the size under [parameters] is none of the measured ones ({', '.join(map(label, plans))}); remove it, "
            "and give the size on the card's instance"
        )
    return max(agreeing, key=lambda size: len({case.kind for case in plans[size].cases}))


def _together(plans: Mapping[Size, Plan], reference: Size) -> Plan:
    """The reference's plan, with every size's cases and warnings."""
    main = plans[reference]
    cases, warnings = list(main.cases), list(main.warnings)
    of_the_bench = {case.data.file for case in main.cases if case.data.role}
    for size, plan in plans.items():
        if size != reference:
            cases += [case for case in plan.cases if not (case.data.role and case.data.file in of_the_bench)]
            # What else a size's plan warns of is about the card that it would have had alone.
            files = {case.data.file for case in plan.cases}
            warnings += [text for text in plan.warnings if text.startswith(tuple(files))]
    return replace(main, cases=cases, warnings=list(dict.fromkeys(warnings)))


def _following_rules(plan: Plan, rules: Rules, values: Mapping[str, float]) -> Plan:
    """Gives the card its reference size and its shares, as a finished card's `values` have them or else for a fit."""
    card = plan.card
    for name, reference in REFERENCES.items():
        card[Key(reference)] = Parameter(card.value(name), vary=False, expr=name, unit=_UNITS[name])
    for share in share_names(rules):
        card[Key(share)] = replace(_SHARE, dormant=share not in values)
    wiring = _scaled_wiring(plan.wiring, rules)
    return replace(plan, cases=wiring(plan.cases, card), wiring=wiring)


def _scaled_wiring(wiring: Wiring | None, rules: Rules) -> Wiring:
    """A model wires plain circuits. A case whose circuit stays is kept, so that the engines keep its solution."""
    plain_of: dict[Case, Case] = {}

    def wired(cases: Sequence[Case], card: Card) -> Sequence[Case]:
        names = card.shared().keys()
        before = [plain_of.get(case, case) for case in cases]
        found = []
        for case, earlier, plain in zip(
            cases, before, wiring(before, card) if wiring else before, strict=True
        ):
            circuit = scaled(plain.circuit, rules, names)
            harness = plain.harness and scaled(plain.harness, rules, names)
            if plain is not earlier or (case.circuit, case.harness) != (circuit, harness):
                case = replace(plain, circuit=circuit, harness=harness)
                plain_of[case] = plain
            found.append(case)
        return found

    return wired
