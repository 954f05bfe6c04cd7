"""The noise analysis of a two-port.

Both engines find the correlation of the noise waves that leave the ports. The noise parameters follow from it and S.
"""

from collections.abc import Sequence
from functools import cache
from typing import Self

import casadi as ca
import numpy as np
from scipy.constants import Boltzmann, zero_Celsius

from fitter._base.units import Z0
from fitter._circuit.equations import Equations
from fitter._engines import decks
from fitter._engines.analyses.scattering import FrequencyAnalysis, Scattering
from fitter._engines.bench import Gradient, Job
from fitter._engines.compiled import Solvers
from fitter._engines.kernel import Kernel, SparseJacobian
from fitter._engines.ngspice_process import Deck
from fitter._engines.operating_point import Biases, OperatingPoint
from fitter._engines.small_signal import Linearised

NOISE_QUANTITIES = ("nfmin_db", "gamma_opt_re", "gamma_opt_im", "rn")
T0 = 290.0  # K, the source temperature in the definition of the noise figure


class Noise(FrequencyAnalysis):
    """`NOISE_QUANTITIES` from port 1 to port 2, shape (biases, frequencies, 4). Γopt is at `Z0`, and Rn in ohm.

    The compiled engine's only sources are the resistors, each with thermal noise at the bench's temperature.
    """

    @classmethod
    def solve(
        cls, analyses: Sequence[Self], solvers: Solvers, state: np.ndarray, biases: Biases
    ) -> tuple[np.ndarray, Gradient]:
        """By the adjoint method: one solve for each port gives the transfer from every noise source."""
        system = Linearised(solvers.ac, state, biases, np.array([each.frequency for each in analyses]))
        sources, adjoint = solvers.compiled(_ThermalSources), system.adjoint
        # With N the sources' correlation, that of the waves is adjointᵀ · N · conj(adjoint).
        currents = np.zeros_like(adjoint)
        strengths = sources.strengths(state, *biases.arrays)[0]
        np.add.at(currents, sources.rows, strengths[:, None, :, None] * adjoint[sources.columns].conj())
        parameters = _FromWaves(system.s, np.einsum("npbf,nqbf->bfpq", adjoint, currents))

        def gradient(names: tuple[str, ...]) -> np.ndarray:
            by_circuit = system.voltage_gradient(system.solve(currents), names)
            slopes = sources.slopes(names)
            left, right = adjoint[sources.rows[slopes.live]], adjoint[sources.columns[slopes.live]].conj()
            products = np.ascontiguousarray(np.einsum("npbf,nqbf->bnfpq", left, right))
            weights = products.view(float).reshape(len(products), len(slopes.live), 2 * system.s[0].size)
            total = solvers.dc.total_derivative(slopes, weights, state, biases, names)
            by_sources = total.view(complex).swapaxes(0, 1).reshape(by_circuit.shape)
            correlation = by_circuit + by_circuit.conj().swapaxes(-1, -2) + by_sources
            return parameters.slopes(system.s_gradient(names), correlation)

        return parameters.values(), gradient

    def simulate(self, job: Job, rows: np.ndarray, ngspice: decks.Ngspice) -> np.ndarray:
        """`.noise` gives only a power, so the correlation comes from four: of V1, V2, V1 − V2 and V1 − jωL·V2."""
        sweeps = decks.FrequencySweeps(self.frequency)
        inductance = float(1 / (2 * np.pi * np.exp(np.log(self.frequency).mean())))
        lines = [*decks.opening(job, rows), *decks.terminated(job, "p", driven=0)]
        lines += ["Gturned 0 turned p1 0 1", f"Lturned turned 0 {inductance!r}", ".end"]
        commands = [
            command
            for row in rows
            for nodes in ("p0", "p1", "p0,p1", "p0,turned")
            for command in sweeps.commands(decks.biasing(job, row, ["p"]), f"noise v({nodes}) vp0")
        ]
        densities = sweeps.read(ngspice(Deck("\n".join(lines), commands, ["noise1.onoise_spectrum"]))).real
        powers = densities.reshape(len(rows), 4, -1) ** 2 / (Boltzmann * T0 * Z0)
        first, second, difference, quadrature = powers.swapaxes(0, 1)
        reactance = 2 * np.pi * self.frequency * inductance
        cross = (
            first + second - difference + 1j * (first + reactance**2 * second - quadrature) / reactance
        ) / 2
        correlation = np.moveaxis(np.array([[first, cross], [cross.conj(), second]]), (0, 1), (2, 3))
        with np.errstate(all="ignore"):
            return _FromWaves(Scattering(self.frequency).simulate(job, rows, ngspice), correlation).values()


class _ThermalSources:
    """The nonzeros of 4kT·G, where G is the conductance matrix of the noisy resistors, in units of k·T0·Z0."""

    def __init__(self, equations: Equations, dc: OperatingPoint) -> None:
        conductance = ca.jacobian(equations.noisy, equations.unknowns)
        self.rows, self.columns = np.array(conductance.sparsity().get_triplet(), int)
        scale = 4 * (equations.temperature + zero_Celsius) / (T0 * Z0)
        values = scale * ca.vertcat(ca.SX(0, 1), *conductance.nonzeros())
        self.strengths = Kernel(dc.inputs, [values])
        state = [dc.state] if ca.depends_on(values, dc.state) else []
        self.slopes = cache(
            lambda names: SparseJacobian(dc.inputs, ca.jacobian(values, ca.vertcat(dc.varied(names), *state)))
        )


class _FromWaves:
    """Noise parameters from S and the waves' correlation in units of k·T0, both of shape (..., 2, 2).

    Referred to the input, the noise is a wave `a` towards the two-port and a wave `b` towards the source:

        F − 1 = (<|a|²> + |Γ|²·<|b|²> + 2·Re(Γ·<b·a*>)) / (1 − |Γ|²) = Fmin − 1 + K·|Γ − Γopt|² / (1 − |Γ|²)

    where K = 4·Rn / (Z0·|1 + Γopt|²).
    """

    def __init__(self, s: np.ndarray, correlation: np.ndarray) -> None:
        self.s11, self.s21, self.correlation = s[..., 0, 0], s[..., 1, 0], correlation
        self.referral = _matrices(0, 1 / self.s21, 1, -self.s11 / self.s21)
        self.aa, self.bb, self.ba = _entries(self.referral @ correlation @ _hermitian(self.referral))
        total = self.aa + self.bb
        self.root = np.sqrt(np.maximum(total**2 - 4 * np.abs(self.ba) ** 2, 0.0))
        self.k = (total + self.root) / 2
        # Any source is the best one for a two-port with no noise.
        self.gamma_opt = -self.ba.conj() / np.where(self.k == 0, 1.0, self.k)
        self.fmin = 1 + self.k - self.bb

    def values(self) -> np.ndarray:
        rn = Z0 / 4 * (self.aa + self.bb - 2 * self.ba.real)
        return np.stack([10 * np.log10(self.fmin), self.gamma_opt.real, self.gamma_opt.imag, rn], axis=-1)

    def slopes(self, s: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        """The derivatives of `values`, from those of S and of the correlation."""
        inverse = -s[..., 1, 0] / self.s21**2
        referral = _matrices(0, inverse, 0, -s[..., 0, 0] / self.s21 - self.s11 * inverse)
        half = (referral @ self.correlation + self.referral @ correlation / 2) @ _hermitian(self.referral)
        aa, bb, ba = _entries(half + _hermitian(half))
        k = (self.k * (aa + bb) - 2 * (self.ba.conj() * ba).real) / self.root
        gamma_opt = -(ba.conj() + self.gamma_opt * k) / self.k
        nfmin_db = 10 / np.log(10) * (k - bb) / self.fmin
        return np.stack([nfmin_db, gamma_opt.real, gamma_opt.imag, Z0 / 4 * (aa + bb - 2 * ba.real)], axis=-1)


def _matrices(*entries: np.ndarray | float) -> np.ndarray:
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return stacked.reshape(*stacked.shape[:-1], 2, 2)


def _hermitian(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _entries(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return correlation[..., 0, 0].real, correlation[..., 1, 1].real, correlation[..., 1, 0]
