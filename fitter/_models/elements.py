"""Lumped elements as fit parameters: their units, physical bounds, typical sizes and plots."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from scipy import constants

from fitter._base.chart import Chart, Curve
from fitter._base.errors import InputError
from fitter._circuit.scaling import ALL_REFERENCES, DIMENSIONS
from fitter._engines.bench import ROOM_TEMPERATURE
from fitter._fitting.card import Card, Ceiling, Parameter
from fitter._fitting.case import Case

_UNIT_BY_LETTER = {"r": "ohm", "l": "H", "c": "F", "g": "S", "t": "s", "f": "Hz", "z": "ohm"}
_TYPICAL = {"ohm": 1.0, "H": 1e-11, "F": 1e-14, "S": 1e-3, "s": 1e-12}
PLOTTED_IN = {
    "ohm": ("Ω", 1.0),
    "H": ("pH", 1e12),
    "F": ("fF", 1e15),
    "F/m": ("fF/mm", 1e12),
    "S": ("mS", 1e3),
    "s": ("ps", 1e12),
    "Hz": ("GHz", 1e-9),
}
SMALLEST_RESISTANCE = 1e-3  # ngspice puts this in place of a zero
_CURRENT_OFFSET = 0.02  # of the largest current: offsets and traps can leave gain where almost none flows


def units(names: Iterable[str]) -> dict[str, str]:
    """The unit of each element, from the first letter of its name."""
    return {name: _UNIT_BY_LETTER[name[0]] for name in names}


def passive(name: str, advice: str = "", expr: str | None = None) -> Parameter:
    """An element named by its kind's letter, which cannot be negative. A step gives it its start value."""
    unit = _UNIT_BY_LETTER[name[0]]
    low = SMALLEST_RESISTANCE if unit == "ohm" else 0.0
    return Parameter(_TYPICAL[unit], min=low, unit=unit, scale=_TYPICAL[unit], advice=advice, expr=expr)


def not_negative(
    values: dict[str, float], file: str | None, signed: Collection[str] = ()
) -> dict[str, float]:
    """`values`, if none but those in `signed` is negative. Otherwise raises InputError, naming `file`."""
    for name, value in values.items():
        if value <= 0 and name in (*DIMENSIONS, *ALL_REFERENCES.values()):
            raise InputError(f"{name} = {value:g} is out of range: it must be above zero", file)
        if value < 0 and name not in signed:
            raise InputError(f"{name} = {value:g} is out of range: it cannot be negative", file)
    return values


def most_gm(hot: Sequence[Case]) -> dict[Case, Ceiling]:
    """For each case that states its drain current. No transistor beats a bipolar one, whose gm is Id·q/kT."""
    currents = {case: abs(case.sweep.bias["id"]) for case in hot if "id" in case.sweep.bias}
    offset, ceilings = _CURRENT_OFFSET * max(currents.values(), default=0.0), {}
    for case, current in currents.items() if offset else ():
        kelvin = case.sweep.bias.get("temperature", ROOM_TEMPERATURE) + constants.zero_Celsius
        ceilings[case] = Ceiling(
            (current + offset) * constants.e / (constants.k * kelvin), "the stated drain current"
        )
    return ceilings


def propose_intrinsic(
    card: Card, group: str, found: Mapping[str, float], top: float, suffix: str = ""
) -> None:
    """Start a FET's intrinsic elements, each scaled by what would matter at `top`, the highest angular frequency."""
    cgs = max(abs(found["cgs"]), 1e-16)
    cgd = max(abs(found.get("cgd", cgs)), cgs / 100)
    susceptance = top * cgs
    smallest = {
        "cgs": cgs,
        "cgd": cgd,
        "cds": cgs / 10,
        "ri": 0.1 / susceptance,
        "rgd": 0.1 / (top * cgd),
        "tau": 0.1 / top,
    }
    smallest |= {
        "ggsf": susceptance / 500,
        "ggdf": susceptance / 500,
        "gds": susceptance / 100,
        "gm": susceptance / 20,
    }
    # Beyond these a branch or a delay no longer acts as what its name says.
    largest = {"ri": 30 / susceptance, "rgd": 30 / (top * cgd), "tau": 30 / top}
    for name, value in found.items():
        if card.find(name + suffix, group):
            high = largest.get(name, np.inf)
            value = min(max(value, 0.0), high / 3)
            card.propose(name + suffix, group, value=value, scale=max(value, smallest[name]), max=high)


def _axis(name: str) -> tuple[str, float]:
    unit, factor = PLOTTED_IN[_UNIT_BY_LETTER[name[0]]]
    return f"{name} ({unit})", factor


def flatness_charts(
    frequency: np.ndarray, found: Mapping[str, np.ndarray], fitted: Mapping[str, float]
) -> list[Chart]:
    """Elements worked out at each frequency, beside the fitted value."""
    # The lowest frequencies say little about a resistance or a delay, and their scatter would hide the rest.
    shown = frequency >= frequency[-1] / 15
    gigahertz, charts = frequency[shown] / 1e9, []
    for name, values in found.items():
        label, factor = _axis(name)
        curves = [
            Curve("from the data", gigahertz, values[shown] * factor, "points"),
            Curve("fitted", gigahertz[[0, -1]], np.full(2, fitted[name] * factor)),
        ]
        note = "Flat when the extrinsic elements are right."
        charts.append(Chart(f"{name} against frequency", "Frequency (GHz)", label, curves, note=note))
    return charts


def bias_charts(
    values: Mapping[Case, Mapping[str, float]], names: Sequence[str], swept: str, stepped: str
) -> list[Chart]:
    """Each of `names` against one bias voltage, with a curve for each value of another."""
    biases = {case: {name: case.sweep.bias.get(name, np.nan) for name in (swept, stepped)} for case in values}
    varies = {
        name: len({bias[name] for bias in biases.values() if np.isfinite(bias[name])}) > 1
        for name in (swept, stepped)
    }
    if not any(varies.values()):
        return []
    if not varies[swept]:
        swept, stepped = stepped, swept
    families: dict[str, list[Case]] = defaultdict(list)
    for case in sorted(values, key=lambda case: (np.nan_to_num(biases[case][stepped]), biases[case][swept])):
        step = biases[case][stepped]
        families[f"{stepped.capitalize()} = {step:g} V" if np.isfinite(step) else "fitted"].append(case)
    charts = []
    for name in names:
        label, factor = _axis(name)
        curves = []
        for title, family in families.items():
            x, y = np.array([(biases[case][swept], values[case].get(name, np.nan)) for case in family]).T
            curves.append(Curve(title, x, y * factor, "both"))
        charts.append(Chart(f"{name} against bias", f"{swept.capitalize()} (V)", label, curves))
    return charts
