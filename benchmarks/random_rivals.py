"""The same predictions as `rival_models`, for seeded transistors that the benchmark generates."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fitter
from benchmarks.common import Row
from benchmarks.rival_models import targets
from tests.asm_flow import rivals
from tests.asm_flow.rival_devices import Rival

# Drawn after the rules of the flow were fixed. The worst of only four can double from one draw to the next.
_SEEDS = range(901, 909)
_KINDS = (
    ("mvsg", False),
    ("angelov", False),
    ("mvsg", True),
    ("simple_mvsg", False),
    ("simple_angelov", False),
)


def _errors(family: str, seed: int, lagging: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        Rival(family, seed, lagging).write(folder := Path(name))
        result = fitter.extract(folder / "project.toml")
        worst = {quantity: rows.max() for quantity, rows in rivals.one_tone_errors(result, folder).items()}
        has_its_lags = rivals.lags(result) == ["dlag"] * lagging
        is_sound = all(check.passed for check in result.checks)
        return worst | {"im3": rivals.im3_error(result, folder), "lags": has_its_lags, "sound": is_sound}


def run() -> Iterator[Row]:
    for family, lagging in _KINDS:
        kind, devices = family + " with lag" * lagging, [_errors(family, seed, lagging) for seed in _SEEDS]
        for key, what in (("lags", "with the right lags"), ("sound", "that pass all their checks")):
            yield f"{kind}: cards {what}", sum(each[key] for each in devices), str(len(devices))
        for quantity, (unit, target) in (targets(lagging) | {"im3": ("dB rms", "< 2")}).items():
            errors = [each[quantity] for each in devices]
            yield f"{kind}: {quantity}, the median device, {unit}", float(np.median(errors)), target
            yield f"{kind}: {quantity}, the worst device, {unit}", float(np.max(errors)), target
