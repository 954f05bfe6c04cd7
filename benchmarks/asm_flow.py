"""The ASM-HEMT flow: time and memory, held-out and corrupted data, and seeded random devices."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import fitter
from benchmarks.common import DATA, Row, command, skipped
from fitter._base.output import write_files
from fitter._demo.asm_hemt import generate
from fitter._engines.analyses.currents import Currents
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.ngspice import NgspiceEngine
from fitter._models.asm_hemt.circuit import extensions_of, transistor
from tests.asm_flow.random_devices import random_device

MEASURED = DATA / "measured" / "gan-4x50-dc"
_TABLE = "id_ig_from_mdl.csv"
_SEEDS = range(1, 9)
_CORRUPTIONS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "scaled by 0 to 2": lambda clean, random: clean * random.uniform(0, 2, len(clean)),
    "raised by 5 to 50 %": lambda clean, random: clean * random.uniform(1.05, 1.5, len(clean)),
    "replaced at random": lambda clean, random: random.uniform(0, 2 * clean.max(), len(clean)),
    "read as zero": lambda clean, random: 0 * clean,
}


def _speed(folder: Path) -> Iterator[Row]:
    for source in (MEASURED, DATA / "gan-8x100"):
        if not source.exists():
            yield skipped(source)
            continue
        seconds, memory = command("extract", source / "project.toml", "-o", folder / source.name)
        yield f"{source.name}: whole command, s", seconds, "< 60"
        yield f"{source.name}: peak memory, GB", memory, "< 2"


def _error(fitted_to: np.ndarray, judged_on: np.ndarray, folder: Path) -> float:
    """The rms error of Id in ngspice, in mA. Both tables have the columns vd, vg, id and ig."""
    np.savetxt(folder / _TABLE, fitted_to, delimiter=",", header="vd,vg,id,ig", comments="")
    result = fitter.extract(shutil.copyfile(MEASURED / "project.toml", folder / "project.toml"))
    bench = Bench(
        transistor(extensions_of(result.parameters)),
        judged_on[:, [1, 0]],
        np.full(len(judged_on), ROOM_TEMPERATURE),
        Currents(),
    )
    values = {name: parameter.value for name, parameter in result.parameters.items()}
    current = NgspiceEngine().run([Job(bench, values)]).responses[0][:, 1]
    return 1e3 * float(np.sqrt(np.mean((current - judged_on[:, 2]) ** 2)))


def _robustness(folder: Path) -> Iterator[Row]:
    clean = np.loadtxt(MEASURED / _TABLE, delimiter=",", skiprows=1)
    even = np.round(clean[:, 1] * 10) % 2 == 0
    for name, kept in (("even", even), ("odd", ~even)):
        error = _error(clean[kept], clean[~kept], folder)
        yield f"fitted on the {name} gate voltages: Id on the others, mA rms", error, "< 0.8"
    for seed, (name, corrupt) in enumerate(_CORRUPTIONS.items()):
        random, spoiled = np.random.default_rng(seed), clean.copy()
        wrong = random.random(len(clean)) < 0.25
        spoiled[wrong, 2] = corrupt(clean[wrong, 2], random)
        yield f"a quarter of Id {name}: against the clean data, mA rms", _error(spoiled, clean, folder), "< 1"


def _random_device(seed: int, folder: Path) -> list[float]:
    """Its errors, in the order of the rows of `_random_devices`."""
    device = random_device(seed, enhancement=seed % 2 == 1)
    write_files(folder, generate(device, seed).files)
    result = fitter.extract(folder / "project.toml")
    currents = [
        entry.metrics["id_rms_error"].value
        / np.loadtxt(folder / entry.file, delimiter=",", skiprows=2)[:, 2].max()
        for entry in result.measurements
        if entry.file.startswith(("idv", "pulsed"))
    ]
    errors = {
        kind: [
            error
            for entry in result.measurements
            if entry.kind == kind
            for error in entry.error_percent.values()
        ]
        for kind in ("cv", "s")
    }
    off = {name: abs(result.parameters[name].value / value - 1) for name, value in device.values.items()}
    return [
        100 * max(currents),
        max(errors["cv"]),
        float(np.mean(errors["s"])),
        100 * off["rth0"],
        1e3 * off["voff"] * abs(device.values["voff"]),
        100 * max(off["rtotalport1"], off["rtotalport2"]),
    ]


def _random_devices(folder: Path) -> Iterator[Row]:
    worst = np.max([_random_device(seed, folder) for seed in _SEEDS], axis=0)
    targets = {
        "Id, % rms of full scale": "< 0.3",
        "C-V, %": "< 2",
        "mean S error, %": "< 1.5",
        "RTH0, %": "< 10",
        "VOFF, mV": "< 50",
        "contact resistances, %": "< 1",
    }
    for (what, target), value in zip(targets.items(), worst, strict=True):
        yield (
            f"worst of {len(_SEEDS)} random devices, half of them enhancement mode: {what}",
            float(value),
            target,
        )


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        robustness = _robustness(folder) if MEASURED.exists() else ()
        return [*_speed(folder), *robustness, *_random_devices(folder)]
