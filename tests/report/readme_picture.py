"""Draws the manual's two pictures of a fit from the demos: `python -m tests.report.readme_picture docs`."""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

import fitter
from fitter._demo import asm_hemt, hemt22
from fitter._report.charts.selection import device_charts, measurement_charts, typical
from fitter._report.figures import image
from fitter._report.labels import bias_text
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


if __name__ == "__main__":
    for name, demo, choose in (("fit", hemt22, small_signal), ("large-signal-fit", asm_hemt, large_signal)):
        with tempfile.TemporaryDirectory() as folder:
            title, charts = choose(extracted(written(demo.generate(), Path(folder))))
        drawn = Image.open(io.BytesIO(image(charts, "png", title, dpi=150))).convert("RGB")
        drawn.quantize(256, Image.Quantize.MAXCOVERAGE).save(Path(sys.argv[1], f"{name}.png"), optimize=True)
