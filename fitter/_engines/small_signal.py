"""A compiled circuit linearised about its operating points, with its ports terminated in `Z0`."""

from functools import cache, cached_property, partial

import casadi as ca
import numpy as np

from fitter._base.cores import share_out
from fitter._base.units import Z0
from fitter._circuit.equations import Equations
from fitter._engines.kernel import Kernel, SparseJacobian
from fitter._engines.machine_code import machine_code
from fitter._engines.operating_point import Biases, OperatingPoint
from fitter._engines.sparse import Factors, Pattern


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
        self.entries = Kernel(self.dc.inputs, [self.values, self.delays])
        self.slopes = cache(self._slope_kernel)

    def _slope_kernel(self, names: tuple[str, ...]) -> SparseJacobian:
        """Derivatives of the entries, then of each entry's delay times its value, by `names` and the state."""
        by = ca.vertcat(self.dc.varied(names), *([self.dc.state] if self.depends_on_bias else []))
        delay_of_entry = ca.vertcat(ca.SX.zeros(2), self.delays)[self.basis.tolist()]
        delay_slopes = ca.mtimes(ca.diag(self.values), ca.jacobian(delay_of_entry, by))
        return SparseJacobian(self.dc.inputs, ca.vertcat(ca.jacobian(self.values, by), delay_slopes))


class Linearised:
    """The factored system matrix A at each bias and frequency. `frequency` has shape (biases, frequencies).

    Vectors have shape (unknowns, ports, biases, frequencies).
    """

    def __init__(self, system: SmallSignal, state: np.ndarray, biases: Biases, frequency: np.ndarray) -> None:
        self._system, self._state, self._biases = system, state, biases
        values, delays = system.entries(state, *biases.arrays)
        jw = self._jw = 2j * np.pi * frequency
        self._bases = np.array([np.ones_like(jw), jw, *(np.exp(-jw * delay[:, None]) for delay in delays)])
        entries = np.zeros((len(system.pattern.rows), *frequency.shape), complex)
        _assemble(values, system.place.ravel(), system.basis, self._bases, entries)
        self._factors = Factors(system.pattern, entries.reshape(len(entries), -1))
        self._port_currents = np.zeros((system.pattern.size, system.ports, *frequency.shape))
        self._port_currents[: system.ports] = np.eye(system.ports)[..., None, None]
        self.forward = self.solve(self._port_currents)
        """The unknowns for 1 A into each port."""

    def solve(self, currents: np.ndarray, transposed: bool = False) -> np.ndarray:
        """A⁻¹ · currents, or A⁻ᵀ · currents."""
        return self._factors.solve(currents.reshape(*currents.shape[:2], -1), transposed).reshape(
            currents.shape
        )

    @cached_property
    def adjoint(self) -> np.ndarray:
        """Each port's voltage for 1 A into each row."""
        return self.solve(self._port_currents, transposed=True)

    @property
    def s(self) -> np.ndarray:
        """Shape (biases, frequencies, ports, ports)."""
        ports = self._system.ports
        return self.forward[:ports].transpose(2, 3, 0, 1) * (2 / Z0) - np.eye(ports)

    def s_gradient(self, names: tuple[str, ...]) -> np.ndarray:
        """Shape (names, biases, frequencies, ports, ports)."""
        return self.voltage_gradient(self.forward * (2 / Z0), names)

    def voltage_gradient(self, solution: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """How the port voltages of a `solution` change while its currents stay: −adjointᵀ · dA · solution.

        Shape (names, biases, frequencies, ports, ports).
        """
        system, jw = self._system, self._jw
        slopes, count, ports = system.slopes(names), len(system.basis), system.ports
        # The second half of the rows are by the delays, whose bases have a factor −jω more.
        entry, bases = slopes.live % count, np.concatenate([-self._bases, jw * self._bases])
        places = (
            system.rows[entry],
            system.columns[entry],
            system.basis[entry] + slopes.live // count * len(self._bases),
        )
        products = np.empty((len(jw), len(entry), ports, ports, jw.shape[1]), complex)
        sandwich = partial(_sandwich, self.adjoint, np.ascontiguousarray(solution), bases, *places, products)
        share_out(sandwich, len(jw), 8 * products[:1].size)
        flat = products.view(float).reshape(len(jw), len(slopes.live), 2 * ports * ports * jw.shape[1])
        total = system.dc.total_derivative(slopes, flat, self._state, self._biases, names)
        return total.view(complex).reshape(len(jw), len(names), ports, ports, -1).transpose(1, 0, 4, 2, 3)


@machine_code
def _assemble(
    values: np.ndarray, places: np.ndarray, basis: np.ndarray, bases: np.ndarray, entries: np.ndarray
) -> None:
    """Adds each value times its basis to the entry at its place."""
    for index in range(len(values)):
        entry, factor = entries[places[index]], bases[basis[index]]
        for bias in range(entry.shape[0]):
            for point in range(entry.shape[1]):
                entry[bias, point] += values[index, bias] * factor[bias, point]


@machine_code
def _sandwich(
    adjoint: np.ndarray,
    solution: np.ndarray,
    bases: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    basis: np.ndarray,
    products: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """adjoint · basis · solution, for each entry and each pair of ports."""
    _, entries, ports, _, points = products.shape
    for bias in range(begin, end):
        for entry in range(entries):
            row, column, kind = rows[entry], columns[entry], basis[entry]
            for port in range(ports):
                for point in range(points):
                    left = adjoint[row, port, bias, point] * bases[kind, bias, point]
                    for driven in range(ports):
                        products[bias, entry, port, driven, point] = (
                            left * solution[column, driven, bias, point]
                        )
