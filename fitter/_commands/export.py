"""`fitter.export`."""

import os
from collections.abc import Mapping
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._base.output import write_named
from fitter._export.formats import FORMATS
from fitter._export.thermal_pins import on_heat_sink
from fitter._result.sources import Source, open_source, refuse_overwriting


def export(
    source: Source,
    output: str | os.PathLike[str],
    *,
    format: str = "ngspice",
    model: str | os.PathLike[str] | None = None,
    name: str | None = None,
    thermal_pins: bool = False,
    parameters: Mapping[str, float | str] | None = None,
) -> list[Path]:
    """Write a card in another format, and return the files written.

    Args:
        source: A result or its `result.json`, a mapping or JSON object of parameter values, or a `.model` card.
        output: The file. Touchstone for several biases gives one for each, named after this one and the subcircuit.
        format: `ngspice`, `ltspice`, `pspice`, `model-card`, `spectre`, `verilog-a`, `netlist`, `touchstone` or `csv`.
        model: The model that plain values are for.
        name: The subcircuit's name. Where a result already has a subcircuit of that name, only that one is written.
            It also chooses among a card's corners.
        thermal_pins: Gives an `asm-hemt` card the pins `d g s tj tc`: the channel's and the case's temperature in °C.
        parameters: Values that replace the card's own, such as `{"w": "75u", "nf": 6}`.
    """
    if format.lower() not in FORMATS:
        raise InputError(f"there is no format '{format}'; {suggest(format, FORMATS)}")
    refuse_overwriting(source, Path(output))
    library = open_source(source, None if model is None else os.fspath(model), name, parameters)
    if thermal_pins:
        library = on_heat_sink(library, format.lower())
    return write_named(Path(output), FORMATS[format.lower()](library, Path(output).name))
