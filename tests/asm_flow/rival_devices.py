"""Seeded synthetic transistors of other models: what a probe station gives, and what each does under drive."""

import warnings
from pathlib import Path

import numpy as np

import fitter
from fitter._base.output import write_files
from fitter._base.table import csv_text
from fitter._demo.synthetic import Example
from fitter._engines.analyses.currents import Currents
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._result.sources import open_source

_NETLISTS = Path(__file__).with_name("rival_netlists")
_SHARED = {"leads": 1, "cpad": 1, "rg": 1.5}
# Each is drawn within a fifth of this.
_USUAL = {
    "angelov": _SHARED | {
        "ipk": 0.26, "p1": 0.7, "p3": 0.09, "alphar": 0.15, "alphas": 0.35, "lambda": 0.002, "cgs0": 0.11,
        "cgd0": 0.09, "p11": 1.5, "p31": 0.3, "cds": 90e-15, "tau": 2e-12, "rth": 20, "rd": 3, "rs": 1.5,
    },
    "virtual_source": _SHARED | {
        "cg": 3.6e-3, "velocity": 1.5e5, "mobility": 0.13, "beta": 1.6, "theta": 0.08, "dibl": 0.004, "slope": 0.05,
        "sheet": 0.65, "vplate": -25, "cgs": 0.17e-12, "cgd": 25e-15, "cds": 70e-15, "rth": 35, "cooling": 1e-3,
    },
}  # fmt: skip
KINDS = {
    "angelov": ("angelov", 0.0),
    "virtual-source": ("virtual_source", 0.0),
    "lagging": ("virtual_source", 0.025),
}
_MOST_WATTS, _SUPPLY, _FREQUENCY = 3.2, 28, 6e9


class Rival:
    def __init__(self, kind, seed):
        self.netlist, lag = KINDS[kind]
        self.path = _NETLISTS / f"{self.netlist}.lib"
        self.circuit = open_source({"rg": 1}, str(self.path), None, None).subcircuits[0].circuit
        self.example = Example("asm-hemt", seed, {"l": 0.25e-6, "w": 100e-6, "nf": 4})
        random = self.example.random
        self.values = {
            name: usual * 1.2 ** random.uniform(-1, 1) for name, usual in _USUAL[self.netlist].items()
        }
        # The threshold falls anywhere between two measured gate voltages.
        shift = random.uniform(-0.25, 0.25)
        if self.netlist == "angelov":
            self.values |= {"vpk": shift - 1.55, "vcap": shift - 2.5}
        else:
            self.values |= {"vt": shift - 2.9, "lag": lag * 1.2 ** random.uniform(-1, 1)}

    def simulate(self, changes=(), **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return fitter.simulate(self.values | dict(changes), model=self.path, **options)

    def responses(self, analysis, vgs, vds, changes=()):
        """At each pair of voltages, from the compiled engine, which is far faster here than ngspice."""
        bench = Bench(
            self.circuit, np.column_stack([vgs, vds]), np.full(len(vgs), ROOM_TEMPERATURE), analysis
        )
        return CompiledEngine().run([Job(bench, self.values | dict(changes))]).responses[0]

    def currents(self, gates, drains, changes=()):
        vgs, vds = (axis.ravel() for axis in np.meshgrid(gates, drains, indexing="ij"))
        ig, current = self.responses(Currents(), vgs, vds, changes).T
        return {"vgs": vgs, "vds": vds, "id": current, "ig": ig}

    def _measured(self, gates, drains, changes=(), most_watts=_MOST_WATTS):
        found = self.currents(gates, drains, changes)
        safe, normal = found["vds"] * found["id"] < most_watts, self.example.random.normal
        table = {name: column[safe] for name, column in found.items()}
        for name in ("id", "ig"):
            table[name] = table[name] * normal(1, 1e-3, safe.sum()) + normal(0, 2e-10, safe.sum())
        return table

    def _add_sweeps(self):
        frequency = np.linspace(0.5e9, 30e9, 60)
        biases = self._measured(np.r_[-6.5, -5, -4:0.6:0.5], [0, 1, 2, 4, 7, 12, 20, 28, 36])
        s = self.example.noisy(self.responses(Scattering(frequency), biases["vgs"], biases["vds"]))
        table = {name: np.repeat(biases[name], len(frequency)) for name in ("vgs", "vds")}
        table["frequency"] = np.tile(frequency, len(s))
        parts = [f"s{entry}_{part}" for entry in (11, 12, 21, 22) for part in ("re", "im")]
        table |= zip(parts, np.ascontiguousarray(s).reshape(-1, 4).view(float).T, strict=True)
        self.example.add_table("sparams.csv", table)

    def _quiescent_gates(self):
        """In class AB and near class B."""
        curve, full = self.currents(np.r_[-4.5:-1:0.02], [_SUPPLY]), self.currents([1], [6])["id"][0]
        return np.interp(full * np.array([0.17, 0.04]), curve["id"], curve["vgs"]).round(2)

    def _answers(self):
        one, two = [], []
        for vgs in self._quiescent_gates():
            bias = {"vgs": vgs, "vds": _SUPPLY, "frequency": _FREQUENCY}
            for load in (60, 120):
                power = [-10, 0, 6, 10, 14, 17, 20, 23]
                found = self.simulate(kind="power", **bias, power=power, load_impedance=[load] * 2).columns
                columns = (found[name] for name in ("pin_dbm", "pout_dbm", "id", "am_pm_deg"))
                one += [[*bias.values(), load, *row] for row in zip(*columns, strict=True)]
            found = self.simulate(
                kind="two-tone", **bias, power="-15:5:5", load_impedance=[60] * 2, spacing=5e8, baseband_source=50,
                baseband_load=60,
            ).columns  # fmt: skip
            two += [
                [*bias.values(), 5e8, 60, *row]
                for row in zip(found["pin_dbm"], found["im3_dbm"], strict=True)
            ]
        # At the highest drive, harmonic balance may find no answer.
        one = [row for row in one if np.isfinite(row).all()]
        return {
            "one_tone.csv": csv_text([*bias, "load", "pin_dbm", "pout_dbm", "id", "phase_deg"], one),
            "two_tone.csv": csv_text([*bias, "spacing", "load", "pin_dbm", "im3_dbm"], two),
        }

    def write(self, folder):
        """A project, and `answers/` as `rivals` reads them."""
        self.example.add_table("idvd.csv", self._measured(np.r_[-4:1.1:0.5], np.r_[0:6:0.25, 6:37]))
        self.example.add_table("idvg.csv", self._measured(np.r_[-6.5:1.01:0.05], [0.1, 2, 6, 15, 28]))
        self._add_sweeps()
        for vgq, vdq in ((0, 0), (-6, 20), (-6, 40)) if self.values.get("lag") else ():
            pulses = self._measured(np.r_[-3:1.1], np.r_[0:8:0.5, 8:51:3], {"frozen": 1, "vdq": vdq}, np.inf)
            del pulses["ig"]
            self.example.add_table(f"pulsed_{vdq}.csv", pulses, vgq=vgq, vdq=vdq)
        write_files(folder, self.example.files)
        write_files(folder / "answers", self._answers())
