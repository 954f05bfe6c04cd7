"""A card whose subcircuit takes `w` and `nf`, and works out the standard's values from them."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from fitter._base.errors import InputError
from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import DIMENSIONS, REFERENCES, formulas, plain_values, scaled, sized_name
from fitter._models.asm_hemt.cards import versions
from fitter._models.asm_hemt.cards.syntax import Statement
from fitter._models.asm_hemt.circuit import LEADS, PADS, transistor
from fitter._models.asm_hemt.parameters import RANGES
from fitter._models.asm_hemt.size_rules import SIZE_RULES

# Allows for a card whose numbers have been through another program.
_ROUNDING = 1e-6


def sized_wrapper(wrapper: Circuit, others: Collection[str], names: Collection[str]) -> Circuit:
    """`wrapper` for a scaled card with these `names`. It also takes those of `others` that change with the size."""
    derived = formulas(SIZE_RULES, others, names)
    taken = [*DIMENSIONS, *(name for name in others if sized_name(name) in derived)]
    defaults = {name: transistor().parameters[name] for name in taken}
    return scaled(replace(wrapper, parameters={**defaults, **wrapper.parameters}), SIZE_RULES, names)


def sized_texts(wrapper: Circuit, texts: Mapping[str, str], version: float) -> dict[str, str]:
    """The `texts` of a card's values, with an expression for each that follows the size inside `wrapper`."""
    found = {name: name for name in DIMENSIONS}
    for name in (name for name in texts if sized_name(name) in wrapper.top.params):
        # The standard refuses a value below its range, where a rule may take it.
        low = RANGES[name].low
        found[name] = f"max({sized_name(name)},{low!r})" if low > 0 else sized_name(name)
    if version == versions.FIRST:
        for name, power in versions.WIDTH_POWERS.items():
            if name in texts:
                found[name] = found.get(name, texts[name]) + "*w*nf" * power
    return {**texts, **{name: f"{{{text}}}" for name, text in found.items()}}


def follows_rules(wrapper: Statement, constants: Collection[str]) -> bool:
    """Whether the subcircuit is one of `sized_wrapper`. Another tool's may have a `wref` of its own."""
    names = [pair.name for pair in wrapper.pairs]
    has_size = {*DIMENSIONS, *REFERENCES.values()} <= set(names)
    return has_size and any(sized_name(name) in constants for name in names)


def check_rules(
    values: Mapping[str, float], read_at: Callable[[Mapping[str, float]], Mapping[str, float]], line: int
) -> None:
    """Raises InputError unless the file is the card with these `values`, at its own size and at another.

    `read_at` gives the plain values that the file works out to, with other numbers in its subcircuit's header.
    """
    own = {name: values[name] for name in DIMENSIONS}
    # Where the checksum vouches for the leads and pads, they are not read.
    defaults = {name: value for name, value in transistor().parameters.items() if name not in LEADS + PADS}
    # No two of the rules' terms change alike between these sizes.
    for size in (own, {"w": 1.37 * own["w"], "nf": 2 * own["nf"]}):
        expected = plain_values(SIZE_RULES, {**values, **size})
        for name, found in {**defaults, **read_at(size)}.items():
            if name in expected and not math.isclose(
                found, max(expected[name], RANGES[name].low), rel_tol=_ROUNDING
            ):
                raise InputError(
                    f"{name} does not follow w and nf as hemtfit writes it, so the card cannot hold it; "
                    "change such a value among the subcircuit's parameters, and nowhere else",
                    line=line,
                )
