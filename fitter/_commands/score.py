"""`fitter.score`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from fitter._base.errors import InputError
from fitter._base.output import check_folder, write_files
from fitter._circuit.formulas import Dialect
from fitter._circuit.scaling import REFERENCES
from fitter._commands.inputs import Data, Plots, check_plots, inputs_of
from fitter._commands.scoring import scoring_model, scoring_plan
from fitter._extraction.ordering import by_file_name
from fitter._extraction.record import record
from fitter._extraction.run import Progress, fit
from fitter._extraction.setup import Setup, digests, measurements_for, netlist_choices
from fitter._models.large_signal.power_sweeps import POWER
from fitter._models.registry import built_in
from fitter._models.user_netlist import NetlistChoices
from fitter._project.reader import Origin
from fitter._project.schema import Project
from fitter._report.outputs import output_files
from fitter._result.cards import Library
from fitter._result.result import Result
from fitter._result.sources import Source, read_source, refuse_overwriting, source_file

_MOST_NAMED = 8


def _known(project: Project, origin: Origin, library: Library, warnings: list[str]) -> dict[str, float]:
    """The project's plain values, such as this device's size. Starts and bounds have no meaning without a fit."""
    known = {name: item.value for name, item in project.parameters.items() if item.vary is False}
    given = {name: value for name, value in known.items() if value is not None}
    own = library.main[0].values
    # A small-signal card takes a size only beside its reference size.
    references = {name: own[name] for name in REFERENCES.values() if name in own}
    for name, value in given.items():
        try:
            library.model.checked({} if name.startswith("rtotalport") else references | {name: value})
        except InputError as error:
            raise origin.error(error.cause, "parameters", name) from None
    if changes := [f"{name} = {value:g}" for name, value in given.items() if value != own.get(name, value)]:
        listed = ", ".join(changes[:_MOST_NAMED]) + ", ..." * (len(changes) > _MOST_NAMED)
        warnings.append(
            f"the card is scored with the values given for this device in place of its own: {listed}"
        )
    return given


def score(
    card: Source,
    source: "Data | Iterable[Data]",
    output: str | os.PathLike[str] | None = None,
    *,
    model: str | None = None,
    name: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    ports: Sequence[str] | None = None,
    dialect: Dialect | None = None,
    plots: Plots | None = None,
    progress: Progress | None = None,
) -> Result:
    """Compare a card with measurements, without fitting it. The result and its files are those of `extract`.

    Args:
        card: Any source of `export`: a result, plain values, an ASM-HEMT card or a netlist.
        source: A project file or its folder, measurement files, folders or `skrf.Network` objects.
        output: The folder for `model.lib`, `result.json` and `report.html`. None writes nothing.
        model: The model that plain values are for.
        name: Which model or subcircuit of the card's file to take, where it has several; else the device's name.
        parameters: Values that replace the card's, such as `w` and `nf`, as do a project's plain values.
        ports, dialect: For a netlist, as the project's keys of these names.
        plots, progress: As for `extract`.
    """
    check_plots(plots)
    inputs, changes = inputs_of(source), {"parameters": parameters, "ports": ports, "dialect": dialect}
    file = source_file(Path(card)) if isinstance(card, str | os.PathLike) else None
    if inputs.project_file:
        project, origin = inputs.project(changes)
        library = read_source(card, model, name, netlist_choices(project))
    else:
        named = [key.lower() for key in parameters or ()]
        library = read_source(card, model, name, NetlistChoices(None, dialect, ports or (), (), named, named))
        # Any file stands for a netlist, in saying which measurements of a folder serve.
        kind = library.model.name if built_in(library.model.name) else str(file or __file__)
        project, origin = inputs.project(changes | {"model": kind})
    project = project.model_copy(update={"model": library.model.name, "name": name or library.name})
    if output is not None:
        check_folder(Path(output))
        for written in ("model.lib", "result.json"):
            refuse_overwriting(file or card, Path(output, written))
    dataset = measurements_for(library.model, project, inputs.folder, inputs.networks)
    warnings = [*origin.warnings, *library.warnings, *dataset.warnings]
    scorer = scoring_model(library, dataset.measurements)
    plan = scoring_plan(
        scorer, library, by_file_name(dataset.measurements), _known(project, origin, library, warnings)
    )
    files = {**dataset.files, **({str(file): file} if file else {})}
    warnings = list(dict.fromkeys([*warnings, *plan.warnings]))
    setup = Setup(
        project, scorer, plan, plan.steps, warnings, digests(files), dataset.measurements, scored=True
    )
    scored = fit(setup, progress=progress)
    if all(case.kind == POWER for case in plan.cases):
        scored = replace(scored, checked_with=None)  # ngspice has no harmonic balance
    extraction = record(setup, scored)
    if output is not None:
        write_files(Path(output), output_files(extraction, plots))
    return extraction.result
