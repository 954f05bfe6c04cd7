"""A spiral inductor, fitted as a user's own netlist."""

from collections.abc import Mapping

import numpy as np

from fitter._base.resources import shipped
from fitter._circuit.circuit import shipped_circuit
from fitter._demo.synthetic import LABEL, Example

DEVICE = {
    "l": 2.7e-9,
    "r": 3.1,
    "lskin": 0.35e-9,
    "rskin": 6.0,
    "cp": 24e-15,
    "cox": 160e-15,
    "rsub": 420.0,
    "csub": 35e-15,
}


def generate(device: Mapping[str, float] = DEVICE, seed: int = 0) -> Example:
    """A spiral inductor's netlist, and its two-port S-parameters."""
    example = Example("inductor.lib", seed)
    example.files["inductor.lib"] = f"* {LABEL}\n" + shipped("netlists/inductor.lib").read_text()
    circuit = shipped_circuit("inductor.lib", "inductor", ("a", "b"))
    example.add_sweep("inductor.s2p", circuit, device, np.linspace(1e8, 2e10, 200))
    return example
