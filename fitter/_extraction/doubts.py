"""Which values of a card to distrust, and what would settle them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence

from fitter._models.large_signal.disagreement import is_about_leaving_out
from fitter._result.schema import FittedMeasurement, FittedParameter

UNDETERMINED, AT_A_BOUND = "the data do not determine ", "stopped at a bound: "
GENERAL_ADVICE = (
    "data over a wider range of frequency or bias, or a known value for it or for what it trades off against"
)
# How readers and models word it when they pass over a whole file or measurement, and not just some of its points
_LEFT_OUT = re.compile(
    r"(?P<file>.+?)(?:, line \d+)?: .*; (?:(?:the sheet|this [\w -]+) is )?left out$"
    r"|\d+ measurements are left out, [^:]*: (?P<files>.+)",
    re.DOTALL,
)
_MOST_STEPS, _MOST_NAMES = 3, 6
_REVERSE_VOLTS = 1.0  # with its gate off, a switch conducts backwards only beyond its threshold


def _own(measurements: Sequence[FittedMeasurement]) -> list[Mapping[str, FittedParameter]]:
    return [entry.parameters for entry in measurements if not entry.auxiliary and entry.parameters]


def names_where(
    holds: Callable[[FittedParameter], object],
    shared: Mapping[str, FittedParameter],
    measurements: Sequence[FittedMeasurement],
) -> list[str]:
    """The fitted parameters that it holds for; one of each measurement with a count, as `ri (in 2 of 72)`."""
    own = _own(measurements)
    counts = Counter(
        name for each in own for name, item in each.items() if item.origin == "fit" and holds(item)
    )
    return [
        *(name for name, item in shared.items() if item.origin == "fit" and holds(item)),
        *(
            name if count == len(own) else f"{name} (in {count} of {len(own)})"
            for name, count in counts.items()
        ),
    ]


def implausible(
    shared: Mapping[str, FittedParameter], measurements: Sequence[FittedMeasurement]
) -> list[str]:
    """A warning for each parameter that is somewhere beyond what it can plausibly be."""
    found = defaultdict(list)
    for parameters in (shared, *_own(measurements)):
        for name, item in parameters.items():
            if item.implausible:
                found[name].append(item.implausible)
    return [
        f"{name} is not plausible{f' in {len(causes)} measurements' if len(causes) > 1 else ''}: {causes[0]}"
        for name, causes in found.items()
    ]


def left_out(warnings: Sequence[str], measurements: Sequence[FittedMeasurement]) -> dict[str, list[str]]:
    """The warnings that a whole measurement is not in the fit, each with its files."""
    disagreeing = {entry.file for entry in measurements if entry.left_out}
    found = {}
    for warning in warnings:
        if files := [file for file in disagreeing if is_about_leaving_out(warning, file)]:
            found[warning] = files
        elif match := _LEFT_OUT.match(warning):
            found[warning] = [match["file"]] if match["file"] else match["files"].split(", ")
    return found


def cure_for_impossible(names: Sequence[str]) -> list[str]:
    """The first thing to do about a card that these parameters spoil."""
    if not names:
        return []
    return [
        f"do not use this card, whose {' and '.join(names)} cannot be real: check the data's bias and reference "
        f"plane, or give a known value, as in --set {names[0]}=VALUE"
    ]


def unsettled(shared: Mapping[str, FittedParameter], measurements: Sequence[FittedMeasurement]) -> list[str]:
    """Warnings that list what the data do not determine, and everything that rests against a bound."""
    open_ones = names_where(
        lambda item: item.status == "undetermined" and not item.extension, shared, measurements
    )
    of_extensions = Counter(
        item.extension
        for item in shared.values()
        if item.status == "undetermined" and item.origin == "fit" and item.extension
    )
    open_ones += [f"{count} of the values of the {extension}" for extension, count in of_extensions.items()]
    bounded = names_where(lambda item: item.bound, shared, measurements)
    return [
        text + ", ".join(names) for text, names in ((UNDETERMINED, open_ones), (AT_A_BOUND, bounded)) if names
    ]


def curves_of_a_switch(
    result_curves: Mapping[str, object], measurements: Sequence[FittedMeasurement]
) -> list[str]:
    """What a power switch's card still lacks of its datasheet. Only a switch has a curve of Rds(on)."""
    if "rds_on" not in result_curves:
        return []

    def lowest(entry: FittedMeasurement, name: str) -> float:
        return min(entry.span(name), default=0.0)

    steps = []
    if not any(
        "id" in entry.error_percent and lowest(entry, "vds") < -_REVERSE_VOLTS and lowest(entry, "vgs") <= 0
        for entry in measurements
    ):
        steps.append("to determine the drop in the dead time: a reverse conduction curve, with the gate off")
    if not any(entry.kind == "gate-charge" for entry in measurements):
        steps.append("to determine the switching speed: a gate charge curve, with its vds and id")
    return steps


def measurements_to_take(
    shared: Mapping[str, FittedParameter], measurements: Sequence[FittedMeasurement]
) -> list[str]:
    """The few pieces of advice that would determine the most parameters."""
    helped: dict[str, dict[str, None]] = defaultdict(dict)
    for parameters in (shared, *_own(measurements)):
        for name, item in parameters.items():
            # An extension's values serve together, and need not be known one by one.
            is_vague = item.extension and item.advice == GENERAL_ADVICE
            if item.advice and item.origin != "default" and not is_vague:
                helped[item.advice][name] = None
    steps = []
    for advice, names in sorted(helped.items(), key=lambda item: -len(item[1]))[:_MOST_STEPS]:
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        steps.append(f"to determine {', '.join(list(names)[:_MOST_NAMES])}{more}: {advice}")
    return steps
