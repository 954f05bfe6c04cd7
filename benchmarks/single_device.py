"""One device with cold and hot data: hemtfit against lmfit with finite differences around three simulators.

Each baseline is handed hemtfit's analytic start values, scaling and bounds for free, fits the same elements, simulates
only the sweeps that a changed parameter bears on, and stops as soon as its error is hemtfit's.
hemtfit's own time covers its whole `extract`: start values, fit, error bars and the check in ngspice.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import lmfit
import numpy as np
import skrf
from skrf.circuit import Circuit
from skrf.network import y2s

import fitter
from benchmarks.common import Row, timed
from fitter._data.load import from_networks
from fitter._demo.hemt22 import EXTRINSIC, HOT, cold_states
from fitter._demo.synthetic import Example
from fitter._engines import ngspice_worker
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice_process import Deck
from fitter._fitting.runner import Runner
from fitter._fitting.step import State
from fitter._models.registry import BUILT_IN

FREQUENCY = np.linspace(2e8, 4.02e10, 201)
JW = 2j * np.pi * FREQUENCY
_SAME_ERROR = 1.001
Simulator = Callable[[Mapping[str, float]], np.ndarray]


def _intrinsic(p: Mapping[str, float]) -> list[np.ndarray]:
    """Y11, Y12, Y21 and Y22."""
    gate, drain = p["ggsf"] + JW * p["cgs"], p["ggdf"] + JW * p["cgd"]
    charging, across = 1 / (1 + p["ri"] * gate), drain / (1 + p["rgd"] * drain)
    gain = p["gm"] * np.exp(-JW * p["tau"]) * charging
    return [gate * charging + across, -across, gain - across, p["gds"] + JW * p["cds"] + across]


def by_numpy(p: Mapping[str, float]) -> np.ndarray:
    """Each matrix is four plain arrays, and each inverse is in closed form."""

    def inverse(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> list[np.ndarray]:
        scale = 1 / (a * d - b * c)
        return [d * scale, -b * scale, -c * scale, a * scale]

    def add(m: list[np.ndarray], first: Any, second: Any, common: Any, sign: int) -> list[np.ndarray]:
        shared = sign * common
        return [m[0] + first + common, m[1] + shared, m[2] + shared, m[3] + second + common]

    z = add(inverse(*_intrinsic(p)), p["rg"], p["rd"], p["rs"], 1)
    y = add(inverse(*z), JW * p["cpgi"], JW * p["cpdi"], JW * p["cgdi"], -1)
    z = add(inverse(*y), JW * p["lg"], JW * p["ld"], JW * p["ls"], 1)
    a, b, c, d = add(inverse(*z), JW * p["cpga"], JW * p["cpda"], JW * p["cgda"], -1)
    a, b, c, d = inverse(0.5 + 25 * a, 25 * b, 25 * c, 0.5 + 25 * d)
    return np.stack([a - 1, b, c, d - 1], axis=-1).reshape(-1, 2, 2)


def by_scikit_rf(p: Mapping[str, float]) -> np.ndarray:
    grid = skrf.Frequency.from_f(FREQUENCY, unit="Hz")
    # The intrinsic FET is one three-port, as Circuit has no controlled source.
    y = np.stack(_intrinsic(p), axis=-1).reshape(-1, 2, 2)
    floating = np.array([[1, 0], [0, 1], [-1, -1]])
    fet = skrf.Network(frequency=grid, s=y2s(floating @ y @ floating.T), name="fet")
    nodes = {"g": [(Circuit.Port(grid, "gate"), 0)], "d": [(Circuit.Port(grid, "drain"), 0)]}
    nodes |= {
        "s": [(Circuit.Ground(grid, "ground"), 0)],
        "gi": [(fet, 0)],
        "di": [(fet, 1)],
        "si": [(fet, 2)],
    }
    wiring = "cpga g s,cpda d s,cgda g d,lg g g1,ld d d1,ls s s1,"
    wiring += "cpgi g1 s1,cpdi d1 s1,cgdi g1 d1,rg g1 gi,rd d1 di,rs s1 si"
    for name, *ends in map(str.split, wiring.split(",")):
        z = {"r": p[name] + 0 * JW, "l": JW * p[name], "c": 1 / (JW * max(p[name], 1e-24))}[name[0]]
        element = Circuit.SeriesImpedance(grid, z, name)
        for port, node in enumerate(ends):
            nodes.setdefault(node, []).append((element, port))
    return np.asarray(Circuit(list(nodes.values())).s_external)


def pyspice() -> Simulator:
    """One live ngspice in this process, as fast as PySpice goes."""
    ngspice, bench = (
        ngspice_worker.start(),
        Bench(BUILT_IN["hemt22"].circuit({}), None, np.array([25.0]), Scattering(FREQUENCY)),
    )

    def in_process(deck: Deck) -> list[list[np.ndarray]]:
        return ngspice_worker.simulate(ngspice, deck.text, deck.analyses, deck.vectors)[0]

    def run(p: Mapping[str, float]) -> np.ndarray:
        return bench.analysis.simulate(Job(bench, p), np.array([0]), in_process)[0]

    return run


def _baseline(networks: list[skrf.Network], simulator: Simulator, goal: float) -> Callable[[], float]:
    """A fit that ends at the mean error `goal`, in percent, or wherever it converges; it gives its error."""
    plan = BUILT_IN["hemt22"].plan(from_networks(networks).measurements, {})
    runner = Runner(State(plan.card, plan.cases, CompiledEngine()))
    for step in (step for step in plan.steps if not step.free):
        runner.run(step)
    card = plan.card
    links = [case.keys(card) for case in plan.cases]
    keys = list(dict.fromkeys(key for link in links for key in link.values()))
    parameters = lmfit.Parameters()
    for index, key in enumerate(keys):
        parameters.add(
            f"x{index}",
            card[key].value / card[key].size,
            min=card[key].min / card[key].size,
            max=card[key].max / card[key].size,
        )

    norms = [np.linalg.norm(data.s, axis=0) for data in networks]
    slots = [[(name, keys.index(key), card[key].size) for name, key in link.items()] for link in links]

    @lru_cache(maxsize=4 * len(keys))
    def sweep_misfit(index: int, values: tuple[float, ...]) -> np.ndarray:
        model = simulator(dict(zip(links[index], values, strict=True)) | dict(plan.cases[index].fixed))
        return (model - networks[index].s) / norms[index]

    def misfits(scaled: lmfit.Parameters) -> np.ndarray:
        x = [item.value for item in scaled.values()]
        parts = (
            sweep_misfit(index, tuple(x[at] * size for _, at, size in each))
            for index, each in enumerate(slots)
        )
        return np.concatenate(list(parts)).ravel().view(float)

    def error(residual: np.ndarray) -> float:
        return float(100 * np.linalg.norm(residual.view(complex).reshape(len(slots), -1, 4), axis=1).mean())

    def fit() -> float:
        sweep_misfit.cache_clear()
        reached = []

        def is_done(_: lmfit.Parameters, evaluation: int, residual: np.ndarray) -> bool:
            if evaluation % len(keys) == 0:
                reached.append(error(residual))
            return bool(reached) and reached[-1] <= goal

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lmfit.minimize(misfits, parameters, "least_squares", ftol=1e-7, iter_cb=is_done, calc_covar=False)
        return min(reached)

    return fit


def run() -> list[Row]:
    device, example = EXTRINSIC | HOT, Example("hemt22")
    states = [*cold_states(device).values(), (device, {"vgs": -2.0, "vds": 20.0})]
    networks = [
        skrf.Network(f=FREQUENCY, f_unit="Hz", s=example.noisy(by_numpy(values)), params=bias)
        for values, bias in states
    ]
    seconds, result = timed(partial(fitter.extract, networks, model="hemt22"), repeats=4)
    error = float(np.mean([entry.mean_error_percent or 0.0 for entry in result.measurements]))
    rows = [("hemtfit, s", seconds, ""), ("hemtfit, mean error in %", error, "")]
    for name, simulator, repeats, target in (
        ("PySpice", pyspice(), 1, "at least 10"),
        ("scikit-rf Circuit", by_scikit_rf, 1, "at least 20"),
        ("hand-written NumPy", by_numpy, 4, "aim: 3"),
    ):
        theirs, their_error = timed(_baseline(networks, simulator, _SAME_ERROR * error), repeats)
        if their_error > _SAME_ERROR * error:
            raise RuntimeError(
                f"{name} ended at {their_error:.4f} %, and hemtfit at {error:.4f} %: no ratio holds"
            )
        rows.append((f"{name} + lmfit: time as a multiple of hemtfit's", theirs / seconds, target))
    return rows
