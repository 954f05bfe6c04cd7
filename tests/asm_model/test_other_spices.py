"""Cards in ngspice's other modes, in parallel, on the high side, and written for LTspice and PSpice."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import fitter
from fitter._demo.power import random_switch
from fitter._export.formats import FORMATS
from fitter._result.sources import read_source
from tests.asm_model.cards import FULL
from tests.asm_model.test_extensions import EVERYTHING
from tests.circuit.benches import behaviour, gaps, in_mode

STORED = Path(__file__).parents[1] / "commands" / "stored"
SWITCH = random_switch(None).values
RF, POWER = (
    {"gate": (-4, 0), "drain": (-2, 20)},
    {"gate": (0, 6), "drain": (-10, 400), "period": 2e-7, "ohms": 10},
)
LINEAR = {"gate": (-1, 1), "drain": (0, 1), "period": 1e-10}
CARDS = {
    "plain": (FULL | {"rgatemod": 2, "rdext": 0.4}, "asm-hemt", RF),
    "extended": (EVERYTHING | {"cth1": 1e-5, "tauch": 2e-12}, "asm-hemt", RF),
    "switch": (SWITCH, "asm-hemt", POWER),
    "stored": (STORED / "result-1-plates.json", None, POWER),
    "hemt22": ({"gm": 0.2, "tpg": 2e-12, "tdrain": 1000}, "hemt22", LINEAR),
    "dual-gate": ({"gm1": 0.1}, "dual-gate", LINEAR),
    "hfet": ({"vgs": -1.4}, "hfet-switch", LINEAR),
    "multigate": ({"rds": 5}, "multigate-switch", LINEAR),
}
EACH_CARD = [pytest.param(card, marks=[pytest.mark.slow] * (card == "stored")) for card in CARDS]
MODES = {"ltspice": "ltpsa", "pspice": "ps"}
FUNCTIONS = {
    "ltspice": "v abs asinh exp if ln max min pwr sqrt tanh",
    "pspice": "v abs exp if log max min pwr sqrt tanh",
}


@cache
def text(card, format="ngspice"):
    source, model, _ = CARDS[card]
    return FORMATS[format](read_source(source, model, "dut"), "dut.lib")[""]


@cache
def run(card, library, mode="", settings=("",)):
    pins = "d g 0 0" if card == "dual-gate" else "d g 0"
    instances = [f"X{number} {pins} dut {each}" for number, each in enumerate(settings)]
    return behaviour(library, instances, mode=mode, **CARDS[card][2])


def assert_alike(found, expected):
    assert max(gaps(found, expected).values()) < 1e-3, gaps(found, expected)


@pytest.mark.parametrize("card", EACH_CARD)
def test_a_card_is_the_same_in_each_mode_of_ngspice(card):
    for mode in ("ps", "psa", "lt", "ltpsa", "hs"):
        assert_alike(run(card, text(card), mode), run(card, text(card)))


@pytest.mark.parametrize("card", EACH_CARD)
def test_m_is_that_many_devices(card):
    both = run(card, text(card), settings=("", ""))
    assert min(gaps(run(card, text(card)), both).values()) > 0.01
    for mode in ("", "hs"):
        assert_alike(run(card, text(card), mode, ("m=2",)), both)


def test_m_reaches_a_card_from_a_subcircuit_around_it():
    library = text("plain") + ".subckt cell d g s\nX1 d g s dut\n.ends\n"
    found = behaviour(library, ["X1 d g 0 cell m=2"], **RF)
    assert_alike(found, run("plain", text("plain"), settings=("", "")))


def test_the_noise_of_devices_in_parallel_is_not_correlated():
    def noise(*instances):
        circuit = [*instances, "Vin in 0 0 ac 1", "Rin in g 50", "Rout d 0 50"]
        commands = ["noise v(d) vin lin 1 5g 5g", "write out.raw onoise_spectrum"]
        return in_mode("", text("hemt22"), circuit, commands)[0]["onoise_spectrum"]

    assert noise("X1 d g 0 dut m=2") == pytest.approx(noise("X1 d g 0 dut", "X2 d g 0 dut"), rel=1e-6, abs=0)


@pytest.mark.parametrize("card", ["hemt22", "dual-gate"])
def test_a_transient_is_right_at_steps_far_longer_than_a_cards_delays(card):
    circuit = [f"X1 d g 0 {'0 ' * (card == 'dual-gate')}dut", "Vg in 0 sin(0 1 1g)", "Rg in g 50", "Vd d 0 0"]
    commands = ["tran 0.3p 3n", "write out.raw i(vd)", "tran 10p 3n", "write out.raw i(vd)"]
    fine, coarse = (plot["i(vd)"] for plot in in_mode("", text(card), circuit, commands))
    assert coarse[-1] == pytest.approx(fine[-1], abs=5e-3 * np.abs(fine).max())


def test_a_lumped_line_is_exact_to_ten_radians():
    circuit = ["X1 d g 0 dut tpg=20p", "Vg g 0 0 ac 1", "Rd d 0 50"]
    (device,) = read_source(*CARDS["hemt22"][:2]).subcircuits
    lumped, exact = (
        in_mode("", library, circuit, ["ac lin 20 4g 80g", "write out.raw v(d)"])[0]["v(d)"]
        for library in (text("hemt22"), device.circuit.card("dut", device.values))
    )
    assert lumped == pytest.approx(exact, rel=1e-6)


def test_the_cold_subcircuits_of_a_result_load_in_pspice_mode(tmp_path):
    """One of them has a parameter `vt`, which that mode reserves."""
    library = fitter.demo("dual-gate", tmp_path).card()
    name = re.search(r"\.subckt (\w+) [^.]*(?:\.\d[^.]*)* n1=", library)[1]
    found = [behaviour(library, [f"X1 d g g 0 {name}"], mode=mode, **LINEAR) for mode in ("", "ps")]
    assert_alike(*found)


def statements(library):
    return [line for line in library.replace("\n+ ", " ").lower().splitlines() if line and line[0] != "*"]


def with_ltspices_defaults(library):
    """An inductor gets 1 milliohm, and a current source gmin."""
    lines = []
    for line in statements(library):
        name, plus, minus, rest = [*line.split(maxsplit=3), "", ""][:4]
        if name[0] == "l":
            lines += [f"{name} {plus} {name}_ {rest}", f"r{name} {name}_ {minus} 1m"]
        else:
            lines += [line, *[f"r_gmin_{name} {plus} {minus} 1e12"] * (name[0] in "bg")]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("program", MODES)
@pytest.mark.parametrize("card", EACH_CARD)
def test_a_card_for_another_program_runs_in_the_matching_mode(card, program):
    library = with_ltspices_defaults(text(card, program)) if program == "ltspice" else text(card, program)
    assert_alike(run(card, library, MODES[program], ("m=2",)), run(card, text(card), settings=("", "")))


def test_ltspices_defaults_leave_a_switch_off():
    def leakage(library):
        circuit = ["X1 d 0 0 dut", "Vd d 0 400"]
        plots = in_mode("ltpsa", with_ltspices_defaults(library), circuit, ["op", "write out.raw i(vd)"])
        return abs(plots[0]["i(vd)"][0])

    (device,) = read_source(SWITCH, "asm-hemt").subcircuits
    with_inductors = device.circuit.card("dut", SWITCH).replace("vt)", "slope)").replace(" vt ", " slope ")
    assert leakage(with_inductors) > 1
    assert leakage(text("switch", "ltspice")) == pytest.approx(400 * SWITCH["gdsmin"], rel=0.1)


@pytest.mark.parametrize("program", MODES)
@pytest.mark.parametrize("card", CARDS)
def test_a_card_keeps_to_the_rules_of_its_program(card, program):
    library = text(card, program)
    assert max(len(line) for line in library.splitlines()) <= 132 and library.isascii()
    _, *body, _ = statements(library)
    assert {line.split()[0] if line[0] == "." else line[0] for line in body} <= {
        ".param",
        *("rcgb" if program == "ltspice" else "rcg"),
    }
    whole = " ".join(body)
    assert set(re.findall(r"(\w+)\(", whole)) <= set(FUNCTIONS[program].split())
    assert not re.search(r"[?:^&|!%']|\*\*|==|\b(temper|vt)\b", whole)
    elements = [line.split() for line in body if line[0] != "."]
    assert len({words[0] for words in elements}) == len(elements)
    if program == "pspice":
        assert not [words for words in elements if words[0][0] == "g" and words[-1][0] == "{"]
    # Each node needs a path of resistors to the ground.
    resistors, grounded = [set(words[1:3]) for words in elements if words[0][0] == "r"], {"0"}
    for _ in resistors:
        grounded = grounded.union(*(ends for ends in resistors if ends & grounded))
    assert {node for words in elements for node in words[1:3]} == grounded


@pytest.mark.parametrize("program", MODES)
@pytest.mark.parametrize("card", [pytest.param("extended", marks=pytest.mark.slow), "plain", "switch"])
def test_a_card_for_another_program_reads_back(card, program, tmp_path):
    values, model, bench = CARDS[card]
    path = fitter.export(values, tmp_path / "a.lib", model=model, format=program)[0]
    bias = {"vgs": list(bench["gate"]), "vds": [0, bench["drain"][1]], "temperature": 80}
    for kind, names in (("iv", ["id"]), ("cv", ["ciss", "coss", "crss"])):
        found = fitter.simulate(path, kind=kind, **bias).columns
        expected = fitter.simulate(values, model=model, kind=kind, **bias).columns
        for name in names:
            assert np.abs(found[name] - expected[name]).max() < 1e-5 * np.abs(expected[name]).max()


@pytest.mark.parametrize(
    ("model", "thermal_pins", "pins"),
    [("asm-hemt", False, "d g s"), ("asm-hemt", True, "d g s tj tc"), ("dual-gate", False, "d g1 g2 s")],
)
def test_the_ltspice_symbol_has_the_pins_of_its_card(tmp_path, model, thermal_pins, pins):
    card, symbol = fitter.export(
        {"ld": 1e-11},
        tmp_path / "part.lib",
        model=model,
        name="q",
        format="ltspice",
        thermal_pins=thermal_pins,
    )
    drawing = symbol.read_text()
    assert symbol.name == "part.asy" and f".subckt q {pins} " in card.read_text()
    assert "SYMATTR Prefix X\nSYMATTR Value q\nSYMATTR ModelFile part.lib\n" in drawing
    found = re.findall(r"PIN (\d+ \d+) .*\nPINATTR PinName (\w+)\nPINATTR SpiceOrder (\d)", drawing)
    assert [(pin, int(order)) for _, pin, order in found] == [
        (pin, n) for n, pin in enumerate(pins.split(), 1)
    ]
    assert len({place for place, _, _ in found}) == len(found)


def test_a_users_netlist_is_pointed_to_its_own_format(tmp_path):
    with pytest.raises(fitter.InputError, match="the format netlist"):
        fitter.export(STORED / "result-1-netlist.json", tmp_path / "a.lib", format="pspice")


@pytest.mark.parametrize("seed", [None, 2, 3])
@pytest.mark.parametrize("with_plates", [False, True])
def test_a_half_bridge_runs_with_the_default_options(seed, with_plates):
    switch = random_switch(seed)
    values = {
        key: value for key, value in switch.values.items() if with_plates or not re.match(".(gd|ds)\\d", key)
    }
    library, bus = read_source(values, "asm-hemt").text(), 0.6 * switch.rated
    circuit = [f"Vbus bus 0 {bus}", "Lloop bus top 3n", "Rloop bus top 10", f"Lload top mid {bus * 5e-9}"]
    circuit += [
        "Xupper top gu mid dut",
        "Voff off mid 0",
        "Rupper off gu 2",
        "Xlower mid g 0 dut",
        "Rgate in g 5",
    ]
    circuit += ["Vin in 0 pwl(0 0 3n 0 5n 6 30n 6 32n 0)"]
    (plot,) = in_mode("", library, circuit, ["tran 0.5n 70n", "write out.raw v(mid)"])
    assert plot["v(mid)"].min() < 0.1 * bus and plot["v(mid)"][-1] > bus
