"""`fitter.demo`."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._base.output import write_files
from fitter._commands.extract import extract
from fitter._demo.synthetic import LABEL
from fitter._extraction.run import Progress
from fitter._models.registry import BUILT_IN
from fitter._result.result import Result


def _generator(name: str) -> str:
    return f"fitter._demo.{name.replace('-', '_')}"


EXAMPLES = (*(name for name in BUILT_IN if find_spec(_generator(name))), "power", "inductor", "sizes")


def demo(name: str, output: str | os.PathLike[str], *, progress: Progress | None = None) -> Result:
    """Write a synthetic device's project and data to a folder, and extract it there.

    Args:
        name: A built-in model's name, `power` for a power switch from a datasheet, `sizes` for one card of
            four sizes, or `inductor` for a fit of a netlist that is no transistor.
        output: The folder.
        progress: As for `extract`.
    """
    if name not in EXAMPLES:
        raise InputError(f"there is no demo '{name}'; {suggest(name, EXAMPLES)}")
    folder = Path(output)
    files = import_module(_generator(name)).generate().files
    for path in (folder / file for file in files):
        if path.is_file() and LABEL.encode() not in path.read_bytes():
            raise InputError(
                "is not from an earlier demo and would be overwritten; choose another folder", path
            )
    write_files(folder, files)
    return extract(folder / "project.toml", folder, progress=progress)
