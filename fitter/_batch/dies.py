"""Which dies a batch holds, what each is called, and where it lies on the wafer."""

import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fitter._base.errors import InputError
from fitter._data.load import natural_order
from fitter._report.labels import file_stem

CORNERS_FOLDER = "corners"

_NUMBER = r"(?:-|m)?\d{1,6}(?!\d)"
_AXES = {"x": "x|c|col|column", "y": "y|r|row"}
_LETTERED = [
    re.compile(
        rf"(?<![a-z])(?:{_AXES[one]})[_=]?\+?(?P<{one}>{_NUMBER})[-_,. /]*"
        rf"(?:{_AXES[other]})[_=]?\+?(?P<{other}>{_NUMBER})"
    )
    for one, other in ("xy", "yx")
]
# A hyphen is a sign only after another separator: die-3-5 lies at (3, 5), and die_-3_-5 at (-3, -5).
_PAIR = re.compile(rf"(?:^|[-_ (/]|die(?!-))(?P<x>{_NUMBER})(?:[-_ ]|, ?)(?P<y>{_NUMBER})\)?$")


@dataclass(frozen=True)
class Die:
    """One device of a batch. `position` is the (x, y) on the wafer that its name gives, if any."""

    name: str
    """Distinct in its batch, and the name of its output folder."""
    source: Path
    """Its project file, or its folder where the project is a template."""
    project: Path
    folder: Path
    """What its data files are relative to."""
    position: tuple[int, int] | None


def position_in(name: str) -> tuple[int, int] | None:
    """The (x, y) in a name such as `x3_y-2`, `R3C5` or `die_03_05`."""
    text = re.sub(r"^die(?=[a-z])", "", name.lower())
    for pattern in (*_LETTERED, _PAIR):
        if found := pattern.search(text):
            x, y = (int(found[axis].replace("m", "-")) for axis in "xy")
            return x, y
    return None


def _distinguishing_ends(paths: Sequence[Path]) -> list[str]:
    """The shortest ends that tell the paths apart, without an ending that they all share."""
    parts = [path.parts[1:] for path in paths]
    while len(set(parts)) > 1 and all(len(item) > 1 and item[-1] == parts[0][-1] for item in parts):
        parts = [item[:-1] for item in parts]
    depth = 1
    while len({item[-depth:] for item in parts}) < len(set(parts)):
        depth += 1
    return ["/".join(item[-depth:]) for item in parts]


def _folder_names(labels: Sequence[str]) -> list[str]:
    """A safe folder name for each label, distinct even on a file system that ignores case."""
    taken, names = Counter([CORNERS_FOLDER]), []
    for label in labels:
        name = stem = file_stem(label) or "die"
        while name.lower() in taken:
            taken[stem.lower()] += 1
            name = f"{stem}-{taken[stem.lower()]}"
        taken[name.lower()] = 1
        names.append(name)
    return names


def _folders(pattern: str, output: Path) -> list[Path]:
    # Path.glob refuses absolute patterns, and takes hidden folders.
    names = [pattern] if os.path.isdir(pattern) else glob.glob(pattern, recursive=True)  # noqa: PTH112, PTH207
    found = [Path(name) for name in sorted(names, key=natural_order) if Path(name).is_dir()]
    if not (found := [path for path in found if path.resolve() != output.resolve()]):
        raise InputError(
            "no folder matches; check the pattern, which starts from the current folder", pattern
        )
    return found


def _named_after(project: Path) -> Path:
    """The path that names a die: the folder of a `project.toml`, or another file less its extension."""
    return project.parent if project.name == "project.toml" else project.parent / project.stem


def find_dies(projects: Sequence[Path], patterns: Sequence[str], output: Path) -> list[Die]:
    """A die for each project; or, with `patterns`, one for each folder that they match, except `output`."""
    if not projects:
        raise InputError("give at least one project file")
    if patterns and len(projects) > 1:
        raise InputError(
            "--dies takes one project as its template; put the pattern in quotes, as in 'wafer/*'"
        )
    given = [folder for pattern in patterns for folder in _folders(pattern, output)] or projects
    sources = {Path(os.path.abspath(path)): path for path in given}  # noqa: PTH100 - a link keeps its own name
    labels = _distinguishing_ends([path if patterns else _named_after(path) for path in sources])
    return [
        Die(
            name,
            path,
            projects[0] if patterns else path,
            path if patterns else path.parent,
            position_in(label),
        )
        for name, label, path in zip(_folder_names(labels), labels, sources.values(), strict=True)
    ]
