"""Chooses, among the files of a folder, the measurements that suit a model."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from fitter._base.errors import InputError, suggest
from fitter._data.assemble import Draft
from fitter._data.checks.sweeps import counted
from fitter._data.formats import is_measurement_name
from fitter._data.headings import READINGS, interpret
from fitter._data.load import natural_order, read_file
from fitter._data.measurement import Table
from fitter._data.spec import DataSpec
from fitter._fitting.observables import DATASHEET_CAPACITANCES
from fitter._models.model import Needs
from fitter._models.registry import BUILT_IN, built_in
from fitter._models.sweeps import FEWEST_FREQUENCIES
from fitter._models.user_netlist import UserNetlist

_MOST_FILES = 5000
_BACKUP = re.compile(r"(?:~|\.(?:bak|orig|old|tmp))$", re.IGNORECASE)
_ASIDE = re.compile(
    r"out|outputs?|answers?|validation|h[eo]ld[ _-]?out|sim|simulated|old|backups?|trash", re.IGNORECASE
)


def measurements_in(root: Path, model: str) -> tuple[list[str], list[str]]:
    """The files that `init` would put in a project, and a warning for each of the others."""
    drafts, refusals = survey(root, *needs_of(model, root))
    if not drafts:
        name, cause = next(iter(refusals.items()))
        raise InputError(f"holds no measurement for {model}; {name}: {cause}", root)
    left_out = [f"{root / name}: {cause}; left out" for name, cause in refusals.items()]
    return [str(root / draft.file) for draft in drafts], left_out


def survey(root: Path, model: str, needs: Needs) -> tuple[list[Draft], dict[str, str]]:
    """The files under `root` that suit the model, as read; and for each other one, by name, why it does not."""
    drafts: list[Draft] = []
    refusals = {}
    names = _candidates(root)
    aside = {name: folder for name in names if (folder := _set_aside(name))}
    for name in names:
        if root / name == root / model:
            continue  # the user's netlist
        if _BACKUP.search(name):
            refusals[name] = "its name says that it is a backup"
            continue
        if name in aside and len(aside) < len(names):
            refusals[f"{aside[name]}/**"] = "its name says that this folder is not for fitting"
            continue
        try:
            folders = [*reversed(Path(name).parent.parts), root.resolve().name]
            draft = read_file(root / name, name, DataSpec(file=name), folders, amplifier=needs.amplifier)
        except InputError as error:
            refusals[name] = f"line {error.line}: {error.cause}" if error.line else error.cause
            continue
        if cause := _unsuitable(draft, model, needs, drafts):
            refusals[name] = cause
        else:
            drafts.append(draft)
    if not drafts and not refusals:
        raise InputError("holds no measurement files; name the folder that has them", root)
    return drafts, refusals


def needs_of(name: str, root: Path) -> tuple[str, Needs]:
    """The model's name as a project file in `root` would write it, and the data that it needs."""
    if model := built_in(name):
        return model.name, model.needs
    # The project file names its netlist relative to itself.
    for path in (root / name, Path(name)):
        if path.is_file():
            return Path(os.path.relpath(path, root)).as_posix(), UserNetlist.needs
    raise InputError(f"the model '{name}' is neither built in nor a netlist file; {suggest(name, BUILT_IN)}")


def _candidates(root: Path) -> list[str]:
    names = []
    for name in _walk(root):
        names.append(name)
        if len(names) > _MOST_FILES:
            raise InputError(
                f"holds more than {_MOST_FILES} measurement files; choose one device's folder", root
            )
    return sorted(names, key=natural_order)


def _set_aside(name: str) -> str | None:
    """The folder on the way to a file that holds output, old data or data kept back for a check."""
    return next((p.as_posix() for p in reversed(Path(name).parents) if _ASIDE.fullmatch(p.name)), None)


def _walk(root: Path) -> Iterator[str]:
    for parent, folders, files in os.walk(root):
        # A folder with a project or a result of its own is another device, or output.
        if Path(parent) != root and {"project.toml", "result.json"} & set(files):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__"))]
        yield from (
            (Path(parent) / name).relative_to(root).as_posix() for name in files if is_measurement_name(name)
        )


def _unsuitable(draft: Draft, model: str, needs: Needs, earlier: list[Draft]) -> str | None:
    """Why a file does not suit the model, given the `earlier` files that do; None if it does."""
    role = draft.measurements[0].role
    if not draft.file.isprintable():
        return "its name cannot be written in a project file; rename it"
    alike = (d for d in earlier if d.measurements[0].size == draft.measurements[0].size)
    if role in ("open", "short") and (
        twin := next((d for d in alike if d.measurements[0].role == role), None)
    ):
        return f"a second '{role}' dummy, after {twin.file}"
    if all(isinstance(item, Table) and item.switch_curve for item in draft.measurements):
        return (
            None
            if needs.switch_curves
            else f"{model} has no use for a gate charge or thermal impedance curve"
        )
    if needs.ports is None:
        return None
    if wrong := next((sweep.ports for sweep in draft.sweeps if sweep.ports != needs.ports), None):
        return f"it has {counted(wrong, 'port')}, and {model} needs {needs.ports}"
    if not needs.tables:
        if not draft.sweeps:
            return f"it holds no S-parameters, which {model} needs"
        too_few = all(len(sweep.frequency) < FEWEST_FREQUENCIES for sweep in draft.sweeps)
        return f"it has too few frequencies at each bias for {model}" if too_few else None
    if role in ("open", "short", "contact"):
        return None
    names = {name for table in draft.tables for name in table.columns} | {
        n for s in draft.sweeps for n in s.bias
    }
    if not draft.sweeps and not names & {*READINGS, "pout_dbm"} - {"i"}:
        return 'none of its columns is id, ig or a capacitance; name them with `columns`, or give it role = "contact"'
    # Only a large-signal card is simulated at the bias; for the others it is a label.
    if names & {*DATASHEET_CAPACITANCES, "idq"}:
        names.add("vgs")  # the gate is off, or set for that current
    if needs.amplifier and (missing := [name for name in needs.bias if name not in names]):
        return f"it does not give its {' and '.join(missing)}; state that here"
    if any(interpret(draft.headings.get(name, "")).qualifier == "simulated" for name in READINGS):
        return "its readings are marked as simulated"
    return None
