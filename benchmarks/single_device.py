"""One device with cold and hot data: hemtfit against lmfit with finite differences around three simulators.

Each baseline is handed hemtfit's analytic start values, scaling and bounds for free, and fits the same elements.
hemtfit's own time covers its whole `extract`: start values, fit, error bars and the check in ngspice.
"""

import warnings
from collections.abc import Callable, Mapping
from functools import partial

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
from fitter._models.network import pi, tee
from fitter._models.registry import BUILT_IN

FREQUENCY = np.linspace(2e8, 4.02e10, 201)
JW = 2j * np.pi * FREQUENCY
Simulator = Callable[[Mapping[str, float]], np.ndarray]


def _intrinsic(p: Mapping[str, float]) -> np.ndarray:
    gate = p["ggsf"] + JW * p["cgs"]
    y = pi(
        1 / (p["ri"] + 1 / gate), p["gds"] + JW * p["cds"], 1 / (p["rgd"] + 1 / (p["ggdf"] + JW * p["cgd"]))
    )
    y[:, 1, 0] += p["gm"] * np.exp(-JW * p["tau"]) / (1 + p["ri"] * gate)
    return y


def by_numpy(p: Mapping[str, float]) -> np.ndarray:
    inv, one = np.linalg.inv, np.eye(2)
    y = inv(inv(_intrinsic(p)) + tee(p["rg"], p["rd"], p["rs"])) + pi(
        JW * p["cpgi"], JW * p["cpdi"], JW * p["cgdi"]
    )
    y = inv(inv(y) + tee(JW * p["lg"], JW * p["ld"], JW * p["ls"])) + pi(
        JW * p["cpga"], JW * p["cpda"], JW * p["cgda"]
    )
    return 2 * inv(one + 50 * y) - one


def by_scikit_rf(p: Mapping[str, float]) -> np.ndarray:
    grid = skrf.Frequency.from_f(FREQUENCY, unit="Hz")
    # The intrinsic FET is one three-port, as Circuit has no controlled source.
    floating = np.array([[1, 0], [0, 1], [-1, -1]])
    fet = skrf.Network(frequency=grid, s=y2s(floating @ _intrinsic(p) @ floating.T), name="fet")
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


def _baseline(networks: list[skrf.Network], simulator: Simulator) -> Callable[[], float]:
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

    def misfits(scaled: lmfit.Parameters) -> np.ndarray:
        values = {key: item.value * card[key].size for key, item in zip(keys, scaled.values(), strict=True)}
        models = [
            simulator({name: values[key] for name, key in link.items()} | dict(case.fixed))
            for case, link in zip(plan.cases, links, strict=True)
        ]
        return np.array(
            [
                (model - data.s) / np.linalg.norm(data.s, axis=0)
                for model, data in zip(models, networks, strict=True)
            ]
        )

    def fit() -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            best = lmfit.minimize(
                lambda scaled: misfits(scaled).ravel().view(float), parameters, "least_squares", ftol=1e-5
            )
        return float(100 * np.linalg.norm(misfits(best.params), axis=1).mean())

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
    for name, simulator, target in (
        ("PySpice", pyspice(), "at least 10"),
        ("scikit-rf Circuit", by_scikit_rf, "at least 20"),
        ("hand-written NumPy", by_numpy, "aim: above 1"),
    ):
        theirs, their_error = timed(_baseline(networks, simulator))
        rows.append((f"{name} + lmfit: time as a multiple of hemtfit's", theirs / seconds, target))
        rows.append(
            (f"{name} + lmfit: error as a multiple of hemtfit's", their_error / error, "1.00 or more")
        )
    return rows
