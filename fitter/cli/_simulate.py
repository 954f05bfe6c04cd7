"""`hemtfit simulate`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import fitter
from fitter.cli import _display as display
from fitter.cli._options import Model, Source, plain

Kind = StrEnum("Kind", ["iv", "cv", "s", "noise"])


def _sweep(text: str) -> Any:
    return typer.Option(metavar="VALUES", help=f"{text}: a value, a list a,b,c, or start:stop:step.")


def simulate(
    source: Source,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .csv or .sNp file. Default: CSV on standard output."
        ),
    ] = None,
    kind: Annotated[
        Kind | None, typer.Option(help="Default: iv for a bias with no frequency, else s.")
    ] = None,
    model: Model = None,
    name: Annotated[str | None, typer.Option(metavar="SUBCKT", help="One subcircuit of a result.")] = None,
    vgs: Annotated[str | None, _sweep("Gate voltage")] = None,
    vds: Annotated[str | None, _sweep("Drain voltage")] = None,
    temperature: Annotated[str | None, _sweep("Ambient in °C")] = None,
    frequency: Annotated[str | None, _sweep("Frequency in Hz")] = None,
    pulsed: Annotated[bool, typer.Option("--pulsed", help="Pulsed from the quiescent point.")] = False,
    vgq: Annotated[
        float | None, typer.Option(help="Quiescent gate voltage of pulsed I-V. Default: 0.")
    ] = None,
    vdq: Annotated[
        float | None, typer.Option(help="Quiescent drain voltage of pulsed I-V. Default: 0.")
    ] = None,
    pulse_width: Annotated[str | None, typer.Option(metavar="SECONDS", help="Default: 500n.")] = None,
) -> None:
    """Simulate the I-V curves, C-V curves, S-parameters or noise of a card."""
    simulation = fitter.simulate(
        source, output, kind=plain(kind), model=model, name=name,
        vgs=vgs, vds=vds, temperature=temperature, frequency=frequency, pulsed=pulsed,
        vgq=vgq, vdq=vdq, pulse_width=pulse_width,
    )  # fmt: skip
    if output is None:
        sys.stdout.write(simulation.to_csv().replace("\r\n", "\n"))
    else:
        count = len(simulation.networks) if output.suffix.lower() != ".csv" else 1
        display.say(f"Wrote {output}" if count < 2 else f"Wrote {count} files named after {output}")
