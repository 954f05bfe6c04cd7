"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from fitter._models.listing import MODEL_CLASSES

Engine = StrEnum("Engine", ["auto", "ngspice"])
Plots = StrEnum("Plots", ["png", "svg", "pdf"])

MODELS = f"{', '.join(MODEL_CLASSES)}, or the path of a netlist."
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
Model = Annotated[str | None, typer.Option(metavar="NAME", help=MODELS)]
Source = Annotated[
    Path,
    typer.Argument(help="A result.json, a JSON object of parameter values, an ASM-HEMT card or a netlist."),
]
EngineOption = Annotated[Engine, typer.Option(help="auto iterates compiled and checks in ngspice.")]


def plain(choice: StrEnum | None) -> Any:
    """A choice as the text that the Python API takes."""
    return choice and choice.value
