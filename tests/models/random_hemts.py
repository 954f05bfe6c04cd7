"""HEMTs of any width and technology, measured with noise. Their S-parameters come from equations, not a netlist."""

import numpy as np

import fitter
from fitter._models.registry import BUILT_IN
from tests.support import error_percent, hemt22_s, network, noisy, of_kind, scattered

PAPER = dict(BUILT_IN["hemt22"].circuit({}).parameters)
FREQUENCY = np.linspace(1e8, 4e10, 120)
# Factors on the paper's GaN device
TECHNOLOGIES = {
    "GaN": {},
    "GaAs": {
        "gm": 1.4,
        "cgs": 0.7,
        "cpgi": 0.3,
        "cgdi": 0.3,
        "rd": 0.25,
        "rs": 0.5,
        "rgd": 0.1,
        "gds": 3,
        "cgda": 0.2,
    },
    "InP": {
        "gm": 3,
        "cgs": 0.4,
        "cpgi": 0.2,
        "cgdi": 0.2,
        "rd": 0.1,
        "rs": 0.2,
        "rg": 3,
        "rgd": 0.05,
        "gds": 10,
        "tau": 0.3,
    },
}


def states(device, random=None):
    """Cold states that suit a hot one, not quite as the extraction assumes them."""
    access, cgs = device["rs"] + device["rd"], device["cgs"]
    pinched = {
        "cgs": 0.22 * cgs,
        "cgd": 0.16 * cgs,
        "ri": 0.05 * access,
        "rgd": 0.07 * access,
        "gds": device["gds"] / 3000,
    }
    forward = {
        "cgs": 0.8 * cgs,
        "cgd": 0.75 * cgs,
        "ri": 0.015 * access,
        "rgd": 0.015 * access,
        "gds": 10 / access,
    }
    forward |= dict.fromkeys(("ggsf", "ggdf"), 2 / access * (10 ** random.uniform(-2.5, 0) if random else 1))
    if random:
        pinched, forward = scattered(pinched, random, 0.3), scattered(forward, random, 0.1)
    return [
        (device | pinched | {"gm": 0.0}, {"vgs": -6.0, "vds": 0.0}),
        (device | forward | {"gm": 0.0}, {"vgs": 2.0, "vds": 0.0}),
        (device, {"vgs": -2.5, "vds": 20.0}),
    ]


def measured(device, random):
    return [
        network(FREQUENCY, noisy(hemt22_s(values, FREQUENCY), random), **bias)
        for values, bias in states(device, random)
    ]


def random_device(random, width, technology):
    device = scattered(
        {name: value * TECHNOLOGIES[technology].get(name, 1) for name, value in PAPER.items()}, random
    )
    scaling = [name for name in device if name[0] not in "lt" and name not in ("cpga", "cpda", "cgda")]
    return device | {name: device[name] * (width / 800) ** (-1 if name[0] == "r" else 1) for name in scaling}


def packaged_device(random):
    """A low-noise or a power transistor on bond wires or in a package, its band, and its vendor's data."""
    technology, width = [("GaAs", 200), ("GaAs", 800), ("InP", 150), ("GaN", 1200), ("GaN", 3000)][
        random.integers(5)
    ]
    device = random_device(random, width * random.uniform(0.7, 1.4), technology)
    lead = np.exp(random.uniform(np.log(0.2e-9), np.log(1.5e-9)))
    pad = lead / 50**2 * random.uniform(0.1, 0.7)
    shell = {"lg": lead, "ld": lead, "ls": lead / 25, "cpga": pad, "cpda": pad, "cgda": pad / 80}
    if random.random() < 0.7:
        delay = lead / 50 * random.uniform(0.1, 0.8)
        shell |= {"tpg": delay, "tpd": delay, "zpg": 45.0, "zpd": 45.0}
    device |= scattered(shell, random)
    top = random.uniform(0.4, 2.2) * 50 / (2 * np.pi * lead)
    frequency = np.linspace(top / 25, top, random.choice([20, 40, 120]))
    return device, network(frequency, noisy(hemt22_s(device, frequency), random), vds=3.0)


def all_parameters(result):
    return result.parameters | of_kind(result, "hot").parameters


def excess_errors(count):
    """For dies from 50 µm to 3 mm: the error of each fit as a multiple of the noise."""
    excess = []
    for seed in range(count):
        random = np.random.default_rng(seed)
        device = random_device(random, np.geomspace(50, 3000, count)[seed], list(TECHNOLOGIES)[seed % 3])
        networks = measured(device, random)
        result = fitter.extract(networks, model="hemt22")
        assert not any(item.used for item in result.extensions)
        excess.append(result.mean_error_percent / noise_percent(device, networks[-1]))
    return np.array(excess)


def noise_percent(device, sweep):
    return error_percent(hemt22_s(device, sweep.f), sweep.s).mean()
