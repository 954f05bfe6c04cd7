from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import skrf

from fitter._base.chart import Chart, Curve
from fitter._models.model import Summary
from fitter._report import figures
from fitter._report.charts.dial import dial
from fitter._report.charts.look import in_legend, least_range
from fitter._report.charts.selection import measurement_charts
from fitter._report.charts.tables import families
from fitter._report.html import report_html
from fitter._report.labels import scale_for
from fitter._report.outputs import output_files
from tests.report.devices import MARKUP, square_law, star

X = np.arange(3.0)


def test_gains_and_stability_agree_with_scikit_rf(transistor):
    sweep = transistor.cases[2].data
    network = skrf.Network(f=sweep.frequency, f_unit="Hz", s=sweep.s)
    gains, stability = measurement_charts(transistor, 2)["Gain and stability"]
    measured = {curve.label: curve.y for curve in gains.curves if curve.style == "points"}
    assert measured["|h21|"] == pytest.approx(20 * np.log10(np.abs(network.h[:, 1, 0])))
    assert measured["MSG / MAG"] == pytest.approx(10 * np.log10(network.max_gain))
    assert stability.curves[0].y == pytest.approx(network.stability)
    (y11, y12), (y21, y22) = network.y.transpose(1, 2, 0)
    mason = np.abs(y21 - y12) ** 2 / (4 * np.abs(y11.real * y22.real - y12.real * y21.real))
    assert measured["Mason's U"] == pytest.approx(10 * np.log10(mason))


@pytest.mark.parametrize(("ports", "dials"), [(1, 1), (2, 4), (3, 9), (6, 16)])
def test_any_number_of_ports_and_no_gain_plot_for_a_passive_circuit(ports, dials, tmp_path):
    groups = measurement_charts(star(ports, tmp_path), 0)
    counts = {title: len(charts) for title, charts in groups.items()}
    assert counts == {"Smith and polar": dials, "Magnitude and phase": 2 * dials, "Residuals": dials}


def test_points_where_the_card_has_no_solution_are_gaps(transistor):
    lost = {case: np.full_like(values, np.nan) for case, values in transistor.modelled.items()}
    broken = replace(transistor, modelled=lost)
    assert np.isnan(measurement_charts(broken, 2)["Residuals"][0].curves[0].y).all()
    assert "Data against model" in report_html(broken, plotly_at="plotly.js")


@pytest.mark.parametrize("name", ["s11", "s21"])
@pytest.mark.parametrize("size", [0.0, 1e-5, 1.0, 1.6, 37.0])
def test_a_dial_reaches_beyond_its_data(name, size):
    points = size * np.exp(1j * X)
    assert size < dial(name, X, points, points, True).reach < max(2 * size, 1.2)


def test_families_survive_read_back_scatter_and_fall_back_to_points():
    random = np.random.default_rng(0)
    vds, vgs = (grid.ravel() for grid in np.meshgrid([1.0, 5.0], np.linspace(-3, 0, 31), indexing="ij"))
    found = families({"vgs": vgs, "vds": vds + 1e-4 * random.normal(size=vds.size)})
    assert (found.x_label, list(found.rows)) == ("Vgs (V)", ["Vds = 1 V", "Vds = 5 V"])
    scattered = families({"vgs": random.normal(size=50), "vds": random.normal(size=50)})
    assert [curve.style for curve in scattered.compared(np.ones(50), np.ones(50))] == ["points", "points"]


def test_a_constant_looks_flat_and_a_long_legend_is_thinned():
    assert least_range(Chart("", "", "", [Curve("", X, 100 + X / 10)])) == pytest.approx((85, 115), abs=0.2)
    assert least_range(Chart("", "", "", [Curve("", X, X)])) is None
    assert in_legend(Chart("", "", "", [Curve(str(step), X, X) for step in range(21)])) == [
        0,
        4,
        8,
        12,
        16,
        20,
    ]


@pytest.mark.parametrize(
    ("size", "unit", "factor", "shown"),
    [(4e-13, "F", 1e15, "fF"), (3e10, "Hz", 1e-9, "GHz"), (2e4, "dB", 1, "dB"), (0.0, "ohm", 1, "Ω")],
)
def test_axes_take_a_prefix(size, unit, factor, shown):
    assert scale_for(size, unit) == (pytest.approx(factor), shown)


@pytest.mark.parametrize(
    ("image_format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figures_are_written_and_repeat_exactly(image_format, start, tmp_path):
    extraction = square_law(tmp_path)
    files = output_files(extraction, image_format)
    names = [f"plots/measurement01_{group}.{image_format}" for group in ("data_and_model", "residuals")]
    assert list(files) == [*names, "model.lib", "report.html", "result.json"]
    assert files[names[0]].startswith(start)
    assert (
        figures.image(measurement_charts(extraction, 0)["Residuals"], image_format, "iv.csv")
        == files[names[1]]
    )


def test_markup_stays_text_in_figures():
    text = "_" + MARKUP[-30:] + " 晶"
    chart = Chart(text, text, text + "\x01", [Curve(text, X, -X), Curve("plain", X, X * np.nan)], y_log=True)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        drawn = ElementTree.fromstring(figures.image([chart], "svg", text))
    assert [part.strip() for part in drawn.itertext()].count(text) == 5


def test_files_are_few_and_safely_named(transistor, monkeypatch):
    monkeypatch.setattr(figures, "image", lambda *arguments: b"")
    result = transistor.result.model_copy(update={"measurements": transistor.result.measurements * 70})
    summary = Summary(charts=[Chart("../" + MARKUP, "", "", [])] * 100)
    names = figures.figure_files(
        replace(transistor, result=result, cases=transistor.cases * 70, summary=summary), "png"
    )
    assert (
        figures.MOST_DEVICE_CHARTS < len(names) <= figures.MOST_DEVICE_CHARTS + 5 * figures.MOST_MEASUREMENTS
    )
    assert all(name.removesuffix(".png").replace("_", "").isalnum() for name in names)
