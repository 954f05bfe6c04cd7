"""Fits a netlist that is no transistor, `resonator.lib`, to synthetic data held in an `skrf.Network`.

python examples/own_netlist.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import fitter

NETLIST = Path(__file__).with_name("resonator.lib")
DEVICE = {"c0": 1.6e-12, "r0": 0.4, "lm": 68e-9, "cm": 92e-15, "rm": 0.9, "rs": 0.6}


def main(folder: str = "out") -> None:
    network = fitter.simulate(DEVICE, model=NETLIST, frequency="1.8G:2.3G:1meg").networks[0]
    noise = np.random.default_rng(0).normal(scale=1e-3, size=(2, *network.s.shape))
    network.s, network.name = network.s + noise[0] + 1j * noise[1], "synthetic"

    result = fitter.extract(network, folder, model=NETLIST, name="synthetic_resonator")
    for name, found in result.parameters.items():
        print(f"{name} {found.value:.4g} ± {found.stderr:.1g} {found.unit} (generated with {DEVICE[name]:g})")


if __name__ == "__main__":
    main(*sys.argv[1:])
