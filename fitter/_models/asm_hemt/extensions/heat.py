"""Heat from the access regions is a choice, with no value to fit."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fitter._fitting.case import Case
from fitter._fitting.step import State, Step, Trial
from fitter._models.asm_hemt.extensions.common import switch_on
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal.cases import S

# On currents alone, the other terms can nearly make up for heat in the wrong place, so a small loss says nothing. The
# card would then need traps to reconcile its DC with its S-parameters.
_CLEARLY_WORSE = 1.25, 0.05  # a factor on the error in Id, and percent on top


def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
    """Let all of the device's loss warm its channel."""
    switch_on("heat", state.card)
    state.card.propose("accessheat", value=1.0)


def unless_clearly_worse(step: Step) -> Step:
    """All the loss does warm a real channel. So with S-parameters to come, the burden of proof is reversed."""

    def judge(earlier: State, later: State) -> Trial:
        assert step.judge
        trial, (factor, margin) = step.judge(earlier, later), _CLEARLY_WORSE
        before, after = (errors.get("id", math.nan) for errors in (trial.left_out_before, trial.left_out))
        return trial._replace(kept=trial.kept or bool(later.of_kind(S) and after < factor * before + margin))

    return replace(step, judge=judge)
