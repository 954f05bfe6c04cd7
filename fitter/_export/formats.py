"""The export formats. Each gives the text of one file, or of one for each subcircuit."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.resources import shipped
from fitter._base.table import csv_text
from fitter._export import standard
from fitter._export.touchstone import touchstone_text
from fitter._export.verilog_a import verilog_a
from fitter._result.cards import Library, Subcircuit, scatterings

DEFAULT_FREQUENCIES = np.linspace(1e8, 4e10, 400)


def _values(item: Subcircuit) -> dict[str, float]:
    return {name: item.values.get(name, default) for name, default in item.circuit.parameters.items()}


def _standard(
    write: Callable[[str, Mapping[str, float]], str],
    companions: Callable[[str, Mapping[str, float]], dict[str, str]] = lambda name, values: {},
) -> Callable[[Library], dict[str, str]]:
    def export(library: Library) -> dict[str, str]:
        if library.model.name != "asm-hemt":
            raise InputError(
                f"this format is for the standard ASM-HEMT model; export {library.model.name} as ngspice"
            )
        name, values = library.subcircuits[0].name, _values(library.subcircuits[0])
        return {"": write(name, values), **companions(name, values)}

    return export


def _verilog_a(library: Library) -> dict[str, str]:
    source = shipped(f"verilog_a/{library.model.name.replace('-', '_')}.va")
    if not source.is_file():
        raise InputError(
            f"there is Verilog-A for hemt22 and asm-hemt; export {library.model.name} as ngspice"
        )
    return {"": "\n".join(verilog_a(source, item.name, _values(item)) for item in library.main)}


def _touchstone(library: Library) -> dict[str, str]:
    if library.model.name == "asm-hemt":
        raise InputError(
            "a large-signal card has S-parameters only at a bias; use `hemtfit simulate` with --vgs and --vds"
        )
    items = [
        replace(item, frequency=DEFAULT_FREQUENCIES) if item.frequency is None else item
        for item in library.main
    ]
    return {
        item.name: touchstone_text(
            np.asarray(item.frequency), s, f"Simulated by hemtfit: {item.name}", item.bias
        )
        for item, s in zip(items, scatterings(library.model, items), strict=True)
    }


def _csv(library: Library) -> dict[str, str]:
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


FORMATS: dict[str, Callable[[Library], dict[str, str]]] = {
    "ngspice": lambda library: {"": library.text()},
    "model-card": _standard(standard.model_card),
    "spectre": _standard(standard.spectre, standard.spectre_companions),
    "verilog-a": _verilog_a,
    "touchstone": _touchstone,
    "csv": _csv,
}
