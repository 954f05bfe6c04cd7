"""What the steps that were judged on left-out data found."""

from collections.abc import Sequence

from fitter._fitting.card import Card
from fitter._fitting.runner import Outcome
from fitter._fitting.step import Step
from fitter._result.schema import ExtensionRecord, Validation


def validation(outcomes: Sequence[Outcome]) -> Validation | None:
    """Of the last step that was kept."""
    trials = [outcome.trial for outcome in outcomes if outcome.trial and outcome.trial.kept]
    if not trials or not trials[-1].left_out:
        return None
    return Validation(fitted=trials[-1].fitted, left_out=trials[-1].left_out)


def extensions(steps: Sequence[Step], outcomes: Sequence[Outcome], card: Card) -> list[ExtensionRecord]:
    """Each by its last trial, or else by why it had none."""
    deciding: dict[str, Outcome] = {}
    for step, outcome in zip(steps, outcomes, strict=False):
        if step.extension and (outcome.trial or step.extension not in deciding):
            deciding[step.extension] = outcome
    return [_record(name, outcome, name in card.extensions()) for name, outcome in deciding.items()]


def _record(name: str, outcome: Outcome, used: bool) -> ExtensionRecord:
    trial = outcome.trial
    if trial and trial.kept:
        reason = "it lowers the error on the left-out points"
    elif used:
        reason = "values were given for it"
    else:
        reason = "it gains too little on the left-out points" if trial else f"not tried: {outcome.skipped}"
    before, after = (trial.left_out_before, trial.left_out) if trial else ({}, {})
    return ExtensionRecord(name=name, used=used, reason=reason, left_out_before=before, left_out_after=after)
