"""Synthetic gate charge and thermal impedance curves that share no equation with the card, and their test circuits."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from tests.asm_flow import foreign
from tests.asm_model.simulators import ngspice

DRIVE = 6.0


class ChargedFet(foreign.PowerFet):
    """Its open channel adds up to twice Ciss, and heat diffuses through a slab and then a solder layer."""

    def __init__(self, seed):
        super().__init__(seed)
        random = np.random.default_rng([seed, 1])
        self.to_source, self.to_drain = self.ciss * random.uniform(0.1, 1.0, 2)
        self.rth, self.diffusion = 15 * self.ron**0.8, 10 ** random.uniform(-3.3, -2.3)
        self.bus, self.load = round(0.6 * self.rated), round(0.25 * self.current(DRIVE, 10, 25))

    def turn_on(self, bus, load):
        """Qg and Vgs along the load line, and the rows at which the plateau starts and ends."""
        flat = brentq(lambda vgs: self.current(vgs, bus, 25) - load, 0, DRIVE)
        gates = np.r_[np.linspace(0, flat, 100), np.full(400, flat), np.linspace(flat + 1e-3, DRIVE, 100)]
        ohmic = [brentq(lambda vds, v=v: self.current(v, vds, 25) - load, 0, bus) for v in gates[500:]]
        drains = np.r_[np.full(100, bus), np.geomspace(bus, ohmic[0], 400), ohmic]

        def opened(volts):
            return np.clip((volts - self.threshold) / 0.8, 0, 1)

        cgs = self.ciss + self.to_source * opened(gates)
        cgd = self.capacitances(np.maximum(drains - gates, 0))["crss"] + self.to_drain * opened(
            gates - drains
        )
        charge = cumulative_trapezoid(cgs, gates, initial=0) + cumulative_trapezoid(
            cgd, gates - drains, initial=0
        )
        return charge, gates, (99, 499)

    def zth(self, time):
        odd = np.arange(1, 4000, 2)
        slab = 1 - np.exp(-np.outer(time, odd**2) / self.diffusion) @ (8 / (np.pi * odd) ** 2)
        return self.rth * (0.6 * slab - 0.4 * np.expm1(-time / (12 * self.diffusion)))


TIMES = np.geomspace(1e-6, 1, 25)


def datasheet(device, tests):
    """With a gate charge curve for each supply and load in `tests`, of which the first is only its four corners."""
    example = foreign.datasheet(device)
    for number, (bus, load) in enumerate(tests):
        charge, vgs, corners = device.turn_on(bus, load)
        read = np.linspace(0, charge[-1], 18) if number else charge[[0, *corners, -1]]
        volts = np.interp(read, charge, vgs) * device.random.normal(1, 0.004, len(read))
        example.add_table(f"qg{number}.csv", {"Qg (nC)": 1e9 * read, "Vgs (V)": volts}, vds=bus, id=load)
    zth = device.zth(TIMES) * device.random.normal(1, 0.005, len(TIMES))
    example.add_table("zth.csv", {"tp (s)": TIMES, "Zth(j-c) (K/W)": zth})
    return example


def gate_charge_test(library, bus, load, expected, options="shmod=0"):
    """Qg at 6 V and Vgs at half the supply, in a transient of about a microsecond. `expected` is roughly that Qg."""
    drive = expected / 1e-6
    circuit = [f'.include "{library}"', ".temp 25", f"X1 d g 0 demo {options}", f"Vbus bus 0 {bus}"]
    circuit += [f"Iload bus d {load}", "Dclamp d bus clamp", ".model clamp d", ".ic v(g)=0"]
    (run,) = ngspice(
        [*circuit, f"Ig 0 g pwl(0 0 1n {drive})", "Rg g 0 1g"], ["tran 2n 1.1u", "write out.raw"]
    )
    assert run["v(g)"][-1] > DRIVE
    total = drive * (np.interp(DRIVE, np.maximum.accumulate(run["v(g)"]), run["time"]) - 0.5e-9)
    return total, run["v(g)"][np.argmax(run["v(d)"] < bus / 2)]


def heating_test(library, times, thermal_pins=False):
    """The junction's rise for each watt, after a drain voltage is applied that warms it by a few kelvin at most."""
    pins, junction = ("tj tc", "v(tj)") if thermal_pins else ("", "v(x1.dt)")
    circuit = [f'.include "{library}"', ".temp 25", f"X1 d g 0 {pins} demo", "Vcase tc 0 25", "Vg g 0 6"]
    rises = []
    for end in times:
        step = [f"Vd d 0 pwl(0 0 {end / 1000} 0.1)", ".options reltol=1e-4"]
        (run,) = ngspice([*circuit, *step], [f"tran {end / 200} {end}", "write out.raw"])
        rises.append((run[junction][-1] - run[junction][0]) / (-0.1 * run["i(vd)"][-1]))
    return np.array(rises)
