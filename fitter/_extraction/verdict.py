"""How good a fit is, and why it is no better."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fitter._extraction.measures import Leak
from fitter._result.schema import FittedMeasurement, FittedParameter, Quality, StepRecord

GOOD_BELOW, POOR_ABOVE, ONE_POOR_ABOVE = 2.5, 5.0, 10.0
_UNSOLVED_POOR_ABOVE = 1.0  # percent of the points
_NFMIN_POOR_ABOVE, _GAMMA_POOR_ABOVE = 0.3, 0.15  # rms, the first in dB
_FROM_BEST: tuple[Quality, ...] = ("good", "fair", "poor")


class Verdict(NamedTuple):
    """The grade of a fit, and the warnings that explain it."""

    quality: Quality
    mean_error: float | None
    """In percent, over the main measurements."""
    warnings: list[str]
    cautions: list[str]
    """Those of the warnings that lower the grade."""


class _Finding(NamedTuple):
    best: Quality
    """The best grade that it leaves."""
    warning: str = ""


def grade(error: float) -> Quality:
    """Of a mean error in percent."""
    return "good" if error <= GOOD_BELOW else "fair" if error <= POOR_ABOVE else "poor"


def worst_of(grades: Iterable[Quality]) -> Quality:
    """`good` where there is none."""
    return max(grades, key=_FROM_BEST.index, default="good")


def errors_by_kind(entries: Iterable[FittedMeasurement]) -> dict[str, list[float]]:
    """The error of each measurement that has one, in percent, with tables of gate current under `ig`."""
    errors = defaultdict(list)
    for entry in entries:
        if entry.mean_error_percent is not None:
            errors[entry.graded_kind].append(entry.mean_error_percent)
    return dict(errors)


def noise_is_poor(entry: FittedMeasurement) -> bool:
    """False where it has no noise rows."""
    errors = entry.noise_error
    return errors.get("nfmin_db", 0.0) > _NFMIN_POOR_ABOVE or errors.get("gamma_opt", 0.0) > _GAMMA_POOR_ABOVE


def impossible_values(
    shared: Mapping[str, FittedParameter], measurements: Sequence[FittedMeasurement]
) -> list[str]:
    """The implausible parameters that spoil the whole card: those of all its subcircuits, or of half or more."""
    main = [entry for entry in measurements if not entry.auxiliary]
    spoilt = [entry.parameters for entry in main if not entry.is_plausible]
    owners = [shared, *(spoilt if 2 * len(spoilt) >= len(main) else ())]
    return list({name: None for each in owners for name, item in each.items() if item.implausible})


def _place(entry: FittedMeasurement) -> str:
    bias = ", ".join(
        f"{name} = {entry.bias[name]:g}"
        for name in ("vgs", "vg1s", "vg2s", "vds", "vgq", "vdq")
        if name in entry.bias
    )
    return f"{entry.file} ({bias})" if bias else entry.file


def _error(entry: FittedMeasurement) -> float:
    return entry.mean_error_percent or 0.0


def _by_kind(main: Sequence[FittedMeasurement]) -> list[_Finding]:
    """Each kind of data is judged by itself, so that a thousand good DC points cannot hide the S-parameters."""
    means = {kind: float(np.mean(errors)) for kind, errors in errors_by_kind(main).items()}
    kind, worst = max(means.items(), key=lambda item: item[1])
    if worst <= POOR_ABOVE:
        return [_Finding(grade(worst))]
    which = f" of the {kind} data" if len(means) > 1 else ""
    warning = f"poor fit: the mean error{which} is {worst:.3g} %; do not design with this card as it is"
    return [_Finding("poor", warning)]


def _single_measurements(compared: Sequence[FittedMeasurement]) -> list[_Finding]:
    bad = [entry for entry in compared if _error(entry) > ONE_POOR_ABOVE]
    if not bad:
        return []
    worst, count = (
        max(bad, key=_error),
        f"{len(bad)} of {len(compared)} measurements, worst " if len(bad) > 1 else "",
    )
    return [_Finding("fair", f"poor fit at {count}{_place(worst)}: {_error(worst):.3g} % error")]


def _gate_current(tables: Sequence[FittedMeasurement]) -> list[_Finding]:
    """It is exponential in the voltage and seldom repeats, and few circuits depend on it: it makes no card poor."""
    worst = max(tables, key=_error, default=None)
    if worst is None or _error(worst) <= ONE_POOR_ABOVE:
        return []
    warning = (
        f"the gate current is {_error(worst):.3g} % off in {_place(worst)}; "
        "do not use the card for gate leakage or forward gate drive"
    )
    return [_Finding("fair", warning)]


def _impossible(shared: Mapping[str, FittedParameter], main: Sequence[FittedMeasurement]) -> list[_Finding]:
    if names := impossible_values(shared, main):
        return [_Finding("poor", f"do not use this card: no real device has its {' and '.join(names)}")]
    spoilt = [entry.subckt for entry in main if not entry.is_plausible]
    if not spoilt:
        return []
    return [
        _Finding("fair", f"do not use these subcircuits, which have an impossible value: {', '.join(spoilt)}")
    ]


def _single_quantities(main: Sequence[FittedMeasurement]) -> list[_Finding]:
    """Those that are far off where the measurement as a whole is not."""
    off = [
        (error, name, entry)
        for entry in main
        for name, error in (entry.error_percent | entry.graded_error_percent).items()
        if error > ONE_POOR_ABOVE >= _error(entry)
    ]
    worst = {name: (error, entry) for error, name, entry in sorted(off, key=lambda item: item[0])}
    return [
        _Finding(
            "good",
            f"{name} is off by up to {error:.3g} %, in {_place(entry)}, which the mean error does not show",
        )
        for name, (error, entry) in worst.items()
    ]


def _noise(main: Sequence[FittedMeasurement]) -> list[_Finding]:
    for entry in main:
        if noise_is_poor(entry):
            nfmin, gamma = (entry.noise_error[name] for name in ("nfmin_db", "gamma_opt"))
            warning = (
                f"poor fit of the noise in {_place(entry)}: Fmin is {nfmin:.2f} dB off, and Γopt {gamma:.2f}"
            )
            return [_Finding("fair", warning)]
    return []


def _unsolved(measurements: Sequence[FittedMeasurement]) -> list[_Finding]:
    # A load-pull that was only predicted may hold loads at which no amplifier is stable.
    measurements = [entry for entry in measurements if not (entry.kind == "power" and entry.auxiliary)]
    unsolved = [entry for entry in measurements if entry.unsolved]
    if not unsolved:
        return []
    lost, points = sum(entry.unsolved for entry in unsolved), sum(entry.points for entry in measurements)
    warning = (
        f"the card has no solution at {lost} of {points} points, first in {_place(unsolved[0])}; "
        "its errors leave them out"
    )
    return [_Finding("poor" if 100 * lost > _UNSOLVED_POOR_ABOVE * points else "fair", warning)]


def _unsettled(steps: Sequence[StepRecord]) -> list[_Finding]:
    fits = [step for step in steps if step.error_after is not None]
    if not fits or fits[-1].converged:
        return []
    warning = f"step '{fits[-1].name}' was still improving when it stopped, so its values may not be final"
    return [_Finding("good", warning)]


def grade_of(entries: Sequence[FittedMeasurement]) -> Quality:
    """Of some of the measurements, by their errors and unsolved points, as `judge` grades them all."""
    main = [entry for entry in entries if not entry.gate_current] or entries
    findings = [*_by_kind(main), *_single_measurements(main), *_unsolved(main)] if main else []
    return worst_of(item.best for item in findings)


def judge(
    shared: Mapping[str, FittedParameter],
    measurements: Sequence[FittedMeasurement],
    steps: Sequence[StepRecord],
    leak: Leak | None,
    unchecked: Sequence[str],
) -> Verdict:
    """`unchecked` names the S-parameters that none of the main measurements has."""
    compared = [
        entry for entry in measurements if entry.mean_error_percent is not None and not entry.left_out
    ]
    graded = [entry for entry in compared if not entry.auxiliary] or compared
    if not graded:
        failure = ["poor fit: no measurement could be compared with the card"]
        return Verdict("poor", None, failure, failure)
    main = [entry for entry in graded if not entry.gate_current] or graded
    findings = [
        *_by_kind(main),
        *_impossible(shared, main),
        *_single_measurements([entry for entry in compared if not entry.gate_current]),
        *_gate_current([entry for entry in graded if entry.gate_current]),
    ]
    if any(entry.left_out for entry in measurements):
        # Nothing says which of two tables is the device as it will be used. The model has warned of it.
        findings.append(_Finding("fair"))
    if leak:
        ratio = float(f"{leak.ratio:.2g}")
        warning = (
            f"the card's off-state current is {ratio:,.0f} times the measured one, in {leak.file}; "
            "do not use it for leakage or isolation"
        )
        findings.append(_Finding("fair", warning))
    if unchecked:
        warning = f"no data check the card's {', '.join(unchecked)}; measure both directions before you design with it"
        findings.append(_Finding("fair", warning))
    findings += [*_noise(main), *_single_quantities(main), *_unsettled(steps), *_unsolved(measurements)]
    return Verdict(
        worst_of(item.best for item in findings),
        float(np.mean([_error(entry) for entry in main])),
        [item.warning for item in findings if item.warning],
        [item.warning for item in findings if item.warning and item.best != "good"],
    )
