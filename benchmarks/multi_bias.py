"""The whole command on a measured device with 79 biases: against ngspice in the loop, and at ten times the biases."""

import re
import tempfile
from pathlib import Path

import fitter
from benchmarks.common import DATA, Row, command, skipped


def _tenfold(text: str) -> str:
    """Every block ten times, each copy at a gate voltage of its own."""
    blocks = text[text.index("VAR") :]

    def shifted(copy: int) -> str:
        return re.sub(
            r"(V1_SET\(real\) = )(\S+)", lambda match: f"{match[1]}{float(match[2]) + copy / 100}", blocks
        )

    return "\n".join(map(shifted, range(10)))


def run() -> list[Row]:
    file = DATA / "measured" / "fp1" / "FP1.mdif"
    if not file.exists():
        return [skipped(file)]
    with tempfile.TemporaryDirectory() as folder:

        def extract(source: Path, engine: str) -> tuple[float, float, float]:
            seconds, gigabytes = command(
                "extract", source, "--model", "hemt22", "--engine", engine, "-o", folder
            )
            return (
                seconds,
                gigabytes,
                fitter.Result.load(Path(folder, "result.json")).mean_error_percent or 0.0,
            )

        seconds, _, error = min(extract(file, "auto") for _ in range(2))
        Path(folder, "tenfold.mdif").write_text(_tenfold(file.read_text()))
        tenfold, gigabytes, _ = extract(Path(folder, "tenfold.mdif"), "auto")
        slow, _, slow_error = extract(file, "ngspice")
    return [
        ("fp1, whole command, s", seconds, "aim: about 10"),
        ("--engine ngspice: time as a multiple of that", slow / seconds, "at least 8"),
        ("--engine ngspice: error as a multiple of that", slow_error / error, "1.00 or more"),
        ("ten times the biases: time as a multiple", tenfold / seconds, "at most 12"),
        ("ten times the biases: memory, GB", gigabytes, "under 2"),
    ]
