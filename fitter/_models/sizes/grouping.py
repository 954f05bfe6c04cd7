"""Sorts measurements by the size of their device."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._circuit.scaling import DIMENSIONS
from fitter._data.measurement import Measurement
from fitter._fitting.case import Size

_OF_THE_BENCH = ("open", "short", "contact")
_SAME_LENGTH = 0.01  # headers round


def label(size: Size) -> str:
    """Such as `4x100`, for four fingers of 100 µm."""
    values = dict(size)
    return f"{values['nf']:g}x{1e6 * values['w']:.4g}"


def _size(dimensions: Mapping[str, float]) -> Size:
    return tuple((name, float(f"{dimensions[name]:.6g}")) for name in DIMENSIONS if name in dimensions)


def stated_sizes(measurements: Iterable[Measurement]) -> list[Size]:
    """The different sizes that the transistor's own measurements state, wholly or in part."""
    sizes = {_size(item.geometry) for item in measurements if item.role not in _OF_THE_BENCH}
    # `w100` beside `4x100` names no second device.
    return sorted(size for size in sizes if size and not any(set(size) < set(other) for other in sizes))


def by_size(measurements: Sequence[Measurement], given: Mapping[str, float]) -> dict[Size, list[Measurement]]:
    """From the smallest device up. `given` stands for what a file does not state.

    A dummy or a contact measurement of no size, or of none of these, serves every one.
    """
    devices = [item for item in measurements if item.role not in _OF_THE_BENCH]
    _require_one_length(devices, given)
    stated = {name: item for item in devices for name in item.geometry}
    sizes: dict[Measurement, Size] = {}
    for item in measurements:
        dimensions = {**({} if "nf" in stated else {"nf": 1.0}), **given, **item.geometry}
        if missing := [name for name in DIMENSIONS if name not in dimensions]:
            if item in devices:
                raise _unknown(item, missing, stated)
        elif item in devices or _size(item.geometry):
            sizes[item] = _size(dimensions)
    found = sorted(
        {sizes[item] for item in devices}, key=lambda size: (np.prod(list(dict(size).values())), size)
    )
    return {
        size: [
            replace(
                item,
                geometry={name: value for name, value in item.geometry.items() if name not in DIMENSIONS},
            )
            for item in measurements
            if sizes.get(item) == size or sizes.get(item) not in found
        ]
        for size in found
    }


def _unknown(item: Measurement, missing: Sequence[str], stated: Mapping[str, Measurement]) -> InputError:
    other = stated.get(missing[0])
    beside = f", as {other.file} does" if other else ""
    return InputError(
        f"the files are of several sizes, but this one does not state its {' and '.join(missing)}{beside}; "
        'give the size in its [[data]] entry, as in w = "100u" and nf = 4',
        item.file,
    )


def _require_one_length(devices: Sequence[Measurement], given: Mapping[str, float]) -> None:
    having = sorted((item for item in devices if "l" in item.geometry), key=lambda item: item.geometry["l"])
    if (
        "l" not in given
        and having
        and having[-1].geometry["l"] > (1 + _SAME_LENGTH) * having[0].geometry["l"]
    ):
        shortest, longest = (engineering(item.geometry["l"], "m") for item in (having[0], having[-1]))
        raise InputError(
            f"its gate length is {longest}, but that of {having[0].file} is {shortest}. One card scales with w and "
            "nf, and not with the gate length: fit each length by itself, or give l under [parameters] if a header "
            "is wrong",
            having[-1].file,
        )


def from_the_middle(sizes: Iterable[Size]) -> list[Size]:
    """First the size that lies nearest to the geometric mean of them all."""
    listed = list(sizes)
    logs = np.log([list(dict(size).values()) for size in listed])
    distance = np.linalg.norm(logs - logs.mean(axis=0), axis=1)
    return [listed[index] for index in np.argsort(distance.round(9), kind="stable")]
