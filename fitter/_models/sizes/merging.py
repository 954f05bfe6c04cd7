"""Joins the plans that the sizes of a small-signal model have alone.

A working bias that several sizes were measured at has one group of values, which follows the rules. Every other sweep
keeps a group of its own. All values are stated at the reference size.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from math import isclose

from fitter._circuit.scaling import ALL_REFERENCES, Rule, Rules
from fitter._engines.bench import ROOM_TEMPERATURE
from fitter._fitting.card import Card, Key
from fitter._fitting.case import Case, Size
from fitter._models.model import Plan
from fitter._models.sizes.grouping import from_the_middle, label, ratios, suffix, without_size

VOLTAGES = ("vgs", "vds", "vg1s", "vg2s")
# Voltages that were read back differ from those that were set by about this much, in volts and as a share.
_SAME_VOLTS, _SAME_SHARE = 0.0101, 0.005
_SAME_KELVIN = 5.0


@dataclass(frozen=True)
class Family:
    """The sizes of one fit. Every mapping has the reference first, and then the sizes nearest to the middle."""

    reference: Size
    rules: Rules
    alone: Mapping[Size, Plan]
    plans: Mapping[Size, Plan]
    """The same with the cases as the whole fit has them. The reference's has the card of the whole fit."""
    keys: Mapping[Size, Mapping[Key, Key]]
    """For each parameter of a size alone, that of the whole fit."""
    biases: Mapping[str, Mapping[Size, Case]]
    """For the group of each working bias, a case of each size that has it."""

    def rule(self, key: Key) -> Rule:
        """That of the element which `key` stands for, also where a model calls it `gm1_ohmic`."""
        names = {new: name for case in self.alone[self.reference].cases for name, new in case.renamed.items()}
        name = names.get(key.name, key.name)
        return next((rule for rule in self.rules if rule.name == name), Rule(name, "fixed"))

    def factor(self, key: Key, size: Size, card: Card) -> float:
        """What the card's rule multiplies that parameter by, at this size."""
        rule = self.rule(key)
        shares = {share: card.value(share, key.group) for share in rule.shares}
        return rule.factor(ratios(size, self.reference), shares)


def own_name(name: str, size: Size) -> str:
    """That of the parameter which one size has for itself, where no rule holds."""
    return f"{name}_{suffix(size)}"


def with_own_values(case: Case, card: Card) -> Mapping[str, str]:
    """Its `renamed`, with the parameters that the card has for its size alone."""
    if not case.size:
        return case.renamed
    own = {name: own_name(name, case.size) for name in case.circuit.parameters}
    return {name: new for name, new in own.items() if card.find(new, case.group)} | dict(case.renamed)


def named_apart(plans: Mapping[Size, Plan]) -> dict[Size, Plan]:
    """With the size in each label, as files of the same name lie in the folders of several."""
    taken: dict[tuple[Size, str], str] = {}

    def distinct(size: Size, old: str) -> str:
        if (size, old) not in taken:
            new = old if f"_{suffix(size)}_" in f"_{old}_" else f"{old}_{suffix(size)}"
            names = (new if copy == 1 else f"{new}_{copy}" for copy in count(1))
            taken[size, old] = next(name for name in names if name not in taken.values())
        return taken[size, old]

    return {
        size: replace(
            plan,
            cases=[replace(case, label=case.label and distinct(size, case.label)) for case in plan.cases],
        )
        for size, plan in plans.items()
    }


def is_same_bias(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    """Whether they state the same voltages, at about the same temperature."""
    first, second = (bias.get("temperature", ROOM_TEMPERATURE) for bias in (one, other))
    return abs(first - second) <= _SAME_KELVIN and all(
        name in one
        and name in other
        and isclose(one[name], other[name], rel_tol=_SAME_SHARE, abs_tol=_SAME_VOLTS)
        for name in VOLTAGES
        if name in one or name in other
    )


def _working(cases: Sequence[Case]) -> dict[str, Case]:
    found: dict[str, Case] = {}
    for case in (case for case in cases if case.group and not case.auxiliary):
        found.setdefault(case.group, case)
    return found


def _partners(case: Case, others: Mapping[str, Case]) -> list[str]:
    return [
        group
        for group, other in others.items()
        if other.kind == case.kind and is_same_bias(other.sweep.bias, case.sweep.bias)
    ]


def _matched(own: Mapping[str, Case], known: Mapping[str, Case]) -> Iterator[tuple[str, str]]:
    """Groups of one size, each with the known one at its bias. Among several, the file's name decides."""

    def stem(case: Case) -> str:
        return without_size(case.label, case.size)

    for group, case in own.items():
        partners = _partners(case, known)
        if len(partners) > 1 or len(_partners(case, own)) > 1:
            partners = [name for name in partners if stem(known[name]) == stem(case)]
        if partners:
            yield group, partners[0]


def merged(alone: Mapping[Size, Plan], reference: Size, rules: Rules, given: Collection[str]) -> Family:
    """`given` names the values that the user gave."""
    alone = {size: alone[size] for size in (reference, *from_the_middle(alone))}
    card, plans = Card(alone[reference].card), named_apart(alone)
    keys: dict[Size, dict[Key, Key]] = {}
    biases: dict[str, dict[Size, Case]] = {}
    for size, plan in plans.items():
        cases = [replace(case, size=size) for case in plan.cases]
        keys[size] = {key: key for key in plan.card}
        if size != reference:
            known = {group: next(iter(members.values())) for group, members in biases.items()}
            cases, keys[size] = _regrouped(cases, plan.card, dict(_matched(_working(cases), known)))
        for group, case in _working(cases).items():
            biases.setdefault(group, {})[size] = case
        for old, new in keys[size].items():
            if new not in card:
                # A tie to a working bias's value is the reference's alone.
                is_moved = old.name in {name for case in cases for name in case.renamed.values()}
                card[new] = replace(plan.card[old], expr=None) if is_moved else plan.card[old]
        plans[size] = replace(plan, cases=cases)
    family = Family(reference, rules, alone, plans, keys, biases)
    warnings = [*plans[reference].warnings, *_lone_biases(family), *_given_values(family, card, given)]
    plans[reference] = replace(plans[reference], card=card, warnings=warnings)
    return family


def _regrouped(
    cases: Sequence[Case], card: Card, shared: Mapping[str, str]
) -> tuple[list[Case], dict[Key, Key]]:
    """`shared` has the groups that another size already named. A case with names of its own leaves its group."""
    size = cases[0].size
    groups = {case.group: f"{case.group}@{suffix(size)}" for case in cases} | {"": "", **shared}
    keys = {key: Key(key.name, groups[key.group]) for key in card}
    found = []
    for case in cases:
        found.append(replace(case, group=f"{case.label}@" if case.renamed else groups[case.group]))
        keys |= {Key(name, case.group): Key(name, found[-1].group) for name in case.renamed.values()}
    return found, keys


def _lone_biases(family: Family) -> Iterator[str]:
    for size in family.plans:
        if not any(size in members and len(members) > 1 for members in family.biases.values()):
            yield (
                f"no working bias of {label(size)} was measured on another size, so its intrinsic elements are "
                "scaled by rules that its data did not test; measure the sizes at the same voltages"
            )


def _given_values(family: Family, card: Card, given: Collection[str]) -> Iterator[str]:
    if not any(name in given for name in ALL_REFERENCES):
        for rule in (rule for rule in family.rules if rule.name in given and rule.ideal != "fixed"):
            yield (
                f"the value given for {rule.name} is taken to be that of {label(family.reference)}, and is scaled from "
                f"there; if it is another size's, give that size's {' and '.join(dict(family.reference))} beside it"
            )
