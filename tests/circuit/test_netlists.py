import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitter import InputError
from fitter._circuit.circuit import parse_circuit
from fitter._circuit.user_circuit import read_netlist
from fitter._engines.choice import beyond_compiled
from fitter._engines.compiled import CompiledEngine
from tests.circuit.vendors import GAN_SWITCH, PACKAGED_FET
from tests.support import ROOT, ac_job, stock_ngspice_s

FREQUENCY = np.linspace(1e9, 5e9, 5)

AS_PEOPLE_WRITE = """My coil, with a test bench
.PARAM Scale = 2   ; global
.INCLUDE "parts/pad.inc"
.func twice(x) {2*x}
.SubCkt Coil A B REF PARAMS: L = 1nH,
* a comment between continuation lines
+ R=1.5 Rp=0.1MEG Lhalf={L/2}
L1 A m {twice(Lhalf)}   $ the coil
R1 m B 'R*Scale' // its loss
Rp A B {Rp}
X1 A REF pad PARAMS: C=50fF
.control
shell touch marker
.endc
*# shell touch marker
.ENDS Coil
V1 in 0 ac 1
Xdut in out 0 coil
.ac dec 10 1 1g
.end
"""


def read_circuit(path):
    return read_netlist(path).circuit


@pytest.fixture
def coil(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "pad.inc").write_text(".subckt PAD p n c=1f\nC1 p n {c*scale}\n.ends\n")
    (tmp_path / "coil.lib").write_bytes(AS_PEOPLE_WRITE.replace("\n", "\r\n").encode("utf-16"))
    return read_circuit(tmp_path / "coil.lib")


def coil_s(inductance):
    jw = 2j * np.pi * FREQUENCY
    through = 1 / (3 + jw * inductance) + 1e-5
    y = 50 * np.moveaxis(np.array([[through + jw * 100e-15, -through], [-through, through]]), -1, 0)
    return (np.eye(2) - y) @ np.linalg.inv(np.eye(2) + y)


def test_spice_as_people_write_it(coil):
    assert (coil.pins, coil.parameters) == (("a", "b", "ref"), {"l": 1e-9, "r": 1.5, "rp": 1e5})
    assert CompiledEngine().run([ac_job(coil, FREQUENCY)]).responses[0][0] == pytest.approx(
        coil_s(1e-9), abs=1e-12
    )


def test_two_cards_share_a_circuit_and_carry_no_commands(coil, tmp_path):
    cards = {"one": 2e-9, "two": 3e-9}
    for name, inductance in cards.items():
        text = coil.card(name, {"l": inductance})
        assert "shell" not in text
        assert text.endswith(f".ENDS {name}\n") and "$ the coil" in text
        (tmp_path / f"{name}.lib").write_text(text)
    for name, inductance in cards.items():
        s = stock_ngspice_s([tmp_path / "one.lib", tmp_path / "two.lib"], name, (1, 2), FREQUENCY)
        assert s == pytest.approx(coil_s(inductance), abs=1e-9)


def test_plain_params_are_fitted_where_the_subcircuit_has_none():
    assert parse_circuit(".param r=5 twice={2*r}\n.subckt a p n\nR1 p n {twice}\n.ends").parameters == {
        "r": 5
    }


def test_a_library_section(tmp_path):
    (tmp_path / "corners.lib").write_text(".lib slow\n.param r=9\n.endl\n.lib fast\n.param r=4\n.endl\n")
    (tmp_path / "a.lib").write_text(".lib corners.lib fast\n.subckt a p n\nR1 p n {r}\n.ends\n")
    assert read_circuit(tmp_path / "a.lib").parameters == {"r": 4}


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("R1 p n {rr}", 2, "'rr' is not defined.*did you mean 'r'"),
        ("R1 p vdd 1\n.global vdd", 2, "is a .global node"),
        ("R1 p n", 2, "lacks a node or a value"),
        ("R1 p n {r", 2, "not closed"),
        ("R1 p n 1\nX1 p n nothing", 3, "no .subckt nothing"),
        ("B1 p n I=v(typo)", 2, "'typo' is not a node"),
        ("R1 p n 1\nX1 p n a", 3, "call itself"),
        (".func f(x) {f(x)}\nR1 p n {f(1)}", 3, "calls itself"),
        (".param x={y} y={x}\nR1 p n {x}", 3, "defined by itself"),
    ],
)
def test_faults_name_their_line(body, line, cause, tmp_path):
    (tmp_path / "a.lib").write_text(f".subckt a p n r=1\n{body}\n.ends\n")
    with pytest.raises(InputError, match=cause) as raised:
        beyond_compiled([read_circuit(tmp_path / "a.lib")])
    assert (raised.value.file, raised.value.line) == (str(tmp_path / "a.lib"), line)


def test_nesting_and_expansion_are_limited(tmp_path):
    doubling = "".join(f".subckt s{k} p n\nX1 p n s{k + 1}\nX2 p n s{k + 1}\n.ends\n" for k in range(25))
    with pytest.raises(InputError, match="100,000 elements"):
        parse_circuit(doubling + ".subckt s25 p n\nR1 p n 1\n.ends")
    functions = "".join(f".func f{k + 1}(x) {{f{k}(x)+f{k}(x)}}\n" for k in range(60))
    with pytest.raises(InputError, match="2,000,000 terms"):
        parse_circuit(f".func f0(x) {{x}}\n{functions}.subckt a p n\nB1 p n I=f60(v(p))\n.ends")
    (tmp_path / "loop.lib").write_text(".include loop.lib\n")
    with pytest.raises(InputError, match="include itself"):
        read_circuit(tmp_path / "loop.lib")


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    text=st.sampled_from([(ROOT / "netlists" / "inductor.lib").read_text(), PACKAGED_FET, GAN_SWITCH]),
    edits=st.lists(
        st.tuples(st.integers(0, 10_000), st.integers(0, 12), st.text("\n +.={}()'*,xvl1e", max_size=4)),
        min_size=1,
        max_size=4,
    ),
)
def test_mangled_netlists_give_a_circuit_or_our_own_error(tmp_path_factory, text, edits):
    file = tmp_path_factory.getbasetemp() / "mangled.lib"
    for place, removed, added in edits:
        place %= len(text)
        text = text[:place] + added + text[place + removed :]
    file.write_text(text)
    try:
        circuit = read_circuit(file)
        beyond_compiled([circuit])
    except InputError as error:
        assert error.file == str(file)
    else:
        assert re.search(r"(?im)^\s*\.subckt[\s(),+]+card", circuit.card("card", {}))
