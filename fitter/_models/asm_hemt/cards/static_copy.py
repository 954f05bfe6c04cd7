"""A second instance of the standard's device, from which a model card takes the channel's current."""

from collections.abc import Mapping

from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._models.asm_hemt.cards.syntax import Statement
from fitter._models.asm_hemt.circuit import extensions_of

SUFFIX = "_static"
TERMINALS = "dcopy gcopy 0 0 tcopy"
_GAIN = 100.0  # as in asm_static_copy.lib
# With these factors, the static drain current is that many times as large at every bias.
_FACTORS = dict.fromkeys(("u0", "vsat", "u0accs", "u0accd", "vsataccs"), _GAIN) | dict.fromkeys(
    ("rsc", "rdc"), 1 / _GAIN
)


def sources() -> Circuit:
    """They drive the copy, and put its current on node `ids`."""
    return shipped_circuit("asm_static_copy.lib", "asm_static_copy", ())


def changed_texts(values: Mapping[str, float]) -> dict[str, str]:
    """Of the values in which the copy differs from the device, none of which follows the size."""
    return {name: f"{factor * values[name]:.15g}" for name, factor in _FACTORS.items()}


def holds(statement: Statement) -> bool:
    """Whether the statement is the copy's instance or its model. A card is read from the device itself."""
    wrapper = statement.subcircuit
    return (
        wrapper is not None
        and any(word.endswith(SUFFIX) for word in statement.words)
        and "transit" in extensions_of([pair.name for pair in wrapper.pairs])
        and statement.keyword in ("ncopy", "model")
    )
