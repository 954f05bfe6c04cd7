"""The compiled engine against ngspice, and its derivatives against finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from fitter._circuit.circuit import parse_circuit, shipped_circuit
from fitter._circuit.equations import equations
from fitter._engines.analyses.currents import Currents
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._models.registry import BUILT_IN
from tests.support import ac_job

UNEVEN = np.concatenate([[1e7, 3.3e7], np.linspace(1e8, 2e9, 20), np.geomspace(2.5e9, 4e10, 25)])
GATES_AND_DRAIN = ("g1", "g2", "d")
LINEAR = {
    "hemt22": lambda: BUILT_IN["hemt22"].circuit({}),
    "hfet": lambda: BUILT_IN["hfet-switch"].circuit({}),
    "one gate": lambda: BUILT_IN["multigate-switch"].circuit({"gates": 1}),
    "five gates": lambda: BUILT_IN["multigate-switch"].circuit({"gates": 5}),
    "switch as shipped": lambda: shipped_circuit("multigate_switch.lib", "multigate_switch", ("d", "s")),
    "dual gate": lambda: shipped_circuit("dual_gate.lib", "dual_gate", GATES_AND_DRAIN),
    "forward": lambda: shipped_circuit("dual_gate.lib", "dual_gate_forward", GATES_AND_DRAIN),
    "pinched": lambda: shipped_circuit("dual_gate.lib", "dual_gate_pinched", GATES_AND_DRAIN),
    "inductor": lambda: shipped_circuit("inductor.lib", "inductor", ("a", "b")),
}
ASM = {
    "voff": -2.6, "u0": 0.13, "ua": 2e-9, "eta0": 0.03, "thesat": 1.4, "rth0": 40.0, "ute": -1.0, "rsc": 3e-4,
    "ns0accd": 1.2e17, "lambda": 0.003, "cgso": 3e-10, "cgdo": 1.5e-10, "cj0": 1e-10, "aj": 2.0, "lg": 3e-11,
    "igsdio": 5.0, "njgs": 2.4, "rtotalport1": 0.7, "rtotalport2": 0.5,
}  # fmt: skip


def asm_job(frequency=None, points=(7, 9)):
    circuit = BUILT_IN["asm-hemt"].circuit({})
    grid = np.meshgrid(np.linspace(-4, 1, points[0]), np.linspace(-1.1, 20, points[1]), indexing="ij")
    voltages = np.column_stack([axis.ravel() for axis in grid])
    temperature = np.where(np.arange(len(voltages)) % 2, 125.0, -40.0)
    sizes = {name: abs(value) for name, value in ASM.items()}
    analysis = Currents() if frequency is None else Scattering(frequency)
    return Job(Bench(circuit, voltages, temperature, analysis), {**ASM, "gatemod": 1}, sizes)


def responses(job):
    return [engine.run([job]).responses[0] for engine in (CompiledEngine(), NgspiceEngine())]


def assert_exact_gradient(job):
    engine = CompiledEngine()
    answer = engine.run([job])
    size = np.abs(answer.responses[0]).max()
    for exact, (name, scale) in zip(answer.gradients()[0], job.varied.items(), strict=True):
        moved = [
            replace(job, values={**job.values, name: job.values[name] + sign * 1e-5 * scale})
            for sign in (1, -1)
        ]
        up, down = (engine.run([item]).responses[0] for item in moved)
        assert (
            np.abs(exact * scale - (up - down) / 2e-5).max()
            < 1e-5 * np.abs(exact * scale).max() + 2e-8 * size
        ), name


def random_network(seed):
    """Every kind of linear element that the compiled engine knows, between random nodes."""
    random = np.random.default_rng(seed)
    pins = [f"p{port}" for port in range(random.integers(1, 5))]
    nodes = [*pins, *(f"n{index}" for index in range(random.integers(2, 7)))]
    values, lines = {}, []

    def value(typical):
        name = f"k{len(values)}"
        values[name] = float(typical * 10 ** random.uniform(-1, 1))
        return f"{{{name}}}"

    def pair():
        return " ".join(random.choice([*nodes, "ref"], 2, replace=False))

    def through_resistor(name):
        first, second = pair().split()
        lines.append(f"R{name} {name}m {second} {value(30)}")
        return f"{first} {name}m"

    lines += [f"R{node} {node} ref {value(300)}" for node in nodes]
    for k in range(2):
        lines += [
            f"C{k} {pair()} {value(1e-13)}",
            f"Ra{k} {pair()} {value(100)}",
            f"G{k} {pair()} {pair()} {value(2e-3)}",
        ]
        for letter, tail in (
            ("L", value(1e-9)),
            ("V", "0"),
            ("E", f"{pair()} {value(0.1)}"),
            ("H", f"V0 {value(3)}"),
        ):
            terminals = through_resistor(f"{letter}{k}")
            lines.append(f"{letter}{k} {terminals} {tail}")
    ends = through_resistor("ta"), through_resistor("tb")
    lines += [
        f"F1 {pair()} V1 {value(0.1)}",
        f"K1 L0 L1 {value(0.05)}",
        f"B1 {pair()} I={value(1e-3)}*v({nodes[-1]},ref)",
    ]
    lines.append(f"T1 {' '.join(ends)} z0={value(50)} td={value(5e-12)}")
    defaults = " ".join(f"{name}={number!r}" for name, number in values.items())
    return parse_circuit("\n".join([f".subckt random {' '.join(pins)} ref {defaults}", *lines, ".ends"]))


@pytest.mark.parametrize("name", LINEAR)
def test_shipped_linear_netlists(name):
    job = ac_job(LINEAR[name](), UNEVEN, varied=True)
    compiled, ngspice = responses(job)
    assert np.abs(compiled - ngspice).max() < 1e-9
    assert_exact_gradient(job)


@pytest.mark.parametrize("seed", range(20))
def test_random_linear_networks(seed):
    job = ac_job(random_network(seed), UNEVEN, varied=True)
    compiled, ngspice = responses(job)
    assert np.abs(compiled - ngspice).max() < 1e-9
    if seed < 4:
        assert_exact_gradient(job)


@pytest.mark.parametrize("frequency", [None, np.array([1e8, 1e9, 2e10])], ids=["dc", "s"])
def test_asm_hemt(frequency):
    job = asm_job(frequency, (5, 5))
    compiled, ngspice = responses(job)
    assert np.abs(compiled - ngspice).max() < 1e-5 * np.abs(ngspice).max()
    assert_exact_gradient(job)


def test_a_large_batch_equals_its_points_alone():
    """A large batch is solved by sparse elimination, and a small one at first by LAPACK."""
    job = asm_job(points=(21, 21))
    whole = CompiledEngine().run([job])
    rows = slice(None, None, 23)
    few = replace(job.bench, voltages=job.bench.voltages[rows], temperature=job.bench.temperature[rows])
    part = CompiledEngine().run([replace(job, bench=few)])
    assert whole.responses[0][rows] == pytest.approx(part.responses[0], rel=1e-8, abs=1e-12)
    sizes = np.array(list(job.varied.values()))[:, None, None]
    assert whole.gradients()[0][:, rows] * sizes == pytest.approx(
        part.gradients()[0] * sizes, rel=1e-6, abs=1e-10
    )


def test_rounded_frequencies_are_simulated_as_written():
    rounded = [float(f"{frequency:.6g}") for frequency in np.linspace(0.25e9, 50e9, 100)]
    compiled, ngspice = responses(ac_job(LINEAR["hemt22"](), rounded))
    assert np.abs(compiled - ngspice).max() < 3e-6


def test_ngspice_differences_match_the_exact_derivatives():
    job = ac_job(LINEAR["inductor"](), np.linspace(1e9, 1e10, 10), varied=True)
    exact, differenced = (engine.run([job]).gradients()[0] for engine in (CompiledEngine(), NgspiceEngine()))
    for one, other in zip(exact, differenced, strict=True):
        assert np.abs(one - other).max() < 1e-3 * np.abs(one).max()


def test_a_bias_with_no_solution_is_nan_and_spares_the_rest():
    circuit = parse_circuit(".subckt a p n\nB1 x n I=v(x,n)*v(x,n)+v(x,n)+v(p,n)\nG1 p n x n 1\n.ends")
    job = Job(Bench(circuit, np.array([[-2.0], [5.0], [-6.0]]), np.full(3, 25.0), Currents()), {})
    currents = CompiledEngine().run([job]).responses[0][:, 0]
    assert np.isnan(currents[1])
    assert currents[[0, 2]] == pytest.approx([1.0, 2.0])


def test_a_circuit_still_compiles_after_many_others():
    circuit = parse_circuit(".subckt a p n r=150\nR1 p n {r}\n.ends")
    CompiledEngine().run([Job(Bench(circuit, np.ones((1, 1)), np.array([25.0]), Currents()), {})])
    equations.cache_clear()
    assert CompiledEngine().run([ac_job(circuit, [1e9])]).responses[0].item() == pytest.approx(0.5)
