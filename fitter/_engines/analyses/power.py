"""The large-signal analysis of a two-port under one tone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import Self

import numpy as np

from fitter._engines import decks
from fitter._engines.bench import Analysis, Gradient, Job
from fitter._engines.compiled import CompiledEngine, Solvers
from fitter._engines.harmonic_balance import HarmonicBalance, PeriodicEquations, phasors, waveform
from fitter._engines.operating_point import Biases

V_IN, V_OUT, I_IN, I_OUT, I_CHANNEL = range(5)
"""The signals of a response. Currents flow into the pins."""
CHANNEL_NODE = "ids"
"""A netlist's node of this name holds the channel current. Without one, `I_CHANNEL` is `I_OUT`."""
MOST_HARMONICS = 49
TOLERATED_TRUNCATION = 0.025

_MEANINGLESS_TRUNCATION = 1.0  # such a solution is one of the truncated equations, not of the circuit
_HARMONIC_COUNTS = (10, 16, 22, 31, MOST_HARMONICS)  # 2H + 1 has small factors, for the FFT
_SMALLEST_SIGNAL = 1e-9  # V or A; below it, harmonics are rounding errors
_ONE_AT_A_TIME = Lock()  # the ngspice engine calls from threads, and CasADi's symbols are shared
_FIRST_STRIDE = 0.5  # V
_SMALLEST_STRIDE = 5e-3  # of the amplitude


def watts(dbm: np.ndarray) -> np.ndarray:
    """Powers in dBm as watts."""
    return 1e-3 * 10 ** (dbm / 10)


def harmonics_used(spectrum: np.ndarray) -> np.ndarray:
    """Of phasors of shape (..., harmonics, signals), which may end in zeros. It is 0 where they are NaN."""
    return np.where((np.abs(spectrum) > 0).any(axis=-1), np.arange(spectrum.shape[-2]), 0).max(axis=-1)


def truncation(spectrum: np.ndarray) -> np.ndarray:
    """The top quarter of the harmonics against the fundamental, in whichever voltage or `I_OUT` has the most there."""
    top = np.arange(spectrum.shape[-2]) > 0.75 * harmonics_used(spectrum)[..., None]
    sizes = np.abs(spectrum[..., [V_IN, V_OUT, I_OUT]])
    tail = np.linalg.norm(sizes * top[..., None], axis=-2)
    return (tail / np.maximum(sizes[..., 1, :], _SMALLEST_SIGNAL)).max(axis=-1)


@dataclass(frozen=True, eq=False)
class Power(Analysis):
    """Peak phasors in volts and amperes, shape (biases, points, `MOST_HARMONICS` + 1, signals).

    Harmonic 0 is the mean, and those beyond the ones that were used are zero. Phases are against the source's
    open-circuit voltage. A point that does not converge is NaN, and so is the gradient of `I_CHANNEL`.
    """

    frequency: float
    available_dbm: np.ndarray
    """The source's available power at each point."""
    source: np.ndarray
    load: np.ndarray
    """Both in ohm, shape (points, harmonics), from the fundamental up. The last serves for all higher ones."""
    input_port: int = 0
    harmonics: int | None = None
    """By default, more are taken as the power rises, until `truncation` is tolerated."""

    @property
    def points(self) -> int:
        """One for each available power."""
        return len(self.available_dbm)

    @classmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """By harmonic balance, with the source raised step by step from each operating point."""
        equations = solvers.compiled(PeriodicEquations)
        shape = (len(analyses), analyses[0].points, MOST_HARMONICS + 1, 5)

        def collected(
            array: np.ndarray, read: Callable[[HarmonicBalance, np.ndarray], np.ndarray]
        ) -> np.ndarray:
            for row, analysis in enumerate(analyses):
                bias, signals = biases.take(np.array([row])), analysis._signals(equations)
                for point, balance, samples in analysis._steady_states(equations, bias, state[:, row]):
                    array[row, point] = 0
                    array[row, point, : balance.harmonics + 1] = phasors(read(balance, samples)[:, signals])
            return array

        def gradient(names: tuple[str, ...]) -> np.ndarray:
            """The sweep runs again: a load-pull's solutions are too large to keep."""
            empty = np.full((*shape, len(names)), np.nan, complex)
            return np.moveaxis(collected(empty, partial(HarmonicBalance.gradient, names=names)), -1, 0)

        return collected(np.full(shape, np.nan, complex), lambda _, samples: samples), gradient

    def simulate(self, job: Job, rows: np.ndarray, ngspice: decks.Ngspice) -> np.ndarray:
        """ngspice has no harmonic balance, so the compiled engine stands in."""
        with _ONE_AT_A_TIME:
            return CompiledEngine().run([job]).responses[0][rows]

    def _signals(self, equations: PeriodicEquations) -> list[int]:
        first, second = self.input_port, 1 - self.input_port
        channel = equations.names.index(CHANNEL_NODE) if CHANNEL_NODE in equations.names else second - 2
        return [first, second, first - 2, second - 2, channel]

    def _steady_states(
        self, equations: PeriodicEquations, bias: Biases, rest: np.ndarray
    ) -> Iterator[tuple[int, HarmonicBalance, np.ndarray]]:
        """Each point that converges, with its samples. Those between the same impedances share one ramp."""
        amplitudes = np.sqrt(8 * self.source[:, 0].real * watts(self.available_dbm))
        _, group = np.unique(np.hstack([self.source, self.load]), axis=0, return_inverse=True)

        def balance(point: int, harmonics: int) -> HarmonicBalance:
            ends = [each[point].take(range(harmonics), mode="clip") for each in (self.source, self.load)]
            impedances = np.roll(np.column_stack(ends), self.input_port, axis=1)
            return HarmonicBalance(equations, bias, rest, self.frequency, impedances, self.input_port)

        # A solved load's steps from power to power predict those of a load near it far better than a tangent does.
        solved: dict[complex, dict[float, np.ndarray]] = {}
        for number in dict.fromkeys(group.ravel().tolist()):
            points = sorted(np.flatnonzero(group == number).tolist(), key=amplitudes.__getitem__)
            counts, load = [self.harmonics] if self.harmonics else _HARMONIC_COUNTS, self.load[points[0], 0]
            nearest = min(
                solved, key=lambda other: abs((other - load) / (other + load.conjugate())), default=None
            )
            guide, own = {} if nearest is None else solved[nearest], dict[float, np.ndarray]()
            try:
                ramp = _Ramp(map(partial(balance, points[0]), counts), rest, self._signals(equations))
                for point in points:
                    if ramp.reach(amplitudes[point], guide):
                        own[amplitudes[point]] = phasors(ramp.samples).astype(np.complex64)
                        yield point, ramp.balance, ramp.samples
            except np.linalg.LinAlgError:
                continue  # these impedances short a source of the circuit's own
            solved[load] = own


class _Ramp:
    """Raises the source's amplitude from zero. Each solution starts the next; `balances` have ever more harmonics."""

    def __init__(self, balances: Iterator[HarmonicBalance], rest: np.ndarray, signals: list[int]) -> None:
        self._finer, self._signals = balances, signals
        self.balance = next(balances)
        self.samples = np.tile(rest, (2 * self.balance.harmonics + 1, 1))
        self._slope = self.balance.amplitude_slope(self.samples)
        self._amplitude, self._stride, self._stalls = 0.0, _FIRST_STRIDE, 0

    def reach(self, target: float, guide: Mapping[float, np.ndarray]) -> bool:
        """False where no solution was found; a higher target may still have one.

        `guide` holds the phasors of a similar circuit's solutions, by amplitude.
        """
        if self._amplitude < target and self._amplitude in guide and target in guide:
            instants, self._stride = len(self.samples), target - self._amplitude
            self._slope = (
                waveform(guide[target], instants) - waveform(guide[self._amplitude], instants)
            ) / self._stride
        while self._amplitude < target:
            # After a stall there is no path to follow, only a jump to try.
            amplitude = self._amplitude + self._stride
            if self._stalls > 1 or amplitude > 0.999 * target:
                amplitude = target
            stride = amplitude - self._amplitude
            found = self.balance.solve(self.samples + self._slope * stride, amplitude)
            if found is not None:
                self._slope = (found - self.samples) / stride
                tail = truncation(phasors(found[:, self._signals]))
                if tail > TOLERATED_TRUNCATION and self._refine():
                    continue
                if tail < _MEANINGLESS_TRUNCATION:
                    self.samples, self._amplitude = found, amplitude
                    self._stride, self._stalls = max(self._stride, 2 * stride), min(self._stalls, 1)
                    continue
                self._slope = np.zeros_like(self._slope)
            if self._stalls > 1:
                return False
            self._shorten(stride, amplitude)
        return True

    def _shorten(self, stride: float, amplitude: float) -> None:
        self._stride = stride / 3
        if self._stride < _SMALLEST_STRIDE * amplitude:
            # Too few harmonics can fold the solution back where the circuit's own does not.
            self._stalls += 1 if self._stalls == 0 and self._refine() else 2
            self._stride, self._slope = 0.1 * amplitude, np.zeros_like(self._slope)

    def _refine(self) -> bool:
        """Take more harmonics, if there are any to take."""
        finer = next(self._finer, None)
        if finer is None:
            return False
        self.balance, instants = finer, 2 * finer.harmonics + 1
        self.samples, self._slope = (
            waveform(phasors(each), instants) for each in (self.samples, self._slope)
        )
        return True
