"""The survey of a device, with the geometry that ASM-HEMT needs: as given, as the files state it, or guessed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitter._base.units import engineering
from fitter._data.geometry import SAME_DIMENSION, describe_dimension
from fitter._data.measurement import Measurement, Table
from fitter._fitting.case import Case
from fitter._models.asm_hemt.circuit import transistor
from fitter._models.large_signal.cases import CV, CV_FROM_S
from fitter._models.large_signal.survey import (
    GM_PER_WIDTH,
    OFF_CAPACITANCE_PER_WIDTH,
    Survey,
    gate_capacitance,
    take_survey,
)
from fitter._models.model import DeviceKind

# Of a usual GaN HEMT
_SHEET_RESISTANCE = 400.0
_RESISTANCE_BESIDES_ACCESS = 2e-3  # Ω·m, of the contacts and the channel
_FINGER_WIDTH = 75e-6
# Of a usual p-GaN power switch
_SWITCH_GM_PER_WIDTH = 130.0
_SWITCH_FINGER_WIDTH, _SWITCH_GATE_LENGTH = 1e-3, 1e-6
_CHANNEL_OVER_CISS = 1.5  # the open channel's capacitance, which a datasheet does not give
_MOST_AMPERES_PER_METRE = 5e3  # of gate width; no HEMT reaches it


@dataclass(frozen=True)
class SizedSurvey(Survey):
    """A survey of the data, with the geometry that turns its amperes and farads into the standard's parameters."""

    geometry: Mapping[str, float]
    """l, w, nf, lsg and ldg, given or not."""
    known: Mapping[str, float]
    """The parameter values that the user gave, or that the files state."""

    @property
    def width(self) -> float:
        """The total gate width in metres."""
        return self.geometry["w"] * self.geometry["nf"]


def with_stated_geometry(
    measurements: Sequence[Measurement], known: Mapping[str, float], warnings: list[str]
) -> dict[str, float]:
    """`known`, and the geometry that the files state besides. `warnings` says what comes from where."""
    device = [item for item in measurements if not item.is_of_the_bench]
    warnings += _temperature_origins(device)
    files: dict[str, dict[float, str]] = {}
    for item in device:
        for name in item.geometry.keys() & transistor().parameters.keys():
            files.setdefault(name, {}).setdefault(item.geometry[name], item.file)
    stated = {}
    for name, values in sorted(files.items(), key=lambda item: list(transistor().parameters).index(item[0])):
        described = " and ".join(
            f"{describe_dimension(name, value)} in {file}" for value, file in values.items()
        )
        if name in known:
            if not np.allclose(known[name], list(values), rtol=SAME_DIMENSION, atol=0):
                warnings.append(
                    f"{name} is {described}; the given {describe_dimension(name, known[name])} is used"
                )
        elif np.allclose(min(values), max(values), rtol=SAME_DIMENSION, atol=0):
            stated[name] = next(iter(values))
        else:
            warnings.append(
                f"{name} is {described}, so none of them is used; check that they are of one device"
            )
    if not stated:
        return dict(known)
    listed = ", ".join(f"{name} = {describe_dimension(name, value)}" for name, value in stated.items())
    source = " and ".join(dict.fromkeys(files[name][value] for name, value in stated.items()))
    geometry = {**stated, **known}
    width = geometry.get("w", np.inf) * geometry.get("nf", 1)
    if "w" in stated and _highest_current(device) > _MOST_AMPERES_PER_METRE * width:
        # Instruments' test templates have a default geometry, which people leave as it is.
        warnings.append(
            f"the geometry stated in {source} ({listed}) is too small for the measured current, and is not "
            "used; give the true values under [parameters]"
        )
        return dict(known)
    fingers = ""
    if "w" in stated and geometry.get("nf", 1) > 1:
        fingers = f", with w as the width of one finger, {engineering(width, 'm')} in all"
    warnings.append(f"{listed}: taken from {source}{fingers}; values under [parameters] would win")
    return geometry


def _temperature_origins(measurements: Sequence[Measurement]) -> list[str]:
    origins: dict[str, dict[str, None]] = {}
    for item in measurements:
        if item.temperature_from:
            values = item.columns["temperature"] if isinstance(item, Table) else [item.bias["temperature"]]
            place = f"the {item.temperature_from} of {item.file}"
            origins.setdefault(place, {}).update(dict.fromkeys(f"{value:g}" for value in np.unique(values)))
    listed = [f"{', '.join(values)} °C from {place}" for place, values in origins.items()]
    more = f", and likewise for {len(listed) - 6} more files" if len(listed) > 6 else ""
    return [f"the temperature is taken as {'; '.join(listed[:6])}{more}"] if listed else []


def _highest_current(measurements: Sequence[Measurement]) -> float:
    currents = [
        item.columns.get("id", []) if isinstance(item, Table) else [item.bias.get("id", 0.0)]
        for item in measurements
    ]
    return float(np.nanquantile(np.abs(np.concatenate([[0.0], *currents])), 0.99))


def sized_survey(
    cases: Sequence[Case], known: Mapping[str, float], kind: DeviceKind | None = None
) -> SizedSurvey:
    """The survey of `cases`, with the geometry in `known` and a guess at the rest."""
    width = known["w"] * known.get("nf", 1) if "w" in known else None
    survey = take_survey(cases, width, known.get("tnom", 25.0), known.get("rtotalport2", 0.0), kind)
    gate = gate_capacitance([case for case in cases if case.kind in (CV, CV_FROM_S)])
    geometry = (_switch_geometry if survey.is_switch else _geometry)(known, survey, gate)
    return SizedSurvey(**vars(survey), geometry=geometry, known=known)


def _geometry(known: Mapping[str, float], survey: Survey, gate: np.ndarray) -> dict[str, float]:
    """What is not given is that of a usual device with this gm, on-resistance and gate capacitance."""
    values, gm, resistance = {**transistor().parameters, **known}, survey.gm, survey.on_resistance
    off, on = np.quantile(gate[2], [0.05, 0.9]) if gate.size else (0.0, 0.0)
    width = max(gm / GM_PER_WIDTH, off / OFF_CAPACITANCE_PER_WIDTH)
    fingers = known.get("nf", 1 if "w" in known else 2 * int(np.clip(width / _FINGER_WIDTH / 2, 1, 500)))
    finger = known.get("w", _rounded(width / fingers, 1e-6, 1.0))
    width, length = finger * fingers, values["l"]
    # A gate of the wrong length gives the channel a charge that no barrier within its bounds makes up for.
    if on > 1.1 * off:
        length = _rounded((on - off) * values["tbar"] / (0.7 * values["epsilon"] * width), 3e-8, 2e-5)
    access = (resistance * width - _RESISTANCE_BESIDES_ACCESS) / _SHEET_RESISTANCE
    drain = _rounded(access - values["lsg"], values["ldg"], 5e-5)
    guesses = {"l": length, "w": finger, "nf": fingers, "lsg": values["lsg"], "ldg": drain}
    return {name: known.get(name, guess) for name, guess in guesses.items()}


def _switch_geometry(known: Mapping[str, float], survey: Survey, gate: np.ndarray) -> dict[str, float]:
    """The same for a power switch. Its length gives the open channel a usual multiple of Ciss."""
    values = {**transistor().parameters, **known}
    width = survey.gm / _SWITCH_GM_PER_WIDTH
    fingers = known.get(
        "nf", 1 if "w" in known else 2 * int(np.clip(width / _SWITCH_FINGER_WIDTH / 2, 1, 5000))
    )
    finger = known.get("w", _rounded(width / fingers, 1e-6, 10.0))
    width, length = finger * fingers, _SWITCH_GATE_LENGTH
    if gate.size:
        off, on = np.quantile(gate[2], [0.3, 0.9])
        channel = on - off if np.ptp(gate[0]) > survey.swing / 2 else _CHANNEL_OVER_CISS * off
        length = _rounded(channel * values["tbar"] / (values["epsilon"] * width), 1e-7, 2e-5)
    drain = _rounded(0.6 * survey.on_resistance * width / _SHEET_RESISTANCE, values["ldg"], 1e-4)
    guesses = {"l": length, "w": finger, "nf": fingers, "lsg": values["lsg"], "ldg": drain}
    return {name: known.get(name, guess) for name, guess in guesses.items()}


def _rounded(value: float, low: float, high: float) -> float:
    return float(f"{np.clip(value, low, high):.2g}")
