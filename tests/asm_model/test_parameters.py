import math
import re

import pytest

from fitter._base.errors import InputError
from fitter._base.resources import shipped
from fitter._circuit.scaling import share_names
from fitter._models.asm_hemt.circuit import EXTENSIONS, transistor
from fitter._models.asm_hemt.parameters import RANGES, UNITS, Range, check_values
from fitter._models.asm_hemt.size_rules import SIZE_RULES
from tests.asm_model.cards import netlist_defaults


def declarations(model):
    text = shipped(f"verilog_a/{model}.va").read_text()
    return re.findall(r"parameter (real|integer) (\w+) = ([^\s;]+)(?: from (\S+))?;", text)


@pytest.mark.parametrize("model", ["asm_hemt", "hemt22"])
def test_verilog_a_has_the_netlists_defaults(model):
    declared = {name: float(value) for _, name, value, _ in declarations(model)}
    options = netlist_defaults("asm_options") if model == "asm_hemt" else {}
    assert declared.items() >= (netlist_defaults(model) | options).items()


def test_verilog_a_has_the_same_ranges():
    for kind, name, _, limits in declarations("asm_hemt"):
        low, high = map(float, limits[1:-1].split(":")) if limits else (-math.inf, math.inf)
        open_high = limits.endswith(")") and high < math.inf
        assert RANGES[name] == Range(low, high, limits.startswith("("), open_high, kind == "integer"), name


def test_every_parameter_has_a_unit_and_a_legal_default():
    defaults = netlist_defaults("asm_hemt")
    defaults |= transistor(EXTENSIONS, ladder=True).parameters
    defaults |= {"wref": defaults["w"], "nfref": defaults["nf"]} | dict.fromkeys(share_names(SIZE_RULES), 0.0)
    assert set(UNITS) == {*defaults, *netlist_defaults("asm_options"), "rtotalport1", "rtotalport2"}
    assert "".join(UNITS.values()).isascii()
    assert check_values(defaults) == defaults


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("delta", 1.5, "at least 2"),
        ("mz", 1, "above 0 and below 1"),
        ("epsilon", 0, "above 0"),
        ("voff", 5.1, "at most 5"),
        ("gatemod", 1.5, "whole number"),
        ("rtotalport1", -1, "at least 0"),
        ("kt1", math.nan, "not a finite number"),
        ("u0", math.inf, "not a finite number"),
        ("u0", 10**400, "not a finite number"),
        ("u0", "fast", "not a finite number"),
        ("shmod", True, "not a finite number"),
        ("vof", -2, "did you mean 'voff'"),
        ("fp2mod", 1, "field plates"),
        ("fp1smod", 1, "field plates"),
        ("trapmod", 2, "traps"),
        ("fnmod", 1, "noise"),
        ("asl", 1e-3, "breakdown"),
        ("asub", 0.1, "substrate"),
        ("rgatemod", 3, "at most 2"),
        ("ktnjgs", 0.1, "gate diodes"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_refusals_name_the_file_and_the_parameter(name, value, cause):
    with pytest.raises(InputError, match=rf"^card\.json: .*{name}.*{cause}"):
        check_values({"l": 1e-7, name: value}, "card.json")


def test_only_the_netlists_parameters_come_back():
    given = {
        "VOFF": -3,
        "rdsmod": 1,
        "rgatemod": 1,
        "trapmod": 0,
        "rtrap1": 7,
        "lfp3": 1e-6,
        "rtotalport2": 1,
    }
    assert check_values(given) == {"voff": -3}
