"""`fitter.simulate`."""

import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from fitter._base.errors import InputError, SimulationError
from fitter._base.output import write_named
from fitter._base.table import csv_text
from fitter._base.units import Z0, sweep_values
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.choice import simulation_engine
from fitter._export.formats import DEFAULT_FREQUENCIES
from fitter._export.touchstone import touchstone_text
from fitter._fitting.case import CAPACITANCES, DATASHEET_CAPACITANCES, TO_DATASHEET, capacitances
from fitter._models.model import Model
from fitter._models.network import admittance
from fitter._result.cards import Subcircuit, scatterings
from fitter._result.result import network_of
from fitter._result.sources import Source, open_source, refuse_overwriting

if TYPE_CHECKING:
    import skrf

MAX_POINTS = 5_000_000
_CV_FREQUENCY = 1e9
Values = float | str | Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Simulation:
    columns: Mapping[str, np.ndarray]
    """The table: one row for each bias and frequency, in SI units and °C."""
    networks: list["skrf.Network"]
    """For S-parameters, one for each bias, which is in its `params`."""

    def to_csv(self) -> str:
        return csv_text(
            list(self.columns), zip(*(column.tolist() for column in self.columns.values()), strict=True)
        )


def _axis(name: str, values: Values) -> list[float]:
    try:
        numbers = sweep_values(values) if isinstance(values, str) else np.ravel(values).astype(float).tolist()
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None
    lowest = {"frequency": 0.0, "pulse_width": 0.0, "temperature": -273.15}.get(name, -math.inf)
    if not numbers or not all(lowest < number < math.inf for number in numbers):
        raise InputError(
            f"{name} needs one or more finite values" + (f" above {lowest:g}" if lowest > -math.inf else "")
        )
    return numbers


def _one(name: str, value: float | str) -> float:
    first, *more = _axis(name, value)
    if more:
        raise InputError(f"{name} takes one value")
    return first


def _with(card: Subcircuit, changes: Mapping[str, float]) -> Subcircuit:
    """Only the circuit's own parameters: the cables of the bench that it was measured on are no part of it."""
    values = {
        name: value for name, value in {**card.values, **changes}.items() if name in card.circuit.parameters
    }
    return replace(card, values=values)


def _biases(model: Model, card: Subcircuit, axes: dict[str, list[float]]) -> list[dict[str, float]]:
    """Every combination. `vgs` and `vds` are the first and second port's voltage, or parameters of those names."""
    ports = dict(zip(("vgs", "vds"), (terminal.voltage for terminal in model.terminals), strict=False))
    if len(model.terminals) == 1:
        ports["vds"] = ports["vgs"]
    for name in axes.keys() - {"temperature", *ports, *card.circuit.parameters}:
        raise InputError(
            f"a {model.name} card holds one bias, so {name} cannot be swept; choose a subcircuit with --name"
        )
    names = [ports.get(name, name) for name in axes]
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*axes.values())]


def _currents(model: Model, card: Subcircuit, biases: list[dict[str, float]]) -> dict[str, np.ndarray]:
    voltages = np.array(
        [[bias.get(terminal.voltage, 0.0) for terminal in model.terminals] for bias in biases]
    )
    temperature = np.array([bias.get("temperature", ROOM_TEMPERATURE) for bias in biases])
    job = Job(Bench(card.circuit, voltages, temperature), card.values)
    currents = simulation_engine([card.circuit]).run([job]).responses[0]
    for row in np.flatnonzero(np.isnan(currents).any(axis=1))[:1]:
        raise SimulationError(f"{card.name} has no solution at {biases[row]}")
    columns = {terminal.voltage: column for terminal, column in zip(model.terminals, voltages.T, strict=True)}
    flowing = {terminal.current: column for terminal, column in zip(model.terminals, currents.T, strict=True)}
    return {"temperature": temperature} | columns | dict(sorted(flowing.items()))


def _sweeps(model: Model, kind: str, cards: list[Subcircuit], swept: list[str]) -> Simulation:
    tables, results = [], scatterings(model, cards)
    for card, s in zip(cards, results, strict=True):
        frequency = np.asarray(card.frequency)
        table: dict[str, np.ndarray] = (
            {"subckt": np.full(len(s), card.name)} if cards[0].name != cards[-1].name else {}
        )
        table |= {name: np.full(len(s), card.bias.get(name, np.nan)) for name in swept} | {
            "frequency": frequency
        }
        if kind == "cv":
            branches = capacitances(admittance(s) * Z0, frequency)
            table |= zip(CAPACITANCES, branches, strict=True)
            table |= zip(DATASHEET_CAPACITANCES, TO_DATASHEET @ branches, strict=True)
        else:
            for row, column in np.ndindex(s.shape[1:]):
                name = f"s{row + 1}{column + 1}"
                table |= {f"{name}_re": s[:, row, column].real, f"{name}_im": s[:, row, column].imag}
            table |= model.derived(frequency, s)
        tables.append(table)
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return Simulation(
        columns, [network_of(*pair) for pair in zip(cards, results, strict=True)] if kind == "s" else []
    )


def _write(simulation: Simulation, output: Path, swept: list[str]) -> None:
    touchstone = re.fullmatch(r"\.s(\d+)p", output.suffix.lower())
    if not touchstone:
        write_named(output, {"": simulation.to_csv()})
        return
    if not simulation.networks or simulation.networks[0].nports != int(touchstone[1]):
        raise InputError(
            "this extension does not fit what was simulated; use .csv, or .sNp for N-port S-parameters",
            output,
        )
    texts = {}
    for network in simulation.networks:
        tag = "_".join(
            [network.name, *(f"{name}_{network.params[name]:g}" for name in swept if name in network.params)]
        )
        texts[tag.replace("-", "m").replace(".", "p")] = touchstone_text(
            network.f, network.s, f"Simulated by hemtfit: {network.name}", network.params
        )
    write_named(output, texts)


def simulate(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    kind: Literal["iv", "cv", "s"] | None = None,
    model: str | os.PathLike[str] | None = None,
    name: str | None = None,
    vgs: Values | None = None,
    vds: Values | None = None,
    temperature: Values | None = None,
    frequency: Values | None = None,
    pulsed: bool = False,
    vgq: float | None = None,
    vdq: float | None = None,
    pulse_width: float | str | None = None,
) -> Simulation:
    """Simulate a card in ngspice at every combination of the given values.

    Args:
        source: As for `export`.
        output: A `.csv` file, or a Touchstone file such as `.s2p` (one for each bias).
        kind: `iv`, `cv` or `s`. By default `iv` for a biased large-signal card with no frequency, else `s`.
        model: The model that plain values are for.
        name: One subcircuit of a result; all the main ones by default.
        vgs, vds, temperature, frequency: A number, numbers, or text such as `-3:0:0.5` or `25,125`; V, °C and Hz.
        pulsed: Currents at the end of a pulse, with the heat and the traps of the quiescent point. For C-V and
            S-parameters, it leaves out self-heating.
        vgq, vdq: The quiescent point, 0 V by default. Either implies `pulsed`.
        pulse_width: In seconds, 500 ns by default. It implies `pulsed`.
    """
    library = open_source(source, None if model is None else os.fspath(model), name)
    given = {"temperature": temperature, "vgs": vgs, "vds": vds}
    axes = {key: _axis(key, values) for key, values in given.items() if values is not None}
    grid = None if frequency is None else np.unique(_axis("frequency", frequency))
    biased = bool(library.model.terminals and axes.keys() & {"vgs", "vds"})
    wants_s = frequency is not None or re.fullmatch(r"\.s\d+p", Path(output or "").suffix.lower())
    kind = kind or ("iv" if biased and not wants_s else "s")
    cards = [_with(card, {"shmod": 0.0} if pulsed and kind != "iv" else {}) for card in library.main]
    if kind not in ("iv", "cv", "s") or (kind == "cv" and cards[0].circuit.ports != 2):
        raise InputError(f"cannot simulate '{kind}': choose iv, s, or for a two-port cv")
    if not biased and (kind == "iv" or library.model.name == "asm-hemt"):
        raise InputError(
            "give a bias with --vgs and --vds"
            if library.model.terminals
            else f"a {library.model.name} card is small-signal and has no I-V curves"
        )
    if (
        math.prod(map(len, axes.values()))
        * (1 if kind == "iv" else len(DEFAULT_FREQUENCIES if grid is None else grid))
        > MAX_POINTS
    ):
        raise InputError(f"that is more than the limit of {MAX_POINTS:,} points")
    biases = _biases(library.model, cards[0], axes)
    pulse = {"vgq": vgq, "vdq": vdq, "pulse_width": pulse_width}
    settings = {key: _one(key, value) for key, value in pulse.items() if value is not None}
    if settings and kind != "iv":
        raise InputError(f"{next(iter(settings))} is for pulsed I-V, not for '{kind}'")
    if kind == "iv":
        card = cards[0]
        if pulsed or settings:
            circuit, values = library.model.pulsed(card.circuit, **settings)
            card = replace(card, circuit=circuit, values={**card.values, **values})
        simulation = Simulation(_currents(library.model, card, biases), [])
    else:
        # Sweeping a parameter that tells a result's subcircuits apart makes them all the same.
        cards = cards[:1] if axes.keys() & cards[0].circuit.parameters.keys() else cards
        grid = np.array([_CV_FREQUENCY]) if grid is None and kind == "cv" else grid
        points = [
            replace(
                _with(card, bias),
                bias={**card.bias, **bias},
                frequency=next(f for f in (grid, card.frequency, DEFAULT_FREQUENCIES) if f is not None),
            )
            for card in cards
            for bias in biases
        ]
        simulation = _sweeps(
            library.model, kind, points, list(dict.fromkeys(key for point in points for key in point.bias))
        )
    if output is not None:
        refuse_overwriting(source, Path(output))
        _write(simulation, Path(output), list(biases[0]))
    return simulation
