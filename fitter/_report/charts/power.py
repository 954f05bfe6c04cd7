"""Charts of a card under a large signal: against the input power, and over one period."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._base.chart import Chart, Curve
from fitter._fitting.case import Case
from fitter._fitting.observables import impedance_column
from fitter._models.large_signal.curves import spread
from fitter._models.large_signal.load_pull import is_swept, sweeps_of
from fitter._models.large_signal.power import OTHER_LIMIT
from fitter._models.large_signal.power_sweeps import pulled, readings
from fitter._report.charts.dial import joined
from fitter._report.labels import scale_for

Columns = Mapping[str, np.ndarray]
Sweeps = Mapping[str, Columns]
"""For each label, columns by name."""
_PIN = "Available input power (dBm)"
_PANELS = {
    "pout_dbm": ("Output power", "Pout (dBm)"),
    "gain_db": ("Transducer gain", "Gain (dB)"),
    "pae_percent": ("Efficiency", "PAE (%)"),
    "id": ("Mean drain current", "Id (mA)"),
    "am_pm_deg": ("AM-PM", "Phase shift (°)"),
    "im3_dbc": ("Third-order products", "IM3 (dBc)"),
    "oip3_dbm": ("Intercept from each power", "OIP3 (dBm)"),
}
_BESIDE = {
    "pout_dbm": {"pout_dbm": "fundamental", "pout2_dbm": "2nd harmonic", "pout3_dbm": "3rd harmonic"},
    "pae_percent": {"pae_percent": "PAE", "drain_efficiency_percent": "drain efficiency"},
    "im3_dbc": {"im3_dbc": "lower", "im3_upper_dbc": "upper"},
}
_WAVEFORMS = {
    "vg": ("Gate voltage", "V"),
    "vd": ("Drain voltage", "V"),
    "i_channel": ("Channel current", "A"),
}
_MOST_SWEEPS = 12
_HEADROOM = 1.6  # of the I-V curves over the load line


def ohms_text(impedance: complex) -> str:
    """Such as `50 Ω` or `20.5+15j Ω`."""
    real, imaginary = (float(f"{part:.3g}") for part in (impedance.real, impedance.imag))
    return f"{real:g}{imaginary:+g}j Ω" if imaginary else f"{real:g} Ω"


def _scaled(sweep: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    return sweep[name] * (1e3 if name.removesuffix(OTHER_LIMIT) == "id" else 1.0)


def swept_curves(label: str, sweep: Mapping[str, np.ndarray], name: str) -> list[Curve]:
    """One column against the input power, on a band that reaches to the card's other limit where it has one."""
    pin, own = sweep["pin_dbm"], _scaled(sweep, name)
    line = Curve(label, pin, own)
    if name + OTHER_LIMIT not in sweep:
        return [line]
    other = _scaled(sweep, name + OTHER_LIMIT)
    if not (both := np.isfinite(own + other)).any():
        return [line]
    outline = np.append(pin[both], pin[both][::-1]), np.append(own[both], other[both][::-1])
    return [Curve(label, *outline, "band"), line]


def swept_chart(sweeps: Sweeps, name: str, x_label: str = _PIN) -> Chart:
    """One column against the input power. A single sweep also shows the columns that belong beside it."""
    title, y_label = _PANELS[name]
    shown = [(label, sweep, name) for label, sweep in sweeps.items()]
    if len(sweeps) == 1:
        (sweep,) = sweeps.values()
        if name in _BESIDE:
            shown = [(label, sweep, each) for each, label in _BESIDE[name].items()]
            y_label = y_label.replace("PAE", "Efficiency")
        if name == "gain_db" and np.isfinite(p1db := sweep.get("p1db_dbm", [np.nan])[0]):
            title += f"; output P1dB = {p1db:.1f} dBm"
    curves = [curve for each in shown for curve in swept_curves(*each)]
    return Chart(title, x_label, y_label, curves)


def power_charts(sweeps: Sweeps) -> list[Chart]:
    """The columns of `simulate --kind power`."""
    return [swept_chart(sweeps, name) for name in ("pout_dbm", "gain_db", "pae_percent", "id", "am_pm_deg")]


def measured_power_charts(case: Case, modelled: np.ndarray) -> dict[str, list[Chart]]:
    """Measured power sweeps against the card: contours if there are several loads, and curves if it is swept."""
    sweeps, groups = sweeps_of(case), {}
    card = "prediction" if case.withheld else "model"
    data, model = readings(case, case.measured), readings(case, modelled)
    names = [name for name in data if np.isfinite(data[name]).any()]
    if pull := pulled(case, modelled):
        from fitter._report.charts.load_pull import compared_contours  # Matplotlib is slow to import

        groups["Load-pull"] = compared_contours(pull, card, case.column("frequency")[0])
    if is_swept(case, sweeps):
        shown = [sweeps[index] for index in spread(len(sweeps), _MOST_SWEEPS)]
        groups[f"Data and {card}"] = [
            _swept_comparison(case, shown, data, model, name, card) for name in names
        ]
    if len(sweeps) > _MOST_SWEEPS or not is_swept(case, sweeps):
        groups["The card against the data"] = [_parity_chart(data, model, name) for name in names]
    return groups


def _swept_comparison(
    case: Case, sweeps: Sequence[np.ndarray], data: Columns, model: Columns, name: str, card: str
) -> Chart:
    pin, loads, curves = case.column("pin_dbm"), impedance_column(case, "load"), []
    for rows in sweeps:
        labels = [ohms_text(loads[rows[-1]])] * 2 if len(sweeps) > 1 else ["measured", card]
        curves.append(Curve(labels[0], pin[rows], _scaled(data, name)[rows], "points"))
        curves.append(Curve(labels[1], pin[rows], _scaled(model, name)[rows]))
    note = f"Points are data, lines the {card}." if len(sweeps) > 1 else ""
    return Chart(_PANELS[name][0], _PIN, _PANELS[name][1], curves, note=note)


def _parity_chart(data: Columns, model: Columns, name: str) -> Chart:
    (title, label), measured = _PANELS[name], _scaled(data, name)
    ends = np.array([np.nanmin(measured), np.nanmax(measured)])
    curves = [
        Curve("each point", measured, _scaled(model, name), "points"),
        Curve("equal", ends, ends, "dashed"),
    ]
    return Chart(title, f"Measured {label}", f"The card's {label}", curves)


def load_line_chart(
    title: str, periods: Sweeps, family_label: str, drains: np.ndarray, family: np.ndarray
) -> Chart:
    """`periods` hold `vd` and `i_channel` over one period. `family` has shape (gate voltages, `drains`), in amperes."""
    peak = max(np.nanmax(np.abs(period["i_channel"])) for period in periods.values())
    (factor, unit), curves = scale_for(peak, "A"), []
    for label, period in periods.items():
        volts, amperes = (np.append(period[name], period[name][0]) for name in ("vd", "i_channel"))
        curves.append(Curve(label, volts, factor * amperes))
    in_view = np.where(np.abs(family) < _HEADROOM * peak, family, np.nan)
    behind = joined(list(drains + 1j * factor * in_view))
    curves.append(Curve(family_label, behind.real, behind.imag, "faint"))
    return Chart(title, "Vds (V)", f"Channel current ({unit})", curves)


def waveform_charts(periods: Sweeps) -> list[Chart]:
    """The gate voltage, the drain voltage and the channel current over one period."""
    charts = []
    for name, (title, unit) in _WAVEFORMS.items():
        curves = [
            Curve(label, np.linspace(0, 360, len(period[name]), endpoint=False), period[name])
            for label, period in periods.items()
        ]
        charts.append(Chart(title, "Phase of the source (°)", f"{title} ({unit})", curves))
    return charts
