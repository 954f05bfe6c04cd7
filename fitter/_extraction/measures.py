"""The errors that a fit is graded by, where the plain relative error would mislead."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fitter._data.measurement import Sweep
from fitter._fitting.case import Case
from fitter._fitting.observables import NoiseFigures
from fitter._fitting.residual import SMALLEST_S
from fitter._models.large_signal.curves import ZERO_VOLTS

Modelled = Mapping[Case, np.ndarray]

_FEWEST_FOR_A_SWEEP = 3
_MOST_RETURN = 2.0  # times Ig: the drain can return all of it, and the rest is room for noise
_OFF_BELOW = 1e-3  # of the largest drain current
_LEAKY_ABOVE = 10.0  # times the measured current


def _mean_square(values: np.ndarray) -> np.ndarray:
    """Of each row, over what was measured."""
    return np.nansum(np.abs(values) ** 2, axis=1) / np.maximum(np.isfinite(values).sum(axis=1), 1)


def graded_errors(cases: Sequence[Case], modelled: Modelled) -> dict[Case, dict[str, float]]:
    """Each case's `error_percent`, but that no S-parameter is judged against less than an analyser resolves.

    A spot frequency has no band to take an rms over, so it is judged against the rms over its file's biases.
    """
    spots = defaultdict(list)
    for case in cases:
        if isinstance(case.data, Sweep) and case.points < _FEWEST_FOR_A_SWEEP:
            spots[case.data.file].append(case.measured)
    over_biases = {file: _mean_square(np.hstack(measured)) for file, measured in spots.items()}
    graded = {}
    for case in cases:
        errors = case.error_percent(modelled[case])
        if isinstance(case.data, Sweep):
            own = _mean_square(case.measured)
            floor = over_biases[case.data.file] if case.points < _FEWEST_FOR_A_SWEEP else 0.0
            shares = np.sqrt(own / np.maximum(np.maximum(own, floor), SMALLEST_S**2))
            errors = {name: errors[name] * float(shares[case.quantities.index(name)]) for name in errors}
        graded[case] = errors
    return graded


def _sizes(case: Case) -> dict[str, float]:
    """The sum of squares of each quantity."""
    return {name: np.nansum(row**2) for name, row in zip(case.quantities, case.measured, strict=True)}


def is_gate_current(case: Case) -> bool:
    """Whether it is a table of Ig, in which Id is absent, or only the gate's return current or an offset."""
    sizes = _sizes(case) if case.is_dc else {}
    if not sizes.get("ig"):
        return False
    others = sum(sizes.values()) - sizes["ig"]
    return bool(others <= _MOST_RETURN**2 * sizes["ig"] or (np.abs(case.column("vds")) < ZERO_VOLTS).all())


def mean_error(case: Case, errors: Mapping[str, float]) -> float | None:
    """The mean of a case's errors. Ig counts only in a table of its own, and other currents by their size."""
    if case.is_dc:
        of_gate = is_gate_current(case)
        errors = {name: error for name, error in errors.items() if (name == "ig") == of_gate}
    if not errors:
        return None
    if not case.is_dc:
        return float(np.mean(list(errors.values())))
    sizes = _sizes(case)
    return float(
        np.sqrt(np.average(np.square(list(errors.values())), weights=[sizes[name] for name in errors]))
    )


def noise_of_sweeps(cases: Sequence[Case]) -> dict[Case, Case]:
    """For each sweep whose noise rows were fitted, the case that holds them."""
    by_label = {case.label: case for case in cases if isinstance(case.observable, NoiseFigures)}
    return {
        case: by_label[case.label]
        for case in cases
        if isinstance(case.data, Sweep) and case.label in by_label
    }


def noise_error(case: Case, modelled: np.ndarray) -> dict[str, float]:
    """The rms misfit of a noise case in Fmin (dB), the best source reflection, and Rn (ohm)."""
    nfmin, real, imaginary, rn = _mean_square(modelled - case.measured).tolist()
    return {"nfmin_db": nfmin**0.5, "gamma_opt": (real + imaginary) ** 0.5, "rn": rn**0.5}


def never_measured(cases: Sequence[Case]) -> list[str]:
    """The S-parameters, such as `S12`, that every main sweep lacks."""
    lacking = [
        set(case.data.unmeasured) for case in cases if isinstance(case.data, Sweep) and not case.auxiliary
    ]
    return sorted(name.upper() for name in set.intersection(*lacking)) if lacking else []


class Leak(NamedTuple):
    """A table of currents in which the card conducts far more than the pinched-off device does."""

    file: str
    ratio: float
    """The card's off-state current over the measured one."""


def off_state_leak(cases: Sequence[Case], modelled: Modelled) -> Leak | None:
    """The table whose off-state drain current the card overstates most, which no rms error shows; None if none."""
    currents = {
        case: (case.measured[case.quantities.index("id")], modelled[case][case.quantities.index("id")])
        for case in cases
        if case.is_dc and "id" in case.quantities and not case.withheld
    }
    largest = max((np.nanmax(np.abs(data), initial=0.0) for data, _ in currents.values()), default=0.0)
    leaks = []
    for case, (data, model) in currents.items():
        off = (np.abs(data) < _OFF_BELOW * largest) & (case.column("vds") > 0) & np.isfinite(model)
        readings = np.abs(data[off & (data != 0)])
        if len(readings) < 4:
            continue
        # Readings that scatter around zero say only that the current is below their noise.
        noise = max(np.quantile(readings, 0.25), -data[off].min())
        ratios = np.abs(model[off]) / np.maximum(np.abs(data[off]), noise)
        if np.quantile(ratios, 0.75) > _LEAKY_ABOVE:
            leaks.append(Leak(case.data.file, float(np.median(ratios[ratios > _LEAKY_ABOVE]))))
    return max(leaks, key=lambda leak: leak.ratio, default=None)
