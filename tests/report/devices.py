"""Extractions to report on."""

import numpy as np

from fitter._circuit.circuit import parse_circuit
from fitter._commands.inputs import inputs_of
from fitter._demo.synthetic import Example
from fitter._extraction.record import record
from fitter._extraction.run import fit
from fitter._extraction.setup import prepare
from tests.support import written

MARKUP = "=<img src=x onerror=alert(1)><b>$\\frac{$ & {{ 7*7 }}"


def extracted(source, **keys):
    """With all that the report draws; `keys` are those of a project."""
    inputs = inputs_of(source)
    setup = prepare(*inputs.project(keys), inputs.folder)
    return record(setup, fit(setup, workers=1))


def star(ports, folder):
    """A resistor from each pin to one node, which has a capacitor to ground."""
    pins = [f"p{number}" for number in range(ports)]
    resistors = "".join(f"R{pin} {pin} mid {{r}}\n" for pin in pins)
    netlist = f".subckt star {' '.join(pins)} ref params: r=10 c=1p\n{resistors}C1 mid ref {{c}}\n.ends\n"
    example = Example("star.lib")
    example.files["star.lib"] = netlist
    example.add_sweep(
        f"star.s{ports}p", parse_circuit(netlist), {"r": 12.0, "c": 8e-13}, np.linspace(1e9, 9e9, 9)
    )
    return extracted(written(example, folder))


def square_law(folder):
    """Only a DC table, with Vds swept at three gate voltages."""
    example = Example("fet.lib")
    example.files["fet.lib"] = (
        ".subckt fet g d s params: k=0.01\nRg g s 1meg\nB1 d s I=k*v(g,s)*v(g,s)*tanh(v(d,s))\n.ends\n"
    )
    vgs, vds = (grid.ravel() for grid in np.meshgrid([0.01, 1, 2], np.linspace(0.5, 5, 10), indexing="ij"))
    example.add_table("iv.csv", {"vgs": vgs, "vds": vds, "id": 0.02 * vgs**2 * np.tanh(vds)})
    return extracted(written(example, folder))
