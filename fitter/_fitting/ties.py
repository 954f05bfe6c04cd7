"""Parameters that follow others through an `expr`."""

from collections.abc import Mapping

import casadi as ca

from fitter._base.errors import InputError, suggest
from fitter._circuit.expression import names, parse
from fitter._circuit.scope import Scope, Symbol, Unsupported
from fitter._fitting.card import Card, Key


class Tie:
    """One tied parameter as a function of untied ones."""

    def __init__(self, card: Card, key: Key) -> None:
        symbols: dict[Key, Symbol] = {}

        def expand(current: Key, path: tuple[Key, ...]) -> Symbol:
            text = card[current].expr
            if text is None:
                return symbols.setdefault(current, ca.SX.sym(current.name))
            if current in path:
                raise ValueError("it is part of a circle of ties")
            tree, values = parse(text), {}
            for name in names(tree):
                source = card.find(name, current.group)
                if source is None:
                    known = {other.name for other in card if other.group in ("", current.group)}
                    raise ValueError(f"it cannot refer to '{name}'; {suggest(name, sorted(known))}")
                values[name] = expand(source, (*path, current))
            return Scope(values).evaluate(tree)

        try:
            value = expand(key, ())
        except (ValueError, Unsupported, RecursionError) as error:
            cause = f"{error} is not available" if isinstance(error, Unsupported) else str(error)
            raise InputError(f"the expr of {key.name}: {cause}") from None
        self.sources = list(symbols)
        inputs = ca.vertcat(ca.SX(0, 1), *symbols.values())
        self._function = ca.Function(
            "tie", [inputs], [ca.densify(ca.vertcat(value, ca.gradient(value, inputs)))]
        )

    def __call__(self, values: Mapping[Key, float]) -> tuple[float, dict[Key, float]]:
        """The value, and its slope by each source."""
        value, *slopes = self._function([values[source] for source in self.sources]).nonzeros()
        return value, dict(zip(self.sources, slopes, strict=True))


def ties_of(card: Card) -> dict[Key, Tie]:
    """A compiled `Tie` for each parameter that has an `expr`."""
    return {key: Tie(card, key) for key, parameter in card.items() if parameter.expr is not None}


def apply_ties(card: Card) -> None:
    """Set each tied parameter to the value that its `expr` gives now."""
    values = {key: parameter.value for key, parameter in card.items()}
    card.store({key: tie(values)[0] for key, tie in ties_of(card).items()})
