"""Power switches: a measured one, and random ones sampled like a datasheet."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fitter
from benchmarks.common import DATA, Row, command, skipped
from fitter._base.output import write_files
from fitter._demo import power
from tests.asm_flow import datasheets, foreign
from tests.asm_flow.stock import Stock
from tests.support import error_percent

_EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "double_pulse.py"
_SEEDS = range(101, 105)


def _switches(folder: Path, bus: float, load: float) -> bool:
    """Whether the double-pulse transient converges, with ngspice's default options."""
    arguments = [str(folder / "model.lib"), "-o", str(folder), "--vbus", str(bus), "--current", str(load)]
    return subprocess.run([sys.executable, _EXAMPLE, *arguments], capture_output=True).returncode == 0


MEASURED = DATA / "measured" / "gan-650v"


def _measured(folder: Path) -> Iterator[Row]:
    files = [MEASURED / name for name in ("output_pulsed.csv", "cv_100khz.csv")]
    yield (
        "gan-650v: whole command, s",
        command("extract", *files, "--model", "asm-hemt", "-o", folder)[0],
        "< 60",
    )
    result = fitter.Result.load(folder / "result.json")
    for name, error in (item for entry in result.measurements for item in entry.error_percent.items()):
        yield (
            f"gan-650v: {name}, %",
            error,
            {"id": "< 2.5", "ciss": "< 6", "coss": "< 3", "crss": "< 5"}[name],
        )
    yield "gan-650v: voff, V", result.parameters["voff"].value, "1.2 to 1.9"
    yield "gan-650v: the double pulse converges", float(_switches(folder, 400, 20)), "1"


def _random(folder: Path) -> Iterator[Row]:
    own, others = [power.random_switch(seed) for seed in _SEEDS], [foreign.PowerFet(seed) for seed in _SEEDS]
    examples = [*(power.generate(switch, 1) for switch in own), *map(foreign.datasheet, others)]
    worst, converged = {"pulsed": 0.0, "cv": 0.0}, 0
    for example in examples:
        write_files(folder, example.files)
        result = fitter.extract(folder / "project.toml", folder)
        for entry in (entry for entry in result.measurements if entry.kind in worst):
            worst[entry.kind] = max(worst[entry.kind], *entry.error_percent.values())
        # A load that drops 1 V
        converged += _switches(
            folder, result.metrics["vds_switched"].value, 1 / result.metrics["rds_on"].value
        )
    yield f"worst of {len(examples)} random switches: Id, %", worst["pulsed"], "< 1.5"
    yield f"worst of {len(examples)} random switches: capacitance, %", worst["cv"], "< 5"
    yield "double pulses that converge", converged, str(len(examples))


def _whole_datasheets(folder: Path) -> Iterator[Row]:
    """In ngspice transients of model.lib, against the devices' own equations."""
    worst: dict[str, list[float]] = {"total gate charge": [], "plateau voltage": [], "Zth": [], "Crss": []}
    for device in map(datasheets.ChargedFet, _SEEDS):
        write_files(folder, datasheets.datasheet(device, [(device.bus, device.load)]).files)
        result = fitter.extract(folder / "project.toml", folder)
        charge, vgs, corners = device.turn_on(device.bus, device.load)
        total, plateau = datasheets.gate_charge_test(
            folder / "model.lib", device.bus, device.load, charge[-1]
        )
        worst["total gate charge"].append(total / charge[-1])
        worst["plateau voltage"].append(plateau / vgs[corners[0]])
        times = datasheets.TIMES[::3]
        worst["Zth"] += list(datasheets.heating_test(folder / "model.lib", times) / device.zth(times))
        vds = np.linspace(0, 0.95 * device.rated, 60)
        crss = Stock(folder, result).capacitances([(0, each) for each in vds], 1e6)["cgd"]
        worst["Crss"].append(1 + error_percent(crss, device.capacitances(vds)["crss"]) / 100)
    for name, ratios in worst.items():
        error = 100 * float(np.abs(np.array(ratios) - 1).max())
        yield f"worst of {len(_SEEDS)} switches of another model: {name}, %", error, "< 5"


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield from _measured(Path(name)) if MEASURED.exists() else [skipped(MEASURED)]
        yield from _random(Path(name))
        yield from _whole_datasheets(Path(name))
