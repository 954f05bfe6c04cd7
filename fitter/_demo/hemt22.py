"""A 4 × 75 µm GaN HEMT, cold and at nine working biases."""

from collections.abc import Mapping

import numpy as np

from fitter._demo.synthetic import Example
from fitter._models.registry import BUILT_IN

EXTRINSIC = {
    "cpga": 18e-15, "cpda": 20e-15, "cgda": 1.5e-15, "lg": 45e-12, "ld": 40e-12, "ls": 5e-12,
    "cpgi": 45e-15, "cpdi": 35e-15, "cgdi": 12e-15, "rg": 1.4, "rd": 3.6, "rs": 1.9,
}  # fmt: skip
HOT = {
    "cgs": 430e-15, "ggsf": 60e-6, "ri": 1.8, "cgd": 32e-15, "ggdf": 8e-6, "rgd": 22.0,
    "cds": 45e-15, "gds": 3.2e-3, "gm": 0.125, "tau": 1.1e-12,
}  # fmt: skip
FREQUENCY = np.linspace(0.25e9, 40e9, 160)


def cold_states(device: Mapping[str, float]) -> dict[str, tuple[dict[str, float], dict[str, float]]]:
    """Pinch-off and forward states that suit a hot device, each with its bias."""
    access, cgs = device["rs"] + device["rd"], device["cgs"]
    pinched = {
        "cgs": 0.24 * cgs,
        "cgd": 0.19 * cgs,
        "ri": 0.04 * access,
        "rgd": 0.06 * access,
        "gds": device["gds"] / 1000,
    }
    channel = 0.15 * access
    forward = dict.fromkeys(("cgs", "cgd"), 0.8 * cgs) | dict.fromkeys(("ri", "rgd"), channel / 6)
    forward |= dict.fromkeys(("ggsf", "ggdf"), device["gm"] / 4) | {"gds": 1 / channel}
    return {
        "pinched": ({**device, **pinched, "gm": 0.0}, {"vgs": -6.0, "vds": 0.0}),
        "forward": ({**device, **forward, "gm": 0.0}, {"vgs": 1.5, "vds": 0.0}),
    }


def add_cold(example: Example, device: Mapping[str, float], frequency: np.ndarray = FREQUENCY) -> None:
    """Add the device's pinched-off and forward-biased sweeps to the example."""
    for name, (values, bias) in cold_states(device).items():
        example.add_sweep(f"{name}.s2p", BUILT_IN["hemt22"].circuit({}), values, frequency, **bias)


def generate() -> Example:
    """Cold sweeps and nine working biases of a GaN HEMT."""
    example, circuit = Example("hemt22"), BUILT_IN["hemt22"].circuit({})
    add_cold(example, EXTRINSIC | HOT)
    for vds in (10.0, 20.0, 28.0):
        for vgs, drive in ((-2.5, 0.6), (-2.0, 1.0), (-1.5, 0.9)):
            biased = {"gm": drive * (1.1 - vds / 200), "cgs": 1 + 0.25 * (vgs + 2), "cgd": (20 / vds) ** 0.35}
            biased |= {"gds": drive * (20 / vds) ** 0.5, "tau": 0.6 + vds / 50}
            values = EXTRINSIC | {name: value * biased.get(name, 1.0) for name, value in HOT.items()}
            file = f"hot_vg{vgs:g}_vd{vds:g}".replace("-", "m").replace(".", "p") + ".s2p"
            example.add_sweep(file, circuit, values, FREQUENCY, vgs=vgs, vds=vds)
    return example
