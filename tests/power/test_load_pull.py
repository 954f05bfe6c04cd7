"""A measured load-pull as data. These are synthetic, from a netlist that is quick to solve."""

import json

import numpy as np
import pytest

import fitter
from fitter._circuit.circuit import parse_circuit
from fitter._demo.synthetic import Example
from fitter._models.netlist_ports import gate_first
from fitter._report.charts.selection import measurement_charts
from tests.power.amplifiers import BIAS, CARD, SOFT_FET
from tests.power.load_pulls import measured, scattered_loads, swept_at
from tests.power.test_measured_sweeps import BENCH, TRUE
from tests.report.devices import extracted
from tests.support import of_kind, written

CIRCUIT = gate_first(parse_circuit(SOFT_FET))


@pytest.fixture(scope="module")
def one_drive():
    return measured(CIRCUIT, TRUE, BENCH, *swept_at(scattered_loads(40), [8.0]))


def project(folder, table, bench=BENCH, fit=None):
    """With `fit`, also DC curves, which cannot show `cgs`."""
    example = Example("fet.lib")
    example.files["fet.lib"] = SOFT_FET
    example.add_table("pull.csv", table, **bench)
    if fit is not None:
        written(example, folder)
        curves = fitter.simulate(TRUE, model=folder / "fet.lib", vgs="-2:1:0.5", vds="0:12:1").columns
        example.add_table("iv.csv", {name: curves[name] for name in ("vgs", "vds", "id")})
        example.files["project.toml"] += fit
    return written(example, folder)


def scored(folder, table, bench=BENCH, card=TRUE):
    return fitter.score(card, project(folder, table, bench), model=str(folder / "fet.lib"))


def metrics(result):
    return {name: item.value for name, item in of_kind(result, "power").metrics.items()}


def best_load(found, stem):
    return complex(found[f"{stem}_load_re"], found[f"{stem}_load_im"])


def without(entries, *names):
    return {name: item for name, item in entries.items() if name not in names}


def test_the_errors_and_best_loads_of_one_drive_at_scattered_loads(one_drive, tmp_path):
    loads, other = one_drive["ZL_re"] + 1j * one_drive["ZL_im"], TRUE | {"peak": 0.5}
    card = measured(CIRCUIT, other, BENCH, loads, one_drive["Pin (dBm)"])
    result = scored(tmp_path, one_drive, card=other)
    found = metrics(result)
    for stem, column in (("pout", "Pout (dBm)"), ("pae", "PAE (%)")):
        rms = np.sqrt(np.mean((card[column] - one_drive[column]) ** 2))
        assert found[f"{stem}_rms_error"] == result.metrics[f"{stem}_rms_error"].value
        assert found[f"{stem}_rms_error"] == pytest.approx(rms, rel=0.01)
        for name, table in ((f"measured_best_{stem}", one_drive), (f"best_{stem}", card)):
            assert found[name] == pytest.approx(table[column].max(), abs=0.1)
            assert best_load(found, name) == pytest.approx(loads[table[column].argmax()], rel=1e-5)
    assert result.quality == "poor" and any("best load for Pout" in line for line in result.warnings)


@pytest.mark.parametrize("power_runs_fastest", [True, False])
def test_sweeps_with_wandering_loads_are_compared_at_a_drive_that_they_share(tmp_path, power_runs_fastest):
    loads, powers = scattered_loads(12), np.array([0.0, 3, 6, 9, 12])
    table = measured(CIRCUIT, TRUE, BENCH, *swept_at(loads, powers, wander=0.004), together=True)
    rows = np.arange(60).reshape(12, 5).ravel("C" if power_runs_fastest else "F")
    # Half of the sweeps stop sooner, as on reaching compression.
    found = metrics(scored(tmp_path, {name: column[rows[rows % 10 != 9]] for name, column in table.items()}))
    at_nine = table["Pout (dBm)"][3::5]
    assert found["load_pull_pin"] == pytest.approx(9, abs=0.05) and found["pout_rms_error"] < 0.01
    assert found["measured_best_pout"] == pytest.approx(at_nine.max(), abs=0.05)
    assert best_load(found, "measured_best_pout") == pytest.approx(loads[at_nine.argmax()], rel=0.02)


def test_the_harmonics_see_the_impedances_that_the_table_states(tmp_path):
    (tmp_path / "fet.lib").write_text(SOFT_FET)
    ends = {"load_impedance": [40, 0, 300 + 80j, 50], "source_impedance": [50, 5j, 20, 50]}
    sweep = fitter.simulate(TRUE, model=tmp_path / "fet.lib", **BENCH, power=[6, 10, 14], **ends).columns
    table = {name: sweep[name] for name in ("pin_dbm", "pout_dbm", "id", "load_re", "load_im")}
    stated = {"load2": -0.01 + 0j, "load3": 300 + 80j, "source2": 5j, "source3": 20 + 0j}
    harmonics = {f"{name}_re": np.full(3, ohms.real) for name, ohms in stated.items()}
    harmonics |= {f"{name}_im": np.full(3, ohms.imag) for name, ohms in stated.items()}
    assert metrics(scored(tmp_path, table | harmonics))["pout_rms_error"] < 0.002
    assert metrics(scored(tmp_path, table))["pout_rms_error"] > 0.1


def test_without_a_current_the_efficiency_is_the_files_own_or_absent(one_drive, tmp_path):
    found = metrics(scored(tmp_path, without(one_drive, "Id (A)")))
    assert found["measured_best_pae"] == pytest.approx(one_drive["PAE (%)"].max(), rel=1e-4)
    assert found["pae_rms_error"] < 0.1
    found = metrics(scored(tmp_path, without(one_drive, "Id (A)", "PAE (%)")))
    assert found["pout_rms_error"] < 0.01 and not any("pae" in name for name in found)


def at_its_current(table):
    """The table with the quiescent current of `BENCH`, and the bench without its gate voltage."""
    idq = TRUE["peak"] * (1 + np.tanh(TRUE["steep"] * BENCH["vgs"])) * np.tanh(BENCH["vds"] / TRUE["knee"])
    return table | {"idq": np.full(len(table["ZL_re"]), idq)}, without(BENCH, "vgs")


def test_the_gate_voltage_is_the_cards_for_the_quiescent_current(one_drive, tmp_path):
    table, bench = at_its_current(one_drive)
    result = scored(tmp_path, table, bench)
    assert of_kind(result, "power").vgs == pytest.approx(BENCH["vgs"], abs=1e-4)
    assert metrics(result)["pout_rms_error"] < 0.01
    assert any("states no vgs, so it is taken as -0.5 V" in line for line in result.warnings)
    with pytest.raises(fitter.InputError, match="at no gate voltage does the card draw"):
        scored(tmp_path, table | {"idq": 1000 * table["idq"]}, bench)


def test_a_load_pull_with_no_bias_is_explained_and_the_rest_is_fitted(one_drive, tmp_path):
    bench, remedy = {"frequency": BENCH["frequency"]}, "pull.csv.*what vgs and vds .*`vds = 28`"
    with pytest.raises(fitter.InputError, match=remedy):
        scored(tmp_path, one_drive, bench)
    result = fitter.extract(project(tmp_path, one_drive, bench, fit=""))
    assert result.quality == "good" and any("`vds = 28`" in line for line in result.warnings)


def test_a_load_pull_is_fitted_thinned_and_compared_whole(tmp_path):
    table = measured(CIRCUIT, TRUE, BENCH, *swept_at(scattered_loads(30), [-4.0, 0, 4, 8]), together=True)
    result = fitter.extract(project(tmp_path, *at_its_current(table), fit="\n[fit]\npower = true\n"))
    entry, (of_dc, of_all) = of_kind(result, "power"), result.steps
    assert entry.points == 120 and 60 <= of_all.points - of_dc.points <= 62
    assert result.parameters["cgs"].value == pytest.approx(TRUE["cgs"], rel=0.005, abs=0)
    assert entry.vgs == pytest.approx(BENCH["vgs"], abs=1e-3) and metrics(result)["pout_rms_error"] < 0.01


def test_the_report_has_both_figures_of_data_and_card_on_one_smith_chart(one_drive, tmp_path):
    extraction = extracted(project(tmp_path, one_drive, fit=""))
    index = extraction.result.measurements.index(of_kind(extraction.result, "power"))
    both = measurement_charts(extraction, index)["Load-pull"][0]
    drawn = {(curve.label.partition(":")[0], curve.style): curve for curve in both.curves}
    for name, stem in (("Pout", "pout"), ("PAE", "pae")):
        for who, style, prefix in (("measured", "line", "measured_"), ("prediction", "dashed", "")):
            load, star = (
                best_load(metrics(extraction.result), f"{prefix}best_{stem}"),
                drawn[f"{name}, {who}", "star"],
            )
            assert complex(star.x[0], star.y[0]) == pytest.approx((load - 50) / (load + 50))
            assert np.isfinite(drawn[f"{name}, {who}", style].x).sum() > 4


def test_an_asm_card_is_scored_on_a_load_pull_alone(hemtfit, tmp_path):
    columns = fitter.simulate(CARD, model="asm-hemt", kind="load-pull", **BIAS, power=8, loads=10).columns
    example = Example("asm-hemt")
    table = {name: columns[name] for name in ("pin_dbm", "pout_dbm", "id", "load_re", "load_im")}
    example.add_table("pull.csv", table | {"pout_dbm": table["pout_dbm"] + 0.25}, **BIAS)
    example.files["card.json"] = json.dumps(CARD)
    code, printed, _ = hemtfit(
        "score",
        tmp_path / "card.json",
        written(example, tmp_path),
        "--model",
        "asm-hemt",
        "-o",
        tmp_path / "out",
    )
    assert code == 0 and "0.25 dB" in " ".join(printed.split())
    assert "not checked in ngspice" in " ".join(printed.split())
    again = fitter.simulate(tmp_path / "out", **BIAS, power=8).columns
    assert again["pout_dbm"] == pytest.approx(columns["pout_dbm"][:1], abs=0.01)
