"""Measures an exported `model.lib` in the stock ngspice program, with none of the product's engines."""

import numpy as np

from tests.support import run_ngspice


class Stock:
    def __init__(self, folder, result, **instance):
        self.library = folder / "model.lib"
        self.name = " ".join([result.name, *(f"{name}={value}" for name, value in instance.items())])
        self.cables = [result.parameters[f"rtotalport{port}"].value for port in (1, 2)]

    def _run(self, lines, biases, analysis, vectors, temperature, copies):
        commands = []
        for bias in np.asarray(biases).tolist():
            commands += [f"alter v{copy}{port} dc = {bias[port]!r}" for copy in copies for port in (0, 1)]
            commands += [analysis, f"wrdata table {vectors}", "destroy all"]
        settings = ["set wr_singlescale", "set appendwrite", "set numdgt=12"]
        opening = [f'.include "{self.library}"', f".temp {temperature}", ".options reltol=1e-5"]
        return run_ngspice([*opening, *lines, ".control", *settings, *commands, ".endc"])[:, 1:]

    def _dc_lines(self, pulsed):
        lines = [f"X1 p1 p0 0 {self.name}" + (" shmod=0" if pulsed else "")]
        for port, cable in enumerate(self.cables):
            lines += [f"Va{port} a{port} 0 dc 0", f"R{port} a{port} p{port} {max(cable, 1e-6)}"]
        return lines

    def currents(self, biases, temperature=25, pulsed=False):
        """Ig and Id at each row of vgs and vds."""
        return -self._run(self._dc_lines(pulsed), biases, "op", "i(va0) i(va1)", temperature, "a").T

    def grid(self, sweep):
        """Ig and Id over the sweeps of a `dc` command, in which va0 is the gate and va1 the drain."""
        return -self._run(self._dc_lines(False), [(0, 0)], f"dc {sweep}", "i(va0) i(va1)", 25, "a").T

    def scattering(self, biases, frequency):
        """Shape (biases, frequencies, 2, 2), on an even grid. The cables carry the bias and not the signal."""
        lines = []
        for driven, copy in enumerate("ab"):
            lines.append(f"X{copy} p{copy}1 p{copy}0 0 {self.name}")
            for port, cable in enumerate(self.cables):
                node = f"{copy}{port}"
                lines.append(f"V{node} {node} 0 dc 0 ac {2 * (port == driven)}")
                lines.append(f"R{node} {node} p{node} {max(cable, 1e-6)} ac=50")
        sweep = f"ac lin {len(frequency)} {frequency[0]} {frequency[-1]}"
        table = self._run(lines, biases, sweep, "v(pa0) v(pb0) v(pa1) v(pb1)", 25, "ab")
        return (table[:, 0::2] + 1j * table[:, 1::2]).reshape(len(biases), -1, 2, 2) - np.eye(2)

    def capacitances(self, biases, frequency):
        s = self.scattering(biases, [frequency])[:, 0]
        b = ((np.eye(2) - s) @ np.linalg.inv(np.eye(2) + s)).imag / (50 * 2 * np.pi * frequency)
        return {"cgs": b[:, 0, 0] + b[:, 0, 1], "cgd": -b[:, 0, 1], "cds": b[:, 1, 1] + b[:, 0, 1]}


def rms(values):
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
