"""The steps that try an extension, and judge it on the left-out biases."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.runner import Runner
from fitter._fitting.step import Skip, State, Step, Trial
from fitter._models.asm_hemt import effort
from fitter._models.asm_hemt.extensions import correction, delay, heat, network, traps
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.large_signal import validation
from fitter._models.large_signal.cases import DC, PULSED, S

Start = Callable[[SizedSurvey, Sequence[Case], State], None]

SHOW_TRAPS = (S, PULSED)
# The share of the misfit that a delay, a first lag or its detail must remove. One that is not there mostly gains less
# from further iterations alone, and would cost decibels under drive.
LEAST_GAIN = 0.15


def settle(cases: Sequence[Case], state: State) -> None:
    """Takes out what came in with the correction and stayed idle."""
    traps.remove_unfitted(state)
    delay.drop_idle_transit(state)


def hold_core(step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """The `finish` of each step that fits the core beside the correction."""
    correction.hold_core(state.card)


@dataclass(frozen=True)
class Trials:
    """Makes the trials for one device. An extension is fitted together with everything before it."""

    survey: SizedSurvey
    left_out: validation.Masks
    measured: Collection[str]
    """The kinds of data that there are."""
    allowed: Collection[str]
    template: Step

    def of(self, extension: str, title: str, start: Start, shown_by: Sequence[str], needs: str) -> Step:
        """It runs only where data of the kinds `shown_by` leave it something to gain."""

        def guarded(cases: Sequence[Case], state: State) -> None:
            if extension not in self.allowed:
                raise Skip("`extensions` leaves it out")
            if extension not in state.card.extensions():
                validation.require_room_to_gain(self.left_out, state, shown_by)
            start(self.survey, cases, state)

        # Wrong readings would drown any gain in the plain errors. The strict judge discounts them, as the fit does.
        among_glitches = self.survey.glitchy and DC in shown_by
        judge = validation.judge(self.left_out, shown_by, self.template.data)
        return replace(
            self.template,
            name=extension,
            title=title,
            data=self.template.data if set(shown_by) & set(self.measured) else (),
            start=guarded,
            judge=self.judge_strictly if among_glitches else judge.trial,
            extension=extension,
            optional=True,
            needs=needs,
        )

    def again(self, first: Step, after: str) -> Step:
        """A second trial: what a larger fault hid may show once the extension `after` has mended that."""

        def guarded(cases: Sequence[Case], state: State) -> None:
            present = state.card.extensions()
            if first.extension in present or after not in present:
                raise Skip("nothing has changed since it was tried")
            assert first.start
            first.start(cases, state)

        return replace(first, name=f"{first.name}-again", title=f"{first.title} again", start=guarded)

    def of_correction(self, shown_by: Sequence[str], needs: str, first: Step) -> Step:
        """The trial of the correction, which starts from where the step `first` leaves a part of it.

        It is also kept if it clearly mends the typical left-out bias. It can miss those at the data's edge by far,
        which the last fit then sees.
        """

        def start(survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
            self._start_correction(survey, cases, state)
            # The same card. The runner of the trial rewires its own cases.
            inner = replace(state)
            inner.rewire()
            Runner(inner).run(first)

        step = self.of("correction", "Trying a smooth correction", start, shown_by, needs)

        def judge(without: State, with_it: State) -> Trial:
            assert step.judge
            if (trial := step.judge(without, with_it)).kept:
                return trial
            before, after = (validation.typical_s_error(self.left_out, each) for each in (without, with_it))
            return trial._replace(kept=after < (1 - LEAST_GAIN) * before)

        return replace(step, judge=judge, adapted=effort.long_trial, finish=hold_core)

    def _start_correction(self, survey: SizedSurvey, cases: Sequence[Case], state: State) -> None:
        """A device that needs it is not the standard's own, and its misfit may have drowned what other trials gained.

        Without all of the loss as heat, the correction would take the droop at the knee for shape, and misjudge the
        saturated power. Without the network, its charges would stand in for resistances, and misjudge AM-PM.
        """
        if "heat" in self.allowed and correction.shows_slow_states(state):
            heat.from_access_regions(state.card)
            heat.from_added_current(state.card)
        if "network" in self.allowed and "network" not in state.card.extensions() and state.of_kind(S):
            network.start(survey, cases, state)
        correction.start(survey, cases, state)
        if "delay" in self.allowed and state.of_kind(S):
            delay.start_transit(survey, state.card)
        for lag in traps.LAGS:
            if traps.has(lag, state.card):
                correction.free_dispersion(lag, state)

    def of_core(self, name: str) -> Step:
        """The last fit holds the core, or it would never end. So this one first fits it to the finished card."""

        def start(cases: Sequence[Case], state: State) -> None:
            if "correction" not in state.card.extensions():
                raise Skip("the last fit frees the core of an uncorrected card")
            correction.release_core(self.survey, state)
            correction.widen_heat(state.card)

        title = "The core beside the correction, on all biases"
        return replace(
            self.template, name=name, title=title, start=start, judge=None, finish=hold_core, optional=True
        )

    def judge_strictly(self, without: State, with_it: State) -> Trial:
        """For what stands for a physical effect: it must remove a clear share of the misfit."""
        return self.judged(without, with_it)._replace(kept=self.gain(without, with_it) > LEAST_GAIN)

    def judged(self, without: State, with_it: State) -> Trial:
        """The usual verdict, on the data that show a delay or a lag."""
        return validation.judge(self.left_out, SHOW_TRAPS, self.template.data).trial(without, with_it)

    def gain(self, without: State, with_it: State) -> float:
        """The mean of the fitted and the left-out biases' gains.

        The latter count for less as their misfit grows, since one bias at the edge of the data then rules it.
        """
        misfits = partial(validation.drain_misfits, self.left_out, self.template.data, self.survey)
        before = misfits(without)
        return float(1 - np.average(misfits(with_it) / before, weights=1 / before))
