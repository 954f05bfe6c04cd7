"""A 6 × 80 µm GaN HEMT with every measurement of the ASM-HEMT flow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitter._base.units import Z0
from fitter._demo.synthetic import LABEL, Example
from fitter._engines.analyses.currents import Currents
from fitter._engines.analyses.scattering import Scattering
from fitter._engines.bench import Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._export.touchstone import touchstone_text
from fitter._fitting.observables import CAPACITANCES, capacitances
from fitter._models.asm_hemt.circuit import extensions_of, pulsed, transistor
from fitter._models.large_signal.cases import OPEN, SHORT, fixture
from fitter._models.network import admittance

GEOMETRY = {"l": 2.5e-7, "w": 8e-5, "nf": 6, "lsg": 0.9e-6, "ldg": 2.1e-6, "tnom": 25.0}
PROCESS = {
    "tbar": 22e-9, "voff": -3.1, "nfactor": 0.9, "cdscd": 0.012, "eta0": 0.03, "vdscale": 6.0, "kt1": 0.08,
    "u0": 0.14, "ua": 2e-9, "ub": 3e-19, "vsat": 1.25e5, "thesat": 1.4, "delta": 2.3, "lambda": 0.003,
    "rth0": 30.0, "cth0": 4e-7, "ute": -1.25, "at": -0.25, "kns0": 0.06, "ats": -0.3, "utes": -1.5, "uted": -1.7,
    "vsataccs": 9e4, "ns0accs": 1e17, "ns0accd": 9.5e16, "u0accs": 0.16, "u0accd": 0.15,
    "mexpaccs": 2.2, "mexpaccd": 2.4, "rsc": 4.5e-4, "rdc": 5e-4, "krsc": 0.15, "krdc": 0.15,
    "gatemod": 1, "igsdio": 3.0, "igddio": 5.0, "njgs": 2.2, "njgd": 2.4, "rshg": 0.06,
    "cgso": 3.6e-10, "cgdo": 1.6e-10, "cgdl": 3.5e-12, "vdsatcv": 12.0, "cfg": 5e-11, "ktcfg": 1e-11,
    "cfgd": 1.2e-11, "cfgd0": 4e-10, "cdso": 1.7e-10, "cj0": 9e-11, "vbi": 1.4, "mz": 0.4, "aj": 2.2,
    "cp11": 28e-15, "cp22": 33e-15, "cp12": 2.5e-15, "lg": 36e-12, "ld": 40e-12, "ls": 7e-12,
    "rtotalport1": 0.7, "rtotalport2": 0.45,
}  # fmt: skip
MEASUREMENTS = ("contacts", "dummies", "gate", "transfer", "output", "hot", "pulsed", "lag", "cv", "s")
_FREQUENCY = np.linspace(0.5e9, 30e9, 60)
_CV_FREQUENCY = 1e9


@dataclass(frozen=True)
class Device:
    """A made-up transistor: its card, and how far its measurements go, in volts."""

    values: Mapping[str, float]
    highest_vgs: float = 0.5
    highest_vds: float = 24.0
    quiescent_points: Sequence[tuple[float, float]] = ()
    """Of the pulsed curves that show its traps."""


DEMO = Device(GEOMETRY | PROCESS)


class _Bench:
    def __init__(self, device: Device, example: Example) -> None:
        self.device, self.example = device, example

    def _run(
        self,
        vgs: np.ndarray,
        vds: np.ndarray,
        temperature: float,
        frequency: np.ndarray | None,
        quiescent: tuple[float, float] | None = None,
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Every pair of the voltages, and the response there."""
        biases = np.array([(gate, drain) for gate in vgs for drain in vds]).round(3) + 0.0
        circuit = transistor(extensions_of(self.device.values))
        circuit, changes = pulsed(circuit, *quiescent) if quiescent else (circuit, {})
        analysis = Currents() if frequency is None else Scattering(frequency)
        bench = Bench(circuit, biases, np.full(len(biases), float(temperature)), analysis)
        response = CompiledEngine().run([Job(bench, {**self.device.values, **changes})]).responses[0]
        return {"vgs": biases[:, 0], "vds": biases[:, 1]}, response

    def _noisy(self, values: np.ndarray, share: float, floor: float) -> np.ndarray:
        scatter = self.example.random.normal(size=values.shape) * self.example.noise
        return values + scatter * np.hypot(share * values, floor)

    def contacts(self) -> None:
        volts = np.linspace(-0.03, 0.03, 13)
        for port in (1, 2):
            current = self._noisy(volts / self.device.values[f"rtotalport{port}"], 1e-3, 1e-6)
            self.example.add_table(
                f"contact_{port}.csv", {"v": volts, "i": current}, role="contact", port=port
            )

    def static(self, name: str, vgs: np.ndarray, vds: np.ndarray, temperature: float = 25) -> None:
        columns, currents = self._run(vgs, vds, temperature, None)
        gate, drain = self._noisy(currents, 1e-3, 2e-11).T
        self.example.add_table(f"{name}.csv", columns | {"id": drain, "ig": gate}, temperature=temperature)

    def pulsed(
        self, name: str, vgs: np.ndarray, vds: np.ndarray, temperature: float, **quiescent: float
    ) -> None:
        point = quiescent.get("vgq", 0.0), quiescent.get("vdq", 0.0)
        columns, currents = self._run(vgs, vds, temperature, None, point)
        columns["id"] = self._noisy(currents[:, 1], 2e-3, 1e-4 * currents[:, 1].max())
        self.example.add_table(f"{name}.csv", columns, temperature=temperature, pulsed=True, **quiescent)

    def cv(self, vgs: np.ndarray, vds: np.ndarray, frequency: float) -> None:
        columns, s = self._run(vgs, vds, 25, np.array([frequency]))
        values = self._noisy(capacitances(admittance(s[:, 0]) * Z0, frequency), 2e-3, 2e-16)
        columns |= zip(CAPACITANCES, values, strict=True)
        self.example.add_table("cv.csv", columns, temperature=25, frequency=frequency)

    def scattering(self, vgs: np.ndarray, vds: np.ndarray, frequency: np.ndarray) -> None:
        columns, sweeps = self._run(vgs, vds, 25, frequency)
        for index, s in enumerate(sweeps):
            bias = {name: float(column[index]) for name, column in columns.items()}
            text = touchstone_text(frequency, self.example.noisy(s), LABEL, bias)
            self.example.add(f"bias_{index + 1:02}.s2p", text, **bias)


def generate(
    device: Device = DEMO, seed: int = 0, measurements: Collection[str] = MEASUREMENTS, noise: float = 1.0
) -> Example:
    """`measurements` chooses among `MEASUREMENTS`; `hot` is static data at higher temperatures."""
    values = device.values
    example = Example("asm-hemt", seed, {name: values[name] for name in GEOMETRY}, noise)
    bench, off, top = _Bench(device, example), round(values["voff"], 1), device.highest_vgs
    gates = np.linspace(off - 0.2, top, 7).round(1)
    drains = np.append(np.arange(0, 4, 0.4), np.linspace(4, device.highest_vds, 14))
    through_threshold = np.arange(off - 1.6, top + 0.01, 0.1)
    # A wide device is a short circuit at microwave frequencies.
    slower = min(1.0, 2e-3 / (values["w"] * values["nf"])) ** 2

    if "contacts" in measurements:
        bench.contacts()
    if "dummies" in measurements:
        for role in (OPEN, SHORT):
            example.add_sweep(f"{role}.s2p", fixture(role), values, _FREQUENCY, role=role)
    if "gate" in measurements:
        bench.static("igvg", np.linspace(min(off, 0) - 2, 0.45 * values["njgs"], 70), np.zeros(1))
    if "transfer" in measurements:
        bench.static("idvg", through_threshold, np.array([0.1, 1, 5, 15]))
    if "output" in measurements:
        bench.static("idvd_25C", gates, drains)
    if "hot" in measurements:
        bench.static("idvd_125C", gates, drains, 125)
        bench.static("idvg_125C", through_threshold, np.array([0.1, 10]), 125)
    if "pulsed" in measurements:
        for temperature in (25, 75, 125, 175):
            bench.pulsed(f"pulsed_{temperature}C", gates[[4, 6]], drains, temperature)
    if "lag" in measurements:
        for number, (vgq, vdq) in enumerate(device.quiescent_points, 1):
            bench.pulsed(f"lag_{number}", gates, drains, 25, vgq=vgq, vdq=vdq)
    if "cv" in measurements:
        biases = np.linspace(off - 1.5, top, 15), np.array([0.5, 1, 2, 4, 8, 14, device.highest_vds])
        bench.cv(*biases, _CV_FREQUENCY * slower)
    if "s" in measurements:
        biases = np.array([off - 1.5, off + 0.5, off + 1.5, top - 0.5]), np.array([0, 6, 20])
        bench.scattering(*biases, _FREQUENCY * slower)
    return example
