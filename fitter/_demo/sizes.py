"""The process of the `asm-hemt` demo in four sizes, each with DC curves and S-parameters."""

import math
from collections.abc import Sequence

from fitter._demo import asm_hemt
from fitter._demo.asm_hemt import GEOMETRY, PROCESS, Device
from fitter._demo.synthetic import Example

SIZES = ((2, 50e-6), (4, 100e-6), (8, 50e-6), (10, 125e-6))
"""The number of fingers, and the width of each."""


def device(nf: int, w: float) -> Device:
    """With made-up layout rules. Some have a form that no card has, as a real layout's would."""
    values = GEOMETRY | PROCESS | {"w": w, "nf": nf, "rtotalport1": 0.0, "rtotalport2": 0.0, "xgw": 12e-6}
    values["rth0"] = 0.011 / (w * nf) * (1 + 0.17 * math.log(nf)) * (w / 1e-4) ** 0.1
    values["cth0"] = 1.2e-5 / values["rth0"]
    values |= {"cp11": 18e-15 + 1.6e-15 * nf, "cp22": 22e-15 + 1.9e-15 * nf}
    values |= {name: values[name] + end / w for name, end in (("cgso", 4e-15), ("cgdo", 1e-15))}
    values |= dict.fromkeys(("lg", "ld"), 2.5e-11 + 1e-12 * nf + 4e-07 * w / nf)
    return Device(values | {"ls": 3e-12 + 1.5e-12 * math.sqrt(nf)})


def generate(sizes: Sequence[tuple[int, float]] = SIZES) -> Example:
    """A folder for each size. Its name, such as `4x100`, is all that states the size."""
    example = Example("asm-hemt", 0, {name: GEOMETRY[name] for name in ("l", "lsg", "ldg")})
    for seed, (nf, w) in enumerate(sizes):
        folder = f"{nf}x{1e6 * w:g}"
        files = asm_hemt.generate(device(nf, w), seed, ("gate", "transfer", "output", "s")).files
        example.files |= {f"{folder}/{name}": text for name, text in files.items() if name != "project.toml"}
        example.files["project.toml"] += f'\n[[data]]\nfile = "{folder}/*"\n'
    return example
