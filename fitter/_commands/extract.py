"""`fitter.extract`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from fitter._base.errors import InputError
from fitter._base.output import check_folder, write_files
from fitter._data.load import from_networks
from fitter._extraction.checkpoint import Checkpoint
from fitter._extraction.record import record
from fitter._extraction.run import EngineName, Progress, fit
from fitter._extraction.setup import Setup, model_for, prepare
from fitter._project.reader import Origin, read_project, validate
from fitter._report.outputs import IMAGE_FORMATS, output_files
from fitter._result.result import Result

if TYPE_CHECKING:
    import skrf

Data: TypeAlias = "str | os.PathLike[str] | skrf.Network"


def _setup(source: "Data | Sequence[Data]", changes: dict[str, Any], steps: Sequence[str] | None) -> Setup:
    items = list(source) if isinstance(source, list | tuple) else [source]
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    if any(path.lower().endswith(".toml") for path in paths):
        if len(items) > 1:
            raise InputError(
                "give one project file, or measurement files with --model; `batch` takes several projects"
            )
        project, origin = read_project(Path(paths[0]))
        if "model" in changes and changes["model"] != project.model:
            raise origin.error(
                f"the project's model is {project.model}; leave out --model or change it there", "model"
            )
        if changes:
            entries = project.model_dump(exclude_unset=True)
            project = validate(
                entries
                | changes
                | {
                    key: entries.get(key, {}) | changes[key]
                    for key in ("parameters", "fit")
                    if key in changes
                },
                Origin(),
            )
        return prepare(project, origin, Path(paths[0]).parent, steps)
    if (
        not items
        or (paths and len(paths) < len(items))
        or not (paths or all(hasattr(item, "s") for item in items))
    ):
        raise InputError(
            "give a project file, measurement files, or skrf.Network objects, and only one of these"
        )
    if "model" not in changes:
        raise InputError(
            "without a project file, say which model to fit with --model", paths[0] if paths else None
        )
    files = paths or [f"network {number}" for number in range(1, len(items) + 1)]
    project = validate(changes | {"data": [{"file": file} for file in files]}, Origin())
    dataset = (
        None if paths else from_networks(items, amplifier=model_for(project, Origin(), Path()).amplifier)
    )
    return prepare(project, Origin(), Path(), steps, dataset)


def extract(
    source: "Data | Sequence[Data]",
    output: str | os.PathLike[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    name: str | None = None,
    parameters: Mapping[str, float | str | Mapping[str, float | str | bool]] | None = None,
    engine: EngineName = "auto",
    steps: Sequence[str] | None = None,
    start: str | os.PathLike[str] | None = None,
    resume: bool = False,
    plots: Literal["png", "svg", "pdf"] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit a model to measurements.

    Args:
        source: A project file; or, with `model`, measurement files or `skrf.Network` objects.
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

    Raises:
        InputError: A file, value or option cannot be used.
        FitError, SimulationError: No card could be made. A poor fit is no error: see `Result.quality`.
    """
    if plots not in (None, *IMAGE_FORMATS):
        raise InputError(f"plots can be {', '.join(IMAGE_FORMATS)}, not '{plots}'")
    given = {
        "model": None if model is None else os.fspath(model),
        "name": name,
        "parameters": parameters and {key.lower(): item for key, item in parameters.items()},
        "fit": start and {"start": str(Path(start).absolute())},
    }
    setup = _setup(source, {key: item for key, item in given.items() if item}, steps)
    if output is None:
        return record(setup, fit(setup, engine, progress=progress)).result
    folder = Path(output)
    check_folder(folder)
    checkpoint = Checkpoint(folder, setup)
    extraction = record(setup, fit(setup, engine, checkpoint, resume, progress))
    write_files(folder, output_files(extraction, plots))
    checkpoint.discard()
    return extraction.result
