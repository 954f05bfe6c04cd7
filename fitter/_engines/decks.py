"""What the analyses' ngspice decks share."""

from collections.abc import Iterator, Sequence

import numpy as np

from fitter._base.units import Z0
from fitter._circuit.portable import portable_card
from fitter._engines.bench import Job
from fitter._engines.bench import Ngspice as Ngspice

_CARD = "card"
_OPTIONS = ".options reltol=1e-6 vntol=1e-8 abstol=1e-12 itl1=300"
# Files round their frequencies. This close to an even grid, one sweep and a first-order correction serve.
_GRID_TOLERANCE = 5e-6


def opening(job: Job, rows: np.ndarray) -> list[str]:
    """The title, the card, the temperature of `rows` and the options."""
    temperature = float(job.bench.temperature[rows[0]])
    return [
        "hemtfit",
        portable_card(job.bench.circuit, _CARD, job.values),
        f".temp {temperature!r}",
        _OPTIONS,
    ]


def call(job: Job, copy: str) -> str:
    """A copy of the card, with its ports on the nodes `{copy}0`, `{copy}1`, ..."""
    circuit = job.bench.circuit
    return circuit.call(f"X{copy}", [f"{copy}{port}" for port in range(circuit.ports)], _CARD)


def terminated(job: Job, copy: str, driven: int) -> list[str]:
    """A copy of the card between noiseless terminations of `Z0`, with a wave of 1 V arriving at port `driven`."""
    lines = []
    for port, feed in enumerate(job.feeds()):
        name = f"{copy}{port}"
        lines.append(f"V{name} a{name} 0 dc 0 ac {2 * (port == driven)}")
        # Together these are `feed` for the bias, which may be zero, and Z0 for the signal.
        lines.append(f"H{name} b{name} a{name} V{name} {feed - 1.0!r}")
        lines.append(f"R{name} b{name} {name} 1 ac={Z0 + 1 - feed!r} noisy=0")
    return [*lines, call(job, copy)]


def biasing(job: Job, row: int, copies: Sequence[str]) -> list[str]:
    """The commands that put one of the bench's biases on the sources `V{copy}0`, `V{copy}1`, ..."""
    voltages = [] if job.bench.voltages is None else job.bench.voltages[row].tolist()
    return [f"alter v{copy}{port} dc = {volts!r}" for copy in copies for port, volts in enumerate(voltages)]


def padded(vectors: list[np.ndarray], length: int) -> np.ndarray:
    """Shape (length, vectors), with NaN for what a failed run left out."""
    table = np.full((length, len(vectors)), np.nan, complex)
    for column, vector in enumerate(vectors):
        table[: len(vector), column] = vector[:length]
    return table


def _even_runs(frequency: np.ndarray) -> Iterator[np.ndarray]:
    even = np.linspace(frequency[0], frequency[-1], len(frequency))
    rising = len(even) > 2 and even[-1] > even[0]
    if len(even) == 1 or (rising and np.abs(even / frequency - 1).max() < _GRID_TOLERANCE):
        yield even
    else:
        # ngspice gives one point for a sweep of two, so two go as one each.
        yield from _even_runs(frequency[: len(even) // 2])
        yield from _even_runs(frequency[len(even) // 2 :])


class FrequencySweeps:
    """Evenly spaced sweeps that together stand for any list of frequencies."""

    def __init__(self, frequency: np.ndarray) -> None:
        self._frequency, self._runs = frequency, list(_even_runs(frequency))

    def commands(self, setup: Sequence[str], analysis: str) -> list[str]:
        """Entries of `Deck.analyses` that run `setup`, then `analysis` (such as `ac`) over all the frequencies."""
        sweeps = [f"{analysis} lin {len(run)} {float(run[0])!r} {float(run[-1])!r}" for run in self._runs]
        return ["\n".join([*setup, sweeps[0]]), *sweeps[1:]]

    def read(self, results: list[list[np.ndarray]]) -> np.ndarray:
        """Shape (uses of `commands`, frequencies, vectors)."""
        runs, grid = self._runs, np.concatenate(self._runs)
        parts = [padded(vectors, len(runs[index % len(runs)])) for index, vectors in enumerate(results)]
        values = np.concatenate(parts).reshape(-1, len(grid), len(results[0]))
        if np.abs(grid / self._frequency - 1).max() > 1e-13:
            values += np.gradient(values, grid, axis=1, edge_order=2) * (self._frequency - grid)[:, None]
        return values
