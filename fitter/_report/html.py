"""The report as one HTML file."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from fitter._base.units import engineering
from fitter._extraction.doubts import AT_A_BOUND, UNDETERMINED
from fitter._extraction.record import Extraction
from fitter._extraction.verdict import GOOD_BELOW, POOR_ABOVE
from fitter._report.charts.selection import by_error, device_charts, measurement_charts, typical
from fitter._report.labels import bias_text, condition_text, figure_name, voltages_in, without_folders
from fitter._report.page import TEMPLATES, View, page
from fitter._report.screen import figure
from fitter._result.schema import FittedMeasurement, FittedParameter, ResultRecord


@dataclass(frozen=True)
class _Kind:
    """All measurements of one kind: what they cover and how well they are fitted."""

    name: str
    count: int
    auxiliary: bool
    covers: dict[str, str]
    errors: dict[str, float]
    mean: float | None
    worst: float | None


@dataclass(frozen=True)
class _Spread:
    """A parameter that has a value for each measurement."""

    name: str
    span: str
    statuses: Counter[str]
    doubtful: FittedParameter | None


def _coverage(entries: Sequence[FittedMeasurement]) -> dict[str, str]:
    values: dict[str, list[float]] = defaultdict(list)
    for entry in entries:
        for name, ends in ({name: (value,) for name, value in entry.bias.items()} | entry.ranges).items():
            values[name] += ends
    names = [*voltages_in(values), *(name for name in ("frequency", "temperature") if name in values)]
    return {name.capitalize(): condition_text(name, *values[name]) for name in names}


def _kind(name: str, entries: Sequence[FittedMeasurement]) -> _Kind:
    errors = defaultdict(list)
    for entry in entries:
        for quantity, error in (entry.error_percent | entry.graded_error_percent).items():
            errors[quantity.capitalize()].append(error)
    means = [entry.mean_error_percent for entry in entries if entry.mean_error_percent is not None]
    return _Kind(
        name,
        len(entries),
        all(entry.auxiliary for entry in entries),
        _coverage(entries),
        {quantity: fmean(values) for quantity, values in errors.items()},
        fmean(means) if means else None,
        max(means, default=None),
    )


def _span(values: Sequence[float], unit: str) -> str:
    return " to ".join(dict.fromkeys(engineering(end(values), unit, 3) for end in (min, max)))


def _figures(result: ResultRecord, main: Sequence[FittedMeasurement]) -> dict[str, str]:
    """The figures of merit as text: the device's own value, or else the range over the measurements."""
    found = defaultdict(list)
    for name, metric in result.metrics.items():
        found[name, metric.unit].append(metric.value)
    for entry in main:
        for name, metric in entry.metrics.items():
            if name not in result.metrics:
                found[name, metric.unit].append(metric.value)
    return {figure_name(name): _span(values, unit) for (name, unit), values in found.items()}


def _spreads(main: Sequence[FittedMeasurement]) -> list[_Spread]:
    found = defaultdict(list)
    for entry in main:
        for name, parameter in entry.parameters.items():
            found[name].append(parameter)
    return [
        _Spread(
            name,
            _span([item.value for item in items], items[0].unit),
            Counter(item.status for item in items),
            next((item for item in items if item.status == "undetermined"), None),
        )
        for name, items in found.items()
        if any(item.origin != "given" for item in items)
    ]


def report_html(extraction: Extraction, plotly_at: str | None = None) -> str:
    """The text of `report.html`. `plotly_at` is the relative address of a shared copy of Plotly.

    Without it, the page holds its own copy and opens anywhere.
    """
    result, entries = extraction.result, extraction.result.measurements
    ranked = by_error(entries)
    main = [entries[index] for index in sorted(ranked)]
    kinds = defaultdict(list)
    for entry in entries:
        kinds[entry.graded_kind + ", left out" * entry.left_out].append(entry)
    details = TEMPLATES.get_template("measurement.html")
    views = [
        View(
            details=details.render(entry=entry),
            tabs={
                title: [figure(chart) for chart in charts]
                for title, charts in measurement_charts(extraction, index).items()
            },
        )
        for index, entry in enumerate(entries)
    ]
    owned = [*(entry.parameters for entry in entries), result.parameters]
    units = {name: item.unit for parameters in owned for name, item in parameters.items()}
    lists = [warning for warning in result.warnings if warning.startswith((UNDETERMINED, AT_A_BOUND))]
    shown = {*result.cautions, *result.next_steps, *lists}
    return page(
        "report.html",
        views,
        [figure(chart) for chart in device_charts(extraction)],
        plotly_at,
        result=result,
        limits=(GOOD_BELOW, POOR_ABOVE),
        cautions=[without_folders(warning, result) for warning in result.cautions],
        remarks=[warning for warning in result.warnings if warning not in shown],
        lists=lists,
        covers=_coverage(main),
        figures=_figures(result, main),
        kinds=sorted((_kind(*item) for item in kinds.items()), key=lambda kind: kind.auxiliary),
        biases=[bias_text(entry.bias) for entry in entries],
        first=typical(entries),
        worst=ranked[-1],
        spreads=_spreads(main),
        units=units,
        settings=json.dumps(result.settings, indent=2, ensure_ascii=False),
    )
