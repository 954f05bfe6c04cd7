"""The units and legal ranges of the ASM-HEMT parameters. Their defaults are in the netlists."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from fitter._base.errors import InputError, suggest
from fitter._circuit.scaling import share_names
from fitter._models.asm_hemt.circuit import EXTENSIONS, extension, option_defaults
from fitter._models.asm_hemt.size_rules import SIZE_RULES


@dataclass(frozen=True)
class Range:
    """The values that the standard accepts for a parameter."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    whole: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return above and below and (not self.whole or float(value).is_integer())

    def __str__(self) -> str:
        limits = []
        if math.isfinite(self.low):
            limits.append(f"{'above' if self.open_low else 'at least'} {self.low:g}")
        if math.isfinite(self.high):
            limits.append(f"{'below' if self.open_high else 'at most'} {self.high:g}")
        return ("a whole number, " if self.whole else "") + (" and ".join(limits) or "any number")


_ANY = Range()
_NOT_NEGATIVE = Range(0)
_POSITIVE = Range(0, open_low=True)

_PARAMETERS: Mapping[str, tuple[str, Range]] = {
    # Geometry
    "tnom": ("degC", Range(-273.15)),
    "l": ("m", Range(2e-8)),
    "w": ("m", Range(2e-8)),
    "nf": ("", Range(1, whole=True)),
    "ngcon": ("", Range(1, 2, whole=True)),
    "lsg": ("m", _NOT_NEGATIVE),
    "ldg": ("m", _NOT_NEGATIVE),
    # Charge control
    "tbar": ("m", Range(1e-10)),
    "epsilon": ("F/m", _POSITIVE),
    "gamma0i": ("V*m^(4/3)", Range(0, 1)),
    "gamma1i": ("V*m^(4/3)", Range(0, 1)),
    "voff": ("V", Range(-100, 5)),
    "nfactor": ("", _NOT_NEGATIVE),
    "cdscd": ("1/V", _NOT_NEGATIVE),
    "eta0": ("", _NOT_NEGATIVE),
    "vdscale": ("V", _POSITIVE),
    "kt1": ("V", _ANY),
    "imin": ("A", _POSITIVE),
    "gdsmin": ("S", _POSITIVE),
    # Transport
    "u0": ("m^2/(V*s)", _NOT_NEGATIVE),
    "ua": ("m/V", _NOT_NEGATIVE),
    "ub": ("m^2/V^2", _NOT_NEGATIVE),
    "ute": ("", Range(-10, 0)),
    "vsat": ("m/s", Range(1000)),
    "at": ("", _ANY),
    "delta": ("", Range(2)),
    "thesat": ("1/V", Range(1)),
    "lambda": ("1/V", _NOT_NEGATIVE),
    # Self-heating
    "shmod": ("", Range(0, 1, whole=True)),
    "rth0": ("K/W", _NOT_NEGATIVE),
    **{f"cth{section}": ("J/K", _NOT_NEGATIVE) for section in range(5)},
    **{f"fth{section}": ("", Range(0, 1, open_low=True, open_high=True)) for section in range(1, 5)},
    # Access regions
    "vsataccs": ("m/s", _POSITIVE),
    "ns0accs": ("1/m^2", Range(100000)),
    "ns0accd": ("1/m^2", Range(100000)),
    "k0accs": ("1/V", _NOT_NEGATIVE),
    "k0accd": ("1/V", _NOT_NEGATIVE),
    "u0accs": ("m^2/(V*s)", _POSITIVE),
    "u0accd": ("m^2/(V*s)", _POSITIVE),
    "mexpaccs": ("", _POSITIVE),
    "mexpaccd": ("", _POSITIVE),
    "rsc": ("ohm*m", _NOT_NEGATIVE),
    "rdc": ("ohm*m", _NOT_NEGATIVE),
    "kns0": ("", _NOT_NEGATIVE),
    "ats": ("", _ANY),
    "utes": ("", _ANY),
    "uted": ("", _ANY),
    "krsc": ("", _NOT_NEGATIVE),
    "krdc": ("", _NOT_NEGATIVE),
    # Gate current and resistance
    "gatemod": ("", Range(0, 2, whole=True)),
    "igsdio": ("A/m^2", _NOT_NEGATIVE),
    "igddio": ("A/m^2", _NOT_NEGATIVE),
    "njgs": ("", Range(0, 50, open_low=True, open_high=True)),
    "njgd": ("", Range(0, 50, open_low=True, open_high=True)),
    "ktgs": ("", _ANY),
    "ktgd": ("", _ANY),
    "rigsdio": ("m/V", _NOT_NEGATIVE),
    "rigddio": ("m/V", _NOT_NEGATIVE),
    "rnjgs": ("", _POSITIVE),
    "rnjgd": ("", _POSITIVE),
    "rktgs": ("", _ANY),
    "rktgd": ("", _ANY),
    "vbis": ("V", _POSITIVE),
    "vbid": ("V", _POSITIVE),
    "ebreaks": ("V^0.5", _NOT_NEGATIVE),
    "ebreakd": ("V^0.5", _NOT_NEGATIVE),
    "rshg": ("ohm", Range(0.001)),
    "xgw": ("m", _NOT_NEGATIVE),
    # Capacitances, for a metre of width
    "cgso": ("F/m", _NOT_NEGATIVE),
    "cgdo": ("F/m", _NOT_NEGATIVE),
    "cdso": ("F/m", _NOT_NEGATIVE),
    "cgdl": ("F/(m*V)", _NOT_NEGATIVE),
    "vdsatcv": ("V", _POSITIVE),
    "cfg": ("F/m", _NOT_NEGATIVE),
    "cfd": ("F/m", _NOT_NEGATIVE),
    "cfgd": ("F/m", _NOT_NEGATIVE),
    "cfgd0": ("C/m", _NOT_NEGATIVE),
    "cfgdsm": ("C^2/m^2", _NOT_NEGATIVE),
    "ktcfg": ("F/m", _NOT_NEGATIVE),
    "ktcfgd": ("F/m", _NOT_NEGATIVE),
    "cj0": ("F/m", _NOT_NEGATIVE),
    "vbi": ("V", _POSITIVE),
    "ktvbi": ("V", _NOT_NEGATIVE),
    "mz": ("", Range(0, 1, open_low=True, open_high=True)),
    "aj": ("", _POSITIVE),
    "dj": ("", Range(0, 2, open_high=True)),
    # Leads and pads
    "lg": ("H", _NOT_NEGATIVE),
    "ld": ("H", _NOT_NEGATIVE),
    "ls": ("H", _NOT_NEGATIVE),
    "cp11": ("F", _NOT_NEGATIVE),
    "cp22": ("F", _NOT_NEGATIVE),
    "cp12": ("F", _NOT_NEGATIVE),
    # The standard's other choices, and resistors in series with the leads
    "rdsmod": ("", Range(0, 1, whole=True)),
    "rgatemod": ("", Range(0, 2, whole=True)),
    "ars": ("", _NOT_NEGATIVE),
    "ard": ("", _NOT_NEGATIVE),
    "cbdo": ("F/m", _NOT_NEGATIVE),
    "cbso": ("F/m", _NOT_NEGATIVE),
    "cbgo": ("F/m", _NOT_NEGATIVE),
    "limitmod": ("", Range(0, 1, whole=True)),
    "rgext": ("ohm", _NOT_NEGATIVE),
    "rdext": ("ohm", _NOT_NEGATIVE),
    "rsext": ("ohm", _NOT_NEGATIVE),
    # Cables and probes
    "rtotalport1": ("ohm", _NOT_NEGATIVE),
    "rtotalport2": ("ohm", _NOT_NEGATIVE),
}

# Of the extensions, by a pattern of their names
_EXTENDED: Mapping[str, tuple[str, Range]] = {
    "c(gs|gd|ds)[xbi1-9]|cshield0?|[us]cap": ("F", _NOT_NEGATIVE),
    "r[gds]x|r(gs|gd|ds)b": ("ohm", _POSITIVE),
    "v(gs|gd|ds)[1-9]|vshield|[us]gmid|son|stop|s[gq][0-9]+": ("V", _ANY),
    "w(gs|gd|ds)[1-9]|wshield|[dg]lagmax|[us]gspan|udknee|ushift|sswing|sknee|sdmax|sw[gq][0-9]+": (
        "V",
        _POSITIVE,
    ),
    "[dg]lagv|dlagf|udmid|u[1-9][0-9]?[a-z]+|sd[0-9]+|s[vqihdg][gdi]l?[0-9_]+": ("", _ANY),
    "[us]dspan|swon|swd[0-9]+": ("", _POSITIVE),
    "accessheat|addedheat": ("", Range(0, 1, whole=True)),
    "srise": ("K", _POSITIVE),
    "pexternal": ("W", _NOT_NEGATIVE),
    "[dg]lagi": ("1/V", _ANY),
    "[dg]lagr": ("ohm/V", _NOT_NEGATIVE),
    "[us]leakmax": ("A", _POSITIVE),
    "scurrent": ("A", _NOT_NEGATIVE),
    "[us]lag|sdelay|tau|tauch": ("s", _NOT_NEGATIVE),
    "taucap|tauemit": ("s", _POSITIVE),
    "[us]leak[sd]|[gd]skin": ("S", _NOT_NEGATIVE),
}
_ALL = dict(_PARAMETERS) | {
    name: next(entry for pattern, entry in _EXTENDED.items() if re.fullmatch(pattern, name))
    for each in EXTENSIONS
    for name in extension(each).parameters
}
_ALL |= {"wref": _ALL["w"], "nfref": _ALL["nf"]} | dict.fromkeys(share_names(SIZE_RULES), ("", _ANY))

UNITS: Mapping[str, str] = {name: unit for name, (unit, _) in _ALL.items()}
RANGES: Mapping[str, Range] = {name: legal for name, (_, legal) in _ALL.items()}

GATE_AND_LEAKAGE = (
    "igsdio", "igddio", "njgs", "njgd", "rigsdio", "rigddio", "rnjgs", "rnjgd", "imin", "gdsmin",
)  # fmt: skip
CONTACTS = ("rtotalport1", "rtotalport2")

_PLATES = "1234"

# Parameters of the standard that have one supported value: that value, and what any other asks for.
_PINNED: Mapping[str, tuple[float, str]] = {
    name: (value, feature)
    for feature, value, names in [
        ("field plates", 0, "fastfpmod " + " ".join(f"fp{n}mod fp{n}smod" for n in _PLATES)),
        ("traps", 0, "trapmod"),
        ("noise", 0, "fnmod tnmod"),
        ("breakdown", 0, "asl kasl"),
        ("a substrate that acts on the channel", 0, "asub csubscalei"),
        ("a charge centroid that moves with bias", 0, "adosi"),
        ("more temperature terms of the gate diodes", 0, "ktvbis ktvbid ktnjgs ktnjgd ktrnjgs ktrnjgd"),
        ("an offset from the circuit's temperature", 0, "dtemp trise"),
        ("devices in parallel", 1, "m mult"),
    ]
    for name in names.split()
}

_OF_TRAPS = """
    remi cglag remig arcap brcap arcapg brcapg vdlmax vglmax dlvoff glvoff glu0 glvsat dlns0s dlns0d
    cdlag rdlag idio atrapvoff btrapvoff atrapeta0 btrapeta0 atraprs btraprs atraprd btraprd
    rtrap1 rtrap2 rtrap3 ctrap1 ctrap2 ctrap3 a1 vofftr cdscdtr eta0tr rontr1 rontr2 rontr3
    vatrap wd vdlr1 vdlr2 talpha vtb deltax
"""
_OF_EACH_PLATE = """
    iminfp# vofffp# dfp# lfp# ktfp# u0fp# vsatfp# nfactorfp# cdscdfp# eta0fp# vdscalefp#
    gamma0fp# gamma1fp# adosfp# bdosfp# qm0fp# cfp#scale csubscale#
"""
_OF_OTHER_FEATURES = "noia noib noic ef tnsc bvdsl nsl knsl kbvdsl tepi bdosi qm0i"

# These have no effect while every parameter of _PINNED has its supported value.
INERT = frozenset(
    " ".join([_OF_TRAPS, _OF_OTHER_FEATURES, *(_OF_EACH_PLATE.replace("#", n) for n in _PLATES)]).split()
)
KNOWN = frozenset({*RANGES, *_PINNED, *INERT})


def check_values(values: Mapping[str, float], file: str | None = None) -> dict[str, float]:
    """Refuse by name what the model cannot honour, and return the values that its netlist takes.

    An option at the value that changes nothing is left out, so that the card keeps the plain circuit.
    """
    checked = {}
    for written, value in values.items():
        name = written.lower()
        cause = _objection(name, value)
        if cause:
            raise InputError(cause, file)
        if name in checked:
            raise InputError(f"{name} is given twice", file)
        if name in RANGES and name not in CONTACTS and value != option_defaults().get(name):
            checked[name] = float(value)
    return checked


def _objection(name: str, value: float) -> str | None:
    if name not in KNOWN:
        return f"unknown ASM-HEMT parameter '{name}': {suggest(name, [*RANGES, *_PINNED])}"
    if not _is_finite_number(value):
        return f"{name} = {value!r} is not a finite number"
    if name in RANGES and value not in RANGES[name]:
        return f"{name} = {value:.12g} is out of range: it must be {RANGES[name]}"
    if name in _PINNED:
        supported, feature = _PINNED[name]
        if value != supported:
            return f"{name} = {value:g} asks for {feature}; only {name} = {supported:g} is supported"
    return None


def _is_finite_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # an integer from JSON can be too large for a float
        return False
