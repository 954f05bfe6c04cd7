"""Which points of the data a step works on."""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.step import State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CONTACT, CV, CV_FROM_S, DC, PULSED, S
from fitter._models.large_signal.curves import ZERO_VOLTS, voltage
from fitter._models.large_signal.survey import Survey


def _sample(cases: Sequence[Case], rows: int, biases: int, frequencies: int) -> dict[Case, np.ndarray]:
    """The points that a step works on: about `rows` of the I-V data, and a few `frequencies` at some `biases`."""
    sweeps = [case for case in cases if case.kind == S]
    # Golden-ratio steps cannot fall in with the rows of a bias grid. Wide sweeps come before spot frequencies.
    order = sorted(range(len(sweeps)), key=lambda index: (sweeps[index].points < 3, index * 0.618034 % 1))
    chosen = {sweeps[index] for index in order[:biases]}
    keep = {}
    for kinds, budget in (((DC, PULSED), rows), ((CV, CV_FROM_S), rows // 6)):
        # Small tables are kept whole, and leave their share to the larger ones.
        tables = sorted((case for case in cases if case.kind in kinds), key=lambda case: case.points)
        for index, case in enumerate(tables):
            keep[case] = curves.thinned(case, max(budget // (len(tables) - index), 25))
            budget -= int(keep[case].sum())
            if case.kind in (DC, PULSED):
                keep[case] &= ~curves.glitches(case)
    for case in cases:
        if case not in keep:
            wanted = curves.spread(case.points, case.points if case.kind == CONTACT else frequencies)
            keep[case] = np.isin(np.arange(case.points), wanted) & (case.kind != S or case in chosen)
    return keep


class Regions:
    """Where each effect shows, in terms of this device's own threshold, knee and power."""

    def __init__(self, survey: Survey, cases: Sequence[Case]) -> None:
        self.survey = survey
        self._coarse, self._fine = _sample(cases, 1200, 36, 10), _sample(cases, 3200, 90, 20)
        self._static = any(case.kind == DC and np.isfinite(case.column("id")).any() for case in cases)
        drains = [voltage(case, "vds")[self._room(case)] for case in cases if case.kind in (DC, PULSED)]
        drain = np.concatenate([[], *drains])
        self._lowest_vds = float(drain[drain > ZERO_VOLTS].min(initial=np.inf))

    def coarse(self, case: Case, state: State) -> np.ndarray:
        return self._coarse[case]

    def fine(self, case: Case, state: State) -> np.ndarray:
        return self._fine[case]

    def _room(self, case: Case) -> np.ndarray:
        # Pulsed currents are the noisier, and lead only where there are no static ones.
        usable = case.kind != PULSED or not self._static
        return self._coarse[case] & self.survey.at_temperature(curves.temperature(case)) & usable

    def room(self, case: Case, state: State) -> np.ndarray:
        return self._room(case)

    def _channel(self, case: Case) -> np.ndarray:
        """Where the drain current is the channel's."""
        leaking = np.nan_to_num(case.column("ig")) > 0.003 * self.survey.current
        return (
            self._room(case) & (voltage(case, "vds") > ZERO_VOLTS) & ~leaking & np.isfinite(case.column("id"))
        )

    def linear(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & (
            voltage(case, "vds") <= max(self.survey.knee / 4, 1.01 * self._lowest_vds)
        )

    def gate(self, case: Case, state: State) -> np.ndarray:
        return self._room(case) & np.isfinite(case.column("ig"))

    def threshold(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & (
            voltage(case, "vgs") < state.card.value("voff") + 0.1 * self.survey.swing
        )

    def _is_cool(self, case: Case) -> np.ndarray:
        vds, power = voltage(case, "vds"), voltage(case, "vds") * case.column("id")
        return (vds <= max(1.5 * self.survey.knee, 1.01 * self._lowest_vds)) | (
            power < 0.2 * self.survey.power
        )

    def cool(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & self._is_cool(case)

    def hot(self, case: Case, state: State) -> np.ndarray:
        return self._channel(case) & ~self._is_cool(case)

    def temperatures(self, case: Case, state: State) -> np.ndarray:
        return self._coarse[case] & self.survey.several_temperatures

    def cold(self, case: Case, state: State) -> np.ndarray:
        return (np.abs(voltage(case, "vds")) < ZERO_VOLTS) | (case.kind != S)
