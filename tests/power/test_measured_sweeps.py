"""A power sweep as data. The sweeps here are synthetic: no measured one is at hand."""

import json

import numpy as np
import pytest

import fitter
from fitter._demo.synthetic import Example
from fitter._report.charts.selection import measurement_charts
from fitter._report.html import report_html
from tests.power.amplifiers import BIAS, CARD, SOFT_FET
from tests.report.devices import extracted
from tests.support import of_kind, written

TRUE = {"peak": 0.25, "steep": 1.0, "knee": 2.0, "cgs": 1.5e-12}
BENCH = {"vgs": -0.5, "vds": 10.0, "frequency": 2e9}


def add_sweep(example, columns, **keys):
    table = {"Pin (dBm)": columns["pin_dbm"], "Pout (dBm)": columns["pout_dbm"], "Id (A)": columns["id"]}
    example.add_table("sweep.csv", table, **keys)


def netlist_project(folder, fit=""):
    """DC curves, which cannot show `cgs`, and a power sweep, which does."""
    example = Example("fet.lib")
    example.files["fet.lib"] = SOFT_FET
    written(example, folder)
    card = {"model": folder / "fet.lib"}
    curves = fitter.simulate(TRUE, **card, vgs="-2:1:0.5", vds="0:12:1").columns
    example.add_table("iv.csv", {name: curves[name] for name in ("vgs", "vds", "id")})
    sweep = fitter.simulate(TRUE, **card, **BENCH, power="-10:10:2", load_impedance="40+10j").columns
    add_sweep(example, sweep, **BENCH, load="40+10j")
    example.files["project.toml"] += fit
    return written(example, folder)


def test_a_sweep_is_predicted_and_shown_but_not_fitted(tmp_path):
    extraction = extracted(netlist_project(tmp_path))
    result, sweep = extraction.result, of_kind(extraction.result, "power")
    assert result.parameters["cgs"].value == pytest.approx(0.5e-12, abs=0) and sweep.auxiliary
    assert sweep.metrics["pout_rms_error"].value > 1
    assert any("misses the output power" in warning for warning in result.warnings)
    charts = measurement_charts(extraction, result.measurements.index(sweep))["Data and prediction"]
    assert [chart.title for chart in charts][:3] == ["Output power", "Transducer gain", "Efficiency"]
    assert "predicted, not fitted" in sweep.findings["power sweep"] and "sweep.csv" in report_html(extraction)


def test_a_sweep_is_fitted_last_where_the_project_asks(tmp_path):
    result = fitter.extract(netlist_project(tmp_path, "\n[fit]\npower = true\n"), tmp_path / "out")
    assert [step.name for step in result.steps] == ["fit", "power"]
    assert {name: result.parameters[name].value for name in TRUE} == pytest.approx(TRUE, rel=0.005, abs=0)
    assert of_kind(result, "power").metrics["pout_rms_error"].value < 0.01

    driven = fitter.simulate(tmp_path / "out", **BENCH, power=[-20, 10])
    assert any("vds leaves the measured 0 to 12 V at 1 of 2 points" in line for line in driven.warnings)


def test_asking_to_fit_a_sweep_that_is_not_there(hemt22_run, tmp_path):
    project = hemt22_run / "with_power.toml"
    project.write_text((hemt22_run / "project.toml").read_text() + "\n[fit]\npower = true\n")
    with pytest.raises(fitter.InputError, match="no power sweep") as refusal:
        fitter.extract(project)
    assert refusal.value.line == len(project.read_text().splitlines())


@pytest.fixture
def asm_project(tmp_path):
    """The device has half as much again of `cgso` as `start.json`, which its DC curves do not show."""
    device, example = CARD | {"cgso": 6e-10}, Example("asm-hemt")
    curves = fitter.simulate(device, model="asm-hemt", vgs="-4:0:0.25", vds="0:28:2").columns
    example.add_table("iv.csv", {name: curves[name] for name in ("vgs", "vds", "id")})
    add_sweep(example, fitter.simulate(device, model="asm-hemt", **BIAS, power="-10:18:4").columns, **BIAS)
    example.files["start.json"] = json.dumps(CARD)
    return written(example, tmp_path)


@pytest.mark.slow
def test_an_asm_card_is_scored_against_a_sweep_and_then_fitted_to_it(asm_project):
    scored = fitter.score(asm_project.with_name("start.json"), asm_project, model="asm-hemt")
    before = of_kind(scored, "power").metrics["pout_rms_error"].value
    asm_project.write_text(asm_project.read_text() + '\n[fit]\npower = true\nstart = "start.json"\n')
    fitted = fitter.extract(asm_project, steps=["power"])
    after = of_kind(fitted, "power").metrics["pout_rms_error"].value
    assert scored.scored and before > 0.3 and after < 0.05
    assert np.isfinite(of_kind(fitted, "dc").mean_error_percent) and fitted.quality == "good"
