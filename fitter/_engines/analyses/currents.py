"""The DC analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from fitter._engines import decks
from fitter._engines.bench import Analysis, Gradient, Job
from fitter._engines.compiled import Solvers
from fitter._engines.ngspice_process import Deck
from fitter._engines.operating_point import Biases


@dataclass(frozen=True)
class Currents(Analysis):
    """The DC current into each port in amperes, shape (biases, ports)."""

    biases_per_deck = 800

    @property
    def points(self) -> int:
        """None: the operating point is the answer."""
        return 0

    @classmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """Reads the port currents off the operating points; their derivatives take one adjoint solve a port."""
        return state[-solvers.dc.ports :].T, partial(solvers.dc.current_gradient, state, biases)

    def simulate(self, job: Job, rows: np.ndarray, ngspice: decks.Ngspice) -> np.ndarray:
        """One `.dc` sweep through all the biases, then an `.op` for each one that it did not reach."""
        currents = _read(ngspice(_deck(job, rows, swept=True)), len(rows))
        # A sweep stops at its first failure.
        missing = np.isnan(currents[:, 0])
        if missing.any():
            currents[missing] = _read(ngspice(_deck(job, rows[missing], swept=False)), missing.sum())
        return currents


def _deck(job: Job, rows: np.ndarray, swept: bool) -> Deck:
    """The biases in one sweep, or else each by itself, with no start from its neighbour."""
    assert job.bench.voltages is not None
    voltages, lines = job.bench.voltages[rows], decks.opening(job, rows)
    for port, feed in enumerate(job.feeds()):
        # Stairs over a swept counter step through any list of biases; flat treads keep Newton from extrapolating.
        treads = (f"{k - 0.25},{v!r},{k + 0.25},{v!r}" for k, v in enumerate(voltages[:, port].tolist()))
        level = "pwl(v(counter)," + ",\n+ ".join(treads) + ")" if swept else "0"
        lines += [f"Bp{port} a{port} 0 V={level}", f"Vp{port} b{port} a{port} dc 0"]
        lines += [f"Hp{port} p{port} b{port} Vp{port} {feed!r}"]
    vectors = [f"vp{port}#branch" for port in range(job.bench.circuit.ports)]
    lines += ["Vcounter counter 0 dc 0", decks.call(job, "p"), f".save {' '.join(vectors)}", ".end"]
    if swept:
        return Deck("\n".join(lines), [f"dc vcounter 0 {len(rows) - 1} 1"], vectors)
    return Deck(
        "\n".join(lines), ["\n".join([*decks.biasing(job, row, ["p"]), "op"]) for row in rows], vectors
    )


def _read(results: list[list[np.ndarray]], count: int) -> np.ndarray:
    each = count // len(results)
    return -np.concatenate([decks.padded(vectors, each) for vectors in results]).real
