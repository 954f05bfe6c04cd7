"""Bias and role from what surrounds the numbers: comments, titles and the file's name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, get_args

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data.geometry import geometry_in
from fitter._data.headings import (
    CAPACITANCES,
    CONDITIONS,
    HOTTEST_UNDOUBTED,
    PULSE_SETTINGS,
    UNITS,
    as_unit_of,
    interpret,
    parse_unit,
    plain,
)
from fitter._data.measurement import Role, State
from fitter._data.power import drive_in
from fitter._data.terminations import terminations_in

_BIAS = (*CONDITIONS, *PULSE_SETTINGS, "id", "ig")
_DATASHEET_NAMES = {"idq": "id", "idsq": "id", "idd": "id", "igg": "ig", "vdd": "vds", "vgg": "vgs"}
_DATASHEET_NAMES |= {"tc": "t", "ta": "t"}
_NOTES_READ = 500
_NOTE_LENGTH = 500

_ASSIGNMENT = re.compile(
    r"(?<![\w.])(?P<name>[a-z]\w{0,20}(?: source)?(?: (?:voltage|current|bias|temperature|width))?)"
    r"(?: ?[(\[](?P<before>[^()\[\]]{1,8})[)\]])?"
    rf"(?P<sign> ?[=:][ ,;]*|[ ,;]+)(?P<value>(?:[+-] ?)?(?:\d+,\d+(?![,.\d])|{UNSIGNED_NUMBER}))"
    r"(?:[ ,;]?(?P<after>(?!to\b)(?:deg(?:rees?)? ?|° ?)?[a-zμ°\ufffd]+(?:/[muμ]m)?)(?!\w| ?[=:(\[]))?"
    r"(?P<range>[ ,;]*to\b| ?(?:\.\.|…|~|[-:,] ?[+-]?\.?\d))?"
)
_VOLTS, _AMPERES = rf"(?P<volts>{UNSIGNED_NUMBER}) ?v(?:olts?)?", rf"(?P<amperes>{UNSIGNED_NUMBER} ?[muμ]?a)"
_VOLTAGE_NAME, _BETWEEN = r"(?:(?P<name>v\w{1,4}) ?[=:]? ?)?\+?", r"[ ,;/@&_-]*(?:and |at )?"
_VOLTAGE_WITH_CURRENT = (
    re.compile(rf"(?<![\w.+-]){_VOLTAGE_NAME}{_VOLTS}{_BETWEEN}{_AMPERES}\b"),
    re.compile(rf"(?<![\w.+=-])(?<![=:] ){_AMPERES}[ ,;/@&_]*(?:at )?{_VOLTAGE_NAME}{_VOLTS}\b"),
)
_LIMIT = re.compile(r"\b(?:max|limit|compliance|range|rat(?:ed|ing))")
_CELL_BREAK = re.compile(r" ?[,;|] ?| (?![(\[])|(?<=[)\]]) ")
# What may cling to a value and means nothing: `3Vdc`, `15mA(typ)`, and the underscores of `part_3V_15mA`.
_AROUND_VALUE = re.compile(r"(\d ?[mu]?[va])(?:dc\b| ?\(typ\.?\)|_)|_(?=\d[\d.]*v)", re.IGNORECASE)
_STATEMENT = re.compile(r"\b(role|state|pulsed) ?[=:] ?([\w-]+)")

_DIGITS = r"\d{1,6}(?:[.p,]\d+)?(?!\d)|\.\d+"
_KEYED = re.compile(
    r"(?:(?<![a-z])|(?<=\dv)|(?<=\d[mu]a))(vg[12]s?(?=[_= +-]|[mn]\d)"
    r"|v[gd]s?q|vgs|vds|vg|vd|idq|ids|id|igs|ig|temp|t(?==))"
    rf"([_= ]*)(-|\+|minus|neg|plus|[mnp])?({_DIGITS})(?:v(\d+)(?![\d.p]))?"
    r"(?:[_ ]?(m?v(?![gd])|[mun]?a|°?c|degc|k)(?=$|[^a-z]|v[gd]|i[gd]))?"
)
_BARE = re.compile(
    rf"(?<![a-z\d.])(?:t(?=[\dm-]))?((?<![a-z\d])-|minus|neg|plus|[mn])?({_DIGITS})"
    r"(?:v(\d+)| ?(m?v|[mu]a|°?c|degc|k|[kmg]hz))(?![a-z\d])"
)
# "2V20mA" is two values, although "2V2" is one.
_JOINED_VALUES = re.compile(r"(?<=\dv)(?=\d[\d.p]{0,8}[mu]a)|(?<=\d[mu]a)(?=\d)")
# Meters step their frequency by 1, 2, 5, so `cv_300K` is still a temperature.
_METER_KILOHERTZ = re.compile(r"(?<![a-z\d.])([125]0{0,2})k(?![a-z\d])")
_COLDEST_STAGE = 77
_NEGATIVE = ("-", "m", "n", "minus", "neg")
_ROLES: dict[Role, str] = {
    "common-gate": r"common ?gate",
    "lower-ohmic": r"lower ?ohmic",
    "pinch-off": r"pinch(?:ed)?(?: ?off)?",
    "forward": r"forward|fwd",
    "contact": r"contacts?",
    "open": r"(?:dummy|pad)?open(?:dummy|pad)?(?! ?chan)",
    "short": r"(?:dummy|pad)?short(?:dummy|pad)?(?! ?(?:chan|gate|pulse))",
}


@dataclass
class Hints:
    """What a file's name, comments or titles state about a measurement. Values are SI, temperatures in °C."""

    bias: dict[str, float] = field(default_factory=dict)
    role: Role | None = None
    state: State | None = None
    pulsed: bool = False
    port: int | None = None
    terminations: dict[str, float] = field(default_factory=dict)
    """The source and load of a power sweep, by the names of their columns."""
    drive: dict[str, float] = field(default_factory=dict)
    """`pin_dbm`, where a load-pull states one available power for all its rows."""
    geometry: dict[str, float] = field(default_factory=dict)
    others: dict[str, float] = field(default_factory=dict)
    """Values of names that no model knows, such as `vb = -1`."""
    capacitance: str | None = None
    """The one capacitance that is named, such as `ciss`."""
    temperature_from: Literal["name", "header"] | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """For a bias that could be read in two ways, what to tell the user if it is used."""

    @property
    def of_power_sweep(self) -> dict[str, float]:
        """The constant columns that only a power sweep takes. A current that is stated for one is quiescent."""
        return self.terminations | ({"idq": self.bias["id"]} if "id" in self.bias else {})

    def overridden_by(self, other: "Hints") -> "Hints":
        """Both sets of hints together; where both give a value, that of `other` wins."""
        doubts = {name: doubt for name, doubt in self.doubts.items() if name not in other.bias}
        merged: dict[str, Any] = {}
        for name, mine in vars(self).items():
            theirs = getattr(other, name)
            merged[name] = (mine | theirs) if isinstance(mine, dict) else (theirs or mine)
        return replace(self, **{**merged, "doubts": doubts | other.doubts})


def from_notes(notes: Iterable[str], *, bare_values: bool = False) -> Hints:
    """Read `Vgs[V]= -0.5`, `Vd = 1.000 V  Id = 4.474 mA`, `Temperature: 300 K`, and a table of such values.

    With `bare_values`, `3V 15mA` is the drain's bias, as vendors write it above S-parameters.
    """
    hints = Hints()
    found: dict[str, set[float]] = {}
    texts = [plain(_AROUND_VALUE.sub(r"\1 ", note[:_NOTE_LENGTH])) for note in islice(notes, _NOTES_READ)]
    for text in [*texts, *_tabulated(texts)]:
        for name, value in _assignments(text):
            found.setdefault(name, set()).add(value)
        hints.terminations |= terminations_in(text)
        hints.others |= _other_values(text)
        for key, value in _STATEMENT.findall(text):
            if key == "role" and value in get_args(Role):
                hints.role = value
            elif key == "state" and value in get_args(State):
                hints.state = value
            elif key == "pulsed":
                hints.pulsed = value in ("true", "yes", "1", "on")
    if bare_values:
        bare = list(_assignments("; ".join(_drain_biases(texts))))
        found = {name: {value for other, value in bare if other == name} for name, _ in bare} | found
    for name, values in found.items():
        if len(values) == 1:
            hints.bias[name] = values.pop()
        elif name in CONDITIONS:
            hints.doubts[name] = f"its comments give several values of {name}, so none is used"
    if hints.bias.get("temperature", 0) > HOTTEST_UNDOUBTED:
        hints.doubts["temperature"] = (
            f"its temperature is read as {hints.bias['temperature']:g} °C; "
            "if that is in kelvin, state `temperature` in °C"
        )
    hints.drive = drive_in(texts)
    hints.geometry = geometry_in(texts)
    hints.capacitance = _capacitance_in(" ".join(texts))
    hints.temperature_from = "header" if "temperature" in hints.bias else None
    return hints


def _other_values(text: str) -> dict[str, float]:
    found = {}
    for match in _ASSIGNMENT.finditer(text):
        name = interpret(match["name"]).name
        if "=" in match["sign"] and not match["range"] and name not in (*_BIAS, "frequency", "t"):
            unit = parse_unit(match["before"] or match["after"] or "")
            found[name] = float(match["value"].replace(",", ".").replace(" ", "")) * (
                unit.scale if unit else 1
            )
    return found


def _capacitance_in(text: str) -> str | None:
    named = set(re.findall(r"[a-z]+", text)) & set(CAPACITANCES)
    return named.pop() if len(named) == 1 else None


def _tabulated(texts: list[str]) -> Iterator[str]:
    """A line of headings, and lines of as many numbers under it, as assignments."""
    headings: list[str] = []
    for text in texts:
        cells = _CELL_BREAK.split(text.strip("!#%*| "))
        if len(cells) > len(text.split()) == len(headings) > 1:
            cells = text.split()  # with decimal commas
        if len(cells) == len(headings) > 1 and all(re.match(r"[+-]?\.?\d", cell) for cell in cells):
            yield from (f"{heading} = {cell}" for heading, cell in zip(headings, cells, strict=True))
        elif len(cells) == len(headings) and all(map(parse_unit, cells)):
            headings = [f"{name} ({unit.strip('()[]')})" for name, unit in zip(headings, cells, strict=True)]
        elif re.search(r"\w", text):
            headings = cells


def _drain_biases(texts: list[str]) -> Iterator[str]:
    """Each voltage with a current right beside it, as an assignment."""
    for text in texts:
        for match in (match for pattern in _VOLTAGE_WITH_CURRENT for match in pattern.finditer(text)):
            if interpret(match["name"] or "vds").name == "vds" and not _LIMIT.search(text):
                yield f"vds = {match['volts']} v; id = {match['amperes']}"


def _assignments(text: str) -> Iterator[tuple[str, float]]:
    return filter(None, map(_assigned, _ASSIGNMENT.finditer(text)))


def _assigned(match: re.Match[str]) -> tuple[str, float] | None:
    written = match["before"] or match["after"] or ""
    unit = parse_unit(written)
    word = _DATASHEET_NAMES.get(match["name"], match["name"])
    meaning = interpret(f"{word} ({written})" if unit and word == "t" else word)
    name = {"v1": "vgs", "v2": "vds"}.get(meaning.name, meaning.name) if meaning.qualifier else meaning.name
    unit = as_unit_of(name, unit or meaning.unit)
    if name not in (*_BIAS, "frequency") or match["range"]:
        return None
    if unit is None and written in ("m", "u", "μ", "n"):
        unit = parse_unit(written + UNITS[name])
    if unit and (unit.base != UNITS[name] or unit.per_width):
        return None
    # "ID: 4711" is a serial number, and "Vg 2" may be anything.
    explicit = "=" in match["sign"] or (name in (*CONDITIONS, "vgq", "vdq") and match["sign"] != " ")
    if not unit and (not explicit or match["before"] or name in ("frequency", "pulse_width")):
        return None
    value = float(match["value"].replace(",", ".").replace(" ", ""))
    if not abs(value) < 1e20 or (not unit and UNITS[name] == "A" and value and match["value"].isdigit()):
        return None
    return name, float(f"{value * unit.scale + unit.offset:.12g}") if unit else value


def from_name(name: str, *, bare_values: bool = True, is_cv: bool = False) -> Hints:
    """Read `Vg_m2p5`, `idvd_125C` and `switch_off`; with `bare_values`, `28V_50mA` too.

    `is_cv` says that the file holds capacitances, so that `100k` is the meter's frequency.
    """
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ON|OFF)", "_", name)
    words = " ".join(re.findall(r"[a-z]+|\d+", spaced.lower()))
    hints = Hints()
    hints.role = next(
        (role for role, pattern in _ROLES.items() if re.search(rf"\b(?:{pattern})\b", words)), None
    )
    hints.pulsed = bool(re.search(r"(?<!non )(?<!not )\b(?:pulsed?(?:iv)?|piv)\b", words))
    state = re.search(
        r"\b(?:switch|gate|state|sw) ?(on|off)\b(?! wafer)|\b(on|off)(?: ?state\b|(?: \d+)?$)", words
    )
    if state and hints.role != "pinch-off":
        hints.state = "on" if "on" in state.groups() else "off"
    if hints.role == "contact" and (port := re.search(r"\b(?:port|p) ([1-9])\b|\b(gate|drain)\b", words)):
        hints.port = int(port[1] or {"gate": 1, "drain": 2}[port[2]])

    text = _JOINED_VALUES.sub("_", plain(spaced))
    rest = _KEYED.sub(lambda match: "_" if _take_keyed(match, text, hints) else match[0], text)
    if (is_cv or _capacitance_in(words) or re.search(r"\bcv\b", words)) and "hz" not in rest:
        rest = _METER_KILOHERTZ.sub(lambda match: _as_kilohertz(match, hints), rest)
    for match in _BARE.finditer(rest):
        _take_bare(match, rest, hints, bare_values)
        celsius = _value(*match.groups())
        is_small_k = match[4] == "k" and match[0] in name and hints.bias.get("temperature") == celsius
        if is_small_k and abs(celsius - 25) > 10:  # at room temperature a wrong guess does no harm
            hints.doubts["temperature"] = (
                f"'{match[0]}' in its name is read as kelvin, {celsius:g} °C; if it is kilo, state `temperature`"
            )
    hints.capacitance = _capacitance_in(words)
    hints.temperature_from = "name" if "temperature" in hints.bias else None
    return hints


def _as_kilohertz(match: re.Match[str], hints: Hints) -> str:
    if int(match[1]) >= _COLDEST_STAGE and "temperature" not in hints.bias:
        hints.doubts["temperature"] = (
            f"'{match[0]}' in its name is read as kHz; if it is kelvin, state `temperature` in °C"
        )
    return f"{match[0]}hz"


def _value(sign: str | None, digits: str, decimals: str | None, written: str | None) -> float:
    if decimals and digits.isdigit():
        digits = f"{digits}.{decimals}"  # 3V3
    number = float(re.sub("[p,]", ".", digits))
    number = -number if sign in _NEGATIVE else number
    unit = parse_unit(written or "")
    return (float(f"{number * unit.scale + unit.offset:.12g}") if unit else number) + 0.0


def _take_keyed(match: re.Match[str], text: str, hints: Hints) -> bool:
    """Record a bias that a file's name gives with its symbol, as in `vg_m2p5`. False if it is no bias."""
    key, gap, sign, digits, decimals, written = match.groups()
    name = {"idq": "id", "t": "temperature"}.get(key) or interpret(key).name
    unit = parse_unit(written or "")
    if (unit and unit.base != UNITS[name]) or (not unit and UNITS[name] == "A"):
        return False
    if not unit and re.match(r"(?!v[gd]|i[gd]|t)[a-z]", text[match.end() :]):
        return False  # "vd_4x50", "vg_10ghz"
    # In "fet-vds-10", the hyphen only separates.
    if sign == "-" and not gap and (name == "vds" or text[: match.start()].endswith("-")):
        sign = "-" if name.startswith("vg") else None
        value = _value(sign, digits, decimals, written)
        hints.doubts[name] = f"the hyphen in its name may or may not be a minus; {name} is read as {value:g}"
    hints.bias[name] = _value(sign, digits, decimals, written)
    return True


def _take_bare(match: re.Match[str], text: str, hints: Hints, bare_values: bool) -> None:
    """Record a value that a file's name gives by its unit alone, as in `28V` or `125C`."""
    sign, digits, decimals, written = match.groups()
    value = _value(sign, digits, decimals, written)
    base = unit.base if (unit := parse_unit(written or "v")) else ""
    if base == "°C":
        # "10k" is a resistor and "3c" a die; the coldest common stage is 77 K.
        if not (-200 < value <= 500) or (len(digits) == 1 and digits != "0" and not sign and written == "c"):
            return
        name = "temperature"
        if (
            written != "k"
            and text[: match.start()].endswith("-")
            and not sign
            and 0 < value <= 65
            and value != 25
        ):
            hints.doubts[name] = (
                f"the hyphen in its name may be a minus; the temperature is read as {value:g} °C"
            )
    elif not bare_values:
        return
    elif base == "Hz":
        name = "frequency"
    elif base == "A":
        name = "ig" if hints.role == "forward" else "id"
    else:
        name = "vgs" if value < 0 or (hints.role in ("forward", "pinch-off") and value) else "vds"
    if hints.bias.get(name, value) != value:
        hints.doubts[name] = f"its name gives several values that may be {name}; {hints.bias[name]:g} is used"
    hints.bias.setdefault(name, value)
