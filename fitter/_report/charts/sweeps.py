"""S-parameters against frequency, data against model."""

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._fitting.case import Case
from fitter._models import gains
from fitter._report.charts.dial import dial

_MOST_QUANTITIES = 16
_FREQUENCY = "Frequency (GHz)"


def decibels(amplitude: np.ndarray) -> np.ndarray:
    """20·log10 of the magnitude of a real or complex amplitude, in its shape."""
    return 20 * np.log10(np.abs(amplitude))


def compared(label: str, x: np.ndarray, measured: np.ndarray, modelled: np.ndarray) -> list[Curve]:
    """Two curves against `x`: points for the data and a line for the model, with one label or their own."""
    return [Curve(label or "measured", x, measured, "points"), Curve(label or "model", x, modelled)]


def shown_rows(case: Case) -> list[int]:
    """The rows of `case.measured` to plot: every measured S-parameter, or the 16 largest."""
    largest_first = np.argsort(-np.abs(case.measured).max(axis=1), kind="stable")
    return sorted(
        row for row in largest_first[:_MOST_QUANTITIES].tolist() if np.isfinite(case.measured[row]).any()
    )


def _gain_charts(gigahertz: np.ndarray, measured: np.ndarray, modelled: np.ndarray) -> list[Chart]:
    both = [rows.T.reshape(-1, 2, 2) for rows in (measured, np.nan_to_num(modelled))]
    networks = [gains.two_port(s) for s in both]
    curves = [
        *compared("|h21|", gigahertz, *(decibels(gains.current_gain(s)) for s in both)),
        *compared("MSG / MAG", gigahertz, *(decibels(each.max_gain) / 2 for each in networks)),
        *compared("Mason's U", gigahertz, *(decibels(each.unilateral_gain) / 2 for each in networks)),
    ]
    limit = Curve("K = 1", gigahertz[[0, -1]], np.ones(2), "dashed")
    stability = [*compared("", gigahertz, *(each.stability for each in networks)), limit]
    return [
        Chart("Gains", _FREQUENCY, "Gain (dB)", curves, x_log=True, note="Points are data, lines the model."),
        Chart("Stability", _FREQUENCY, "Rollett's K", stability, note="Below 1, some loads oscillate."),
    ]


def sweep_charts(case: Case, modelled: np.ndarray) -> dict[str, list[Chart]]:
    """A sweep's charts by tab. `modelled` is complex, shape (quantities, frequencies), as the data are."""
    gigahertz, swept = case.column("frequency") / 1e9, case.points > 1
    dials: list[Chart] = []
    magnitudes, phases, residuals = [], [], []
    for row in shown_rows(case):
        name, data, model = case.quantities[row].upper(), case.measured[row], modelled[row]
        dials.append(dial(case.quantities[row], gigahertz, data, model, swept))
        if not swept:
            continue
        curves = compared("", gigahertz, decibels(data), decibels(model))
        magnitudes.append(Chart(f"{name} magnitude", _FREQUENCY, f"|{name}| (dB)", curves))
        # The data follow the model's turns, so that noise at ±180° does not tear the two apart.
        phase = np.unwrap(np.angle(np.nan_to_num(model)))
        curves = compared("", gigahertz, *np.degrees([phase + np.angle(data * np.exp(-1j * phase)), phase]))
        phases.append(Chart(f"{name} phase", _FREQUENCY, f"∠{name} (°)", curves))
        error = 100 * (model - data) / np.sqrt(np.mean(np.abs(data) ** 2))
        curves = [Curve("real", gigahertz, error.real), Curve("imaginary", gigahertz, error.imag)]
        residuals.append(Chart(f"{name} residual", _FREQUENCY, "Model − data (% of rms)", curves))
    sizes = np.abs(case.measured).max(axis=1)
    amplifies = swept and len(sizes) == 4 and np.isfinite(sizes).all() and sizes[2] > 2 * sizes[1]
    return {
        "Smith and polar": dials,
        "Magnitude and phase": magnitudes + phases,
        "Residuals": residuals,
        "Gain and stability": _gain_charts(gigahertz, case.measured, modelled) if amplifies else [],
    }
