"""A GaN HFET switch at gate voltages from off to on."""

from collections.abc import Mapping

import numpy as np

from fitter._demo.synthetic import Example
from fitter._models.registry import BUILT_IN

GEOMETRY = {"w": 200e-6, "lch": 3e-6, "lg": 0.5e-6}
DEVICE = {
    "mu": 0.14, "ns0": 9e16, "vth": -3.4, "vslope": 0.07, "lambda1": 0.2, "gamma2": 0.35, "ngan": 4e19,
    "kfringe": 1.2, "rgg": 2500.0, "cgg": 12e-15, "cpd": 14e-15, "cps": 15e-15, "ld": 28e-12, "ls": 25e-12,
}  # fmt: skip


def generate(device: Mapping[str, float] = DEVICE, seed: int = 0) -> Example:
    """A GaN switch at eight gate voltages, from off to on."""
    example = Example("hfet-switch", seed, GEOMETRY)
    circuit, frequency = BUILT_IN["hfet-switch"].circuit({}), np.linspace(1e8, 1e10, 100)
    for offset in (-2.5, -0.6, -0.3, -0.1, 0.1, 0.4, 1.2, -device["vth"]):
        vgs = round(device["vth"] + offset, 2) + 0.0
        file = f"vg_{vgs:g}".replace("-", "m").replace(".", "p") + ".s2p"
        example.add_sweep(file, circuit, {**GEOMETRY, **device, "vgs": vgs}, frequency, vgs=vgs)
    return example
