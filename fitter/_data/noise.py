"""Noise parameters, from a file's rows or from a network."""

from typing import TYPE_CHECKING

import numpy as np

from fitter._base.units import Z0
from fitter._data.measurement import NoiseParameters

if TYPE_CHECKING:
    import skrf

NOISE_VALUES = 5


def noise_of_rows(rows: np.ndarray, hertz: float, reference: float, ohms: float) -> NoiseParameters:
    """From rows of frequency, NFmin in dB, magnitude and angle (degrees) of the best source, and Rn.

    `hertz` and `ohms` are the units of the first and the last column; `reference` is that of the reflection.
    """
    frequency, nfmin_db, magnitude, degrees, rn = rows.T
    gamma = magnitude * np.exp(1j * np.radians(degrees))
    mismatch = (Z0 - reference) / (Z0 + reference)
    return NoiseParameters(
        frequency=frequency * hertz,
        nfmin_db=nfmin_db,
        gamma_opt=(gamma - mismatch) / (1 - mismatch * gamma),
        rn=rn * ohms,
    )


def noise_of_network(network: "skrf.Network") -> NoiseParameters | None:
    """From its chain correlation matrix (Hillbrand and Russer 1976).

    The network's own `nfmin` and `rn` are interpolated to the S-parameters' frequencies, so they are not used.
    """
    from skrf.constants import K_BOLTZMANN, T0

    if network.noise is None or network.noise_freq is None or network.nports != 2:
        return None
    correlation = np.asarray(network.noise) / (4 * K_BOLTZMANN * T0)
    rn, cross = correlation[:, 0, 0].real, correlation[:, 0, 1]
    susceptance = cross.imag / rn
    conductance = np.sqrt(correlation[:, 1, 1].real / rn - susceptance**2)
    admittance = Z0 * (conductance + 1j * susceptance)
    return NoiseParameters(
        frequency=np.array(network.noise_freq.f, dtype=float),
        nfmin_db=10 * np.log10(1 + 2 * (cross.real + rn * conductance)),
        gamma_opt=(1 - admittance) / (1 + admittance),
        rn=rn,
    )
