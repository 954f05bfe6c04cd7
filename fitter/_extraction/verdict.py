"""How good a fit is, and why it is no better."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fitter._extraction.measures import Leak
from fitter._result.schema import FittedMeasurement, StepRecord

GOOD_BELOW, POOR_ABOVE, ONE_POOR_ABOVE = 2.5, 5.0, 10.0
_UNSOLVED_POOR_ABOVE = 1.0  # percent of the points
_NFMIN_POOR_ABOVE, _GAMMA_POOR_ABOVE = 0.3, 0.15  # rms, the first in dB
Quality = Literal["good", "fair", "poor"]
_FROM_BEST: tuple[Quality, ...] = ("good", "fair", "poor")


class Verdict(NamedTuple):
    """The grade of a fit, and the warnings that explain it."""

    quality: Quality
    mean_error: float | None
    """In percent, over the main measurements."""
    warnings: list[str]


class _Finding(NamedTuple):
    best: Quality
    """The best grade that it leaves."""
    warning: str = ""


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
    kinds = dict.fromkeys(entry.kind for entry in main)
    means = {kind: np.mean([_error(entry) for entry in main if entry.kind == kind]) for kind in kinds}
    kind, worst = max(means.items(), key=lambda item: item[1])
    if worst <= POOR_ABOVE:
        return [_Finding("fair" if worst > GOOD_BELOW else "good")]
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
        nfmin, gamma = (entry.noise_error.get(name, 0.0) for name in ("nfmin_db", "gamma_opt"))
        if nfmin > _NFMIN_POOR_ABOVE or gamma > _GAMMA_POOR_ABOVE:
            warning = (
                f"poor fit of the noise in {_place(entry)}: Fmin is {nfmin:.2f} dB off, and Γopt {gamma:.2f}"
            )
            return [_Finding("fair", warning)]
    return []


def _unsolved(measurements: Sequence[FittedMeasurement]) -> list[_Finding]:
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


def judge(
    measurements: Sequence[FittedMeasurement],
    steps: Sequence[StepRecord],
    leak: Leak | None,
    unchecked: Sequence[str],
) -> Verdict:
    """`unchecked` names the S-parameters that none of the main measurements has."""
    compared = [entry for entry in measurements if entry.mean_error_percent is not None]
    main = [entry for entry in compared if not entry.auxiliary] or compared
    if not main:
        return Verdict("poor", None, ["poor fit: no measurement could be compared with the card"])
    findings = [*_by_kind(main), *_single_measurements(compared)]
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
        max((item.best for item in findings), key=_FROM_BEST.index),
        float(np.mean([_error(entry) for entry in main])),
        [item.warning for item in findings if item.warning],
    )
