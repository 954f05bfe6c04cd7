"""Which points of the data a step works on."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CONTACT, CV, CV_FROM_S, DC, PULSED, S
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage
from fitter._models.large_signal.power_sweeps import POWER, fitted_points
from fitter._models.large_signal.survey import Survey
from fitter._models.large_signal.validation import Masks, left_out


class Budget(NamedTuple):
    """How far dense data are thinned."""

    rows: int
    """Of the I-V tables together."""
    biases: int
    """Of the S-parameters."""
    frequencies: int
    staggered: bool = False
    """Each bias takes other frequencies, so that together they weigh the band evenly."""


# The standard has few parameters, so more points would only cost time.
_COARSE, _FINE = Budget(1200, 36, 10), Budget(3200, 90, 20)
# An extension has much to learn of bias, and little of frequency; the correction most of all.
_TRIAL, _DENSE_TRIAL = Budget(600, 70, 6, staggered=True), Budget(900, 120, 5, staggered=True)
_EXTENDED = Budget(1200, 160, 8, staggered=True)
_FOR_DIFFERENCES = Budget(260, 6, 8)  # ngspice simulates these once for every parameter


def _chosen_sweeps(sweeps: Sequence[Case], budget: Budget) -> dict[Case, int]:
    """Each with its number of frequencies. Wide sweeps and spot frequencies share the biases."""
    wide, spots = ([case for case in sweeps if (case.points >= 3) == is_wide] for is_wide in (True, False))
    most_wide = max(budget.biases - len(spots), budget.biases // 2)
    wide = [wide[index] for index in curves.scattered(len(wide))[:most_wide]]
    spots = [spots[index] for index in curves.scattered(len(spots))[: budget.biases - len(wide)]]
    # A few wide sweeps must tell all that there is to know of frequency.
    frequencies = budget.frequencies * int(np.clip(12 // max(len(wide), 1), 1, 4))
    return dict.fromkeys([*wide, *spots], frequencies)


def _sample(cases: Sequence[Case], budget: Budget, barred: Masks) -> Masks:
    """The points that a step works on, none of them among `barred`."""
    keep = {}
    for kinds, rows in (((DC, PULSED), budget.rows), ((CV, CV_FROM_S), budget.rows // 6)):
        # Small tables are kept whole, and leave their share to the larger ones.
        tables = sorted((case for case in cases if case.kind in kinds), key=lambda case: case.points)
        for index, case in enumerate(tables):
            # However many tables there are, each keeps enough rows to be a curve.
            keep[case.data] = curves.thinned(case, max(rows // (len(tables) - index), 25))
            rows -= int(keep[case.data].sum())
            if case.kind in (DC, PULSED):
                # The robust loss tells a glitch only once the card is near, and many would keep it from there.
                keep[case.data] &= ~curves.glitches(case)
            keep[case.data] &= ~barred.get(case.data, np.False_)
    sweeps = [case for case in cases if case.kind == S and not barred.get(case.data, np.False_).any()]
    counts = _chosen_sweeps(sweeps, budget)
    for case in (case for case in cases if case.data not in keep):
        count = {S: counts.get(case, 0), CONTACT: case.points}.get(case.kind, budget.frequencies)
        wanted = curves.spread(case.points, count)
        if budget.staggered and case.kind == S and 0 < count < case.points:
            # Offsets by the golden ratio fall in with no grid.
            wanted = ((np.arange(count) + len(keep) * 0.618034 % 1) * case.points / count).astype(int)
        keep[case.data] = np.isin(np.arange(case.points), wanted)
    return keep


class Regions:
    """Where each effect shows, in terms of this device's own threshold, knee and power.

    All but `fine` spare the biases in `left_out`.
    """

    def __init__(self, survey: Survey, cases: Sequence[Case]) -> None:
        self.survey, self.left_out = survey, left_out(cases)
        self._samples = cache(lambda budget, spare: _sample(cases, budget, self.left_out if spare else {}))
        self._static = any(
            case.kind == DC and (np.abs(case.column("id")) > 0.3 * survey.current).any() for case in cases
        )
        self._currents = [case for case in cases if case.kind in (DC, PULSED)]

    def _thinned(self, case: Case, state: State, budget: Budget, spare: bool = True) -> np.ndarray:
        return self._samples(budget if state.engine.exact_derivatives else _FOR_DIFFERENCES, spare)[case.data]

    def _lowest_vds(self, state: State) -> float:
        drain = np.concatenate([voltage(case, "vds")[self.room(case, state)] for case in self._currents])
        return float(drain[drain > ZERO_VOLTS].min(initial=np.inf))

    def coarse(self, case: Case, state: State) -> np.ndarray:
        """A sample of all the data, for the early steps. Like the others, it gives a mask over the case's points."""
        return self._thinned(case, state, _COARSE)

    def trial(self, case: Case, state: State) -> np.ndarray:
        """A smaller sample with more biases and fewer frequencies, for trying an extension."""
        return self._thinned(case, state, _TRIAL)

    def dense_trial(self, case: Case, state: State) -> np.ndarray:
        """The same with yet more biases, for the correction."""
        return self._thinned(case, state, _DENSE_TRIAL)

    def fine(self, case: Case, state: State) -> np.ndarray:
        """The largest sample, the left-out biases included, for the last steps."""
        if case.kind == POWER:
            return fitted_points(case, state)
        return self._thinned(case, state, _EXTENDED if state.card.extensions() else _FINE, spare=False)

    def room(self, case: Case, state: State) -> np.ndarray:
        """`coarse`, at the card's nominal temperature."""
        # Pulsed currents are the noisier, and lead only where no static ones open the channel.
        usable = case.kind != PULSED or not self._static
        return self.coarse(case, state) & self.survey.at_temperature(curves.temperature(case)) & usable

    def _channel(self, case: Case, state: State) -> np.ndarray:
        """The drain currents at a forward drain voltage."""
        return self.room(case, state) & (voltage(case, "vds") > ZERO_VOLTS) & np.isfinite(case.column("id"))

    def linear(self, case: Case, state: State) -> np.ndarray:
        """Channel currents at drain voltages well below the knee."""
        return self._channel(case, state) & (
            voltage(case, "vds") <= max(self.survey.knee / 4, 1.01 * self._lowest_vds(state))
        )

    def gate(self, case: Case, state: State) -> np.ndarray:
        """The points with a gate current."""
        return self.room(case, state) & np.isfinite(case.column("ig"))

    def threshold(self, parameter: str, case: Case, state: State) -> np.ndarray:
        """Channel currents up to just above the threshold, which is the card's `parameter`."""
        return self._channel(case, state) & (
            voltage(case, "vgs") < state.card.value(parameter) + 0.1 * self.survey.swing
        )

    def _is_cool(self, case: Case) -> np.ndarray:
        # A fifth of the highest power warms the channel by a few tens of kelvin.
        return voltage(case, "vds") * case.column("id") < 0.2 * self.survey.power

    def cool(self, case: Case, state: State) -> np.ndarray:
        """Channel currents at low power, which self-heating hardly changes."""
        return self._channel(case, state) & self._is_cool(case)

    def hot(self, case: Case, state: State) -> np.ndarray:
        """The other channel currents."""
        return self._channel(case, state) & ~self._is_cool(case)

    def temperatures(self, case: Case, state: State) -> np.ndarray:
        """`coarse` if the data have several temperatures, and otherwise nothing."""
        return self.coarse(case, state) & self.survey.several_temperatures

    def cold(self, case: Case, state: State) -> np.ndarray:
        """S-parameters at Vds = 0 only, and all of any other kind of data."""
        return (np.abs(voltage(case, "vds")) < ZERO_VOLTS) | (case.kind != S)
