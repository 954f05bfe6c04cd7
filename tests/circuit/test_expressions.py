import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitter._base.units import engineering, quantity, spice_number, sweep_values
from fitter._circuit.expression import parse
from fitter._circuit.scope import Scope


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1nH", 1e-9), ("2MEG", 2e6), ("2M", 2e-3), ("1+2*3", 7), ("(1+2)*3", 9), ("2**3*2", 16), ("-2^2", -4),
        ("2**-1", 0.5), ("8/4/2", 1), ("{1k}+'2k'", 3e3), ("1<2 ? 3 : 4", 3), ("0 ? 1 : 0 ? 2 : 3", 3),
        ("1>2 || 2>=2 && !0", 1), ("MAX(1, SQRT(4))", 2), ("ln(exp(2))", 2), ("2*pi", 2 * math.pi), ("1e-3F", 1e-18),
    ],
)  # fmt: skip
def test_expressions_follow_spice(text, value):
    assert float(Scope().evaluate(parse(text))) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "text", ["", "1+", "(1", "a b", "__import__('os').system('true')", "x.y", "(" * 500 + "1"]
)
def test_what_is_no_expression_is_refused(text):
    with pytest.raises(ValueError, match="cannot read the expression"):
        parse(text)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text("0123456789.eabvi+-*/^(){}'?:,<>=!&| ", max_size=30))
def test_the_parser_raises_only_its_own_error(text):
    try:
        assert parse(text) is not None
    except ValueError as error:
        assert "cannot read" in str(error)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("52p", 52e-12),
        ("52 pH", 52e-12),
        ("10fF", 1e-14),
        ("20k", 2e4),
        ("1meg", 1e6),
        ("500 MHz", 5e8),
        ("150nm", 150e-9),
        ("5m", 5e-3),
        ("2 A", 2),
        ("3µ", 3e-6),
    ],
)
def test_typed_quantities(text, value):
    assert quantity(text) == value


def test_a_bare_capital_m_is_ambiguous_outside_a_netlist():
    assert spice_number("1M") == 1e-3
    with pytest.raises(ValueError, match="milli in SPICE"):
        quantity("1M")


def test_sweeps_include_both_ends():
    assert sweep_values("-0.3:0.3:0.1, 1G") == [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 1e9]
    with pytest.raises(ValueError, match="start:stop:step"):
        sweep_values("0:1:-1")


def test_engineering_notation():
    assert [engineering(5.2e-11, "H"), engineering(999.96, "ohm"), engineering(None)] == [
        "52 pH",
        "1 kΩ",
        "–",
    ]
