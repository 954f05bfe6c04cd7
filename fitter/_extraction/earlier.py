"""An earlier card as the start of a fit. What it only guessed stays a guess."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from fitter._circuit.scaling import DIMENSIONS, plain_values
from fitter._data.measurement import Measurement
from fitter._fitting.card import Key, Parameter
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step
from fitter._models.model import Plan
from fitter._project.settings import start_from
from fitter._result.cards import Library, Subcircuit, identifier
from fitter._result.schema import FittedParameter
from fitter._result.sources import WrittenCard


def guesses_of(library: Library, item: Subcircuit) -> dict[str, FittedParameter]:
    """The values of one of a card's subcircuits that nobody gave and no data determined."""
    if isinstance(library, WrittenCard):
        return {name: FittedParameter(value=item.values[name], origin="default") for name in library.defaults}
    return {
        name: detail
        for name, detail in item.details.items()
        if detail.origin == "default" or detail.status == "undetermined"
    }


def as_a_guess(parameter: Parameter, earlier: FittedParameter) -> Parameter:
    """A value that was taken over and not fitted, such that a result does not call it given."""
    return replace(
        parameter,
        stated=(parameter.stated - {"value"}) | {"start"},
        start=None if earlier.origin == "default" else parameter.value,
        assumed=parameter.assumed or earlier.status == "undetermined",
        advice=parameter.advice or earlier.advice or "",
    )


def _made_up(library: Library) -> set[str]:
    """Of the values that only the user can know, such as the geometry, those that were never given."""
    guesses = guesses_of(library, library.subcircuits[0])
    return {
        name for name in library.model.needs.parameters if name in guesses and guesses[name].origin != "fit"
    }


def known_from(library: Library) -> dict[str, float]:
    """What a plan may take as known."""
    made_up = _made_up(library)
    return {name: value for name, value in library.subcircuits[0].values.items() if name not in made_up}


def at_size_of(plan: Plan, library: Library, given: Mapping[str, float]) -> Library:
    """The earlier card without its size rules, at the size of the plan's card. A fit finds the rules anew."""
    size = {**{name: given[name] for name in DIMENSIONS if name in given}, **dict(plan.cases[0].size)}
    subcircuits = [
        replace(item, values=plain_values(library.model.size_rules, {**item.values, **size}))
        for item in library.subcircuits
    ]
    return replace(library, subcircuits=subcircuits)


def _sources(library: Library, plan: Plan) -> dict[Key, Subcircuit]:
    """Shared values come from the first main subcircuit, and each group's from the one of its name."""
    main = library.main[0]
    by_label = {item.name.removeprefix(identifier(library.name) + "_"): item for item in library.subcircuits}
    sources = {Key(name): main for name in main.values}
    for case in plan.cases:
        earlier = by_label.get(case.label, main if len(by_label) == 1 and not case.auxiliary else None)
        if earlier and case.group:
            sources |= {Key(name, case.group): earlier for name in earlier.values if name not in case.fixed}
    return {key: item for key, item in sources.items() if key in plan.card}


def _releasing(guesses: Mapping[Key, FittedParameter]) -> Step:
    """Start values count as stated while the steps run, or the model's rules would replace them."""

    def release(cases: Sequence[Case], state: State) -> None:
        unfitted = [key for key in guesses if "value" in state.card[key].stated]
        state.card.restore({key: as_a_guess(state.card[key], guesses[key]) for key in unfitted})
        raise Skip("it fits nothing")

    return Step("guesses", "What the start card only guessed", start=release, optional=True)


def started(
    plan: Plan, library: Library, given: Collection[str], measurements: Sequence[Measurement]
) -> tuple[Plan, Step]:
    """The plan with the earlier card's values, and the step that must end its flow.

    `given` names the project's own values. They win over the earlier card, and a file's geometry over its guesses.
    """
    sources, warnings = _sources(library, plan), list(plan.warnings)
    in_files = {name for item in measurements for name in item.geometry}
    for key in (key for key in map(Key, _made_up(library)) if key in sources):
        own = plan.card[key]
        if key.name in in_files and own.start is not None and not own.assumed:
            del sources[key]
        elif own.assumed:
            # The plan's warning names its own guess, but the other start values go with the earlier one.
            named, value = re.escape(f"{key} = {own.value:g}"), sources[key].values[key.name]
            warnings = [re.sub(rf"\b{named}(?=[,)])", f"{key} = {value:g}", text) for text in warnings]
    start_from(plan, {key: item.values[key.name] for key, item in sources.items()})
    of_each = {item.name: guesses_of(library, item) for item in library.subcircuits}
    guesses = {
        key: of_each[item.name][key.name]
        for key, item in sources.items()
        if key.name in of_each[item.name] and key.name not in given and str(key) not in given
    }
    return replace(plan, warnings=warnings), _releasing(guesses)
