"""What the steps minimise: several views of the data, each with a fixed share however many points it has."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fitter._fitting.case import Case
from fitter._fitting.observables import DATASHEET_CAPACITANCES
from fitter._fitting.residual import Comparison, relative
from fitter._fitting.step import State
from fitter._models.large_signal import curves
from fitter._models.large_signal.cases import CONTACT, CV, CV_FROM_S, DC, OPEN, PULSED, SHORT
from fitter._models.large_signal.power_sweeps import POWER, power_comparison
from fitter._models.large_signal.staircase import decade_weights
from fitter._models.large_signal.survey import Survey

GATE, DRAIN = (0,), (1,)


class View(NamedTuple):
    """One way of comparing the card with the data, such as Id on a logarithmic scale."""

    importance: float
    """An error of 1 % in it costs as much as this many percent of full scale in Id."""
    tolerated: float
    """No residual below this is taken for a glitch."""


# Each importance brings a view's usual misfit near to that of Id. Each tolerance is a few times that misfit.
VIEWS = {
    "Id": View(1.0, 0.008),
    "gm": View(0.2, 0.05),
    "log Id": View(0.19, 0.4),
    "class-AB Id": View(0.5, 0.01),
    "off-state Id": View(0.004, 0.5),
    "Ig": View(0.02, 0.3),
    "log Ig": View(0.01, 1.0),
    "C-V": View(0.25, 0.05),
    "S": View(0.4, 0.1),
    "power": View(0.4, 0.1),
    "dummies": View(0.4, 0.1),
    "contacts": View(1.0, 0.01),
}

_MAIN_VIEWS = {"Id", "S", "C-V", "power"}
# A side view that no card can follow, such as leakage of the wrong sign, must not cost the main ones their fit. So it
# gets at most the first share of their cost, or the second as a misfit.
_CAP, _LEAST_CAP = 0.3, 2e-3
# The shares of full scale at which amplifiers are biased. There each current counts against its own size, because gm2
# and gm3, which set the distortion, show only in the fine shape of the curves. Lower down, the foot of a curve has
# kinks that no card follows, and the attempt would leave a ripple on gm3 above them.
_CLASS_AB = 0.015, 0.3
_LOG_KNEE = 1e-3  # of full scale; below it, leakage would rule the logarithm
_SHORTEST_GATE_STEP = 1 / 40  # of the swing; the slope over a shorter one is mostly noise
# Residuals count less and less beyond this many times their median: misfit on clean data has a long tail.
_GLITCH_MEDIANS, _MEDIANS_AMONG_GLITCHES = 8.0, 2.5
_REJECTED = 4.0  # times that limit, where glitches are common


class FreeForm(NamedTuple):
    """A model's extension that can take any smooth shape, and so needs guidance where there are no data."""

    extension: str
    unheated: Mapping[str, float]
    """The values that switch off the card's self-heating."""
    no_gate_current: Mapping[str, float]
    """The values that switch off the gate's diodes and its leakage."""
    external_power: str
    """The parameter that warms the channel from outside, in watts, where the card has it."""
    no_leads: Mapping[str, float]
    """The values that take the card's inductances out, which would hide the sign of a capacitance."""
    no_delays: Mapping[str, float]
    """The same for its transit delays, by which an open channel is inductive too."""
    frozen_traps: Mapping[str, float]
    """The values with which its traps follow no signal."""
    damping: str
    """The parameter that damps its growing modes as it rises."""

    @property
    def channel_alone(self) -> Mapping[str, float]:
        """The values that switch off both the self-heating and the gate current."""
        return {**self.unheated, **self.no_gate_current}

    @property
    def no_inductance(self) -> Mapping[str, float]:
        """The values that take out both the leads and the delays."""
        return {**self.no_leads, **self.no_delays}

    def warmed_by(self, watts: float, state: State, with_gate: bool = False) -> Mapping[str, float]:
        """The values that hold the channel at the temperature which this power gives it."""
        outside = {self.external_power: watts} if self.external_power in state.card.shared() else {}
        return {**(self.unheated if with_gate else self.channel_alone), **outside}


@dataclass(frozen=True)
class Objective:
    """A step's `residual`."""

    survey: Survey
    only: tuple[str, ...] = tuple(VIEWS)
    free_form: FreeForm | None = None
    capped: bool = False
    """For a card that misses the data: no side view may then cost more than a share of what the main ones do."""

    def __call__(self, cases: Sequence[Case], state: State) -> list[Comparison]:
        modelled = _simulated(cases, state)
        views = self._views(modelled, state)
        counts = {name: sum(item.count for item in items) for name, items in views.items()}
        shares = self._shares(_errors(views, modelled))
        # Scaled so that the step's error reads as that of its most important view, plus the others' shares.
        total = np.sqrt(sum(counts.values())) / max(shares.values(), default=1.0)
        return [
            item.scaled(total * shares[name] / np.sqrt(counts[name]))
            for name, items in views.items()
            for item in items
        ]

    def free_form_of(self, state: State) -> FreeForm | None:
        """That extension, if the card has it now."""
        return (
            self.free_form if self.free_form and self.free_form.extension in state.card.extensions() else None
        )

    def _shares(self, errors: Mapping[str, float]) -> dict[str, float]:
        """The weight of each view, given its error."""
        shares = {name: VIEWS[name].importance for name in errors}
        if self.capped and (main := errors.keys() & _MAIN_VIEWS):
            costs = {name: shares[name] * error for name, error in errors.items()}
            most = max(_CAP * max(costs[name] for name in main), _LEAST_CAP)
            shares |= {
                name: shares[name] * most / costs[name] for name in errors.keys() - main if costs[name] > most
            }
        return shares

    def views(self, cases: Sequence[Case], state: State) -> dict[str, list[Comparison]]:
        """Each with the limit beyond which a residual counts as a glitch, from how well the card fits now."""
        return self._views(_simulated(cases, state), state)

    def _views(self, modelled: Mapping[Case, np.ndarray], state: State) -> dict[str, list[Comparison]]:
        views = defaultdict(list)
        # Only a free form can follow it. Any other card would pay for it with the rest of its curves.
        barred = () if self.free_form_of(state) else ("class-AB Id",)
        for name, item in self._comparisons(list(modelled)):
            if name in self.only and name not in barred and item.count:
                views[name].append(item)
        for name, items in views.items():
            misfits = np.concatenate([item.misfits_away_from_zero(modelled[item.case]) for item in items])
            usual = float(np.median(misfits)) if misfits.size else 1.0
            glitchy = self.survey.glitchy and items[0].case.kind in (DC, PULSED)
            medians = _MEDIANS_AMONG_GLITCHES if glitchy else _GLITCH_MEDIANS
            limit = max(medians * usual, VIEWS[name].tolerated)
            views[name] = [
                replace(
                    item.within(_REJECTED * limit, modelled[item.case]) if glitchy else item, outlier=limit
                )
                for item in items
            ]
        return dict(views)

    def _comparisons(self, cases: Sequence[Case]) -> Iterator[tuple[str, Comparison]]:
        gate = np.abs(np.concatenate([[], *(case.column("ig") for case in cases if case.kind == DC)]))
        gate = gate[gate > 0]
        for case in cases:
            if case.kind in (DC, PULSED):
                yield from self._drain_current(case)
                if (
                    case.kind == DC
                    and gate.size
                    and np.isfinite(knee := curves.floor(curves.in_order(case)[0]))
                ):
                    yield "log Ig", Comparison(case, 1.0, GATE, knee)
                    # Linear up to about the largest current, which a glitch cannot then outweigh.
                    top = max(float(np.quantile(gate, 0.995)), 10 * knee)
                    yield "Ig", Comparison(case, 1.0, GATE, top)
            elif case.kind == POWER:
                yield "power", power_comparison(case)
            elif case.quantities == DATASHEET_CAPACITANCES:
                # On a logarithmic scale, for Crss falls by decades.
                knee = 0.1 * np.nanmin(np.abs(case.measured[case.measured != 0]))
                yield "C-V", Comparison(case, decade_weights(case.measured), knee=knee)
            elif case.kind in (CV, CV_FROM_S):
                yield "C-V", Comparison(case, 1 / _capacitance_sizes(case))
            elif case.kind in (OPEN, SHORT):
                yield "dummies", Comparison(case, 1.0)
            else:
                yield "contacts" if case.kind == CONTACT else "S", relative(case)[0]

    def _drain_current(self, case: Case) -> Iterator[tuple[str, Comparison]]:
        survey, current = self.survey, case.measured[1]
        if not np.isfinite(current).any():
            return
        yield "Id", Comparison(case, 1 / survey.current, DRAIN)
        if "gm" in self.only:
            slopes = curves.differences(case, "vgs", _SHORTEST_GATE_STEP * survey.swing)
            if slopes.shape[0]:
                yield "gm", Comparison(case, 1 / survey.gm, DRAIN, operator=slopes)
        # With no drain voltage, the drain reads its instrument's offset or a share of the gate current.
        driven = np.abs(curves.voltage(case, "vds")) > curves.ZERO_VOLTS
        knee = _LOG_KNEE * survey.current
        off = curves.in_order(case.where(driven))[1] if driven.any() else current[:0]
        off = off[np.abs(off) < 10 * knee]
        # On a noisy bench the knees rise with the noise, which a logarithm would otherwise magnify.
        yield "log Id", Comparison(case, driven * 1.0, DRAIN, max(knee, 5 * curves.noise(off)))
        if case.kind == DC:
            least, most = (share * survey.current for share in _CLASS_AB)
            biased = (curves.voltage(case, "vds") > survey.knee) & (current > least) & (current < most)
            yield "class-AB Id", Comparison(case, biased * 1.0, DRAIN, max(least, 100 * curves.noise(off)))
        if case.kind == DC and (floor := 3 * curves.floor(off)) < knee:
            yield "off-state Id", Comparison(case, driven * 1.0, DRAIN, floor)


def _capacitance_sizes(case: Case) -> np.ndarray:
    """Each reading's own size, but no less than is usual in its column: Cds passes through zero."""
    sizes = np.abs(np.nan_to_num(case.measured))
    usual = np.array([np.median(row[row > 0]) if row.any() else np.inf for row in sizes])
    return np.maximum(sizes, usual[:, None])


def _simulated(cases: Sequence[Case], state: State) -> dict[Case, np.ndarray]:
    return dict(zip(cases, state.simulate(cases), strict=True))


def errors(views: Mapping[str, Sequence[Comparison]], state: State) -> dict[str, float]:
    """The rms residual of each view, with its glitches discounted."""
    cases = list(dict.fromkeys(item.case for items in views.values() for item in items))
    return _errors(views, _simulated(cases, state))


def _errors(
    views: Mapping[str, Sequence[Comparison]], modelled: Mapping[Case, np.ndarray]
) -> dict[str, float]:
    return {
        name: float(
            np.sqrt(
                sum(np.nansum(np.abs(item.residual(modelled[item.case])) ** 2) for item in items)
                / sum(item.count for item in items)
            )
        )
        for name, items in views.items()
    }


def misfit(views: Mapping[str, Sequence[Comparison]], state: State) -> float:
    """All the views' errors as one, in shares of the full-scale current."""
    return float(
        np.linalg.norm([VIEWS[name].importance * error for name, error in errors(views, state).items()])
    )
