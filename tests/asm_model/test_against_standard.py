"""Both forms of the model against what the standard ASM-HEMT gives. `pytest -s` prints the margins."""

import numpy as np
import pytest

from fitter._models.asm_hemt.parameters import RANGES
from fitter._result.sources import read_source
from tests.asm_model.cards import netlist_defaults
from tests.asm_model.simulators import Netlist, assignments, ngspice

on_each_card = pytest.mark.parametrize(
    "name", ["rf", "power", "leaky", "no-resistances", "split-gate", "access-law", "version-101-0"]
)


def reference(shared, name, table):
    folder = shared / "asm-standard" / name
    card = read_source(folder / "card.json", "asm-hemt").subcircuits[0]
    return card, np.loadtxt(folder / table, delimiter=",", skiprows=1)


def running(simulator, card, folder):
    """The Verilog-A module has every option, and the netlist those of the card."""
    if not isinstance(simulator, Netlist):
        return simulator
    (folder / "card.lib").write_text(card.circuit.card("asm_hemt", {}))
    return Netlist("asm_hemt", folder / "card.lib")


def check_dc(simulated, table, label):
    drain, gate, rise = np.abs(simulated - table[:, 3:]).T
    of_full_scale = drain.max() / np.abs(table[:, 3]).max()
    of_drain_limit = np.max(drain / (0.04 * np.abs(table[:, 3]) + 40e-9))
    of_gate_limit = np.max(gate / (0.01 * np.abs(table[:, 4]) + 1e-9))
    print(
        f"\n{label}: Id {of_full_scale:.3%} of full scale and {of_drain_limit:.2f} of its limit,",
        f"Ig {of_gate_limit:.3f} of its limit, rise {rise.max():.3f} K",
    )
    assert of_full_scale < 1e-3
    assert of_drain_limit < 1
    assert of_gate_limit < 1
    assert rise.max() < 0.5


@pytest.mark.slow
@on_each_card
def test_every_bias_as_a_lone_operating_point(shared, simulator, name, tmp_path):
    card, table = reference(shared, name, "dc.csv")
    check_dc(
        running(simulator, card, tmp_path).dc(card.values, table[:, :3]),
        table,
        f"{name}, {type(simulator).__name__}",
    )


@pytest.mark.parametrize("name", ["rf", "power", "leaky"])
def test_gate_sweeps_are_as_exact_as_lone_points(shared, netlist, name):
    """In a sweep ngspice starts close to the answer, and so stops nearer to its tolerance."""
    card, table = reference(shared, name, "dc.csv")
    table = table[np.lexsort((table[:, 1], table[:, 2], table[:, 0]))]
    gates = np.unique(table[:, 1])
    commands = []
    for temperature, _, vds in table[:: len(gates), :3]:
        commands += [f"option temp={temperature}", f"alter vd dc={vds}"]
        commands += [f"dc vg {gates[0]} {gates[-1]} {gates[1] - gates[0]}", "write out.raw", "destroy all"]
    circuit = [netlist.include, f"X1 d g 0 asm_hemt {assignments(card.values)}", "Vg g 0 0", "Vd d 0 0"]
    swept = [np.c_[-plot["i(vd)"], -plot["i(vg)"], plot["v(x1.dt)"]] for plot in ngspice(circuit, commands)]
    check_dc(np.vstack(swept), table, f"{name}, Netlist swept")


@on_each_card
@pytest.mark.slow
def test_s_parameters(shared, simulator, name, tmp_path):
    card, table = reference(shared, name, "sparams.csv")
    frequencies = np.unique(table[:, 3])
    expected = (table[:, 4::2] + 1j * table[:, 5::2]).reshape(-1, len(frequencies), 2, 2)
    simulated = running(simulator, card, tmp_path).s_parameters(
        card.values, table[:: len(frequencies), :3], frequencies
    )
    error = np.max(np.abs(simulated - expected) / np.maximum(1, np.abs(expected)))
    print(f"\n{name}, {type(simulator).__name__}: S {error:.4f}")
    assert error < 0.015


def test_defaults_and_ranges_are_the_standards(shared):
    rows = [
        row.split(",") for row in (shared / "asm-standard" / "parameters.csv").read_text().splitlines()[1:]
    ]
    around = dict.fromkeys(["lg", "ld", "ls", "cp11", "cp22", "cp12"], 0)
    assert netlist_defaults("asm_hemt") == {name: float(default) for name, default, _ in rows} | around
    for name, _, limits in rows:
        legal = RANGES[name]
        assert [legal.low, legal.high] == [float(limit) for limit in limits[1:-1].split()], name
        assert legal.open_low == (limits[0] == "(" and np.isfinite(legal.low)), name
        assert legal.open_high == (limits[-1] == ")" and np.isfinite(legal.high)), name
