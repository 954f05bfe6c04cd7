"""A card under a large signal: what power sweeps, load lines, load-pulls and two tones share."""

import cmath
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from fitter._base.chart import Chart
from fitter._base.cores import available_cores
from fitter._base.errors import InputError, SimulationError
from fitter._base.units import Z0, engineering
from fitter._commands.simulations.limits import limit_columns, limit_warning, other_limit_of
from fitter._commands.simulations.request import Columns, Request, Values, axis
from fitter._data.terminations import impedance
from fitter._engines.analyses.currents import Currents
from fitter._engines.analyses.power import (
    MOST_HARMONICS,
    TOLERATED_TRUNCATION,
    Power,
    harmonics_used,
    truncation,
)
from fitter._engines.bench import ROOM_TEMPERATURE, Bench, Job
from fitter._engines.compiled import CompiledEngine
from fitter._fitting.observables import input_port
from fitter._models.large_signal import power as amplifier
from fitter._models.large_signal.power_sweeps import obstacle
from fitter._models.model import OtherLimit
from fitter._report.charts.power import load_line_chart, ohms_text
from fitter._report.labels import bias_text

Impedances = complex | str | Sequence[complex | str]
Points = dict[str, tuple[int, int]]
"""For each label, the index of a load and of a power."""
_MOST_POINTS = 50_000
_FEWEST_POINTS_A_PROCESS = 500  # fewer do not repay its start
_MOST_DBM = 100.0
_SMALL_SIGNAL_DBM = -70.0
_FEWEST_HARMONICS = 3
_BEYOND_MEASURED = 0.05  # of the measured span
_IV_CURVES = 9


def impedances(name: str, given: Impedances) -> list[complex]:
    """Those that the option `name` was given as."""
    entries = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    try:
        return [impedance(entry) if isinstance(entry, str) else complex(entry) for entry in entries]
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None


def terminations(name: str, given: Impedances | None) -> np.ndarray:
    """The impedance at the fundamental, the second harmonic and so on; the last serves for all higher ones."""
    ohms = impedances(name, Z0 if given is None else given)
    if not ohms or ohms[0].real <= 0 or not all(cmath.isfinite(each) and each.real >= 0 for each in ohms):
        raise InputError(
            f"{name} needs a finite impedance with a resistance above 0, such as 20+15j; "
            "a harmonic's may be 0, but not negative"
        )
    return np.array([*ohms, Z0] if len(ohms) == 1 else ohms)


def highest(values: np.ndarray) -> float:
    """NaN where all are."""
    return float(np.fmax.reduce(values, axis=None))


def _solved(jobs: list[Job]) -> np.ndarray:
    """Shape (jobs, 1, points), then that of one point's response."""
    with threadpool_limits(1):
        return np.array(CompiledEngine().run(jobs).responses)


@dataclass(frozen=True)
class Drive:
    """Arrays of results have shape (conditions, loads, powers)."""

    request: Request
    conditions: list[dict[str, float]]
    """Each combination of temperature, gate and drain voltage and frequency, with its values in that order."""
    powers: np.ndarray
    """Rising, in dBm, after one small signal."""
    source: np.ndarray
    loads: np.ndarray
    """In ohm, shape (loads, harmonics)."""
    harmonics: int | None
    changes: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """Values that replace the card's own."""
    most_harmonics: ClassVar[int] = MOST_HARMONICS

    def _voltages(self, gate: np.ndarray | float, drain: np.ndarray | float) -> np.ndarray:
        return np.roll(
            np.column_stack([np.ravel(gate), np.ravel(drain)]), input_port(self.request.model.terminals), 1
        )

    def _analysis(self, frequency: float, loads: np.ndarray) -> Power:
        return Power(
            frequency,
            np.tile(self.powers, len(loads)),
            np.tile(self.source, (len(loads) * len(self.powers), 1)),
            np.repeat(loads, len(self.powers), axis=0),
            input_port(self.request.model.terminals),
            self.harmonics,
        )

    def _jobs(self, loads: np.ndarray) -> list[Job]:
        card, jobs = self.request.cards()[0], []
        for temperature, gate, drain, frequency in map(dict.values, self.conditions):
            analysis = self._analysis(frequency, loads)
            bench = Bench(card.circuit, self._voltages(gate, drain), np.array([temperature]), analysis)
            jobs.append(Job(bench, {**card.values, **self.changes}))
        return jobs

    def _shares(self) -> list[np.ndarray]:
        """The loads' indices for each process. They are split by reactance, so that neighbours stay together."""
        points = len(self.conditions) * len(self.loads) * len(self.powers)
        processes = max(1, min(available_cores(), len(self.loads), points // _FEWEST_POINTS_A_PROCESS))
        return [np.sort(share) for share in np.array_split(np.argsort(self.loads[:, 0].imag), processes)]

    @cached_property
    def _responses(self) -> np.ndarray:
        """With the small signal as the first power."""
        shares = self._shares()
        work = [self._jobs(self.loads[share]) for share in shares]
        if len(work) == 1:
            parts = [_solved(work[0])]
        else:
            from loky import ProcessPoolExecutor

            with ProcessPoolExecutor(len(work)) as pool:
                parts = list(pool.map(_solved, work))
        responses = np.concatenate(parts, axis=2)
        shape = (len(self.conditions), len(self.loads), len(self.powers), *responses.shape[3:])
        responses = responses.reshape(shape)[:, np.argsort(np.concatenate(shares))]
        if np.isnan(self._phasors(responses)[:, :, 1:]).all():
            raise SimulationError(
                f"{self.request.cards()[0].name} has no steady state at any of these powers; "
                "check the bias, or try lower powers"
            )
        return responses

    @staticmethod
    def _phasors(responses: np.ndarray) -> np.ndarray:
        return responses

    @cached_property
    def waveforms(self) -> Columns:
        """With a last axis over one period."""
        return amplifier.waveforms(self._responses[:, :, 1:])

    @cached_property
    def settings(self) -> Columns:
        """What was applied at each point."""
        columns = {
            name: np.array([each[name] for each in self.conditions])[:, None, None]
            for name in self.conditions[0]
        }
        source, loads = self.source[0], self.loads[:, :1]
        columns |= {
            "source_re": source.real,
            "source_im": source.imag,
            "load_re": loads.real,
            "load_im": loads.imag,
        }
        columns["pin_dbm"] = self.powers[1:]
        return dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))

    @cached_property
    def results(self) -> Columns:
        """Pout, gain, efficiency, the voltages' swing and the other figures of each point, by column name."""
        swings = {
            f"{name}_{end}": extreme(self.waveforms[name], axis=-1)
            for name in ("vg", "vd")
            for end, extreme in (("min", np.min), ("max", np.max))
        }
        spectra = self._responses[:, :, 1:]
        accuracy = {"harmonics": harmonics_used(spectra), "truncation": truncation(spectra)}
        figures = amplifier.figures(self._responses, self.powers)
        # Scripts may count on the places of the older columns.
        newer = {"pae_delivered_percent": figures.pop("pae_delivered_percent")}
        return figures | swings | accuracy | newer

    @cached_property
    def limit(self) -> OtherLimit | None:
        """Where the card rests on an assumption."""
        return other_limit_of(self.request.model, self.request.cards()[0])

    @cached_property
    def columns(self) -> Columns:
        """`settings`, `results`, and the main results at the other `limit`."""
        columns, other = self.settings | self.results, Columns()
        if self.limit is None:
            return columns
        with suppress(SimulationError):
            other = replace(self, changes=self.limit.values).results
        return columns | limit_columns(columns, other)

    def sweeps(self, load: int = 0) -> list[Columns]:
        """For each condition, `columns` over the powers into one load."""
        return [
            {name: values[index, load] for name, values in self.columns.items()}
            for index in range(len(self.conditions))
        ]

    def table(self) -> Columns:
        """`columns` made flat, with the power changing fastest."""
        return {name: values.ravel() for name, values in self.columns.items()}

    def label(self, condition: int) -> str:
        """One condition in words, such as `2 GHz, Vgs = -2.6 V, Vds = 28 V`."""
        *bias, (_, frequency) = self.conditions[condition].items()
        return f"{engineering(frequency, 'Hz')}, {bias_text(dict(bias))}"

    def title(self, *more: str) -> str:
        """Of a picture: what all its charts share."""
        shared = [self.label(0)] if len(self.conditions) == 1 else []
        return "; ".join([*shared, f"source {ohms_text(self.source[0])}", *more])

    def shading(self) -> list[str]:
        """For `title`: what the charts' bands mean."""
        return [f"shaded to the limit of {self.limit.name}"] if self.limit else []

    def chart_title(self, title: str, condition: int) -> str:
        """`title`, with the condition added where there are several."""
        return title if len(self.conditions) == 1 else f"{title}, {self.label(condition)}"

    def periods(self, condition: int, points: Points) -> dict[str, Columns]:
        """The waveforms of each of `points`."""
        return {
            label: {name: values[condition, *point] for name, values in self.waveforms.items()}
            for label, point in points.items()
        }

    def _where(self, points: np.ndarray) -> str:
        """The points of a mask, by their number and the one of the lowest power."""
        power, condition, load = np.argwhere(np.moveaxis(points, -1, 0))[0]
        place = [f"{self.powers[1 + power]:g} dBm"]
        place += [self.label(condition)] if len(self.conditions) > 1 else []
        place += [f"load {ohms_text(self.loads[load, 0])}"] if len(self.loads) > 1 else []
        return f"at {points.sum()} of {points.size} points, first at {', '.join(place)}"

    def warnings(self, tabulated: bool = True) -> list[str]:
        """Where there was no solution, too few harmonics, a sign of instability, or a swing beyond the data.

        One more tells of the other `limit`, and points to its columns if they are `tabulated`.
        """
        results, warnings = self.results, []
        if (unsolved := np.isnan(results["id"])).any():
            warnings.append(
                f"harmonic balance did not converge {self._where(unsolved)}; their rows hold nan. "
                "The circuit may jump or oscillate there; try another load or bias"
            )
        if (coarse := results["truncation"] > TOLERATED_TRUNCATION).any():
            most = int(results["harmonics"][coarse].max())
            remedy = (
                "leave --harmonics out, or raise it"
                if self.harmonics and most < self.most_harmonics
                else "treat them as estimates"
            )
            sidebands = (
                f" with products up to order {results['order'][coarse].max()}" if "order" in results else ""
            )
            warnings.append(f"{most} harmonics{sidebands} are too few {self._where(coarse)}; {remedy}")
        if (reflecting := results["input_return_loss_db"] < -0.01).any():
            warnings.append(
                f"the input reflects more than it receives {self._where(reflecting)}, so the circuit may oscillate; "
                "harmonic balance does not check stability"
            )
        for signal, name in zip(("vg", "vd"), list(self.conditions[0])[1:3], strict=True):
            low, high = self.request.library.measured.get(name, (-np.inf, np.inf))
            lowest, highest, slack = (
                results[f"{signal}_min"],
                results[f"{signal}_max"],
                _BEYOND_MEASURED * (high - low),
            )
            if (outside := (lowest < low - slack) | (highest > high + slack)).any():
                warnings.append(
                    f"{name} leaves the measured {low:.3g} to {high:.3g} V {self._where(outside)}; it swings from "
                    f"{np.nanmin(lowest):.3g} to {np.nanmax(highest):.3g} V, so the card is extrapolated"
                )
        return warnings + ([limit_warning(self.limit, self.columns, tabulated)] if self.limit else [])

    def load_lines(self, condition: int, points: Points) -> Chart:
        """The load lines of `points`, over I-V curves that cover their swing."""
        lines = self.periods(condition, points)
        vg, vd = (np.concatenate([line[name] for line in lines.values()]) for name in ("vg", "vd"))
        gates = np.linspace(np.nanmin(vg), np.nanmax(vg), _IV_CURVES)
        drains = np.linspace(min(np.nanmin(vd), 0.0), np.nanmax(vd), 120)
        temperature, vgq, vdq, _ = self.conditions[condition].values()
        card = self.request.cards()[0]
        circuit, added, kind = card.circuit, dict[str, float](), "static"
        # A user's netlist has no quiescent state.
        with suppress(InputError):
            circuit, added = self.request.model.pulsed(card.circuit, vgq=vgq, vdq=vdq)
            kind = "pulsed"
        voltages = self._voltages(*np.meshgrid(gates, drains, indexing="ij"))
        bench = Bench(circuit, voltages, np.full(len(voltages), temperature), Currents())
        currents = CompiledEngine().run([Job(bench, {**card.values, **added})]).responses[0]
        family = currents[:, 1 - input_port(self.request.model.terminals)].reshape(len(gates), -1)
        label = f"{kind} I-V, Vgs {gates[0]:.1f} to {gates[-1]:.1f} V"
        return load_line_chart(self.chart_title("Load line", condition), lines, label, drains, family)


def drive(
    request: Request,
    power: Values | None,
    source: Impedances | None,
    loads: np.ndarray,
    harmonics: int | None,
    most_harmonics: int = MOST_HARMONICS,
) -> Drive:
    """Checks the request. `loads` has shape (loads, harmonics)."""
    model = request.model
    if model.needs_bias or not model.terminals:
        request.require_bias("large-signal response")
    if cause := obstacle(request.library.main[0].circuit):
        raise InputError(cause)
    if len(request.library.main) > 1:
        raise InputError(f"choose one subcircuit with --name, such as {request.library.main[0].name}")
    if power is None or request.frequency is None:
        raise InputError(
            "give the tone's --frequency and its available --power in dBm, such as --power 0:20:1"
        )
    powers = np.unique(axis("power", power))
    if np.abs(powers).max() > _MOST_DBM:
        raise InputError(f"power is in dBm, and must lie within ±{_MOST_DBM:g}")
    if harmonics is not None and harmonics not in range(_FEWEST_HARMONICS, most_harmonics + 1):
        raise InputError(f"harmonics must be a whole number from {_FEWEST_HARMONICS} to {most_harmonics}")
    first = input_port(model.terminals)
    defaults = {"temperature": ROOM_TEMPERATURE} | {
        model.terminals[port].voltage: 0.0 for port in (first, 1 - first)
    }
    biases = request.biases(len(request.frequency) * len(loads) * len(powers), _MOST_POINTS)
    return Drive(
        request,
        [defaults | bias | {"frequency": each} for bias in biases for each in request.frequency.tolist()],
        np.append(min(_SMALL_SIGNAL_DBM, powers[0] - 10), powers),
        terminations("source", source),
        loads,
        harmonics and int(harmonics),
    )
