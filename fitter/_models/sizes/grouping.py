"""Sorts measurements by the size of their device."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._circuit.scaling import ALL_REFERENCES, DIMENSIONS, GATES, Rules, counts_gates
from fitter._data.geometry import SAME_DIMENSION
from fitter._data.measurement import Measurement
from fitter._fitting.case import Size


def label(size: Size) -> str:
    """Such as `4x100`, for four fingers of 100 µm, or `3 gates`."""
    values = dict(size)
    parts = [f"{values['nf']:g}x{1e6 * values['w']:.4g}"] if "w" in values else []
    parts += [f"{values[GATES]:g} gate{'s' * (values[GATES] != 1)}"] if GATES in values else []
    return " with ".join(parts)


def suffix(size: Size) -> str:
    """The same, as part of the name of a subcircuit or a parameter."""
    return re.sub(r"\W", "", label(size).replace(" with ", "_").replace(".", "p"))


def without_size(name: str, size: Size) -> str:
    """A label or a subcircuit's name, less the suffix of its size."""
    return f"_{name}_".replace(f"_{suffix(size)}_", "_").strip("_") if size else name


def size_of(values: Mapping[str, float]) -> Size:
    """That of a subcircuit with these values."""
    return _size(values, list(ALL_REFERENCES))


def ratios(size: Size, reference: Size) -> dict[str, float]:
    """Each dimension over the reference's."""
    return {name: value / dict(reference)[name] for name, value in size}


def _size(dimensions: Mapping[str, float], names: Sequence[str]) -> Size:
    return tuple((name, float(f"{dimensions[name]:.6g}")) for name in names if name in dimensions)


def dimensions_of(rules: Rules, measurements: Sequence[Measurement]) -> tuple[str, ...]:
    """Those that a card will follow. A switch needs no width, unless its files differ in it."""
    if not counts_gates(rules):
        return DIMENSIONS
    has_width = all("w" in item.geometry for item in measurements if not item.is_of_the_bench)
    return (*DIMENSIONS, GATES) if has_width or len(stated_sizes(measurements, DIMENSIONS)) > 1 else (GATES,)


def stated_sizes(measurements: Iterable[Measurement], names: Sequence[str]) -> list[Size]:
    """The different sizes that the transistor's own measurements state, wholly or in part."""
    sizes = {_size(item.geometry, names) for item in measurements if not item.is_of_the_bench}
    # `w100` beside `4x100` names no second device.
    return sorted(size for size in sizes if size and not any(set(size) < set(other) for other in sizes))


def by_size(
    measurements: Sequence[Measurement], given: Mapping[str, float], names: Sequence[str]
) -> dict[Size, list[Measurement]]:
    """From the smallest device up. `given` stands for what a file does not state.

    A dummy or a contact measurement of no size, or of none of these, serves every one.
    """
    devices = [item for item in measurements if not item.is_of_the_bench]
    _require_one_length(devices, given)
    stated = {name: item for item in devices for name in item.geometry}
    sizes: dict[Measurement, Size] = {}
    for item in measurements:
        dimensions = {**({} if "nf" in stated else {"nf": 1.0}), **given, **item.geometry}
        if missing := [name for name in names if name not in dimensions]:
            if not item.is_of_the_bench:
                raise _unknown(item, missing, stated)
        elif not item.is_of_the_bench or _size(item.geometry, names):
            sizes[item] = _size(dimensions, names)
    found = in_order({sizes[item] for item in devices})
    return {
        size: [
            replace(
                item,
                geometry={name: value for name, value in item.geometry.items() if name not in ALL_REFERENCES},
            )
            for item in measurements
            if sizes.get(item) == size or sizes.get(item) not in found
        ]
        for size in found
    }


def _unknown(item: Measurement, missing: Sequence[str], stated: Mapping[str, Measurement]) -> InputError:
    other = stated.get(missing[0])
    beside = f", as {other.file} does" if other else ""
    example = "gates = 2" if missing == [GATES] else 'w = "100u" and nf = 4'
    return InputError(
        f"the files are of several sizes, but this one does not state its {' and '.join(missing)}{beside}; "
        f"give the size in its [[data]] entry, as in {example}",
        item.file,
    )


def _require_one_length(devices: Sequence[Measurement], given: Mapping[str, float]) -> None:
    having = sorted((item for item in devices if "l" in item.geometry), key=lambda item: item.geometry["l"])
    if (
        "l" not in given
        and having
        and having[-1].geometry["l"] > (1 + SAME_DIMENSION) * having[0].geometry["l"]
    ):
        shortest, longest = (engineering(item.geometry["l"], "m") for item in (having[0], having[-1]))
        raise InputError(
            f"its gate length is {longest}, but that of {having[0].file} is {shortest}. One card scales with w and "
            "nf, and not with the gate length: fit each length by itself. If a header is wrong, correct it, or give "
            "a large-signal model l under [parameters]",
            having[-1].file,
        )


def in_order(sizes: Iterable[Size]) -> list[Size]:
    """From the smallest device up."""
    return sorted(sizes, key=lambda size: (np.prod(list(dict(size).values())), size))


def from_the_middle(sizes: Iterable[Size]) -> list[Size]:
    """First the size that lies nearest to the geometric mean of them all."""
    listed = list(sizes)
    logs = np.log([list(dict(size).values()) for size in listed])
    distance = np.linalg.norm(logs - logs.mean(axis=0), axis=1)
    return [listed[index] for index in np.argsort(distance.round(9), kind="stable")]
