"""One subcircuit made self-contained: the thing that engines simulate and cards are written from."""

import math
import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._base.resources import shipped
from fitter._circuit.expansion import check_expansion
from fitter._circuit.expression import names
from fitter._circuit.pins import Termination, terminations
from fitter._circuit.scope import Scope, Unsupported
from fitter._circuit.statements import Statement, read_statements, split_statements
from fitter._circuit.subcircuit import Definition, Subcircuit, group, instance, located


@dataclass(frozen=True, eq=False)
class Circuit:
    top: Subcircuit
    parameters: Mapping[str, float]
    """What can be set and fitted, with the netlist's defaults."""
    port_pins: tuple[str, ...]
    """The pin of each port, in the order of the data. The other pins are the reference, or thermal."""
    files: Mapping[str, Path] = field(default_factory=dict)
    template: str = ""
    """For a user's netlist: the text that its cards are made from, with a mark on each parameter's number."""
    source: str = ""
    """The same in the netlist's own dialect."""

    @property
    def name(self) -> str:
        return self.top.name

    @property
    def pins(self) -> tuple[str, ...]:
        return self.top.pins

    @property
    def ports(self) -> int:
        return len(self.port_pins)

    @property
    def terminations(self) -> dict[str, Termination]:
        return terminations(self.pins, self.port_pins)

    def call(self, instance: str, port_nodes: Sequence[str], subcircuit: str) -> str:
        """The lines that use a card of this circuit, called `subcircuit`, with each port on its node."""
        nodes, sources = dict(zip(self.port_pins, port_nodes, strict=True)), []
        for pin, termination in self.terminations.items():
            nodes[pin] = "0" if termination == "ground" else f"{instance}_{pin}"
            if termination == "ambient":
                sources.append(f"B{nodes[pin]} {nodes[pin]} 0 V=temper")
        return "\n".join([" ".join([instance, *(nodes[pin] for pin in self.pins), subcircuit]), *sources])

    def card(self, name: str, values: Mapping[str, float]) -> str:
        """The subcircuit under another name with `values` as defaults. It defines nothing outside itself."""
        defaults = {key: repr(float(values.get(key, value))) for key, value in self.parameters.items()}
        return "\n".join(_lines(self.top, name, defaults, prefix=name)) + "\n"


def _braced(definition: Definition) -> str:
    return (
        "{" + re.sub(r"[{}']", lambda match: {"{": "(", "}": ")", "'": ""}[match[0]], definition.text) + "}"
    )


def _lines(subcircuit: Subcircuit, name: str, defaults: Mapping[str, str], prefix: str) -> Iterator[str]:
    yield f".subckt {name} {' '.join(subcircuit.pins)}" + (" params:" if defaults else "")
    settings = " ".join(f"{key}={text}" for key, text in defaults.items())
    yield from (
        f"+ {row}" for row in textwrap.wrap(settings, 100, break_long_words=False, break_on_hyphens=False)
    )
    yield from (statement.text for _, statement in subcircuit.functions.values())
    yield from (f".param {key}={_braced(definition)}" for key, definition in subcircuit.params.items())
    # ngspice keeps one table of subcircuit names, nested or not, so helpers carry the card's name.
    for child in subcircuit.children.values():
        inner = {key: _braced(definition) for key, definition in child.defaults.items()}
        yield from _lines(child, f"{prefix}__{child.name}", inner, prefix)
    for statement in subcircuit.body:
        if statement.keyword[0] != "x":
            yield statement.text
            continue
        call = instance(statement)
        overrides = (f"{key}={_braced(definition)}" for key, definition in call.overrides.items())
        yield " ".join([statement.text.split()[0], *call.nodes, f"{prefix}__{call.subcircuit}", *overrides])
    yield f".ends {name}"


def _called(subcircuit: Subcircuit) -> set[str]:
    direct = {instance(statement).subcircuit for statement in subcircuit.body if statement.keyword[0] == "x"}
    return direct.union(*map(_called, subcircuit.children.values()))


def _choose(library: Subcircuit, wanted: str | None) -> Subcircuit:
    file, found = library.header.file, library.children
    if not found:
        raise InputError("holds no .subckt; a model is a subcircuit whose last pin is the reference", file)
    if wanted:
        if wanted.lower() not in found:
            raise InputError(f"has no .subckt {wanted}; {suggest(wanted, found)}", file)
        return found[wanted.lower()]
    called = set().union(*(_called(child) - {child.name} for child in found.values()))
    roots = [child for name, child in found.items() if name not in called] or list(found.values())
    for candidates in (
        roots,
        [root for root in roots if root.header.file == file],
        [root for root in roots if root.name == Path(file).stem.lower()],
    ):
        if len(candidates) == 1:
            return candidates[0]
    choices = ", ".join(root.name for root in roots[:10])
    raise InputError(
        f'holds several subcircuits ({choices}); name one as subcircuit = "..." in the project', file
    )


def _self_contained(top: Subcircuit, library: Subcircuit) -> Subcircuit:
    """Move what the subcircuit takes from the file's top level inside it."""
    helpers: dict[str, Subcircuit] = {}
    pending = _called(top)
    while pending:
        name = pending.pop()
        if name in library.children and name not in helpers:
            helpers[name] = library.children[name]
            pending |= _called(helpers[name])
    own_models = {statement.words[1:2] for statement in top.body if statement.keyword == ".model"}
    models = [s for s in library.body if s.keyword == ".model" and s.words[1:2] not in own_models]
    return replace(
        top,
        params={
            key: value for key, value in (library.params | top.params).items() if key not in top.defaults
        },
        functions=library.functions | top.functions,
        body=models + top.body,
        children=dict(sorted(helpers.items())) | top.children,
    )


def _refuse_global_nodes(statements: list[Statement], subcircuit: Subcircuit) -> None:
    """A card stands alone, so such a node would silently float in it."""
    declared = {node for item in statements if item.keyword == ".global" for node in item.words[1:]}
    outside = declared - {"0", "gnd", *subcircuit.pins}
    for statement in subcircuit.body if outside else ():
        if used := outside & set(statement.words[1:]):
            raise statement.error(f"'{min(used)}' is a .global node; make it a pin of the subcircuit")
    for child in subcircuit.children.values():
        _refuse_global_nodes(statements, child)


def _circuit(statements: list[Statement], file: str, wanted: str | None, promote: Collection[str]) -> Circuit:
    library = group(statements, file)
    top = _self_contained(_choose(library, wanted), library)
    if len(top.pins) < 2 or len({*top.pins, "0"}) <= len(top.pins) or not top.body:
        raise top.header.error(
            f".subckt {top.name} needs an element, and two or more different pins other than 0"
        )
    check_expansion(top)
    _refuse_global_nodes(statements, top)
    definitions = top.params | top.defaults
    # A subcircuit with no parameters of its own is fitted through the plain numbers among its .param lines.
    candidates = top.defaults or top.params
    settable = [key for key, definition in candidates.items() if not names(definition.tree)]
    settable += [key for key in promote if key in definitions and key not in settable]
    functions = {key: entry[0] for key, entry in top.functions.items()}
    scope = Scope(definitions={key: item.tree for key, item in definitions.items()}, functions=functions)
    parameters = {}
    for key in settable:
        with located(definitions[key].statement):
            try:
                parameters[key] = float(scope.lookup(key))
            except Unsupported as feature:
                raise ValueError(f"the default of {key} uses {feature}; give it a number") from None
            if not math.isfinite(parameters[key]):
                raise ValueError(f"the default of {key} is not a finite number")
    derived = {key: definition for key, definition in definitions.items() if key not in parameters}
    return Circuit(replace(top, defaults={}, params=derived), parameters, top.pins[:-1])


def read_circuit(path: Path, subcircuit: str | None = None, promote: Collection[str] = ()) -> Circuit:
    """Read a netlist file. `promote` names `.param` values to treat as parameters of the subcircuit."""
    statements, files = read_statements(path)
    return replace(_circuit(statements, str(path), subcircuit, promote), files=files)


def parse_circuit(text: str, file: str = "netlist", subcircuit: str | None = None) -> Circuit:
    """Read netlist text that includes no other file."""
    return _circuit(list(split_statements(text, file)), file, subcircuit, ())


@cache
def shipped_circuit(file: str, subcircuit: str, port_pins: tuple[str, ...]) -> Circuit:
    """A subcircuit from `netlists/`."""
    return replace(read_circuit(shipped(f"netlists/{file}"), subcircuit), port_pins=port_pins, files={})
