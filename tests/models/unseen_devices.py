"""Seeded devices for every model, drawn far more widely than any prior assumes, to test the error bars on.

Each family takes a random generator and a folder, and gives what to extract, the options for it, and the true values:
one dictionary for each file, by the start of its name.
"""

from functools import partial

import numpy as np

from fitter._demo import asm_hemt, dual_gate, hfet_switch, inductor, multigate_switch
from tests.asm_flow import random_devices
from tests.models.random_hemts import TECHNOLOGIES, packaged_device, random_device, states
from tests.support import hemt22_s, network, noisy, scattered, without, written

SPREAD = 0.45


def _die(random):
    width = np.exp(random.uniform(np.log(50), np.log(2000)))
    device = scattered(random_device(random, width, random.choice(list(TECHNOLOGIES))), random, SPREAD)
    absent = [
        (),
        (),
        ("cpga", "cpda", "cgda"),
        ("cpgi", "cpdi", "cgdi"),
        ("lg", "ld", "ls", "cpga", "cpda", "cgda"),
    ]
    device |= dict.fromkeys(absent[random.integers(len(absent))], 0.0)
    top = random.choice([1e10, 2.65e10, 5e10])
    return device, np.linspace(top / 100, top, random.choice([25, 50, 100]))


def _sweep(values, frequency, random, level, name, **bias):
    s = hemt22_s(values, frequency)
    return network(frequency, s + level * (noisy(s, random) - s), name, **bias)


def cold_and_hot(random, folder):
    device, frequency = _die(random)
    level, truth, sweeps = 10 ** random.uniform(-0.7, 0.4), {}, []
    for name, (values, bias) in zip(("pinched", "forward", "hot"), states(device, random), strict=True):
        if name != "hot":
            values = values | scattered({key: values[key] for key in ("ri", "rgd", "gds")}, random, 0.3)
        truth[name] = values
        sweeps.append(_sweep(values, frequency, random, level, name, **bias))
    return sweeps, {"model": "hemt22"}, truth


def hot_only(random, folder):
    device, frequency = _die(random)
    sweep = _sweep(device, frequency, random, 10 ** random.uniform(-2.5, 0.4), "hot", vds=10.0)
    return sweep, {"model": "hemt22"}, {"hot": device}


def packaged(random, folder):
    device, sweep = packaged_device(random)
    return sweep, {"model": "hemt22"}, {"": device}


def multigate(random, folder):
    shared = scattered(multigate_switch.SHARED, random, SPREAD)
    own = {state: scattered(values, random, SPREAD) for state, values in multigate_switch.STATES.items()}
    project = written(
        multigate_switch.generate(int(random.integers(1, 5)), shared, own, random.integers(1e6)), folder
    )
    truth = {f"{kind}_{state}": shared | own[state] for kind in ("switch", "common_gate") for state in own}
    return (
        (without(project, "common_gate") if random.random() < 0.5 else project),
        {},
        truth | {"open": shared},
    )


def hfet(random, folder, between=True):
    device = scattered(hfet_switch.DEVICE, random, SPREAD) | {"vth": random.uniform(-5, -1.5)}
    example = hfet_switch.generate(device, random.integers(1e6))
    near_threshold = [] if between else [name for name in example.files if name.startswith("vg")][1:-1]
    return without(written(example, folder), *near_threshold), {}, {"": device}


def dual(random, folder):
    device = scattered(dual_gate.DEVICE, random, SPREAD)
    project = written(dual_gate.generate(device, [0.0], random.integers(1e6)), folder)
    return project, {}, {"hot": device}


def own_netlist(random, folder):
    device = scattered(inductor.DEVICE, random, SPREAD)
    return written(inductor.generate(device, random.integers(1e6)), folder), {}, {"": device}


def large_signal(random, folder):
    seed = int(random.integers(1000, 1e6))
    device = random_devices.random_device(seed, enhancement=bool(seed % 2))
    taken = asm_hemt.MEASUREMENTS if random.random() < 0.5 else ("transfer", "output", "s")
    return written(asm_hemt.generate(device, seed, taken), folder), {}, {"": device.values}


FAMILIES = {
    "hemt22, cold and hot": cold_and_hot,
    "hemt22, hot only": hot_only,
    "hemt22, packaged": packaged,
    "multigate-switch": multigate,
    "hfet-switch": hfet,
    "hfet-switch, on and off only": partial(hfet, between=False),
    "dual-gate": dual,
    "a netlist (inductor)": own_netlist,
    "asm-hemt": large_signal,
}


def distances(result, truth):
    """For each value that was fitted and whose truth is known: its name, its record, and its miss in error bars."""
    found = {}
    for entry in result.measurements:
        values = next((values for start, values in truth.items() if entry.file.startswith(start)), {})
        for owner, parameters in (("", result.parameters), (f"{entry.file} ", entry.parameters)):
            for name, item in parameters.items():
                if name in values and item.origin in ("fit", "tie"):
                    miss = abs(item.value - values[name])
                    found[owner + name] = item, miss / item.stderr if item.stderr else np.inf
    return found
