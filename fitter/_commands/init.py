"""`hemtfit init`: a commented project file for the measurements in a folder."""

import json
import os
from pathlib import Path
from textwrap import wrap

from fitter._base.errors import InputError
from fitter._commands.inspect import FileSummary, summarise
from fitter._data.assemble import Draft
from fitter._data.checks import compare
from fitter._data.checks.sweeps import counted
from fitter._data.geometry import SIZE
from fitter._data.headings import CONDITIONS
from fitter._data.selection import in_toml
from fitter._models.model import Needs
from fitter._project.folder import needs_of, survey
from fitter._report.labels import one_line


def init(folder: str | os.PathLike[str], model: str) -> Path:
    """Write `project.toml` in `folder` and return its path. An existing one is never overwritten."""
    root = Path(folder)
    target = root / "project.toml"
    if not root.is_dir():
        raise InputError("is not a folder; name the folder that holds the measurements", root)
    if target.exists():
        raise InputError("exists already; move or delete it first", target)
    model, needs = needs_of(model, root)
    drafts, refusals = survey(root, model, needs)
    compare(drafts, needs.amplifier)

    stated: dict[str, set[float]] = {}
    for measurement in (measurement for draft in drafts for measurement in draft.measurements):
        for name, value in measurement.geometry.items():
            stated.setdefault(name, set()).add(value)
    lines = _head(model, needs, stated)
    for draft in drafts:
        lines += ["", *_entry(draft, needs)]
    for name, cause in refusals.items():
        lines += ["", *_comment(f"Left out: {cause}"), "# [[data]]", f"# file = {_quoted(name)}"]
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(
            f"{error.strerror or 'cannot be written'}; check the folder's permissions", target
        ) from None
    return target


def _quoted(text: str) -> str:
    """A TOML string: JSON's escapes are a subset of TOML's."""
    return json.dumps("".join(char if char.isprintable() else "?" for char in text), ensure_ascii=False)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in wrap(one_line(text), 110, break_on_hyphens=False)]


def _head(model: str, needs: Needs, stated: dict[str, set[float]]) -> list[str]:
    lines = [
        "# Check the roles and biases below, then run:  hemtfit extract project.toml -o out",
        "format = 1",
        f"model = {_quoted(model)}",
        'name = "dut"  # of the subcircuit in the card',
        "",
        "[parameters]",
        "# A plain value is known and stays fixed. A table is a start and bounds: { value = 4, min = 0.5, max = 10 }",
    ]
    if needs.parameters:
        lines.append("# The data cannot tell these. Put in your device's values and remove the #:")
    for name, (example, meaning) in needs.parameters.items():
        if name in SIZE and len(stated.get(name, ())) > 1:
            lines.append(f"# {name}: {meaning}; each file below has its own")
        elif len(stated.get(name, ())) == 1:
            lines.append(
                f"# {name} = {min(stated[name]):g}  # {meaning}; the files state this, and it is used"
            )
        else:
            lines.append(f"# {name} = {example}  # {meaning}")
    return lines


def _overview(summary: FileSummary) -> str:
    swept = [
        f"{column.name} {column.min:g} to {column.max:g} {column.unit}"
        for column in summary.columns
        if column.name in ("frequency", *CONDITIONS) and column.distinct > 1
    ]
    return ", ".join([summary.format, summary.kind, counted(summary.sweeps, "sweep"), *swept])


def _size(summary: FileSummary) -> list[str]:
    """A size from a name is written as keys, to be checked: a project does not read its own folder's name."""
    size = {key: summary.geometry[key] for key in SIZE if key in summary.geometry}
    keys = [
        f'w = "{value * 1e6:.9g}u"' if key == "w" else f"{key} = {value:g}" for key, value in size.items()
    ]
    if summary.size_from == "name":
        return [f"{key}  # from the name of the file or its folder" for key in keys]
    return [f"# {key}  # the file states this, and it is used" for key in keys]


def _entry(draft: Draft, needs: Needs) -> list[str]:
    summary = summarise(draft)
    lines = [
        *_comment(_overview(summary)),
        *(line for doubt in summary.doubts for line in _comment(f"Doubt: {doubt}")),
    ]
    lines += ["[[data]]", f"file = {_quoted(draft.file)}"]
    lines += [
        f'{key} = "{value}"' for key, value in (("role", summary.role), ("state", summary.state)) if value
    ]
    lines += _size(summary)
    statable = {
        *CONDITIONS,
        *(["ig"] if summary.role == "forward" else []),
        *(["id"] if summary.kind == "gate-charge" else []),
        *([] if draft.sweeps else ["frequency"]),
    }
    for column in summary.columns:
        if (
            column.name in statable
            and column.distinct == 1
            and (column.name != "frequency" or column.min > 0)
        ):
            lines.append(f"{column.name} = {column.min:.12g}")
    if draft.stepped and needs.amplifier and not draft.sweeps:
        levels = ", ".join(f"{_quoted(name)} = {in_toml(level)}" for name, level in draft.stepped.items())
        lines.append(f"select = {{ {levels} }}")
    if draft.tables and draft.tables[0].pulsed:
        lines.append("pulsed = true")
    if summary.kind == "power-sweep":
        lines += [f'# {side} = "50+0j"  # ohm, at the fundamental' for side in ("source", "load")]
        if not summary.frequency_range:
            lines.append("# frequency =  # Hz; the file does not say")
    known = {column.name for column in summary.columns}
    if summary.role == "contact":
        port = draft.tables[0].port
        lines.append(f"port = {port}" if port else "# port =  # 1 for the gate's probe, 2 for the drain's")
    elif summary.kind == "gate-charge":
        settings = {"vds": "V, the supply", "id": "A, the load"}
        lines += [
            f"# {name} =  # {what}; the file does not say"
            for name, what in settings.items()
            if name not in known
        ]
    elif summary.role not in ("open", "short") and summary.kind != "zth":
        lines += [f"# {name} =  # V; the file does not say" for name in needs.bias if name not in known]
    return lines
