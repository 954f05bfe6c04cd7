"""Numbers with engineering prefixes, read and written."""

import math
import re

Z0 = 50.0  # the reference impedance of every S-parameter inside hemtfit

UNSIGNED_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"

_NUMBER = re.compile(rf"\s*([+-]?{UNSIGNED_NUMBER})\s*([a-zA-ZµμΩΩ]*)\s*")
_SPICE_EXPONENTS = {"t": 12, "g": 9, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_QUANTITY = re.compile(r"(meg|[tgkmuµμnpfa])??(hz|ohms?|ω|[fhsvamwk])?")
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_PREFIXED_UNITS = {"F", "C", "J", "H", "S", "s", "V", "A", "m", "Hz", "W", "ohm", "F/m", "C/m"}


def _scaled(digits: str, exponent: int) -> float:
    # Shifting the exponent keeps "52p" equal to 52e-12 to the last bit.
    mantissa, _, power = digits.lower().partition("e")
    return float(f"{mantissa}e{int(power or 0) + exponent}")


def spice_number(text: str) -> float:
    """Read a number as SPICE does: `1M` is milli, `1MEG` is mega, and letters after the prefix are ignored."""
    match = _NUMBER.fullmatch(text)
    if not match:
        raise ValueError(f"'{text}' is not a number")
    suffix = match[2].lower()
    if suffix.startswith("mil"):
        return float(match[1]) * 25.4e-6
    return _scaled(match[1], 6 if suffix.startswith("meg") else _SPICE_EXPONENTS.get(suffix[:1], 0))


def quantity(text: str) -> float:
    """The SI value of typed text, such as `52p`, `52 pH`, `1meg` or `500 MHz`. Raises ValueError."""
    match = _NUMBER.fullmatch(text)
    suffix = match[2] if match else ""
    parts = _QUANTITY.fullmatch(suffix.lower())
    if not match or not parts:
        raise ValueError(f"'{text}' is not a number with a prefix, such as 52p, 52 pH or 20k")
    if suffix == "M":
        raise ValueError(f"'{text}' is milli in SPICE and mega elsewhere: write m or meg")
    prefix = parts[1] or ""
    if suffix.lower() in ("f", "m", "k"):  # alone, these are prefixes rather than farad, metre and kelvin
        prefix = suffix.lower()
    if prefix == "meg" or (prefix == "m" and suffix[0] == "M" and parts[2] in ("hz", "ohm", "ohms", "ω")):
        return _scaled(match[1], 6)
    return _scaled(match[1], {**_SPICE_EXPONENTS, "a": -18}.get(prefix, 0))


def engineering(value: float | None, unit: str = "", digits: int = 4) -> str:
    """Write a value for people: 5.2e-11 and `H` give `52 pH`."""
    if value is None or math.isnan(value):
        return "–"
    shown = unit.replace("ohm", "Ω").replace("degC", "°C")
    rounded = float(f"{value:.{digits}g}")
    if unit in _PREFIXED_UNITS and rounded and math.isfinite(rounded):
        exponent = 3 * math.floor(math.log10(abs(rounded)) / 3 + 1e-9)
        if exponent in _PREFIXES:
            return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{shown}"
    return f"{rounded:.{digits}g} {shown}".rstrip()


def sweep_values(text: str) -> list[float]:
    """The values of `1,2,5`, of `start:stop:step` with both ends, or of a mix. Raises ValueError."""
    values: list[float] = []
    for part in text.split(","):
        numbers = [quantity(number) for number in part.split(":")]
        if len(numbers) == 1:
            values += numbers
            continue
        if len(numbers) != 3 or not 0 <= (numbers[1] - numbers[0]) / (numbers[2] or math.nan) < 1e6:
            raise ValueError(
                f"'{part}' is not start:stop:step, with a step that gets there in under a million"
            )
        start, stop, step = numbers
        digits = 9 - math.floor(math.log10(abs(step)))
        values += [
            round(start + index * step, digits) + 0.0
            for index in range(int((stop - start) / step + 1e-9) + 1)
        ]
    return values
