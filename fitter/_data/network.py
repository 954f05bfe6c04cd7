"""Columns of S, Y, Z, H or G data become S-parameters at 50 ohm."""

import numpy as np

from fitter._base.errors import InputError
from fitter._base.units import Z0
from fitter._data import limits
from fitter._data.headings import Entry
from fitter._data.naming import Named

OVERFLOW = 1e20
"""Instruments mark a failed reading with 7e22, 9.91e37 or 1e99."""

PARTS_OF_FORMAT = {"ri": ("re", "im"), "ma": ("mag", "deg"), "db": ("db", "deg")}


def scattering(named: Named, doubts: list[str]) -> np.ndarray:
    """Shape (rows, ports, ports); NaN in rows that hold no usable reading."""
    matrix = _chosen_matrix(named, doubts)
    ports = max(max(entry.row, entry.column) for entry in named.entries if entry.matrix == matrix)
    indices = {index for e in named.entries if e.matrix == matrix for index in (e.row, e.column)}
    limits.require_within(ports, limits.PORTS, "ports", named.block.line)
    # A reflection measured on port 2 alone is a one-port.
    numbers = [ports] if len(indices) == 1 else list(range(1, ports + 1))
    elements = [_element(named, matrix, row, column) for row in numbers for column in numbers]
    values = np.stack(elements, axis=-1).reshape(-1, len(numbers), len(numbers))
    values[~(np.abs(values) < OVERFLOW).all(axis=(1, 2))] = np.nan
    reference = named.block.reference
    if all(number in named.impedances for number in numbers):
        reference = np.stack([named.impedances[number] for number in numbers], axis=-1)
    return at_fifty_ohm(values, matrix[0], reference, normalised=named.block.normalised)


def _chosen_matrix(named: Named, doubts: list[str]) -> str:
    matrices = list(dict.fromkeys(entry.matrix for entry in named.entries))
    of_s = [matrix for matrix in matrices if matrix[0] == "s"]
    plain = [letter for letter in "syzhg" if letter in matrices]
    candidates = ["s"] if "s" in plain else of_s or plain[:1] or matrices
    if len(candidates) > 1:
        raise InputError(
            f"holds several matrices ({', '.join(candidates)}); choose one with "
            f'columns = {{ "{candidates[0]}" = "{candidates[0][0]}" }}'
        )
    chosen = candidates[0]
    if others := [matrix for matrix in of_s if matrix != chosen]:
        doubts.append(
            f'S is used, not {", ".join(others)}; columns = {{ "{others[0]}" = "s" }} would choose that'
        )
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
    if magnitude is None and (decibels := part("db")) is not None:
        magnitude = 10 ** (decibels / 20)
    if angle is None and (degrees := part("degrees")) is not None:
        angle = np.radians(degrees)
    name = f"{matrix.upper()}{row}{column}"
    if magnitude is None or angle is None:
        cause = f"{name} is missing or incomplete: it needs real and imaginary parts, or magnitude and angle"
        raise InputError(cause, line=named.block.line)
    if np.mean(magnitude < 0) > 0.5:
        raise InputError(
            f"the magnitude of {name} is negative: is it in dB, or a real part?", line=named.block.line
        )
    return np.where(np.abs(angle) < OVERFLOW / 100, magnitude * np.exp(1j * angle), np.nan)


def at_fifty_ohm(
    values: np.ndarray, kind: str, reference: np.ndarray | complex, *, normalised: bool = False
) -> np.ndarray:
    """Convert by way of the port voltages and currents, which exist even where Z or Y does not (a thru).

    S data with a complex reference are taken as power waves (Kurokawa 1965), as ADS and scikit-rf do.
    """
    rows, ports = values.shape[:2]
    impedance = np.broadcast_to(reference, (rows, ports))[:, :, None]
    if kind == "s" and (impedance == Z0).all():
        return values
    if (kind == "s" or normalised) and not (np.isfinite(impedance) & (impedance.real > 0)).all():
        raise InputError("the reference impedance must be above zero")
    if kind in "hg" and ports != 2:
        raise InputError(f"{kind.upper()}-parameters need two ports, not {ports}")
    one = np.eye(ports)
    root = np.sqrt(impedance.real)
    if kind == "s":
        voltage, current = (impedance.conj() * one + impedance * values) / root, (one - values) / root
    else:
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
