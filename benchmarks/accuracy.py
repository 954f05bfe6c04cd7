"""The small-signal models against the reference data, and hemt22 on random devices."""

import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import fitter
from benchmarks.common import DATA, Row, skipped
from fitter._models.dual_gate.model import EXTRINSIC
from fitter._result.schema import FittedParameter

_MEASURED = {
    "fp1/FP1.mdif": "at most 1.8",
    "phemt-208/dummy_SP_converted.csv": "at most 2",
    "hemt-citi/multi_dim_sweep.citi": "",
    "hemt-mdm/s_vs_f_at_VgVd.mdm": "",
    "packaged/VMMK1218_2V20mA.s2p": "at most 3.5",
    "packaged/f361632c.s2p": "at most 5.5",
}


def _worst(found: Mapping[str, FittedParameter], truth: Mapping[str, float], names: Sequence[str]) -> float:
    return max(100 * abs(found[name].value / truth[name] - 1) for name in names)


def _synthetic(folder: str, kind: str) -> tuple[fitter.Result, dict[str, FittedParameter], dict[str, float]]:
    result = fitter.extract(DATA / folder / "project.toml")
    truth = json.loads((DATA / folder / "truth.json").read_text())
    entry = next(entry for entry in result.measurements if entry.kind == kind)
    return result, result.parameters | entry.parameters, truth | truth.get(kind, {})


def _measured_rows() -> Iterator[Row]:
    for file, target in _MEASURED.items():
        if not (path := DATA / "measured" / file).exists():
            yield skipped(path)
            continue
        result = fitter.extract(path, model="hemt22")
        for name, error in result.measurements[0].noise_error.items():
            yield f"{file}: rms error of {name}", error, ""
        yield f"{file}: mean hot error, %", result.mean_error_percent or 0.0, target
        for name in ("rg", "rd", "rs"):
            yield f"{file}: {name}, ohm", result.parameters[name].value, result.parameters[name].status


def _synthetic_rows() -> Iterator[Row]:

    result, found, truth = _synthetic("hemt22-8x100", "hot")
    yield "hemt22-8x100: hot error, %", result.mean_error_percent or 0.0, "the noise, about 0.6"
    yield "hemt22-8x100: worst of lg, ld, % off", _worst(found, truth, ["lg", "ld"]), "at most 2"
    yield (
        "hemt22-8x100: worst of gm, cgs, cds, gds, tau, % off",
        _worst(found, truth, ["gm", "cgs", "cds", "gds", "tau"]),
        "at most 15",
    )

    for gates in (2, 3, 4):
        result, found, truth = _synthetic(f"switch-{gates}-gates", "off")
        errors = [
            error
            for entry in result.measurements
            if not entry.auxiliary
            for error in entry.error_percent.values()
        ]
        yield f"switch-{gates}-gates: worst S-parameter of the switch, %", max(errors), "under 3"
        names = ["cdp", "csp", "cdsp", "ld", "ls", "cgs", "cgd", "cds", "cgg"]
        yield (
            f"switch-{gates}-gates: worst of pads, ld, ls, off-state C, % off",
            _worst(found, truth, names),
            "at most 3",
        )

    result, found, truth = _synthetic("dual-gate-3x50", "hot")
    yield "dual-gate-3x50: hot error, %", result.mean_error_percent or 0.0, "under 1"
    names = [*EXTRINSIC, *(name + fet for name in ("gm", "gds", "cgs", "cgd") for fet in "12")]
    yield (
        "dual-gate-3x50: worst of parasitics, gm, gds, cgs, cgd, % off",
        _worst(found, truth, names),
        "at most 3",
    )


def _random_rows(devices: int = 48) -> Iterator[Row]:
    from tests.models.random_hemts import excess_errors, noise_percent, packaged_device

    yield (
        f"{devices} random dies: worst error as a multiple of the noise",
        float(excess_errors(devices).max()),
        "",
    )
    parts = [packaged_device(np.random.default_rng(1000 + index)) for index in range(devices)]
    excess = [
        fitter.extract(sweep, model="hemt22").mean_error_percent / noise_percent(device, sweep)
        for device, sweep in parts
    ]
    yield (
        f"{devices} random packaged parts: those within 1.2 times the noise",
        sum(x < 1.2 for x in excess),
        "",
    )
    yield f"{devices} random packaged parts: worst error as a multiple of the noise", max(excess), ""


def run() -> list[Row]:
    first = DATA / "hemt22-8x100"
    return [*_measured_rows(), *(_synthetic_rows() if first.exists() else [skipped(first)]), *_random_rows()]
