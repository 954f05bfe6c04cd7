"""Small wafers of a series RC, which fits in milliseconds."""

import csv

import numpy as np

from fitter._base.output import write_files
from fitter._circuit.circuit import parse_circuit
from fitter._demo.synthetic import Example

NETLIST = ".subckt rc a ref params: r=10 c=1p\nR1 a mid {r}\nC1 mid ref {c}\n.ends\n"
FREQUENCY = np.linspace(1e9, 10e9, 10)


def write_die(folder, r=20.0, c=2e-12):
    """Gives its project file."""
    example = Example("rc.lib")
    example.files["rc.lib"] = NETLIST
    example.add_sweep("rc.s1p", parse_circuit(NETLIST), {"r": r, "c": c}, FREQUENCY)
    write_files(folder, example.files)
    return folder / "project.toml"


def write_dies(folder, count):
    return [write_die(folder / f"d{number}", r=20.0 + number) for number in range(count)]


def summary(output):
    with (output / "summary.csv").open(newline="", encoding="utf-8") as file:
        return {row["die"]: row for row in csv.DictReader(file)}
