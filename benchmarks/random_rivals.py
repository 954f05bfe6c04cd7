"""The same predictions as `rival_models`, for seeded transistors that the benchmark generates."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fitter
from benchmarks.common import Row
from benchmarks.rival_models import targets
from tests.asm_flow import rivals
from tests.asm_flow.rival_devices import Rival

# Drawn after the rules of the flow were fixed. The worst of only four can double from one draw to the next.
_SEEDS = range(1501, 1509)


class _Kind(NamedTuple):
    family: str
    lagging: bool = False
    pulsed: bool = False


_KINDS = {
    "mvsg": _Kind("mvsg"),
    "angelov": _Kind("angelov"),
    "mvsg with lag": _Kind("mvsg", lagging=True, pulsed=True),
    "mvsg with lag, no pulses": _Kind("mvsg", lagging=True),
    "simple_mvsg": _Kind("simple_mvsg"),
    "simple_angelov": _Kind("simple_angelov"),
}


def _errors(kind: _Kind, seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        Rival(kind.family, seed, kind.lagging).write(folder := Path(name), kind.pulsed)
        result = fitter.extract(folder / "project.toml")
        worst = {quantity: rows.max() for quantity, rows in rivals.one_tone_errors(result, folder).items()}
        has_its_lags = rivals.lags(result) == ["dlag"] * kind.lagging
        is_sound = all(check.passed for check in result.checks)
        return worst | {"im3": rivals.im3_error(result, folder), "lags": has_its_lags, "sound": is_sound}


def run() -> Iterator[Row]:
    for name, kind in _KINDS.items():
        devices = [_errors(kind, seed) for seed in _SEEDS]
        for key, what in (("lags", "with the right lags"), ("sound", "that pass all their checks")):
            yield f"{name}: cards {what}", sum(each[key] for each in devices), str(len(devices))
        for quantity, (unit, target) in (targets(kind.lagging) | {"im3": ("dB rms", "< 2")}).items():
            errors = [each[quantity] for each in devices]
            yield f"{name}: {quantity}, the median device, {unit}", float(np.median(errors)), target
            yield f"{name}: {quantity}, the worst device, {unit}", float(np.max(errors)), target
