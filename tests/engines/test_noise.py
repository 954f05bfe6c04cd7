"""Noise parameters against closed forms, and against noise figures from a stock ngspice."""

from dataclasses import replace

import numpy as np
import pytest

import fitter
from fitter._circuit.circuit import parse_circuit
from fitter._data.measurement import NoiseParameters, Sweep
from fitter._engines.analyses.noise import Noise
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._engines.ngspice import NgspiceEngine
from fitter._fitting.case import Case
from fitter._fitting.observables import noise_table
from tests.engines.test_agreement import assert_exact_gradient
from tests.support import ac_job, run_ngspice

FREQUENCY = np.array([5e8, 1e9, 2e9, 3e9, 4e9, 1.1e10, 2.6e10])
PASSIVE = """.subckt pad a b n params: r1=12 r2=180 l1=0.7n c1=0.4p
R1 a m {r1}
L1 m b {l1}
R2 m n {r2}
C1 b x {c1}
R3 x n 20
.ends"""
# The drain's noise comes from a side loop, and the delay line's termination is silent.
AMPLIFIER = """.subckt fet g d s params: rg=2 ri=3 rs=1 cgs=0.3p cgd=30f gm=60m gds=4m tau=1p tdrain=1800 lg=80p
Lg g g1 {lg}
Rg g1 gi {rg}
Cgs gi ci {cgs}
Ri ci si {ri}
Cgd gi d {cgd}
Rs si s {rs}
Rds d si {1/gds} noisy=0
Rloop loop s 1
Bnoise d si I=v(loop,s)*sqrt(gds*tdrain/(temper+273.15))
Ectl ctl s gi ci 1
Tctl ctl s late s z0=50 td={tau}
Rctl late s 50 noisy=0
Gm d si late s {gm}
.ends"""
BIASED = """.subckt stage g d s params: rg=20 rs=4 k=0.03 cgs=0.3p
Rg g gi {rg}
Cgs gi si {cgs}
Rs si s {rs}
Rload d s 900
Rsilent d s {500*(1+1e-3*temper)}
Bid d si I=k*v(gi,si)*v(gi,si)*tanh(v(d,si))
.ends"""
ENGINES = [CompiledEngine, NgspiceEngine]


def noise_job(text, temperature=25.0, voltages=None):
    job = ac_job(text, FREQUENCY, varied=True)
    temperature = np.full(1 if voltages is None else len(voltages), temperature)
    return replace(job, bench=Bench(job.bench.circuit, voltages, temperature, Noise(FREQUENCY)))


def noise_factor(parameters, impedance):
    nfmin_db, real, imaginary, rn = parameters.T
    best, source = real + 1j * imaginary, (impedance - 50) / (impedance + 50)
    excess = 4 * rn / 50 * abs(source - best) ** 2 / ((1 - abs(source) ** 2) * abs(1 + best) ** 2)
    return 10 ** (nfmin_db / 10) + excess


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("celsius", [16.85, 125.0])
def test_a_passive_network_adds_the_noise_of_its_loss(engine, celsius):
    """F = 1 + (1/Ga − 1)·T/T0, with Ga the available gain."""
    parameters = engine().run([noise_job(PASSIVE, celsius)]).responses[0][0]
    (s11, s12), (s21, s22) = (
        CompiledEngine().run([ac_job(PASSIVE, FREQUENCY)]).responses[0][0].transpose(1, 2, 0)
    )
    for impedance in (50, 10, 200, 20 + 60j, 90 - 40j):
        source = (impedance - 50) / (impedance + 50)
        output = s22 + s12 * s21 * source / (1 - s11 * source)
        gain = abs(s21) ** 2 * (1 - abs(source) ** 2) / (abs(1 - s11 * source) ** 2 * (1 - abs(output) ** 2))
        expected = 1 + (1 / gain - 1) * (celsius + 273.15) / 290
        assert noise_factor(parameters, impedance) == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(("ohms", "henries"), [(50, 0), (8, 1e-9), (300, 0), (40, 6e-9)])
def test_noise_figures_are_those_of_a_stock_ngspice(ohms, henries):
    parameters = CompiledEngine().run([noise_job(AMPLIFIER, 16.85)]).responses[0][0, 1:5]
    bench = [f"Vin in 0 dc 0 ac 1\nRin in m {ohms}\nLin m g {henries}\nX1 g d 0 fet\nRl d 0 70 noisy=0"]
    control = ["noise v(d) Vin lin 4 1e9 4e9", "setplot noise1", "wrdata table inoise_spectrum"]
    density = run_ngspice([AMPLIFIER, *bench, ".temp 16.85", ".control", *control, ".endc"])[:, 1]
    stock = density**2 / (4 * 1.380649e-23 * 290 * ohms)
    ours = noise_factor(parameters, ohms + 2j * np.pi * FREQUENCY[1:5] * henries)
    assert 10 * np.log10(ours) == pytest.approx(10 * np.log10(stock), abs=1e-4)


@pytest.mark.parametrize(
    "job",
    [noise_job(AMPLIFIER, 85.0), noise_job(BIASED, voltages=np.array([[0.8, 3.0], [1.5, 0.7]]))],
    ids=["linear", "biased"],
)
def test_the_engines_agree_and_the_gradient_is_exact(job):
    compiled, ngspice = (engine().run([job]).responses[0] for engine in ENGINES)
    assert compiled == pytest.approx(ngspice, rel=1e-5, abs=1e-6)
    assert_exact_gradient(job)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lossless_network_has_no_noise(engine):
    job = noise_job(".subckt lc a b n\nL1 a b 1n\nC1 b n 1p\n.ends")
    assert engine().run([job]).responses[0] == pytest.approx(0, abs=1e-9)


def test_a_sweeps_noise_rows_are_the_data_of_a_case():
    circuit = parse_circuit(AMPLIFIER)
    true = CompiledEngine().run([noise_job(AMPLIFIER, 60.0)]).responses[0][0].T
    noise = NoiseParameters(
        frequency=FREQUENCY, nfmin_db=true[0], gamma_opt=true[1] + 1j * true[2], rn=true[3]
    )
    sweep = Sweep(
        file="a", frequency=FREQUENCY[:1], s=np.zeros((1, 2, 2)), bias={"temperature": 60}, noise=noise
    )
    case = Case(noise_table(sweep), circuit, "noise").where(FREQUENCY > 1e9)
    answer = CompiledEngine().run([Job(case.bench, circuit.parameters, {"tdrain": 1e3})])
    assert case.quantities == ("nfmin_db", "gamma_opt_re", "gamma_opt_im", "rn")
    assert case.observe(answer.responses[0]) == pytest.approx(case.measured, rel=1e-9)
    slopes = case.observe_gradient(answer.responses[0], answer.gradients()[0])
    assert slopes.shape == (1, 4, 5) and (slopes[0, [0, 3]] > 0).all()


def test_simulate_gives_a_netlists_noise_and_refuses_a_card_with_none(tmp_path):
    (tmp_path / "fet.lib").write_text(AMPLIFIER)
    table = fitter.simulate({"rg": 2}, model=tmp_path / "fet.lib", kind="noise", frequency=FREQUENCY).columns
    assert list(table) == ["frequency", "nfmin_db", "gamma_opt_re", "gamma_opt_im", "rn"]
    expected = CompiledEngine().run([noise_job(AMPLIFIER)]).responses[0][0]
    assert pytest.approx(expected, rel=1e-5) == np.array(list(table.values()))[1:].T
    with pytest.raises(fitter.InputError, match="cannot simulate noise"):
        fitter.simulate({"voff": -2}, model="asm-hemt", kind="noise", vgs=-1, vds=10)
