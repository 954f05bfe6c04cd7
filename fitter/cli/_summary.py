"""A result in a screenful of text."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from statistics import fmean
from typing import TYPE_CHECKING

from fitter._base.units import engineering
from fitter._report.labels import (
    bias_text,
    errors_text,
    figure_name,
    size_text,
    use_name,
    use_range,
    use_standing,
    without_folders,
)

if TYPE_CHECKING:
    from fitter._result.result import Result
    from fitter._result.schema import FittedMeasurement, FittedParameter

_MOST_VALUES, _MOST_NAMES, _MOST_FIGURES, _MOST_WARNINGS = 16, 14, 8, 5
_MOST_FILES = 3
USE_HEADINGS = ("Use", "Standing", "On what and how well; where it holds", "What would improve it")


def verdict(result: "Result", remark: str) -> str:
    """The first line."""
    checked = f"checked in {result.checked_with}" if result.checked_with else "not checked in ngspice"
    error = "" if result.mean_error_percent is None else f", mean error {result.mean_error_percent:.2f} %"
    device = ", ".join(filter(None, [f"{result.name}: {PurePath(result.model).name}", remark]))
    line = f"Fit: {result.quality}{error}, {checked} ({device})"
    if any(use.status == "unusable" for use in result.uses):
        line += "; do not use: it has an impossible value"
    for files in _listed([PurePath(file).name for file in result.files_left_out], _MOST_FILES):
        line += f"; left out: {files}"
    return line


def uses(result: "Result") -> list[tuple[list[str], str]]:
    """For each use, its cells under `USE_HEADINGS`, and its tone."""
    rows = []
    for use in result.uses:
        (standing, tone), where = use_standing(use), use_range(use)
        holds = ": ".join(filter(None, [use.holds, *_listed(where, len(where))]))
        facts = "; ".join(filter(None, [use.basis, holds])).replace(" %", "\N{NO-BREAK SPACE}%")
        rows.append(([use_name(use), standing, facts, use.improve], tone))
    return rows


def _listed(items: Sequence[str], most: int) -> list[str]:
    """One line, or none where there is nothing to list."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    # A wrapped line keeps each item whole.
    return (
        [", ".join(item.replace(" ", "\N{NO-BREAK SPACE}") for item in items[:most]) + more] if items else []
    )


def _main(result: "Result") -> list["FittedMeasurement"]:
    return [entry for entry in result.measurements if not entry.auxiliary] or result.measurements


def _errors(result: "Result") -> list[str]:
    from fitter._extraction.verdict import errors_by_kind

    parts = []
    for kind, errors in errors_by_kind(_main(result)).items():
        worst = f" (worst of {len(errors)}: {max(errors):.3g} %)" if len(errors) > 1 else ""
        parts.append(f"{figure_name(kind)} {fmean(errors):.2f} %{worst}")
    lines = _listed(parts, len(parts))
    if result.validation:
        lines.append(f"on points left out of the fit: {errors_text(result.validation.left_out)}")
    return lines


def _sizes(result: "Result") -> list[str]:
    lines = []
    for size in result.sizes:
        before = errors_text(size.left_out_error_percent)
        predicted = f"; predicted before it was fitted: {before}" if before else ""
        lines.append(f"{size_text(size)}: {errors_text(size.mean_error_percent)}{predicted}")
    return lines


def _figures(result: "Result") -> list[str]:
    """The device's own; or else the highest of those that each measurement has, such as fT."""
    found = defaultdict(list)
    sound = [entry for entry in _main(result) if entry.is_plausible]
    sources = [result.metrics] if result.metrics else [entry.metrics for entry in sound]
    for source in sources:
        for name, metric in source.items():
            found[name].append(metric)
    figures = []
    for name, metrics in found.items():
        highest = engineering(max(metric.value for metric in metrics), metrics[0].unit, 3)
        figures.append(f"{figure_name(name)} {'up to ' if len(metrics) > 1 else ''}{highest}")
    return _listed(figures, _MOST_FIGURES)


def _example(result: "Result") -> "FittedMeasurement | None":
    """The measurement whose own values are shown: the best by its first figure, which for a FET is fT."""
    having = [
        entry for entry in _main(result) if any(item.origin == "fit" for item in entry.parameters.values())
    ]
    return max(
        having,
        key=lambda entry: (entry.is_plausible, next((item.value for item in entry.metrics.values()), 0.0)),
        default=None,
    )


def _value(name: str, item: "FittedParameter") -> str:
    text = f"{name} {engineering(item.value, item.unit, 3)}"
    share = 100 * (item.stderr or 0.0) / abs(item.value) if item.value else 0.0
    return f"{text} ± {share:.0f} %" if share >= 1 else text


def _values(result: "Result") -> dict[str, list[str]]:
    example = _example(result)
    groups = defaultdict(list)
    for name, item in ((example.parameters if example else {}) | result.parameters).items():
        # The correction's weights mean nothing one by one.
        if item.origin != "fit" or item.extension == "correction":
            continue
        if item.about_zero:
            groups["About zero"].append(name)
        elif item.status == "fitted":
            groups["Determined"].append(_value(name, item))
        else:
            groups["Undetermined"] += [name] if item.status == "undetermined" else []
            groups["At a bound"] += [name] if item.bound else []
    sections = {}
    if example and sum(bool(entry.parameters) for entry in _main(result)) > 1:
        sections["Values at"] = [f"{PurePath(example.file).name}  {bias_text(example.bias)}"]
    sections["Determined"] = _listed(groups["Determined"], _MOST_VALUES)
    for title in ("Undetermined", "At a bound", "About zero"):
        sections[title] = _listed(groups[title], _MOST_NAMES)
    return sections


def _next_steps(result: "Result") -> list[str]:
    steps = list(result.next_steps)
    if result.quality != "poor":
        subcircuit = (_example(result) or _main(result)[0]).subckt
        steps.append(f"to use the card: .include model.lib, subcircuit {subcircuit}")
    elif all(use.status != "unusable" for use in result.uses):
        steps.insert(0, "open report.html at the worst measurement, to see where the card and the data part")
    return [f"- {step}" for step in steps]


def sections(result: "Result") -> dict[str, list[str]]:
    """Lines of text by their heading, in the order of reading."""
    found = {
        "Errors": _errors(result),
        "Sizes": _sizes(result),
        "Figures": _figures(result),
        "Extensions": _listed([item.name for item in result.extensions if item.used], _MOST_NAMES),
        "Next": _next_steps(result),
        **_values(result),
        "Notes": result.notes,
    }
    return {title: lines for title, lines in found.items() if lines}


def _grouped(warnings: Sequence[str], result: "Result", most: int) -> list[str]:
    """Without folders, and once for all the files that share one."""
    files = {*result.inputs, *result.files_left_out, *(entry.file for entry in result.measurements)}
    paths = re.compile("|".join(map(re.escape, sorted(files, key=len, reverse=True))))
    alike = defaultdict(list)
    for warning in warnings:
        alike[re.sub(r"-?\bs?\d[\d.,]*", "", paths.sub("", warning))].append(warning)
    lines = [
        without_folders(first, result) + (f" (and {len(rest)} more like it)" if rest else "")
        for first, *rest in alike.values()
    ]
    if len(lines) > most + 1:
        lines[most:] = [f"{len(lines) - most} more are in report.html"]
    return lines


def cautions(result: "Result") -> list[str]:
    """The warnings to read before anything else."""
    return _grouped(result.cautions, result, 2 * _MOST_WARNINGS)


def warnings(result: "Result") -> list[str]:
    """The first few of those that neither `cautions` nor `sections` cover."""
    from fitter._extraction.doubts import AT_A_BOUND, UNDETERMINED

    shown = {*result.cautions, *result.next_steps}
    rest = [text for text in result.warnings if text not in shown]
    return _grouped(
        [text for text in rest if not text.startswith((UNDETERMINED, AT_A_BOUND))], result, _MOST_WARNINGS
    )
