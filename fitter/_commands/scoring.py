"""Sets a finished card beside measurements, as a plan with nothing left to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import ALL_REFERENCES, is_scaled
from fitter._data.measurement import Measurement, Table
from fitter._engines.bench import feed_names
from fitter._engines.compiled import CompiledEngine
from fitter._extraction.earlier import as_a_guess, guesses_of
from fitter._fitting.card import Card, Key, Parameter
from fitter._fitting.case import Case, Size
from fitter._fitting.observables import NoiseFigures
from fitter._fitting.step import State
from fitter._models.large_signal.power_sweeps import POWER, power_cases
from fitter._models.large_signal.quiescent import set_gate_voltages
from fitter._models.model import Model, Plan
from fitter._models.sizes.grouping import size_of, without_size
from fitter._models.sizes.planning import comparison_for
from fitter._result.cards import Library, Subcircuit, identifier
from fitter._result.changes import changed
from fitter._result.schema import FittedParameter

_VOLTAGES = ("vgs", "vds", "vg1s", "vg2s")
_SAME_VOLTAGE = 0.01  # V


def _nearest_in_size(items: Sequence[Subcircuit], size: Mapping[str, float]) -> list[Subcircuit]:
    names = [name for name in ALL_REFERENCES if name in size]
    distances = [
        round(sum(np.log(item.values.get(name, size[name]) / size[name]) ** 2 for name in names), 9)
        for item in items
    ]
    return [item for item, distance in zip(items, distances, strict=True) if distance == min(distances)]


def _subcircuit_for(case: Case, library: Library, given: Mapping[str, float]) -> Subcircuit | None:
    """The one named after the measurement, or else the one at its bias, of the nearest size. Plain values serve any."""
    prefix = identifier(library.name) + "_"
    columns = {name: case.column(name) for name in _VOLTAGES if case.kind != "dc"}
    bias = {name: column[0] for name, column in columns.items() if np.isfinite(column[0])}

    def is_at_its_bias(item: Subcircuit) -> bool:
        stated = [name for name in _VOLTAGES if name in item.bias and name in bias and name not in case.fixed]
        return all(abs(item.bias[name] - bias[name]) <= _SAME_VOLTAGE for name in stated)

    candidates = [
        item for item in library.subcircuits if is_at_its_bias(item) and item.auxiliary == case.auxiliary
    ]
    named = [item for item in candidates if item.name == prefix + case.label]
    if named or not is_scaled(library.main[0].values):
        return next(iter(named), candidates[0] if len(candidates) == 1 else None)
    # Each size has a subcircuit at that bias. Where no bias is stated, the names must agree but for the size.
    by_size: dict[Size, list[Subcircuit]] = {}
    for item in candidates:
        by_size.setdefault(size_of(item.values), []).append(item)
    stem = prefix + without_size(case.label, case.size)
    alike = [
        item
        for size, items in by_size.items()
        for item in items
        if len(items) == 1 or without_size(item.name, size) == stem
    ]
    if not (size := {**given, **dict(case.size)}).keys() & ALL_REFERENCES.keys() and len(alike) > 1:
        raise InputError(
            "the card has several sizes; state this device's in its [[data]] entry", case.data.file
        )
    return next(iter(_nearest_in_size(alike, size)), None)


def _held(parameter: Parameter, value: float, guess: FittedParameter | None) -> Parameter:
    held = Parameter(value, vary=False, unit=parameter.unit, part=parameter.part, stated=frozenset({"value"}))
    return as_a_guess(held, guess) if guess else held


def _guesses(library: Library, item: Subcircuit, given: Mapping[str, float]) -> dict[str, FittedParameter]:
    """Scoring determines nothing, so what a result did not know, the scored one does not know either."""
    return {name: guess for name, guess in guesses_of(library, item).items() if name not in given}


def _with_own_subcircuits(plan: Plan, library: Library, given: Mapping[str, float]) -> Plan:
    """For a card that has a subcircuit for each measurement."""
    cases, card, unmatched, warnings = [], Card(), [], list(plan.warnings)
    for case in plan.cases:
        is_noise = isinstance(case.observable, NoiseFigures)
        if (item := _subcircuit_for(case, library, given)) is None:
            unmatched += [] if case.auxiliary or is_noise else [case.data.file]
            continue
        circuit = changed(library.model, item, {**given, **dict(case.size)}).circuit
        if is_noise and library.model.noise_caveat(circuit):
            warnings.append(
                f"{case.data.file}: its noise rows are left out, as the card was made without noise data; "
                "extract it again with this file"
            )
            continue
        group, guesses = case.label or case.group, _guesses(library, item, given)
        cases.append(replace(case, circuit=circuit, group=group, renamed={}))
        for name, value in {**circuit.parameters, **item.values, **given}.items():
            is_common = Key(name) in plan.card or name in (*ALL_REFERENCES, *ALL_REFERENCES.values())
            is_shared = is_common and (Key(name) not in card or card.value(name) == value)
            card[Key(name) if is_shared else Key(name, group)] = _held(
                Parameter(0.0, unit=library.model.units.get(name, "")), value, guesses.get(name)
            )
    if all(case.auxiliary for case in cases):
        raise InputError(
            "the card has no subcircuit at the bias of any of these measurements; choose one with --name, "
            "or state their bias in [[data]]"
        )
    for key in card.keys() & plan.card.keys():
        card[key] = replace(card[key], ceiling=plan.card[key].ceiling)
    if unmatched:
        files = ", ".join(dict.fromkeys(unmatched))
        warnings.append(
            f"{len(unmatched)} measurements are left out, as the card has no subcircuit for them: {files}"
        )
    return replace(plan, cases=cases, card=card, steps=(), warnings=warnings, wiring=None)


class _UnderDriveOnly(Model):
    """A large-signal model with no data but power sweeps. Its own plan and figures need currents or S-parameters."""

    def __init__(self, library: Library) -> None:
        self._card, self._model = library.main[0], library.model
        self.name, self.needs, self.units = self._model.name, self._model.needs, self._model.units

    def circuit(self, values: Mapping[str, float]) -> Circuit:
        return changed(self._model, self._card, values).circuit

    def plan(self, measurements: Sequence[Measurement], known: Mapping[str, float]) -> Plan:
        circuit, warnings = self.circuit(known), list[str]()
        cases = [
            case
            for item in measurements
            if isinstance(item, Table) and item.is_power_sweep
            for case in power_cases(item, circuit, self._model.terminals, warnings)
        ]
        parts = {name: detail.extension or "" for name, detail in self._card.details.items()}
        defaults = {**circuit.parameters, **{name: 0.0 for name in feed_names(circuit) if name in known}}
        card = {
            Key(name): Parameter(value, unit=self.units.get(name, ""), part=parts.get(name, ""))
            for name, value in defaults.items()
        }
        return Plan(cases, Card(card), (), warnings)


def scoring_model(library: Library, measurements: Sequence[Measurement]) -> Model:
    """The model that plans and sums up the comparison."""
    of_device = [item for item in measurements if not item.is_of_the_bench]
    driven = [isinstance(item, Table) and item.is_power_sweep for item in of_device]
    return _UnderDriveOnly(library) if library.model.needs_bias and driven and all(driven) else library.model


def scoring_plan(
    model: Model, library: Library, measurements: Sequence[Measurement], given: Mapping[str, float]
) -> Plan:
    """`given` replace the card's own values. Only the bench's cables are still found, where the data have them."""
    main = library.main[0]
    values, guesses = {**main.circuit.parameters, **main.values, **given}, _guesses(library, main, given)
    # A guessed width is in no known proportion to a true one, so no file's size can scale such a card.
    held = {**({"w": values["w"]} if "w" in guesses else {}), **given}
    plan = comparison_for(model, measurements, values, held)
    if any(case.group for case in plan.cases) or len(library.subcircuits) > 1:
        return _with_own_subcircuits(plan, library, given)
    cables = set(feed_names(main.circuit))
    steps = [step for step in plan.steps if step.free and set(step.free) <= cables]
    steps = [step for step in steps if any(map(step.takes, plan.cases))]
    for key, parameter in list(plan.card.items()):
        is_measured = steps and key.name in cables - given.keys()
        if not (parameter.dormant or is_measured):
            plan.card[key] = _held(parameter, values.get(key.name, parameter.value), guesses.get(key.name))
    state = State(plan.card, plan.cases, CompiledEngine(), list(plan.warnings))
    set_gate_voltages(state)
    if not state.cases:
        raise InputError(state.warnings[-1])
    # With nothing else to compare, the predictions are what the card is graded by.
    alone = all(case.kind == POWER for case in state.cases)
    cases = [replace(case, auxiliary=False) for case in state.cases] if alone else state.cases
    return replace(plan, cases=cases, steps=steps, warnings=state.warnings)
