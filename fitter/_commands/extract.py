"""`fitter.extract`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from fitter._base.errors import InputError
from fitter._base.output import check_folder, write_files
from fitter._data.load import from_networks
from fitter._extraction.checkpoint import Checkpoint
from fitter._extraction.record import record
from fitter._extraction.run import EngineName, Progress, fit
from fitter._extraction.setup import Setup, model_for, prepare
from fitter._project.folder import measurements_in
from fitter._project.reader import Origin, read_project, validate
from fitter._report.outputs import IMAGE_FORMATS, output_files
from fitter._result.result import Result

if TYPE_CHECKING:
    import skrf

Data: TypeAlias = "str | os.PathLike[str] | skrf.Network"


def _from_project(path: Path, changes: dict[str, Any], steps: Sequence[str] | None) -> Setup:
    project, origin = read_project(path)
    if changes.get("model", project.model) != project.model:
        raise origin.error(
            f"the project's model is {project.model}; leave out --model or change it there", "model"
        )
    if changes:
        entries = project.model_dump(exclude_unset=True)
        merged = {key: entries.get(key, {}) | changes[key] for key in ("parameters", "fit") if key in changes}
        project = validate(entries | changes | merged, Origin())
    return prepare(project, origin, path.parent, steps)


def _from_files(paths: list[str], changes: dict[str, Any], steps: Sequence[str] | None) -> Setup:
    files: list[str] = []
    left_out: list[str] = []
    for path in paths:
        if path != path.encode(errors="replace").decode():
            raise InputError("its name is not valid UTF-8; rename it", path)
        found, others = measurements_in(Path(path), changes["model"]) if Path(path).is_dir() else ([path], [])
        files += found
        left_out += others
    setup = prepare(
        validate(changes | {"data": [{"file": file} for file in files]}, Origin()), Origin(), Path(), steps
    )
    return replace(setup, warnings=[*left_out, *setup.warnings])


def _from_networks(networks: list[Any], changes: dict[str, Any], steps: Sequence[str] | None) -> Setup:
    project = validate(changes | {"data": [{"file": "(skrf.Network objects)"}]}, Origin())
    dataset = from_networks(networks, amplifier=model_for(project, Origin(), Path()).needs.amplifier)
    return prepare(project, Origin(), Path(), steps, dataset)


def _setup(source: "Data | Iterable[Data]", changes: dict[str, Any], steps: Sequence[str] | None) -> Setup:
    alone = (
        isinstance(source, str | os.PathLike) or hasattr(source, "nports") or not isinstance(source, Iterable)
    )
    items = [source] if alone else list(source)  # type: ignore[arg-type]
    paths = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    projects = [Path(path) for path in paths if path.lower().endswith(".toml")]
    projects += [file for path in paths if (file := Path(path, "project.toml")).is_file()]
    if projects and len(items) > 1:
        raise InputError(
            "give one project, or measurement files with --model; `batch` takes several projects"
        )
    if projects:
        return _from_project(projects[0], changes, steps)
    if not items or not (len(paths) == len(items) or all(hasattr(item, "nports") for item in items)):
        raise InputError(
            "give a project file, measurement files, or skrf.Network objects, and only one of these"
        )
    if "model" not in changes:
        raise InputError(
            "without a project file, say which model to fit with --model", paths[0] if paths else None
        )
    return _from_files(paths, changes, steps) if paths else _from_networks(items, changes, steps)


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
    plots: Literal["png", "svg", "pdf"] | None = None,
    progress: Progress | None = None,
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
