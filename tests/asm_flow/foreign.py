"""Synthetic devices that share no equation with the card."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from fitter._demo.synthetic import Example
from tests.support import hemt22_s

BIASES = [(vgs, vds) for vgs in np.arange(-4.5, 0.1, 0.5) for vds in (0, 2, 5, 10, 15, 20, 28)]
SPOTS = [(vgs, vds) for vgs in np.arange(-4, 0, 0.4).round(1) for vds in (7, 18)]


class TanhFet:
    """Traps shift the threshold and thin the drain region, by the state that a slow bias (vgq, vdq) leaves."""

    def __init__(self, seed, dispersion=1.0):
        random = np.random.default_rng(seed)

        def about(value):
            return value * 1.25 ** random.uniform(-1, 1)

        self.peak, self.middle, self.steep, self.knee = about(0.12), about(-1.9), about(1.1), about(2.2)
        self.drain_lag, self.gate_lag = dispersion * about(0.6), dispersion * random.uniform(-0.25, 0.1)
        self.walkout, self.size = dispersion * about(0.25), about(1.0)

    def current(self, vgs, vds, vgq, vdq):
        filled = np.tanh(vdq / 25)
        drive = vgs - self.middle + 0.012 * vds - self.drain_lag * filled + self.gate_lag * vgq
        opening = 1 + np.tanh(self.steep * drive + 0.08 * drive**3)
        return (
            self.peak
            * opening
            * np.tanh(vds / (self.knee * (1 + self.walkout * filled)))
            / (1 + 0.3 * filled)
        )

    def s(self, vgs, vds, frequency, vdq=None):
        """With the traps of the bias itself, or of another drain voltage."""
        vdq, step = vds if vdq is None else vdq, 1e-4

        def slope(gate, drain):
            ends = [self.current(vgs + sign * gate, vds + sign * drain, vgs, vdq) for sign in (1, -1)]
            return (ends[0] - ends[1]) / (2 * step)

        def channel(volts):
            threshold = self.middle - 1 + self.drain_lag * np.tanh(vdq / 25) - self.gate_lag * vgs
            return self.size * (1 + np.tanh(2 * (volts - threshold))) / 2

        elements = {"cpga": 15e-15, "cpda": 18e-15, "cgda": 1e-15, "lg": 45e-12, "ld": 50e-12, "ls": 4e-12}
        elements |= {"cpgi": 20e-15, "cpdi": 25e-15, "cgdi": 3e-15, "rg": 2.0, "rd": 1e-3, "rs": 1e-3}
        elements |= {"ri": 1.0, "rgd": 6.0, "ggsf": 0.0, "ggdf": 0.0, "tau": 1e-12, "cds": 50e-15}
        elements |= {
            "cgs": 130e-15 + 220e-15 * channel(vgs),
            "gm": slope(step, 0),
            "gds": slope(0, step) + 1e-6,
        }
        elements["cgd"] = 25e-15 + 110e-15 * channel(vgs - vds) + 45e-15 / (1 + (vds - vgs) ** 2 / 120)
        return hemt22_s(elements, frequency)


def dispersive(device, biases, spots=(), relaxed=0.0):
    """Sweeps at `biases` and 10 GHz at `spots`, each with its DC current.

    With `relaxed`, the traps emptied by that share between reading the current and the sweep.
    """
    example = Example("asm-hemt", 1)
    rows = []
    for chosen, frequency in ((biases, np.linspace(0.5e9, 26e9, 18)), (spots, np.array([1e10]))):
        rows.append([])
        for vgs, vds in chosen:
            s = example.noisy(device.s(vgs, vds, frequency, (1 - relaxed) * vds))
            bias = [vgs, vds, device.current(vgs, vds, vgs, vds)]
            rows[-1] += [
                [*bias, f, *matrix.ravel().view(float)] for f, matrix in zip(frequency, s, strict=True)
            ]
    names = ["vgs", "vds", "id", "frequency"]
    names += [f"s{entry}_{part}" for entry in (11, 12, 21, 22) for part in ("re", "im")]
    for file, table in zip(("sweeps.csv", "spots.csv"), rows, strict=True):
        if table:
            example.add_table(file, dict(zip(names, np.transpose(table), strict=True)))
    return example


def pulsed(device, quiescent_points, vgs, vds):
    example = Example("asm-hemt", 1)
    gate, drain = (axis.ravel() for axis in np.meshgrid(vgs, vds, indexing="ij"))
    for number, (vgq, vdq) in enumerate(quiescent_points):
        current = device.current(gate, drain, vgq, vdq) + example.random.normal(0, 1e-4, len(gate))
        example.add_table(f"pulsed{number}.csv", {"vgs": gate, "vds": drain, "id": current}, vgq=vgq, vdq=vdq)
    return example


class PowerFet:
    """A normally-off switch: a soft square law behind a drift resistance, and junction-like capacitances with steps."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.rated, self.threshold = random.choice([100, 200, 400, 650]), random.uniform(1.0, 1.9)
        self.ron = self.rated * 1e-4 * 10 ** random.uniform(-0.5, 0.4)
        self.gain = (self.rated / 650) ** 0.7 * random.uniform(1.0, 1.6) / self.ron
        self.ciss = 1.2e-11 / self.ron * (self.rated / 650) ** 0.5
        self.places = self.rated * np.array([0.06, 0.25]) * random.uniform(0.7, 1.4, 2)

    def current(self, vgs, vds, temperature):
        hot = (temperature + 273.15) / 298.15

        def excess(current):
            inner = vds - current * 0.75 * self.ron * hot**2
            drive = [np.logaddexp(0, (vgs - self.threshold - end) / 0.08) * 0.08 for end in (0, inner)]
            ends = [each**2 / (1 + 0.25 * each) for each in drive]
            return self.gain * hot**-1.4 * (ends[0] - ends[1]) - current

        return brentq(excess, -1e5, 1e5)

    def capacitances(self, vds):
        first, second = (expit((place - vds) / (0.2 * place)) for place in self.places)
        junction = (1 + vds / (0.01 * self.rated)) ** -0.6
        crss = self.ciss * (0.004 + 0.15 * junction * first + 0.03 * first + 0.008 * second)
        coss = crss + self.ciss * (0.25 + 0.3 * junction + 0.6 * first + 0.4 * second)
        return {"ciss": self.ciss + crss, "coss": coss, "crss": crss}


def datasheet(device):
    """Output curves at three temperatures, of which none reaches cut-off, and each capacitance on its own grid."""
    example, random = Example("asm-hemt"), device.random

    def picked(end, crowding):
        return (
            end
            * np.sort(np.r_[0, np.linspace(0.06, 1, random.integers(14, 20)) * random.uniform(0.95, 1)])
            ** crowding
        )

    for temperature in (25, 85, 150):
        rows = [(vgs, vds) for vgs in (2.5, 3, 4, 5, 6) for vds in picked(3 + device.rated / 70, 1.3)]
        current = [device.current(*row, temperature) * random.normal(1, 0.004) for row in rows]
        columns = dict(zip(("vgs", "vds"), np.transpose(rows), strict=True), id=current)
        example.add_table(f"output_{temperature}.csv", columns, temperature=temperature, pulsed=True)
    for name in ("ciss", "coss", "crss"):
        vds = picked(device.rated, 2)
        example.add_table(
            f"{name}.csv",
            {"vds": vds, name: device.capacitances(vds)[name] * random.normal(1, 0.005, len(vds))},
        )
    return example
