"""What the command prints."""

import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from fitter._report.labels import one_line
from fitter.cli import _summary as summary

if TYPE_CHECKING:
    from fitter._result.result import Result

_SECONDS_BETWEEN_LINES = 60
_HEADING_WIDTH = 14
_COLOURS = {"good": "green", "fair": "yellow", "poor": "red", "assumed": "cyan", "skipped": "dim"}
_STANDING_WIDTH = 15
_FACTS_SHARE = 0.58  # of the width that the first two columns leave
_NARROWEST_TABLE = 72


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 120
    )


def say(*lines: str, style: str | None = None, stderr: bool = False) -> None:
    """Print each line as plain text, to standard output or standard error."""
    for line in lines:
        _console(stderr).print(one_line(line), style=style, soft_wrap=True)


def error(problem: Exception) -> None:
    """Print an error's message to standard error, with no traceback."""
    say(f"error: {problem}", style="red", stderr=True)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """A progress bar on standard error while the block runs. It gives the `progress` argument of `extract`."""
    console = _console(stderr=True)
    columns = (
        SpinnerColumn(),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        logged = time.monotonic()

        def show(activity: str, done: int, total: int) -> None:
            nonlocal logged
            bar.update(task, description=one_line(activity), completed=done, total=total)
            # A log has no bar, but should not stay silent through a long run.
            if not console.is_terminal and time.monotonic() - logged > _SECONDS_BETWEEN_LINES:
                logged = time.monotonic()
                say(f"{done + 1}/{total} {activity}", stderr=True)

        yield show


def _uses(found: "Result", console: Console) -> None:
    """A table whose last two columns wrap."""
    room = max(console.width, _NARROWEST_TABLE) - _HEADING_WIDTH - _STANDING_WIDTH
    facts = int(_FACTS_SHARE * room)
    widths = (_HEADING_WIDTH, _STANDING_WIDTH, facts, room - facts)
    for cells, tone in [(list(summary.USE_HEADINGS), ""), *summary.uses(found)]:
        wrapped = [
            textwrap.wrap(cell, width - 2, break_on_hyphens=False) if width > _STANDING_WIDTH else [cell]
            for cell, width in zip(cells, widths, strict=True)
        ]
        for parts in zip_longest(*wrapped, fillvalue=""):
            padded = "".join(part.ljust(width) for part, width in zip(parts, widths, strict=True))
            line = Text(one_line(padded).rstrip(), style="" if tone else "bold")
            line.stylize(_COLOURS.get(tone, ""), _HEADING_WIDTH, _HEADING_WIDTH + _STANDING_WIDTH)
            console.print(line, soft_wrap=True)
    if console.is_terminal:
        console.print()


def result(found: "Result", folder: Path, remark: str = "") -> None:
    """The verdict, what the card is good for, the main figures and what to do next; the report has the rest."""
    console = _console()
    say(summary.verdict(found, remark), style=f"bold {_COLOURS.get(found.quality or '', '')}")
    say(*(f"warning: {warning}" for warning in summary.cautions(found)), style="bold yellow", stderr=True)
    _uses(found, console)
    for title, lines in summary.sections(found).items():
        for line in lines:
            indent = " " * (_HEADING_WIDTH + 2 * line.startswith("- "))
            width = max(console.width, 2 * _HEADING_WIDTH)
            say(
                *textwrap.wrap(
                    line,
                    width,
                    initial_indent=title.ljust(_HEADING_WIDTH),
                    subsequent_indent=indent,
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )
            title = ""
    say(*(f"warning: {warning}" for warning in summary.warnings(found)), style="yellow", stderr=True)
    say(f"Wrote model.lib, result.json and report.html to {folder}")
