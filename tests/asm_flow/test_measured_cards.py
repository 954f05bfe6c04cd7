"""Cards for the measured sets, in the stock ngspice: at biases that the fit never saw, and far beyond the data.

Run with `-s` to see the figures.
"""

import sys
from typing import NamedTuple

import numpy as np
import pytest
import skrf

import fitter
from fitter._data.load import load
from fitter._data.spec import DataSpec
from tests.asm_flow.stock import Stock
from tests.asm_model.simulators import Netlist, ngspice, run
from tests.support import ROOT, error_percent

pytestmark = pytest.mark.slow
# The file, the share of its biases that is left out, and the limit on the mean S error in percent
SETS = {
    "fp1": ("FP1.mdif", 0.25, 3.0),
    "phemt-208": ("dummy_SP_converted.csv", 0.25, 3.0),
    "hemt-citi": ("multi_dim_sweep.citi", 0.0, 5.0),
}
NO_LEADS = {"lg": 0, "ld": 0, "ls": 0}
NO_LEAKAGE = {"gatemod": 0, "sleaks": 0, "sleakd": 0}


class Card(NamedTuple):
    name: str
    folder: object
    result: fitter.Result
    judged_on: list
    gates: np.ndarray
    """To twice the measured voltages, as are `drains`, which have both signs."""
    drains: np.ndarray
    full_scale: float

    @property
    def netlist(self):
        return Netlist("dut", self.folder / "model.lib")

    @property
    def plane(self):
        return [(25, vgs, vds) for vgs in self.gates for vds in self.drains]


@pytest.fixture(scope="module", params=SETS)
def card(request, shared, tmp_path_factory):
    file, share, _ = SETS[request.param]
    sweeps = load([DataSpec(file=file)], shared / "measured" / request.param, amplifier=True).measurements
    order, count = np.random.default_rng(2026).permutation(len(sweeps)), int(share * len(sweeps))
    networks = [
        skrf.Network(f=sweeps[index].frequency, f_unit="Hz", s=sweeps[index].s, params=sweeps[index].bias)
        for index in sorted(order[count:])
    ]
    folder = tmp_path_factory.mktemp(request.param)
    result = fitter.extract(networks, folder, model="asm-hemt")
    vgs, vds, current = (np.array([sweep.bias[name] for sweep in sweeps]) for name in ("vgs", "vds", "id"))
    gates = np.linspace(2 * vgs.min(), 2 * vgs.max(), 13)
    drains = vds.max() * np.array([-2, -1, -0.3, -0.1, -0.02, 0, 0.02, 0.1, 0.3, 0.7, 1.3, 2])
    judged_on = [sweeps[index] for index in order[: count or None]]
    return Card(request.param, folder, result, judged_on, gates, drains, current.max())


def test_s_parameters_and_current(card):
    stock, biases = (
        Stock(card.folder, card.result),
        [(item.bias["vgs"], item.bias["vds"]) for item in card.judged_on],
    )
    # A sweep lacks any frequency at which it had a glitch.
    band = np.unique(np.concatenate([item.frequency for item in card.judged_on]))
    pairs = zip(stock.scattering(biases, band), card.judged_on, strict=True)
    mean = np.mean([error_percent(s[np.isin(band, item.frequency)], item.s) for s, item in pairs])
    current = error_percent(stock.currents(biases)[1], np.array([item.bias["id"] for item in card.judged_on]))
    print(card.name, "S", mean, "Id", current)
    assert mean < SETS[card.name][2]
    assert current < 1
    assert card.result.parameters["w"].status == "undetermined"


def test_cutoff_frequencies_are_those_of_the_data(card):
    metrics = {name: metric.value for name, metric in card.result.metrics.items()}
    print(card.name, metrics)
    assert metrics["peak_ft"] == pytest.approx(metrics["measured_ft_there"], rel=0.1)
    pairs = [
        entry.metrics
        for entry in card.result.measurements
        if {"fmax", "measured_fmax"} <= entry.metrics.keys()
    ]
    ours, theirs = (np.array([pair[name].value for pair in pairs]) for name in ("fmax", "measured_fmax"))
    print(card.name, "peak fmax", ours.max(), theirs.max(), "median ratio", np.median(ours / theirs))
    assert ours.max() == pytest.approx(theirs.max(), rel=0.2)
    assert np.median(ours / theirs) == pytest.approx(1, abs=0.1)


def test_a_lone_operating_point_converges_everywhere(card):
    assert np.isfinite(card.netlist.dc({}, card.plane)).all()
    assert np.abs(card.netlist.dc({}, [(25, 0, 0)])[0, :2]).max() < 1e-6 * card.full_scale


def test_leakage_beyond_the_data_cannot_latch_the_gate(card):
    assert card.netlist.dc({"gatemod": 0}, card.plane)[:, 1].min() > -0.1 * card.full_scale
    assert not any("disagree by" in warning for warning in card.result.warnings)


def test_channel_current_has_the_sign_of_vds_and_pinches_off(card):
    vgs, vds = np.transpose(card.plane)[1:]
    current = card.netlist.dc(NO_LEAKAGE, card.plane)[:, 0]
    assert np.abs(current[vds == 0]).max() < 1e-9
    assert (current * np.sign(vds) > -1e-9).all()
    assert current[(vgs == vgs.min()) & (vds > 0)].max() < 0.01 * card.full_scale


def test_capacitances_stay_positive_wherever_the_gate_blocks(card):
    """Leads and transit delays make an open channel inductive, which would hide the sign of its capacitance."""
    no_delays = {name: 0 for name in ("tauch", "sdelay") if name in card.result.parameters}
    plane = np.array(card.plane)
    blocking = np.abs(card.netlist.dc({}, card.plane)[:, 1]) < 0.02 * card.full_scale
    plane = plane[blocking & (plane[:, 1] - plane[:, 2] <= card.gates.max())]
    s = card.netlist.s_parameters(NO_LEADS | no_delays, plane.tolist(), [1e8])[:, 0]
    y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s)
    assert (plane[:, 2] < 0).sum() > 10
    assert not plane[(y[:, [0, 1], [0, 1]].imag <= 0).any(axis=1)].tolist()


def test_charge_returns_after_a_closed_bias_loop(card):
    """Through the threshold and both polarities. With no conduction and the traps at rest, all current is dQ/dt."""
    still = NO_LEADS | NO_LEAKAGE | {"u0": 0, "scurrent": 0, "gdsmin": 1e-15, "taucap": 1}
    still |= {"cdsb": 0}  # the substrate's linear branch can take nanoseconds to settle
    gate = card.gates.mean(), np.ptp(card.gates) / 2, 1e8, 0
    drain = card.drains.max() / 3, card.drains.max() / 2, 1e8, 2.5e-9
    time, *currents = card.netlist.transient(still, gate, drain, 25e-9, 5e-12)
    loop = np.linspace(14e-9, 24e-9, 40001)
    for current in currents:
        sampled = np.interp(loop, time, current)
        assert abs(np.trapezoid(sampled, loop)) < 1e-3 * np.trapezoid(np.abs(sampled), loop)


def test_a_transient_with_short_steps_is_stable(card):
    """Long steps would damp a parasitic mode of a few terahertz, which short ones let grow."""
    gate, drain = card.gates.max() / 2, card.drains.max() / 8
    circuit = [card.netlist.include, "X1 d g 0 dut", "Rg a g 50", "Rd b d 20"]
    circuit += [f"Vg a 0 pwl(0 {card.gates.min() / 2} 0.3n {gate})", f"Vd b 0 {drain}"]
    # Through 50 Ω, an open gate takes a few tenths of a nanosecond to charge.
    (plot,) = ngspice(circuit, ["tran 0.2p 1n 0 0.2p", "write out.raw v(d)"])
    assert plot["time"][-1] > 0.99e-9
    assert [check.passed for check in card.result.checks if check.name == "stability"] == [True]
    assert np.ptp(plot["v(d)"][-200:]) < 0.01 * drain


def test_the_class_ab_example_runs_into_compression(card, tmp_path):
    supply = 0.35 * card.drains.max()
    example = ROOT / "examples" / "class_ab_amplifier.py"
    run([sys.executable, example, card.folder / "model.lib", "--vdd", str(supply), "-o", "out"], tmp_path)
    _, output, gain, efficiency = np.loadtxt(tmp_path / "out" / "class_ab.csv", delimiter=",", skiprows=1).T
    print(card.name, "gain", gain.max(), "Pout", output.max(), "PAE", efficiency.max())
    assert gain[-1] < gain.max() - 3
    assert 10 < efficiency.max() < 100


def test_two_quiescent_points_are_two_states_of_one_device(shared):
    result = fitter.extract(shared / "cases" / "files" / "17-two-quiescent-points.csv", model="asm-hemt")
    assert [(entry.bias["vgq"], entry.bias["vdq"]) for entry in result.measurements] == [(0, 0), (-5, 28)]
    assert max(entry.error_percent["id"] for entry in result.measurements) < 1


def test_left_out_biases_at_the_edge_do_not_cost_a_card_its_correction(shared):
    """Without this quarter of the biases, a few of those that judge the correction lie beyond all the others."""
    file, folder = SETS["phemt-208"][0], shared / "measured" / "phemt-208"
    sweeps = load([DataSpec(file=file)], folder, amplifier=True).measurements
    kept = sorted(np.random.default_rng(254).permutation(len(sweeps))[len(sweeps) // 4 :])
    networks = [
        skrf.Network(f=sweep.frequency, f_unit="Hz", s=sweep.s, params=sweep.bias)
        for sweep in (sweeps[index] for index in kept)
    ]
    result = fitter.extract(networks, model="asm-hemt")
    assert [item.used for item in result.extensions if item.name == "correction"] == [True]
    assert np.mean([entry.mean_error_percent for entry in result.measurements if entry.kind == "s"]) < 3
