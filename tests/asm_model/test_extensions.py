"""The extensions' netlists, and every export of them."""

import re
from pathlib import Path

import numpy as np
import pytest

import fitter
from fitter._base.resources import shipped
from fitter._models.asm_hemt.circuit import EXTENSIONS, FITTED_EXTENSIONS, extension
from fitter._models.network import admittance
from fitter._models.registry import BUILT_IN
from tests.asm_model.cards import FULL, read_model_card
from tests.asm_model.simulators import Netlist, VerilogA, ngspice
from tests.asm_model.test_physics import assert_same_dc

_random = np.random.default_rng(5)
VALUES = {
    "network": {"rgx": 1.5, "rdx": 0.8, "rsx": 0.3, "cgsx": 3e-14, "cgdx": 5e-15, "cdsx": 2e-14}
    | {"cgsb": 1e-13, "rgsb": 3.0, "cgdb": 3e-14, "rgdb": 20.0, "cdsb": 4e-14, "rdsb": 300.0},
    "traps": {"dlagv": 0.02, "dlagi": 0.004, "dlagr": 0.03, "glagv": 0.08, "glagi": 0.01, "glagr": 0.05},
    "plates": {"cgs1": 2e-13, "vgs1": -2.5, "wgs1": 0.2, "cgd1": 1e-13, "vgd1": -9.0, "wgd1": 2.0}
    | {"cds1": 8e-14, "vds1": 6.0, "wds1": 2.0},
    "heat": {"accessheat": 1},
    "skin": {"gskin": 2e-2, "dskin": 6e-2},
    "shield": {"cshield0": 2e-14, "cshield": 6e-14, "vshield": 8.0, "wshield": 5.0},
    "backgate": {"dlagf": 0.015},
    "loss": {"pexternal": 5.0, "addedheat": 1},
    "shunt": {"cdsi": 5e-14},
    "delay": {"tau": 2e-12},
    "transit": {"tauch": 2e-12},
    "correction": {
        name: round(_random.normal(0, 0.03), 4)
        for name in extension("correction").parameters
        if re.fullmatch(r"s[vqihdg][gdi]l?[\d_]+", name)
    }
    | {f"sg{n}": -4.5 + 0.5 * n for n in range(1, 9)}
    | {f"sd{n}": 0.5 * n for n in range(1, 8)}
    | {"sswing": 4.0, "sknee": 2.0, "sgmid": -2.0, "sgspan": 3.0, "sdspan": 1.5, "sdmax": 30.0}
    | {"son": -3.0, "stop": 1.0, "scurrent": 0.1}
    | {"scap": 5e-14, "sdelay": 2e-12, "slag": 1e-12, "sleaks": 1e-7, "sleakd": 1e-6},
    "units": {
        name: round(_random.normal(0, 1.0 if re.fullmatch(r"u\d+[gdb]", name) else 0.15), 3)
        for name in extension("units").parameters
        if name[1].isdigit()
    }
    | {"ugmid": -2.0, "ugspan": 3.0, "udmid": 1.5, "udspan": 1.5, "udknee": 2.0, "ushift": 0.3}
    | {"ucap": 5e-14, "ulag": 1e-12, "uleaks": 1e-7, "uleakd": 1e-6},
}
EVERYTHING = FULL | {
    name: value
    for each in (*FITTED_EXTENSIONS, "skin", "shield", "backgate")
    for name, value in VALUES[each].items()
}
EVERYTHING["addedheat"] = 1
BIASES = [(25, vgs, vds) for vgs in (-5, -2.5, 0) for vds in (-1, 0, 2, 25)]
FREQUENCIES = [1e1, 1e8, 3e9, 4e10]


def exported(values, folder, format="ngspice", file="card.lib"):
    return fitter.export(values, folder / file, model="asm-hemt", name="card", format=format)[0]


def netlist_of(values, folder):
    return Netlist("card", exported(values, folder))


@pytest.mark.parametrize("name", EXTENSIONS)
def test_a_card_holds_only_the_extensions_that_it_uses_and_each_one_acts(name, netlist, tmp_path):
    text = exported(FULL | VALUES[name], tmp_path).read_text()
    present = [each for each in EXTENSIONS if f" {next(iter(VALUES[each]))}=" in text]
    assert (present, text.count(".subckt")) == ([name], 1)
    where = [(25, -2, 10)], [1e10]
    change = netlist_of(FULL | VALUES[name], tmp_path).s_parameters({}, *where) - netlist.s_parameters(
        FULL, *where
    )
    assert np.abs(change).max() > 0.02


@pytest.mark.parametrize("names", [*([name] for name in EXTENSIONS), FITTED_EXTENSIONS], ids="+".join)
def test_verilog_a_agrees_with_the_netlist(names, tmp_path):
    values = FULL | {name: value for each in names for name, value in VALUES[each].items()}
    forms = (
        netlist_of(values, tmp_path),
        VerilogA(exported(values, tmp_path, "verilog-a", "card.va"), "card", tmp_path),
    )
    assert_same_dc(*(form.dc({}, BIASES) for form in forms))
    first, second = (form.s_parameters({}, BIASES, FREQUENCIES) for form in forms)
    np.testing.assert_allclose(first, second, rtol=3e-3, atol=1e-3)


@pytest.mark.slow
def test_both_forms_trap_alike_under_drive(tmp_path):
    values = EVERYTHING | {"taucap": 2e-9, "lg": 0, "ld": 0, "ls": 0}
    forms = (
        netlist_of(values, tmp_path),
        VerilogA(exported(values, tmp_path, "verilog-a", "card.va"), "card", tmp_path),
    )
    waves = ({}, (-2.5, 2.5, 2e8, 0), (14, -12, 2e8, 0), 15e-9, 1e-11)
    (time, drain, _), (other_time, other, _) = (form.transient(*waves) for form in forms)
    assert np.abs(drain - np.interp(time, other_time, other))[time > 1e-10].max() < 0.01 * drain.max()
    assert drain[time > 10e-9].max() < 0.95 * drain[time < 5e-9].max()


def with_the_shipped_core(text):
    """A model card in which that stands in for the standard's compiled model."""

    def call(device):
        name, nodes, instance, model = device.groups()
        return f"X{name} {nodes} asm_hemt {instance}\n{re.sub('(rdsmod|rgatemod)=1', '', model)}"

    # Its thermal pin takes watts.
    standard = shipped("netlists/asm_hemt.lib").read_text().replace("asm_hemt d g s", "asm_hemt d g s b dt")
    standard = standard.replace("I=v(dt)-shmod*rth0*", "I=v(dt)/rth0-shmod*").replace("{rth0*cth0}", "{cth0}")
    return standard + re.sub(r"N(core|copy) (.*) \w+ (l=.*)\n.model.*\n((?:\+.*\n)+)", call, text)


@pytest.mark.parametrize(
    "changes", [{"accessheat": 0}, {"shmod": 0}, {}, {"accessheat": 0, "cth1": 1e-4}, {"cth1": 1e-4}], ids=str
)
def test_model_card_puts_the_extensions_around_the_standards_instance(tmp_path, changes):
    text = exported(EVERYTHING | changes, tmp_path, "model-card", "card.mod").read_text()
    assert not re.search("dlagv|rgx|cgs1|svg1|cp11|accessheat|cth1", text.partition("\n.model")[2])
    library = tmp_path / "swapped.lib"
    library.write_text(with_the_shipped_core(text))
    forms = Netlist("card", library), netlist_of(EVERYTHING | changes, tmp_path)
    first, second = (form.s_parameters({}, BIASES, FREQUENCIES) for form in forms)
    np.testing.assert_allclose(first, second, rtol=3e-3, atol=1e-3)


@pytest.mark.parametrize("changes", [{}, {"shmod": 0}], ids=str)
def test_a_model_card_takes_the_current_that_it_delays_from_a_static_copy(tmp_path, changes):
    values = EVERYTHING | VALUES["transit"] | changes
    card, library = exported(values, tmp_path, "model-card", "card.mod"), tmp_path / "swapped.lib"
    assert read_model_card(card)[1].items() >= (FULL | VALUES["transit"] | changes).items()
    library.write_text(with_the_shipped_core(card.read_text()))
    found = Netlist("card", library).s_parameters({}, BIASES, FREQUENCIES)
    exact, prompt = (
        netlist_of(each, tmp_path).s_parameters({}, BIASES, FREQUENCIES)
        for each in (values, values | {"tauch": 0})
    )
    error, effect = (np.abs(other - exact).max(axis=(0, 2, 3)) for other in (found, prompt))
    # The copy misses what the charging currents drop across the access resistances, which grows with frequency.
    assert (error < [1e-3, 1e-3, 1e-3, 0.015]).all() and effect[-1] > 0.15


def test_the_transit_time_puts_one_pole_on_gm_and_gds_and_leaves_the_capacitances_alone(tmp_path):
    card = FULL | {"lg": 0, "ld": 0, "ls": 0, "rshg": 1e-3, "shmod": 0, "rdsmod": 0, "gatemod": 0}
    biases, frequency = [(25, -1, 0.5), (25, -2, 10)], 1e9
    prompt, late = (
        admittance(netlist_of(card | {"tauch": delay}, tmp_path).s_parameters({}, biases, [frequency])[:, 0])
        for delay in (0.0, 1e-10)
    )
    expected = prompt.copy()
    expected[:, 1] = prompt[:, 1].real / (1 + 2j * np.pi * frequency * 1e-10) + 1j * prompt[:, 1].imag
    np.testing.assert_allclose(late, expected, rtol=2e-3, atol=1e-6)


def test_the_static_copy_follows_the_size_on_the_instance(tmp_path):
    values = FULL | VALUES["transit"] | {"wref": FULL["w"], "nfref": FULL["nf"], "rshg_perw": 0.2}
    library, where = tmp_path / "swapped.lib", ({"w": 130e-6, "nf": 2}, BIASES, [3e9])
    library.write_text(
        with_the_shipped_core(exported(values, tmp_path, "model-card", "card.mod").read_text())
    )
    found, exact = (
        form.s_parameters(*where) for form in (Netlist("card", library), netlist_of(values, tmp_path))
    )
    np.testing.assert_allclose(found, exact, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("shmod", [0, 1])
def test_a_model_card_says_when_it_cannot_take_outside_heat(tmp_path, shmod):
    card = exported(FULL | VALUES["loss"] | {"shmod": shmod}, tmp_path, "model-card", "card.mod")
    assert ("pexternal has no effect" in card.read_text()) != shmod


def test_the_leads_loss_lies_across_their_inductances(netlist, tmp_path):
    bare = FULL | {"cp11": 0.0, "cp22": 0.0, "cp12": 0.0}
    where, identity = ([(25, -2, 10)], [2e10]), np.eye(2)
    forms = (
        netlist.s_parameters(bare, *where),
        netlist_of(bare | VALUES["skin"], tmp_path).s_parameters({}, *where),
    )
    plain, lossy = (50 * (identity + s) @ np.linalg.inv(identity - s) for s in forms)
    leads = 2j * np.pi * 2e10 * np.array([FULL["lg"], FULL["ld"]])
    expected = 1 / (1 / leads + list(VALUES["skin"].values())) - leads
    np.testing.assert_allclose((lossy - plain)[0, 0], np.diag(expected), rtol=1e-3, atol=2e-3)


def test_a_back_gate_as_strong_as_the_drain_lag_shows_only_to_fast_signals(netlist, tmp_path):
    both, where = netlist_of(FULL | {"dlagv": 0.03, "dlagf": 0.03}, tmp_path), [(25, -2, 10), (25, -1, 25)]
    np.testing.assert_allclose(both.dc({}, where), netlist.dc(FULL, where), rtol=1e-3)
    plain, lagging = (
        admittance(s[:, 0]).real
        for s in (netlist.s_parameters(FULL, where, [1e8]), both.s_parameters({}, where, [1e8]))
    )
    # The stress has nearly the slope of Vds here.
    assert lagging[:, 1, 1] - plain[:, 1, 1] == pytest.approx(0.03 * plain[:, 1, 0], rel=0.15)


def test_the_corrections_delay_puts_one_pole_on_gm_and_leaves_the_static_currents_alone(tmp_path):
    card = FULL | {"lg": 0, "ld": 0, "ls": 0, "rshg": 1e-3, "gatemod": 1, "igsdio": 1e4}
    card |= {"son": -3.0, "scurrent": 0.5, "sg6": -3.0, "sid6_0": 1.0}
    biases, frequency, found = [(25, -2, 10), (25, 1.5, 10)], 1e8, []
    for delay in (0.0, 1e-9):
        form = netlist_of(card | {"sdelay": delay}, tmp_path)
        y = admittance(form.s_parameters({}, biases[:1], [frequency])[0])[0]
        found.append((y[1, 0], form.dc({}, biases)))
    (prompt, static), (late, same) = found
    assert prompt / late == pytest.approx(1 + 2j * np.pi * frequency * 1e-9, rel=1e-3)
    np.testing.assert_allclose(same, static, rtol=1e-6)


def test_the_shield_raises_ciss_with_the_drain_voltage_and_leaves_crss_alone():
    def capacitances(values):
        found = fitter.simulate(values, model="asm-hemt", kind="cv", vgs=0, vds=[0, 8, 60]).columns
        return 1e15 * np.array([found["cgs"], found["cgd"]])

    off = FULL | {"voff": 1.5}
    cgs, cgd = capacitances(off | VALUES["shield"]) - capacitances(off)
    assert cgs == pytest.approx(20 + 60 / (1 + np.exp((8 - np.array([0, 8, 60])) / 5)), rel=0.01)
    assert cgd == pytest.approx(0, abs=0.05)


def test_model_card_has_the_shunt_at_the_standards_pins_and_says_so(tmp_path):
    path = exported(FULL | VALUES["shunt"], tmp_path, "model-card", "card.mod")
    assert "Cdsi d1 s1" in path.read_text() and "cdsi belongs inside" in path.read_text()
    assert read_model_card(path)[1]["cdsi"] == VALUES["shunt"]["cdsi"]


def test_model_card_reads_back_unless_its_elements_were_edited(tmp_path):
    path = exported(EVERYTHING, tmp_path, "model-card", "card.mod")
    assert read_model_card(path)[1].items() >= EVERYTHING.items()
    path.write_text(path.read_text().replace("{rgx}", "{2*rgx}"))
    with pytest.raises(fitter.InputError, match=r"card\.mod, line \d+: .*not hemtfit's extensions"):
        fitter.export(path, tmp_path / "a.lib")


def test_a_model_card_of_an_earlier_release_reads_back():
    values = read_model_card(Path(__file__).parents[1] / "commands/stored/model-card-extensions.mod")[1]
    assert values.items() >= {"voff": -2.5, "rgx": 1.5, "dlagv": 0.02, "cgd1": 1e-13, "u1vg": 0.2}.items()


def test_a_stored_model_card_with_a_static_copy_reads_back_as_its_own_device():
    text = (Path(__file__).parents[1] / "commands/stored/model-card-transit.mod").read_text()
    card = BUILT_IN["asm-hemt"].read_card(text)
    assert card.values.items() >= {"tauch": 1.2e-12, "u0": 0.14, "rsc": 3e-4, "wref": 1e-4}.items()
    assert card.warnings == []


def test_spectre_card_calls_the_whole_module(tmp_path):
    card, module = fitter.export(EVERYTHING, tmp_path / "a.scs", model="asm-hemt", format="spectre")
    master = re.search(r"^core \(d g s\) (\w+)$", card.read_text(), re.MULTILINE)[1]
    values = read_model_card(card)[1]
    assert values.items() >= EVERYTHING.items()
    found = VerilogA(module, master, tmp_path).dc({}, BIASES)
    assert_same_dc(netlist_of(EVERYTHING, tmp_path).dc({}, BIASES), found)


def pulse(library, quiescent, level, width, stop=None):
    """Time and drain current, from the start of a pulse."""
    sources = [
        f"V{pin} {pin} 0 pulse({rest} {top} 0 {width / 200} {width / 200} {width} 1e3)"
        for pin, rest, top in zip("gd", quiescent, level, strict=True)
    ]
    stop = stop or width
    circuit = [f'.include "{library}"', "X1 d g 0 card", ".temp 25", *sources]
    (plot,) = ngspice(circuit, [f"tran {stop / 200} {stop}", "write out.raw i(vd)"])
    return plot["time"], -plot["i(vd)"]


def test_traps_capture_fast_and_emit_slowly(tmp_path):
    library = exported(FULL | VALUES["traps"] | {"shmod": 0, "lg": 0, "ld": 0, "ls": 0}, tmp_path)
    time, current = pulse(library, (-1, 8), (-1, 40), 1e-6, 0.06)
    settled, collapsed = current[0], np.interp(2e-4, time, current)
    assert collapsed < 0.8 * settled
    recovered = (np.interp([1e-2, 5e-2], time, current) - collapsed) / (settled - collapsed)
    assert recovered == pytest.approx([1 - np.exp(-1), 1], abs=0.07)


@pytest.mark.parametrize("quiescent", [(0, 0), (-6, 0), (-6, 30), (-2, 20)])
@pytest.mark.parametrize("width", ["50n", "1u"])
def test_pulsed_currents_are_those_at_the_end_of_a_transient(quiescent, width, tmp_path):
    values = EVERYTHING | {"cth0": 1e-3, "lg": 0, "ld": 0, "ls": 0}
    library, (vgq, vdq) = exported(values, tmp_path), quiescent
    for vgs, vds in ((0, 2), (-1, 15)):
        found = fitter.simulate(
            values, model="asm-hemt", vgs=vgs, vds=vds, vgq=vgq, vdq=vdq, pulse_width=width
        )
        current = pulse(library, quiescent, (vgs, vds), {"50n": 5e-8, "1u": 1e-6}[width])[1][-1]
        assert found.columns["id"][0] == pytest.approx(current, rel=4e-3)


def test_a_pulse_keeps_the_heat_of_its_quiescent_point(netlist):
    rise = netlist.dc(FULL, [(25, -1, 20)])[0, 2]
    assert rise > 30
    found = fitter.simulate(FULL, model="asm-hemt", vgs=0, vds=3, vgq=-1, vdq=20).columns["id"][0]
    assert found == pytest.approx(netlist.dc(FULL | {"shmod": 0}, [(25 + rise, 0, 3)])[0, 0], rel=2e-3)


def test_a_quiescent_point_is_refused_where_it_has_no_meaning():
    with pytest.raises(fitter.InputError, match="vdq is for pulsed I-V"):
        fitter.simulate(FULL, model="asm-hemt", vgs=0, vds=3, vdq=20, frequency=1e9)


@pytest.mark.parametrize(("lag", "settles"), [(0.0, False), (2e-12, True)])
def test_the_lag_keeps_a_negative_capacitance_of_the_correction_stable(lag, settles, tmp_path):
    """The drain's charge falls as its voltage rises, by more than the core has beside it."""
    values = (
        FULL
        | VALUES["network"]
        | {"udspan": 1.5, "udknee": 2.0, "u1d": 1.0, "u1qd": -1.0, "ucap": 6e-13, "ulag": lag}
    )
    circuit = [
        f'.include "{exported(values, tmp_path)}"',
        "X1 d g 0 card",
        "Vg g 0 -1",
        "Vd in 0 pwl(0 0 10p 1)",
        "Rd in d 50",
    ]
    (plot,) = ngspice(circuit, ["tran 0.1p 0.3n 0 0.1p", "write out.raw v(d)"])
    assert (plot["time"][-1] > 0.29e-9 and np.ptp(plot["v(d)"][-100:]) < 1e-3) == settles
