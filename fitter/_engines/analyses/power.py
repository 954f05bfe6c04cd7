"""The large-signal analysis of a two-port under one tone, and what two tones share with it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import Self

import numpy as np

from fitter._engines import decks
from fitter._engines.bench import Analysis, Gradient, Job
from fitter._engines.compiled import CompiledEngine, Solvers
from fitter._engines.harmonic_balance import HarmonicBalance, PeriodicEquations
from fitter._engines.neighbours import Leap, Neighbours
from fitter._engines.operating_point import Biases
from fitter._engines.ramp import Ramp
from fitter._engines.spectrum import SMALLEST_SIGNAL, Grid, phasors

V_IN, V_OUT, I_IN, I_OUT, I_CHANNEL = range(5)
"""The signals of a response. Currents flow into the pins."""
WATCHED = [V_IN, V_OUT, I_OUT]
"""Those whose spectra must have died away within the lines that are kept."""
CHANNEL_NODE = "ids"
"""A netlist's node of this name holds the channel current. Without one, `I_CHANNEL` is `I_OUT`."""
MOST_HARMONICS = 49
TOLERATED_TRUNCATION = 0.025

_HARMONIC_COUNTS = (10, 16, 22, 31, MOST_HARMONICS)  # 2H + 1 has small factors, for the FFT
_WEAK_VOLTS = 0.5  # a ramp gets this far in one stride
_ONE_AT_A_TIME = Lock()  # the ngspice engine calls from threads, and CasADi's symbols are shared


def watts(dbm: np.ndarray) -> np.ndarray:
    """Powers in dBm as watts."""
    return 1e-3 * 10 ** (dbm / 10)


def harmonics_used(spectrum: np.ndarray) -> np.ndarray:
    """Of phasors of shape (..., harmonics, signals), which may end in zeros. It is 0 where they are NaN."""
    return np.where((np.abs(spectrum) > 0).any(axis=-1), np.arange(spectrum.shape[-2]), 0).max(axis=-1)


def truncation(spectrum: np.ndarray) -> np.ndarray:
    """The top quarter of the harmonics against the fundamental, in whichever voltage or `I_OUT` has the most there."""
    top = np.arange(spectrum.shape[-2]) > 0.75 * harmonics_used(spectrum)[..., None]
    sizes = np.abs(spectrum[..., WATCHED])
    tail = np.linalg.norm(sizes * top[..., None], axis=-2)
    return (tail / np.maximum(sizes[..., 1, :], SMALLEST_SIGNAL)).max(axis=-1)


def next_above(count: int, counts: Sequence[int]) -> int:
    """The next of the rising `counts`, or `count` itself where there is none."""
    return next((each for each in counts if each > count), count)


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
                    array[row, point, : balance.grid.harmonics + 1] = phasors(
                        read(balance, samples)[:, signals]
                    )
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

    def _first_grid(self) -> Grid:
        return Grid(self.harmonics or _HARMONIC_COUNTS[0])

    def _refined(self, grid: Grid, spectrum: np.ndarray | None) -> Grid:
        if self.harmonics or (spectrum is not None and grid.tails(spectrum)[0] <= TOLERATED_TRUNCATION):
            return grid
        return Grid(next_above(grid.harmonics, _HARMONIC_COUNTS))

    def _lines(self, point: int, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """Each line's frequency, and the source's and the load's impedance there, shape (lines, 2)."""
        ends = [each[point].take(grid.harmonic - 1, mode="clip") for each in (self.source, self.load)]
        return self.frequency * grid.harmonic, np.column_stack(ends)

    def _steady_states(
        self, equations: PeriodicEquations, bias: Biases, rest: np.ndarray
    ) -> Iterator[tuple[int, HarmonicBalance, np.ndarray]]:
        """Each point that converges, with its samples. Those between the same impedances share one ramp."""
        amplitudes = np.sqrt(8 * self.source[:, 0].real * watts(self.available_dbm))
        _, group = np.unique(np.hstack([self.source, self.load]), axis=0, return_inverse=True)
        watched = np.take(self._signals(equations), WATCHED).tolist()

        def balance(point: int, grid: Grid) -> HarmonicBalance:
            frequencies, ends = self._lines(point, grid)
            impedances = np.roll(ends, self.input_port, axis=1)
            return HarmonicBalance(equations, bias, rest, grid, frequencies, impedances, self.input_port)

        # A solved load's steps from power to power predict those of a load near it far better than a tangent does.
        solved: dict[complex, dict[float, np.ndarray]] = {}
        sweeps = [
            sorted(np.flatnonzero(group == number).tolist(), key=amplitudes.__getitem__)
            for number in dict.fromkeys(group.ravel().tolist())
        ]
        # A measured load-pull may have no weak signal at any load, and other impedances in every row.
        neighbours = Neighbours(np.column_stack([self.source[:, 0], self.load[:, 0]]), amplitudes)
        by_first = {points[0]: points for points in sweeps}
        leaps = not self._first_grid().order and max(amplitudes[list(by_first)]) > _WEAK_VOLTS
        for first in neighbours.outwards(list(by_first)) if leaps else by_first:
            points, load, build = by_first[first], self.load[first, 0], partial(balance, first)
            guide, own = _nearest(solved, load) if len(points) > 1 else {}, dict[float, np.ndarray]()
            try:
                starts = (
                    self._leap(build, rest, guess, amplitudes[first], watched)
                    for guess in (neighbours.guesses(first) if leaps else ())
                )
                ramp = next(filter(None, starts), None) or Ramp(
                    build, self._first_grid(), self._refined, rest, watched
                )
                for point in points:
                    if ramp.reach(amplitudes[point], guide):
                        own[amplitudes[point]] = phasors(ramp.samples).astype(np.complex64)
                        neighbours.add(point, own[amplitudes[point]])
                        yield point, ramp.balance, ramp.samples
            except np.linalg.LinAlgError:
                continue  # these impedances short a source of the circuit's own
            solved[load] = own

    def _leap(
        self,
        build: Callable[[Grid], HarmonicBalance],
        rest: np.ndarray,
        guess: np.ndarray,
        amplitude: float,
        watched: list[int],
    ) -> Ramp | None:
        """A ramp that already stands at `amplitude`, if the phasors `guess` lead to a solution there."""
        grid = self._first_grid()
        while grid.harmonics + 1 < len(guess):
            if (finer := self._refined(grid, guess[: grid.harmonics + 1, watched])) == grid:
                break
            grid = finer
        leap = Leap(build, grid, self._refined, rest, watched)
        return leap if leap.land(guess, amplitude) else None


def mismatch(one: np.ndarray | complex, other: np.ndarray | complex) -> np.ndarray:
    """The size of one impedance's reflection against the other: as fair near 3 Ω as near 50 Ω."""
    return np.abs((one - other) / (one + np.conj(other)))


def _nearest(solved: dict[complex, dict[float, np.ndarray]], load: complex) -> dict[float, np.ndarray]:
    nearest = min(solved, key=lambda other: float(mismatch(other, load)), default=None)
    return {} if nearest is None else solved[nearest]
