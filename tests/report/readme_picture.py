"""Draws the README's picture from the hemt22 demo.

python -m tests.report.readme_picture docs/fit.png
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

from fitter._demo import hemt22
from fitter._report.charts.selection import measurement_charts, typical
from fitter._report.figures import image
from fitter._report.labels import bias_text
from tests.report.devices import extracted
from tests.support import written

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        extraction = extracted(written(hemt22.generate(), Path(folder)))
    index = typical(extraction.result.measurements)
    entry, groups = extraction.result.measurements[index], measurement_charts(extraction, index)
    title = (
        f"hemt22 fitted to synthetic data: {bias_text(entry.bias)}, 0.25 to 40 GHz, "
        f"{entry.mean_error_percent:.2f} % error in ngspice"
    )
    s11, _, s21, s22 = groups["Smith and polar"]
    charts = [s11, s21, s22, *groups["Gain and stability"], groups["Extracted from the data"][0]]
    drawn = Image.open(io.BytesIO(image(charts, "png", title, dpi=150)))
    drawn.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(sys.argv[1], optimize=True)
