"""What a column heading means: `Id (mA)`, `GateV`, `V1_SET`, `dB(S(2,1))`."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data.languages import in_english

VOLTAGES = ("vgs", "vds", "vg1s", "vg2s")
CONDITIONS = (*VOLTAGES, "temperature")
"""The conditions that the operator sets in a measurement, besides frequency."""
PULSE_SETTINGS = ("vgq", "vdq", "pulse_width")
"""The quiescent point of pulsed data, and the length of a pulse."""
CURRENTS = ("id", "ig", "i")
CAPACITANCES = ("cgs", "cgd", "cds", "ciss", "coss", "crss")
UNASSIGNED_CAPACITANCES = ("c", "cp", "cap", "capacitance", "c_f", "cp_f", "cp_ab", "cp_gb")
"""What meters call their reading, whichever pins it lies between."""
READINGS = (*CURRENTS, *CAPACITANCES)
AT_ONE_FREQUENCY = (*CAPACITANCES, "pin_dbm")
"""A table with one of these needs the frequency that it was measured at."""
HIGHEST_HARMONIC = 3
"""The terminations of a power sweep are kept up to this one."""
TERMINATIONS = tuple(
    f"{side}{harmonic}_{part}"
    for harmonic in ("", *range(2, HIGHEST_HARMONIC + 1))
    for side in ("source", "load")
    for part in ("re", "im")
)
POWER_UNITS = {"pin_dbm": "dBm", "pout_dbm": "dBm", "gain_db": "dB", "pae_percent": "%"}
POWER_UNITS |= {
    "pin_delivered_dbm": "dBm",
    "pae_delivered_percent": "%",
    "drain_efficiency_percent": "%",
    "idq": "A",
}
POWER_UNITS |= dict.fromkeys(TERMINATIONS, "ohm")
"""The names that only a power sweep has."""

UNITS = {
    **dict.fromkeys((*VOLTAGES, "v", "vs", "vb", "vc", "ve", "vbe", "vce", "v1", "v2", "vgq", "vdq"), "V"),
    **dict.fromkeys((*CURRENTS, "is", "ib", "ic", "ie", "i1", "i2"), "A"),
    **dict.fromkeys(CAPACITANCES, "F"),
    "frequency": "Hz",
    "pulse_width": "s",
    "temperature": "°C",
    "qg": "C",
    "zth": "K/W",
}
"""Every known name, and the unit it is converted to."""

NORMALISED_ZTH = "zth_normalised"
"""The name of a thermal impedance that is given as a share of its final value."""
SUBSTRATE_VOLTAGE = re.compile(r"v_?(?:b[sg]?|sub\w*|bulk)|(?:sub\w*|bulk|back_?gate)_?v(?:oltage)?")
HOTTEST_UNDOUBTED = 230.0
"""A higher temperature may be in kelvin."""
OVERFLOW = 1e20
"""Instruments mark a failed reading with 7e22, 9.91e37 or 1e99."""

_TO_GROUND = {
    "vgs": "vg gatev vgate gatevoltage voltagegate ug",
    "vds": "vd drainv vdrain drainvoltage voltagedrain ud",
}
_SPELLINGS = {
    "vgs": f"{_TO_GROUND['vgs']} gatesourcevoltage gatetosourcevoltage gatebias ugs gatespannung "
    "gatesourcespannung gatesupplyvoltage",
    "vds": f"{_TO_GROUND['vds']} drainsourcevoltage draintosourcevoltage drainbias uds drainspannung "
    "drainsourcespannung drainsupplyvoltage",
    "vg1s": "vg1 vgs1 gate1v vgate1 gate1voltage",
    "vg2s": "vg2 vgs2 gate2v vgate2 gate2voltage",
    "vgq": "vgsq vqg vqgs vinq quiescentvgs vgsquiescent",
    "vdq": "vdsq vqd vqds voutq quiescentvds vdsquiescent",
    "pulse_width": "pulsewidth tpulse",
    "vs": "sourcev vsource srcv sourcevoltage",
    "id": "ids ivd drainstrom draini idrain draincurrent currentdrain drainsourcecurrent drainsupplycurrent",
    "ig": "igs ivg gatestrom gatei igate gatecurrent currentgate gateleakage gatesupplycurrent",
    "is": "sourcei isource srci",
    "v": "voltage spannung volt volts dcvab dcvgb",
    "i": "current curr strom",
    "qg": "qgate gatecharge totalgatecharge qgtot qgtotal gateladung",
    "cgd": "cdg",
    "cds": "csd",
    "ciss": "inputcapacitance",
    "coss": "outputcapacitance",
    "crss": "reversetransfercapacitance reversecapacitance transfercapacitance",
    "frequency": "f fab fgb freq frq frequenz stimulus",
    "temperature": "temp tj junctiontemperature tamb tambient tchuck "
    "chucktemp chucktemperature ambienttemperature testtemperature casetemperature tcase temperatur",
}
# Datasheets draw reverse conduction from source to drain.
_REVERSED = {"vsd": "vds", "sourcedrainvoltage": "vds", "isd": "id", "sourcedraincurrent": "id"}
_NAMES = {word: name for name in UNITS for word in (name, *_SPELLINGS.get(name, "").split())} | _REVERSED
_GROUNDED = set(" ".join(_TO_GROUND.values()).split())
_QUALIFIERS = {
    **dict.fromkeys(("set", "setpoint", "force", "forced", "prog", "programmed", "nominal"), "set"),
    **dict.fromkeys(("meas", "measured", "read", "readback", "mon", "sense"), "measured"),
    **dict.fromkeys(("sim", "simulated", "model", "fit"), "simulated"),
}

_PREFIXES = {"": 1.0, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3}
_PREFIXES |= {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_BASES = {"v": "V", "volt": "V", "a": "A", "amp": "A", "ampere": "A", "f": "F", "farad": "F"}
_BASES |= {"s": "S", "h": "H", "ohm": "ohm", "ω": "ohm", "w": "W"}
_UNIT = re.compile(
    rf"({'|'.join(_PREFIXES)})(volt|ampere|amp|farad|ohm|[vafshwω])(?:(?<=\w\w\w)s)?(?:/([mcuμ]?)m)?"
)
_CELSIUS = re.compile(r"(?:°|o|deg(?:rees?)?|\ufffd)?[ ._]?c(?:elsius)?|°")
_COULOMBS = re.compile(r"([pnuμ]|pico|nano|micro)c(?:oul(?:ombs?)?)?")
_KELVIN_PER_WATT = re.compile(r"(?:(m?)k|(?:°|o|deg|\ufffd)? ?c) ?(?:/|_per_|_) ?w\b")
_ZTH = re.compile(
    r"(?<![a-z])(?:z[ _]?(?:th|θ)|thermal[ _](?:impedance|response)|transient[ _]thermal|r\(t\))"
)
_NORMALISED = re.compile(r"norm|r\(t\)|/ ?r_?(?:th|θ)|%|p\.u\.")
_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_WORD = re.compile(r"[^\W_]+|°c?")
_ENTRY = re.compile(r"(.*?)([syzhg])(?:([1-9])_?([1-9])(?!\d)|([\w.]*?)\s?[(\[](\d\d?), ?(\d\d?)[)\]])(.*)")
_PARTS = {
    **dict.fromkeys(("re", "real", "r"), "real"),
    **dict.fromkeys(("im", "imag", "imaginary", "i"), "imaginary"),
    **dict.fromkeys(("mag", "magnitude", "abs", "m", "lin", "linmag", "amp"), "magnitude"),
    **dict.fromkeys(
        ("ang", "angle", "phase", "ph", "pha", "arg", "deg", "degrees", "°", "a", "p"), "degrees"
    ),
    **dict.fromkeys(("db", "logmag", "log"), "db"),
    **dict.fromkeys(("rad", "radians"), "radians"),
}
_PORT_IMPEDANCE = re.compile(r"portz\[(\d\d?)\]")
_SUBSCRIPT = re.compile(r"(?:_\{|\\-\()(\w+)[})]")  # as LaTeX and Origin write it
_BEFORE_QUALIFIER = re.compile(rf"\b([vi][gd]s?)(?=(?:{'|'.join(_QUALIFIERS)})(?![a-z]))")  # IdMeas
_TRACE = re.compile(r"tr(?:c|ace)?\d+")  # an analyser's number for a curve on its screen
_LONGEST_HEADING = 200

CONDITION = re.compile(
    r"(?<![a-z])(v_?[gd]s?|vg[12]s?|v_?gate|v_?drain|gatev|drainv|(?:gate|drain) voltage|v_?bs?|v_?sub"
    r"|t(?:emp(?:erature)?)?)"
    r"(?: ?[(\[](m?V|°?C|K)[)\]])? ?(?:[=:] ?|[ _]?(?=[+-])|[ _](?=[\d.,]+ ?V))"
    rf"([+-]?(?:\d+,\d+(?![,.\d])|{UNSIGNED_NUMBER}))"
    r"(?: ?(m?V|°?C|K)(?![a-z]))?",
    re.IGNORECASE,
)
"""`Vg=-1 V` inside a heading of a wide table: name, unit, value, unit."""


@dataclass(frozen=True)
class Unit:
    """A unit as written: the SI value is `scale` × value + `offset`, and per metre of gate if `per_width`."""

    base: str
    scale: float = 1.0
    offset: float = 0.0
    per_width: bool = False


@dataclass(frozen=True)
class Entry:
    """One element of a network matrix, or one half of it."""

    matrix: str
    """`s`, `y`, `z`, `h` or `g`, and whatever tells it from another of its kind: `s_deemb`."""
    row: int
    column: int
    part: str | None


@dataclass(frozen=True)
class Meaning:
    """What a heading says: the quantity's name, its unit, and how its values are to be taken.

    `qualifier` is `set`, `measured`, `simulated`, or `stated` by the user. `unknown_unit` is a unit that does
    not suit the quantity. `negated` values have the opposite sign, as Vsd has.
    """

    name: str
    unit: Unit | None = None
    unknown_unit: str | None = None
    qualifier: str | None = None
    to_ground: bool = False
    """A node voltage: the source's has yet to be subtracted."""
    entry: Entry | None = None
    negated: bool = False

    @property
    def known(self) -> bool:
        """Whether it is a quantity in `UNITS` or a network parameter."""
        return self.name in UNITS or self.entry is not None


def drift(name: str, value: float) -> float:
    """How far a read-back of `name` may lie from `value` and still be that setting, in the same unit."""
    if name == "temperature":
        return 2.0
    return {"V": 0.002, "A": 0.04 * abs(value)}.get(UNITS.get(name, ""), 0.0) + 1e-3 * abs(value)


def plain(text: str) -> str:
    """Text without the differences that mean nothing: case, quotes, spacing, look-alike signs and language."""
    folded = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    return " ".join(in_english(folded).replace('"', " ").replace("'", " ").split())


def part_named(word: str) -> str | None:
    """The half of a complex number that a word such as `Mag.` or `(dB)` names, if any."""
    return _PARTS.get(plain(word).strip("()[]. "))


def parse_unit(text: str) -> Unit | None:
    """The unit that text such as `mA` or `(GHz)` names, or None. Case is ignored, so `MA` is milliampere."""
    word = plain(text).strip("()[] ")
    if word in HERTZ:
        return Unit("Hz", HERTZ[word])
    if word in ("k", "°k", "kelvin"):
        return Unit("°C", offset=-273.15)
    if word in ("°f", "degf"):
        return Unit("°C", 5 / 9, -160 / 9)
    if charge := _COULOMBS.fullmatch(word):
        return Unit("C", _PREFIXES[charge[1]])
    if thermal := _KELVIN_PER_WATT.fullmatch(word):
        return Unit("K/W", _PREFIXES[thermal[1] or ""])
    if _CELSIUS.fullmatch(word):
        return Unit("°C")
    if not (match := _UNIT.fullmatch(word.replace(" ", ""))):
        return None
    width = 1.0 if match[3] is None else {**_PREFIXES, "c": 1e-2}[match[3]]
    return Unit(_BASES[match[2]], _PREFIXES[match[1]] / width, per_width=match[3] is not None)


def as_unit_of(name: str, unit: Unit | None) -> Unit | None:
    """The unit as `name` means it: `parse_unit` cannot tell seconds from siemens, nor coulombs from Celsius."""
    if unit == Unit("°C") and UNITS.get(name) == "C":
        return Unit("C")
    return replace(unit, base="s") if unit and unit.base == "S" and UNITS.get(name) == "s" else unit


@lru_cache(maxsize=4096)
def interpret(heading: str) -> Meaning:
    """The quantity that a heading names, with its unit. An unknown one keeps its words as its name."""
    text = _BEFORE_QUALIFIER.sub(r"\1 ", _SUBSCRIPT.sub(r"\1", plain(heading[:_LONGEST_HEADING])))
    # IC-CAP writes SWEEP.vg, and OUT.id.m beside its simulated twin OUT.id.s.
    text = re.sub(r"^(?:sweep|out|in|xform)\.", "", text)
    qualifier = None
    if twin := re.search(r"\.([ms])(?=$|\[)", text):
        text, qualifier = text[: twin.start()] + text[twin.end() :], "simulated" if twin[1] == "s" else None
    if port := _PORT_IMPEDANCE.fullmatch(text):
        return Meaning(f"portz{int(port[1])}")
    if _ZTH.search(text):
        return _thermal_impedance(text)
    if entry := _entry(text):
        name = f"{entry.matrix}[{entry.row},{entry.column}]"
        return Meaning(name, _entry_unit(text, entry), qualifier=qualifier, entry=entry)
    return _scalar(text, qualifier)


def _thermal_impedance(text: str) -> Meaning:
    """Datasheets write it in too many ways to list: `ZthJC`, `Zth(j-c) [K/W]`, `Transient thermal impedance`."""
    if _NORMALISED.search(text):
        return Meaning(NORMALISED_ZTH)
    if written := _KELVIN_PER_WATT.search(text):
        return Meaning("zth", parse_unit(written[0]))
    other = re.search(r"[^\s(\[]*/[^\s)\]]*", text)
    return Meaning("zth", unknown_unit=other[0] if other else None)


def _entry(text: str) -> Entry | None:
    text = re.sub(r"\|(.*)\|", r"mag \1", text)
    for start in (letter.start() for letter in re.finditer("[syzhg]", text)):
        match = _ENTRY.fullmatch(text[start:])
        if not match or match[1]:
            continue
        before, after = _WORD.findall(text[:start]), _WORD.findall(match[8])
        if text[start - 1 : start].isalpha() and before[-1] not in _PARTS:
            continue
        parts = {_PARTS[word] for word in (*before, *after) if word in _PARTS}
        others = [word for word in (*before, *after) if word not in _PARTS and word != "u"]
        others = [word for word in others if not _TRACE.fullmatch(word)]
        if match[2] != "s":
            others = [word for word in others if not parse_unit(word)]
        # "Log Mag (dB)" and "Phase (rad)" name two; the more specific wins.
        part = next((name for name in ("db", "radians") if name in parts), min(parts, default=None))
        row, column = int(match[3] or match[6]), int(match[4] or match[7])
        if row and column:
            return Entry("_".join([match[2] + (match[5] or ""), *others]), row, column, part)
    return None


def _entry_unit(text: str, entry: Entry) -> Unit | None:
    if entry.matrix not in ("y", "z") or entry.part in ("degrees", "radians", "db"):
        return None
    units = (parse_unit(word) for word in _WORD.findall(text))
    return next((unit for unit in units if unit and unit.base in ("S", "ohm")), None)


def _spelling(words: list[str]) -> str:
    """The words as one. A name that is given in words and as a symbol, `Drain current Id`, counts once."""
    for split in range(1, len(words)):
        first, second = "".join(words[:split]), "".join(words[split:])
        if len(first) > 1 and first in _NAMES and _NAMES[first] == _NAMES.get(second):
            return second
    return "".join(words)


def _scalar(text: str, qualifier: str | None) -> Meaning:
    text = re.sub(r"\|(.*)\|", r"abs \1", text)  # it has lost its sign
    unit, leftovers = None, []
    for inside in map(str.strip, _BRACKETS.findall(text)):
        if inside in _QUALIFIERS:
            qualifier = _QUALIFIERS[inside]
        elif found := parse_unit(inside):
            unit = found
        elif inside not in ("", "-"):
            leftovers.append(inside)
    bare = _BRACKETS.sub(" ", text).strip()
    if not unit and (tail := re.fullmatch(r"(.*?\w)[ _/,]+([^\W_]+[/_](?:per_)?[mcuμ]m)", bare)):
        unit = parse_unit(re.sub("_(per_)?", "/", tail[2]))
        bare = tail[1] if unit else bare
    all_words = _WORD.findall(bare)
    qualifier = next((_QUALIFIERS[word] for word in all_words if word in _QUALIFIERS), qualifier)
    words = [word for word in all_words if word not in _QUALIFIERS and word != "in"]

    spelling = _spelling(words)
    if spelling not in _NAMES and len(words) > 1 and not unit and (last := parse_unit(words[-1])):
        stem = _spelling(words[:-1])
        last = as_unit_of(_NAMES.get(stem, ""), last) or last
        wanted = "°C" if stem == "t" and last.offset else UNITS.get(_NAMES.get(stem, ""))
        # `i_a` is the current of pin a, but `i_mA` and `id_A` have a unit.
        if (wanted == last.base and bare != "i_a") or (not wanted and last.scale != 1 and len(stem) > 1):
            spelling, unit, all_words = stem, last, all_words[:-1]
    if spelling == "t" and unit and unit.base == "°C":
        spelling = "temperature"
    name = _NAMES.get(spelling)
    leftovers = [word for word in leftovers if not name or _NAMES.get(word.replace("_", "")) != name]
    if name and re.fullmatch("[vi]_[^gd]", bare) and not unit:
        name = None
    if name in ("v", "i") and re.fullmatch(r"v\(a\)|[vi]\([fhsw]\)", text):
        return Meaning(f"{name}_{text[2]}")  # a node, as SPICE writes it
    unit = as_unit_of(name or "", unit)
    if name and unit and unit.base != UNITS[name]:
        return Meaning(name, unknown_unit=unit.base)
    if len(leftovers) == 1 and name in ("v", "i"):
        return Meaning(f"{name}_{'_'.join(_WORD.findall(leftovers[0]))}", unit)
    if name:
        unknown = next((word for word in leftovers if not word.isdigit() and word != "real"), None)
        return Meaning(
            name,
            unit,
            None if unit else unknown,
            qualifier,
            spelling in _GROUNDED,
            negated=spelling in _REVERSED,
        )
    return Meaning("_".join(_WORD.findall(" ".join([*all_words, *leftovers]))), unit)
