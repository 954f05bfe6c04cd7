"""What the command prints."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import mean
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from fitter._base.units import engineering
from fitter._report.labels import bias_text, errors_text, figure_name, one_line

if TYPE_CHECKING:
    from fitter._result.result import Result
    from fitter._result.schema import ExtensionRecord, FittedMeasurement, FittedParameter

_MOST_ROWS = 20
_SECONDS_BETWEEN_LINES = 60
_STYLES = {
    "undetermined": "yellow",
    "at-bound": "yellow",
    "fixed": "dim",
    "good": "green",
    "fair": "yellow",
    "poor": "red",
}


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    return Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 160
    )


def say(*lines: str, style: str | None = None, stderr: bool = False) -> None:
    for line in lines:
        _console(stderr).print(one_line(line), style=style, soft_wrap=True)


def error(problem: Exception) -> None:
    say(f"error: {problem}", style="red", stderr=True)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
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


def _table(title: str, *headers: str) -> Table:
    return Table(
        *headers,
        title=one_line(title),
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        min_width=60,
    )


def _parameters(title: str, parameters: Mapping[str, "FittedParameter"]) -> Table:
    table = _table(title, "Parameter", "Value", "±", "Start", "Status")
    for name, item in parameters.items():
        # The correction's weights mean nothing one by one.
        if item.origin != "default" and item.extension != "correction":
            values = (
                engineering(item.value, item.unit),
                engineering(item.stderr, item.unit, 2),
                engineering(item.start, item.unit, 3),
            )
            table.add_row(name, *values, item.status, style=_STYLES.get(item.status))
    return table


def _label(entry: "FittedMeasurement") -> str:
    return one_line(f"{Path(entry.file).name}  {bias_text(entry.bias)}".strip())


def _measurements(entries: Sequence["FittedMeasurement"]) -> Table:
    metrics = list(dict.fromkeys(name for entry in entries for name in entry.metrics))
    table = _table(
        "Fit to each measurement",
        "Measurement",
        "Kind",
        "Error",
        *map(figure_name, metrics),
    )
    if len(entries) <= _MOST_ROWS:
        rows = [(_label(entry), [entry]) for entry in entries]
    else:
        groups = [
            [entry for entry in entries if entry.kind == kind]
            for kind in dict.fromkeys(entry.kind for entry in entries)
        ]
        rows = [(f"mean of {len(group)}" if len(group) > 1 else _label(group[0]), group) for group in groups]
    for label, group in rows:
        errors = [entry.mean_error_percent for entry in group if entry.mean_error_percent is not None]
        cells = [label, group[0].kind, f"{mean(errors):.2f} %" if errors else "–"]
        for name in metrics:
            found = [entry.metrics[name] for entry in group if name in entry.metrics]
            prefix = "up to " if len(found) > 1 else ""
            cells.append(
                prefix + engineering(max(item.value for item in found), found[0].unit, 3) if found else ""
            )
        table.add_row(*cells)
    return table


def _extensions(records: Sequence["ExtensionRecord"]) -> Table:
    table = _table("Extensions", "Extension", "Used", "Error on left-out biases")
    for item in records:
        gained = errors_text(item.left_out_before, item.left_out_after)
        table.add_row(item.name, "yes" if item.used else "no", gained or item.reason)
    return table


def _examples(entries: Sequence["FittedMeasurement"]) -> list["FittedMeasurement"]:
    """The measurements whose own parameters are printed: all of a few, or the fastest of many."""
    main = [
        entry
        for entry in entries
        if not entry.auxiliary and any(item.origin == "fit" for item in entry.parameters.values())
    ]
    if len(main) <= 2:
        return main
    return [max(main, key=lambda entry: next(iter(entry.metrics.values())).value if entry.metrics else 0.0)]


def result(found: "Result", folder: Path, remark: str = "") -> None:
    console = _console()
    console.print()
    console.print(
        _parameters(f"{found.name}: {found.model}" + (f", {remark}" if remark else ""), found.parameters)
    )
    for entry in _examples(found.measurements):
        console.print(_parameters(f"At {_label(entry)}", entry.parameters))
    console.print(_measurements(found.measurements))
    if any(item.left_out_after or item.used for item in found.extensions):
        console.print(_extensions(found.extensions))
    if found.validation:
        say(f"Fitted biases:   {errors_text(found.validation.fitted)}")
        say(f"Left-out biases: {errors_text(found.validation.left_out)}")
    say(
        *(
            f"{figure_name(name)}: {engineering(metric.value, metric.unit, 3)}"
            for name, metric in found.metrics.items()
        )
    )
    say(*(f"{curve.title}: {curve.note}" for curve in found.curves.values()))
    say(*(f"Skipped step '{step.name}': {step.reason}" for step in found.steps if step.status == "skipped"))
    say(*(f"Note: {note}" for note in found.notes))
    say(*(f"warning: {warning}" for warning in found.warnings), style="yellow", stderr=True)
    checked = f"checked in {found.checked_with}" if found.checked_with else "not checked in ngspice"
    error_text = "" if found.mean_error_percent is None else f", mean error {found.mean_error_percent:.2f} %"
    say(f"Fit: {found.quality}{error_text}, {checked}", style=_STYLES.get(found.quality or ""))
    say(f"Wrote model.lib, result.json and report.html to {folder}")
