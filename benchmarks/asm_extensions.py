"""The extended ASM-HEMT card: its errors on biases that the fit never saw, and what it costs."""

import resource
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import skrf

import fitter
from benchmarks.common import DATA, Row, command, skipped
from fitter._base.output import write_files
from fitter._data.load import load
from fitter._data.measurement import Sweep
from fitter._data.spec import DataSpec
from fitter._demo.asm_hemt import generate
from tests.asm_flow import foreign
from tests.asm_flow.random_devices import trapping_device

MEASURED = DATA / "measured"
_SETS = {
    "fp1": ("fp1/FP1.mdif", "< 2.5, worst 3.5"),
    "phemt-208": ("phemt-208/dummy_SP_converted.csv", "< 2.5, worst 3.5"),
}
_SEEDS = range(101, 105)
_SPLITS = range(401, 405)  # drawn after the rules of the flow were fixed


def _percent(modelled: np.ndarray, measured: np.ndarray) -> float:
    return float(
        np.mean(100 * np.linalg.norm(modelled - measured, axis=0) / np.linalg.norm(measured, axis=0))
    )


def _errors(result: fitter.Result, unseen: Sequence[Sweep]) -> tuple[float, float]:
    """The mean S error and the Id error, in ngspice."""
    scattering, currents = [], []
    for sweep in unseen:
        vgs, vds = sweep.bias["vgs"], sweep.bias["vds"]
        s = fitter.simulate(result, vgs=vgs, vds=vds, frequency=sweep.frequency).networks[0].s
        scattering.append(_percent(s, sweep.s))
        currents.append([fitter.simulate(result, vgs=vgs, vds=vds).columns["id"][0], sweep.bias["id"]])
    return float(np.mean(scattering)), _percent(*np.transpose(currents))


def _left_out(sweeps: Sequence[Sweep], seed: int) -> tuple[float, float]:
    order, count = np.random.default_rng(seed).permutation(len(sweeps)), len(sweeps) // 4
    seen = [sweeps[index] for index in sorted(order[count:])]
    networks = [skrf.Network(f=item.frequency, f_unit="Hz", s=item.s, params=item.bias) for item in seen]
    return _errors(fitter.extract(networks, model="asm-hemt"), [sweeps[index] for index in order[:count]])


def _rows(what: str, errors: Sequence[tuple[float, float]], target: str) -> Iterator[Row]:
    for name, values, limit in zip(("S", "Id"), np.transpose(errors), (target, "< 1"), strict=True):
        yield f"{what}: {name} error, mean of {len(values)}, %", float(values.mean()), limit
        yield f"{what}: {name} error, worst, %", float(values.max()), limit


def _measured(folder: Path) -> Iterator[Row]:
    for source in (*(file for file, _ in _SETS.values()), "hemt-citi/multi_dim_sweep.citi", "hemt-mdm"):
        if not (MEASURED / source).exists():
            yield skipped(MEASURED / source)
            continue
        name, before = source.partition("/")[0], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        seconds, memory = command("extract", MEASURED / source, "--model", "asm-hemt", "-o", folder)
        sweeps = [
            entry for entry in fitter.Result.load(folder / "result.json").measurements if entry.kind == "s"
        ]
        yield (
            f"{name}: S error over all biases, %",
            float(np.mean([e.mean_error_percent or 0 for e in sweeps])),
            "",
        )
        yield f"{name}: whole command, s", seconds, "< 60" * (name in _SETS)
        yield f"{name}: processor time, s", sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, ""
        yield f"{name}: peak memory, GB", memory, "< 2"
    for name, (file, target) in _SETS.items():
        if not (MEASURED / file).exists():
            continue
        data = [
            item for item in load([DataSpec(file=file)], MEASURED).measurements if isinstance(item, Sweep)
        ]
        yield from _rows(
            f"{name}, a random quarter left out", [_left_out(data, seed) for seed in _SPLITS], target
        )


def _dispersive(seed: int, folder: Path) -> tuple[float, float]:
    device, relaxed = foreign.TanhFet(seed, dispersion=2.5), 0.5 * (seed % 2)
    order, count = np.random.default_rng(seed).permutation(len(foreign.BIASES)), len(foreign.BIASES) // 4
    unseen, seen = ([foreign.BIASES[index] for index in part] for part in (order[:count], order[count:]))
    write_files(folder, foreign.dispersive(device, unseen, (), relaxed).files)
    sweeps = load([DataSpec(file="sweeps.csv")], folder).measurements
    write_files(folder, foreign.dispersive(device, seen, foreign.SPOTS, relaxed).files)
    return _errors(
        fitter.extract(folder / "project.toml"), [item for item in sweeps if isinstance(item, Sweep)]
    )


def _fourth_quiescent_point(seed: int, folder: Path) -> float:
    device = trapping_device(seed, taucap=(3e-8, 3e-7, 3e-6, 3e-5)[seed % 4])
    write_files(folder, generate(device, seed, ["output", "lag"]).files)
    off = device.values["voff"]
    modelled, expected = (
        fitter.simulate(
            card, model="asm-hemt", vgs=[off + 1, 0], vds="0:24:1", vgq=off + 0.5, vdq=15
        ).columns["id"]
        for card in (fitter.extract(folder / "project.toml"), device.values)
    )
    return _percent(modelled, expected)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _measured(folder)
        errors = [_dispersive(seed, folder) for seed in _SEEDS]
        yield from _rows("dispersive devices, a random quarter left out", errors, "< 3.5")
        worst = max(_fourth_quiescent_point(seed, folder) for seed in _SEEDS)
        yield f"Id from a fourth quiescent point, worst of {len(_SEEDS)} devices, %", worst, "< 1"
