"""A wafer of synthetic hemt22 dies on one worker and on two."""

import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil

import fitter
from benchmarks.common import Row
from fitter._base.output import write_files
from fitter._demo.hemt22 import EXTRINSIC, FREQUENCY, HOT, add_cold
from fitter._demo.synthetic import Example
from fitter._models.registry import BUILT_IN


def write_wafer(folder: Path, dies: int, frequency: np.ndarray = FREQUENCY) -> list[Path]:
    """Each die has pinch-off, forward and hot data; a thinner barrier raises its Cgs and gm together."""
    random, side, projects = np.random.default_rng(0), int(np.ceil(np.sqrt(dies))), []
    for number in range(dies):
        barrier, contacts = 1 + 0.04 * random.normal(size=2)
        factors = {"cgs": barrier, "gm": barrier, "rs": contacts, "rd": contacts}
        device = {name: value * factors.get(name, 1.0) for name, value in (EXTRINSIC | HOT).items()}
        example = Example("hemt22", seed=number)
        add_cold(example, device, frequency)
        example.add_sweep("hot.s2p", BUILT_IN["hemt22"].circuit({}), device, frequency, vgs=-2.0, vds=20.0)
        projects.append(folder / f"x{number % side}_y{number // side}" / "project.toml")
        write_files(projects[-1].parent, example.files)
    return projects


def _timed(projects: list[Path], output: Path, jobs: int) -> tuple[float, list[float], int]:
    """Seconds; the MB of this process and all below it after each die; and how many dies failed."""
    own, megabytes = psutil.Process(), []

    def sample(activity: str, done: int, total: int) -> None:
        try:
            megabytes.append(
                sum(item.memory_info().rss for item in (own, *own.children(recursive=True))) / 1e6
            )
        except psutil.NoSuchProcess:  # a simulator that has just retired
            return

    began = time.perf_counter()
    done = fitter.batch(projects, output, jobs=jobs, progress=sample)
    return time.perf_counter() - began, megabytes, len(done.failed) + len(done.poor)


def run(dies: int = 200) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        projects = write_wafer(folder / "wafer", dies)
        alone, _, _ = _timed(projects, folder / "one", 1)
        paired, megabytes, bad = _timed(projects, folder / "two", 2)
        rerun, _, _ = _timed(projects, folder / "two", 2)
        disk = sum(path.stat().st_size for path in (folder / "two").rglob("*") if path.is_file()) / 1e6
    quarter = max(len(megabytes) // 4, 1)
    early, late = median(megabytes[quarter : 2 * quarter]), median(megabytes[-quarter:])
    return [
        (f"{dies} dies, one worker (s)", alone, ""),
        (f"{dies} dies, two workers (s)", paired, ""),
        ("two workers against one (times as fast)", alone / paired, "at least 1.7"),
        ("memory of all processes, two workers (MB)", max(megabytes), ""),
        ("memory, last quarter against second (ratio)", late / early, "at most 1.1"),
        ("dies failed or poorly fitted", bad, "0"),
        ("rerun with nothing changed (s)", rerun, ""),
        ("output on disk (MB)", disk, ""),
    ]
