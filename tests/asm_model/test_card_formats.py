import numpy as np
import pytest

from fitter._base.errors import InputError
from fitter._base.resources import shipped
from fitter._export.standard import model_card, spectre
from fitter._export.verilog_a import verilog_a
from fitter._models.asm_hemt.model_card import read_model_card
from tests.asm_model.cards import FULL, netlist_defaults
from tests.asm_model.simulators import Netlist, VerilogA

DEFAULTS = netlist_defaults("asm_hemt")


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "card.txt"
        path.write_bytes(text.encode())
        return read_model_card(path)

    return read


@pytest.mark.parametrize("write", [model_card, spectre])
@pytest.mark.parametrize("changes", [{}, {"ls": 1e-12, "cp12": 2e-15}, FULL | {"u0": 1 / 7}])
@pytest.mark.parametrize("name", ["Dut_1", "model"])
def test_exports_read_back_exactly(read, write, changes, name):
    assert read(write(name, DEFAULTS | changes)) == (name, DEFAULTS | changes)


def test_the_standard_device_is_wired_inside_its_leads():
    values = DEFAULTS | {"ls": 4e-12, "cp11": 2e-14, "nf": 6}
    assert model_card("dut", values).splitlines()[2:7] == [
        ".subckt dut d g s",
        "Cp11 g s 2e-14",
        "Ls s s1 4e-12",
        "Ncore d g s1 s1 dt dut_core l=2.5e-07 w=0.0002 nf=6 ngcon=1",
        ".model dut_core asmhemt",
    ]
    assert spectre("dut", values).splitlines()[2:8] == [
        "simulator lang=spectre",
        "subckt dut (d g s)",
        "cp11 (g s) capacitor c=2e-14",
        "ls (s s1) inductor l=4e-12",
        "core (d g s1 s1 dt) dut_core l=2.5e-07 w=0.0002 nf=6 ngcon=1",
        "model dut_core asmhemt",
    ]
    assert all("\n+ rdsmod=1 rgatemod=1 " in write("dut", values) for write in (model_card, spectre))


def test_spice_as_people_write_it(read):
    text = (
        "\ufeff* foundry card\r\n.param gate=0.15um\r\n.model clamp D is=1e-14\r\n"
        ".MODEL GaN8 ASMHEMT ( LEVEL=1 VOFF = -2.5V, U0=120M ; mobility\r\n"
        "* between the lines\r\n\r\n  + vsat=0.11MEG $ hot\r\n+L={gate} rth0='22' TRAPMOD=0 RDSMOD=1 )\r\n"
        "N1 d g 0 0 t gan8 NF=8\r\nVd d 0 28\r\nLg g in 1u\r\n.end\r\n"
    )
    assert read(text) == ("GaN8", {"voff": -2.5, "u0": 0.12, "vsat": 1.1e5, "l": 1.5e-7, "rth0": 22, "nf": 8})


def test_spectre_as_people_write_it(read):
    text = """simulator lang=spectre
        inline subckt cell (drain gate source)
        parameters fingers=4
        cell (drain gate source source t) core nf=fingers
        cx (source gate) capacitor c=20f
        model core asmhemt vsat=0.11M u0=120m \\
            cgdl=5a  // per volt
        + voff=-2.5
        ends cell"""
    name, values = read(text)
    assert name == "cell"
    assert {name: value for name, value in values.items() if value} == pytest.approx(
        {"vsat": 1.1e5, "u0": 0.12, "cgdl": 5e-18, "voff": -2.5, "nf": 4, "cp11": 2e-14}, abs=0
    )


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", None, "no model card"),
        ("x = = (\n+\n.model\n.subckt\n.ends\n.ends", None, "no model card"),
        (".model q npn bf=100", 1, "type is 'npn'"),
        (".model a asmhemt\n.model b asmhemt", 2, r"more than one model \(a, b\)"),
        (".model a asmhemt\n+ voff=-2\n+ delta=1", 3, "delta = 1 is out of range"),
        (".model a asmhemt\n+ FP1MOD=1", 2, "fp1mod = 1 asks for field plates"),
        (".model a asmhemt\n+ vsatt=1e5", 2, "did you mean 'vsat'"),
        (".model a asmhemt\n+ voff={2*x}", 2, "voff: .* is not a number"),
        (".model a asmhemt voff=1e999", 1, "voff = inf is not a finite number"),
        (".model a asmhemt voff -2", 1, "expected name=value at 'voff'"),
        (".model a asmhemt u0=1\n+ voff", 2, "expected name=value at 'voff'"),
        (".model a asmhemt voff=\n+ u0=1", 1, "voff has no value"),
        (".model a asmhemt voff=-2\n+ voff=-3", 2, "voff is given twice"),
        (".model a asmhemt\nN1 d g s s t a m=2", 2, "devices in parallel"),
        (".model a asmhemt\nN1 d g s s t a\nN2 d g s s u a", 3, "second instance"),
        (".model a asmhemt\n.subckt x d g s\nN1 d g1 s s t a\nR1 g g1 2\n.ends", 4, "'R1' is neither"),
    ],
)
def test_errors_name_the_file_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as raised:
        read(text)
    assert raised.value.file.endswith("card.txt")
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("model", "changes", "name", "module"),
    [
        ("asm_hemt", FULL, "dut", "dut"),
        ("asm_hemt", {"voff": -3}, "pos", "pos"),
        ("hemt22", {"gm": 0.1, "tau": 3e-12}, "module", "module_model"),
        ("hemt22", {"rg": 2}, "electrical", "electrical_model"),
        ("hemt22", {"gm": 0.2}, "gm", "gm"),
    ],
)
def test_exported_verilog_a_runs_with_the_values_as_defaults(tmp_path, model, changes, name, module):
    source = tmp_path / "card.va"
    source.write_text(verilog_a(shipped(f"verilog_a/{model}.va"), name, netlist_defaults(model) | changes))
    where = [(25, -1.5, 10)], [1e9, 2e10]
    exported = VerilogA(source, module, tmp_path).s_parameters({}, *where)
    np.testing.assert_allclose(exported, Netlist(model).s_parameters(changes, *where), rtol=3e-3, atol=1e-4)


@pytest.mark.parametrize(("name", "value"), [("mz", 1), ("nf", 1.5), ("kt1", np.nan), ("vof", -2)])
def test_verilog_a_refuses_what_the_module_would(name, value):
    with pytest.raises(InputError, match=name):
        verilog_a(shipped("verilog_a/asm_hemt.va"), "dut", {name: value})
