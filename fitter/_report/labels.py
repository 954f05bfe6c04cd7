"""How names, biases and ranges are written for people."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING

from fitter._base.units import engineering

if TYPE_CHECKING:
    from fitter._result.schema import ResultRecord, SizeRecord, Use

_SYMBOLS = {"ft": "fT", "ron": "Ron", "coff": "Coff", "id": "Id", "ig": "Ig", "s": "S", "cv": "C-V"}
_SYMBOLS |= {"pout": "Pout", "pae": "PAE"}
_SYMBOLS |= {"rds on": "Rds(on)", "qoss": "Qoss", "eoss": "Eoss", "qg": "Qg", "vgs": "Vgs", "vds": "Vds"}
_SYMBOLS |= {"rth": "Rth", "zth": "Zth", "dc": "DC"}
_UNITS = {"v": "V", "i": "A", "c": "F"}
_CONDITIONS = {"temperature": "°C", "frequency": "Hz", "time": "s", "w": "m"}
_USES = {"dc": "DC", "small-signal": "Small signal", "other-sizes": "Other sizes"}


def figure_name(name: str) -> str:
    """The name of a figure of merit as engineers write it: `ft` gives `fT`, and `rds_on` `Rds(on)`."""
    spaced = name.replace("ron_coff", "ron·coff").replace("eq21_s", "eq. 21, S").replace("_", " ")
    return re.sub(rf"\b({'|'.join(_SYMBOLS)})(?![a-z\d])", lambda match: _SYMBOLS[match[0]], spaced)


def unit_of(column: str) -> str:
    """The unit of a condition or a measured quantity, such as `vgs`, `id` or `cgd`."""
    return _CONDITIONS.get(column) or _UNITS.get(column[:1], "")


def scale_for(size: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit in which to plot values of about this size."""
    if not 0 < size < math.inf:
        return 1.0, engineering(1.0, unit)[2:]
    thousands = 10.0 ** (3 * math.floor(math.log10(size) / 3))
    number, _, prefixed = engineering(thousands, unit).partition(" ")
    return float(number) / thousands, prefixed


def condition_text(name: str, *values: float) -> str:
    """One value with its unit, or the span of several."""
    unit = unit_of(name)
    ends = [
        f"{value + 0.0:.4g} V" if unit == "V" else engineering(value, unit)
        for value in (min(values), max(values))
    ]
    return " to ".join(dict.fromkeys(ends))


def bias_text(bias: Mapping[str, float]) -> str:
    """Voltages (V) and temperature (°C) as a label, such as `Vgs = -2 V, Vds = 28 V, 25 °C`."""
    voltages = [f"{name.capitalize()} = {condition_text(name, bias[name])}" for name in voltages_in(bias)]
    ambient = [condition_text("temperature", bias["temperature"])] if "temperature" in bias else []
    # Without a gate voltage, as in a gate charge test, the current is what sets the bias.
    is_set = "id" in bias and voltages_in(bias) == ["vds"]
    load = [f"Id = {condition_text('id', bias['id'])}"] if is_set else []
    return ", ".join(voltages + load + ambient)


def voltages_in(names: Iterable[str]) -> list[str]:
    """The names that are voltages, with the gates first, as a bias is usually written."""
    return sorted((name for name in names if name.startswith("v")), key=lambda name: (name[:2] != "vg", name))


def one_line(text: str) -> str:
    """The text with a blank for each line break or other unprintable character."""
    return "".join(character if character.isprintable() else " " for character in text)


def file_stem(text: str) -> str:
    """The text reduced to at most 80 characters that are safe in a file's name and in a link."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text).strip("_").lstrip("-")[:80]


def without_folders(text: str, result: "ResultRecord") -> str:
    """The text with each of the result's files by its name alone, unless another file has that name too."""
    files = {*result.inputs, *result.files_left_out, *(entry.file for entry in result.measurements)}
    names = Counter(PurePath(file).name for file in files)
    for file in sorted(files, key=len, reverse=True):
        if names[name := PurePath(file).name] == 1:
            text = text.replace(file, name)
    return text


def errors_text(*stages: Mapping[str, float]) -> str:
    """Errors in percent by kind of data, as `S 9.7 → 5.9 %, Id 1.4 → 1.1 %`."""
    kinds = sorted(stages[-1], key=lambda kind: (kind.endswith("ig"), kind != "s", kind))
    return ", ".join(
        f"{figure_name(kind)} {' → '.join(f'{stage[kind]:.3g}' for stage in stages if kind in stage)} %"
        for kind in kinds
    )


def use_name(use: "Use") -> str:
    """The heading of its row."""
    return _USES.get(use.name, use.name.capitalize())


def use_standing(use: "Use") -> tuple[str, str]:
    """A word or two for how far it can be trusted, and the grade whose colour they take, or `skipped`."""
    if use.status == "checked":
        return f"checked, {use.quality}", use.quality or "skipped"
    if use.status == "assumed":
        return ("assumed, poor", "poor") if use.quality == "poor" else ("assumed", "assumed")
    return ("do not use", "poor") if use.status == "unusable" else ("not covered", "skipped")


def _condition(name: str, *values: float) -> str:
    if name in ("nf", "gates"):
        return f"{name} {' to '.join(dict.fromkeys(f'{value:g}' for value in values))}"
    text = condition_text(name, *values)
    if name[0] == "v":
        return f"{name.capitalize()} {text.replace(' V to', ' to')}"
    return f"w {text}" if name == "w" else text


def use_range(use: "Use") -> list[str]:
    """Its ranges, in parts that are each best kept on one line."""
    names = [*(name for name in use.ranges if name[0] != "v"), *voltages_in(use.ranges)]
    return [_condition(name, *use.ranges[name]) for name in names]


def size_text(size: "SizeRecord") -> str:
    """Such as `4 × 100 µm`, or `2 × 50 µm, 3 gates`."""
    if size.w is None:
        width = "" if size.nf is None else f"{size.nf:g} fingers"
    else:
        width = ("" if size.nf is None else f"{size.nf:g} × ") + engineering(size.w, "m")
    gates = "" if size.gates is None else f"{size.gates:g} gate{'s' * (size.gates != 1)}"
    return ", ".join(filter(None, [width, gates])) or "size not stated"
