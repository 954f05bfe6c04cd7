"""`fitter.batch`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fitter._base.cores import available_cores
from fitter._base.errors import InputError
from fitter._base.output import check_folder, write_files
from fitter._batch import workers
from fitter._batch.corners import CARD_NAMES, corner_files
from fitter._batch.dies import CORNERS_FOLDER, Die, find_dies
from fitter._batch.job import pack
from fitter._batch.rows import Row, summary_csv
from fitter._batch.runner import Runner
from fitter._batch.spread import Spread, spread_of
from fitter._batch.wafer_page import wafer_html
from fitter._extraction.run import EngineName, Progress
from fitter._extraction.setup import model_for
from fitter._project.reader import read_project
from fitter._report.page import plotly_script

_PLOTLY = "plotly.min.js"
_Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass(frozen=True)
class Batch:
    """What became of each die, by the name of its output folder."""

    results: Mapping[str, Path]
    """The `result.json` of each die that has a card, for `Result.load`."""
    failed: Mapping[str, str]
    """The cause for each die that has none."""
    reused: tuple[str, ...]
    """Finished by an earlier run, and not fitted again."""
    poor: tuple[str, ...]
    outliers: tuple[str, ...]


def _listed(paths: _Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _write_summary(folder: Path, rows: Sequence[Row], spread: Spread | None) -> None:
    cards = corner_files(spread, folder) if spread else {}
    files = {f"{CORNERS_FOLDER}/{name}": text for name, text in cards.items()}
    files["summary.csv"] = summary_csv(rows, spread.outliers if spread else {})
    write_files(folder, files | {"summary.html": wafer_html(rows, spread)})
    for stale in {name + suffix for name in CARD_NAMES for suffix in (".lib", ".json")} - cards.keys():
        (folder / CORNERS_FOLDER / stale).unlink(missing_ok=True)


def batch(
    projects: _Paths,
    output: str | os.PathLike[str],
    *,
    dies: _Paths = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    engine: EngineName = "auto",
    standalone: bool = False,
    progress: Progress | None = None,
) -> Batch:
    """Extract many devices, and summarise them. A die that fails raises nothing: see `Batch.failed`.

    Args:
        projects: A project file for each device; or, with `dies`, one as the template for all.
        output: The folder for a subfolder for each die, `summary.csv`, `summary.html` and `corners/`.
        dies: Folders or globs of folders, each of which holds the data files that the template names.
        jobs: How many dies to fit at once. By default one for each core, or all that the cluster takes.
        scheduler: The address of a Dask scheduler, whose workers need hemtfit but no access to the files.
        engine: As for `extract`.
        standalone: Give each die's report its own 5 MB of Plotly, so that it can be sent without the folder.
        progress: Called with the latest die, the number of dies finished and their total.

    Raises:
        InputError: The template, an option or the output folder cannot be used.
        FitError: The connection to the scheduler was lost.
    """
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}")
    if engine not in ("auto", "ngspice"):
        raise InputError(f"the engine can be auto or ngspice, not '{engine}'")
    folder = Path(output)
    check_folder(folder)
    found = find_dies([Path(name) for name in _listed(projects)], _listed(dies), folder)
    if dies:
        # A fault in the template is one error, rather than the same row for every die.
        model_for(*read_project(found[0].project), found[0].project.parent)
    finished: dict[Die, Row] = {}
    announce = progress or (lambda activity, done, total: None)

    def on_row(row: Row) -> None:
        finished[row.die] = row
        announce(f"{len(finished)} of {len(found)} dies, last {row.die.name}", len(finished), len(found))

    with (
        workers.processes(jobs or available_cores())
        if scheduler is None
        else workers.cluster(scheduler, jobs) as pool
    ):
        if not standalone:
            write_files(folder, {_PLOTLY: plotly_script()})
        announce("Waiting for the first die", 0, len(found))
        Runner(pool, folder, on_row).run(
            found, partial(pack, engine=engine, plotly_at=None if standalone else f"../{_PLOTLY}")
        )
    rows = [finished[die] for die in found]
    spread = spread_of(rows)
    _write_summary(folder, rows, spread)
    return Batch(
        {row.die.name: folder / row.die.name / "result.json" for row in rows if not row.cause},
        {row.die.name: row.cause for row in rows if row.cause},
        tuple(row.die.name for row in rows if row.reused),
        tuple(row.die.name for row in rows if row.quality == "poor"),
        tuple(row.die.name for row in spread.outliers) if spread else (),
    )
