"""What the steps that were judged on left-out data found."""

from collections.abc import Mapping, Sequence

from fitter._fitting.card import Card
from fitter._fitting.runner import Outcome
from fitter._fitting.step import Step, Trial
from fitter._result.schema import ExtensionRecord, Validation


def validation(outcomes: Sequence[Outcome]) -> Validation | None:
    """Of the last step that was kept."""
    trials = [outcome.trial for outcome in outcomes if outcome.trial and outcome.trial.kept]
    trials = [trial for trial in trials if not trial.size]
    if not trials or not trials[-1].left_out:
        return None
    return Validation(fitted=trials[-1].fitted, left_out=trials[-1].left_out)


def extensions(steps: Sequence[Step], outcomes: Sequence[Outcome], card: Card) -> list[ExtensionRecord]:
    """Each by the last trial of each of its parts, or else by why it had none."""
    deciding: dict[str, dict[str, Outcome]] = {}
    for step, outcome in zip(steps, outcomes, strict=False):
        if step.extension:
            parts = deciding.setdefault(step.extension, {})
            if outcome.trial or step.part not in parts:
                parts[step.part] = outcome
    given = {item.part for item in card.values() if item.stated}
    return [
        _record(name, parts, name in card.extensions(), _cause(name, steps, outcomes, card, name in given))
        for name, parts in deciding.items()
    ]


def _cause(name: str, steps: Sequence[Step], outcomes: Sequence[Outcome], card: Card, given: bool) -> str:
    """Why the card has this extension, if no trial of its own put it there."""
    if given:
        return "values were given for it"
    own = {str(key) for key, item in card.items() if item.part == name}
    bringers = (step for step, outcome in zip(steps, outcomes, strict=False) if own & outcome.changes.keys())
    if (first := next(bringers, None)) and first.extension not in ("", name):
        return f"the {first.extension} needs it"
    return "the gate charge or thermal impedance curve needs it"


def _is_a_gain(trial: Trial) -> bool:
    errors = trial.left_out.items()
    return trial.removal or any(
        error < trial.left_out_before.get(name, 0) for name, error in errors if name != "ig"
    )


def _record(name: str, parts: Mapping[str, Outcome], used: bool, cause: str) -> ExtensionRecord:
    tried = {part: outcome.trial for part, outcome in parts.items() if outcome.trial}
    earned = {part: trial for part, trial in tried.items() if trial.kept != trial.removal}
    if earned and not any(map(_is_a_gain, earned.values())):
        reason = "it clearly lowers the fit's misfit, although not the errors on the left-out points"
    elif earned:
        subject = " and ".join(earned) or "it"
        reason = f"{subject} lower{'s' * (len(earned) == 1)} the error on the left-out points"
    elif used:
        reason = cause
    elif tried:
        reason = "it gains too little on the left-out points"
    else:
        reason = f"not tried: {list(parts.values())[-1].skipped}"
    record = ExtensionRecord(name=name, used=used, reason=reason)
    if not (trial := next(iter((earned or tried).values()), None)):
        return record
    without, with_it = (trial.left_out_before, trial.left_out)[:: -1 if trial.removal else 1]
    return record.model_copy(update={"left_out_before": without, "left_out_after": with_it})
