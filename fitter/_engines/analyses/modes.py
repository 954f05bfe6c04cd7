"""The natural modes of a circuit about its operating points, with its ports terminated in `Z0` behind bias tees."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from fitter._base.cores import share_out
from fitter._engines import decks
from fitter._engines.bench import Analysis, Gradient, Job
from fitter._engines.compiled import CompiledEngine, Solvers
from fitter._engines.operating_point import Biases

# In 1/s. Modes slower than the border are those of heat and traps, which see the supplies through the bias tees and
# not `Z0`. Each kind is found around a shift of its own, so that neither drowns in rounding.
_SLOW_SHIFT, _BORDER, _FAST_SHIFT = 1e4, 1e6, 1e11
_ROUNDING = 1.0  # a slower growth is only rounding
HARMLESS_STEPS = 100
"""ngspice steps over a growing mode unharmed where a time step lasts this many of its time constants."""
# In seconds: 100 points to a period of 100 GHz. The modes that this leaves in lie three decades below the rounded
# infinite ones of the algebraic equations.
_SHORTEST_STEP = 1e-13
_MOST_MODES = 4


@dataclass(frozen=True)
class GrowingModes(Analysis):
    """The complex frequencies s, in 1/s, of the slowest few modes that grow, and then zeros. Shape (biases, modes).

    Delays of transmission lines count as zero.
    """

    @property
    def points(self) -> int:
        """One eigenproblem."""
        return 1

    @classmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """From the roots of det(G + s·C). It has no gradient."""
        system = solvers.ac
        values, size = system.entries(state, *biases.arrays)[0], system.pattern.size
        found = np.full((state.shape[1], _MOST_MODES), np.nan, complex)
        solved = np.flatnonzero(np.isfinite(values).all(axis=0))

        def find(begin: int, end: int) -> None:
            for bias in solved[begin:end]:
                matrices = np.zeros((2, size, size))
                np.add.at(matrices, ((system.basis == 1) * 1, system.rows, system.columns), values[:, bias])
                with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                    found[bias] = _growing(matrices, solvers.dc.ports)

        share_out(find, len(solved), size**3)

        def gradient(names: tuple[str, ...]) -> np.ndarray:
            raise NotImplementedError("no data are fitted to a mode")

        return found, gradient

    def simulate(self, job: Job, rows: np.ndarray, ngspice: decks.Ngspice) -> np.ndarray:
        """ngspice's pole-zero search fails on circuits of this size, so the compiled engine stands in."""
        return CompiledEngine().run([job]).responses[0][rows]


def _modes_around(shift: float, conductance: np.ndarray, capacitance: np.ndarray) -> np.ndarray:
    storing = capacitance.any(axis=0)
    inverses = np.linalg.eigvals(
        np.linalg.solve(conductance + shift * capacitance, capacitance[:, storing])[storing]
    )
    return shift - 1 / inverses[np.abs(inverses) > _SHORTEST_STEP / HARMLESS_STEPS]


def _growing(matrices: np.ndarray, ports: int) -> np.ndarray:
    """`matrices` are G and C. Their first unknowns are the ports' voltages."""
    slow, fast = (
        _modes_around(_SLOW_SHIFT, *matrices[:, ports:, ports:]),
        _modes_around(_FAST_SHIFT, *matrices),
    )
    modes = np.append(slow[np.abs(slow) <= _BORDER], fast[np.abs(fast) > _BORDER])
    growing = modes[modes.real > _ROUNDING + 1e-6 * np.abs(modes)]
    return np.append(growing[np.argsort(np.abs(growing))], np.zeros(_MOST_MODES))[:_MOST_MODES]
