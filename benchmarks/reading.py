"""How long reading and checking a large file takes, against `numpy.loadtxt` on the same numbers."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Row
from fitter._data.load import load
from fitter._data.spec import DataSpec

_ROW_BYTES = 140
_SWEEP_POINTS = 400


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _files(megabytes: float) -> dict[str, str]:
    """One multi-bias two-port measurement in each format, and its bare numbers."""
    sweeps = int(megabytes * 1e6 / _ROW_BYTES / _SWEEP_POINTS)
    frequency = np.linspace(1e8, 4e10, _SWEEP_POINTS)
    pairs = [
        [f"{np.cos(f / k) / 2:.8e} {np.sin(f / k) / 2:.8e}" for k in (1e10, 2e10, 3e10, 4e10)]
        for f in frequency
    ]
    cells = [" ".join(row) for row in pairs]
    rows = [f"{f:.8e} {values}\n" for f, values in zip(frequency, cells, strict=True)]
    block, entries = "".join(rows), [(1, 1), (1, 2), (2, 1), (2, 2)]
    biases = [f"{-n / 1000:.3f}" for n in range(sweeps)]
    parts = " ".join(f"R:S({i},{j}) I:S({i},{j})" for i, j in entries)
    typed = " ".join(f"S[{i},{j}](complex)" for i, j in entries)
    wrapped = "".join(f"{f:.8e} {a} {b}\n{c} {d}\n" for f, (a, b, c, d) in zip(frequency, pairs, strict=True))
    citi = f"CITIFILE A.01.01\nVAR vg MAG {sweeps}\nVAR freq MAG {_SWEEP_POINTS}\n"
    citi += "".join(f"DATA S[{i},{j}] RI\n" for i, j in entries)
    citi += "".join(
        f"SEG_LIST_BEGIN\nSEG {span}\nSEG_LIST_END\n" for span in (f"0 1 {sweeps}", "1e8 4e10 400")
    )
    arrays = ("".join(row[k].replace(" ", ",") + "\n" for row in pairs) for k in range(4))
    csv = f"vgs,f,{','.join(f's{i}{j}_re,s{i}{j}_im' for i, j in entries)}\n"
    return {
        "bare": block * sweeps,
        "Touchstone.s2p": "# Hz S RI R 50\n"
        + "".join(f"{10**9 + n} {cells[0]}\n" for n in range(sweeps * _SWEEP_POINTS)),
        "MDIF.mdf": "".join(f"VAR vg = {vg}\nBEGIN s\n% freq(real) {typed}\n{wrapped}END\n" for vg in biases),
        "MDM.mdm": "".join(f"BEGIN_DB\nICCAP_VAR vg {vg}\n#freq {parts}\n{block}END_DB\n" for vg in biases),
        "CITI.cti": citi + "".join(f"BEGIN\n{array * sweeps}END\n" for array in arrays),
        "CSV.csv": csv + "".join(f"{vg} {row}" for vg in biases for row in rows).replace(" ", ","),
    }


def _times(megabytes: float) -> dict[str, float]:
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _files(megabytes).items():
            (path := Path(folder) / name).write_text(text)
            work = (
                partial(np.loadtxt, path)
                if name == "bare"
                else partial(load, [DataSpec(file=name)], path.parent)
            )
            times[path.stem] = _seconds(work)
            path.unlink()
    return times


def run(megabytes: float = 100) -> list[Row]:
    small, large = _times(megabytes / 4), _times(megabytes)
    baseline = large.pop("bare")
    rows = [
        (
            f"{name}, {megabytes:g} MB in {seconds:.1f} s, against numpy.loadtxt",
            seconds / baseline,
            "under 10",
        )
        for name, seconds in large.items()
    ]
    growth = sum(large.values()) / sum(small[name] for name in large) / 4
    return [*rows, ("time for each byte, at four times the size", growth, "under 1.5")]
