"""Network algebra for direct extraction. Matrices are on the last two axes, and frequency on the one before."""

import numpy as np

from fitter._base.units import Z0
from fitter._data.measurement import Sweep


def omega(sweep: Sweep) -> np.ndarray:
    """The sweep's angular frequencies, in rad/s."""
    return 2 * np.pi * sweep.frequency


def invert(matrices: np.ndarray) -> np.ndarray:
    """Ideal opens, shorts and series elements have no Y or no Z matrix; they get a huge one instead of an error."""
    if matrices.shape[-1] != 2:
        nudge = 1e-13 * np.abs(matrices).max(axis=(-1, -2), keepdims=True) + 1e-100
        return np.linalg.inv(matrices + nudge * np.eye(matrices.shape[-1]))
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    determinant = a * d - b * c
    return matrix([d, -b], [-c, a]) / np.where(determinant == 0, 1e-100, determinant)[..., None, None]


def matrix(*rows: list[np.ndarray] | list[float] | list[np.ndarray | float]) -> np.ndarray:
    """Shape (..., n, n), from n rows of n numbers or arrays that broadcast together."""
    entries = np.broadcast_arrays(*(entry for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, len(rows), len(rows))


def admittance(s: np.ndarray) -> np.ndarray:
    """Y in siemens from S at `Z0`, both of shape (..., ports, ports)."""
    identity = np.eye(s.shape[-1])
    return (2 * invert(identity + s) - identity) / Z0


def scattering(y: np.ndarray) -> np.ndarray:
    """S at `Z0`; the inverse of `admittance`."""
    identity = np.eye(y.shape[-1])
    return 2 * invert(identity + Z0 * y) - identity


def behind_lines(y: np.ndarray, phases: np.ndarray, impedances: np.ndarray | float = Z0) -> np.ndarray:
    """Y seen through a lossless line at each port. `phases` (radians, ports last) below zero take the lines away."""
    cosine, sine = np.cos(phases)[..., None], 1j * np.sin(phases)[..., None]
    impedance, identity = np.asarray(impedances)[..., None], np.eye(y.shape[-1])
    voltage, current = cosine * identity + sine * impedance * y, sine / impedance * identity + cosine * y
    return np.einsum("...ij,...jk->...ik", current, invert(voltage))


def pi(first: np.ndarray | float, second: np.ndarray | float, across: np.ndarray | float) -> np.ndarray:
    """Y of admittances from each port to ground and between the ports."""
    return matrix([first + across, -across], [-across, second + across])


def tee(first: np.ndarray | float, second: np.ndarray | float, common: np.ndarray | float) -> np.ndarray:
    """Z of impedances in series with each port and with ground."""
    return matrix([first + common, common], [common, second + common])


def pi_branches(y: np.ndarray) -> np.ndarray:
    """The inverse of `pi`, on a new first axis."""
    across = -(y[..., 0, 1] + y[..., 1, 0]) / 2
    return np.stack([y[..., 0, 0] - across, y[..., 1, 1] - across, across])


def tee_branches(z: np.ndarray) -> np.ndarray:
    """The inverse of `tee`, on a new first axis."""
    common = (z[..., 0, 1] + z[..., 1, 0]) / 2
    return np.stack([z[..., 0, 0] - common, z[..., 1, 1] - common, common])


def without_series(y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Y once the impedances `z` outside it are taken away."""
    return invert(invert(y) - z)


def regress(target: np.ndarray, columns: list[np.ndarray], weight: np.ndarray | float = 1.0) -> np.ndarray:
    """Real coefficients of `columns` in weighted least squares along the last axis, on a new first axis."""
    *basis, goal = np.broadcast_arrays(*(part * weight for part in (*columns, target)))
    design = np.nan_to_num(np.stack(basis, axis=-2))
    norms = np.linalg.norm(design, axis=-1, keepdims=True) + 1e-300
    design = design / norms
    normal = (design.conj() @ design.swapaxes(-1, -2)).real + 1e-12 * np.eye(len(columns))
    solved = np.linalg.solve(normal, (design.conj() @ np.nan_to_num(goal)[..., None]).real) / norms
    return np.moveaxis(solved[..., 0], -1, 0)


def low_frequency_capacitance(y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The slope of Im Y against ω at the origin, for admittances along the last axis.

    It uses the band where the largest of them is still far from the reference impedance, with a cubic term for what
    the leads and resistances already add there.
    """
    load = np.abs(y.imag).reshape(-1, len(w)).max(axis=0) * Z0
    count = max(int(np.cumprod(load < 1.0).sum()), min(5, len(w)))
    return regress(y.imag[..., :count], [w[:count], w[:count] ** 3])[0]


def leaky_capacitor(
    y: np.ndarray, w: np.ndarray, weight: np.ndarray | float = 1.0
) -> tuple[float, float, float]:
    """C, its parallel G and its series R. Multiplied out, y = 1/(R + 1/(G + jωC)) is linear in three unknowns."""
    g, c, time = regress(y, [np.ones_like(w), 1j * w, -1j * w * y], weight)
    if time <= 0 or c <= 0 or time * g >= 0.9 * c:
        g, c = regress(y, [np.ones_like(w), 1j * w], weight)
        return abs(c), max(g, 0.0), 0.0
    share = 1 - time / c * max(g, 0.0)
    return c / share, max(g, 0.0) / share, time / c


def decibels(amplitude: np.ndarray) -> np.ndarray:
    """20·log10 of the magnitude, and no less than −300 dB."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), 1e-15))
