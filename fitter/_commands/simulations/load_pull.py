"""A power sweep into each of many loads."""

from dataclasses import replace

import numpy as np

from fitter._base.chart import Chart
from fitter._base.errors import InputError
from fitter._commands.simulations.drive import Drive, Impedances, drive, terminations
from fitter._commands.simulations.request import Request, Simulation, Values, single
from fitter._models.large_signal.load_pull import OPTIMISED
from fitter._models.large_signal.power import OTHER_LIMIT
from fitter._report.charts.power import ohms_text, swept_chart

_FEWEST_LOADS, _MOST_LOADS = 10, 5000
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _limit_charts(driven: Drive, condition: int, best: int) -> list[Chart]:
    """The contours at the card's other limit, and the band between the limits into the load `best`."""
    from fitter._report.charts.load_pull import contour_chart  # Matplotlib is slow to import

    if driven.limit is None:
        return []
    charts: list[Chart] = []
    for name, (title, unit) in OPTIMISED.items():
        if np.isfinite(values := driven.columns[name + OTHER_LIMIT][condition, :, -1]).any():
            named = driven.chart_title(f"{title} with {driven.limit.name}", condition)
            charts.append(contour_chart(named, unit, driven.loads[:, 0], values))
    band = swept_chart({"": driven.sweeps(best)[condition]}, "gain_db")
    title = driven.chart_title(f"Gain into {ohms_text(driven.loads[best, 0])}", condition)
    return [*charts, replace(band, title=title)]


def load_pull(
    request: Request,
    power: Values | None = None,
    source_impedance: Impedances | None = None,
    load_impedance: Impedances | None = None,
    harmonics: int | None = None,
    loads: int = 200,
    radius: float = 0.85,
) -> Simulation:
    """A power sweep into each of `loads` loads, spread over reflections up to `radius` around `load_impedance`.

    The other arguments are those of `simulate`. The summary holds the best loads at the highest power.
    """
    if loads not in range(_FEWEST_LOADS, _MOST_LOADS + 1):
        raise InputError(f"loads must be a whole number from {_FEWEST_LOADS} to {_MOST_LOADS}")
    radius = single("radius", radius)
    if not 0 < radius < 1:
        raise InputError("radius is the size of a reflection, and must lie between 0 and 1")
    # A sunflower's spiral covers a disc evenly with any number of points.
    reflections = (
        radius * np.sqrt(np.linspace(0, 1, int(loads))) * np.exp(1j * _GOLDEN_ANGLE * np.arange(loads))
    )
    impedances = np.tile(terminations("load", load_impedance), (len(reflections), 1))
    centre = impedances[0, 0]
    impedances[:, 0] = centre.real * (1 + reflections) / (1 - reflections) + 1j * centre.imag
    driven = drive(request, power, source_impedance, impedances, harmonics)
    warnings, top = driven.warnings(), len(driven.powers) - 2
    on_rim = np.abs(reflections) > radius * (1 - 1 / np.sqrt(loads))

    # Of the highest power, by condition and then by figure; a figure with no value at any load is left out.
    pulled = [
        {
            name: values
            for name in OPTIMISED
            if np.isfinite(values := driven.results[name][index, :, top]).any()
        }
        for index in range(len(driven.conditions))
    ]
    summary = [condition | {"pin_dbm": float(driven.powers[-1])} for condition in driven.conditions]
    for index, figures in enumerate(pulled):
        for name, values in figures.items():
            best, stem = np.nanargmax(values), name.partition("_")[0]
            load = complex(impedances[best, 0])
            summary[index][f"max_{name}"] = float(values[best])
            summary[index] |= {f"{stem}_load_re": load.real, f"{stem}_load_im": load.imag}
            if on_rim[best]:
                warnings.append(
                    f"the best load for {OPTIMISED[name][0]} at {driven.label(index)} is on the rim of those tried; "
                    f"centre them on it with --load {load.real:.4g}{load.imag:+.4g}j, or raise --radius"
                )

    def picture() -> tuple[str, list[Chart]]:
        from fitter._report.charts.load_pull import contour_chart  # Matplotlib is slow to import

        charts: list[Chart] = []
        for index, figures in enumerate(pulled):
            best_points = {}
            for name, values in figures.items():
                title, unit = OPTIMISED[name]
                charts.append(contour_chart(driven.chart_title(title, index), unit, impedances[:, 0], values))
                best_points[f"best {title}"] = (int(np.nanargmax(values)), top)
            if best_points:
                charts.append(driven.load_lines(index, best_points))
                charts += _limit_charts(driven, index, next(iter(best_points.values()))[0])
        return driven.title(
            f"Pin = {driven.powers[-1]:g} dBm; Smith charts at {centre.real:g} Ω", *driven.shading()
        ), charts

    return Simulation(driven.table(), summary=summary, warnings=warnings, _picture=picture)
