"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Row = tuple[str, float, str]
"""What was measured, its value, and the target."""
NO_SHARED_DATA: Row = ("skipped: needs the reference data in ../shared/data", float("nan"), "")

T = TypeVar("T")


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
