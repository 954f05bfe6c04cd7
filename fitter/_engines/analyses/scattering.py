"""The S-parameter analysis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fitter._engines import decks
from fitter._engines.bench import Analysis, Gradient, Job
from fitter._engines.compiled import Solvers
from fitter._engines.ngspice_process import Deck
from fitter._engines.operating_point import Biases
from fitter._engines.small_signal import Linearised


@dataclass(frozen=True, eq=False)
class FrequencyAnalysis(Analysis):
    """An analysis of the linearised circuit against frequency."""

    frequency: np.ndarray
    """In Hz."""

    @property
    def points(self) -> int:
        """One for each frequency."""
        return len(self.frequency)

    @property
    def settings(self) -> Hashable:
        """The frequencies."""
        return self.frequency.tobytes()

    def needs_operating_point(self, solvers: Solvers) -> bool:
        """Only a nonlinear circuit does."""
        return solvers.ac.depends_on_bias


class Scattering(FrequencyAnalysis):
    """S at `Z0`, shape (biases, frequencies, ports, ports)."""

    @classmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """S from the port voltages of the linearised circuit between terminations of `Z0`."""
        system = Linearised(solvers.ac, state, biases, np.array([each.frequency for each in analyses]))
        return system.s, system.s_gradient

    def simulate(self, job: Job, rows: np.ndarray, ngspice: decks.Ngspice) -> np.ndarray:
        """There is one copy of the card for each driven port."""
        ports, sweeps = job.bench.circuit.ports, decks.FrequencySweeps(self.frequency)
        copies = [f"c{driven}p" for driven in range(ports)]
        lines = decks.opening(job, rows)
        for driven, copy in enumerate(copies):
            lines += decks.terminated(job, copy, driven)
        vectors = [f"{copy}{port}" for port in range(ports) for copy in copies]
        lines += [f".save {' '.join(vectors)}", ".end"]
        commands = [each for row in rows for each in sweeps.commands(decks.biasing(job, row, copies), "ac")]
        voltages = sweeps.read(ngspice(Deck("\n".join(lines), commands, vectors)))
        return voltages.reshape(len(rows), -1, ports, ports) - np.eye(ports)
