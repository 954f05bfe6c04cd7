"""The steps, after "How to Extract ASM-HEMT Model for GaN RF Devices with Thermal Effects Included"
(Keysight application note 3121-1452)."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step
from fitter._models.asm_hemt import heating, start_dc, start_rf
from fitter._models.asm_hemt.circuit import EXTENSIONS, LEADS
from fitter._models.asm_hemt.extensions import correction, network, plates, traps
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.groups import parameter_groups
from fitter._models.large_signal import extrapolation, safeguards, validation
from fitter._models.large_signal.cases import (
    CONTACT,
    CV,
    CV_FROM_S,
    DC,
    OPEN,
    PULSED,
    SHORT,
    S,
    is_from_datasheet,
)
from fitter._models.large_signal.objective import VIEWS, Objective
from fitter._models.large_signal.regions import Regions

_CURRENTS, _CAPACITANCES = (DC, PULSED), (CV, CV_FROM_S)
_EVERYTHING = (S, OPEN, SHORT, CV, *_CURRENTS)
_DRAIN_VIEWS, _GATE_VIEWS = ("Id", "gm", "gds", "log Id"), ("Ig", "log Ig")
_NO_CURRENT, _NO_CV = "no drain current", "no C-V table, and no S-parameters at enough biases"
_NO_S = "no S-parameters of the transistor"
_Start = Callable[[SizedSurvey, Sequence[Case], State], None]


class _Row(NamedTuple):
    name: str
    title: str
    frees: str = ""
    """Names of `parameter_groups`."""
    data: tuple[str, ...] = ("*",)
    region: Callable[[Regions, Case, State], np.ndarray] | None = None
    start: _Start | None = None
    views: tuple[str, ...] = tuple(VIEWS)
    effort: Literal["quick", "once", "joint", "trial", "final"] = "quick"
    only_with: tuple[str, ...] = ()
    """It is skipped unless one of these kinds was measured."""
    needs: str = "no data"


def _trial(name: str, title: str, start: _Start, shown_by: tuple[str, ...], needs: str) -> _Row:
    """An extension is fitted together with everything before it, on all data but the left-out biases."""
    row = _Row(name, title, "measured extensions", _EVERYTHING, Regions.trial, start)
    return row._replace(effort="trial", only_with=shown_by, needs=needs)


_TABLE = (
    _Row("settings", "Initial settings",
         start=start_dc.start_settings),
    _Row("contacts", "Contact resistances",
         "cables", (CONTACT,), None, start_dc.start_contacts,
         needs="no I-V sweep of a probe on a short"),
    _Row("parasitics", "Pads and lead inductances",
         "dummies", (OPEN, SHORT, S), Regions.cold, start_rf.start_parasitics,
         views=("dummies",), needs="no open and short dummies, and no cold S-parameters (Vds = 0)"),
    _Row("transfer", "Threshold and mobility, from Id-Vg",
         "transfer", _CURRENTS, Regions.linear,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    _Row("first-cv", "First C-V",
         "overlaps", _CAPACITANCES, Regions.coarse, start_rf.start_capacitances,
         views=("C-V",), needs=_NO_CV),
    _Row("rth", "Thermal resistance",
         "", _CURRENTS, None, heating.start_thermal_resistance,
         needs=_NO_CURRENT),
    _Row("gate", "Gate diodes",
         "diodes", (DC,), Regions.gate, start_dc.start_diodes,
         views=("log Ig",), needs="no gate current"),
    _Row("subthreshold", "DIBL and subthreshold slope",
         "subthreshold", _CURRENTS, Regions.threshold, start_dc.start_leakage,
         views=("Id", "log Id", "off-state Id"), needs="no drain current near the threshold"),
    _Row("output", "Output curves at low power",
         "output", _CURRENTS, Regions.cool,
         views=_DRAIN_VIEWS, needs=_NO_CURRENT),
    _Row("self-heating", "Output curves at high power",
         "heated", (DC,), Regions.hot,
         views=_DRAIN_VIEWS, needs="no static drain current at high power"),
    _Row("access", "Access regions, with all of DC",
         "room", _CURRENTS, Regions.room,
         effort="joint", needs=_NO_CURRENT),
    _Row("temperature", "Temperature scaling",
         "dc", _CURRENTS, Regions.temperatures,
         effort="joint", needs="currents were measured at one temperature only"),
    _Row("cv", "C-V, rechecking DC",
         "cv channel", (*_CAPACITANCES, *_CURRENTS), Regions.coarse,
         effort="once", only_with=_CAPACITANCES, needs=_NO_CV),
    _Row("s-parameters", "S-parameters at all biases, rechecking DC and C-V",
         "rf dc", _EVERYTHING, Regions.coarse, start_rf.start_scattering,
         effort="joint", only_with=(S,), needs=_NO_S),
    _Row("standard", "The standard alone, as the extensions' baseline",
         "measured", _EVERYTHING, Regions.trial,
         effort="trial"),
    _trial("network", "Trying the outer network", network.start, (S,), _NO_S),
    _trial("traps", "Trying traps", traps.start, (S, PULSED), "no pulsed currents and no S-parameters"),
    _trial("plates", "Trying plates", plates.start, (S, CV), "no C-V table and no S-parameters"),
    _trial("network-again", "Trying the outer network again", network.start, (S,), _NO_S),
    _trial("traps-again", "Trying traps again", traps.start, (S, PULSED), _NO_S),
    _trial("correction", "Trying a smooth correction", correction.start, (S, CV, *_CURRENTS), _NO_CURRENT)
    ._replace(region=Regions.dense_trial),
    _Row("polish", "All parameters, on all data",
         "measured extensions", _EVERYTHING, Regions.fine, plates.follow_datasheet,
         effort="final"),
)  # fmt: skip

# Rounds on clean data, evaluations in each, and the tolerance. Glitches take twice the rounds to sort out.
_EFFORTS = {
    "quick": (1, 25, 1e-3),
    "once": (1, 40, 1e-3),
    "joint": (2, 40, 1e-3),
    "trial": (2, 10, 3e-3),
    "long trial": (2, 14, 1e-3),
    "final": (2, 80, 1e-4),
}
# A few dozen misfits that repeat from bias to bias count as few observations, too few to move an extension's priors.
_TRIAL_PRIOR_WEIGHT = 1 / 3
_EVALUATIONS_WITH_DIFFERENCES = 10
_NO_LEADS = dict.fromkeys(LEADS, 0.0)


def steps(survey: SizedSurvey, cases: Sequence[Case], allowed: Collection[str]) -> list[Step]:
    """The table's rows as steps for this device, whose card may use the `allowed` extensions."""
    kinds, regions = {case.kind for case in cases}, Regions(survey, cases)
    groups = parameter_groups(survey, cases)
    # Gate current that the card does not model would only mislead the rest.
    ignored = () if groups["gate"] else _GATE_VIEWS

    def step_of(row: _Row) -> Step:
        if row.name == "correction" and all(is_from_datasheet(case) for case in cases if case.kind == CV):
            # It leaves such capacitances alone, so they can earn it nothing.
            row = row._replace(only_with=(S, *_CURRENTS))
        rounds, evaluations, tolerance = _EFFORTS[row.effort]
        objective = Objective(survey, tuple(view for view in row.views if view not in ignored))
        step = Step(
            row.name,
            row.title,
            tuple(dict.fromkeys(name for group in row.frees.split() for name in groups[group])),
            row.data if kinds & set(row.only_with or kinds) else (),
            region=row.region and partial(row.region, regions),
            start=row.start and partial(row.start, survey),
            residual=objective,
            adapted=_adapted,
            rounds=2 * rounds if survey.glitchy else rounds,
            evaluations=evaluations,
            tolerance=tolerance,
            needs=row.needs,
        )
        if row.name == "access":
            starts = partial(start_dc.access_alternatives, survey)
            return replace(step, finish=partial(safeguards.best_of_starts, objective, starts))
        if row.name == "polish":
            return replace(step, finish=partial(_check_polish, objective))
        return _judged(step, row, regions, allowed) if row.effort == "trial" else step

    return [step_of(row) for row in _TABLE]


def _judged(step: Step, row: _Row, regions: Regions, allowed: Collection[str]) -> Step:
    """A step that is judged on the left-out biases, and runs only where that can show something."""
    name = row.name.removesuffix("-again")

    def start(cases: Sequence[Case], state: State) -> None:
        present = state.card.extensions()
        if name not in allowed:
            raise Skip("`extensions` leaves it out")
        # What was too small to see beside a larger fault may show once that one is mended.
        if name != row.name and (name in present or not present & set(EXTENSIONS[EXTENSIONS.index(name) :])):
            raise Skip("nothing has changed since it was tried")
        if name not in present:
            validation.require_room_to_gain(regions.left_out, state, row.only_with)
        assert step.start
        step.start(cases, state)

    if name not in EXTENSIONS:
        return replace(step, judge=partial(validation.baseline, regions.left_out))
    judge = partial(validation.trial, regions.left_out, row.only_with)
    return replace(step, start=start, judge=judge, extension=name, optional=True)


def _adapted(step: Step, state: State) -> Step:
    """Many parameters, or an engine that takes differences, call for fewer evaluations."""
    if step.judge or (step.name == "polish" and state.card.extensions()):
        rounds, evaluations, tolerance = _EFFORTS[
            "long trial" if step.name in ("correction", "polish") else "trial"
        ]
        residual = step.residual
        if isinstance(residual, Objective):
            residual = partial(extrapolation.pinching_off, replace(residual, capped=True))
        step = replace(
            step,
            residual=residual,
            marquardt=True,
            prior_weight=_TRIAL_PRIOR_WEIGHT if step.extension or state.card.extensions() else 1.0,
            rounds=rounds,
            evaluations=evaluations,
            tolerance=tolerance,
        )
    if state.engine.exact_derivatives:
        return step
    if step.name == "standard":
        return replace(step, free=())
    finish = step.finish if step.name == "polish" else None
    return replace(
        step, rounds=1, evaluations=min(step.evaluations, _EVALUATIONS_WITH_DIFFERENCES), finish=finish
    )


def _check_polish(
    objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    extended = bool(state.card.extensions())
    objective = replace(objective, capped=extended)
    if extended:
        extrapolation.keep_physical(objective, _NO_LEADS, step, cases, state, before)
    else:
        safeguards.undo_harm(objective, step, cases, state, before)
    safeguards.warn_of_glitches(objective, cases, state)
