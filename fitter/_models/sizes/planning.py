"""A model's plan for measurements of any number of sizes.

Each size gets the plan that it would have alone. The card and the flow are those of one size in the middle, the
reference. The steps of `steps.py` follow, and fit all the sizes together. A small-signal model has values for each
bias, and `merging.py` says which of those the sizes share.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from fitter._base.errors import InputError
from fitter._circuit.scaling import ALL_REFERENCES, DIMENSIONS, GATES, Rules, is_scaled, scaled, share_names
from fitter._data.measurement import Measurement
from fitter._data.sizes import describe_size
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case, Size
from fitter._models.model import Model, Plan
from fitter._models.sizes import steps
from fitter._models.sizes.grouping import by_size, dimensions_of, from_the_middle, label, stated_sizes
from fitter._models.sizes.merging import merged, named_apart, with_own_values

Wiring = Callable[[Sequence[Case], Card], Sequence[Case]]

_UNITS = {"w": "m", "nf": "", GATES: ""}
# A share is usually between 0 and 1. It lies beyond where a value changes faster than either of its terms.
_SHARE = Parameter(0.0, -3.0, 3.0, vary=False, scale=0.3, prior=(0.0, 1.0), dormant=True, advice="more sizes")


def plan_for(
    model: Model, measurements: Sequence[Measurement], known: Mapping[str, float], given: Mapping[str, float]
) -> Plan:
    """`known` is as for `Model.plan`, and `given` the part of it that the user gave for this fit."""
    names = dimensions_of(model.size_rules, measurements)
    groups = by_size(measurements, given, names) if _has_several(model, measurements, given) else {}
    if len(groups) < 2:
        plan = model.plan(measurements, known)
        plan = (
            plan
            if model.size_rules
            else _as_one_device(plan, measurements, f"{model.name} has no size rules")
        )
        return (
            _following_rules(plan, model.size_rules, {}, names)
            if Key("w") in plan.card and model.size_rules
            else plan
        )
    alone = _each_size(model.plan, groups, known)
    reference = _reference(alone, given)
    plans: Mapping[Size, Plan]
    if model.needs_bias:
        plans = {size: _of_size(plan, size) for size, plan in alone.items()}
        flow = steps.flow(plans, reference, model.size_rules)
    else:
        family = merged(alone, reference, model.size_rules, given)
        plans, flow = family.plans, steps.flow_from_own_fits(family)
    for name, value in reference:
        plans[reference].card[Key(name)] = Parameter(
            value, vary=False, unit=_UNITS[name], stated=frozenset({"value"})
        )
    whole = replace(_together(plans, reference), steps=flow)
    return _following_rules(whole, model.size_rules, {}, names)


def comparison_for(
    model: Model, measurements: Sequence[Measurement], values: Mapping[str, float], given: Mapping[str, float]
) -> Plan:
    """As `Model.comparison`, with the card at the size of each measurement. The user set those that are `given`."""
    takes_sizes = model.size_rules and (model.needs_bias or is_scaled(values))
    names = [name for name in ALL_REFERENCES if name in values and takes_sizes]
    # A lone header may hold a template's default, which a large-signal card's own fit overruled.
    trusted = ("project", "name") if model.needs_bias else ("project", "name", "header")
    is_named = not given.keys() & set(names) and any(item.size_from in trusted for item in measurements)
    if not names:
        plan = model.comparison(measurements, values)
        return _as_one_device(plan, measurements, "the card has no size rules")
    if _has_several(model, measurements, given) or is_named:
        # The card's own size fills in for one device, and for a width that no file of a switch states.
        lacking = set(names) - set(dimensions_of(model.size_rules, measurements))
        is_one = len(stated_sizes(measurements, names)) < 2
        size = {name: values[name] for name in names if is_one or name in lacking}
        alone = _each_size(model.comparison, by_size(measurements, {**size, **given}, names), values)
        plans = {each: _of_size(plan, each) for each, plan in named_apart(alone).items()}
        plan = _together(plans, from_the_middle(plans)[0])
    else:
        plan = model.comparison(measurements, values)
    if not model.needs_bias:  # each case will take its circuit and its values from a subcircuit of the card
        return _as_one_device(
            plan, measurements, "the card has no rules for its width", set(DIMENSIONS) - set(names)
        )
    return _following_rules(plan, model.size_rules, values, names) if is_scaled(values) else plan


def _each_size(
    planner: Callable[[Sequence[Measurement], Mapping[str, float]], Plan],
    groups: Mapping[Size, Sequence[Measurement]],
    values: Mapping[str, float],
) -> dict[Size, Plan]:
    plans = {}
    for size, items in groups.items():
        try:
            plans[size] = planner(items, {**values, **dict(size)})
        except InputError as error:
            raise (error if error.file else InputError(f"at {label(size)}, {error.cause}")) from None
    return plans


def _as_one_device(
    plan: Plan, measurements: Sequence[Measurement], cause: str, names: Collection[str] = ALL_REFERENCES
) -> Plan:
    """With a warning if the files differ in these dimensions."""
    if len(sizes := stated_sizes(measurements, sorted(names))) < 2:
        return plan
    listed = "; ".join(describe_size(dict(size)) for size in sizes)
    warning = (
        f"the files state {len(sizes)} sizes ({listed}), but {cause}, and they are taken for one device; "
    )
    return replace(plan, warnings=[*plan.warnings, warning + "take each size by itself"])


def _has_several(model: Model, measurements: Sequence[Measurement], given: Mapping[str, float]) -> bool:
    """A large-signal card's width under [parameters] overrules headers and names, but not the project's entries."""
    is_overruled = (
        model.needs_bias and "w" in given and all(item.size_from != "project" for item in measurements)
    )
    sizes = stated_sizes(measurements, dimensions_of(model.size_rules, measurements))
    return bool(model.size_rules) and not is_overruled and len(sizes) > 1


def _of_size(plan: Plan, size: Size) -> Plan:
    return replace(plan, cases=[replace(case, size=size) for case in plan.cases])


def _reference(plans: Mapping[Size, Plan], given: Mapping[str, float]) -> Size:
    """The flow needs every kind of data, so a size that has them all goes before one nearer to the middle."""
    middle, *others = from_the_middle(plans)
    # The size that is left out should be the middle one, since the rules are meant to interpolate.
    preferred = [*others, middle] if len(plans) >= steps.FEWEST_TO_LEAVE_ONE_OUT else [middle, *others]
    agreeing = [
        size
        for size in preferred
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
    if other := next((size for size, plan in plans.items() if plan.plane != main.plane), None):
        raise InputError(
            f"the data of {label(reference)} are {main.plane}, but those of {label(other)} are {plans[other].plane}; "
            "give every size the same kinds of dummy, or state no size for those that serve all"
        )
    for size, plan in plans.items():
        if size != reference:
            cases += [case for case in plan.cases if not (case.data.role and case.data.file in of_the_bench)]
            # What else a size's plan warns of is about the card that it would have had alone.
            files = {case.data.file for case in plan.cases}
            warnings += [text for text in plan.warnings if text.startswith(tuple(files))]
    return replace(main, cases=cases, warnings=list(dict.fromkeys(warnings)))


def _following_rules(plan: Plan, rules: Rules, values: Mapping[str, float], names: Sequence[str]) -> Plan:
    """Gives the card its reference size and its shares, as a finished card's `values` have them or else for a fit."""
    card = plan.card
    for name in names:
        card[Key(ALL_REFERENCES[name])] = Parameter(
            card.value(name), vary=False, expr=name, unit=_UNITS[name]
        )
    for share in share_names(rules):
        card[Key(share)] = replace(_SHARE, dormant=share not in values)
    wiring = _scaled_wiring(plan.wiring, rules)
    return replace(plan, cases=wiring(plan.cases, card), wiring=wiring)


def _scaled_wiring(wiring: Wiring | None, rules: Rules) -> Wiring:
    """A model wires plain circuits. A case whose circuit stays is kept, so that the engines keep its solution."""
    plain_of: dict[Case, Case] = {}

    def wired(cases: Sequence[Case], card: Card) -> Sequence[Case]:
        names = {key.name for key, item in card.items() if not item.dormant}
        before = [plain_of.get(case, case) for case in cases]
        found, parts = [], {}
        for case, earlier, plain in zip(
            cases, before, wiring(before, card) if wiring else before, strict=True
        ):
            # Hundreds of biases share these.
            if (alike := (plain.circuit, plain.parameter_set)) not in parts:
                parts[alike] = (
                    scaled(plain.circuit, rules, names, dict(plain.size).get(GATES, 1)),
                    plain.harness and scaled(plain.harness, rules, names),
                    with_own_values(plain, card),
                )
            circuit, harness, renamed = parts[alike]
            if plain is not earlier or (case.circuit, case.harness, case.renamed) != parts[alike]:
                case = replace(plain, circuit=circuit, harness=harness, renamed=renamed)
                plain_of[case] = plain
            found.append(case)
        return found

    return wired
