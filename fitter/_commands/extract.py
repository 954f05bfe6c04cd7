"""`fitter.extract`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

from fitter._base.output import check_folder, write_files
from fitter._circuit.formulas import Dialect
from fitter._commands.inputs import Data, Plots, check_plots, inputs_of
from fitter._extraction.checkpoint import Checkpoint
from fitter._extraction.record import record
from fitter._extraction.run import EngineName, Progress, fit
from fitter._extraction.setup import prepare
from fitter._report.outputs import output_files
from fitter._result.result import Result


def extract(
    source: "Data | Iterable[Data]",
    output: str | os.PathLike[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    name: str | None = None,
    parameters: Mapping[str, float | str | Mapping[str, float | str | bool]] | None = None,
    engine: EngineName = "auto",
    steps: Sequence[str] | None = None,
    start: str | os.PathLike[str] | None = None,
    resume: bool = False,
    plots: Plots | None = None,
    progress: Progress | None = None,
    subcircuit: str | None = None,
    ports: Sequence[str] | None = None,
    dialect: Dialect | None = None,
    device: Literal["rf", "switch"] | None = None,
) -> Result:
    """Fit a model to measurements.

    Args:
        source: A project file or its folder; or, with `model`, measurement files, folders or `skrf.Network` objects.
        output: The folder for `model.lib`, `result.json` and `report.html`. None writes nothing.
        model: A built-in model's name, or the path of a netlist.
        name: The device's name, which the subcircuits take.
        parameters: Entries as in a project's `[parameters]`, which they add to or replace.
        engine: `auto` iterates with the compiled engine and checks in ngspice; `ngspice` uses ngspice throughout.
        steps: Run only the steps of these names.
        start: An earlier result or card whose values replace the analytic start values.
        resume: Go on after the last step that an interrupted run in `output` finished.
        plots: Also write the report's plots in this format, to `output/plots`.
        progress: Called now and then with the activity, the steps finished and their total.
        subcircuit, ports, dialect: For a netlist, as the project's keys of these names.
        device: For `asm-hemt`: whether it is an RF transistor or a power switch. By default the data decide.

    Raises:
        InputError: A file, value or option cannot be used.
        FitError, SimulationError: No card could be made. A poor fit is no error: see `Result.quality`.
    """
    check_plots(plots)
    options = {"start": start and str(Path(start).absolute()), "device": device}
    given = {
        "model": None if model is None else os.fspath(model),
        "name": name,
        "subcircuit": subcircuit,
        "ports": ports,
        "dialect": dialect,
        "parameters": parameters,
        "fit": {key: item for key, item in options.items() if item},
    }
    inputs = inputs_of(source)
    setup = prepare(*inputs.project(given), inputs.folder, steps, inputs.networks)
    if output is None:
        return record(setup, fit(setup, engine, progress=progress)).result
    folder = Path(output)
    check_folder(folder)
    checkpoint = Checkpoint(folder, setup)
    extraction = record(setup, fit(setup, engine, checkpoint, resume, progress))
    write_files(folder, output_files(extraction, plots))
    checkpoint.discard()
    return extraction.result
