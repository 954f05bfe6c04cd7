import re

import numpy as np
import pytest
from skrf.network import s2y, y2s

import fitter
from fitter._data.load import load
from fitter._data.spec import DataSpec
from fitter._demo import hfet_switch
from tests.report.browser import chromium
from tests.sizes.small_signal_families import (
    FREQUENCY,
    JW,
    LANGREZ,
    LUO,
    dual_gate_s,
    dual_gate_sweeps,
    hemt,
    hemt_at,
    hemt_sweeps,
    switch_s,
    switch_sweeps,
    write_project,
)
from tests.support import error_percent, scattered, stock_ngspice_s, without, written

SIZES = [(2, 50), (4, 100), (8, 50), (8, 125)]
GATE_VOLTAGES = (-0.2, 0.1)


def joined(parts):
    return {name: sweep for part in parts for name, sweep in part.items()}


def card_error(folder, instance, ports, expected, frequency=FREQUENCY):
    """In percent for each S-parameter, from the card in plain ngspice."""
    return error_percent(stock_ngspice_s([folder / "out/model.lib"], instance, ports, frequency), expected)


def working(result):
    return [entry for entry in result.measurements if not entry.auxiliary]


def with_terms(result):
    return {name for name, rule in result.size_rules.items() if "%" in rule or "no simple rule" in rule}


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """Only one size has the third bias."""
    folder = tmp_path_factory.mktemp("family")
    sweeps = joined(
        hemt_sweeps(hemt(nf, w), f"{nf}x{w}", GATE_VOLTAGES + (0.3,) * (nf == 2)) for nf, w in SIZES
    )
    return folder, fitter.extract(write_project(folder, "hemt22", sweeps), folder / "out")


def test_every_working_subcircuit_gives_its_own_size_and_predicts_another(family):
    folder, result = family
    assert len({entry.subckt for entry in result.measurements}) == len(result.measurements) == 17
    for entry in working(result):
        nf, w = map(int, entry.file.partition("/")[0].split("x"))
        assert card_error(folder, entry.subckt, (2, 1), hemt_at(hemt(nf, w), entry.vgs)).max() < 1
        other = hemt_at(hemt(6, 75), entry.vgs)
        assert card_error(folder, f"{entry.subckt} w=75u nf=6", (2, 1), other).max() < 2
        assert entry.metrics["ft"].value > 0


def test_the_layout_is_found_and_nothing_more(family):
    folder, result = family
    assert with_terms(result) == {"cpga", "cpda", "lg", "ld", "ls", "rg", "cgs"}
    ls, share, nf = (result.parameters[name].value for name in ("ls", "ls_pernf", "nfref"))
    assert (1e12 * ls * (1 - share), 1e12 * ls * share * nf) == pytest.approx((3, 20), rel=0.05)
    assert [bool(size.left_out_error_percent) for size in result.sizes].count(True) == 1
    assert "Set w and nf on the instance" in (folder / "out/model.lib").read_text()


@pytest.mark.slow
def test_the_report_plots_the_elements_against_size(family):
    with chromium() as opened, opened(family[0] / "out/report.html") as page:
        text = page.locator("body").text_content()
    assert all(f"{name} against size" in text for name in ("gm", "cgs", "ls", "rg"))


def test_simulate_takes_the_size_and_warns_outside_the_measured_ones(family, caplog):
    folder, _ = family
    simulated = fitter.simulate(folder / "out", name="dut_hot_8x50", parameters={"w": "75u", "nf": 6})
    assert error_percent(simulated.networks[0].s, hemt_at(hemt(6, 75), -0.2)).max() < 1
    assert "outside" not in caplog.text
    fitter.simulate(folder / "out", parameters={"nf": 12})
    assert "nf = 12 lies outside what was measured" in caplog.text
    with pytest.raises(fitter.InputError, match="above zero"):
        fitter.simulate(folder / "out", parameters={"w": 0})


def test_a_card_is_scored_on_its_own_sizes_and_on_another(family, tmp_path):
    folder, result = family
    again = fitter.score(folder / "out", folder / "project.toml")
    assert again.mean_error_percent == pytest.approx(result.mean_error_percent, rel=1e-3)
    named = write_project(tmp_path / "named", "hemt22", hemt_sweeps(hemt(6, 75), "6x75", GATE_VOLTAGES))
    assert fitter.score(folder / "out", named).mean_error_percent < 1
    unnamed = write_project(tmp_path / "unnamed", "hemt22", hemt_sweeps(hemt(6, 75), "data"))
    with pytest.raises(fitter.InputError, match="several sizes"):
        fitter.score(folder / "out", unnamed)


@pytest.mark.parametrize("sizes", [[(6, 75)], [(2, 50), (6, 75)]])
def test_a_card_of_several_sizes_starts_another_fit(family, sizes, tmp_path):
    sweeps = joined(hemt_sweeps(hemt(nf, w), f"{nf}x{w}") for nf, w in sizes)
    result = fitter.extract(write_project(tmp_path, "hemt22", sweeps), start=family[0] / "out")
    assert result.mean_error_percent < 1
    assert ("wref" in result.parameters) == (len(sizes) > 1)


@pytest.mark.slow
def test_scatter_earns_no_term_and_the_left_out_size_is_unseen(tmp_path):
    def extracted(spoilt=None):
        random = np.random.default_rng(2)
        devices = {size: scattered(hemt(*size, ideal=True), random, 0.03) for size in SIZES}
        if spoilt:
            devices[spoilt]["gm"] *= 1.5
        sweeps = joined(hemt_sweeps(device, "{}x{}".format(*size)) for size, device in devices.items())
        return fitter.extract(write_project(tmp_path, "hemt22", sweeps))

    usual = extracted()
    assert not with_terms(usual) and usual.quality == "good"
    place, spared = next(item for item in enumerate(usual.sizes) if item[1].left_out_error_percent)
    spoilt = extracted((spared.nf, round(1e6 * spared.w)))
    left_out = spoilt.sizes[place]
    assert left_out.left_out_error_percent["hot"] > 8 > 2 * left_out.mean_error_percent["hot"]
    assert any("no simple rule holds for" in text and "gm" in text for text in spoilt.warnings)


def test_files_may_state_only_their_width(tmp_path):
    sweeps = joined(
        hemt_sweeps(hemt(4, w, ideal=True), name, w=4e-6 * w) for name, w in (("small", 50), ("large", 150))
    )
    result = fitter.extract(write_project(tmp_path, "hemt22", sweeps), tmp_path / "out")
    expected = hemt_at(hemt(4, 100, ideal=True), -0.2)
    assert card_error(tmp_path, f"{working(result)[0].subckt} w=400u", (2, 1), expected).max() < 1


@pytest.mark.parametrize("common", [True, False])
def test_an_open_serves_its_own_size_or_all(common, tmp_path):
    def behind(pad, y):
        y = y + pad * JW[:, None, None] * np.eye(2)
        return y2s(y)

    sweeps = {}
    for nf, w in ((2, 50), (8, 100)):
        pad, folder = 30e-15 if common else 10e-15 * nf, f"{nf}x{w}"
        own = hemt_sweeps(hemt(nf, w), folder)
        sweeps |= {name: (behind(pad, s2y(s)), keys) for name, (s, keys) in own.items()}
        sweeps["open" if common else f"{folder}/open"] = (behind(pad, 0), {"role": "open"})
    project = write_project(tmp_path, "hemt22", sweeps)
    result = fitter.extract(project, tmp_path / "out")
    assert card_error(tmp_path, "dut_hot_2x50 w=100u nf=8", (2, 1), hemt_at(hemt(8, 100), -0.2)).max() < 2
    assert any("w and nf change together" in text for text in result.warnings)
    if not common:
        with pytest.raises(fitter.InputError, match="same kinds of dummy"):
            fitter.extract(without(project, "8x100/open"))


def test_a_file_of_unknown_size_is_refused(tmp_path):
    sweeps = joined(hemt_sweeps(hemt(4, 50), name) for name in ("2x50", "4x50", "other"))
    with pytest.raises(fitter.InputError, match=r"other/.*does not state its w and nf"):
        fitter.extract(write_project(tmp_path, "hemt22", sweeps))


def test_a_model_without_rules_says_that_it_takes_the_sizes_for_one(tmp_path):
    project = written(hfet_switch.generate(), tmp_path)
    first, *entries = project.read_text().split("[[data]]\n")
    project.write_text(
        first + "".join(f"[[data]]\nnf = {1 + n % 2}\n{text}" for n, text in enumerate(entries))
    )
    assert any("taken for one device" in text for text in fitter.extract(project).warnings)


@pytest.mark.slow
def test_the_dual_gate_papers_three_sizes(tmp_path):
    sweeps = joined(dual_gate_sweeps(row, *size) for size, row in LANGREZ.items())
    project = write_project(tmp_path, "dual-gate", sweeps, 'rc = 1.1\nw = "50u"\nnf = 3')
    result = fitter.extract(project, tmp_path / "out")
    for name in ("rs", "r12", "rd"):
        assert result.size_rules[name].endswith("at 3x50, as 1/(w·nf)")
        assert result.parameters[name].value == pytest.approx(
            {"rs": 2, "r12": 2.85, "rd": 2.1}[name], rel=0.1
        )
    assert result.parameters["rg1_pernf"].value > 0.9  # and so not as w/nf
    own = re.findall(r"([\d.]+) pH at", result.size_rules["ls"])
    assert result.size_rules["ls"].startswith("no simple rule")
    assert list(map(float, own)) == pytest.approx([20, 55, 45], rel=0.02)
    assert "no simple rule for ls" in (tmp_path / "out/model.lib").read_text()
    for entry, ((nf, w), row) in zip(working(result), LANGREZ.items(), strict=True):
        assert card_error(tmp_path, entry.subckt, (3, 1, 2), dual_gate_s(row, nf * w)).mean() < 1.5
    other = dual_gate_s(LANGREZ[1, 150], 150)
    assert card_error(tmp_path, "dut_hot_1x150 w=100u nf=3", (3, 1, 2), other).mean() > 20


def test_the_switch_papers_three_gate_counts(tmp_path):
    sweeps = joined(switch_sweeps(gates, states, f"{gates}gates") for gates, states in LUO.items())
    project = write_project(tmp_path, "multigate-switch", sweeps, "rblock = 20e3")
    result = fitter.extract(project, tmp_path / "out")
    for entry in working(result):
        gates = int(entry.parameters["gates"].value)
        assert card_error(tmp_path, entry.subckt, (1, 2), switch_s(gates, LUO[gates][entry.kind])).max() < 2
    on = next(entry for entry in working(result) if entry.kind == "on").parameters
    rds, share = on["rds"].value, on["rds_perwnf"].value
    assert (rds * share, rds * (1 - share) / 3) == pytest.approx((2, 1.25), rel=0.1)
    own = re.findall(r"([\d.]+) fF at", result.size_rules["off.cgg"])
    assert list(map(float, own)) == pytest.approx([64, 76.27, 121.6], rel=0.02)
    five = fitter.simulate(tmp_path / "out", name="dut_on_4gates", parameters={"gates": 5}).networks[0].s
    expected = switch_s(5, (9, 700, 700, 74.2, 2 + 1.25 * 5))
    assert error_percent(five, expected).max() < 2
    assert fitter.score(tmp_path / "out", project).mean_error_percent == pytest.approx(
        result.mean_error_percent, rel=1e-3
    )


def test_a_switch_scales_with_its_width_and_from_one_gate(tmp_path):
    def states(gates):
        return {state: (40 / gates, *row[1:4], row[4] * gates / 2) for state, row in LUO[2].items()}

    sweeps = joined(
        switch_sweeps(gates, states(gates), f"5x{w}_{gates}gate", w / 125)
        for gates, w in ((1, 125), (2, 125), (2, 50))
    )
    result = fitter.extract(write_project(tmp_path, "multigate-switch", sweeps), tmp_path / "out")
    assert len(result.sizes) == 3 and result.mean_error_percent < 1.5
    for state, row in states(2).items():
        error = card_error(tmp_path, f"dut_{state}_5x50_2gates w=100u", (1, 2), switch_s(2, row, k=0.8))
        assert error.max() < 1


@pytest.mark.parametrize(
    ("vgs", "vds"),
    [(-2, 20), pytest.param(-1, 7, marks=pytest.mark.slow), pytest.param(-3, 12, marks=pytest.mark.slow)],
)
def test_another_models_sizes_predict_a_fifth(shared, vgs, vds, tmp_path):
    folder = shared / "rival-models/mvsg-sizes"
    entries = [
        f'[[data]]\nfile = "{folder}/{nf}x{w}/sparams.mdif"\nw = "{w}u"\nnf = {nf}\nvgs = {gate}\nvds = {drain}\n'
        for nf, w in SIZES
        for gate, drain in ((-6, 0), (0.5, 0), (vgs, vds))
    ]
    (tmp_path / "project.toml").write_text('format = 1\nmodel = "hemt22"\n' + "".join(entries))
    result = fitter.extract(tmp_path / "project.toml", tmp_path / "out")
    (answer,) = load([DataSpec(file="answers/6x75/sparams.mdif", vgs=vgs, vds=vds)], folder).measurements
    for entry in working(result):
        assert (
            card_error(tmp_path, f"{entry.subckt} w=75u nf=6", (2, 1), answer.s, answer.frequency).mean() < 2
        )
    assert not any("no simple rule" in text for text in result.warnings)
