"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

DATA = Path(os.environ.get("HEMTFIT_DATA") or Path(__file__).parents[2] / "shared" / "data").resolve()
Row = tuple[str, float, str]
"""What was measured, its value, and the target."""

T = TypeVar("T")


def skipped(path: Path) -> Row:
    """The row that stands for the figures of a data set that is not there."""
    return f"skipped: {path.relative_to(DATA)} is not in the folder given as --data", float("nan"), ""


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest wall time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def command(*arguments: str | Path) -> tuple[float, float]:
    """The wall time of a whole `hemtfit` command, and its largest process in GB."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "fitter", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"hemtfit {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e6
