"""The rows of the flow as steps for one device: their effort, their safeguards, and how an extension is judged."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from fitter._fitting.card import Card
from fitter._fitting.case import Case
from fitter._fitting.step import Skip, State, Step
from fitter._models.asm_hemt import start_dc
from fitter._models.asm_hemt.circuit import EXTENSIONS, LEADS
from fitter._models.asm_hemt.flow import CURRENTS, TABLE, Row
from fitter._models.asm_hemt.geometry import SizedSurvey
from fitter._models.asm_hemt.groups import parameter_groups
from fitter._models.large_signal import extrapolation, safeguards, validation
from fitter._models.large_signal.cases import CV, PULSED, S, is_from_datasheet
from fitter._models.large_signal.objective import VIEWS, Objective, errors
from fitter._models.large_signal.power_sweeps import POWER
from fitter._models.large_signal.regions import Regions

_GATE_VIEWS = ("Ig", "log Ig")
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
_WORSE_BY, _NEGLIGIBLE = 1.3, 1e-3
_NO_LEADS = dict.fromkeys(LEADS, 0.0)


def steps(survey: SizedSurvey, cases: Sequence[Case], allowed: Collection[str]) -> list[Step]:
    """The table's rows as steps for this device, whose card may use the `allowed` extensions."""
    kinds, regions = {case.kind for case in cases}, Regions(survey, cases)
    groups = parameter_groups(survey, cases)
    # Gate current that the card does not model would only mislead the rest.
    ignored = () if groups["gate"] else _GATE_VIEWS

    def step_of(row: Row) -> Step:
        if row.name == "correction" and all(is_from_datasheet(case) for case in cases if case.kind == CV):
            # It leaves such capacitances alone, so they can earn it nothing.
            row = row._replace(only_with=(S, *CURRENTS))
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
        if row.name == POWER:
            return replace(step, finish=partial(_check_power, objective), optional=True, marquardt=True)
        return _judged(step, row, regions, allowed) if row.effort == "trial" else step

    return [step_of(row) for row in TABLE]


def _judged(step: Step, row: Row, regions: Regions, allowed: Collection[str]) -> Step:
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
    if step.judge or (step.name in ("polish", POWER) and state.card.extensions()):
        effort = "long trial" if step.name in ("correction", "polish", POWER) else "trial"
        if step.extension == "traps" and state.of_kind(PULSED):
            # Every step before has fitted the collapse with the wrong parameters, heat above all.
            effort = "joint"
        rounds, evaluations, tolerance = _EFFORTS[effort]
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
    finish = step.finish if step.name in ("polish", POWER) else None
    return replace(
        step, rounds=1, evaluations=min(step.evaluations, _EVALUATIONS_WITH_DIFFERENCES), finish=finish
    )


def _check_polish(
    objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card
) -> None:
    extended = bool(state.card.extensions())
    objective = replace(objective, capped=extended)
    if extended:
        extrapolation.keep_physical(objective, _NO_LEADS, step, cases, state)
    else:
        safeguards.undo_harm(objective, step, cases, state, before)
    safeguards.warn_of_glitches(objective, cases, state)


def _check_power(objective: Objective, step: Step, cases: Sequence[Case], state: State, before: Card) -> None:
    """The project asked for this fit, so what it costs the other data is told, and not taken back."""
    objective = replace(objective, capped=bool(state.card.extensions()))
    if objective.capped:
        extrapolation.keep_physical(objective, _NO_LEADS, step, cases, state)
    views = replace(objective, only=("Id", "S", "C-V")).views(cases, state)
    earlier, now = errors(views, replace(state, card=before)), errors(views, state)
    for name in views:
        if now[name] > _WORSE_BY * earlier[name] + _NEGLIGIBLE / VIEWS[name].importance:
            state.warn(
                f"fitting the power sweeps raised the error of {name} from {100 * earlier[name]:.2g} to "
                f"{100 * now[name]:.2g} %; check their source, load and bias"
            )
