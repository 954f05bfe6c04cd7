"""The little that is kept of each die's result, and `summary.csv`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fitter._base.table import csv_text
from fitter._batch.dies import Die
from fitter._report.labels import voltages_in
from fitter._result.result import Result
from fitter._result.schema import FittedMeasurement, FittedParameter, Metric


class Column(NamedTuple):
    """A parameter or a figure of merit that dies have in common."""

    name: str
    where: str
    """The bias that it belongs to; empty for the whole device."""
    unit: str
    is_parameter: bool

    def __str__(self) -> str:
        return f"{self.name}@{self.where}" if self.where else self.name


@dataclass(frozen=True, eq=False)
class Row:
    """What the summary needs of one die's result: a row of `summary.csv`. `error` is the mean, in percent."""

    die: Die
    cause: str | None = None
    """Why the die failed."""
    reused: bool = False
    name: str = ""
    model: str = ""
    topology: int = 0
    """The same for dies whose cards have the same circuits."""
    quality: str | None = None
    error: float | None = None
    warnings: str = ""
    columns: tuple[Column, ...] = ()
    numbers: np.ndarray = field(default_factory=lambda: np.empty((3, 0)))
    """For each column its value, its error bar, and 1 where the data determine it or 0 where they do not."""


def places(result: Result) -> Iterator[tuple[str, FittedMeasurement]]:
    """The main measurements, named by their bias: file names may differ from die to die."""
    seen: Counter[str] = Counter()
    for entry in (entry for entry in result.measurements if not entry.auxiliary):
        # Rounded, since a voltage that was read back differs a little each time.
        bias = [f"{name}={round(entry.bias[name], 2) + 0.0:.3g}" for name in voltages_in(entry.bias)]
        place = " ".join(bias) or entry.kind
        seen[place] += 1
        yield place if seen[place] == 1 else f"{place} #{seen[place]}", entry


def _numbers(item: FittedParameter | Metric) -> tuple[float, float, float]:
    if isinstance(item, Metric):
        return item.value, 0.0, 1.0
    return item.value, item.stderr or 0.0, item.status == "fitted"


@lru_cache(maxsize=64)
def _shared(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """An equal tuple seen before, so that dies share one copy; at hundreds of biases it saves most memory."""
    return columns


def row_of(die: Die, result: Result, reused: bool) -> Row:
    """The row of a die that has a result. `reused` says that an earlier run fitted it."""
    found = {}
    owners: list[tuple[str, Result | FittedMeasurement]] = [("", result), *places(result)]
    for where, owner in owners:
        for name, metric in owner.metrics.items():
            found[Column(name, where, metric.unit, False)] = _numbers(metric)
        for name, item in owner.parameters.items():
            if item.origin != "default" and not (where and item.origin == "given"):
                found[Column(name, where, item.unit, True)] = _numbers(item)
    return Row(
        die,
        None,
        reused,
        result.name,
        result.model,
        hash(frozenset(stored.netlist for stored in result.circuits.values())),
        result.quality,
        result.mean_error_percent,
        "; ".join(result.warnings),
        _shared(tuple(found)),
        np.array(list(found.values())).reshape(-1, 3).T,
    )


def summary_csv(rows: Sequence[Row], outliers: dict[Row, list[Column]]) -> str:
    """The text of `summary.csv`: a row for each die, and a column for each value that any die has."""
    columns = list(dict.fromkeys(column for row in rows for column in row.columns))

    def cells(row: Row) -> list[object]:
        values = dict(zip(row.columns, row.numbers[0].tolist(), strict=True))
        return [
            *(row.die.name, str(row.die.source), "failed" if row.cause else "ok", row.cause),
            *(row.die.position or (None, None)),
            *(row.name, row.model, row.quality, row.error),
            "; ".join(map(str, outliers.get(row, []))),
            row.warnings,
            *map(values.get, columns),
        ]

    header = "die source status cause x y name model quality mean_error_percent outlier warnings"
    return csv_text([*header.split(), *map(str, columns)], map(cells, rows))
