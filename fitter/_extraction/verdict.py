"""How good a fit is, and what about it to distrust."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from fitter._fitting.case import Case
from fitter._result.schema import FittedMeasurement, FittedParameter, StepRecord

GOOD_BELOW, POOR_ABOVE, ONE_POOR_ABOVE = 2.5, 5.0, 10.0
_UNSOLVED_POOR_ABOVE = 1.0  # percent of the points
Quality = Literal["good", "fair", "poor"]


def mean_error(case: Case, modelled: np.ndarray) -> float | None:
    """The mean of a case's errors. Currents count by their size, or a gate's nanoamperes would decide it."""
    errors = case.error_percent(modelled)
    if not errors:
        return None
    if case.bench.frequency is not None:
        return float(np.mean(list(errors.values())))
    sizes = {name: np.nansum(row**2) for name, row in zip(case.quantities, case.measured, strict=True)}
    return float(
        np.sqrt(np.average(np.square(list(errors.values())), weights=[sizes[name] for name in errors]))
    )


def _place(entry: FittedMeasurement) -> str:
    bias = ", ".join(
        f"{name} = {entry.bias[name]:g}"
        for name in ("vgs", "vg1s", "vg2s", "vds", "vgq", "vdq")
        if name in entry.bias
    )
    return f"{entry.file} ({bias})" if bias else entry.file


def _hidden(entries: Sequence[FittedMeasurement]) -> list[str]:
    """Single quantities that are far off where the measurement as a whole is not."""
    off = [(error, name, entry) for entry in entries for name, error in entry.error_percent.items()]
    worst = {name: (error, entry) for error, name, entry in sorted(off, key=lambda item: item[0])}
    return [
        f"{name} is off by up to {error:.3g} %, in {_place(entry)}, which the mean error does not show"
        for name, (error, entry) in worst.items()
        if error > ONE_POOR_ABOVE
    ]


def judge(
    measurements: Sequence[FittedMeasurement], steps: Sequence[StepRecord]
) -> tuple[Quality, float | None, list[str]]:
    """The quality, the mean error over the main measurements, and warnings about them."""
    errors = [
        (entry.mean_error_percent, entry) for entry in measurements if entry.mean_error_percent is not None
    ]
    main = [(error, entry) for error, entry in errors if not entry.auxiliary] or errors
    if not main:
        return "poor", None, ["poor fit: no measurement could be compared with the card"]
    mean = float(np.mean([error for error, _ in main]))
    # Each kind of data is judged by itself, so that a thousand good DC points cannot hide the S-parameters.
    kinds = dict.fromkeys(entry.kind for _, entry in main)
    by_kind = {kind: float(np.mean([error for error, entry in main if entry.kind == kind])) for kind in kinds}
    kind, worst = max(by_kind.items(), key=lambda item: item[1])
    warnings = []
    if worst > POOR_ABOVE:
        which = f" of the {kind} data" if len(by_kind) > 1 else ""
        warnings.append(
            f"poor fit: the mean error{which} is {worst:.3g} %; do not design with this card as it is"
        )
    bad = sorted((item for item in errors if item[0] > ONE_POOR_ABOVE), key=lambda item: -item[0])
    if bad:
        count = f"{len(bad)} of {len(errors)} measurements, worst " if len(bad) > 1 else ""
        warnings.append(f"poor fit at {count}{_place(bad[0][1])}: {bad[0][0]:.3g} % error")
    warnings += _hidden([entry for error, entry in main if error <= ONE_POOR_ABOVE])
    unsettled = [step for step in steps if step.error_after is not None][-1:]
    unsettled = [step for step in unsettled if not step.converged]
    warnings += [
        f"step '{step.name}' was still improving when it stopped, so its values may not be final"
        for step in unsettled
    ]
    unsolved = [entry for entry in measurements if entry.unsolved]
    lost, points = sum(entry.unsolved for entry in unsolved), sum(entry.points for entry in measurements)
    if unsolved:
        warnings.append(
            f"the card has no solution at {lost} of {points} points, first in {_place(unsolved[0])}; "
            "its errors leave them out"
        )
    if worst > POOR_ABOVE or 100 * lost > _UNSOLVED_POOR_ABOVE * points:
        return "poor", mean, warnings
    return "fair" if worst > GOOD_BELOW or bad or unsolved else "good", mean, warnings


def doubts(shared: Mapping[str, FittedParameter], measurements: Sequence[FittedMeasurement]) -> list[str]:
    """The fitted parameters that the data do not determine, or that ended on a bound."""
    main = [entry.parameters for entry in measurements if not entry.auxiliary and entry.parameters]
    warnings = []
    for status, text in (("undetermined", "the data do not determine"), ("at-bound", "stopped at a bound:")):
        doubted = {
            name: item for name, item in shared.items() if item.status == status and item.origin == "fit"
        }
        names = [name for name, item in doubted.items() if not item.extension]
        counts = Counter(item.extension for item in doubted.values() if item.extension)
        names += [f"{count} of the values of the {extension}" for extension, count in counts.items()]
        own = Counter(
            name
            for entry in main
            for name, item in entry.items()
            if item.status == status and item.origin == "fit"
        )
        names += [
            name if count == len(main) else f"{name} (in {count} of {len(main)})"
            for name, count in own.items()
        ]
        if names:
            warnings.append(f"{text} {', '.join(names)}")
    return warnings
