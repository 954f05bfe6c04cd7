"""Seeded synthetic transistors of other models: what a probe station gives, and what each does under drive."""

import warnings
from pathlib import Path
from typing import NamedTuple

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
_LEADS = {"lg": 40e-12, "ld": 45e-12, "ls": 7e-12, "cpg": 25e-15, "cpd": 30e-15}
_PADS = {"leads": 1, "cpad": 1, "rg": 1.5}


class Family(NamedTuple):
    usual: dict
    """Each value is drawn within a fifth of this."""
    thresholds: dict
    """These move together, to anywhere between two measured gate voltages."""
    loads: tuple = (60, 120)


# With their usual values, the first two give the currents and S-parameters of the shared rival transistors.
# The simple ones share fewer equations with them, and have sharper kinks.
FAMILIES = {
    "mvsg": Family(_LEADS | {
        "cg": 4e-3, "mobility": 0.135, "ss": 0.12, "velocity": 1.62e5, "beta": 1.5, "dibl": 0.0084, "vtheta": 0.063,
        "mtheta": 0.01, "vzeta": 1e-3, "rsh": 308, "lgs": 0.97e-6, "lgd": 2.45e-6, "vaccess": 1.04e5, "cgs": 0.2e-12,
        "cgd": 28e-15, "cds": 80e-15, "rg": 1, "rd": 1.04, "rs": 1.03, "vplate": -11.9, "cplate": 48e-15, "splate": 6,
        "rth": 35,
    }, {"vto": -2.896}, (80, 160)),
    "angelov": Family(_LEADS | {
        "ipk": 0.2382, "p1": 0.765, "p2": -0.037, "p3": 0.09, "alphar": 0.13, "alphas": 0.18, "dvpk": 0.237, "b1": 0.03,
        "cgspi": 0.231, "cgs0": 0.13, "cgdpi": 0.035, "cgd0": 0.0563, "p11": 1.8, "p20": 0.3, "p21": 0.2, "p30": 0.193,
        "p31": 0.08, "vgdcap": -4.9, "p41": 0.196, "p111": 2e-4, "cds": 80e-15, "tau": 2e-12, "ri": 1, "rgd": 3,
        "tcipk": -0.0017, "tcp1": -0.00089, "tcvpk": 0.00039, "tccap": 0.00096, "tcr": 0.0018, "rg": 1.2, "rd": 1.86,
        "rs": 1, "lambda": 0.0022, "rth": 20,
    }, {"vpk": -1.511, "vcap": -2.553}),
    "simple_mvsg": Family(_PADS | {
        "cg": 3.6e-3, "velocity": 1.5e5, "mobility": 0.13, "beta": 1.6, "theta": 0.08, "dibl": 0.004, "slope": 0.05,
        "sheet": 0.65, "vplate": -25, "cgs": 0.17e-12, "cgd": 25e-15, "cds": 70e-15, "rth": 35, "cooling": 1e-3,
    }, {"vt": -2.9}),
    "simple_angelov": Family(_PADS | {
        "ipk": 0.26, "p1": 0.7, "p3": 0.09, "alphar": 0.15, "alphas": 0.35, "lambda": 0.002, "cgs0": 0.11,
        "cgd0": 0.09, "p11": 1.5, "p31": 0.3, "cds": 90e-15, "tau": 2e-12, "rth": 20, "rd": 3, "rs": 1.5,
    }, {"vpk": -1.55, "vcap": -2.5}),
}  # fmt: skip
_LAG = 0.025
_MOST_WATTS, _SUPPLY, _FREQUENCY = 3.2, 28, 6e9


class Rival:
    def __init__(self, family, seed, lagging=False):
        """Only the two MVSG families can lag. With no seed, every value is the usual one."""
        usual, thresholds, self.loads = FAMILIES[family]
        self.path = _NETLISTS / f"{family}.lib"
        self.circuit = open_source({"rg": 1}, str(self.path), None, None).subcircuits[0].circuit
        self.example = Example("asm-hemt", seed or 0, {"l": 0.25e-6, "w": 100e-6, "nf": 4})

        def drawn():
            return self.example.random.uniform(-1, 1) if seed else 0.0

        self.values = {name: value * 1.2 ** drawn() for name, value in usual.items()}
        shift = 0.25 * drawn()
        self.values |= {name: value + shift for name, value in thresholds.items()}
        if "mvsg" in family:
            self.values["lag"] = lagging * _LAG * 1.2 ** drawn()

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
            for load in self.loads:
                power = [-10, 0, 6, 10, 14, 17, 20, 23]
                found = self.simulate(kind="power", **bias, power=power, load_impedance=[load] * 2).columns
                columns = (found[name] for name in ("pin_dbm", "pout_dbm", "id", "am_pm_deg"))
                one += [[*bias.values(), load, *row] for row in zip(*columns, strict=True)]
            load = self.loads[0]
            found = self.simulate(
                kind="two-tone", **bias, power="-15:5:5", load_impedance=[load] * 2, spacing=5e8, baseband_source=50,
                baseband_load=load,
            ).columns  # fmt: skip
            two += [
                [*bias.values(), 5e8, load, *row]
                for row in zip(found["pin_dbm"], found["im3_dbm"], strict=True)
            ]
        # At the highest drive, harmonic balance may find no answer.
        one, two = ([row for row in rows if np.isfinite(row).all()] for rows in (one, two))
        return {
            "one_tone.csv": csv_text([*bias, "load", "pin_dbm", "pout_dbm", "id", "phase_deg"], one),
            "two_tone.csv": csv_text([*bias, "spacing", "load", "pin_dbm", "im3_dbm"], two),
        }

    def write(self, folder, pulsed=True):
        """A project, and `answers/` as `rivals` reads them. Only a lagging device gets pulsed curves."""
        self.example.add_table("idvd.csv", self._measured(np.r_[-4:1.1:0.5], np.r_[0:6:0.25, 6:37]))
        self.example.add_table("idvg.csv", self._measured(np.r_[-6.5:1.01:0.05], [0.1, 2, 6, 15, 28]))
        self._add_sweeps()
        for vgq, vdq in ((0, 0), (-6, 20), (-6, 40)) if pulsed and self.values.get("lag") else ():
            pulses = self._measured(np.r_[-3:1.1], np.r_[0:8:0.5, 8:51:3], {"frozen": 1, "vdq": vdq}, np.inf)
            del pulses["ig"]
            self.example.add_table(f"pulsed_{vdq}.csv", pulses, vgq=vgq, vdq=vdq)
        write_files(folder, self.example.files)
        write_files(folder / "answers", self._answers())
