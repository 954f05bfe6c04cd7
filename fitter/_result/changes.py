"""A card with some of its values replaced, as `--set` asks of `export` and `simulate`."""

from collections.abc import Mapping
from dataclasses import replace

from fitter._models.model import Model
from fitter._result.cards import Library, Subcircuit
from fitter._result.schema import FittedParameter
from fitter._result.sizes import size_warnings


def _own(item: Subcircuit) -> dict[str, float]:
    return {**item.circuit.parameters, **item.values}


def changed(model: Model, item: Subcircuit, changes: Mapping[str, float]) -> Subcircuit:
    """It keeps its stored circuit, unless the new values call for another: an extension, say, or more gates."""
    own = _own(item)
    usual, wanted = model.circuit(own), model.circuit(own | dict(changes))
    is_a_dummy = item.auxiliary and item.circuit.parameters.keys() != usual.parameters.keys()
    return replace(
        item,
        circuit=item.circuit if wanted == usual or is_a_dummy else wanted,
        values={**item.values, **changes},
        bias={name: changes.get(name, value) for name, value in item.bias.items()},
        details={
            **item.details,
            **{
                name: FittedParameter(value=value, unit=model.units.get(name, ""))
                for name, value in changes.items()
            },
        },
    )


def with_changes(library: Library, changes: Mapping[str, float]) -> Library:
    """Every format and every kind of simulation gets its values here, and its warnings about them.

    Raises InputError for a name or a value that the model does not take.
    """
    if not changes:
        return library
    model, first = library.model, _own(library.main[0])
    usual = model.circuit(first)
    model.checked({name: first[name] for name in usual.parameters if name in first} | dict(changes))
    taken = {*library.main[0].circuit.parameters, *model.circuit(first | dict(changes)).parameters}
    taken |= {name for name, value in changes.items() if model.circuit(first | {name: value}) != usual}
    warnings = [f"{name} has no effect on this card" for name in changes if name not in taken]
    changes = {name: value for name, value in changes.items() if name in taken}

    def each(item: Subcircuit) -> Subcircuit:
        if not item.auxiliary or all(other.auxiliary for other in library.subcircuits):
            return changed(model, item, changes)
        # A cold bias or a dummy follows only in what it shares with the working biases.
        shared = {name for name, value in _own(item).items() if value == first.get(name)}
        return changed(model, item, {name: changes[name] for name in changes if name in shared})

    listed = ", ".join(f"{name} = {value:g}" for name, value in changes.items())
    return replace(
        library,
        subcircuits=[each(item) for item in library.subcircuits],
        sweeps=[each(item) for item in library.sweeps],
        remarks=[*library.remarks, *([f"Set in place of the card's own values: {listed}"] if listed else [])],
        warnings=[*library.warnings, *warnings, *size_warnings(library.measured, first, changes)],
    )
