"""Noise parameters against frequency, data against model."""

from dataclasses import replace

import numpy as np

from fitter._base.chart import Chart
from fitter._fitting.case import Case
from fitter._report.charts.dial import dial
from fitter._report.charts.sweeps import compared


def noise_charts(case: Case, modelled: np.ndarray) -> list[Chart]:
    """Fmin, Γopt on a Smith chart, and Rn. `modelled` is in the shape of `case.measured`."""
    gigahertz, both = case.column("frequency") / 1e9, np.stack([case.measured, modelled], axis=1)
    nfmin, real, imaginary, rn = both
    measured, model = real + 1j * imaginary
    return [
        Chart("Minimum noise figure", "Frequency (GHz)", "Fmin (dB)", compared("", gigahertz, *nfmin)),
        replace(dial("s11", gigahertz, measured, model, as_line=True), title="Best source reflection, Γopt"),
        Chart("Noise resistance", "Frequency (GHz)", "Rn (Ω)", compared("", gigahertz, *rn)),
    ]
