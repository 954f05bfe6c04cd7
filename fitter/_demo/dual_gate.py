"""A dual-gate pHEMT: cold, with its lower FET ohmic, at working biases, and one gate's I-V curves."""

from collections.abc import Mapping, Sequence

import numpy as np

from fitter._circuit.circuit import shipped_circuit
from fitter._demo.synthetic import Example

DEVICE = {
    "lg1": 55e-12, "lg2": 60e-12, "ld": 80e-12, "ls": 30e-12, "cpg": 32e-15, "cpd": 50e-15, "cg1g2": 4e-15,
    "cg1d": 9e-15, "cg2d": 16e-15, "rg1": 4.2, "rg2": 3.8, "rd": 1.7, "rs": 1.5, "r12": 2.2, "cb": 36e-15, "rc": 0.9,
    "cgs1": 130e-15, "ri1": 2.0, "cgd1": 26e-15, "cds1": 30e-15, "gds1": 0.010, "gm1": 0.120, "tau1": 0.4e-12,
    "cgs2": 140e-15, "ri2": 1.8, "cgd2": 19e-15, "cds2": 33e-15, "gds2": 0.007, "gm2": 0.115, "tau2": 0.55e-12,
}  # fmt: skip


def generate(
    device: Mapping[str, float] = DEVICE,
    gate_voltages: Sequence[float] = (-0.2, -0.1, 0.0, 0.1),
    seed: int = 0,
) -> Example:
    """`device` holds at Vg1s = 0 V."""
    example, frequency = Example("dual-gate", seed, {"rc": device["rc"]}), np.linspace(1.5e9, 26.5e9, 101)
    hot, forward, pinched = (
        shipped_circuit("dual_gate.lib", f"dual_gate{suffix}", ("g1", "g2", "d"))
        for suffix in ("", "_forward", "_pinched")
    )
    for milliamperes in (2, 5, 10):
        ig = milliamperes / 1000
        example.add_sweep(
            f"forward_{milliamperes}mA.s3p", forward, {**device, "ig": ig}, frequency, role="forward", ig=ig
        )
    example.add_sweep("pinched.s3p", pinched, device, frequency, role="pinch-off")
    ohmic = {
        "gm1": device["gm1"] / 15,
        "gds1": 0.3 / device["rc"],
        "cgd1": 0.6 * device["cgs1"],
        "cgs1": 0.7 * device["cgs1"],
    }
    example.add_sweep("lower_ohmic.s3p", hot, {**device, **ohmic}, frequency, role="lower-ohmic")
    slopes = {
        "gm1": 1.2,
        "gm2": 1.0,
        "cgs1": 0.6,
        "cgs2": 0.5,
        "gds1": 2.0,
        "gds2": 0.5,
        "cgd1": 0.8,
        "cgd2": -0.4,
    }
    for vg1s in gate_voltages:
        values = {name: value * (1 + slopes.get(name, 0.0) * vg1s) for name, value in device.items()}
        file = f"hot_{vg1s:g}".replace("-", "m").replace(".", "p") + ".s3p"
        example.add_sweep(file, hot, values, frequency, vg1s=vg1s, vg2s=1.2, vds=3.0)

    vgs, vds = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-0.6, 0.6, 13), np.linspace(0, 3, 31), indexing="ij")
    )
    current = 0.045 * (1 + np.tanh(2.6 * (vgs - 0.1))) * np.tanh(3.5 * vds) * (1 + 0.12 * vds)
    example.add_table("single_gate_iv.csv", {"vgs": vgs.round(3), "vds": vds, "id": current})
    return example
