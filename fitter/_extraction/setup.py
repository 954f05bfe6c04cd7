"""Reads and checks everything that an extraction needs, before any fitting."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fitter._base.errors import InputError
from fitter._data.load import Dataset, from_networks, load, without_switch_curves
from fitter._data.measurement import Measurement
from fitter._extraction.earlier import at_size_of, known_from, started
from fitter._extraction.ordering import by_file_name
from fitter._fitting.step import Step
from fitter._models.large_signal.power_sweeps import fitting_power
from fitter._models.large_signal.quiescent import with_biasing
from fitter._models.model import Model, Plan
from fitter._models.registry import find_model
from fitter._models.sizes.planning import plan_for
from fitter._models.user_netlist import NetlistChoices
from fitter._project.reader import Origin
from fitter._project.schema import Project
from fitter._project.settings import apply_parameters, known_values, steps_of
from fitter._result.sources import read_source, source_file


@dataclass(frozen=True)
class Setup:
    """Everything that a fit needs, read and checked."""

    project: Project
    model: Model
    plan: Plan
    steps: Sequence[Step]
    warnings: Sequence[str]
    inputs: Mapping[str, str]
    """The SHA-256 of each file."""
    measurements: Sequence[Measurement]
    """In the order in which they were given."""
    scored: bool = False
    """The card is only compared with the data."""


def digests(files: Mapping[str, Path]) -> dict[str, str]:
    """The SHA-256 of each file, by its name."""

    def digest(path: Path) -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return {name: digest(path) for name, path in files.items()}


def netlist_choices(project: Project) -> NetlistChoices:
    """The keys of a project that say how to read its netlist."""
    return NetlistChoices(
        project.subcircuit,
        project.dialect,
        project.ports,
        project.per_bias,
        project.parameters,
        known_values(project),
    )


def measurements_for(model: Model, project: Project, folder: Path, networks: Sequence[Any] = ()) -> Dataset:
    """The project's files, relative to `folder`, or the `skrf.Network` objects that stand in for them."""
    if networks:
        return from_networks(networks, amplifier=model.needs.amplifier)
    dataset = load(project.data, folder, amplifier=model.needs.amplifier)
    return dataset if model.needs.switch_curves else without_switch_curves(dataset, model.name)


def model_for(project: Project, origin: Origin, folder: Path) -> Model:
    """The project's model with its options. An error names the project's line, unless it lies in a netlist."""
    try:
        model = find_model(project.model, folder, netlist_choices(project))
    except InputError as error:
        key = "ports" if error.cause.startswith("ports") else "model"
        raise (error if error.file else origin.error(error.cause, key)) from None
    for option, apply in (
        ("extensions", "restricted_to"),
        ("package", "with_package"),
        ("device", "for_device"),
    ):
        if (choice := getattr(project.fit, option)) is not None:
            try:
                model = getattr(model, apply)(choice)
            except InputError as error:
                raise origin.error(error.cause, "fit", option) from None
    return model


def prepare(
    project: Project,
    origin: Origin,
    folder: Path,
    only: Sequence[str] | None = None,
    networks: Sequence[Any] = (),
) -> Setup:
    """Files are relative to `folder`. `only` names the steps to run, and `networks` replace the data files."""
    model = model_for(project, origin, folder)
    dataset = measurements_for(model, project, folder, networks)
    files, first_run = dict(dataset.files), model.try_out()
    earlier = None
    if project.fit.start:
        files[project.fit.start] = source_file(folder / project.fit.start)
        earlier = read_source(files[project.fit.start], model)
    known = {**(known_from(earlier) if earlier else {}), **known_values(project)}
    try:
        plan = plan_for(model, by_file_name(dataset.measurements), known, known_values(project))
    except InputError as error:
        raise (error if error.file else origin.error(error.cause)) from None
    if project.fit.power:
        try:
            plan = fitting_power(plan)
        except InputError as error:
            raise origin.error(error.cause, "fit", "power") from None
    closing = []
    if earlier:
        plan, release = started(
            plan,
            at_size_of(plan, earlier, known_values(project)),
            known_values(project),
            dataset.measurements,
        )
        closing.append(release)
    apply_parameters(project, origin, model, plan)
    for path in model.circuit(known).files.values():
        files[str(path.relative_to(folder)) if path.is_relative_to(folder) else str(path)] = path
    inputs = digests(files)
    return Setup(
        project,
        model,
        plan,
        [*with_biasing(steps_of(project, origin, plan, only), plan.cases), *closing],
        [
            *origin.warnings,
            *(earlier.warnings if earlier else ()),
            *first_run,
            *dataset.warnings,
            *plan.warnings,
        ],
        inputs,
        dataset.measurements,
    )
