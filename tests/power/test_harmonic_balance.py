"""Harmonic balance against closed forms and two other simulators."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import fitter
from fitter._engines.analyses.power import MOST_HARMONICS, Power, watts
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._models.registry import BUILT_IN
from tests.asm_model.simulators import VerilogA, ngspice, vacask
from tests.power.amplifiers import BIAS, CARD, CUBIC, EXTENDED, FREQUENCY, VDS, VGS

LOAD = 60.0
POWERS = np.array([-10.0, 5.0, 15.0, 20.5])


def swept(card, powers=POWERS, **options):
    return fitter.simulate(card, model="asm-hemt", power=powers, **BIAS, **options).columns


def amplitude(dbm):
    return float(np.sqrt(8 * 50 * watts(dbm)))


def assert_agrees(ours, swing, current):
    """`swing` is the peak voltage across the load, and `current` the supply's."""
    output = np.array(swing) ** 2 / (2 * LOAD)
    pae = 100 * (output - watts(POWERS)) / (VDS * np.array(current))
    pout_gap = np.abs(ours["pout_dbm"] - 30 - 10 * np.log10(output)).max()
    pae_gap = np.abs(ours["pae_percent"] - pae).max()
    print(
        f"{pout_gap:.4f} dB and {pae_gap:.3f} points, to {ours['compression_db'][-1]:.1f} dB of compression"
    )
    assert ours["compression_db"][-1] > 5
    assert pout_gap < 0.05 and pae_gap < 0.5


def test_a_cubic_has_its_closed_form_harmonics(tmp_path):
    (tmp_path / "cubic.lib").write_text(CUBIC)
    powers = np.array([0.0, 10.0, 13.0])
    found = fitter.simulate(tmp_path / "cubic.lib", vgs=0, vds=20, frequency=1e9, power=powers).columns
    peak = np.sqrt(2 * 50 * watts(powers))
    currents = {
        "pout_dbm": 0.1 * peak - 0.0075 * peak**3,
        "pout2_dbm": 0.01 * peak**2,
        "pout3_dbm": 0.0025 * peak**3,
    }
    for name, current in currents.items():
        assert found[name] == pytest.approx(30 + 10 * np.log10(25 * current**2), abs=1e-3)
    assert found["id"] == pytest.approx(0.2 + 0.01 * peak**2, rel=1e-4)


def test_a_long_stride_does_not_throw_instants_onto_another_branch(tmp_path):
    """Node x has a second solution above 1.3 V, which no signal reaches, but a step of Newton's method does."""
    text = ".subckt latch d g s\nRin g s 50\nB1 d s I=0.1+0.05*v(g,s)+0.01*v(x)\nBx x 0 I=v(x)-tanh(v(g,s))"

    def pout(latch):
        (tmp_path / "latch.lib").write_text(f"{text}{latch}\n.ends\n")
        return fitter.simulate(tmp_path / "latch.lib", vgs=0, vds=20, frequency=1e9, power=20).columns[
            "pout_dbm"
        ]

    assert pout("-0.6*(1+tanh((v(x)-1.3)/0.05))") == pytest.approx(pout(""), abs=0.01)


def test_a_bias_with_no_operating_point_ends_the_sweep(tmp_path):
    (tmp_path / "none.lib").write_text(CUBIC.replace("Rin", "Bn n s I=v(n,s)*v(n,s)+v(g,s)-1e-3*v(n,s)\nRin"))
    with pytest.raises(fitter.SimulationError):
        fitter.simulate(tmp_path / "none.lib", vgs=1, vds=20, frequency=1e9, power=[-10, 0])


def test_p1db_of_a_cubic(tmp_path):
    (tmp_path / "cubic.lib").write_text(CUBIC)
    found = fitter.simulate(tmp_path / "cubic.lib", vgs=0, vds=20, frequency=1e9, power="0:14:1")
    squared = (1 - 10**-0.05) * 0.1 / 0.0075
    expected = 30 + 10 * np.log10(25 * squared * 0.01 * 10**-0.1)
    assert found.summary[0]["p1db_dbm"] == pytest.approx(expected, abs=0.01)


def test_small_signal_gain_is_that_of_the_s_parameters():
    (s,) = fitter.simulate(EXTENDED, model="asm-hemt", kind="s", **BIAS).networks[0].s
    assert swept(EXTENDED, -60)["gain_db"] == pytest.approx(20 * np.log10(abs(s[1, 0])), abs=0.002)

    source, load = 20 + 15j, 80 - 30j
    into, out = (source - 50) / (source + 50), (load - 50) / (load + 50)
    loop = (1 - s[0, 0] * into) * (1 - s[1, 1] * out) - s[0, 1] * s[1, 0] * into * out
    transducer = abs(s[1, 0] / loop) ** 2 * (1 - abs(into) ** 2) * (1 - abs(out) ** 2)
    matched = swept(EXTENDED, -60, source_impedance="20+15j", load_impedance=load)
    assert matched["gain_db"] == pytest.approx(10 * np.log10(transducer), abs=0.002)


def test_against_a_transient_in_ngspice(tmp_path):
    """Without heat, which a transient cannot wait for. A tank of Q = 1 feeds the drain."""
    card, period, omega = CARD | {"shmod": 0}, 1 / FREQUENCY, 2 * np.pi * FREQUENCY
    fitter.export(card, tmp_path / "card.lib", model="asm-hemt")
    orders = np.arange(1, MOST_HARMONICS + 1)
    ours = swept(card, load_impedance=LOAD / (1 + 1j * (orders - 1 / orders)))
    swing, current = [], []
    # The source's resistance drops the mean gate current, which a choke would take too long to settle.
    for power, mean in zip(POWERS, VGS + 50 * ours["ig"], strict=True):
        circuit = [
            f'.include "{tmp_path / "card.lib"}"\n.temp 25\nX1 d g 0 dut',
            f"Vin in 0 sin({mean} {amplitude(power)} {FREQUENCY})\nRin in g 50\nVdd supply 0 {VDS}",
            f"Rl supply d {LOAD}\nLl supply d {LOAD / omega}\nCl supply d {1 / (omega * LOAD)}",
        ]
        analysis = f"tran {period / 300} {10 * period} 0 {period / 300}"
        (plot,) = ngspice(circuit, [analysis, "write out.raw v(d) i(vdd)"])
        last = period * (9 + np.arange(256) / 256)
        swing.append(abs(np.fft.rfft(CubicSpline(plot["time"], plot["v(d)"])(last))[1]) / 128)
        current.append(-CubicSpline(plot["time"], plot["i(vdd)"])(last).mean())
    assert_agrees(ours, swing, current)


@pytest.mark.slow
def test_against_vacask_with_traps_and_heat(tmp_path):
    fitter.export(EXTENDED, tmp_path / "card.va", model="asm-hemt", format="verilog-a")
    circuit = [VerilogA(tmp_path / "card.va", "dut", tmp_path).load, "model dut dut", "x1 (d g 0) dut"]
    for kind in ("resistor", "inductor"):
        circuit += [f'load "{kind}.osdi"', f"model {kind} {kind}"]
    circuit += [
        f'vin (in 0) vsource type="sine" dc={VGS} sinedc={VGS} ampl=0.01 freq={FREQUENCY:e}',
        "rin (in g) resistor r=50",
        f"vdd (supply 0) vsource dc={VDS}",
        f"rl (supply d) resistor r={LOAD}",
        "choke (supply d) inductor l=1e-4",
        f"vgg (bias 0) vsource dc={VGS}",
        "gate_choke (bias g) inductor l=1e-4",
    ]
    # Each level starts from the last one's solution.
    wanted = [amplitude(power) for power in POWERS]
    levels = np.union1d(wanted, np.arange(3.9, wanted[-1], 0.3))
    commands = [
        "options temp=25 abstol=1e-7 vntol=1e-4",
        f'sweep drive instance="vin" parameter="ampl" values=[{", ".join(map(str, levels))}]',
        f"analysis a0 hb freq=[{FREQUENCY:e}] nharm=20",
    ]
    (plot,) = vacask(circuit, commands)
    drain, supply = (
        plot[name].reshape(len(levels), -1)[np.isin(levels, wanted)] for name in ("d", "vdd:flow(br)")
    )
    swing, current = np.abs(drain[:, 1]), -supply[:, 0].real
    assert_agrees(swept(EXTENDED, load_impedance=[LOAD, LOAD]), swing, current)


def test_derivatives_equal_differences():
    names = {"voff": 1.0, "cgso": 4e-10, "rth0": 16.0, "dlagv": 0.005, "ld": 3e-11}
    analysis = Power(FREQUENCY, np.array([10.0]), np.array([[50.0]]), np.array([[40 + 20j]]), harmonics=10)
    circuit = BUILT_IN["asm-hemt"].circuit(EXTENDED)
    bench = Bench(circuit, np.array([[VGS, VDS]]), np.array([25.0]), analysis)

    def output(values):
        return CompiledEngine().run([Job(bench, values)]).responses[0][0, 0, :2, 3]

    (gradient,) = CompiledEngine().run([Job(bench, EXTENDED, names)]).gradients()
    for slope, (name, size) in zip(gradient[:, 0, 0, :2, 3], names.items(), strict=True):
        up, down = (output(EXTENDED | {name: EXTENDED[name] + sign * 0.02 * size}) for sign in (1, -1))
        assert np.abs(slope * 0.04 * size - (up - down)).max() < 0.03 * np.abs(up - down).max(), name
