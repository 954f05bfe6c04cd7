"""Sets a finished card beside measurements, as a plan with nothing left to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fitter._base.errors import InputError
from fitter._data.measurement import Measurement
from fitter._engines.bench import feed_names
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case
from fitter._models.model import Plan
from fitter._models.sizes.planning import comparison_for
from fitter._result.cards import Library, Subcircuit, identifier

_VOLTAGES = ("vgs", "vds", "vg1s", "vg2s")
_SAME_VOLTAGE = 0.01  # V


def _subcircuit_for(case: Case, library: Library) -> Subcircuit | None:
    """The one named after the measurement, or else the one at its bias. Plain values serve any."""
    prefix, bias = identifier(library.name) + "_", case.sweep.bias if case.kind != "dc" else {}

    def is_at_its_bias(item: Subcircuit) -> bool:
        stated = [name for name in _VOLTAGES if name in item.bias and name in bias and name not in case.fixed]
        return all(abs(item.bias[name] - bias[name]) <= _SAME_VOLTAGE for name in stated)

    candidates = [
        item for item in library.subcircuits if is_at_its_bias(item) and item.auxiliary == case.auxiliary
    ]
    named = [item for item in candidates if item.name == prefix + case.label]
    return next(iter(named), candidates[0] if len(candidates) == 1 else None)


def _held(parameter: Parameter, value: float) -> Parameter:
    return Parameter(value, vary=False, unit=parameter.unit, part=parameter.part, stated=frozenset({"value"}))


def _with_own_subcircuits(plan: Plan, library: Library, given: Mapping[str, float]) -> Plan:
    """For a card that has a subcircuit for each measurement."""
    cases, values, unmatched = [], dict[Key, float](), []
    for case in plan.cases:
        if (item := _subcircuit_for(case, library)) is None:
            unmatched += [] if case.auxiliary else [case.data.file]
            continue
        group = case.label or case.group
        cases.append(replace(case, circuit=item.circuit, group=group, renamed={}))
        for name, value in {**item.circuit.parameters, **item.values, **given}.items():
            is_shared = Key(name) in plan.card and values.get(Key(name), value) == value
            values[Key(name) if is_shared else Key(name, group)] = value
    if all(case.auxiliary for case in cases):
        raise InputError(
            "the card has no subcircuit at the bias of any of these measurements; choose one with --name, "
            "or state their bias in [[data]]"
        )
    units = library.model.units
    card = Card(
        {key: _held(Parameter(0.0, unit=units.get(key.name, "")), value) for key, value in values.items()}
    )
    warnings = list(plan.warnings)
    if unmatched:
        files = ", ".join(dict.fromkeys(unmatched))
        warnings.append(
            f"{len(unmatched)} measurements are left out, as the card has no subcircuit for them: {files}"
        )
    return replace(plan, cases=cases, card=card, steps=(), warnings=warnings, wiring=None)


def scoring_plan(library: Library, measurements: Sequence[Measurement], given: Mapping[str, float]) -> Plan:
    """`given` replace the card's own values. Only the bench's cables are still found, where the data have them."""
    main = library.main[0]
    values = {**main.circuit.parameters, **main.values, **given}
    plan = comparison_for(library.model, measurements, values, given)
    if any(case.group for case in plan.cases) or len(library.subcircuits) > 1:
        return _with_own_subcircuits(plan, library, given)
    cables = set(feed_names(main.circuit))
    steps = [step for step in plan.steps if step.free and set(step.free) <= cables]
    steps = [step for step in steps if any(map(step.takes, plan.cases))]
    for key, parameter in list(plan.card.items()):
        is_measured = steps and key.name in cables - given.keys()
        if not (parameter.dormant or is_measured):
            plan.card[key] = _held(parameter, values.get(key.name, parameter.value))
    return replace(plan, steps=steps)
