"""From `[[data]]` tables, or networks, to checked measurements."""

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from fitter._base.errors import InputError, suggest
from fitter._data import checks, formats
from fitter._data.assemble import Draft, assemble
from fitter._data.errors import refusal
from fitter._data.geometry import SIZE
from fitter._data.headings import CONDITIONS, interpret
from fitter._data.labelling import hints_of, label, settle_size
from fitter._data.measurement import Measurement, Sweep, Table
from fitter._data.network import at_fifty_ohm
from fitter._data.noise import noise_of_network
from fitter._data.sizes import size_in_names, telling_folders
from fitter._data.spec import DataSpec

if TYPE_CHECKING:
    import skrf

_NEED_A_SWEEP = "a fit needs a sweep, so measure or export more frequencies"


@dataclass(frozen=True)
class Dataset:
    """All of a project's measurements, in the order of its files, and the doubts about them."""

    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    files: Mapping[str, Path]
    """The real path of each `Measurement.file`."""


def load(specs: Sequence[DataSpec], folder: Path, *, amplifier: bool = False) -> Dataset:
    """Read and check the files of a project's `[[data]]` tables, which are named relative to `folder`.

    Returns their measurements in SI units, with S-parameters at 50 ohm. `amplifier` says that port 1 is the
    gate and port 2 the drain: exchanged ports are then swapped back, and a table keeps one value of each
    stepped column that no model knows. Raises InputError, with the file and the line, for a file that cannot
    be used.
    """
    named = [(file, spec) for spec in specs for file in matches(spec.file, folder)]
    files = {file: locate(file, folder) for file, _ in named}
    folders = telling_folders(files, folder)
    drafts = [read_file(files[file], file, spec, folders[file], amplifier=amplifier) for file, spec in named]
    return _dataset(drafts, files, amplifier)


def without_switch_curves(dataset: Dataset, model: str) -> Dataset:
    """For a model that fits no gate charge or thermal impedance curve. Raises InputError if nothing else is left."""
    curves = [item for item in dataset.measurements if isinstance(item, Table) and item.switch_curve]
    kept = tuple(item for item in dataset.measurements if item not in curves)
    cause = f"{model} has no use for a gate charge or thermal impedance curve"
    if curves and not kept:
        raise refusal(cause, "fit it with asm-hemt, beside output curves", curves[0].line, curves[0].file)
    left_out = dict.fromkeys(f"{item.file}: {cause}; left out" for item in curves)
    return Dataset(kept, (*dataset.warnings, *left_out), dataset.files)


def read_file(
    path: Path,
    file: str,
    spec: DataSpec,
    folders: Sequence[str] = (),
    *,
    amplifier: bool = False,
    one_point: bool = False,
) -> Draft:
    """Read, label and check the file at `path`, which results and errors will call `file`.

    The checks between files are left to `checks.compare`. `amplifier` is as for `load`. `one_point` admits a
    Touchstone file of one frequency. The names in `folders`, innermost first, may give the device's size.
    Raises InputError.
    """
    with _reading(file):
        content = formats.read(path, spec)
        draft = assemble(content, file, spec, amplifier)
        checks.clean(draft)
        if content.format.startswith("Touchstone") and len(draft.sweeps[0].frequency) == 1:
            error = refusal("holds only one usable frequency point", _NEED_A_SWEEP, content.blocks[0].line)
            if not one_point:
                raise error
            draft.doubts.append(error.cause)
        label(draft, hints_of(file, content.notes, draft))
        checks.examine(draft, amplifier)
        settle_size(draft, size_in_names([path.name, *folders]))
    return draft


def from_networks(networks: Sequence["skrf.Network"], *, amplifier: bool = False) -> Dataset:
    """Turn scikit-rf networks into checked sweeps at 50 ohm, as `load` does for files.

    Bias and role come from each network's `params`, then its comments, then its name.
    """
    drafts: list[Draft] = []
    for number, network in enumerate(networks, 1):
        name = str(network.name or f"network{number}")
        file = name if all(draft.file != name for draft in drafts) else f"{name}_{number}"
        with _reading(file):
            spec, others = _spec_of_params(file, network.params or {})
            if len(network.f) < 2:
                raise refusal(f"holds {len(network.f)} frequency points", _NEED_A_SWEEP)
            s = at_fifty_ohm(np.array(network.s, dtype=complex), "s", np.asarray(network.z0), network.s_def)
            frequency = np.array(network.f, dtype=float)
            sweep = Sweep(file=file, frequency=frequency, s=s, bias=others, noise=noise_of_network(network))
            draft = Draft(file, spec, "network", [sweep])
            checks.clean(draft)
            label(draft, hints_of(name, str(network.comments or "").splitlines(), draft))
            checks.examine(draft, amplifier)
            settle_size(draft, size_in_names([name]))
        drafts.append(draft)
    return _dataset(drafts, {}, amplifier)


def _spec_of_params(file: str, params: Mapping[str, object]) -> tuple[DataSpec, dict[str, float]]:
    stated: dict[str, object] = {}
    others = {}
    for key, value in params.items():
        meaning = interpret(str(key))
        name = {"v1": "vgs", "v2": "vds", "i1": "ig", "i2": "id"}.get(meaning.name, meaning.name)
        if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
            value = float(value) * meaning.unit.scale + meaning.unit.offset if meaning.unit else float(value)
        if name in (*CONDITIONS, *SIZE, "ig", "role", "state", "swap_ports"):
            stated[name] = value
        elif isinstance(value, float):
            others[name] = value
    try:
        return DataSpec.model_validate({"file": file, **stated}), others
    except ValidationError as error:
        first = error.errors()[0]
        raise refusal(
            f"params['{first['loc'][0]}']: {first['msg']}", "correct or remove that entry"
        ) from None


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """Name the file in errors. Overflow marks and NaN are expected here, and reported by the checks."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(error.cause, file, error.line) from None


def _dataset(drafts: list[Draft], files: dict[str, Path], amplifier: bool) -> Dataset:
    with np.errstate(all="ignore"):
        checks.compare(drafts, amplifier)
    warnings = (f"{draft.file}: {doubt}" for draft in drafts for doubt in draft.doubts)
    measurements = tuple(measurement for draft in drafts for measurement in draft.measurements)
    return Dataset(measurements, tuple(dict.fromkeys(warnings)), files)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def locate(file: str, folder: Path) -> Path:
    """The path of a file named relative to `folder`; failing that, with `~` and backslashes resolved."""
    turned = file.replace("\\", "/")
    other = Path.home() / turned[2:] if turned.startswith("~/") else folder / turned
    return folder / file if _exists(folder / file) or not _exists(other) else other


def matches(pattern: str, folder: Path) -> list[str]:
    """The files that a name or a glob stands for, relative to `folder` and in natural order; at least one."""
    path = locate(pattern, folder)
    if _exists(path):
        return [pattern]
    if not re.search(r"[*?[]", pattern) or "\0" in pattern:
        siblings = [entry.name for entry in path.parent.glob("*.*")] if _exists(path.parent) else []
        hint = suggest(path.name, siblings)
        remedy = hint if hint.endswith("?") else "check its name and folder"
        raise refusal("no such file", remedy, file=pattern)
    # Path.glob refuses absolute patterns, and takes hidden files such as macOS's "._hot.s2p".
    found = glob.glob(pattern.replace("\\", "/"), root_dir=folder, recursive=True)  # noqa: PTH207
    names = [name for name in found if (folder / name).is_file() and not Path(name).name.startswith("~$")]
    if not names:
        raise refusal(
            "no file matches", "check the pattern, which starts from the project's folder", file=pattern
        )
    return sorted(names, key=natural_order)


def natural_order(name: str) -> list[str]:
    """A sort key that puts `2mA` before `10mA`."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
