"""One die's extraction as a parcel: it holds all its inputs, so it runs on any machine with no shared disk."""

import hashlib
import json
import os
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from fitter._base.errors import HemtfitError
from fitter._base.text import read_bytes
from fitter._batch.dies import Die
from fitter._circuit.statements import read_statements
from fitter._data.load import locate, matches
from fitter._extraction.record import record
from fitter._extraction.run import EngineName, fit
from fitter._extraction.setup import model_for, prepare
from fitter._models.user_netlist import UserNetlist
from fitter._project.reader import Origin, read_project
from fitter._project.schema import Project
from fitter._report.outputs import output_files
from fitter._result.result import MAX_BYTES
from fitter._result.sources import source_file

Files = Mapping[str, bytes]
Outcome = Files | str
"""The output files, or the cause of the failure."""

# A Dask worker may have several threads, but the limit on BLAS threads and the engines' caches are per process.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """One device's extraction with its files' contents, so that a worker on another machine needs no shared disk."""

    project: Project
    origin: Origin
    files: Mapping[Path, bytes]
    """By their paths from the project's folder, which may begin with `..`."""
    digests: Mapping[str, str]
    """The SHA-256 of the user's own files."""
    engine: EngineName
    plotly_at: str | None
    release: str

    @property
    def fingerprint(self) -> str:
        """A hash that is equal for two jobs that would write the same files."""
        described = [self.release, self.project.model_dump_json(), self.digests, self.engine, self.plotly_at]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()


class _Parcel:
    def __init__(self) -> None:
        self.files: dict[Path, bytes] = {}
        self.digests: dict[str, str] = {}

    def note(self, name: str, path: Path) -> bytes:
        content = read_bytes(path, MAX_BYTES)
        self.digests[name] = hashlib.sha256(content).hexdigest()
        return content

    def add(self, name: str, path: Path, folder: Path) -> None:
        self.files[path.relative_to(folder)] = self.note(name, path)


def _relative(name: str, folder: Path) -> str:
    """An absolute path means nothing on another machine."""
    if name.startswith("~") or Path(name.replace("\\", "/")).is_absolute():
        return os.path.relpath(locate(name.replace("\\", "/"), folder), folder.resolve())
    return name


def pack(die: Die, engine: EngineName, plotly_at: str | None) -> Job:
    """Data files are found from the die's folder; a netlist and a start card from the project file's."""
    project, origin = read_project(die.project)
    parcel, home = _Parcel(), die.project.parent
    specs = tuple(spec.model_copy(update={"file": _relative(spec.file, die.folder)}) for spec in project.data)
    for name in (name for spec in specs for name in matches(spec.file, die.folder)):
        parcel.add(name, locate(name, die.folder), die.folder)
    changes: dict[str, object] = {"data": specs}
    if project.fit.start:
        start = _relative(project.fit.start, home)
        parcel.add(start, source_file(home / start), home)
        changes["fit"] = project.fit.model_copy(update={"start": start})
    # Read here, where a fault in it can be reported with its own file and line.
    if isinstance(model_for(project, origin, home), UserNetlist):
        changes["model"] = netlist = _relative(project.model, home)
        statements, included = read_statements(home / netlist)
        parcel.files[Path(netlist)] = "".join(f"{item.written}\n" for item in statements).encode()
        for path in included.values():
            parcel.note(os.path.relpath(path, home), path)
    return Job(
        project.model_copy(update=changes),
        origin,
        parcel.files,
        parcel.digests,
        engine,
        plotly_at,
        version("hemtfit"),
    )


def _extract(job: Job, folder: Path) -> Files:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in job.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    setup = replace(prepare(job.project, job.origin, folder), inputs=job.digests)
    files = output_files(record(setup, fit(setup, job.engine, workers=1)), plotly_at=job.plotly_at)
    return {
        name: item.encode(errors="replace") if isinstance(item, str) else item for name, item in files.items()
    }


def run(job: Job) -> Outcome:
    if job.release != version("hemtfit"):
        return f"the worker has hemtfit {version('hemtfit')}, and this machine {job.release}"
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="hemtfit-") as scratch:
        # Deep enough that no `..` leads out of the scratch folder.
        folder = Path(scratch, *[".up"] * max(name.parts.count("..") for name in job.files))
        try:
            return _extract(job, folder)
        except HemtfitError as error:
            return str(error).replace(f"{folder}{os.sep}", "")
