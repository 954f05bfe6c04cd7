"""How often the truth lies within the error bars of values marked `fitted`, on seeded devices of every model."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fitter
from benchmarks.common import Row

_FIRST_SEED = 1000  # no rule of a small-signal model was chosen with these seeds in view
_DEVICES, _LARGE_SIGNAL_DEVICES = 30, 8


def _rows(name: str) -> Iterator[Row]:
    from tests.models.unseen_devices import FAMILIES, distances

    count, misses = 0, []
    for index in range(_LARGE_SIGNAL_DEVICES if name == "asm-hemt" else _DEVICES):
        with tempfile.TemporaryDirectory() as folder:
            source, options, truth = FAMILIES[name](np.random.default_rng(_FIRST_SEED + index), Path(folder))
            found = distances(fitter.extract(source, **options), truth)
        count += len(found)
        misses += [miss for item, miss in found.values() if item.status == "fitted"]
    yield f"{name}: values marked fitted, of {count}", len(misses), ""
    yield f"{name}: within three error bars, %", float(100 * np.mean(np.array(misses) < 3)), "at least 99"
    yield f"{name}: the furthest, in error bars", max(misses), "at most 10"


def run() -> list[Row]:
    from tests.models.unseen_devices import FAMILIES

    return [row for name in FAMILIES for row in _rows(name)]
