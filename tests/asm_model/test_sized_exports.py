"""Every export of a card that follows its size, at another size than its reference, against the netlist in ngspice."""

import re
from pathlib import Path

import numpy as np
import pytest

import fitter
from fitter._circuit.portable import portable_card
from fitter._circuit.scaling import Rule, plain_values, scaled, share_names
from fitter._export.sized_module import sized_module
from fitter._export.verilog_a import verilog_a
from fitter._models.asm_hemt.size_rules import SIZE_RULES
from fitter._models.registry import BUILT_IN
from tests.asm_model.cards import FULL, read_model_card
from tests.asm_model.simulators import Netlist, VerilogA, assignments, vacask
from tests.asm_model.test_extensions import EVERYTHING, VALUES, with_the_shipped_core
from tests.asm_model.test_other_spices import MODES, RF, assert_alike, with_ltspices_defaults
from tests.asm_model.test_physics import assert_same_dc
from tests.asm_model.test_thermal import LADDER
from tests.circuit.benches import behaviour, gaps, in_mode

RULES = {"wref": FULL["w"], "nfref": FULL["nf"]} | {
    share: 0.1 + 0.05 * (index % 5) for index, share in enumerate(share_names(SIZE_RULES))
}
SIZE = {"w": 130e-6, "nf": 2}
CARDS = {
    "plain": FULL | RULES,
    "extended": EVERYTHING | LADDER | RULES,
    "heated": FULL | VALUES["heat"] | VALUES["network"] | LADDER | RULES,
    "ideal": FULL | {name: RULES[name] for name in ("wref", "nfref")},
    # Its leak is near its limit, which a function reads.
    "leaky": FULL | VALUES["units"] | RULES | {"uleakd": 1e-3, "uleakmax": 1e-3},
    "options": FULL | RULES | {"rgatemod": 2, "rdext": 0.4, "cbdo": 3e-11},
    "101.0": FULL | RULES | {"limitmod": 0, "cbdo": 3e-11},
    "101.0 extended": FULL | VALUES["network"] | RULES | {"limitmod": 0},
    "unheated": FULL | VALUES["traps"] | RULES | {"shmod": 0},
    "least rshg": FULL | RULES | {"rshg": 1e-3},
}
BIASES = [(25, -5, 25), (25, -2, 2), (25, -1, 15)]
FREQUENCIES = [1e1, 1e3, 1e5, 3e9, 4e10]


def export(source, folder, format="ngspice", **options):
    source = CARDS.get(source, source) if isinstance(source, str) else source
    return fitter.export(source, folder / f"dut.{format}", model="asm-hemt", format=format, **options)


def without_rules(card):
    """The device at `SIZE`, with its values worked out beforehand."""
    return plain_values(SIZE_RULES, CARDS[card] | SIZE)


def assert_same_s(found, card, folder):
    netlist = Netlist("dut", export(card, folder)[0])
    np.testing.assert_allclose(found, netlist.s_parameters(SIZE, BIASES, FREQUENCIES), rtol=3e-3, atol=1e-3)


def test_the_shares_and_the_rules_both_matter_at_that_size(tmp_path):
    with_shares, ideal, none = (
        Netlist("dut", export(card, tmp_path)[0]).s_parameters(SIZE, BIASES, FREQUENCIES)
        for card in ("plain", "ideal", FULL)
    )
    assert min(np.abs(with_shares - ideal).max(), np.abs(ideal - none).max()) > 0.05


@pytest.mark.parametrize("card", ["plain", "leaky", pytest.param("extended", marks=pytest.mark.slow)])
def test_verilog_a_takes_the_size_on_its_instance(card, tmp_path):
    module = VerilogA(export(card, tmp_path, "verilog-a")[0], "dut", tmp_path, SIZE)
    assert_same_s(module.s_parameters({}, BIASES, FREQUENCIES), card, tmp_path)
    assert_same_dc(Netlist("dut", export(card, tmp_path)[0]).dc(SIZE, BIASES), module.dc({}, BIASES))


def test_a_spectre_card_hands_its_size_to_the_module(tmp_path):
    """Without its rules, the built-in model would serve this card."""
    values = FULL | {"gatemod": 1, "vsataccs": 3e6}
    assert "asm_gan" in export(values, tmp_path, "spectre")[0].read_text()
    card, source = export(values | RULES, tmp_path, "spectre", parameters=SIZE)
    assert {"w=w", "nf=nf", "w=0.00013", "wref=7.5e-05"} <= set(card.read_text().split())
    found = VerilogA(source, "dut_hemtfit", tmp_path).s_parameters({}, BIASES, FREQUENCIES)
    assert_same_s(found, values | RULES, tmp_path)


def test_a_module_without_a_size_of_its_own_gains_one(tmp_path):
    model, reference = BUILT_IN["hemt22"], {"w": 1e-4, "nf": 4, "wref": 1e-4, "nfref": 4}
    rules = (Rule("gm", "wnf"), Rule("rg", "wpernf", ("fixed",)), Rule("cgs", "wnf", ("nf",)))
    values = reference | {"rg": 3, "rg_fixed": 0.3, "cgs_nf": 0.2, "tdrain": 900, "tpg": 1e-12}
    text = verilog_a(sized_module(model.verilog_a(values), rules, values), "dut", values)
    assert '* sized_rg, "rg")' in text
    (tmp_path / "a.va").write_text(text)
    circuit = model.circuit({"tdrain": 900, "tpg": 1e-12})
    (tmp_path / "a.lib").write_text(portable_card(scaled(circuit, rules, values), "dut", values))
    where = [(25, 0, 0)], [1e9, 2e10]
    found = VerilogA(tmp_path / "a.va", "dut", tmp_path, SIZE).s_parameters({}, *where)
    netlist = Netlist("dut", tmp_path / "a.lib")
    np.testing.assert_allclose(found, netlist.s_parameters(SIZE, *where), rtol=0, atol=1e-9)
    assert np.abs(found - netlist.s_parameters({}, *where)).max() > 0.05


@pytest.mark.parametrize("card", ["plain", "heated", "unheated", "ideal", "extended"])
def test_a_model_card_takes_the_size_on_its_instance(card, tmp_path):
    library = tmp_path / "swapped.lib"
    library.write_text(with_the_shipped_core(export(card, tmp_path, "model-card")[0].read_text()))
    assert_same_s(Netlist("dut", library).s_parameters(SIZE, BIASES, FREQUENCIES), card, tmp_path)


def test_a_plain_model_card_needs_no_behavioural_source(tmp_path):
    lines = export("options", tmp_path, "model-card")[0].read_text().splitlines()
    assert {line[0] for line in lines} == set("*.+CLRN")


@pytest.mark.parametrize("card", ["101.0", "least rshg"])
def test_the_standards_model_gets_values_in_its_own_units_and_ranges(card, tmp_path):
    text = export(card, tmp_path, "model-card")[0].read_text()
    given = dict(re.findall(r"(\w+)=(\{\S+\})", text.partition(".model")[2]))
    sources = "".join(f"V{name} {name} 0 {value}\n" for name, value in given.items())
    library = re.sub(r"Ncore(?s:.*)(?=\.ends)", sources, text)
    circuit = [f"X1 d g 0 dut {assignments(SIZE)}", "Rd d 0 1", "Rg g 0 1"]
    (plot,) = in_mode("", library, circuit, ["op", "write out.raw"])
    values, width = without_rules(card), SIZE["w"] * SIZE["nf"]
    expected = {"rshg": 1e-3}
    if card == "101.0":
        expected = {name: values[name] * width for name in ("cgso", "cj0", "cbdo")}
        expected |= {"cfgdsm": values["cfgdsm"] * width**2, "rth0": values["rth0"]}
    assert {name: plot[f"v(x1.{name})"][0] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("format", ["model-card", "spectre"])
@pytest.mark.parametrize("card", CARDS)
def test_a_card_reads_back_with_its_rules(card, format, tmp_path):
    values = read_model_card(export(card, tmp_path, format, parameters=SIZE)[0])[1]
    taken = BUILT_IN["asm-hemt"].circuit(CARDS[card]).parameters
    expected = {name: value for name, value in (CARDS[card] | SIZE).items() if name in taken}
    assert {name: values.get(name) for name in expected} == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("format", ["model-card", "spectre"])
def test_an_exported_card_scores_as_the_device_at_its_size(format, tmp_path):
    data = fitter.simulate(
        without_rules("heated"), model="asm-hemt", vgs=-1, vds=10, frequency=[1e9, 1e10, 3e10]
    )
    path = export("heated", tmp_path, format, parameters=SIZE)[0]
    assert fitter.score(path, data.networks).mean_error_percent < 0.01


@pytest.mark.parametrize("card", ["plain", "heated"])
def test_a_size_edited_in_a_model_cards_header_is_read(card, tmp_path):
    (path,) = export(card, tmp_path, "model-card")
    path.write_text(path.read_text().replace(" w=7.5e-05", " w=130u").replace("voff=-3.1", "voff=-2"))
    assert read_model_card(path)[1].items() >= {"w": 130e-6, "wref": 75e-6, "rth0": 30, "voff": -2}.items()


@pytest.mark.parametrize(
    ("card", "old", "new", "name"),
    [
        ("plain", "rth0={sized_rth0}", "rth0=30", "rth0"),
        ("plain", "cth0={sized_cth0}", "", "cth0"),
        ("plain", "{sized_lg}", "35p", "lg"),
        ("plain", "{w/wref}", "{1}", r"\w+"),
        ("heated", "nf={nf}", "nf=6", "nf"),
        ("heated", "{sized_cgso}", "0.35n", "cgso"),
    ],
)
def test_a_model_card_that_no_longer_follows_the_rules_is_refused(card, old, new, name, tmp_path):
    (path,) = export(card, tmp_path, "model-card")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(fitter.InputError, match=rf"line \d+: {name} does not follow w and nf"):
        export(path, tmp_path)


def test_another_tools_reference_width_makes_no_rules(tmp_path):
    text = ".subckt q d g s w=50u wref=100u\nN1 d g s s t m w={w}\n.model m asmhemt rth0={20*wref/w}\n.ends"
    (tmp_path / "q.mod").write_text(text)
    values = read_model_card(tmp_path / "q.mod")[1]
    assert values["rth0"] == pytest.approx(40) and "wref" not in values


def test_a_stored_model_card_keeps_its_rules():
    values = read_model_card(Path(__file__).parents[1] / "commands/stored/model-card-sizes.mod")[1]
    assert values.items() >= {"w": 5e-5, "wref": 1e-4, "rth0": 20, "rth0_perw": 0.3, "rgx_fixed": 0.2}.items()


@pytest.mark.parametrize("card", ["heated", pytest.param("extended", marks=pytest.mark.slow)])
def test_the_netlists_scale_in_each_mode_and_in_parallel(card, tmp_path):
    # ngspice takes many seconds for two copies of the correction.
    pair = ["X1 d g 0 dut m=2"] if card == "extended" else ["X1 d g 0 dut", "X2 d g 0 dut"]
    expected = behaviour(export(without_rules(card), tmp_path)[0].read_text(), pair, **RF)
    instance, library = [f"X1 d g 0 dut m=2 {assignments(SIZE)}"], export(card, tmp_path)[0].read_text()
    assert min(gaps(behaviour(library, ["X1 d g 0 dut m=2"], **RF), expected).values()) > 0.01
    for mode in ("", "ps", "psa", "lt", "ltpsa", "hs"):
        assert_alike(behaviour(library, instance, mode=mode, **RF), expected)
    for program, mode in MODES.items():
        library = export(card, tmp_path, program)[0].read_text()
        assert max(map(len, library.splitlines())) <= 132
        library = with_ltspices_defaults(library) if program == "ltspice" else library
        assert_alike(behaviour(library, instance, mode=mode, **RF), expected)


def on_a_heat_sink(library, size, mode=""):
    """The drain's admittance at low frequencies, which follows the thermal impedance."""
    circuit = [f"X1 d g 0 tj tc dut {assignments(size)}", "Vg g 0 -1", "Vd d 0 15 ac 1"]
    circuit += ["Vair air 0 50", "Rsink air tc 8", ".options reltol=1e-5"]
    (plot,) = in_mode(mode, library.read_text(), circuit, ["ac dec 1 1 1meg", "write out.raw i(vd) v(tj)"])
    return np.array([plot["i(vd)"], plot["v(tj)"]])


@pytest.mark.parametrize("card", ["plain", "heated"])
@pytest.mark.parametrize(("format", "mode"), [("ngspice", ""), *MODES.items()])
def test_the_path_to_the_thermal_pins_scales(card, format, mode, tmp_path):
    expected = on_a_heat_sink(export(without_rules(card), tmp_path, thermal_pins=True)[0], {})
    library = export(card, tmp_path, format, thermal_pins=True)[0]
    assert on_a_heat_sink(library, SIZE, mode) == pytest.approx(expected, rel=1e-3)
    library = export(card, tmp_path, format, thermal_pins=True, parameters=SIZE)[0]
    assert on_a_heat_sink(library, {}, mode) == pytest.approx(expected, rel=1e-3)
    assert f"{without_rules(card)['rth0']:.4g} K/W" in library.read_text().replace("\n* ", " ")


@pytest.mark.parametrize(("format", "name"), [("verilog-a", "dut"), ("spectre", "dut_hemtfit")])
def test_the_modules_path_to_the_thermal_pins_scales(format, name, tmp_path):
    expected = on_a_heat_sink(export("heated", tmp_path, thermal_pins=True)[0], SIZE)
    module = VerilogA(export("heated", tmp_path, format, thermal_pins=True)[-1], name, tmp_path, SIZE)
    circuit = [module.load, f"model dut {name}", f"x1 (d g 0 tj tc) {module.dut}", "vg (g 0) vsource dc=-1"]
    circuit += ["vd (d 0) vsource dc=15 mag=1", "vair (air 0) vsource dc=50", 'load "resistor.osdi"']
    circuit += ["model resistor resistor", "rsink (air tc) resistor r=8"]
    (found,) = vacask(circuit, ['analysis a0 ac from=1 to=1M mode="dec" points=1'])
    assert np.array([found["vd:flow(br)"], found["tj"]]) == pytest.approx(expected, rel=5e-3)
