"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from fitter._base.errors import InputError
from fitter._models.listing import MODEL_CLASSES

Device = StrEnum("Device", ["rf", "switch"])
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
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Replaces a value of the card, such as w=75u; repeatable."
    ),
]


def assignments(entries: list[str] | None) -> dict[str, str]:
    """What `--set` was given, by name."""
    parts = [entry.partition("=") for entry in entries or ()]
    if malformed := ["".join(part) for part in parts if not (part[0].strip() and part[1])]:
        raise InputError(f"--set takes NAME=VALUE, not '{malformed[0]}'")
    return {name.strip(): value for name, _, value in parts}


def plain(choice: StrEnum | None) -> Any:
    """A choice as the text that the Python API takes."""
    return choice and choice.value
