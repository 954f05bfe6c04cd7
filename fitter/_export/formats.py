"""The export formats. Each gives the text of one file, or of one for each subcircuit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fitter._base.errors import InputError
from fitter._base.table import csv_text
from fitter._circuit.marks import filled
from fitter._circuit.other_spices import Program, card_for
from fitter._export.ltspice_symbol import symbol
from fitter._export.sized_module import sized_module
from fitter._export.spectre import around_module
from fitter._export.touchstone import touchstone_text
from fitter._export.verilog_a import verilog_a
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.registry import BUILT_IN
from fitter._result.cards import Library, Subcircuit, noises, scatterings

DEFAULT_FREQUENCIES = np.linspace(1e8, 4e10, 400)

Writer = Callable[[Library, str], dict[str, str]]
"""Takes a card and the name of its file. Gives the texts as `write_named` takes them."""


def _values(item: Subcircuit) -> dict[str, float]:
    return {name: item.values.get(name, default) for name, default in item.circuit.parameters.items()}


def _of_the_model(format: str) -> Writer:
    def export(library: Library, file: str) -> dict[str, str]:
        if format not in library.model.card_formats:
            having = " and ".join(model.name for model in BUILT_IN.values() if format in model.card_formats)
            raise InputError(f"the format {format} is for {having}; export {library.model.name} as ngspice")
        return library.model.card_formats[format](
            library.subcircuits[0].name, _values(library.subcircuits[0])
        )

    return export


def _quotable(file: str) -> str:
    if not file.isprintable() or '"' in file:
        raise InputError(
            "this format names its file in another, so that name cannot hold a quote or a line end"
        )
    return file


def _for_program(program: Program, library: Library) -> str:
    if library.model.name not in BUILT_IN:
        raise InputError(
            f"the format {program} is for the built-in models; the format netlist gives yours in its own dialect"
        )
    return library.text(program, partial(card_for, program))


def _ltspice(library: Library, file: str) -> dict[str, str]:
    text, stem = _for_program("ltspice", library), Path(_quotable(file)).stem
    names = [stem] if len(library.main) == 1 else [f"{stem}_{item.name}" for item in library.main]
    symbols = (symbol(item.name, item.circuit.pins, file) for item in library.main)
    return {"": text, **{f"{name}.asy": drawing for name, drawing in zip(names, symbols, strict=True)}}


def _module(library: Library, item: Subcircuit) -> str:
    if (text := library.model.verilog_a(_values(item))) is None:
        having = " and ".join(model.name for model in BUILT_IN.values() if model.verilog_a({}))
        raise InputError(f"there is Verilog-A for {having}; export {library.model.name} as ngspice")
    return sized_module(text, library.model.size_rules, item.circuit.parameters)


def _verilog_a(library: Library, file: str) -> dict[str, str]:
    modules = (verilog_a(_module(library, item), item.name, _values(item)) for item in library.main)
    return {"": "\n".join(modules)}


def _spectre(library: Library, file: str) -> dict[str, str]:
    """For Spectre's built-in model where that is the same device, and else around the card's Verilog-A."""
    if not isinstance(library.model, AsmHemt):
        raise InputError(f"the format spectre is for {AsmHemt.name}; export {library.model.name} as ngspice")
    item, built_in = library.subcircuits[0], library.model.card_formats.get("spectre")
    return (built_in(item.name, _values(item)) if built_in else {}) or around_module(
        _module(library, item), item.name, item.circuit.pins, _values(item), _quotable(file)
    )


def _at_their_biases(library: Library) -> Sequence[Subcircuit]:
    """A nonlinear netlist's one subcircuit, at the bias of each sweep that it was fitted to."""
    model = library.model
    if not model.responds_to_bias() or all(item.file and item.frequency is not None for item in library.main):
        return library.main
    if model.needs_bias or not library.sweeps:
        raise InputError(
            "a large-signal card has S-parameters only at a bias; use `hemtfit simulate` with --vgs and --vds"
        )
    name = library.main[0].name
    return [replace(item, name=f"{name}_{number}") for number, item in enumerate(library.sweeps, 1)]


def _netlist(library: Library, file: str) -> dict[str, str]:
    if not library.main[0].circuit.source:
        raise InputError(
            "this format is for a netlist of your own, fitted with this release; export as ngspice"
        )
    return {item.name: filled(item.circuit.source, item.values) for item in library.main}


def _touchstone(library: Library, file: str) -> dict[str, str]:
    items = [
        replace(item, frequency=DEFAULT_FREQUENCIES) if item.frequency is None else item
        for item in _at_their_biases(library)
    ]
    model = library.model
    # A user's netlist has whatever noise its elements make, which no data have checked.
    noisy = [item for item in items if model.name in BUILT_IN and not model.noise_caveat(item.circuit)]
    noise = dict(zip((item.name for item in noisy), noises(model, noisy) if noisy else (), strict=True))
    return {
        item.name: touchstone_text(
            np.asarray(item.frequency),
            s,
            f"Simulated by hemtfit: {item.name}",
            item.bias,
            noise.get(item.name),
        )
        for item, s in zip(items, scatterings(model, items), strict=True)
    }


def _csv(library: Library, file: str) -> dict[str, str]:
    rows = []
    for item in library.subcircuits:
        for name, value in _values(item).items():
            fitted = item.details.get(name)
            known = (
                (fitted.stderr, fitted.unit, fitted.status, fitted.start)
                if fitted
                else (None, library.model.units.get(name), None, None)
            )
            rows.append(
                [item.name, item.file, item.bias.get("vgs"), item.bias.get("vds"), name, value, *known]
            )
    return {
        "": csv_text(
            ["subckt", "file", "vgs", "vds", "parameter", "value", "stderr", "unit", "status", "start"], rows
        )
    }


FORMATS: dict[str, Writer] = {
    "ngspice": lambda library, file: {"": library.text()},
    "ltspice": _ltspice,
    "pspice": lambda library, file: {"": _for_program("pspice", library)},
    **{format: _of_the_model(format) for model in BUILT_IN.values() for format in model.card_formats},
    "spectre": _spectre,
    "netlist": _netlist,
    "verilog-a": _verilog_a,
    "touchstone": _touchstone,
    "csv": _csv,
}
