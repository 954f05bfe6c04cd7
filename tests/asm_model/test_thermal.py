"""The thermal ladder and the thermal pins, in every export that has them."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import fitter
from fitter._demo.power import random_switch
from tests.asm_model.cards import FULL, read_model_card
from tests.asm_model.simulators import VerilogA, vacask
from tests.asm_model.test_extensions import EVERYTHING, VALUES, exported
from tests.circuit.benches import behaviour, gaps, in_mode

LADDER = {"rth0": 30, "cth0": 1e-6, "fth1": 0.2, "cth1": 2e-5, "fth2": 0.375, "cth2": 3e-4}
RESISTANCES, CAPACITANCES = [6, 9, 15], [1e-6, 2e-5, 3e-4]
# Its power does not depend on its temperature, and none is lost outside the channel.
STEADY = {"ute": 0, "voff": -4, "rdsmod": 0}


def pinned(values, folder, format="ngspice"):
    return fitter.export(values, folder / "a.lib", model="asm-hemt", format=format, thermal_pins=True)[0]


def step_response(resistances, capacitances, times):
    """The rise at each capacitance of a ladder, for one watt into the first."""
    drops = np.eye(len(resistances)) - np.eye(len(resistances), k=1)
    conductance = drops.T @ np.diag(1 / np.array(resistances)) @ drops
    settled = np.linalg.inv(conductance)[:, 0]
    rates = conductance / np.array(capacitances)[:, None]
    return np.array([settled - expm(-rates * time) @ settled for time in times])


def heating(library, instance, more, nodes, mode=""):
    """The voltages of `nodes` and the power, at times from 10 us to 0.1 s after the gate opens."""
    circuit = [instance, "Vd d 0 5", "Vg g 0 pwl(0 -8 10n -3)", ".options reltol=1e-5", *more]
    vectors = [f"v({node})" for node in nodes]
    (plot,) = in_mode(mode, library, circuit, ["tran 2m 0.1", f"write out.raw i(vd) {' '.join(vectors)}"])
    times = np.geomspace(1e-5, 0.1, 9)
    *voltages, current = (np.interp(times, plot["time"], plot[name]) for name in [*vectors, "i(vd)"])
    return times, np.transpose(voltages), -5 * current


def test_the_ladder_has_its_step_response_and_keeps_the_total(tmp_path):
    library = exported(STEADY | LADDER, tmp_path).read_text()
    times, rise, power = heating(library, "X1 d g 0 card", [], ["x1.dt"])
    assert rise[:, 0] / power == pytest.approx(
        step_response(RESISTANCES, CAPACITANCES, times)[:, 0], rel=0.02
    )
    assert rise[-1, 0] / power[-1] == pytest.approx(30, rel=1e-3)
    assert "fth1" not in exported(STEADY, tmp_path).read_text()


@pytest.mark.parametrize(("format", "mode"), [("ngspice", ""), ("ltspice", "ltpsa"), ("pspice", "psa")])
def test_a_card_warms_its_heat_sink(tmp_path, format, mode):
    sink = ["Rsink tc air 20", "Csink tc 0 1m", "Vair air 0 40"]
    library = pinned(STEADY | LADDER, tmp_path, format).read_text()
    times, found, power = heating(library, "X1 d g 0 tj tc dut", sink, ["tj", "tc"], mode)
    expected = step_response([*RESISTANCES, 20], [*CAPACITANCES, 1e-3], times)[:, [0, -1]]
    assert (found - 40) / power[:, None] == pytest.approx(expected, rel=0.02, abs=0.02)


@pytest.mark.parametrize("accessheat", [0, 1])
def test_the_heat_sink_gets_the_whole_loss_of_a_switch_and_raises_its_resistance(tmp_path, accessheat):
    values = {**random_switch(None).values, "shmod": 1, "rth0": 1, "cth0": 1e-4, "accessheat": accessheat}
    circuit = [
        "X1 d g 0 tj tc dut",
        "Vg g 0 6",
        "Iload 0 d pwl(0 0 1u 5)",
        "Rsink tc air 40",
        "Csink tc 0 0.2m",
    ]
    commands = ["tran 1m 0.2", "write out.raw v(d) v(tc) v(tj)"]
    (plot,) = in_mode("", pinned(values, tmp_path).read_text(), [*circuit, "Vair air 0 25"], commands)
    drop = plot["v(d)"]
    assert plot["v(tc)"][-1] - 25 == pytest.approx(40 * 5 * drop[-1], rel=2e-3)
    share = (plot["v(tj)"] - plot["v(tc)"])[-1] / (5 * drop[-1])
    assert share == pytest.approx(1, rel=2e-3) if accessheat else 0.02 < share < 0.5
    assert drop[-1] > 1.2 * np.interp(1e-5, plot["time"], drop)


@pytest.mark.parametrize(
    "more", [{"addedheat": 0}, {"addedheat": 1}, {"dlagi": 0.02, "glagi": 0.03}], ids=str
)
def test_the_heat_sink_gets_the_loss_of_the_extensions_currents_too(tmp_path, more):
    values = FULL | VALUES["correction"] | {"sid0_0": 2.0} | more
    circuit = ["X1 d g 0 tj tc dut", "Vg g 0 -1", "Vd d 0 10", "Vc tc 0 25"]
    (plot,) = in_mode("", pinned(values, tmp_path).read_text(), circuit, ["op", "write out.raw i(vd) i(vc)"])
    assert plot["i(vc)"][0] == pytest.approx(-10 * plot["i(vd)"][0], rel=2e-3)


@pytest.mark.parametrize("values", [FULL | {"rdext": 0.3}, EVERYTHING | LADDER], ids=["plain", "extended"])
def test_the_case_pin_stands_for_the_ambient(tmp_path, values):
    bench = {"gate": (-4, 0), "drain": (-2, 20), "period": 1e-6}
    expected = behaviour(
        exported(values, tmp_path).read_text(), ["X1 d g 0 card m=2"], **bench, temperature=110
    )
    found = behaviour(
        pinned(values, tmp_path).read_text(), ["X1 d g 0 tj tc dut m=2", "Vc tc 0 110"], **bench
    )
    assert max(gaps(found, expected).values()) < 1e-3


@pytest.mark.parametrize("thermal_pins", [False, True])
def test_verilog_a_has_the_ladder_and_the_pins(tmp_path, thermal_pins):
    """The drain's admittance at low frequencies follows the thermal impedance."""
    values, nodes = (
        FULL | VALUES["heat"] | VALUES["network"] | VALUES["traps"] | {"dlagi": 0.02} | LADDER,
        "d g 0 tj tc" if thermal_pins else "d g 0",
    )
    library, module = (
        fitter.export(values, tmp_path / format, model="asm-hemt", format=format, thermal_pins=thermal_pins)[
            0
        ]
        for format in ("ngspice", "verilog-a")
    )
    circuit = [f"X1 {nodes} dut", "Vg g 0 -1", "Vd d 0 15 ac 1", "Vair air 0 50", "Rsink air tc 8"]
    (expected,) = in_mode("", library.read_text(), circuit, ["ac dec 1 1 1meg", "write out.raw i(vd)"])
    circuit = [VerilogA(module, "dut", tmp_path).load, "model dut dut", f"x1 ({nodes}) dut"]
    circuit += ["vg (g 0) vsource dc=-1", "vd (d 0) vsource dc=15 mag=1", "vair (air 0) vsource dc=50"]
    circuit += ['load "resistor.osdi"', "model resistor resistor", "rsink (air tc) resistor r=8"]
    (found,) = vacask(circuit, ['analysis a0 ac from=1 to=1M mode="dec" points=1'])
    assert found["vd:flow(br)"] == pytest.approx(expected["i(vd)"], rel=5e-3)


def test_a_model_card_hangs_the_ladder_on_the_standards_thermal_pin(tmp_path):
    path = exported(LADDER, tmp_path, "model-card", "card.mod")
    assert read_model_card(path)[1].items() >= LADDER.items()
    # One watt, into what the standard has on that pin
    device = "Ih 0 dtcore pwl(0 0 10n 1)\nRth dtcore 0 {rth0}\nCth dtcore 0 {cth0}\nRd dcore g1 1\n"
    library = re.sub(r"Ncore(?s:.*)(?=\.ends)", device, path.read_text())
    times, rise, _ = heating(library, "X1 d g 0 card", [], ["x1.dt"])
    assert rise[:, 0] == pytest.approx(step_response(RESISTANCES, CAPACITANCES, times)[:, 0], rel=0.02)


@pytest.mark.parametrize(
    ("model", "format", "cause"),
    [("hemt22", "ngspice", "hemt22 has no self-heating"), ("asm-hemt", "model-card", "has no thermal pins")],
)
def test_thermal_pins_are_refused_where_they_cannot_be_had(tmp_path, model, format, cause):
    with pytest.raises(fitter.InputError, match=cause):
        fitter.export({"ld": 0}, tmp_path / "a", model=model, format=format, thermal_pins=True)


def test_a_result_of_an_earlier_release_gets_thermal_pins(tmp_path, caplog):
    stored = Path(__file__).parents[1] / "commands/stored/result-1-plates.json"
    (path,) = fitter.export(stored, tmp_path / "a.lib", name="dut", thermal_pins=True)
    circuit = ["X1 d g 0 tj tc dut shmod=1 rth0=2", "Vg g 0 6", "Vd d 0 1", "Vc tc 0 60"]
    (plot,) = in_mode("", path.read_text(), circuit, ["op", "write out.raw i(vd) i(vc) v(tj)"])
    assert plot["i(vc)"] == pytest.approx(-plot["i(vd)"], rel=2e-3) and plot["v(tj)"] > 60.1
    assert "did not determine rth0" in caplog.text


def test_a_card_without_self_heating_is_warned_of(tmp_path, caplog):
    pinned({"shmod": 0}, tmp_path)
    assert "shmod=0" in caplog.text
