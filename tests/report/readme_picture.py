"""Draws the manual's pictures of fits: `python -m tests.report.readme_picture docs [NAME...]`."""

import io
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import fitter
from fitter._base.chart import Chart, Curve
from fitter._demo import asm_hemt, hemt22, sizes
from fitter._report.charts.selection import device_charts, measurement_charts, typical
from fitter._report.figures import image
from fitter._report.labels import bias_text
from tests.asm_flow import rivals
from tests.conftest import SHARED_DATA
from tests.report.devices import extracted
from tests.support import written


def small_signal(extraction):
    index = typical(extraction.result.measurements)
    entry, groups = extraction.result.measurements[index], measurement_charts(extraction, index)
    title = (
        f"hemt22 fitted to synthetic data: {bias_text(entry.bias)}, 0.25 to 40 GHz, "
        f"{entry.mean_error_percent:.2f} % error in ngspice"
    )
    s11, _, s21, s22 = groups["Smith and polar"]
    return title, [s11, s21, s22, *groups["Gain and stability"], groups["Extracted from the data"][0]]


def large_signal(extraction):
    result, charts = extraction.result, device_charts(extraction)
    shown = [
        next(chart for chart in charts if chart.title.startswith(start))
        for start in ("Id-Vd", "Id-Vg, log", "Cgs-Vg")
    ]
    _, _, s21, _ = measurement_charts(extraction, typical(result.measurements))["Smith and polar"]
    gate = result.parameters["voff"].value + 0.5
    _, driven = fitter.simulate(result, vgs=gate, vds=20, frequency=3e9, power="-10:22:1")._picture()
    title = "One asm-hemt card fitted to synthetic data (points), and what it predicts under drive at 3 GHz"
    return title, [*shown, s21, driven[2], driven[-1]]


def size_rules(extraction):
    charts = {chart.title: chart for chart in device_charts(extraction)}
    shown = [charts[f"{name} against size"] for name in ("cp22", "lg", "rth0")]
    return "Size rules found from synthetic data: each size's own value (points), and the rule (lines)", shown


def prediction(result, folder):
    """Against what a transistor of another model does in class AB, into the higher load."""

    def chart(title, unit, file, column, **options):
        rows = max(
            rivals.sweeps(folder / "answers" / file), key=lambda rows: (rows["vgs"][0], rows["load"][0])
        )
        dense = np.repeat(rows[:1], 34)
        dense["pin_dbm"] = np.linspace(rows["pin_dbm"][0], rows["pin_dbm"][-1], len(dense))
        found, factor = rivals.simulated(result, dense, **options)[column], 1e3 if unit == "mA" else 1
        curves = [
            Curve("the device", rows["pin_dbm"], factor * rows[column], "points"),
            Curve("the card", dense["pin_dbm"], factor * found),
        ]
        return Chart(title, "Available power (dBm)", f"{title} ({unit})", curves)

    tones = {"kind": "two-tone", "spacing": 5e8, "baseband_source": 50, "baseband_load": 80}
    return (
        "Predicted at 6 GHz from DC and S-parameters alone. The device is synthetic, made by the MVSG model.",
        [
            chart("Output power", "dBm", "one_tone.csv", "pout_dbm", kind="power"),
            chart("Drain current", "mA", "one_tone.csv", "id", kind="power"),
            chart("IM3", "dBm", "two_tone.csv", "im3_dbm", **tones),
        ],
    )


def of_demo(demo, choose):
    with tempfile.TemporaryDirectory() as folder:
        return choose(extracted(written(demo.generate(), Path(folder))))


def of_rival():
    folder = SHARED_DATA / "rival-models" / "mvsg-4x100"
    return prediction(fitter.extract(folder / "project.toml"), folder)


def save(path, title, charts):
    drawn = Image.open(io.BytesIO(image(charts, "png", title, dpi=150))).convert("RGB")
    drawn.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


PICTURES = {
    "fit": partial(of_demo, hemt22, small_signal),
    "large-signal-fit": partial(of_demo, asm_hemt, large_signal),
    "sizes": partial(of_demo, sizes, size_rules),
    "prediction": of_rival,
}

if __name__ == "__main__":
    for name in sys.argv[2:] or PICTURES:
        save(Path(sys.argv[1], f"{name}.png"), *PICTURES[name]())
