"""The source and the load of a power sweep, at each harmonic: in a cell, in a comment, or in columns."""

import cmath
import math
import re

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER, Z0
from fitter._data.block import Column, Pairs
from fitter._data.errors import refusal
from fitter._data.headings import HIGHEST_HARMONIC, Meaning, Unit, plain

_SIDE = r"(?P<side>source|src|s|load|ld|l)"
_HARMONIC = r"(?:f[0o]|(?P<harmonic>[1-9])(?:f[0o]?)?|h(?P<numbered>[1-9]))?"
_STATED = re.compile(
    rf"\b(?P<kind>z|gamma|γ|(?=source|load))[_ ]?{_SIDE}[_@]?{_HARMONIC}(?: impedance)?"
    rf"(?: ?[(\[](?:ohms?|ω)[)\]])? ?[=:] ?\(?(?P<first>[+-]?{UNSIGNED_NUMBER})"
    rf"(?: ?(?P<imaginary>[+-] ?(?:[ij][ *]?[+-]?{UNSIGNED_NUMBER}|{UNSIGNED_NUMBER}[ *]?[ij]))"
    rf"| ?[<∠/@] ?(?P<degrees>[+-]?{UNSIGNED_NUMBER}))?(?P<unit>\)? ?(?:ohm|ω))?"
)
_POLAR = re.compile(rf"({UNSIGNED_NUMBER}) ?[<∠/@] ?([+-]?{UNSIGNED_NUMBER}) ?(?:°|\(?deg\)?)?")
_HEADING = re.compile(rf"(?P<kind>z|gamma|γ|g(?=[sl])|r|j?x|)(?:{_SIDE})?{_HARMONIC}")
_PARTS = {
    **dict.fromkeys(("re", "real", "r", "resistance"), "re"),
    **dict.fromkeys(("im", "imag", "imaginary", "i", "x", "jx", "reactance"), "im"),
    **dict.fromkeys(("mag", "magnitude", "abs"), "mag"),
    **dict.fromkeys(("deg", "ang", "angle", "phase", "ph", "arg", "degrees", "°"), "deg"),
    "rad": "rad",
}
_KINDS = {"gamma": "gamma", "γ": "gamma", "g": "gamma", "reflection": "gamma", "z": "z", "impedance": "z"}
# Calibration puts a short or an open a little outside the chart, where nothing can be simulated.
_RIM, _CALIBRATION_AT_THE_RIM = 0.999, 0.1
# A tuner repeats to about -40 dB. A load that moves more during a sweep is an active one, and does move.
_STEADY = 0.01


def impedance(text: str) -> complex:
    """Read `50`, `20+15j` or `20 - j15 ohm`. Raises ValueError."""
    bare = re.sub(r"[\s*()]|ohms?|ω", "", plain(text))
    bare = re.sub(rf"[ij]([+-]?{UNSIGNED_NUMBER})?$", r"\1j", bare)
    try:
        return complex(bare.replace("+-", "-").replace("++", "+"))
    except ValueError:
        raise ValueError(f"'{text[:40]}' is not an impedance; write it in ohm, as in \"20+15j\"") from None


def termination_name(side: str, harmonic: int) -> str:
    """The stem of a termination's columns: `load`, `load2`, `source3`."""
    return side if harmonic == 1 else f"{side}{harmonic}"


def _name(match: re.Match[str]) -> str:
    side = "source" if (match["side"] or "l")[0] == "s" else "load"
    return termination_name(side, int(match["harmonic"] or match["numbered"] or 1))


def in_ohms(gamma: np.ndarray, reference: complex | np.ndarray = Z0) -> np.ndarray:
    """The impedance that has this reflection of power waves. An ideal open becomes a very high resistance."""
    gamma = np.where(gamma == 1, _RIM, gamma)
    return (np.conj(reference) + gamma * reference) / (1 - gamma)


def termination_column(heading: str, side: str, harmonic: int, ohms: np.ndarray) -> Column:
    """The complex column of a termination that a format defines."""
    return Column(heading, ohms + 0j, meaning=Meaning(termination_name(side, harmonic), Unit("ohm")))


def steadied(gamma: np.ndarray, weight: np.ndarray, sweep: np.ndarray, harmonic: int) -> np.ndarray:
    """One reflection for each sweep, the weighted mean of those measured at its drives.

    `sweep` numbers the rows' sweeps from 0. A fundamental that moves keeps its own values. A harmonic never
    does, since at low drive its waves are noise.
    """
    usable = np.isfinite(gamma) & np.isfinite(weight)
    known, weight = np.where(usable, gamma, 0), np.where(usable, weight, 0)
    total = np.bincount(sweep, weight * known.real) + 1j * np.bincount(sweep, weight * known.imag)
    mean = (total / np.bincount(sweep, weight))[sweep]
    moves = np.bincount(sweep, np.abs(gamma - mean) > _STEADY)[sweep] > 0
    return np.where(moves & (harmonic == 1), gamma, mean)


def terminations_in(text: str) -> dict[str, float]:
    """The columns that a comment in lower case gives with `zs = 20+15j` or `gamma_load = 0.5 < 120`."""
    found: dict[str, float] = {}
    for match in _STATED.finditer(text):
        try:
            value = impedance(match["first"] + (match["imaginary"] or ""))
        except ValueError:
            continue
        if not cmath.isfinite(value) or not (match["kind"] or match["imaginary"] or match["unit"]):
            continue  # "Source: 2" may be a pin
        if match["degrees"] and math.isfinite(degrees := float(match["degrees"])):
            value = cmath.rect(value.real, math.radians(degrees))
        if _KINDS.get(match["kind"]) == "gamma":
            value = complex(in_ohms(np.array(value)))
        found |= {f"{_name(match)}_re": value.real, f"{_name(match)}_im": value.imag}
    return found


def _read_heading(meaning: Meaning) -> tuple[tuple[bool, str, str], str] | None:
    """Whether a heading names its side, which termination it is, its kind (z, gamma or none), and its part."""
    words = [word for word in meaning.name.split("_") if word not in ("ohm", "ohms", "ω")]
    kinds = [_KINDS[word] for word in words if word in _KINDS and word != "g"]
    parts = {_PARTS[word] for word in words if word in _PARTS}
    rest = "".join(word for word in words if word not in _PARTS and (word not in _KINDS or word == "g"))
    if not (match := _HEADING.fullmatch(rest)) or (not match["kind"] and not kinds and len(rest) == 1):
        return None
    kind = _KINDS.get(match["kind"]) or next(iter(kinds), "")
    if not kind and (match["kind"] or set(words) & {"r", "x", "jx"}):  # RL and XL
        kind, parts = "z", parts | ({_PARTS[match["kind"]]} if match["kind"] else set())
    if not kind and not match["side"]:
        return None
    is_in_ohm = "ohm" in meaning.name or (meaning.unit and meaning.unit.base == "ohm")
    part = "rad" if "rad" in parts else min(parts, default="whole")
    return (bool(match["side"]), _name(match), kind or ("z" if is_in_ohm else "")), part


def names_a_termination(meaning: Meaning) -> bool:
    """Whether a heading is that of a load's or a source's reflection."""
    found = _read_heading(meaning)
    return bool(found and found[0][0] and found[0][2] == "gamma" and "gamma" in meaning.name)


def with_terminations(pairs: Pairs, reference: complex, doubts: list[str]) -> Pairs:
    """Columns of an impedance or a reflection at `reference`, whole or in two parts, become ohms."""
    groups: dict[tuple[bool, str, str], dict[str, int]] = {}
    for index, (_, meaning) in enumerate(pairs):
        if found := _read_heading(meaning):
            groups.setdefault(found[0], {})[found[1]] = index
    converted: dict[str, Column] = {}
    used: set[int] = set()
    plain_ohms: set[str] = set()
    # The last wins, so a bare `Gamma` counts only where no heading names the load.
    for (has_side, name, kind), indices in sorted(groups.items()):
        _take_next_angle(pairs, indices)
        if "whole" in indices and not _is_whole(pairs[indices["whole"]][0], has_side and kind != "gamma"):
            del indices["whole"]
        parts = {part: _values(*pairs[index]) for part, index in indices.items()}
        if (values := _joined(parts)) is None or not np.isfinite(values).any():
            continue
        heading = ", ".join(pairs[index][0].heading for index in indices.values())
        # A short at a harmonic is no reflection, if its fundamental has the same kind of heading and is in ohm.
        if not kind and np.nanmax(np.abs(values)) <= 1 and name.rstrip("0123456789") not in plain_ohms:
            kind = "gamma"
            doubts.append(
                f"'{heading}' has no unit and is read as a reflection; if not, add (ohm) to its heading"
            )
        elif not kind and "whole" in indices and not values.imag.any():
            doubts.append(
                f"'{heading}' has no unit and is read in ohm; if it only numbers the points, ignore it in `columns`"
            )
        ohms = in_ohms(values, reference) if kind == "gamma" else values
        plain_ohms |= set() if kind else {name}
        used.update(indices.values())
        if name[-1].isdigit():
            if int(name[-1]) > HIGHEST_HARMONIC:
                continue
            ohms = _passive(ohms, name, doubts)
        converted |= {f"{name}_re": Column(heading, ohms.real), f"{name}_im": Column(heading, ohms.imag)}
    others = [pair for index, pair in enumerate(pairs) if index not in used]
    return others + [(column, Meaning(name)) for name, column in converted.items()]


def _is_whole(column: Column, may_be_real: bool) -> bool:
    """Whether one column can be a termination: a bare `Z` may be the chuck's height, and `Source` an instrument."""
    if column.labels:
        return bool(re.match(r"\(?[+-]?[\d.]", next(filter(None, column.labels), "")))
    return may_be_real or np.iscomplexobj(column.values)


def _take_next_angle(pairs: Pairs, indices: dict[str, int]) -> None:
    """In `Gamma, Phase`, the second heading does not say what it is the phase of."""
    if len(indices) == 1 and (index := indices.get("whole", indices.get("mag"))) is not None:
        words = pairs[index + 1][1].name.split("_") if index + 1 < len(pairs) else [""]
        parts = {_PARTS.get(word) for word in words}
        column = pairs[index][0]
        if parts <= {"deg", "rad"} and not column.labels and not np.iscomplexobj(column.values):
            indices.clear()
            indices |= {"mag": index, "rad" if "rad" in parts else "deg": index + 1}


def _cell(text: str) -> complex:
    polar = _POLAR.fullmatch(plain(text))
    return cmath.rect(float(polar[1]), math.radians(float(polar[2]))) if polar else impedance(text)


def _values(column: Column, meaning: Meaning) -> np.ndarray:
    """A column's numbers, with those of cells such as `20+15j`."""
    values = column.values
    if column.labels and column.bad_cell:
        try:
            cells = {text: _cell(text.replace(",", ".")) for text in set(column.labels) - {""}}
        except ValueError as error:
            raise refusal(f"column '{column.heading}'", str(error), column.bad_cell[0]) from None
        values = np.array([cells.get(text, value) for text, value in zip(column.labels, values, strict=True)])
    return values * (meaning.unit.scale if meaning.unit else 1)


def _joined(parts: dict[str, np.ndarray]) -> np.ndarray | None:
    if parts.keys() >= {"re", "im"}:
        return parts["re"] + 1j * parts["im"]
    if "mag" in parts and parts.keys() & {"deg", "rad"}:
        return parts["mag"] * np.exp(1j * (parts["rad"] if "rad" in parts else np.radians(parts["deg"].real)))
    return parts["whole"] + 0j if "whole" in parts else None


def _passive(ohms: np.ndarray, name: str, doubts: list[str]) -> np.ndarray:
    """A harmonic termination that can be simulated. No row is lost for the sake of a harmonic."""
    gamma = (ohms - Z0) / (ohms + Z0)
    size = np.abs(gamma)
    unknown = ~(size < 1 + _CALIBRATION_AT_THE_RIM)
    if unknown.any():
        doubts.append(
            f"the {name[:-1]} at harmonic {name[-1]} is missing or not passive in {unknown.sum()} of "
            f"{len(size)} rows; 50 ohm is assumed there"
        )
    return np.where(unknown, Z0, np.where(ohms.real > 0, ohms, in_ohms(_RIM * gamma / size)))
