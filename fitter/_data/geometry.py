"""The layout that a header or a comment states: `MAIN.L "150.0n"`, `Lg = 0.25 um`, `Fingers: 8`."""

import re
from collections.abc import Iterable

from fitter._base.units import UNSIGNED_NUMBER, engineering

SIZE = ("w", "nf", "gates")
"""The dimensions in which the devices of one fit may differ."""

SAME_DIMENSION = 0.01  # a share, since headers round
_SPELLINGS = {
    "l": "l|lg|l_g|lgate|gate[ _]?length",
    "w": "w|wg|w_g|wf|wfinger|ugw|(?:unit[ _]?)?(?:gate|finger)[ _]?width",
    "total": "wtot|wtotal|total[ _]?(?:gate[ _]?)?width|(?:gate[ _]?)?periphery",
    "nf": "nf|nof|ngf|nfingers?|(?:number of )?(?:gate )?fingers",
    "gates": "ngates|(?:number of )?gates",
    "m": "m",
    "lsg": "lsg|lgs",
    "ldg": "ldg|lgd",
}
_NAME = "|".join(f"(?P<{name}>{words})" for name, words in _SPELLINGS.items())
_STATEMENT = re.compile(
    rf"(?<![\w./$])(?<!pulse )(?:{_NAME})(?: ?[(\[](?P<before>\w+)[)\]])? ?[=:][ ,;]*"
    r"(?:(?P<fingers>[1-9]\d{0,2}) ?[x×*] ?)?"
    rf"(?P<value>{UNSIGNED_NUMBER})(?![\d.]| ?[x×*])(?: ?(?P<after>[^\W\d]+)\b(?! ?[=:(\[]))?"
)
# A row of two cells, such as `gate length (um), 0.25`, is a statement too.
_NAME_IN_FIRST_CELL = re.compile(r"^([^\d=:,;]{1,40}?)[ ,;]+(?=\d)")
_METRES = {"": 1.0, "n": 1e-9, "nm": 1e-9, "u": 1e-6, "um": 1e-6, "μ": 1e-6, "μm": 1e-6, "mm": 1e-3}
_POSSIBLE = {
    "l": (1e-8, 2e-4),
    "lsg": (1e-8, 2e-4),
    "ldg": (1e-8, 2e-4),
    "w": (1e-7, 0.02),
    "total": (1e-7, 5.0),
}


def is_geometry(name: str) -> bool:
    """Whether a name, such as `Lg` or `fingers`, is one of a dimension of the layout."""
    return bool(re.fullmatch(_NAME, name.lower()))


def describe_dimension(name: str, value: float) -> str:
    """A dimension for people: `value` in metres with its prefix, or for `nf` as a plain count."""
    return f"{value:g}" if name in ("nf", "gates") else engineering(value, "m")


def geometry_in(texts: Iterable[str]) -> dict[str, float]:
    """Those of l, w (of one finger), nf, gates, lsg and ldg that comments in lower case state, in metres.

    A dimension that they give several values of is left out.
    """
    found: dict[str, set[float]] = {}
    for text in texts:
        for match in _STATEMENT.finditer(_NAME_IN_FIRST_CELL.sub(r"\1 = ", text)):
            for name, value in _dimensions(match).items():
                found.setdefault(name, set()).add(value)
    geometry = {name: values.pop() for name, values in found.items() if len(values) == 1}
    total, copies = geometry.pop("total", None), geometry.pop("m", 1.0)
    if total and "w" in geometry:
        geometry.setdefault("nf", max(round(total / geometry["w"]), 1))
    if total:
        geometry["w"] = total / geometry.get("nf", 1)
    if "w" not in geometry:
        geometry.pop("nf", None)
    elif copies > 1:
        geometry["nf"] = geometry.get("nf", 1) * copies
    return geometry


def _dimensions(match: re.Match[str]) -> dict[str, float]:
    """What one statement gives: nothing if its value is impossible, and both nf and w for `w = 4x50um`."""
    name = next(name for name in _SPELLINGS if match[name])
    value, unit = float(match["value"]), match["before"] or match["after"] or ""
    if match["fingers"] and name not in ("w", "total"):
        return {}
    if name not in _POSSIBLE:
        is_count = value.is_integer() and 1 <= value <= 1e5 and unit != "db"  # NF may be a noise figure
        return {name: value} if is_count else {}
    low, high = _POSSIBLE[name]
    # `m` is the metre, or SPICE's milli where metres would be too long.
    metres = {**_METRES, "m": 1.0 if value <= 0.02 else 1e-3}.get(unit, 0.0)
    length = float(f"{value * metres:.9g}")
    if not low <= length <= high:
        return {}
    return {"nf": float(match["fingers"]), "w": length} if match["fingers"] else {name: length}
