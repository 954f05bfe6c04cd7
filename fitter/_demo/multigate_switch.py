"""A GaAs pHEMT switch with its open dummy and its common-gate test device."""

from collections.abc import Mapping

import numpy as np

from fitter._circuit.circuit import shipped_circuit
from fitter._demo.synthetic import Example
from fitter._models.registry import BUILT_IN

SHARED = {
    "cdp": 22e-15, "rdp": 5.0, "csp": 21e-15, "rsp": 5.5, "cdsp": 2e-15, "ld": 32e-12, "rd": 0.8,
    "ls": 35e-12, "rs": 0.7, "rm": 0.15, "rg": 2.0, "lg": 30e-12,
}  # fmt: skip
STATES = {
    "on": {"cgd": 520e-15, "cgs": 540e-15, "cds": 12e-15, "cgg": 50e-15, "rds": 6.5, "rgds": 1.2},
    "off": {"cgd": 105e-15, "cgs": 98e-15, "cds": 12e-15, "cgg": 55e-15, "rds": 120e3, "rgds": 2.5},
}


def generate(
    gates: int = 3,
    shared: Mapping[str, float] = SHARED,
    states: Mapping[str, Mapping[str, float]] = STATES,
    seed: int = 0,
) -> Example:
    """The measurements that the paper's method needs, of a switch with this many gates."""
    example = Example("multigate-switch", seed, {"gates": gates, "rblock": 20e3})
    frequency, circuit = np.linspace(1e8, 2e10, 200), BUILT_IN["multigate-switch"].circuit({"gates": gates})
    pads = shipped_circuit("multigate_switch.lib", "switch_pads", ("d", "s"))
    example.add_sweep("open.s2p", pads, shared, frequency, role="open")
    for state, own in states.items():
        values = {**shared, **own}
        example.add_sweep(f"switch_{state}.s2p", circuit, values, frequency, state=state)
        example.add_sweep(
            f"common_gate_{state}.s2p",
            circuit,
            values | {"rblock": 0.0},
            frequency,
            role="common-gate",
            state=state,
        )
    return example
