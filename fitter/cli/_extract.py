"""The arguments of `extract` and `score`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import fitter
from fitter.cli import _display as display
from fitter.cli._options import Device, Engine, EngineOption, Folder, Model, Plots, Source, assignments, plain

Dialect = StrEnum("Dialect", ["ngspice", "pspice", "ltspice"])

Data = Annotated[
    list[str],
    typer.Argument(metavar="PROJECT.toml | FILE...", help="A project file, measurement files, or a folder."),
]
Known = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A known parameter; repeatable.")
]
PlotsOption = Annotated[Plots | None, typer.Option(help="Also write the plots as files.")]
Ports = Annotated[
    str | None, typer.Option(metavar="PIN,PIN", help="The pins of a netlist that are ports 1, 2, ...")
]
DialectOption = Annotated[
    Dialect | None, typer.Option(help="Of a netlist. Default: recognised from its text.")
]


def _listed(text: str | None) -> list[str] | None:
    return [item.strip() for item in text.split(",")] if text else None


def extract(
    sources: Data,
    output: Folder,
    model: Model = None,
    name: Annotated[str | None, typer.Option(help="The device's name.")] = None,
    known: Known = None,
    engine: EngineOption = Engine.auto,
    steps: Annotated[str | None, typer.Option(metavar="A,B", help="Run only these steps.")] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="SOURCE", help="Start from an earlier result or card.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on where an interrupted run in DIR stopped.")
    ] = False,
    plots: PlotsOption = None,
    subcircuit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which one of a netlist to fit.")
    ] = None,
    ports: Ports = None,
    dialect: DialectOption = None,
    device: Annotated[
        Device | None,
        typer.Option(help="For asm-hemt: RF transistor or power switch. Default: from the data."),
    ] = None,
) -> None:
    """Fit a model to measurements; write model.lib, result.json and report.html."""
    with display.progress() as progress:
        result = fitter.extract(
            sources,
            output,
            model=model,
            name=name,
            parameters=assignments(known),
            engine=plain(engine),
            steps=_listed(steps),
            start=start,
            resume=resume,
            device=plain(device),
            plots=plain(plots),
            progress=progress,
            subcircuit=subcircuit,
            ports=_listed(ports),
            dialect=plain(dialect),
        )
    display.result(result, output)


def score(
    card: Source,
    sources: Data,
    output: Folder,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model that plain values are for.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Which model or subcircuit of the card's file to take.")
    ] = None,
    known: Known = None,
    ports: Ports = None,
    dialect: DialectOption = None,
    plots: PlotsOption = None,
) -> None:
    """Compare a card with measurements, without fitting; write the same files as extract."""
    with display.progress() as progress:
        result = fitter.score(
            card,
            sources,
            output,
            model=model,
            name=name,
            parameters=assignments(known),
            ports=_listed(ports),
            dialect=plain(dialect),
            plots=plain(plots),
            progress=progress,
        )
    display.result(result, output, "scored, not fitted")
