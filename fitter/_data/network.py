"""Columns of S, Y, Z, H or G data become S-parameters at 50 ohm."""

import numpy as np

from fitter._base.units import Z0
from fitter._data import limits
from fitter._data.block import Waves
from fitter._data.errors import refusal, stating
from fitter._data.headings import OVERFLOW, Entry
from fitter._data.naming import Named

_HIGHEST_FLOOR = 1.1e-5  # -100 dB

PARTS_OF_FORMAT = {"ri": ("real", "imaginary"), "ma": ("magnitude", "degrees"), "db": ("db", "degrees")}


def scattering(named: Named, doubts: list[str]) -> np.ndarray:
    """S-parameters at 50 ohm, shape (rows, ports, ports); NaN in rows that hold no usable reading."""
    matrix = _chosen_matrix(named, doubts)
    ports = max(max(entry.row, entry.column) for entry in named.entries if entry.matrix == matrix)
    indices = {index for e in named.entries if e.matrix == matrix for index in (e.row, e.column)}
    limits.require_within(ports, limits.PORTS, "ports", named.block.line)
    # A reflection measured on port 2 alone is a one-port.
    numbers = [ports] if len(indices) == 1 else list(range(1, ports + 1))
    # A one-path analyser exports only what it measures with port 1 driven.
    driven = {entry.column for entry in named.entries if entry.matrix == matrix}
    absent = np.zeros(len(named.block), dtype=complex)
    elements = [
        _element(named, matrix, row, column) if column in driven or matrix[0] != "s" else absent
        for row in numbers
        for column in numbers
    ]
    values = np.stack(elements, axis=-1).reshape(-1, len(numbers), len(numbers))
    reference = named.block.reference
    if all(number in named.impedances for number in numbers):
        reference = np.stack([named.impedances[number] for number in numbers], axis=-1)
    return at_fifty_ohm(values, matrix[0], reference, named.block.waves, normalised=named.block.normalised)


def _chosen_matrix(named: Named, doubts: list[str]) -> str:
    matrices = list(dict.fromkeys(entry.matrix for entry in named.entries))
    of_s = [matrix for matrix in matrices if matrix[0] == "s"]
    plain = [letter for letter in "syzhg" if letter in matrices]
    candidates = ["s"] if "s" in plain else of_s or plain[:1] or matrices
    if len(candidates) > 1:
        raise refusal(
            f"holds several matrices ({', '.join(candidates)})",
            f"choose one with {stating(candidates[0], candidates[0][0])}",
        )
    chosen = candidates[0]
    if others := [matrix for matrix in of_s if matrix != chosen]:
        doubts.append(f"S is used, not {', '.join(others)}; {stating(others[0], 's')} would choose that")
    return chosen


def _element(named: Named, matrix: str, row: int, column: int) -> np.ndarray:
    def part(name: str | None) -> np.ndarray | None:
        return named.entries.get(Entry(matrix, row, column, name))

    whole, real, imaginary = part(None), part("real"), part("imaginary")
    if whole is not None and np.iscomplexobj(whole):
        return whole
    if real is not None and imaginary is not None:
        return real + 1j * imaginary
    magnitude, angle = part("magnitude"), part("radians")
    if (decibels := part("db")) is not None:
        magnitude = 10 ** (decibels / 20) if magnitude is None else _finer(magnitude, decibels)
    if angle is None and (degrees := part("degrees")) is not None:
        angle = np.radians(degrees)
    name = f"{matrix.upper()}{row}{column}"
    if magnitude is None or angle is None:
        cause = f"{name} is missing or incomplete: it needs real and imaginary parts, or magnitude and angle"
        raise refusal(cause, f"name its columns, as in {stating('2', f'{name} re')}", named.block.line)
    if np.mean(magnitude < 0) > 0.5:
        raise refusal(
            f"the magnitude of {name} is negative",
            "if it is in dB or a real part, say so in `columns` or `option_line`",
            named.block.line,
        )
    return np.where(np.abs(angle) < OVERFLOW / 100, magnitude * np.exp(1j * angle), np.nan)


def _finer(magnitude: np.ndarray, decibels: np.ndarray) -> np.ndarray:
    """A datasheet gives both, rounded: an S12 of 0.013 has two digits, and its -37.41 dB nearly four."""

    def step(values: np.ndarray) -> float:
        return next(
            (10.0**-n for n in range(7) if np.allclose(values, np.round(values, n), 0, 1e-9, True)), 0.0
        )

    linear = 10 ** (decibels / 20)
    is_finer = linear * step(decibels) * np.log(10) / 20 < step(magnitude)
    return np.where(is_finer & (np.abs(linear - magnitude) <= step(magnitude)), linear, magnitude)


def unmeasured_entries(s: np.ndarray) -> np.ndarray:
    """Which entries of `s`, shape (rows, ports, ports), hold an analyser's filler. Shape (ports, ports).

    The filler is zero, NaN, a floor such as -200 dB, or "0 dB, 0°" for all that one port would drive.
    An ideal open or thru has true zeros, but they lie symmetrically, and every port responds.
    """
    first = s[0]
    if all(_HIGHEST_FLOOR < abs(entry) < OVERFLOW and entry != 1 for entry in first.ravel().tolist()):
        return np.zeros(first.shape, dtype=bool)  # as in most files, which this spares a pass over every row
    constant = (s == first).all(axis=0)
    floor = _HIGHEST_FLOOR if len(s) > 1 else 0.0
    blank = (constant & (np.abs(first) <= floor)) | ~(np.abs(s) < OVERFLOW).any(axis=0)
    blank |= (constant & (first == 1)).all(axis=0)
    is_ideal = (blank == blank.T).all() and not blank.all(axis=0).any()
    return np.zeros_like(blank) if is_ideal or blank.all() else blank


def _voltage_and_current(s: np.ndarray, impedance: np.ndarray, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
    """At each port (rows), for a unit wave into each port (columns).

    Power waves: Kurokawa 1965. Pseudo-waves and travelling waves: Marks and Williams 1992.
    """
    one, root = np.eye(s.shape[1]), np.sqrt(impedance.real)
    if waves == "power":
        return (impedance.conj() * one + impedance * s) / root, (one - s) / root
    scale = np.abs(impedance) / root if waves == "pseudo" else np.sqrt(impedance + 0j)
    return scale * (one + s), scale / impedance * (one - s)


def at_fifty_ohm(
    values: np.ndarray,
    kind: str,
    reference: np.ndarray | complex,
    waves: Waves = "power",
    *,
    normalised: bool = False,
) -> np.ndarray:
    """S-parameters from matrices of the `kind` s, y, z, h or g, shape (rows, ports, ports).

    The way leads through the port voltages and currents, which exist even where Z or Y does not (a thru).
    Entries that were not measured become zero, and rows with a failed reading NaN.
    """
    rows, ports = values.shape[:2]
    impedance = np.broadcast_to(reference, (rows, ports))[:, :, None]
    unmeasured = unmeasured_entries(values) & (kind == "s")
    values[:, unmeasured] = 0
    values[~(np.abs(values) < OVERFLOW).all(axis=(1, 2))] = np.nan
    if kind == "s" and (impedance == Z0).all():
        return values
    if (kind == "s" or normalised) and not (np.isfinite(impedance) & (impedance.real > 0)).all():
        raise refusal(
            "the reference impedance must be above zero",
            'correct it in the file, or state it, as in option_line = "GHz S MA R 50"',
        )
    if unmeasured.all(axis=0).any():
        raise refusal(
            "was measured in one direction only, so its reference cannot be changed to 50 ohm",
            "measure both directions, or at 50 ohm",
        )
    if kind in "hg" and ports != 2:
        raise refusal(f"{kind.upper()}-parameters need two ports, not {ports}", "export S-parameters instead")
    if kind == "s":
        voltage, current = _voltage_and_current(values, impedance, waves)
    else:
        one, root = np.eye(ports), np.sqrt(impedance.real)
        gives_voltage = np.array({"z": [True], "y": [False], "h": [True, False], "g": [False, True]}[kind])[
            :, None
        ]
        voltage, current = np.where(gives_voltage, values, one), np.where(gives_voltage, one, values)
        if normalised:
            voltage, current = voltage * root, current / root
    incident, reflected = voltage + Z0 * current, voltage - Z0 * current
    determinant = np.linalg.det(np.nan_to_num(incident))
    usable = np.isfinite(incident).all(axis=(1, 2)) & (determinant != 0)
    s = np.full(values.shape, np.nan, dtype=complex)
    s[usable] = reflected[usable] @ np.linalg.inv(incident[usable])
    return s
