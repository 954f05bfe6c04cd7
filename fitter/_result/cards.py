"""Subcircuits with their values: what `model.lib` holds, and what `export` and `simulate` work on."""

import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from fitter._base.errors import InputError, SimulationError
from fitter._base.notices import warn
from fitter._circuit.circuit import Circuit, parse_circuit
from fitter._circuit.portable import portable_card
from fitter._circuit.user_circuit import Netlist, from_template
from fitter._engines.analyses.noise import Noise
from fitter._engines.analyses.scattering import FrequencyAnalysis, Scattering
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.choice import simulation_engine
from fitter._models.model import Model
from fitter._models.netlist_ports import with_ports
from fitter._models.registry import BUILT_IN
from fitter._models.user_netlist import NetlistChoices, UserNetlist
from fitter._result.schema import FittedMeasurement, FittedParameter, ResultRecord, StoredCircuit
from fitter._result.sizes import heading, measured_sizes

Spelling = Callable[[Circuit, str, Mapping[str, float]], str]
"""Writes a circuit as a subcircuit with this name and these values."""


def identifier(name: str) -> str:
    """A user's name for a device, made fit for a subcircuit or a module."""
    cleaned = (
        name if re.fullmatch(r"\w+", name, re.ASCII) else re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
    )
    cleaned = cleaned[:80] or "dut"
    return cleaned if cleaned[0].isalpha() else f"dut_{cleaned}"


def comment(text: str) -> str:
    """One line of plain ASCII, so that nothing in a file's name can start a statement or continue one."""
    return "* " + ascii(text)[1:-1].replace("\\", "/")


def _lines(remark: str) -> list[str]:
    # PSpice reads 132 characters of a line.
    return textwrap.wrap(remark, 128, break_long_words=False, break_on_hyphens=False)


@dataclass(frozen=True)
class Subcircuit:
    """One `.subckt` of a card: a circuit, its values, and the measurement that it belongs to."""

    name: str
    circuit: Circuit
    values: Mapping[str, float]
    file: str | None = None
    """What it was fitted to."""
    frequency: np.ndarray | None = None
    """Where it was measured."""
    bias: Mapping[str, float] = field(default_factory=dict)
    auxiliary: bool = False
    details: Mapping[str, FittedParameter] = field(default_factory=dict)

    def text(self, spelling: Spelling = portable_card) -> str:
        """Its text, under a comment that names its file and bias."""
        conditions = (f"{name} = {value:g}" for name, value in self.bias.items())
        note = comment(", ".join([self.file, *conditions])) + "\n" if self.file else ""
        return note + spelling(self.circuit, self.name, self.values)


def _responses(
    model: Model, subcircuits: Sequence[Subcircuit], analysis: type[FrequencyAnalysis]
) -> list[np.ndarray]:
    """The analysis of each, at its own frequencies and bias."""
    jobs = []
    for item in subcircuits:
        biased = model.port_voltages(item.bias)
        voltages = None if biased is None else np.array([biased])
        temperature = np.array([item.bias.get("temperature", ROOM_TEMPERATURE)])
        bench = Bench(item.circuit, voltages, temperature, analysis(np.asarray(item.frequency)))
        jobs.append(Job(bench, item.values))
    answer = simulation_engine({item.circuit for item in subcircuits}).run(jobs)
    return [response[0] for response in answer.responses]


def scatterings(model: Model, subcircuits: Sequence[Subcircuit]) -> list[np.ndarray]:
    """S of each at its own frequencies and bias, shape (frequencies, ports, ports)."""
    if model.responds_to_bias() and any(model.port_voltages(item.bias) is None for item in subcircuits):
        warn(f"{model.name} is nonlinear and has no bias here, so these are its S-parameters at 0 V")
    responses = _responses(model, subcircuits, Scattering)
    for item, response in zip(subcircuits, responses, strict=True):
        if not np.isfinite(response).all():
            raise SimulationError(f"{item.name} has no solution at {dict(item.bias) or 'these frequencies'}")
    return responses


def noises(model: Model, subcircuits: Sequence[Subcircuit]) -> list[np.ndarray]:
    """The noise parameters of each two-port at its own frequencies and bias, shape (frequencies, 4).

    The last axis is in the order of `NOISE_QUANTITIES`.
    """
    responses = _responses(model, subcircuits, Noise)
    for item, response in zip(subcircuits, responses, strict=True):
        if not np.isfinite(response).all():
            raise SimulationError(
                f"{item.name} has no noise parameters at {dict(item.bias) or 'these frequencies'}: "
                "it has no solution there, or passes no signal from port 1 to port 2"
            )
    return responses


@dataclass(frozen=True)
class Library:
    """A whole card: one subcircuit, or one for each measurement."""

    model: Model
    name: str
    subcircuits: Sequence[Subcircuit]
    remarks: Sequence[str] = ()
    measured: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and highest value of each port voltage and dimension in the data; empty for plain values."""
    sweeps: Sequence[Subcircuit] = ()
    """The card at the bias and frequencies of each measured sweep, where one subcircuit serves them all."""
    warnings: Sequence[str] = ()
    """What a user must know of how the source was read."""

    def text(self, program: str = "", spelling: Spelling = portable_card) -> str:
        """For `.include` in a stock ngspice, or in another `program` that has this spelling."""
        caveats = [self.model.noise_caveat(item.circuit) for item in self.subcircuits]
        notes = [[comment(f"Noise: {caveat}")] if caveat else [] for caveat in caveats]
        lines = [
            comment(f"{self.name}: {self.model.name} model card{program and ' for ' + program} from hemtfit"),
            *(comment(line) for remark in (*self.remarks, *self.warnings) for line in _lines(remark)),
        ]
        if all(note == notes[0] for note in notes):
            lines, notes = lines + notes[0], [[]] * len(notes)
        lines.append("")
        for note, item in zip(notes, self.subcircuits, strict=True):
            lines += [*note, item.text(spelling)]
        return "\n".join(lines)

    @property
    def main(self) -> list[Subcircuit]:
        """The subcircuits of the working biases, without those of cold data and dummies."""
        return [item for item in self.subcircuits if not item.auxiliary] or list(self.subcircuits)


@lru_cache(maxsize=16)
def _parsed(netlist: str, template: str, source: str, ports: tuple[str, ...]) -> Circuit:
    file = "the result's netlist"
    return with_ports(
        from_template(template, source, file) if template else parse_circuit(netlist, file), ports
    )


def _stored(stored: StoredCircuit) -> Circuit:
    return _parsed(stored.netlist, stored.template, stored.source, tuple(stored.ports))


def model_of(result: ResultRecord) -> Model:
    """The built-in model that a result names, or else the netlist that it holds."""
    if result.model in BUILT_IN:
        return BUILT_IN[result.model].for_device(result.device) if result.device else BUILT_IN[result.model]
    if not result.circuits:
        raise InputError(f"the result holds no netlist for its model '{result.model}'")
    stored = next(iter(result.circuits.values()))
    return UserNetlist(result.model, Netlist(_stored(stored)), NetlistChoices(ports=stored.ports))


def subcircuit_of(result: ResultRecord, entry: FittedMeasurement) -> Subcircuit:
    """The card as it was simulated for one measurement."""
    details = result.parameters | entry.parameters
    values = {name: parameter.value for name, parameter in details.items()}
    stored = result.circuits.get(entry.circuit or "")
    circuit = _stored(stored) if stored else model_of(result).circuit(values)
    bias = {
        name: value for name, value in (("vgs", entry.vgs), ("vds", entry.vds)) if value is not None
    } | entry.bias
    on_grid = entry.grid is not None and 0 <= entry.grid < len(result.frequency_grids)
    frequency = np.array(result.frequency_grids[entry.grid or 0]) if on_grid else None
    return Subcircuit(
        identifier(entry.subckt), circuit, values, entry.file, frequency, bias, entry.auxiliary, details
    )


def _measured(result: ResultRecord, model: Model) -> dict[str, tuple[float, float]]:
    spans = {}
    for name in (terminal.voltage for terminal in model.terminals):
        ends = [end for entry in result.measurements for end in entry.ranges.get(name, ())]
        ends += [entry.bias[name] for entry in result.measurements if name in entry.bias]
        if ends:
            spans[name] = (min(ends), max(ends))
    return spans | measured_sizes(result)


def library_of(result: ResultRecord) -> Library:
    """The card of a result, built from the netlists and values stored in it."""
    model, name = model_of(result), identifier(result.name)
    own = {
        entry.subckt: subcircuit_of(result, entry) for entry in result.measurements if entry.subckt != name
    }
    sweeps = []
    if not own or any(entry.subckt == name for entry in result.measurements):
        # One card for all the data: what a single measurement overrides, such as shmod=0 when pulsed, stays out.
        main = next(
            (entry for entry in result.measurements if entry.subckt == name and not entry.auxiliary), None
        )
        whole = subcircuit_of(
            result, FittedMeasurement(file="", subckt=name, circuit=main.circuit if main else None)
        )
        swept = [entry for entry in result.measurements if entry.grid is not None and not entry.auxiliary]
        sweeps = [subcircuit_of(result, entry) for entry in sorted(swept, key=lambda entry: entry.file)]
        own = {name: replace(whole, frequency=sweeps[0].frequency if sweeps else None)} | own
    remarks = [*filter(None, [result.note]), f"Reference plane: {result.plane}"]
    if used := [item.name for item in result.extensions if item.used]:
        remarks.append(f"Extensions: {', '.join(used)}")
    if result.quality and result.mean_error_percent is not None:
        checked = f"in {result.checked_with}" if result.checked_with else "not checked in ngspice"
        remarks.append(f"Fit: {result.quality}, mean error {result.mean_error_percent:.2f} % ({checked})")
    remarks += heading(result)
    return Library(model, result.name, list(own.values()), remarks, _measured(result, model), sweeps)
