"""What `extract` and `score` take as data, and what they write."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from fitter._base.errors import InputError
from fitter._project.folder import measurements_in
from fitter._project.reader import Origin, read_project, validate
from fitter._project.schema import Project
from fitter._report.outputs import IMAGE_FORMATS

if TYPE_CHECKING:
    import skrf

Data: TypeAlias = "str | os.PathLike[str] | skrf.Network"
Plots = Literal["png", "svg", "pdf"]


@dataclass(frozen=True)
class Inputs:
    """A project file, or measurement files and folders, or networks."""

    project_file: Path | None
    paths: list[str]
    networks: list[Any]

    @property
    def folder(self) -> Path:
        """What the project's files are relative to."""
        return self.project_file.parent if self.project_file else Path()

    def project(self, changes: dict[str, Any]) -> tuple[Project, Origin]:
        """The project, with the keys that arguments set; those that are None or empty do not count."""
        changes = {key: item for key, item in changes.items() if item}
        if "parameters" in changes:
            changes["parameters"] = {key.lower(): item for key, item in changes["parameters"].items()}
        if self.project_file:
            return _changed(*read_project(self.project_file), changes)
        if "model" not in changes:
            first = self.paths[0] if self.paths else None
            raise InputError("without a project file, say which model to fit with --model", first)
        files, left_out = (
            _files(self.paths, changes["model"]) if self.paths else (["(skrf.Network objects)"], [])
        )
        project = validate(changes | {"data": [{"file": file} for file in files]}, Origin())
        return project, replace(Origin(), warnings=tuple(left_out))


def _changed(project: Project, origin: Origin, changes: dict[str, Any]) -> tuple[Project, Origin]:
    if changes.get("model", project.model) != project.model:
        raise origin.error(
            f"the project's model is {project.model}; leave out --model or change it there", "model"
        )
    if changes:
        entries = project.model_dump(exclude_unset=True)
        merged = {key: entries.get(key, {}) | changes[key] for key in ("parameters", "fit") if key in changes}
        project = validate(entries | changes | merged, Origin())
    return project, origin


def _files(paths: list[str], model: str) -> tuple[list[str], list[str]]:
    """The files, with folders searched, and a warning for each one there that is left out."""
    files: list[str] = []
    left_out: list[str] = []
    for path in paths:
        if path != path.encode(errors="replace").decode():
            raise InputError("its name is not valid UTF-8; rename it", path)
        found, others = measurements_in(Path(path), model) if Path(path).is_dir() else ([path], [])
        files += found
        left_out += others
    return files, left_out


def inputs_of(source: "Data | Iterable[Data]") -> Inputs:
    """Sort a command's `source` into a project file, paths or networks. Raises InputError for a mixture."""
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
        return Inputs(projects[0], [], [])
    if not items or not (len(paths) == len(items) or all(hasattr(item, "nports") for item in items)):
        raise InputError(
            "give a project file, measurement files, or skrf.Network objects, and only one of these"
        )
    return Inputs(None, paths, [] if paths else items)


def check_plots(plots: Plots | None) -> None:
    """Raise InputError unless `plots` is None or a picture format."""
    if plots not in (None, *IMAGE_FORMATS):
        raise InputError(f"plots can be {', '.join(IMAGE_FORMATS)}, not '{plots}'")
