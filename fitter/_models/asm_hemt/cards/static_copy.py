"""A second instance of the standard's device, from which a model card takes the channel's current."""

from collections.abc import Mapping

from fitter._circuit.circuit import Circuit, shipped_circuit
from fitter._models.asm_hemt.cards.syntax import Statement
from fitter._models.asm_hemt.circuit import extensions_of, transistor

SUFFIX = "_static"
TERMINALS = "dcopy gcopy 0 0 tcopy"
# With these changes the static drain current is `copygain` times as large at every bias.
_CHANGES = dict.fromkeys(("u0", "vsat", "u0accs", "u0accd", "vsataccs"), "*") | {"rsc": "/", "rdc": "/"}


def sources() -> Circuit:
    """They drive the copy, and put its current on node `ids`."""
    return shipped_circuit("asm_static_copy.lib", "asm_static_copy", ())


def model_texts(texts: Mapping[str, str]) -> dict[str, str]:
    """The texts of the copy's values, from those of the device's own."""
    defaults = transistor().parameters
    own = {name: texts.get(name, repr(defaults[name])).strip("{}") for name in _CHANGES}
    return {**texts, **{name: f"{{({own[name]}){sign}copygain}}" for name, sign in _CHANGES.items()}}


def holds(statement: Statement) -> bool:
    """Whether the statement is the copy's instance or its model. A card is read from the device itself."""
    wrapper = statement.subcircuit
    return (
        wrapper is not None
        and any(word.endswith(SUFFIX) for word in statement.words)
        and "transit" in extensions_of([pair.name for pair in wrapper.pairs])
        and statement.keyword in ("ncopy", "model")
    )
