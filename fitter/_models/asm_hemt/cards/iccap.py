"""IC-CAP parameter sets: a `.mps` file, or the parameter table saved as `name,value` rows."""

import re
from collections import Counter

from fitter._base.errors import InputError
from fitter._models.asm_hemt.cards.syntax import Pair
from fitter._models.asm_hemt.parameters import RANGES

_LINE = re.compile(r"[ \t]*(param|fullprecision)[ \t]+([\w.]+)[ \t]+\"?([^\"=\n]*)\"?.*", re.IGNORECASE)
_ROW = re.compile(r"[ \t]*()\"?([\w.]+)\"?[ \t]*[,\t][ \t]*\"?([^\",\t=\n]*)\"?[ \t]*")
_OUTER = {f"l{pin}.l": f"l{pin}" for pin in "gds"} | {f"r{pin}.r": f"r{pin}ext" for pin in "gds"}
_OUTER |= {f"{pad}.c": pad for pad in ("cp11", "cp22", "cp12")}
_OUTER |= {name: name for name in ("rtotalport1", "rtotalport2", "version")}
_OF_AN_INSTANCE = {"l", "w", "nf", "ngcon", "dtemp"}


def entries(text: str) -> dict[str, Pair]:
    """Every entry by its name in lower case, with all its digits; empty if the text is no parameter set."""
    found: dict[str, Pair] = {}
    exact: dict[str, Pair] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if match := _LINE.fullmatch(line) or _ROW.fullmatch(line):
            name = match[2].lower()
            (exact if match[1].lower() == "fullprecision" else found).setdefault(
                name, Pair(name, match[3], number)
            )
    return found | exact if _models(found | exact) else {}


def _models(found: dict[str, Pair]) -> Counter[str]:
    """How many of the standard's parameters each prefix has."""
    split = (name.rpartition(".") for name in found)
    return Counter(prefix for prefix, _, name in split if prefix and name in RANGES.keys() - _OF_AN_INSTANCE)


def of_the_device(found: dict[str, Pair], wanted: str | None) -> tuple[list[Pair], list[str]]:
    """The model's entries and the outer elements under hemtfit's names, and the names of all the others."""
    counts = _models(found)
    # A diode or a resistor shares a name or two with the standard.
    models = [prefix for prefix, count in counts.items() if 2 * count > max(counts.values())]
    if wanted and wanted.lower() in models:
        models = [wanted.lower()]
    if len(models) > 1:
        raise InputError(f"more than one model ({', '.join(models)}): choose one with --name")
    sized = {name.rpartition(".")[0] for name in found if name.endswith(".nf")} - counts.keys()
    instances = sized if len(sized) == 1 else set()
    device: dict[str, Pair] = {}
    others = []
    for full_name, pair in found.items():
        prefix, _, name = full_name.rpartition(".")
        if prefix in instances:
            device[name] = pair._replace(name=name)
        elif prefix == models[0]:
            device.setdefault(name, pair._replace(name=name))
        elif full_name in _OUTER:
            device[_OUTER[full_name]] = pair._replace(name=_OUTER[full_name])
        elif pair.text.lower() != "value":  # the table's heading
            others.append(full_name)
    return list(device.values()), others
