"""Subcircuits with no parameters, fitted as they are shipped."""

import re

import numpy as np
import pytest

import fitter
from fitter._export.touchstone import touchstone_text
from tests.circuit.vendors import GAN_SWITCH, PACKAGED_FET
from tests.support import misses, network, noisy, read_touchstone, stock_ngspice_s

FREQUENCY = np.linspace(1e9, 1.2e10, 12)
BIAS = {"vgs": -0.3, "vds": 3.0}
LINEAR_FET = ".subckt fet %s\nCgs g s 300f\nCgd g d 30f\nG1 d s g s 50m\nRds d s 300\n%s.ends\n"


def linear_fet_s(cgs=350e-15):
    jw = 2j * np.pi * FREQUENCY
    y = 50 * np.array([[jw * (cgs + 30e-15), -jw * 30e-15], [0.05 - jw * 30e-15, 1 / 300 + jw * 30e-15]])
    y = np.moveaxis(y, -1, 0)
    return (np.eye(2) - y) @ np.linalg.inv(np.eye(2) + y)


@pytest.fixture
def netlist(tmp_path):
    def write(text):
        (tmp_path / "part.lib").write_text(text)
        return tmp_path / "part.lib"

    return write


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    """A sample whose gate wire is longer than the vendor's, and its fit."""
    folder = tmp_path_factory.mktemp("packaged")
    (folder / "true.lib").write_text(PACKAGED_FET.replace("0.40nH", "0.55nH").replace("1 2 3", "2 1 3"))
    s = fitter.simulate(folder / "true.lib", frequency=FREQUENCY, **BIAS).networks[0].s
    (folder / "hot.s2p").write_text(
        touchstone_text(FREQUENCY, noisy(s, np.random.default_rng(0)), "synthetic", BIAS)
    )
    (folder / "part.lib").write_text(PACKAGED_FET)
    (folder / "project.toml").write_text(
        'model = "part.lib"\ndata = [{ file = "hot.s2p" }]\n[parameters]\nls = "50p"\nz1.beta = { min = 0.01 }\n'
        '"mf-1.rs" = 0'
    )
    return folder, fitter.extract(folder, folder / "out")


def test_literal_values_are_fitted_and_held_where_the_data_say_nothing(packaged):
    found = packaged[1].parameters
    assert packaged[1].quality == "good"
    assert not misses(found, {"lg": 0.55e-9, "rleak": 1e9}, ["lg", "rleak"], 0.03)
    assert [found[name].status for name in ("lg", "rleak", "ls")] == ["fitted", "undetermined", "fixed"]
    assert found["lg"].unit == "H" and {"z1.beta", "mf-1.rs"} <= found.keys()
    assert any(
        text.startswith("pin 2 is port 1, pin 1 is port 2, 3 is grounded") for text in packaged[1].warnings
    )


def test_the_result_alone_gives_the_card_and_the_vendors_own_file(packaged, tmp_path):
    out = packaged[0] / "out"
    assert fitter.export(out, tmp_path / "a.lib")[0].read_bytes() == (out / "model.lib").read_bytes()
    own = fitter.export(out, tmp_path / "b.lib", format="netlist")[0].read_text()

    def without_numbers(text):
        return sorted(
            re.sub(r"(?<=[ =])-?[\d.]+(e-?\d+)?\w*", "#", line) for line in text.splitlines() if line
        )

    assert without_numbers(own.replace(" rs=0", "")) == without_numbers(PACKAGED_FET)


def test_a_nonlinear_netlist_gives_touchstone_at_its_measured_bias(packaged, tmp_path):
    (file,) = fitter.export(packaged[1], tmp_path / "a.s2p", format="touchstone")
    assert read_touchstone(file)[1] == pytest.approx(read_touchstone(packaged[0] / "hot.s2p")[1], abs=0.05)
    with pytest.raises(fitter.InputError, match="only at a bias"):
        fitter.export(packaged[0] / "part.lib", tmp_path / "b.s2p", format="touchstone")


def test_a_nonlinear_netlist_with_no_bias_is_warned_of(netlist, caplog):
    fitter.simulate(netlist(GAN_SWITCH), frequency=1e8)
    assert "S-parameters at 0 V" in caplog.text
    result = fitter.score(netlist(GAN_SWITCH), network(FREQUENCY, linear_fet_s(), vds=3))
    assert any("does not state vgs" in text for text in result.warnings)


def test_a_gan_library_is_fitted_to_currents(netlist, tmp_path):
    sample = netlist(GAN_SWITCH.replace("a1=20 vt0=1.8", "a1=24 vt0=1.6"))
    fitter.simulate(sample, tmp_path / "iv.csv", vgs="1:5:0.5", vds="0:3:0.5")
    result = fitter.extract(tmp_path / "iv.csv", model=netlist(GAN_SWITCH))
    expected = {"a1": 24, "vt0": 1.6, "cgs1": 200e-12, "tcr": 5e-3}
    assert not misses(result.parameters, expected, expected, 0.005)
    assert result.engine == "compiled"


@pytest.mark.parametrize(
    ("pins", "more", "ports", "flipped", "said"),
    [
        ("d g s", "", None, False, "pin g is port 1"),
        ("s d g", "", None, False, "pin g is port 1"),
        ("d g s", "", None, True, None),
        ("d s g", "", ["G", "D"], False, None),
        (
            "d g s tj tc",
            "Rth tj tc 5\nBhot d s I=v(d,s)*(v(tj)-25)\n",
            None,
            False,
            "tc is held at the ambient",
        ),
    ],
)
def test_the_ports(netlist, pins, more, ports, flipped, said):
    s = linear_fet_s()[:, ::-1, ::-1] if flipped else linear_fet_s()
    result = fitter.extract(network(FREQUENCY, s), model=netlist(LINEAR_FET % (pins, more)), ports=ports)
    assert result.parameters["cgs"].value == pytest.approx(350e-15, rel=1e-4, abs=0)
    assert [said in text for text in result.warnings if "port 1" in text] == ([True] if said else [])
    assert result.networks()[0].s == pytest.approx(s, abs=1e-4)


def test_the_card_keeps_its_pin_order_in_a_stock_ngspice(netlist, tmp_path):
    fitter.extract(
        network(FREQUENCY, linear_fet_s()), tmp_path / "out", model=netlist(LINEAR_FET % ("d g s", ""))
    )
    s = stock_ngspice_s([tmp_path / "out" / "model.lib"], "dut", (2, 1), FREQUENCY)
    assert s == pytest.approx(linear_fet_s(), abs=1e-4)


def test_a_poor_fit_names_the_numbers_that_were_held(netlist):
    file, data = (
        netlist((LINEAR_FET % ("g d s", "")).replace("50m", "20m")),
        network(FREQUENCY, linear_fet_s()),
    )
    assert any(
        text.endswith("named in [parameters]: g1") for text in fitter.extract(data, model=file).warnings
    )
    freed = fitter.extract(data, model=file, parameters={"G1": {"vary": True}})
    assert freed.parameters["g1"].value == pytest.approx(0.05, rel=1e-4)


@pytest.mark.parametrize(
    ("fault", "line", "words"),
    [
        ("D1 g s nothing\n", 6, "model"),
        ("D1 g s dm\n.model dm d(is={typo})\n", 7, "typo"),
        ("D1 g s dm\n.model dm d\nB9 d s I=mystery(v(g))\n", 8, "mystery"),
    ],
)
def test_a_fault_shows_before_the_fit_in_ngspices_words(netlist, fault, line, words):
    with pytest.raises(fitter.InputError, match=f"ngspice cannot run this. It says: .*{words}") as raised:
        fitter.extract(network(FREQUENCY, linear_fet_s()), model=netlist(LINEAR_FET % ("g d s", fault)))
    assert raised.value.line == line


def test_a_model_parameter_that_ngspice_ignores_is_named(netlist):
    file = netlist(LINEAR_FET % ("g d s", "D1 s d dm\n.model dm d(is=1f oddity=3)\n"))
    assert any(
        "ignores" in text and "oddity" in text
        for text in fitter.score(file, network(FREQUENCY, linear_fet_s())).warnings
    )


def test_the_order_of_the_files_changes_nothing(netlist, tmp_path):
    files = [tmp_path / "a.s2p", tmp_path / "b.s2p"]
    for file, count, cgs in zip(files, (12, 7), (350e-15, 380e-15), strict=True):
        file.write_text(touchstone_text(FREQUENCY[:count], linear_fet_s(cgs)[:count], "synthetic", {}))
    results = [
        fitter.extract(order, model=netlist(LINEAR_FET % ("g d s", ""))) for order in (files, files[::-1])
    ]
    assert results[0].card() == results[1].card()
    assert len({len(fitter.simulate(result).networks[0]) for result in results}) == 1


def test_data_far_from_the_vendors_values_overrule_them(tmp_path):
    """Every value is off by a factor of three, which is far beyond its prior."""
    values = [(0.8e-9, 0.3e-12), (1.5e-9, 0.5e-12), (1.1e-9, 0.2e-12)]

    def ladder(factor):
        lines = [
            f"L{n} {n} {n + 1} {henries * factor:g}\nC{n} {n + 1} 9 {farads * factor:g}\n"
            f"R{n} {n + 1} 9 {300 / factor:g}"
            for n, (henries, farads) in enumerate(values, 1)
        ]
        return "\n".join([".subckt ladder 1 4 9", *lines, ".ends", ""])

    (tmp_path / "part.lib").write_text(ladder(1))
    (tmp_path / "vendor.lib").write_text(ladder(1 / 3))
    fitter.simulate(tmp_path / "part.lib", tmp_path / "part.s2p", frequency="0.2G:8G:0.2G")
    result = fitter.extract(tmp_path / "part.s2p", model=tmp_path / "vendor.lib")
    assert result.mean_error_percent < 0.1
    assert result.parameters["l2"].value == pytest.approx(1.5e-9, rel=0.02)
