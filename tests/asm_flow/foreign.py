"""Synthetic devices that share no equation with the card: a tanh current, with traps of another law."""

import numpy as np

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
