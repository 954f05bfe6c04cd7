"""Cards made for the tests."""

import re

import numpy as np

from fitter._base.resources import shipped
from fitter._base.text import read_text
from fitter._base.units import spice_number
from fitter._models.registry import BUILT_IN


def _parse(text):
    return {name: spice_number(value) for name, value in re.findall(r"(\w+)=(\S+)", text)}


def netlist_defaults(model):
    text = shipped(f"netlists/{model}.lib").read_text()
    return _parse(re.search(r"params:\n((?:\+.*\n)+)", text)[1])


def read_model_card(path, name=None):
    """The name and the values that a file states."""
    card = BUILT_IN["asm-hemt"].read_card(read_text(path, 1 << 20), name)
    return card.name, card.values


# A 6 x 75 um device with every term of the model at work
FULL = _parse("""
    l=0.2u w=75u nf=6 ngcon=2 lsg=0.8u ldg=2.2u tnom=22 tbar=18n voff=-3.1 nfactor=1.1 cdscd=0.015 eta0=0.03
    vdscale=6 kt1=0.08 u0=0.14 ua=3n ub=2e-18 ute=-1.3 vsat=130k at=-0.2 delta=2.4 thesat=1.8 lambda=3m
    rth0=30 cth0=1u vsataccs=90k ns0accs=1.3e17 ns0accd=1.2e17 k0accs=0.03 k0accd=0.06 mexpaccs=2.3
    mexpaccd=1.8 rsc=0.3m rdc=0.45m kns0=0.1 ats=-0.25 utes=-1.2 uted=-1.7 krsc=0.15 krdc=0.05
    gatemod=2 igsdio=3 igddio=5 njgs=3.5 njgd=4 ktgs=1.2 ktgd=0.9 rigsdio=20n rigddio=40n rnjgs=30 rnjgd=35
    rktgs=0.3 rktgd=0.4 vbis=0.05 vbid=0.08 ebreaks=0.1 ebreakd=0.2 rshg=0.05 xgw=4u
    cgso=0.35n cgdo=0.15n cdso=0.12n cgdl=3p vdsatcv=12 cfg=50p cfd=15p cfgd=8p cfgd0=0.3n cfgdsm=1e-22
    ktcfg=10p ktcfgd=3p cj0=80p vbi=1.1 ktvbi=0.15 mz=0.4 aj=2.2 dj=1.1
    lg=35p ld=42p ls=4p cp11=22f cp22=26f cp12=3f
""")

# The same channel, alike on both sides and with no gate current
SYMMETRIC = FULL | _parse(
    "ldg=0.8u ns0accd=1.3e17 k0accd=0.03 mexpaccd=2.3 rdc=0.3m uted=-1.2 krdc=0.15 gatemod=0"
)

_EVEN = {
    "voff": (-6, 2.5), "nfactor": (0, 4), "kt1": (-0.5, 0.5), "ute": (-2.5, 0), "at": (-1.5, 0.5),
    "kns0": (0, 0.5), "ats": (-1.5, 0.5), "ute#": (-5, 0), "kr#c": (0, 1), "ktg#": (0, 4), "rktg#": (0, 1),
    "mz": (0.1, 0.9), "dj": (0.5, 1.5),
}  # fmt: skip
_LOGARITHMIC = {
    "l": (5e-8, 2e-6), "w": (2e-5, 1e-3), "lsg": (3e-7, 3e-6), "ldg": (5e-7, 2e-5), "tbar": (5e-9, 6e-8),
    "cdscd": (1e-3, 0.3), "eta0": (1e-3, 0.2), "vdscale": (1, 30), "imin": (1e-16, 1e-10),
    "gdsmin": (1e-12, 1e-5), "u0": (0.02, 0.8), "ua": (1e-10, 2e-7), "ub": (1e-20, 1e-16),
    "vsat": (4e4, 5e5), "delta": (2, 10), "thesat": (1, 6), "lambda": (1e-4, 0.05), "rth0": (3e-3, 4e-2),
    "vsataccs": (1e4, 3e5), "ns0acc#": (3e16, 5e18), "k0acc#": (0.01, 1), "u0acc#": (0.03, 0.3),
    "mexpacc#": (0.7, 8), "r#c": (5e-5, 2e-3), "rshg": (1e-3, 1), "ig#dio": (1e-8, 100), "njg#": (1.1, 15),
    "rig#dio": (1e-12, 1e-6), "rnjg#": (12, 100), "cgso": (1e-11, 1e-9), "cgdo": (1e-11, 1e-9),
    "cgdl": (1e-13, 1e-11), "cfg": (1e-12, 1e-10), "cfgd": (1e-13, 1e-11), "cfgd0": (1e-11, 1e-9),
    "cj0": (1e-11, 1e-9), "aj": (0.05, 5),
}  # fmt: skip
_MAY_BE_ZERO = ["lsg", "cdscd", "eta0", "ua", "ub", "lambda", "rth0", "rsc", "rdc", "kns0", "k0accs", "ktgs"]


def random_case(seed, count):
    """A card from wide physical ranges, `count` biases around its threshold, and a probe resistance."""
    rng = np.random.default_rng(seed)
    card = {"nf": int(rng.integers(1, 13)), "gatemod": int(rng.integers(3))}
    for pattern, limits in (_EVEN | _LOGARITHMIC).items():
        for name in sorted({pattern.replace("#", side) for side in "sd"}):
            card[name] = float(
                rng.uniform(*limits) if pattern in _EVEN else np.exp(rng.uniform(*np.log(limits)))
            )
    card["rth0"] /= card["w"] * card["nf"]
    if card["gatemod"] == 1:
        # Where heat takes igsdio + ktgs*theta through zero, the equations have more than one solution.
        card |= {f"ktg{side}": card[f"ktg{side}"] * card[f"ig{side}dio"] for side in "sd"}
    card |= {name: 0.0 for name in _MAY_BE_ZERO if rng.uniform() < 0.25}
    biases = [
        (
            rng.choice([-40, 25, 125]),
            card["voff"] + rng.uniform(-3, 5),
            rng.choice([0, -5, 3, 20, 50]) * rng.uniform(),
        )
        for _ in range(count)
    ]
    return card, biases, 0.5 * (seed % 2)
