"""The intrinsic elements of a FET in closed form, from its Y-parameters.

Dambrine et al., IEEE Trans. MTT 36(7), 1988; with gate leakage as in eq. 13 of Yu et al., J. Semicond. 37(3), 2016.
"""

import numpy as np

from fitter._base.units import Z0
from fitter._models.network import leaky_capacitor, regress


def _transfer(
    y: np.ndarray, w: np.ndarray, cgs: np.ndarray | float, ggsf: float, ri: np.ndarray | float
) -> np.ndarray:
    """gm·exp(−jωτ)."""
    return (y[:, 1, 0] - y[:, 0, 1]) * (1 + ri * (ggsf + 1j * w * cgs))


def elements(y: np.ndarray, w: np.ndarray) -> dict[str, float]:
    """All ten, each from the whole band, trusting a frequency as far as S-parameter noise allows."""
    weight = 1 / np.abs((1 + Z0 * y[:, 0, 0]) * (1 + Z0 * y[:, 1, 1]))
    cgs, ggsf, ri = leaky_capacitor(y[:, 0, 0] + y[:, 0, 1], w, weight)
    cgd, ggdf, rgd = leaky_capacitor(-y[:, 0, 1], w, weight)
    gds, cds = regress(y[:, 1, 1] + y[:, 0, 1], [np.ones_like(w), 1j * w], weight)
    transfer = _transfer(y, w, cgs, ggsf, ri)
    gm = regress(np.abs(transfer), [np.ones_like(w)], weight)[0]
    tau = regress(-np.unwrap(np.angle(transfer)), [w], weight)[0]
    found = {"cgs": cgs, "ggsf": ggsf, "ri": ri, "cgd": cgd, "ggdf": ggdf, "rgd": rgd}
    return {
        name: float(value) for name, value in (found | {"cds": cds, "gds": gds, "gm": gm, "tau": tau}).items()
    }


def against_frequency(
    y: np.ndarray, w: np.ndarray, ggsf: float = 0.0, ggdf: float = 0.0
) -> dict[str, np.ndarray]:
    """The elements at each frequency, given the leakages. They are flat when the extrinsic elements are right."""

    def branch(admittance: np.ndarray, leakage: float) -> tuple[np.ndarray, np.ndarray]:
        z = 1 / admittance
        susceptance = -(1 + np.sqrt(np.maximum(1 - (2 * z.imag * leakage) ** 2, 0))) / (2 * z.imag)
        return susceptance / w, z.real - leakage / (leakage**2 + susceptance**2)

    cgs, ri = branch(y[:, 0, 0] + y[:, 0, 1], ggsf)
    cgd, rgd = branch(-y[:, 0, 1], ggdf)
    output, transfer = y[:, 1, 1] + y[:, 0, 1], _transfer(y, w, cgs, ggsf, ri)
    found = {"cgs": cgs, "ri": ri, "cgd": cgd, "rgd": rgd, "cds": output.imag / w, "gds": output.real}
    return found | {"gm": np.abs(transfer), "tau": -np.unwrap(np.angle(transfer)) / w}
