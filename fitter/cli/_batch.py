"""The `batch` command."""

from pathlib import Path
from typing import Annotated

import typer

import fitter
from fitter.cli import _display as display
from fitter.cli._options import Engine, EngineOption, Folder, plain

_MOST_NAMED = 20


def batch(
    projects: Annotated[
        list[Path],
        typer.Argument(metavar="PROJECT.toml...", help="A project for each device, or one as a template."),
    ],
    output: Folder,
    dies: Annotated[
        list[str] | None,
        typer.Option(metavar="GLOB", help="A folder for each die, such as 'wafer/*' in quotes; repeatable."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", metavar="N", help="Dies at once. Default: all cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    engine: EngineOption = Engine.auto,
    standalone: Annotated[
        bool, typer.Option("--standalone", help="Make each die's report open by itself, at 5 MB each.")
    ] = False,
) -> None:
    """Extract many devices; write a folder for each, summary.csv, summary.html and corner cards."""
    try:
        with display.progress() as progress:
            done = fitter.batch(
                projects, output, dies=dies or (), jobs=jobs, scheduler=scheduler,
                engine=plain(engine), standalone=standalone, progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        display.say("Interrupted. Finished dies are kept: run the same command to go on.", stderr=True)
        raise typer.Exit(130) from None
    display.say(*(f"error: {name}: {cause}" for name, cause in done.failed.items()), style="red", stderr=True)
    for what, names in (("poor fits", done.poor), ("outliers", done.outliers)):
        if names:
            listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")
            display.say(f"warning: {what}: {listed}", style="yellow", stderr=True)
    unchanged = f" ({len(done.reused)} unchanged and skipped)" if done.reused else ""
    display.say(
        f"{len(done.results)} fitted{unchanged}, {len(done.failed)} failed",
        f"Wrote summary.csv and summary.html to {output}",
    )
    if done.failed:
        raise typer.Exit(1)
