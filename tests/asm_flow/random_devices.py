"""Random GaN HEMTs like the demo's."""

from dataclasses import replace

import numpy as np

from fitter._demo.asm_hemt import GEOMETRY, PROCESS, Device


def random_device(seed: int, enhancement: bool = False, power: bool = False) -> Device:
    """Each value of the demo's process is moved by up to a third. `power` makes it a wide, long switch."""
    random = np.random.default_rng(seed)
    values = {name: value * 1.33 ** random.uniform(-1, 1) for name, value in PROCESS.items()}
    values |= GEOMETRY | {"gatemod": 1, "delta": random.uniform(2, 3), "voff": random.uniform(-4.5, -1.5)}
    values |= {"l": random.choice([1.5e-7, 2.5e-7, 5e-7]), "w": random.choice([5e-5, 1e-4, 1.5e-4])}
    values |= {"nf": random.choice([2, 4, 8])}
    if power:
        values |= {
            "l": 1.2e-6,
            "w": 1e-3,
            "nf": 12,
            "ldg": 1.4e-5,
            "tbar": 3.5e-8,
            "eta0": 0.003,
            "cdscd": 0.002,
        }
    values["rth0"] *= GEOMETRY["w"] * GEOMETRY["nf"] / (values["w"] * values["nf"]) * (2 if power else 1)
    values["rtotalport2"] *= 0.1 if power else 1.0
    top = 0.5
    if enhancement:
        # A p-GaN or insulated gate, which conducts far later than a Schottky one.
        values["voff"] = random.uniform(0.4, 1.8)
        top = round(values["voff"] + 3, 1)
        values |= {name: values[name] * top * 1.2 for name in ("njgs", "njgd")}
    return Device({name: float(value) for name, value in values.items()}, top, 30.0 if power else 24.0)


def trapping_device(seed: int, taucap: float) -> Device:
    """A random device with drain and gate lag, on a bench with no cable resistance."""
    device, random = random_device(seed), np.random.default_rng(seed)
    usual = {"dlagv": 0.012, "dlagi": 0.003, "dlagr": 0.04, "glagv": 0.05, "glagi": 0.01, "glagr": 0.05}
    values = {name: value * random.uniform(0.5, 1.5) for name, value in usual.items()}
    values |= {"taucap": taucap, "dlagmax": 60.0, "rtotalport1": 0.0, "rtotalport2": 0.0}
    return replace(device, values={**device.values, **values}, quiescent_points=((0, 0), (-6, 0), (-6, 24)))
