"""One card for several sizes: how well it predicts others, and how its cost grows with their number."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import fitter
from benchmarks.common import DATA, Row, command, skipped
from fitter._demo import sizes
from tests.sizes import families
from tests.support import written

_FORTY = list(product((2, 4, 6, 8, 10), (50e-6, 60e-6, 70e-6, 80e-6, 90e-6, 100e-6, 110e-6, 125e-6)))


def _of_another_model() -> Iterator[Row]:
    if not (folder := DATA / "rival-models" / "mvsg-sizes").exists():
        yield skipped(folder)
        return
    with tempfile.TemporaryDirectory() as output:
        seconds, gigabytes = command("extract", folder / "project.toml", "-o", output)
        yield "mvsg-sizes: whole command, s", seconds, "< 120"
        yield "mvsg-sizes: memory, GB", gigabytes, "< 2"
        result = fitter.Result.load(Path(output, "result.json"))
        for name, limits in families.MVSG_TARGETS.items():
            found = families.errors(Path(output), result, folder / name)
            for quantity, error, limit in zip(("S", "Id"), found, limits, strict=True):
                yield f"{name}: {quantity}, %", error, f"< {limit:g}"
        for size in result.sizes:
            for kind, error in size.left_out_error_percent.items():
                yield f"the size that was left out: {kind}, %", error, ""


def _cost(family: list[tuple[int, float]]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return command("extract", written(sizes.generate(family), Path(folder)), "-o", folder)


def run() -> Iterator[Row]:
    yield from _of_another_model()
    few, many = _cost(list(sizes.SIZES)), _cost(_FORTY)
    yield "the demo's four sizes: whole command, s", few[0], ""
    yield "forty sizes: time as a multiple of that", many[0] / few[0], "at most 10"
    yield "forty sizes: memory as a multiple of that", many[1] / few[1], "at most 10"
