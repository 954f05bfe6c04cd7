from dataclasses import replace

import numpy as np
import pytest

from fitter._base.chart import Chart, Curve
from fitter._models.model import Summary
from fitter._report.html import report_html
from fitter._result.schema import FittedParameter, SizeRecord, StepRecord, Use
from tests.report.browser import open_tab, plotted
from tests.report.devices import MARKUP, extracted, square_law


def saved(extraction, folder):
    (folder / "report.html").write_text(report_html(extraction), encoding="utf-8")
    return folder / "report.html"


def changed(extraction, **fields):
    return replace(extraction, result=extraction.result.model_copy(update=fields))


def test_the_selector_and_the_tabs_show_each_measurement(opened, hemt22_run, transistor):
    hot, result = transistor.cases[2], transistor.result
    with opened(hemt22_run / "out" / "report.html") as page:
        verdict = page.inner_text("#verdict")
        for fact in (
            "Good fit",
            f"{result.mean_error_percent:.2f} %",
            "250 MHz to 40 GHz",
            "20 V",
            "ngspice",
        ):
            assert fact in verdict
        assert result.inputs["forward.s2p"] in page.inner_text("#record")
        assert plotted(page, "measured", "x") == pytest.approx(hot.measured[0].real, abs=1e-4)
        assert plotted(page, "model", plot=2) == pytest.approx(transistor.modelled[hot][2].imag, rel=1e-4)
        open_tab(page, "Gain and stability")
        assert page.locator("#plots figcaption").all_inner_texts() == ["Gains", "Stability"]
        open_tab(page, "Magnitude and phase")
        page.select_option("#selector", index=0)
        pinched = 20 * np.log10(np.abs(transistor.cases[0].measured[2]))
        assert plotted(page, "measured", plot=2) == pytest.approx(pinched, rel=1e-4)
        assert "demo_pinched" in page.inner_text("#details")
        assert "Gain" not in page.inner_text("#tabs")
        page.get_by_label("Next").click()
        assert "demo_forward" in page.inner_text("#details")


def test_markup_stays_text(opened, transistor, tmp_path):
    text = MARKUP + "</script><a href='file:///x'>link</a>"
    entries = [
        entry.model_copy(update={"file": text, "findings": {"regime": text}})
        for entry in transistor.result.measurements
    ]
    curves = [Curve(label, np.arange(2.0), np.arange(2.0)) for label in (text, "plain")]
    marked = changed(
        transistor,
        name=text + "\nmore",
        measurements=entries,
        warnings=[text, MARKUP],
        cautions=[MARKUP],
        settings={"name": text},
        size_rules={"rg": text},
        uses=[Use(name="dc", status="assumed", basis=text)],
    )
    marked = replace(marked, summary=Summary(charts=[Chart(text, text, text, curves, note=text)]))
    with opened(saved(marked, tmp_path)) as page:
        assert page.text_content("h1") == text + "\nmore"
        for place in ("figcaption", ".note", ".legendtext", ".xtitle", ".ytitle"):
            assert page.text_content(f"#overview {place}") == text
        assert text in page.text_content("#details")
        assert page.text_content(".doubts li") == text
        for place in ("#cautions", "#uses", "#size-rules"):
            assert MARKUP in page.text_content(place)
        assert page.locator("img, .plot a[href], .plot text a").count() == 0


def test_a_dc_table_is_drawn_with_a_curve_for_each_step(opened, tmp_path):
    with opened(saved(square_law(tmp_path), tmp_path)) as page:
        assert page.locator("#plots figcaption").all_inner_texts() == ["Id", "Id, logarithmic"]
        assert plotted(page, "Vgs = 2 V") == pytest.approx(80 * np.tanh(np.linspace(0.5, 5, 10)), rel=1e-4)
        open_tab(page, "Residuals")
        assert np.abs(plotted(page, "Vgs = 2 V")).max() < 1e-3


@pytest.mark.slow
def test_1300_biases_of_one_frequency_draw_only_a_few_plots(opened, transistor, tmp_path):
    hot, entry = transistor.cases[2], transistor.result.measurements[2]
    biases = [{"vgs": gate / 10, "vds": float(drain)} for drain in range(26) for gate in range(50)]
    points = [slice(index % hot.points, index % hot.points + 1) for index in range(len(biases))]
    modelled = {hot.where(point): transistor.modelled[hot][:, point] for point in points}
    many = changed(transistor, measurements=[entry.model_copy(update={"bias": bias}) for bias in biases])
    path = saved(replace(many, cases=list(modelled), modelled=modelled, summary=Summary()), tmp_path)
    assert path.stat().st_size < 7e6
    with opened(path) as page:
        assert "S21 magnitude against bias" in page.locator("#overview figcaption").all_inner_texts()
        page.select_option("#selector", index=1299)
        assert plotted(page, "measured") == pytest.approx(hot.measured[0, points[-1]].imag, abs=1e-4)
        assert page.locator(".plot").count() < 20


def test_doubts_advice_and_skipped_steps_are_written_out(transistor):
    doubtful = FittedParameter(
        value=2e-11, stderr=3e-11, start=1e-11, unit="H", status="undetermined", origin="fit",
        correlations={"ld": -0.99}, advice="a short dummy",
    )  # fmt: skip
    skipped = StepRecord(name="cold", status="skipped", reason="no cold data")
    fields = {"parameters": {"lg": doubtful}, "steps": [skipped], "quality": "poor", "checked_with": None}
    text = report_html(changed(transistor, **fields), plotly_at="plotly.js")
    for fact in (
        "Poor fit",
        "not run in ngspice",
        "20 pH",
        "± 30 pH",
        "10 pH",
        "ld (-0.99)",
        "a short dummy",
    ):
        assert fact in text
    assert "was skipped: no cold data" in text


def test_the_page_opens_with_the_cautions_and_the_uses_and_folds_the_rest(opened, transistor, tmp_path):
    sizes = [
        SizeRecord(w=5e-5, nf=2, mean_error_percent={"s": 1.5}),
        SizeRecord(w=1e-4, nf=4, mean_error_percent={"s": 1.25}, left_out_error_percent={"s": 3.5}),
    ]
    warnings = ["a small doubt", "a grave doubt", "the data do not determine ri, tau"]
    fields = {"warnings": warnings, "cautions": warnings[1:2], "files_left_out": ["a.csv"], "sizes": sizes}
    with opened(saved(changed(transistor, **fields, size_rules={"rg": "as w / nf"}), tmp_path)) as page:
        seen = page.inner_text("#verdict")
        assert seen.index("1 file left out") < seen.index("a grave doubt") < seen.index("Small signal")
        assert "a small doubt" not in seen and "a small doubt" in page.text_content("#remarks")
        assert "ri, tau" not in page.text_content("#verdict") and "ri, tau" in page.inner_text("#parameters")
        assert page.locator("#uses tbody tr").count() == 7
        assert "4 × 100 µm\tS 1.25 %\tS 3.5 %" in page.inner_text("#sizes")
        assert "rg\tas w / nf" in page.inner_text("#size-rules")


def test_the_same_inputs_give_the_same_report(hemt22_run):
    again = report_html(extracted(hemt22_run / "project.toml"))
    assert again.encode() == (hemt22_run / "out" / "report.html").read_bytes()
