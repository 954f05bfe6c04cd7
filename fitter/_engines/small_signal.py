"""S-parameters of a compiled circuit about its operating points, and their exact derivatives."""

from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from fitter._base.units import Z0
from fitter._circuit.equations import Equations
from fitter._engines.kernel import Kernel, SparseJacobian
from fitter._engines.operating_point import Biases, OperatingPoint
from fitter._engines.sparse import Factors, Pattern

Gradient = Callable[[tuple[str, ...]], np.ndarray]


class SmallSignal:
    """The system matrix is a list of entries, each a real value times one basis: 1, jω, or exp(−jω·delay)."""

    def __init__(self, equations: Equations, operating_point: OperatingPoint) -> None:
        self.dc, self.ports = operating_point, operating_point.ports
        unknowns = equations.unknowns
        terminated = ca.SX(equations.static)
        terminated[: self.ports] += unknowns[: self.ports] / Z0
        parts = [terminated, equations.stored, *(terms for _, terms in equations.delayed)]
        matrices = [ca.jacobian(part, unknowns) for part in parts]
        self.values = ca.vertcat(*(value for matrix in matrices for value in matrix.nonzeros()))
        self.delays = ca.vertcat(ca.SX(0, 1), *(delay for delay, _ in equations.delayed))
        self.rows, self.columns = np.hstack([matrix.sparsity().get_triplet() for matrix in matrices]).astype(
            int
        )
        self.basis = np.repeat(np.arange(len(parts)), [matrix.nnz() for matrix in matrices])
        places, self.place = np.unique(np.stack([self.rows, self.columns]), axis=1, return_inverse=True)
        self.pattern = Pattern(unknowns.numel(), *places)
        self.depends_on_bias = bool(ca.depends_on(self.values, unknowns))
        self._entries = Kernel(self.dc.inputs, [self.values, self.delays])
        self._slopes = cache(self._slope_kernel)

    def solve(self, state: np.ndarray, biases: Biases, frequency: np.ndarray) -> tuple[np.ndarray, Gradient]:
        """`frequency` has shape (biases, frequencies); S has (biases, frequencies, ports, ports)."""
        values, delays = self._entries(state, *biases.arrays)
        jw = 2j * np.pi * frequency
        bases = [np.ones_like(jw), jw, *(np.exp(-jw * delay[:, None]) for delay in delays)]
        entries = np.zeros((len(self.pattern.rows), *frequency.shape), complex)
        for value, place, basis in zip(values, self.place, self.basis, strict=True):
            entries[place] += value[:, None] * bases[basis] if basis else value[:, None]
        factors = Factors(self.pattern, entries.reshape(len(entries), -1))
        shape = (self.pattern.size, self.ports, *frequency.shape)
        drive = np.zeros((self.pattern.size, self.ports, frequency.size))
        drive[: self.ports] = np.eye(self.ports)[..., None]
        forward = factors.solve(drive).reshape(shape)
        s = forward[: self.ports].transpose(2, 3, 0, 1) * (2 / Z0) - np.eye(self.ports)

        def gradient(names: tuple[str, ...]) -> np.ndarray:
            """Shape (names, biases, frequencies, ports, ports): dS = −2/Z0 · adjointᵀ · dA · forward."""
            adjoint = factors.solve(drive, transposed=True).reshape(shape)
            slopes = self._slopes(names)
            live = slopes.live
            count, ports = len(self.basis), self.ports
            products = np.empty((len(jw), len(live), ports, ports, jw.shape[1]), complex)
            for index, entry in enumerate(live):
                basis = bases[self.basis[entry % count]]
                left = adjoint[self.rows[entry % count]] * (basis if entry < count else -jw * basis)
                target = products[:, index].transpose(1, 2, 0, 3)
                np.multiply(left[:, None], forward[self.columns[entry % count]], out=target)
            flat = products.view(float).reshape(len(jw), len(live), 2 * ports * ports * jw.shape[1])
            partial = slopes.times(flat, state, *biases.arrays) * (-2 / Z0)
            total = partial[:, : len(names)]
            if self.depends_on_bias:
                total = total + self.dc.through_state(state, biases, names, partial[:, len(names) :])
            result = total.view(complex).reshape(len(jw), len(names), ports, ports, -1)
            return result.transpose(1, 0, 4, 2, 3)

        return s, gradient

    def _slope_kernel(self, names: tuple[str, ...]) -> SparseJacobian:
        """Derivatives of the entries, then of each entry's delay times its value, by `names` and the state."""
        by = ca.vertcat(self.dc.varied(names), *([self.dc.state] if self.depends_on_bias else []))
        delay_of_entry = ca.vertcat(ca.SX.zeros(2), self.delays)[self.basis.tolist()]
        delay_slopes = ca.mtimes(ca.diag(self.values), ca.jacobian(delay_of_entry, by))
        return SparseJacobian(self.dc.inputs, ca.vertcat(ca.jacobian(self.values, by), delay_slopes))
