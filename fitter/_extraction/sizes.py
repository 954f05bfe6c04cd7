"""The errors and the circuits of each device size, for the result."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fitter._circuit.circuit import Circuit
from fitter._circuit.scaling import GATES
from fitter._fitting.case import Case, Size
from fitter._fitting.runner import Outcome
from fitter._models.sizes.grouping import in_order
from fitter._result.schema import FittedMeasurement, SizeRecord


def circuit_names(cases: Sequence[Case]) -> dict[Circuit, str]:
    """What the result keeps each under. A switch has a circuit for each number of gates."""
    return {
        case.circuit: case.circuit.name + "".join(f"_{value:g}" for name, value in case.size if name == GATES)
        for case in cases
    }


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
        for size in in_order(errors)
    ]
