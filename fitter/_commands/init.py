"""`hemtfit init`: a commented project file for the measurements in a folder."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import wrap

from fitter._base.errors import InputError, suggest
from fitter._commands.inspect import FileSummary, summarise
from fitter._data.assemble import Draft
from fitter._data.checks import compare
from fitter._data.checks.sweeps import counted
from fitter._data.formats import is_measurement_name
from fitter._data.headings import CONDITIONS, READINGS, interpret
from fitter._data.load import natural_order, read_file
from fitter._data.spec import DataSpec

_MOST_FILES = 5000
_FEWEST_FREQUENCIES = 3


@dataclass(frozen=True)
class _Needs:
    """What a model takes. `ports` is None for a user's netlist, which may take anything."""

    ports: int | None = 2
    amplifier: bool = False
    tables: bool = False
    bias: tuple[str, ...] = ()
    parameters: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Those the data cannot tell, each with an example value and its meaning."""


_MODELS = {
    "hemt22": _Needs(amplifier=True, bias=("vgs", "vds")),
    "asm-hemt": _Needs(
        amplifier=True,
        tables=True,
        bias=("vgs", "vds"),
        parameters={
            "l": ('"150n"', "gate length, m"),
            "w": ('"100u"', "width of one finger, m"),
            "nf": ("4", "number of fingers"),
            "lsg": ('"1u"', "source to gate spacing, m"),
            "ldg": ('"2u"', "gate to drain spacing, m"),
        },
    ),
    "multigate-switch": _Needs(
        parameters={
            "gates": ("2", "number of gates"),
            "rblock": ('"20k"', "resistor in each gate's feed, ohm"),
        }
    ),
    "dual-gate": _Needs(
        ports=3,
        tables=True,
        bias=("vg1s", "vg2s", "vds"),
        parameters={"rc": ("1.0", "channel resistance under one gate, from a DC measurement, ohm")},
    ),
    "hfet-switch": _Needs(
        bias=("vgs",),
        parameters={
            "w": ('"150u"', "gate width, m"),
            "lg": ('"0.3u"', "gate length, m"),
            "lch": ('"2u"', "source to drain spacing, m"),
        },
    ),
}


def init(folder: str | os.PathLike[str], model: str) -> Path:
    """Write `project.toml` in `folder` and return its path. An existing one is never overwritten."""
    root = Path(folder)
    target = root / "project.toml"
    if not root.is_dir():
        raise InputError("is not a folder", root)
    if target.exists():
        raise InputError("exists already; move or delete it first", target)
    model, needs = _model(model, root)
    drafts, refusals = _survey(root, model, needs)
    compare(drafts, needs.amplifier)

    lines = _head(model, needs)
    for draft in drafts:
        lines += ["", *_entry(draft, needs)]
    for name, cause in refusals.items():
        lines += ["", *_comment(f"Left out: {cause}"), "# [[data]]", f"# file = {_quoted(name)}"]
    try:
        with target.open("x", encoding="utf-8") as stream:
            stream.write("\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(error.strerror or "cannot be written", target) from None
    return target


def measurements_in(root: Path, model: str) -> tuple[list[str], list[str]]:
    """The files that `init` would put in a project, and a warning for each of the others."""
    drafts, refusals = _survey(root, *_model(model, root))
    if not drafts:
        name, cause = next(iter(refusals.items()))
        raise InputError(f"holds no measurement for {model}; {name}: {cause}", root)
    left_out = [f"{root / name}: {cause}; left out" for name, cause in refusals.items()]
    return [str(root / draft.file) for draft in drafts], left_out


def _survey(root: Path, model: str, needs: _Needs) -> tuple[list[Draft], dict[str, str]]:
    """The files that suit the model, and why the others do not."""
    drafts: list[Draft] = []
    refusals = {}
    for name in _candidates(root):
        try:
            draft = read_file(root / name, name, DataSpec(file=name), amplifier=needs.amplifier)
        except InputError as error:
            refusals[name] = f"line {error.line}: {error.cause}" if error.line else error.cause
            continue
        if cause := _unsuitable(draft, model, needs, drafts):
            refusals[name] = cause
        else:
            drafts.append(draft)
    if not drafts and not refusals:
        raise InputError("holds no measurement files", root)
    return drafts, refusals


def _model(name: str, root: Path) -> tuple[str, _Needs]:
    if (key := name.strip().lower().replace("_", "-")) in _MODELS:
        return key, _MODELS[key]
    # The project file names its netlist relative to itself.
    for path in (root / name, Path(name)):
        if path.is_file():
            return Path(os.path.relpath(path, root)).as_posix(), _Needs(ports=None, tables=True)
    raise InputError(f"the model '{name}' is neither built in nor a netlist file; {suggest(name, _MODELS)}")


def _candidates(root: Path) -> list[str]:
    names = []
    for name in _walk(root):
        names.append(name)
        if len(names) > _MOST_FILES:
            raise InputError(
                f"holds more than {_MOST_FILES} measurement files; choose one device's folder", root
            )
    return sorted(names, key=natural_order)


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


def _unsuitable(draft: Draft, model: str, needs: _Needs, earlier: list[Draft]) -> str | None:
    role = draft.measurements[0].role
    if not draft.file.isprintable():
        return "its name cannot be written in a project file; rename it"
    if role in ("open", "short") and (
        twin := next((d for d in earlier if d.measurements[0].role == role), None)
    ):
        return f"a second '{role}' dummy, after {twin.file}"
    if needs.ports is None:
        return None
    if wrong := next((sweep.ports for sweep in draft.sweeps if sweep.ports != needs.ports), None):
        return f"it has {counted(wrong, 'port')}, and {model} needs {needs.ports}"
    if not needs.tables:
        if not draft.sweeps:
            return f"it holds no S-parameters, which {model} needs"
        too_few = all(len(sweep.frequency) < _FEWEST_FREQUENCIES for sweep in draft.sweeps)
        return f"it has too few frequencies at each bias for {model}" if too_few else None
    if role in ("open", "short", "contact"):
        return None
    names = {name for table in draft.tables for name in table.columns} | {
        n for s in draft.sweeps for n in s.bias
    }
    if not draft.sweeps and not names & {*READINGS} - {"i"}:
        return 'none of its columns is id, ig, cgs, cgd or cds; name them with `columns`, or give it role = "contact"'
    if missing := [name for name in needs.bias if name not in names]:
        return f"it does not give its {' and '.join(missing)}; state that here"
    if any(interpret(draft.headings.get(name, "")).qualifier == "simulated" for name in READINGS):
        return "its readings are marked as simulated"
    return None


def _quoted(text: str) -> str:
    """A TOML string: JSON's escapes are a subset of TOML's."""
    return json.dumps("".join(char if char.isprintable() else "?" for char in text), ensure_ascii=False)


def _comment(text: str) -> list[str]:
    printable = "".join(char if char.isprintable() else " " for char in text)
    return [f"# {line}" for line in wrap(printable, 110, break_on_hyphens=False)]


def _head(model: str, needs: _Needs) -> list[str]:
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
    return lines + [f"# {name} = {value}  # {meaning}" for name, (value, meaning) in needs.parameters.items()]


def _overview(summary: FileSummary) -> str:
    swept = [
        f"{column.name} {column.min:g} to {column.max:g} {column.unit}"
        for column in summary.columns
        if column.name in ("frequency", *CONDITIONS) and column.distinct > 1
    ]
    return ", ".join([summary.format, summary.kind, counted(summary.sweeps, "sweep"), *swept])


def _entry(draft: Draft, needs: _Needs) -> list[str]:
    summary = summarise(draft)
    lines = [
        *_comment(_overview(summary)),
        *(line for doubt in summary.doubts for line in _comment(f"Doubt: {doubt}")),
    ]
    lines += ["[[data]]", f"file = {_quoted(draft.file)}"]
    lines += [
        f'{key} = "{value}"' for key, value in (("role", summary.role), ("state", summary.state)) if value
    ]
    statable = {
        *CONDITIONS,
        *(["ig"] if summary.role == "forward" else []),
        *([] if draft.sweeps else ["frequency"]),
    }
    for column in summary.columns:
        if (
            column.name in statable
            and column.distinct == 1
            and (column.name != "frequency" or column.min > 0)
        ):
            lines.append(f"{column.name} = {column.min:.12g}")
    if draft.tables and draft.tables[0].pulsed:
        lines.append("pulsed = true")
    if summary.role == "contact":
        port = draft.tables[0].port
        lines.append(f"port = {port}" if port else "# port =  # 1 for the gate's probe, 2 for the drain's")
    elif summary.role not in ("open", "short"):
        known = {column.name for column in summary.columns}
        lines += [f"# {name} =  # V; the file does not say" for name in needs.bias if name not in known]
    return lines
