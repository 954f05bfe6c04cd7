"""The errors of each device size, for the result."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fitter._fitting.case import Case, Size
from fitter._fitting.runner import Outcome
from fitter._result.schema import FittedMeasurement, SizeRecord


def size_records(
    cases: Sequence[Case], measurements: Sequence[FittedMeasurement], outcomes: Sequence[Outcome]
) -> list[SizeRecord]:
    """From the smallest up; none where the files were taken for one device of the card's own size."""
    errors: dict[Size, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for case, entry in zip(cases, measurements, strict=True):
        if (
            case.size
            and not entry.auxiliary
            and not entry.gate_current
            and entry.mean_error_percent is not None
        ):
            errors[case.size][entry.kind].append(entry.mean_error_percent)
    left_out = {outcome.trial.size: outcome.trial.left_out for outcome in outcomes if outcome.trial}
    return [
        SizeRecord.model_validate(
            {
                **dict(size),
                "mean_error_percent": {kind: float(np.mean(values)) for kind, values in errors[size].items()},
                "left_out_error_percent": left_out.get(size, {}),
            }
        )
        for size in sorted(errors, key=lambda size: (np.prod([value for _, value in size]), size))
    ]
