"""I-V and C-V curves of the whole device: measured points, and the card as lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import zero_Celsius

from fitter._base.chart import Chart, Curve
from fitter._fitting.case import Case
from fitter._fitting.observables import CAPACITANCES, DATASHEET_CAPACITANCES
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CV, CV_FROM_S, DC, PULSED, quiescent_point
from fitter._models.large_signal.crossings import channel_power, crossings
from fitter._models.large_signal.curves import voltage
from fitter._models.large_signal.survey import Survey

_MOST_CURVES, _MOST_MARKERS, _MOST_TEMPERATURES = 8, 60, 6  # more would crowd a chart
_FEWEST_POINTS, _LEAST_SHARE = 3, 0.5  # less makes no curve, and no family of them


@dataclass(frozen=True)
class _Family:
    """The curves of one file at one temperature."""

    case: Case
    modelled: np.ndarray
    along: str
    rows: list[np.ndarray]

    @property
    def temperature(self) -> float:
        return float(curves.temperature(self.case)[self.rows[0][0]])

    def chart(self, title: str, quantity: str, label: str, unit: float, view: str = "linear") -> Chart:
        """`view` is `linear`, `log` or `slope`."""
        other, index = "vds" if self.along == "vgs" else "vgs", self.case.quantities.index(quantity)
        drawn = []
        for rows in (self.rows[place] for place in curves.spread(len(self.rows), _MOST_CURVES)):
            name = f"{other.capitalize()} = {round(voltage(self.case, other)[rows[0]], 2) + 0.0:g} V"
            x = voltage(self.case, self.along)[rows]
            y = np.array([self.case.measured[index, rows], self.modelled[index, rows]]) / unit
            if view == "slope":
                x, distinct = np.unique(x, return_index=True)
                y = np.gradient(y[:, distinct], x, axis=1)
            elif view == "log":
                y = np.where(y == 0, np.nan, np.abs(y))
            marked = curves.spread(len(x), _MOST_MARKERS)
            drawn += [Curve(name, x[marked], y[0, marked], "points"), Curve(name, x, y[1])]
        note = f"Points are from {self.case.data.file}, and lines from the card."
        title = f"{title} at {self.temperature:.0f} °C"
        if any(point := quiescent_point(self.case)):
            title += ", from {:g} V, {:g} V".format(*point)
        return Chart(title, f"{self.along.capitalize()} (V)", label, drawn, y_log=view == "log", note=note)


def _families(
    modelled: Mapping[Case, np.ndarray], kinds: Sequence[str], quantity: str, along: str
) -> list[_Family]:
    """For each temperature and quiescent point, the family that resolves `along` best."""
    best: dict[tuple[float, ...], tuple[tuple[int, int], _Family]] = {}
    for case in (case for case in modelled if case.kind in kinds and not case.withheld):
        x, known, ambient = voltage(case, along), np.isfinite(case.column(quantity)), curves.temperature(case)
        found = [rows[known[rows]] for rows in curves.curves(case, along)]
        found = [rows for rows in found if len(np.unique(x[rows])) >= _FEWEST_POINTS]
        # Among scattered points, a few share a voltage by chance.
        if sum(map(len, found)) < _LEAST_SHARE * known.sum():
            continue
        if quantity == "id" and along == "vgs":
            found = [rows for rows in found if abs(voltage(case, "vds")[rows[0]]) > curves.ZERO_VOLTS]
        for temperature in {round(ambient[rows[0]]) for rows in found}:
            own = [rows for rows in found if round(ambient[rows[0]]) == temperature]
            merit = max(map(len, own)), len(own)
            state = temperature, *quiescent_point(case)
            if state not in best or merit > best[state][0]:
                best[state] = merit, _Family(case, modelled[case], along, own)
    ordered = [best[state][1] for state in sorted(best)]
    return [ordered[index] for index in curves.spread(len(ordered), _MOST_TEMPERATURES)]


def _temperature_against_power(cases: Iterable[Case], survey: Survey, rth: float) -> Iterator[Chart]:
    currents = {case: curves.despiked(case, "id") for case in cases if case.kind in (DC, PULSED)}
    measured, drawn = crossings(currents, survey), []
    for ambient in np.unique(measured[2]):
        name = f"Ambient {ambient:.0f} °C"
        vds, current, _, hot = measured[:, measured[2] == ambient]
        power = channel_power(vds, current, survey)
        ends = np.array([0.0, power.max()])
        drawn.append(Curve(name, power, hot + zero_Celsius, "points"))
        drawn.append(Curve(name, ends, ambient + zero_Celsius + rth * ends))
    if drawn:
        note = (
            f"Each point is where a static Id-Vd curve crosses a pulsed one; the lines have the card's Rth, {rth:.3g} "
            "K/W. The power is estimated as Vds·Id − Id²·Ron."
        )
        yield Chart(
            "Temperature against power", "Channel power (W)", "Channel temperature (K)", drawn, note=note
        )


def charts(modelled: Mapping[Case, np.ndarray], survey: Survey, rth: float) -> Iterator[Chart]:
    """Each family of measured I-V and C-V curves against the card's. `rth` is the card's thermal resistance, in K/W."""
    amperes, milli = ("A", 1.0) if survey.current > 2 else ("mA", 1e-3)
    drain = ("id", f"Id ({amperes})", milli)
    for family in _families(modelled, [DC], "id", "vgs") or _families(modelled, [PULSED], "id", "vgs"):
        yield family.chart("Id-Vg", *drain)
        yield family.chart("Id-Vg, log scale,", "id", "|Id| (A)", 1.0, "log")
        yield family.chart("gm", "id", f"gm ({amperes[:-1]}S)", milli, "slope")
    for kind, title in ((DC, "Id-Vd"), (PULSED, "Pulsed Id-Vd")):
        yield from (family.chart(title, *drain) for family in _families(modelled, [kind], "id", "vds"))
    yield from _temperature_against_power(modelled, survey, rth)
    for along in ("vgs", "vds"):
        if families := _families(modelled, [DC], "ig", along):
            yield families[0].chart(f"Ig-V{along[1]}", "ig", "|Ig| (A)", 1.0, "log")
    for along in ("vgs", "vds"):
        for name in (*CAPACITANCES, *DATASHEET_CAPACITANCES):
            for family in _families(modelled, [CV, CV_FROM_S], name, along):
                farads, unit = ("pF", 1e-12) if np.nanmax(family.case.measured) > 3e-12 else ("fF", 1e-15)
                chart = family.chart(
                    f"{name.capitalize()}-V{along[1]}",
                    name,
                    f"{name.capitalize()} ({farads})",
                    unit,
                    "log" if name == "crss" else "linear",
                )
                yield replace(chart, note=f"{chart.note} Both are at the probe tips, with pads and leads.")
