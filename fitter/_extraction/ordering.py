"""Keeps a fit independent of the order in which its files were named, while the result lists them in that order."""

from collections.abc import Sequence

from fitter._data.measurement import Measurement
from fitter._fitting.case import Case


def by_file_name(measurements: Sequence[Measurement]) -> list[Measurement]:
    """The order that a model sees. Even rounding, which weakly determined values amplify, then repeats."""
    return sorted(measurements, key=lambda item: item.file)


def as_given(cases: Sequence[Case], measurements: Sequence[Measurement]) -> list[Case]:
    """`cases` in the order of `measurements`. Those that a model derived, such as currents of sweeps, come last."""
    places: dict[tuple[str, type], int] = {}
    for item in measurements:
        places.setdefault((item.file, type(item)), len(places))
    return sorted(cases, key=lambda case: places.get((case.data.file, type(case.data)), len(places)))
