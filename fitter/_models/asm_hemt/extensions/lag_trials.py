"""The steps that decide which lags a card has. One that is not there would cost decibels under drive."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step, Trial
from fitter._models.asm_hemt import effort
from fitter._models.asm_hemt.extensions import correction, traps
from fitter._models.asm_hemt.extensions.trials import LEAST_GAIN, SHOW_TRAPS, Trials, hold_core
from fitter._models.large_signal import validation
from fitter._models.large_signal.cases import PULSED, S

_NAMES = {"dlag": "drain lag", "glag": "gate lag"}
# The share of the misfit that a second lag must remove. In S-parameters the first lag stands in for much of it, so a
# higher bar loses real ones on measured devices.
_LEAST_GAIN_OF_SECOND = 0.06
_DECISIVE_GAIN = 0.5  # on currents alone; no fault of the curves' shape lets a lag halve their misfit


@dataclass(frozen=True)
class LagTrials:
    """Makes the lags' steps for one device. Copies of this object share what its steps found."""

    trials: Trials
    beyond_doubt: set[traps.Lag] = field(default_factory=set)
    """The lags that an earlier step showed, or ruled out, so clearly that a review would only cost time."""

    def trial(self, lag: traps.Lag, name: str) -> Step:
        """The trial that adds this lag to the card."""
        needs = "no pulsed currents and no S-parameters"
        step = self.trials.of("traps", f"Trying {_NAMES[lag]}", partial(traps.add, lag), SHOW_TRAPS, needs)
        return replace(step, name=name, part=_NAMES[lag], judge=partial(self._judge, lag))

    def review(self, lag: traps.Lag, name: str) -> Step:
        """The last word on a lag: the finished card is fitted without it if a step put it there, else with it."""
        first, trials = self.trial(lag, name), self.trials

        def toggled(cases: Sequence[Case], state: State) -> None:
            assert first.start
            if lag in self.beyond_doubt:
                raise Skip("an earlier step left no doubt")
            if not (
                traps.has(lag, state.card) and (PULSED in trials.measured or traps.is_fitted(lag, state.card))
            ):
                # The correction cannot stand in for a lag, so data that it fits show none. Beside one lag, it can
                # stand in for much of the other.
                if state.card.extensions() & {"correction", "traps"} == {"correction"}:
                    validation.require_room_to_gain(trials.left_out, state, SHOW_TRAPS, among_fitted=True)
                first.start(cases, state)
            elif "correction" in state.card.extensions():
                traps.remove(lag, state)
            else:
                raise Skip("there is no correction that could stand in for it")
            # The core was fitted around the lags that the card had, and would otherwise favour those.
            correction.release_core(trials.survey, state)

        title = f"Judging {first.part} in the finished card"
        return replace(first, title=title, start=toggled, finish=hold_core, adapted=effort.review)

    def check(self, lag: traps.Lag, name: str) -> Step:
        """The review of a lag that came in with the correction. A later one repeats it only if the other lag leaves."""
        review = self.review(lag, name)

        def start(cases: Sequence[Case], state: State) -> None:
            if not (traps.is_fitted(lag, state.card) and "correction" in state.card.extensions()):
                raise Skip("it did not come in with a correction")
            assert review.start
            review.start(cases, state)
            self.beyond_doubt.add(lag)

        return replace(review, start=start)

    def ahead_of_correction(self, name: str) -> Step:
        """Without pulsed data, both lags come in with the correction, and their reviews take out what is not needed.

        A correction that is fitted first bends itself around the dispersion. A lag that is added later also gains by
        carrying an unfinished fit on, which taking it out cannot.
        """
        trials = self.trials

        def start(cases: Sequence[Case], state: State) -> None:
            if "traps" in state.card.extensions() or not {"traps", "correction"} <= set(trials.allowed):
                raise Skip("no lag can come in with a correction")
            validation.require_room_to_gain(trials.left_out, state, SHOW_TRAPS)
            for lag in traps.LAGS:
                traps.add(lag, trials.survey, cases, state)

        title = "Both lags, to be fitted with the correction"
        return Step(name, title, data=(S,), start=start, extension="traps", optional=True)

    def plain_drain_lag(self, name: str) -> Step:
        """It becomes the same at every bias, and can only lower the current, unless the data clearly need more.

        S-parameters show the rest only for small swings. Terms that merely mend some other misfit there would act over
        the whole load line, and can cost decibels.
        """

        def start(cases: Sequence[Case], state: State) -> None:
            card = state.card
            if traps.has("glag", card) or not correction.has_dispersion("dlag", card):
                raise Skip("the card has no lone drain lag that varies with bias")
            correction.drop_dispersion("dlag", card)
            card.propose("dlagi", value=max(card.value("dlagi"), 0.0), min=0.0)
            correction.release_core(self.trials.survey, state)

        title = "Trying a drain lag that is the same at every bias"
        step = replace(self.trials.template, name=name, title=title, optional=True)
        judge = partial(self._removal, most_loss=LEAST_GAIN)
        return replace(step, start=start, judge=judge, finish=hold_core, adapted=effort.review)

    def _judge(self, lag: traps.Lag, earlier: State, later: State) -> Trial:
        trials = self.trials
        has_s = S in trials.template.data
        # Pulsed currents from several quiescent points tell the two lags apart.
        others = {each for each in traps.LAGS if each != lag and traps.has(each, earlier.card)}
        least = _LEAST_GAIN_OF_SECOND if has_s and others else LEAST_GAIN
        if not traps.has(lag, later.card):
            if (removal := self._removal(earlier, later, least)).kept:
                # The other is now alone, and may have stayed only by the lower bar of a second lag.
                self.beyond_doubt.difference_update(others)
            return removal
        gain = trials.gain(earlier, later)
        if not has_s and (gain > _DECISIVE_GAIN or (gain <= least and self._fits_pulses(earlier))):
            self.beyond_doubt.add(lag)
        return trials.judged(earlier, later)._replace(kept=gain > least)

    def _removal(self, with_it: State, without: State, most_loss: float) -> Trial:
        trials = self.trials
        errors = validation.judge(trials.left_out).baseline(with_it, without)
        before, loss = trials.judged(without, with_it).left_out, trials.gain(without, with_it)
        return errors._replace(left_out_before=before, kept=loss <= most_loss, removal=True)

    def _fits_pulses(self, state: State) -> bool:
        ratio = validation.times_the_scatter(self.trials.left_out, state, (PULSED,), among_fitted=False)
        return (ratio or np.inf) < 1
