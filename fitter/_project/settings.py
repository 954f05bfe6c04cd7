"""Applies a project's `[parameters]` and steps to a model's plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from typing import Any

from fitter._base.errors import InputError, suggest
from fitter._fitting.card import Key, reconciled
from fitter._fitting.residual import RESIDUALS
from fitter._fitting.step import Step, each
from fitter._fitting.ties import Tie, apply_ties
from fitter._models.model import Model, Plan
from fitter._project.reader import Origin
from fitter._project.schema import Project, StepChange


def known_values(project: Project) -> dict[str, float]:
    """The value of each entry of `[parameters]` that has one, whether it is fixed or a start."""
    return {name: setting.value for name, setting in project.parameters.items() if setting.value is not None}


def _keys(plan: Plan, name: str) -> list[Key]:
    """A bare name means that parameter in every group but those that only serve the extraction."""
    main = {"", *(case.group for case in plan.cases if not case.auxiliary)}
    named = [key for key in plan.card if name in (str(key), key.name)]
    return [key for key in named if key.group in main or name == str(key)] or named


def start_from(plan: Plan, values: Mapping[Key, float]) -> None:
    """An earlier card's values take the place of the analytic start values."""
    for key, value in values.items():
        if key in plan.card and plan.card[key].expr is None:
            plan.card[key] = reconciled(replace(plan.card[key], value=value, stated=frozenset({"value"})))


def apply_parameters(project: Project, origin: Origin, model: Model, plan: Plan) -> None:
    """Put the project's values, bounds and ties into the plan's card. Raises InputError with their line."""
    card = plan.card
    for name, setting in project.parameters.items():
        keys = _keys(plan, name)
        fields = setting.model_dump(exclude_none=True)
        try:
            # This also lets a model accept, or refuse by name, a parameter that it does not fit.
            if setting.value is not None and (
                not keys or keys[0].name in model.circuit(known_values(project)).parameters
            ):
                model.checked({keys[0].name if keys else name: setting.value})
            elif not keys:
                raise InputError(
                    f"{model.name} has no parameter '{name}'; {suggest(name, {key.name: None for key in card})}"
                )
        except InputError as error:
            raise origin.error(error.cause, "parameters", name) from None
        for key in keys:
            stated: dict[str, Any] = {"expr": None, "vary": True} | fields
            kept = card[key].stated - {"value"} if {"min", "max"} & fields.keys() else card[key].stated
            scale = card[key].size if setting.value == 0 else card[key].scale
            card[key] = reconciled(replace(card[key], scale=scale, **stated, stated=kept | frozenset(stated)))
    for name in (name for name, setting in project.parameters.items() if setting.expr):
        try:
            for key in _keys(plan, name):
                Tie(card, key)
        except InputError as error:
            raise origin.error(error.cause, "parameters", name) from None
    apply_ties(card)


def _changed(step: Step, change: StepChange, plan: Plan, origin: Origin, *path: str | int) -> Step:
    names = list(dict.fromkeys(key.name for key in plan.card))
    for pattern in change.free or ():
        if not any(fnmatch(name, pattern.lower()) for name in names):
            raise origin.error(
                f"step '{step.name}' frees '{pattern}', which is no parameter; {suggest(pattern, names)}",
                *path,
                "free",
            )
    for pattern in change.data or ():
        if not any(Step("", data=(pattern,)).takes(case) for case in plan.cases):
            choices = dict.fromkeys(text for case in plan.cases for text in (case.kind, case.data.file))
            raise origin.error(
                f"step '{step.name}' selects '{pattern}', which is not here; {suggest(pattern, choices)}",
                *path,
                "data",
            )
    given = change.model_dump(exclude_none=True, exclude={"name"})
    fields: dict[str, Any] = {key: item for key, item in given.items() if not key.endswith("_range")}
    if ranges := {
        key.removesuffix("_range"): tuple(sorted(item)) for key, item in given.items() if key not in fields
    }:
        fields |= {"ranges": ranges, "region": None}
    if change.free is not None:
        fields["free"] = tuple(pattern.lower() for pattern in change.free)
    if change.residual:
        fields["residual"] = each(RESIDUALS[change.residual])
    return replace(step, **fields)


def steps_of(project: Project, origin: Origin, plan: Plan, only: Sequence[str] | None = None) -> list[Step]:
    """The plan's steps as the project changes or replaces them; with `only`, just those of these names."""
    steps = {step.name: step for step in plan.steps}
    # A parameter given a start or bounds is meant to be fitted, even one that the flow leaves alone.
    wanted = [
        keys[0].name
        for name, setting in project.parameters.items()
        if setting.vary is not False and (keys := _keys(plan, name))
    ]
    final = max(index for index, step in enumerate(plan.steps) if not step.optional)
    for step in plan.steps[final:]:
        steps[step.name] = replace(step, free=(*step.free, *wanted))
    last = steps[plan.steps[final].name]
    steps[last.name] = replace(last, search=project.fit.search or last.search)
    for name, change in project.step.items():
        if name not in steps:
            raise origin.error(f"the model has no step '{name}'; {suggest(name, steps)}", "step", name)
        steps[name] = _changed(steps[name], change, plan, origin, "step", name)
    flow = [] if project.steps else list(steps.values())
    for index, named in enumerate(project.steps or ()):
        if named.name not in steps and not named.free:
            cause = f"step '{named.name}' is not one of the model's and frees nothing; {suggest(named.name, steps)}"
            raise origin.error(cause, "steps", index, "name")
        base = steps.get(named.name, Step(named.name, named.name, search=project.fit.search or "none"))
        flow.append(_changed(base, named, plan, origin, "steps", index))
    for name in only or ():
        if all(step.name != name for step in flow):
            raise InputError(f"there is no step '{name}'; {suggest(name, [step.name for step in flow])}")
    return [step for step in flow if not only or step.name in only]
