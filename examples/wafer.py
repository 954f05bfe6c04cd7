"""Fit a synthetic wafer of spiral inductors from one template, and read its median and corners.

python examples/wafer.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import skrf

import fitter

NETLIST = """\
.subckt coil a ref params: l=1n r=1 c=10f
L1 a mid {l}
R1 mid ref {r}
C1 a ref {c}
.ends
"""
TEMPLATE = """\
format = 1
model = "coil.lib"   # beside this file
name = "coil"

[[data]]
file = "coil.s1p"    # in each die's folder
"""

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/wafer")
folder.mkdir(parents=True, exist_ok=True)
(folder / "coil.lib").write_text(NETLIST)
(folder / "template.toml").write_text(TEMPLATE)

random = np.random.default_rng(0)
frequency = np.linspace(0.5e9, 20e9, 40)
for x, y in ((x, y) for x in range(-2, 3) for y in range(-2, 3) if abs(x * y) < 4):
    # The tracks narrow towards the wafer's edge: more resistance, less capacitance. One die has a bad via.
    width = 1 - 0.02 * (x * x + y * y) + 0.01 * random.normal()
    resistance = 3 / width + 6 * ((x, y) == (1, -1))
    jw = 2j * np.pi * frequency
    admittance = 50 * (1 / (resistance + jw * 2e-9) + jw * 40e-15 * width)
    s = (1 - admittance) / (1 + admittance) + 3e-4 * random.normal(size=frequency.size)
    die = folder / "dies" / f"x{x}_y{y}"
    die.mkdir(parents=True, exist_ok=True)
    skrf.Network(f=frequency, f_unit="Hz", s=s, comments="Synthetic data").write_touchstone(die / "coil.s1p")

done = fitter.batch(folder / "template.toml", folder / "out", dies=folder / "dies" / "*", jobs=2)

print(f"{len(done.results)} dies fitted, {len(done.failed)} failed")
print("Outliers:", ", ".join(done.outliers))
for card in ("corner1_minus", "median", "corner1_plus"):
    values = fitter.Result.load(folder / "out" / "corners" / f"{card}.json").parameters
    print(f"{card:14} r = {values['r'].value:.2f} ohm, c = {1e15 * values['c'].value:.1f} fF")
print(f"Open {folder / 'out' / 'summary.html'}")
