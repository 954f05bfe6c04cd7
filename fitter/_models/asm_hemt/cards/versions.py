"""What differs between versions 101.0 and 101.4 of the standard. Inside hemtfit, values are those of 101.4."""

import re
from collections.abc import Mapping

from fitter._base.errors import InputError
from fitter._base.units import engineering
from fitter._models.asm_hemt.circuit import transistor

FIRST, LATEST = 101.0, 101.4

# The power of the total width by which 101.0 differs
WIDTH_POWERS = dict.fromkeys(
    (
        "cgso",
        "cgdo",
        "cgdl",
        "cdso",
        "cfd",
        "cj0",
        "cfg",
        "ktcfg",
        "cfgd",
        "cfgd0",
        "ktcfgd",
        "cbdo",
        "cbso",
        "cbgo",
    ),
    1,
) | {"cfgdsm": 2}
_MAIN_CAPACITANCES = ("cgso", "cgdo", "cdso", "cfg", "cfd", "cj0")
_USUAL_CAPACITANCE = (2e-11, 2e-8)  # F/m, of the largest of them in any HEMT


def version_in(text: str) -> float | None:
    """From `101.0`, `101.4.0`, or a type's name such as `asmhemt_1_0_1` or `asm_hemt_101_4`."""
    digits = re.fullmatch(r"(10[1-9])(\d?)\d*", re.sub(r"\D", "", text))
    return float(f"{digits[1]}.{digits[2] or 0}") if digits else None


def _total_width(values: Mapping[str, float]) -> float:
    whole = {**transistor().parameters, **values}
    return whole["w"] * whole["nf"]


def _largest_capacitance(values: Mapping[str, float]) -> tuple[float, str]:
    defaults = transistor().parameters
    stated = [
        (values[name], name)
        for name in _MAIN_CAPACITANCES
        if values.get(name, defaults[name]) != defaults[name]
    ]
    return max(stated, default=(0.0, ""))


def _looks_like_farads(values: Mapping[str, float]) -> bool:
    largest, (low, high) = _largest_capacitance(values)[0], _USUAL_CAPACITANCE
    return largest < low <= largest / _total_width(values) <= high


def as_latest(values: Mapping[str, float], version: float | None, warnings: list[str]) -> dict[str, float]:
    """The values of a card for `version`, with capacitances for a metre of width. None is taken as 101.4."""
    largest, name = _largest_capacitance(values)
    if version is None:
        if _looks_like_farads(values):
            warnings.append(
                f"no version is stated, so it is read as 101.4, where {name} is a negligible "
                f"{engineering(largest, 'F/m')}; it looks like farads for the whole device, as in 101.0. "
                "If so, add version=101.0 to the model's parameters"
            )
        return dict(values)
    if version < FIRST:
        raise InputError(
            f"version = {version:g} is none of the standard's; they run from {FIRST} to {LATEST}"
        )
    if version not in (FIRST, LATEST):
        taken = FIRST if version < LATEST and _looks_like_farads(values) else LATEST
        warnings.append(
            f"version {version} is read as {taken}, going by the size of its capacitances: only {FIRST} (farads) and "
            f"{LATEST} (F/m) are known here. State one of these to choose"
        )
        version = taken
    if version == LATEST:
        return dict(values)
    width = _total_width(values)
    if largest / width > _USUAL_CAPACITANCE[1]:
        warnings.append(
            f"in version 101.0, {name} is {engineering(largest, 'F')} for the whole device, which is implausibly "
            "large; if it is for a metre of width, state version=101.4"
        )
    whole = {name: value for name, value in transistor().parameters.items() if name in WIDTH_POWERS and value}
    whole |= values
    return {name: value / width ** WIDTH_POWERS.get(name, 0) for name, value in whole.items()} | {
        "limitmod": 0.0
    }


def as_first(values: Mapping[str, float]) -> dict[str, float]:
    """Values for version 101.0: capacitances for the whole device, and `cgdl` within the limit that it lacks."""
    whole, width = {**transistor().parameters, **values}, _total_width(values)
    if whole.get("limitmod", 1):
        whole["cgdl"] = min(whole["cgdl"], whole["cgdo"] / (2 * whole["vdsatcv"]))
    scaled = {name: whole[name] * width**power for name, power in WIDTH_POWERS.items() if name in whole}
    return whole | {name: float(f"{value:.14g}") for name, value in scaled.items()}
