"""Measured power sweeps: the headings that benches use, and which power and efficiency each one means."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fitter._base.units import UNSIGNED_NUMBER
from fitter._data.block import Column, Pairs
from fitter._data.errors import refusal, stating
from fitter._data.headings import Meaning
from fitter._data.terminations import names_a_termination, with_terminations

# Spellings after a bar count only where a file has none of those before it. A generator's setting, for one,
# lies a driver's gain below the power at the device.
_SPELLINGS = {
    "pin_dbm": "pavs pav pava pavl pavail pavailable pinav pinavs pinavail pinavailable pinwaves availablepower "
    "availableinputpower | pin inputpower powerin | psource psrc pgen sourcepower rfpower",
    "pin_delivered_dbm": "pindelwaves | pindel pindeliv pindelivered deliveredinputpower",
    "pout_dbm": "poutwaves | pout pload poutdel outputpower powerout | pdel",
    "gain_db": "gainwavestrd | gt transducergain | gain",
    "pae_delivered_percent": "paeffwaves paedel paedelivered",
    "pae_percent": "pae paeff poweraddedefficiency | eff efficiency",
    "vgs": "vgs | vgg vin v1 | vqin",
    "vds": "vds | vdd vdc vout v2 | vqout",
    "id": "id | idd idc iout i2",
    "ig": "ig | igg iin i1",
    "idq": "idq idsq iq iqout ioutq quiescentcurrent",
}
_NAMES = {
    word: (name, rank)
    for name, ranks in _SPELLINGS.items()
    for rank, words in enumerate(ranks.split("|"))
    for word in words.split()
}
_UNIT_AT_END = re.compile(r"(.+?)(?:_f0)?_?(dbm|dbw|db|percent|pct|(?<=_)[wva])?")
_STATED_DRIVE = re.compile(
    rf"\b([a-z][a-z_]*(?: power)?)(?: ?[(\[](dbm)[)\]])? ?[=:][ ,;]*([+-]?{UNSIGNED_NUMBER})(?:[ ,;]?(dbm|m?w)\b)?"
)
_WAVE = re.compile(r"(?:re|im|mag|real|imag)?_?([ab][12])_?(?:re|im|mag|real|imag)?(?:f0)?")


def _spelling(meaning: Meaning) -> tuple[str | None, int, str | None]:
    """The name in a power sweep, if there is one; its rank, lowest first; and the unit that ends the heading."""
    match = _UNIT_AT_END.fullmatch(meaning.name)
    name, rank = _NAMES.get(match[1].replace("_", ""), (None, 0)) if match else (None, 0)
    return name, -1 if meaning.qualifier == "stated" else rank, match[2] if match else None


def drive_in(texts: Iterable[str]) -> dict[str, float]:
    """The column `pin_dbm`, if comments in lower case state one available power, as in `pin = 20 dbm`."""
    found = set()
    for text in texts:
        for word, before, number, after in _STATED_DRIVE.findall(text):
            if _NAMES.get(re.sub("[ _]", "", word), ("",))[0] == "pin_dbm" and (unit := before or after):
                value = float(number)
                found.add(value if unit == "dbm" else 10 * np.log10(value) + 30 * (unit == "w"))
    return {"pin_dbm": float(found.pop())} if len(found) == 1 else {}


def as_power_sweep(pairs: Pairs, reference: complex, drive: float | None, doubts: list[str]) -> Pairs:
    """If the columns are a power sweep's, give them its names, in dBm, percent and ohm.

    Other tables are returned as they are, since there `Pin` or `Vout` may mean anything. `reference` is that
    of its reflections, and `drive` the available power that its comments state.
    """
    if any(meaning.entry for _, meaning in pairs):
        return pairs
    spelled = {_spelling(meaning)[0] for _, meaning in pairs}
    powers = spelled & {"pin_dbm", "pout_dbm", "gain_db"}
    if len(powers) == 1 and "pin_dbm" not in powers and drive is not None:
        pairs = [*pairs, (Column("Pin in a comment", np.array([drive])), Meaning("pin_dbm"))]
    elif len(powers) < 2:
        _refuse_if_driven(pairs, powers)
        return pairs
    renamed = _renamed(with_terminations(pairs, reference, doubts), doubts)
    columns = {meaning.name: column for column, meaning in renamed}
    gain = columns.get("gain_db")
    if gain and "pout_dbm" not in columns:
        pin = columns["pin_dbm"]
        renamed.append(
            (Column(f"{pin.heading} + {gain.heading}", pin.values + gain.values), Meaning("pout_dbm"))
        )
    elif gain and "pin_dbm" not in columns:
        pout = columns["pout_dbm"]
        heading = f"{pout.heading} - {gain.heading}"
        renamed.append((Column(heading, pout.values - gain.values), Meaning("pin_dbm")))
        doubts.append(
            f"it has no available input power, so that is taken as {heading}, with a transducer gain"
        )
    return _with_efficiency_settled(renamed)


def _refuse_if_driven(pairs: Pairs, powers: set[str | None]) -> None:
    """Currents under drive are no DC curve, so a table that is only part of a power sweep cannot be used."""
    waves = {match[1] for _, meaning in pairs if (match := _WAVE.fullmatch(meaning.name))}
    if waves >= {"a1", "b1", "b2"}:
        raise refusal(
            "holds waves under drive, but does not say if they are peak or rms",
            "export the available input power and the output power with them",
        )
    for column, meaning in pairs:
        name, _, unit = _spelling(meaning)
        if (
            (unit in ("dbm", "dbw") and name)
            or meaning.name in ("pae", "pae_percent")
            or names_a_termination(meaning)
        ):
            lacking, example = ("output", "pout") if "pin_dbm" in powers else ("available input", "pin")
            raise refusal(
                f"has '{column.heading}', so it was measured under drive, but no {lacking} power is recognised",
                f"name its column, as in {stating('1', f'{example} (dBm)')}; "
                "if there was no drive, ignore this one there",
            )


def _renamed(pairs: Pairs, doubts: list[str]) -> Pairs:
    def rank_of(column: Column, meaning: Meaning) -> tuple[bool, int, bool]:
        _, rank, unit = _spelling(meaning)
        return (
            not np.isfinite(column.values).any(),
            rank,
            unit == "w" or bool(meaning.unit and meaning.unit.base == "W"),
        )

    best: dict[str | None, tuple[bool, int, bool]] = {}
    for pair in pairs:
        name = _spelling(pair[1])[0]
        best[name] = min(best.get(name, rank_of(*pair)), rank_of(*pair))
    renamed = []
    for column, meaning in pairs:
        name, _, unit = _spelling(meaning)
        if not name or rank_of(column, meaning) > best[name]:
            is_taken = meaning.name == name and not meaning.known
            renamed.append((column, replace(meaning, name=f"other_{name}") if is_taken else meaning))
            continue
        if name.endswith("_dbm"):
            column = replace(column, values=_in_dbm(column, meaning, unit, doubts))
            meaning = replace(meaning, unit=None)
        elif name.endswith("_percent") and not unit and "%" not in column.heading:
            column = _in_percent(column, doubts)
        if name == "pae_percent" and meaning.name.startswith("eff"):
            name = "efficiency_percent"
        renamed.append((column, replace(meaning, name=name)))
    return renamed


def _with_efficiency_settled(pairs: Pairs) -> Pairs:
    """Benches call three things `Eff`, and two `PAE`. The powers and the supply show which one a column is."""
    values = {
        m.name: c.values * (m.unit.scale if m.unit else 1)
        for c, m in pairs
        if m.qualifier != "stated" or m.name != "pae_percent"
    }
    own = next((name for name in ("pae_percent", "efficiency_percent") if name in values), None)
    if not own or not values.keys() >= {"vds", "id"}:
        return pairs
    milliwatts = {
        name: 10 ** (column / 10) for name, column in values.items() if name in _SPELLINGS and "dbm" in name
    }
    one_percent = 10 * values["vds"] * values["id"]  # of the supply, in mW
    # What the efficiency has taken off the output power, and what each definition would take.
    taken, available = milliwatts["pout_dbm"] - values[own] * one_percent, milliwatts["pin_dbm"]
    expected = {"pae_percent": available}
    if own == "efficiency_percent":
        expected["drain_efficiency_percent"] = 0 * available
    if "pin_delivered_dbm" in milliwatts:
        expected["pae_delivered_percent"] = milliwatts["pin_delivered_dbm"]
    misses = {name: _typical(np.abs((taken - power) / one_percent)) for name, power in expected.items()}
    share = _typical(taken / available, 50)
    # With no delivered power, a share of the available one that suits far better than all or none stands for it.
    # Efficiencies are written to a hundredth of a point, so a smaller miss shows nothing.
    if len(milliwatts) == 2 and 0.05 < share < 0.95 and min(misses.values()) > 0.01:
        misses["pae_delivered_percent"] = 3 * _typical(np.abs((taken - share * available) / one_percent))
    name = min(misses, key=misses.__getitem__)
    if name in values or not np.isfinite(misses[name]):
        return pairs
    return [(column, replace(m, name=name) if m.name == own else m) for column, m in pairs]


def _typical(values: np.ndarray, percentile: float = 25) -> float:
    """By default the lower quartile, so that rows which suit no definition do not choose one."""
    finite = values[np.isfinite(values)]
    return float(np.percentile(finite, percentile)) if len(finite) else np.inf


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
