"""DC currents of the ASM-HEMT netlist and their Jacobian in 25 parameters, as one iteration of a fit needs them."""

from dataclasses import replace

import numpy as np

from benchmarks.common import Row, timed
from fitter._engines.analyses.currents import Currents
from fitter._engines.bench import Bench, Engine, Job
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._models.registry import BUILT_IN

VARIED = {
    "voff": -2.4, "nfactor": 1.1, "cdscd": 0.01, "eta0": 0.04, "vdscale": 6.0, "u0": 0.14, "ua": 2e-9, "ub": 3e-19,
    "vsat": 1.3e5, "thesat": 1.5, "delta": 2.2, "lambda": 0.003, "ute": -1.2, "kt1": 0.1, "rth0": 40.0, "rsc": 3e-4,
    "rdc": 3e-4, "vsataccs": 9e4, "ns0accs": 1e17, "ns0accd": 1e17, "u0accs": 0.15, "u0accd": 0.15, "utes": -1.5,
    "uted": -1.5, "mexpaccs": 2.3,
}  # fmt: skip


def run() -> list[Row]:
    grid = np.meshgrid(np.linspace(-4, 0.5, 19), np.linspace(0, 20, 81), indexing="ij")
    voltages = np.column_stack([axis.ravel() for axis in grid])
    bench = Bench(BUILT_IN["asm-hemt"].circuit({}), voltages, np.full(len(voltages), 25.0), Currents())
    job = Job(bench, VARIED, {name: abs(value) for name, value in VARIED.items()})
    nearby = replace(job, values={name: 1.01 * value for name, value in VARIED.items()})

    def iteration(engine: Engine) -> np.ndarray:
        return engine.run([job]).gradients()[0]

    compiled, times = CompiledEngine(), []
    for _ in range(5):
        compiled.run([nearby])  # the last iteration's solution, 1 % away in every parameter
        seconds, exact = timed(lambda: iteration(compiled))
        times.append(seconds)
    rows = [(f"compiled, {len(voltages)} points, s", min(times), "")]
    for workers, label, target in (
        (1, "one core, as the compiled engine uses", "at least 100"),
        (None, "all cores", ""),
    ):
        engine = NgspiceEngine(workers)
        seconds, differenced = timed(lambda: iteration(engine))  # noqa: B023
        rows.append(
            (f"ngspice finite differences on {label}: time as a multiple", seconds / min(times), target)
        )
    gap = np.abs(exact - differenced).max(axis=(1, 2)) / np.abs(exact).max(axis=(1, 2))
    return [
        *rows,
        ("difference between the two Jacobians, median over the parameters", float(np.median(gap)), ""),
    ]
