"""What `export`, `simulate` and a project's `start` accept: a result, plain values, or a card of another tool."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from fitter._base.errors import InputError
from fitter._base.notices import warn
from fitter._base.text import read_text
from fitter._base.units import quantity
from fitter._models.model import ForeignCard, Model
from fitter._models.registry import BUILT_IN, find_model
from fitter._models.user_netlist import NetlistChoices, UserNetlist
from fitter._result.cards import Library, Subcircuit, identifier, library_of
from fitter._result.changes import with_changes
from fitter._result.result import MAX_BYTES, Result, parse_json

Source = str | PathLike[str] | Result | Mapping[str, float | str]


@dataclass(frozen=True)
class WrittenCard(Library):
    """Plain values, a netlist or another tool's card: it has no record of a fit."""

    defaults: Collection[str] = ()
    """The parameters that it leaves to the model."""


def _numbers(entries: Mapping[str, Any], file: str | None) -> dict[str, float]:
    values = {}
    for name, entry in entries.items():
        try:
            if isinstance(entry, bool):
                raise TypeError
            # Alone, `a` would be read as amperes.
            entry = re.sub(r"(?<=[\d.])a$", "aF", entry) if isinstance(entry, str) else entry
            values[str(name).lower()] = quantity(entry) if isinstance(entry, str) else float(entry)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}: {str(entry)[:40]} is not a number", file) from None
    return values


def _from_values(
    values: dict[str, float],
    wanted: Model | str | None,
    name: str,
    file: str | None,
    named: Collection[str] = (),
) -> Library:
    if wanted is None:
        fitting = [
            model.name
            for model in BUILT_IN.values()
            if len(values.keys() & {*model.units, "version"}) > 0.9 * len(values)
        ]
        if len(fitting) != 1:
            raise InputError(
                f"say which model these values are for with --model ({', '.join(BUILT_IN)} or a netlist)",
                file,
            )
        wanted = fitting[0]
    choices = NetlistChoices(named=[*values, *named], stated=[*values, *named])
    model = find_model(wanted, choices=choices) if isinstance(wanted, str) else wanted
    warnings: list[str] = []
    with _in_file(file):
        checked = model.read_values(values, warnings)
    return _library(model, ForeignCard(name, checked, {}, [], warnings), file)


@contextmanager
def _in_file(file: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.file or file, error.line) from None


def _library(model: Model, card: ForeignCard, file: str | None) -> Library:
    circuit, remarks = model.circuit(card.values), list(card.remarks)
    if rest := sorted((model.circuit({}).parameters.keys() & circuit.parameters.keys()) - card.values.keys()):
        remarks.append("Left at the model's default: " + " ".join(rest))
    values = {**circuit.parameters, **card.values, **card.bench}
    warnings = [f"{Path(file).name}: {warning}" if file else warning for warning in card.warnings]
    return WrittenCard(
        model,
        card.name,
        [Subcircuit(identifier(card.name), circuit, values)],
        remarks,
        warnings=warnings,
        defaults=rest,
    )


def _from_card(text: str, path: Path, asked: Model | None, name: str | None) -> Library | None:
    for model in BUILT_IN.values():
        with _in_file(str(path)):
            card = model.read_card(text, name)
        if card and asked and asked.name != model.name:
            raise InputError(f"is a card for {model.name}, not for {asked.name}", path)
        if card:
            return _library(model, card._replace(name=name or card.name), str(path))
    return None


def _from_netlist(
    text: str, path: Path, asked: Model | None, name: str | None, choices: NetlistChoices
) -> Library:
    if not re.search(r"^\s*\.subckt[ \t]+\S", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(
            "no model card: expected a .subckt, or a line such as '.model NAME asmhemt voff=-2.5'", path
        )
    if asked and not isinstance(asked, UserNetlist):
        raise InputError(f"is a netlist, and no card for {asked.name}", path)
    # A name that the file has picks that subcircuit.
    is_there = name and re.search(rf"^\s*\.subckt\s+{re.escape(name)}\s", text, re.IGNORECASE | re.MULTILINE)
    netlist = UserNetlist.read(path.name, path, replace(choices, subcircuit=name) if is_there else choices)
    own = netlist.circuit({})
    return _from_values(dict(own.parameters), netlist, name or own.name, str(path))


def _from_result(result: Result, wanted: Model | str | None, name: str | None, file: str | None) -> Library:
    named = wanted.name if isinstance(wanted, Model) else wanted
    # Two netlists may be the same under different paths.
    if named and named.lower() != result.model and BUILT_IN.keys() & {named, result.model}:
        raise InputError(f"is a result for {result.model}, not for {named}", file)
    library = library_of(result)
    for item in library.subcircuits:
        library.model.checked(
            {
                key: item.values[key]
                for key in library.model.circuit(item.values).parameters
                if key in item.values
            },
            file,
        )
    if name is None:
        return library
    if chosen := [item for item in library.subcircuits if item.name.lower() == name.lower()]:
        return replace(library, subcircuits=chosen)
    old, new = identifier(result.name), identifier(name)
    alone = len(library.subcircuits) == 1
    renamed = [
        replace(item, name=new if alone else new + item.name.removeprefix(old))
        for item in library.subcircuits
    ]
    return replace(library, name=name, subcircuits=renamed)


def source_file(path: Path) -> Path:
    """An output folder stands for its result."""
    return path / "result.json" if path.is_dir() else path


def open_source(
    source: Source,
    model: Model | str | None = None,
    name: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
) -> Library:
    """`read_source`, with `parameters` in place of the card's own values.

    It is for a command that has no result to hold the warnings: they are logged.
    """
    changes = _numbers(parameters or {}, None)
    choices = NetlistChoices(named=changes, stated=changes)
    library = with_changes(read_source(source, model, name, choices), changes)
    for warning in library.warnings:
        warn(warning)
    return library


def read_source(
    source: Source,
    model: Model | str | None = None,
    name: str | None = None,
    choices: NetlistChoices | None = None,
) -> Library:
    """`name` picks a subcircuit or a model, or else replaces the device's name. `choices` are for a netlist."""
    choices = choices or NetlistChoices()
    if isinstance(source, Result):
        return _from_result(source, model, name, None)
    if isinstance(source, Mapping):
        return _from_values(_numbers(source, None), model, name or "dut", None, choices.stated)
    path = source_file(Path(source))
    text = read_text(path, MAX_BYTES)
    opening = text.lstrip().partition("\n")[0]
    if path.suffix.lower() == ".json" or opening.startswith("{"):
        entries = parse_json(text, path)
        if "measurements" in entries or isinstance(entries.get("parameters"), dict):
            return _from_result(Result._from_entries(entries, str(path)), model, name, str(path))
        return _from_values(_numbers(entries, str(path)), model, name or "dut", str(path), choices.stated)
    if "model card from hemtfit" in opening and path.with_name("result.json").exists():
        raise InputError("is a finished netlist; give the result.json beside it instead", path)
    asked = find_model(model) if isinstance(model, str) else model
    return _from_card(text, path, asked, name) or _from_netlist(text, path, asked, name, choices)


def refuse_overwriting(source: Source, output: Path) -> None:
    """Raise InputError if `output` is the very file that `source` is read from."""
    if (
        isinstance(source, str | PathLike)
        and output.exists()
        and Path(source).exists()
        and output.samefile(source)
    ):
        raise InputError("is the source as well; write to another file", output)
