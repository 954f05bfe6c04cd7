"""Reads a card of the standard ASM-HEMT: SPICE, Spectre or ADS syntax, or an IC-CAP parameter set."""

import re
from collections.abc import Iterable, Mapping, Sequence

from fitter._base.errors import InputError, suggest
from fitter._models.asm_hemt.cards import iccap, sizing, static_copy, versions
from fitter._models.asm_hemt.cards.corners import one_corner
from fitter._models.asm_hemt.cards.syntax import MODULE_SUFFIX, Pair, Statement, Values, statements, syntax_of
from fitter._models.asm_hemt.cards.wrapper import GROUND, holds_extensions, outer_values
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.asm_hemt.parameters import CONTACTS, INERT, KNOWN, RANGES, UNITS, check_values
from fitter._models.model import ForeignCard

# These choose the model in a simulator that has it built in.
_SELECTORS = ("level", "version", "type", "gender")
_DECLARATIONS = ("param", "parameters")
# hemtfit's own default is 1.
_STANDARD_SWITCHES = {"rdsmod": 0.0, "rgatemod": 0.0}
# A card this long comes from a program, so a name that is unknown here is another version's and no slip.
_COMPLETE_CARD = 60
_MOST_NAMED = 8


def read_card(text: str, wanted: str | None = None) -> ForeignCard | None:
    """The ASM-HEMT card in a file's text, or None where there is none. `wanted` chooses a model or a corner.

    An instance of the model adds its own parameters. Where that instance is in a subcircuit, the
    name is the subcircuit's, and the elements around the instance are read too.
    """
    if entries := iccap.entries(text):
        return _parameter_set(entries, wanted)
    syntax = syntax_of(text)
    everything = [each for each in statements(text, syntax) if not static_copy.holds(each)]
    if not (models := _models(everything)):
        return _around_module(everything) if syntax == "spectre" else None
    warnings: list[str] = []
    everything = one_corner(everything, models, wanted, warnings)
    if not (models := _models(everything)):
        raise InputError("the corner that is read holds no model; choose another with --name")
    model = _chosen(models, wanted)
    if len(model.words) > 3:
        raise InputError(f"expected name=value at '{model.written[3]}'", line=model.line)
    instance = _find_instance(everything, model, syntax == "spice")
    wrapper = instance.subcircuit if instance else None
    constants = _constants(everything, wrapper or model.subcircuit)
    around = [
        each
        for each in everything
        if wrapper and each.subcircuit is wrapper and each not in (instance, model)
    ]
    is_sized = bool(wrapper and sizing.follows_rules(wrapper, constants))
    version = _version(model.pairs) or versions.version_in(model.words[2])
    if model.words[2] == "asm_gan":
        version = version or versions.FIRST

    def card_at(size: Mapping[str, float], warnings: list[str]) -> ForeignCard:
        """The plain card that the file works out to, with `size` in place of its subcircuit's own."""
        numbers = Values(syntax, constants | {name: repr(value) for name, value in size.items()})
        values = _values(model.pairs, numbers, warnings)
        scale = _scale(everything, numbers)
        if instance:
            values |= _values(instance.pairs, numbers, warnings, scale)
        if instance and wrapper:
            if not holds_extensions(wrapper, around, text):
                values |= outer_values(instance, list(filter(_is_element, around)), values, numbers, warnings)
            elif not is_sized:
                values |= _values(wrapper.pairs, numbers, warnings)
        if instance:
            values |= _at_further_terminals(instance.words[1:-1], values, warnings)
        warnings += _not_read(
            [each for each in everything if each not in (model, instance, *around)], wrapper
        )
        return _finished((wrapper or model).written[1], values, version, warnings)

    card = card_at({}, warnings)
    if wrapper and is_sized:
        values = check_values(card.values | _values(wrapper.pairs, Values(syntax, constants), warnings))
        sizing.check_rules(values, lambda size: card_at(size, []).values, wrapper.line)
        return card._replace(values=values)
    return card


def _around_module(everything: Sequence[Statement]) -> ForeignCard | None:
    """A Spectre subcircuit that calls hemtfit's Verilog-A module, and so has its parameters and defaults."""
    calls = [each for each in everything if each.subcircuit and each.words[-1].endswith(MODULE_SUFFIX)]
    if not calls or not (wrapper := calls[0].subcircuit):
        return None
    if others := [
        each for each in filter(_is_element, everything) if each.subcircuit and each is not calls[0]
    ]:
        raise InputError("the card cannot hold an element beside hemtfit's module", line=others[0].line)
    numbers = Values("spectre", _constants(everything, wrapper))
    values = {pair.name: numbers.of(pair) for pair in calls[0].pairs}
    return ForeignCard(wrapper.written[1], check_values(values), {}, [], [])


def _parameter_set(entries: dict[str, Pair], wanted: str | None) -> ForeignCard:
    pairs, others = iccap.of_the_device(entries, wanted)
    numbers, warnings = Values("spice", {name: pair.text for name, pair in entries.items()}), list[str]()
    values = _values(pairs, numbers, warnings)
    if others:
        warnings.append(f"not part of the device, and not read: {_some(others)}")
    return _finished("dut", values, _version(pairs), warnings)


def _finished(name: str, values: dict[str, float], version: float | None, warnings: list[str]) -> ForeignCard:
    remarks = [f"Read as a card for ASM-HEMT {version or versions.LATEST}"]
    if unused := [name for name in values if name in INERT]:
        warnings.append(f"not used, as their features are switched off: {_some(unused)}")
        remarks.append("Not used, as their features are switched off: " + " ".join(unused))
    if missing := [name for name in _STANDARD_SWITCHES if name not in values]:
        remarks.append(f"Not stated, so 0 as in the standard: {' '.join(missing)}")
    bench = {name: values[name] for name in CONTACTS if values.get(name)}
    if bench:
        warnings.append(
            f"{' and '.join(bench)}: cables and probes are no part of the card, and count only against measurements"
        )
    checked = check_values(versions.as_latest(check_values(_STANDARD_SWITCHES | values), version, warnings))
    return ForeignCard(name, checked, bench, remarks, warnings)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _models(everything: Sequence[Statement]) -> list[Statement]:
    models = [each for each in everything if each.keyword == "model" and len(each.words) > 2]
    found = [each for each in models if "asm" in each.words[2] or each.words[2].startswith("hemt")]
    # A simulator with the model built in may select it by the level of a FET type.
    return found or [
        each for each in models if each.words[2] in ("nmos", "njf", "nmf") and _is_standard(each)
    ]


def _chosen(found: Sequence[Statement], wanted: str | None) -> Statement:
    named = [
        each
        for each in found
        if (wanted or "").lower() in (each.words[1], (each.subcircuit or each).words[1])
    ]
    found = named or found
    if len(found) > 1:
        names = _some([(each.subcircuit or each).written[1] for each in found])
        raise InputError(
            f"more than one model ({names}): choose one with --name, or keep one in the file",
            line=found[1].line,
        )
    return found[0]


def _is_standard(model: Statement) -> bool:
    names = [pair.name for pair in model.pairs if pair.name not in _SELECTORS]
    return sum(name in KNOWN for name in names) > 0.8 * len(names)


def _find_instance(everything: Sequence[Statement], model: Statement, by_letter: bool) -> Statement | None:
    found = [
        each
        for each in everything
        if len(each.words) > 4
        and each.words[-1] == model.words[1]
        and (not by_letter or each.words[0][0] in "jmnxyz")
        and model.subcircuit in (None, each.subcircuit)
    ]
    if len(found) > 1:
        raise InputError("a second instance of the model: keep one in the file", line=found[1].line)
    return found[0] if found else None


def _constants(everything: Sequence[Statement], scope: Statement | None) -> dict[str, str]:
    """The parameters that a value may name; inner ones replace outer ones."""
    declarations = [each for each in everything if each.keyword in _DECLARATIONS]
    outer = [each for each in declarations if each.subcircuit is None]
    inner = [scope, *(each for each in declarations if each.subcircuit is scope)] if scope else []
    return {pair.name: pair.text for statement in outer + inner for pair in statement.pairs}


def _is_element(statement: Statement) -> bool:
    commands = ("model", "parameters", "simulator", "options", "subckt", "section", "endsection", "library")
    return not statement.words[0].startswith(".") and statement.keyword not in commands


def _version(pairs: Iterable[Pair]) -> float | None:
    for pair in pairs:
        if pair.name == "version":
            if (version := versions.version_in(pair.text)) is None:
                raise InputError(
                    f"version = {pair.text.strip()} is none of the standard's, such as 101.0 or 101.4",
                    line=pair.line,
                )
            return version
    return None


def _scale(everything: Sequence[Statement], numbers: Values) -> float:
    """The option `scale`: the unit of an instance's lengths, in metres."""
    scale = 1.0
    for each in everything:
        is_option = each.keyword in ("opt", "option", "options") or each.words[1:] == ["options"]
        for pair in (pair for pair in each.pairs if is_option and pair.name in ("scale", "scalm", "scalem")):
            # A flag may follow, as in `.option scale=1u post`.
            value = numbers.of(pair._replace(text=re.sub(r"(?<=[\w}'])(\s+[a-zA-Z]\w+)+$", "", pair.text)))
            if pair.name == "scale":
                scale = value
            elif value != 1:
                raise InputError(
                    f"{pair.name} is not read; give the model's lengths in metres", line=pair.line
                )
    return scale


def _values(
    pairs: Sequence[Pair], numbers: Values, warnings: list[str], scale: float = 1.0
) -> dict[str, float]:
    """Each checked by itself, so that an error has its line. Those without effect are still among them."""
    values: dict[str, float] = {}
    is_complete = sum(pair.name in KNOWN for pair in pairs) >= _COMPLETE_CARD
    unknown = []
    for pair in pairs:
        name = pair.name
        if name in _SELECTORS:
            continue
        if is_complete and name not in KNOWN:
            unknown.append(name)
            continue
        value = numbers.of(pair, amperes=UNITS.get(name, "").startswith("A"))
        if scale != 1 and UNITS.get(name) == "m":
            value = float(f"{value * scale:.15g}")
        try:
            check_values({name: value})
        except InputError as error:
            raise InputError(error.cause, line=pair.line) from None
        if name in ("ars", "ard") and not value:
            raise InputError(f"{name} = 0 is out of range: it must be above 0, or left out", line=pair.line)
        if values.setdefault(name, value) != value:
            raise InputError(f"{name} is given twice, with different values", line=pair.line)
    if unknown:
        hint = suggest(unknown[0], RANGES)
        warnings.append(
            f"not known here, and left out: {', '.join(unknown)}"
            + (f"; for {unknown[0]}, {hint}" if hint.endswith("?") else "")
        )
    return values


def _at_further_terminals(
    terminals: list[str], values: dict[str, float], warnings: list[str]
) -> dict[str, float]:
    """What the wiring of the substrate and the thermal pin means for the card."""
    if terminals[3:4] not in ([], terminals[2:3]) and any(
        values.get(name) for name in ("cbdo", "cbso", "cbgo")
    ):
        warnings.append("the substrate has a node of its own; here it is tied to the source")
    whole = {**transistor().parameters, **values}
    if terminals[4:5] and terminals[4] in GROUND and whole["shmod"] and whole["rth0"]:
        warnings.append("the thermal pin is grounded, so there is no self-heating: shmod is taken as 0")
        return {"shmod": 0.0}
    return {}


def _not_read(rest: Sequence[Statement], wrapper: Statement | None) -> list[str]:
    warnings = []
    if included := [
        each for each in rest if each.keyword in ("include", "inc", "lib") and len(each.words) > 1
    ]:
        warnings += [
            f"line {each.line}: the included file is not read" for each in included if "." in each.words[1]
        ]
    bench = [each for each in rest if _is_element(each) and len(each.words) > 3 and each.line > 1]
    if bench:
        names = _some([each.written[0] for each in bench])
        warnings.append(f"outside the {'subcircuit' if wrapper else 'device'}, and not read: {names}")
    return warnings
