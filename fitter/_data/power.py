"""Measured power sweeps: the headings that benches use, and the source and load."""

import cmath
import math
import re
from dataclasses import replace

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER, Z0
from fitter._data.block import Column
from fitter._data.errors import refusal, stating
from fitter._data.headings import Meaning, plain

_SPELLINGS = {
    "pin_dbm": "pin pavs pav pava pavail pavailable pinav pinavs pinavail pinavailable psource psrc pgen "
    "inputpower powerin availablepower availableinputpower sourcepower rfpower",
    "pout_dbm": "pout pload pdel poutdel outputpower powerout",
    "gain_db": "gain gt transducergain",
    "pae_percent": "pae poweraddedefficiency",
    "vgs": "vgg vin v1",
    "vds": "vdd vdc vout v2",
    "id": "idd idc iout i2",
    "ig": "igg iin i1",
}
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_UNIT_AT_END = re.compile(r"(.+?)_?(dbm|dbw|db|percent|pct|(?<=_)[wva])?")
_SIDE = r"(?P<kind>z|gamma|γ|(?=source|load))[_ ]?(?P<side>source|src|s|load|ld|l)"
_PARTS = {"re": "re", "real": "re", "im": "im", "imag": "im", "mag": "mag"}
_PARTS |= dict.fromkeys(("deg", "ang", "angle", "phase"), "deg")
_STATED_TERMINATION = re.compile(
    rf"\b{_SIDE}(?: impedance)?(?: ?[(\[](?:ohms?|ω)[)\]])? ?[=:] ?\(?(?P<first>[+-]?{UNSIGNED_NUMBER})"
    rf"(?: ?(?P<imaginary>[+-] ?(?:[ij][ *]?{UNSIGNED_NUMBER}|{UNSIGNED_NUMBER}[ *]?[ij]))"
    rf"| ?[<∠/@] ?(?P<degrees>[+-]?{UNSIGNED_NUMBER}))?(?P<unit>\)? ?(?:ohm|ω))?"
)

_Pairs = list[tuple[Column, Meaning]]


def impedance(text: str) -> complex:
    """Read `50`, `20+15j` or `20 - j15 ohm`. Raises ValueError."""
    bare = re.sub(r"[\s*()]|ohms?|ω", "", plain(text))
    try:
        return complex(re.sub(rf"[ij]({UNSIGNED_NUMBER})?$", r"\1j", bare))
    except ValueError:
        raise ValueError(f"'{text[:40]}' is not an impedance; write it in ohm, as in \"20+15j\"") from None


def _side(match: re.Match[str]) -> str:
    return "source" if match["side"][0] == "s" else "load"


def _is_reflection(match: re.Match[str]) -> bool:
    return match["kind"] in ("gamma", "γ")


def terminations_in(text: str) -> dict[str, float]:
    """The columns that a comment in lower case gives with `zs = 20+15j` or `gamma_load = 0.5 < 120`."""
    found: dict[str, float] = {}
    for match in _STATED_TERMINATION.finditer(text):
        value = impedance(match["first"] + (match["imaginary"] or ""))
        if not cmath.isfinite(value) or not (match["kind"] or match["imaginary"] or match["unit"]):
            continue  # "Source: 2" may be a pin
        if match["degrees"] and math.isfinite(degrees := float(match["degrees"])):
            value = cmath.rect(value.real, math.radians(degrees))
        if _is_reflection(match) and value != 1:
            value = Z0 * (1 + value) / (1 - value)
        found |= {f"{_side(match)}_re": value.real, f"{_side(match)}_im": value.imag}
    return found


def _spelling(meaning: Meaning) -> tuple[str | None, str | None]:
    """The name in a power sweep, if there is one, and the unit that ends the heading."""
    match = _UNIT_AT_END.fullmatch(meaning.name)
    return (_NAMES.get(match[1].replace("_", "")), match[2]) if match else (None, None)


def as_power_sweep(pairs: _Pairs, doubts: list[str]) -> _Pairs:
    """If the columns are a power sweep's, give them its names, in dBm, percent and ohm.

    Other tables are returned as they are, since there `Pin` or `Vout` may mean anything.
    """
    spelled = {_spelling(meaning)[0] for _, meaning in pairs}
    if any(meaning.entry for _, meaning in pairs):
        return pairs
    if "pin_dbm" not in spelled and any(_spelling(meaning) == ("pout_dbm", "dbm") for _, meaning in pairs):
        raise refusal(
            "has an output power, but no available input power is recognised",
            f"name its column, as in {stating('1', 'pin (dBm)')}",
        )
    if "pin_dbm" not in spelled or not spelled & {"pout_dbm", "gain_db"}:
        return pairs
    taken = {meaning.name for _, meaning in pairs} & {"vgs", "vds", "id", "ig"}
    renamed = []
    for column, meaning in _with_terminations(pairs):
        name, unit = _spelling(meaning)
        if name in ("pin_dbm", "pout_dbm"):
            column = replace(column, values=_in_dbm(column, meaning, unit, doubts))
            meaning = replace(meaning, unit=None)
        elif name == "pae_percent" and not unit and "%" not in column.heading:
            column = _in_percent(column, doubts)
        renamed.append((column, replace(meaning, name=name) if name and name not in taken else meaning))
    if "pout_dbm" not in spelled:
        pin, gain = (next(c for c, m in renamed if m.name == name) for name in ("pin_dbm", "gain_db"))
        renamed.append(
            (Column(f"{pin.heading} + {gain.heading}", pin.values + gain.values), Meaning("pout_dbm"))
        )
    return renamed


def _in_dbm(column: Column, meaning: Meaning, unit: str | None, doubts: list[str]) -> np.ndarray:
    if unit == "w" or column.prefixed or (meaning.unit and meaning.unit.base == "W"):
        watts = column.values * (meaning.unit.scale if meaning.unit else 1.0)
        return 30 + 10 * np.log10(np.where(watts > 0, watts, np.nan))
    if meaning.unit:
        raise refusal(
            f"'{column.heading}' is not in dBm or W",
            f"state its unit, as in {stating(column.heading, f'{meaning.name} (dBm)')}",
        )
    if not unit:
        doubts.append(
            f"'{column.heading}' has no unit and is read as dBm; "
            f"if not, state it, as in {stating(column.heading, f'{meaning.name} (mW)')}"
        )
    return column.values + (30 if unit == "dbw" else 0)


def _in_percent(column: Column, doubts: list[str]) -> Column:
    if (column.values > 1).any():
        return column
    doubts.append(
        f"'{column.heading}' has no unit and is read as a fraction of 1; "
        f"if not, state it, as in {stating(column.heading, 'pae_percent')}"
    )
    return replace(column, values=100 * column.values)


def _with_terminations(pairs: _Pairs) -> _Pairs:
    """Two columns of an impedance or a reflection, such as `GammaL_mag` and `GammaL_deg`, become ohms."""
    halves: dict[tuple[str, bool], dict[str, int]] = {}
    for index, (_, meaning) in enumerate(pairs):
        words = [word for word in meaning.name.split("_") if word not in ("ohm", "ohms")]
        part = next((_PARTS[word] for word in words if word in _PARTS), None)
        if part and (match := re.fullmatch(_SIDE, "".join(word for word in words if word not in _PARTS))):
            halves.setdefault((_side(match), _is_reflection(match)), {})[part] = index
    converted: dict[str, Column] = {}
    used: set[int] = set()
    for (side, is_reflection), indices in halves.items():
        parts = {part: pairs[index][0] for part, index in indices.items()}
        if parts.keys() >= {"re", "im"}:
            values = parts["re"].values + 1j * parts["im"].values
        elif parts.keys() >= {"mag", "deg"}:
            values = parts["mag"].values * np.exp(1j * np.radians(parts["deg"].values))
        else:
            continue
        ohms = Z0 * (1 + values) / (1 - values) if is_reflection else values
        heading = ", ".join(column.heading for column in parts.values())
        converted |= {f"{side}_re": Column(heading, ohms.real), f"{side}_im": Column(heading, ohms.imag)}
        used.update(indices.values())
    others = [pair for index, pair in enumerate(pairs) if index not in used]
    return others + [(column, Meaning(name)) for name, column in converted.items()]
