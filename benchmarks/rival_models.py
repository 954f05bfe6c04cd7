"""Power and distortion that a card predicts from probe-station data, for synthetic transistors of other models."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fitter
from benchmarks.common import DATA, Row, command, skipped
from tests.asm_flow import rivals


def targets(has_lag: bool) -> dict[str, tuple[str, str]]:
    """The unit and the target of each error under one tone."""
    return {
        "pout": ("dB", "< 0.5" if has_lag else "< 0.3"),
        "id": ("%", "< 4"),
        "pae": ("points", "< 2"),
        "am-pm": ("degrees", "< 1.5"),
    }


def run() -> Iterator[Row]:
    for name in rivals.NAMES:
        if not (folder := DATA / "rival-models" / name).exists():
            yield skipped(folder)
            continue
        with tempfile.TemporaryDirectory() as output:
            seconds, gigabytes = command("extract", folder / "project.toml", "-o", output)
            yield f"{name}: whole command, s", seconds, "< 60"
            yield f"{name}: memory, GB", gigabytes, "< 2"
            result = fitter.Result.load(Path(output, "result.json"))
        yield f"{name}: mean error, %", result.mean_error_percent or 0.0, ""
        yield f"{name}: lags in the card", len(rivals.lags(result)), "1" if "lag" in name else "0"
        errors = rivals.one_tone_errors(result, folder)
        for quantity, (unit, target) in targets("lag" in name).items():
            yield f"{name}: worst {quantity}, {unit}", errors[quantity].max(), target
        if (folder / "answers" / "two_tone.csv").exists():
            yield f"{name}: IM3, dB rms", rivals.im3_error(result, folder), "< 2"
