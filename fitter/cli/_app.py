"""Arguments, and exit codes."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import fitter
from fitter.cli import _display as display
from fitter.cli._batch import batch
from fitter.cli._extract import extract, score
from fitter.cli._options import MODELS, Changes, Folder, Model, Source, assignments
from fitter.cli._simulate import simulate

app = typer.Typer(
    help="Model cards for HEMTs from DC, C-V and S-parameter measurements.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"hemtfit {version('hemtfit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command()(extract)
app.command()(score)


@app.command()
def demo(
    output: Folder,
    name: Annotated[
        str | None,
        typer.Argument(
            help="A built-in model, power or inductor. Default: hemt22 and asm-hemt, each in a subfolder."
        ),
    ] = None,
) -> None:
    """Write a synthetic device's project and data, extract it, and print the result."""
    folders = {name: output} if name else {each: output / each for each in ("hemt22", "asm-hemt")}
    for example, folder in folders.items():
        with display.progress() as progress:
            result = fitter.demo(example, folder, progress=progress)
        display.result(result, folder, "synthetic data")


@app.command()
def init(folder: Path, model: Annotated[str, typer.Option(metavar="NAME", help=MODELS)]) -> None:
    """Write a commented project file for the measurements in a folder."""
    display.say(f"Wrote {fitter.init(folder, model)}")


@app.command()
def inspect(file: Path, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Say what hemtfit reads in a file: kind, ports, sweeps, biases, units and doubts."""
    summary = fitter.inspect(file)
    if as_json:
        print(summary.model_dump_json(indent=1))
    else:
        display.say(*summary.lines())


@app.command()
def export(
    source: Source,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    format: Annotated[
        str,
        typer.Option(
            help="ngspice, ltspice, pspice, model-card, spectre, verilog-a, netlist, touchstone or csv."
        ),
    ] = "ngspice",
    model: Model = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="SUBCKT", help="A name for the subcircuit, or which of several to take."),
    ] = None,
    thermal_pins: Annotated[
        bool,
        typer.Option("--thermal-pins", help="Add the pins tj and tc: channel and case temperature in °C."),
    ] = False,
    changes: Changes = None,
) -> None:
    """Write a card in another format."""
    written = fitter.export(
        source,
        output,
        format=format,
        model=model,
        name=name,
        thermal_pins=thermal_pins,
        parameters=assignments(changes),
    )
    others = f"{len(written) - 1} more" if len(written) > 2 else written[-1].name
    display.say(f"Wrote {written[0]}" + (f" and {others}" if len(written) > 1 else ""))


app.command()(simulate)
app.command()(batch)


def main() -> None:
    """Run the command line. It exits with 0 when done, 1 if a fit or simulation failed, and 2 for bad input."""
    # The matrices are small: BLAS threads cost more to start than they gain.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="hemtfit")
    except fitter.HemtfitError as error:
        display.error(error)
        sys.exit(2 if isinstance(error, fitter.InputError) else 1)
