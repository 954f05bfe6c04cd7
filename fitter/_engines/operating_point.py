"""DC solutions of a compiled circuit at many biases, and their exact derivatives."""

from dataclasses import dataclass
from functools import cache

import casadi as ca
import numpy as np

from fitter._circuit.equations import Equations
from fitter._circuit.scope import Symbol
from fitter._engines.kernel import Kernel, SparseJacobian
from fitter._engines.sparse import Factors, Pattern

_TOLERANCE = 1e-5  # on the last Newton step; the error left after it is about the square of this
_LOOSE_TOLERANCE = 1e-2
_SMALLEST_RAMP = 1e-4
_MAX_RAMPS = 60
_SPARE_DIGITS = 9  # Newton's next step mends what one loses, and a fit needs few digits of its derivatives


@dataclass(frozen=True)
class Biases:
    """Arrays of shape (rows, biases), where one column serves for all."""

    parameters: np.ndarray
    """The circuit's, then each port's feed resistance."""
    temperature: np.ndarray
    voltages: np.ndarray

    def take(self, columns: np.ndarray, level: np.ndarray | float = 1.0) -> "Biases":
        """These columns only, with their voltages multiplied by `level`."""
        parameters = self.parameters if self.parameters.shape[1] == 1 else self.parameters[:, columns]
        return Biases(parameters, self.temperature[:, columns], self.voltages[:, columns] * level)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """The three arrays in the order that kernels take them, after the state."""
        return self.parameters, self.temperature, self.voltages


def pattern_of(matrix: Symbol) -> Pattern:
    """Where a square CasADi matrix has nonzeros."""
    rows, columns = matrix.sparsity().get_triplet()
    return Pattern(matrix.size1(), np.array(rows, int), np.array(columns, int))


class OperatingPoint:
    """The state is the circuit's unknowns, then the current into each port."""

    def __init__(self, equations: Equations, feeds: list[str]) -> None:
        self.ports = ports = len(feeds)
        currents, voltages = ca.SX.sym("current", ports), ca.SX.sym("voltage", ports)
        self.symbols = {**equations.parameters, **{name: ca.SX.sym(name) for name in feeds}}
        parameters = ca.vertcat(*self.symbols.values())
        residual = equations.static + sum(terms for _, terms in equations.delayed)
        residual[:ports] -= currents
        feed = equations.unknowns[:ports] + parameters[-ports:] * currents - voltages
        self.residual = ca.densify(ca.vertcat(residual, feed))
        self.state = ca.vertcat(equations.unknowns, currents)
        self.inputs = [self.state, parameters, equations.temperature, voltages]
        jacobian = ca.jacobian(self.residual, self.state)
        self.pattern = pattern_of(jacobian)
        self._linearise = Kernel(self.inputs, [self.residual, jacobian])
        self._adjoint = cache(self._adjoint_kernel)
        self._by_names = cache(self._residual_slopes)

    def varied(self, names: tuple[str, ...]) -> Symbol:
        """The symbols of these parameters, as a column."""
        return ca.vertcat(*(self.symbols[name] for name in names))

    def solve(self, biases: Biases, guess: np.ndarray) -> np.ndarray:
        """`guess` is NaN where there is none; so is the result where nothing converged."""
        state = self._newton(guess, biases, iterations=10)
        failed = np.flatnonzero(np.isnan(state[0]))
        if failed.size:
            state[:, failed] = self._ramp(biases.take(failed))
        return state

    def _newton(
        self, guess: np.ndarray, biases: Biases, iterations: int, tolerance: np.ndarray | float = _TOLERANCE
    ) -> np.ndarray:
        solution = np.full(guess.shape, np.nan)
        active = np.flatnonzero(np.isfinite(guess[0]))
        state, tolerance = guess[:, active], np.broadcast_to(tolerance, guess.shape[1])
        for _ in range(iterations):
            if not active.size:
                break
            residual, entries = self._linearise(state, *biases.take(active).arrays)
            step = Factors(self.pattern, entries, _SPARE_DIGITS).solve(residual[:, None])[:, 0]
            state = state - step
            size = (np.abs(step) / (np.abs(state) + 1e-3)).max(axis=0)
            done = size < tolerance[active]
            solution[:, active[done]] = state[:, done]
            going = ~done & np.isfinite(size)
            active, state = active[going], state[:, going]
        return solution

    def _ramp(self, biases: Biases) -> np.ndarray:
        """Source stepping from zero bias, each point at its own pace."""
        count = biases.voltages.shape[1]
        everything = np.arange(count)
        one_card = biases.parameters.shape[1] == 1
        keys = biases.temperature[0] if one_card else everything
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        at_rest = np.zeros((self.pattern.size, len(first)))
        state = self._newton(at_rest, biases.take(first, 0.0), iterations=100)[:, inverse]
        level, stride = np.zeros(count), np.full(count, 0.25)
        active = everything[np.isfinite(state[0])]
        for _ in range(_MAX_RAMPS):
            if not active.size:
                break
            trial = np.minimum(level[active] + stride[active], 1.0)
            tolerance = np.where(trial == 1, _TOLERANCE, _LOOSE_TOLERANCE)
            reached = self._newton(state[:, active], biases.take(active, trial), 10, tolerance)
            good = np.isfinite(reached[0])
            stride[active] = (trial - level[active]) * np.where(good, 3.0, 0.25)
            state[:, active[good]], level[active[good]] = reached[:, good], trial[good]
            active = active[(level[active] < 1) & (stride[active] > _SMALLEST_RAMP)]
        state[:, level < 1] = np.nan
        return state

    def _factors(self, state: np.ndarray, biases: Biases) -> Factors:
        return Factors(self.pattern, self._linearise(state, *biases.arrays)[1], _SPARE_DIGITS)

    def _adjoint_kernel(self, names: tuple[str, ...]) -> Kernel:
        weights = ca.SX.sym("weights", self.pattern.size * self.ports)
        seeds = ca.reshape(weights, self.ports, self.pattern.size).T
        return Kernel(
            [*self.inputs, weights], [ca.densify(-ca.jtimes(self.residual, self.varied(names), seeds, True))]
        )

    def current_gradient(self, state: np.ndarray, biases: Biases, names: tuple[str, ...]) -> np.ndarray:
        """Shape (names, biases, ports), by one adjoint solve for each port."""
        count = state.shape[1]
        picks = np.zeros((self.pattern.size, self.ports, count))
        picks[-self.ports :] = np.eye(self.ports)[..., None]
        weights = self._factors(state, biases).solve(picks, transposed=True).reshape(-1, count)
        gradient = self._adjoint(names)(state, *biases.arrays, weights)[0]
        return gradient.reshape(self.ports, len(names), count).transpose(1, 2, 0)

    def _residual_slopes(self, names: tuple[str, ...]) -> SparseJacobian:
        return SparseJacobian(self.inputs, ca.jacobian(self.residual, self.varied(names)))

    def total_derivative(
        self,
        slopes: SparseJacobian,
        weights: np.ndarray,
        state: np.ndarray,
        biases: Biases,
        names: tuple[str, ...],
    ) -> np.ndarray:
        """The derivatives by `names` of weighted sums of some expressions, shape (biases, names, sums).

        `slopes` holds the expressions' derivatives by `names`, and then by the state if they depend on it. `weights`
        has shape (biases, live rows of `slopes`, sums).
        """
        partial = slopes.times(weights, state, *biases.arrays)
        direct, by_state = partial[:, : len(names)], partial[:, len(names) :]
        return direct + self._through_state(state, biases, names, by_state) if by_state.size else direct

    def _through_state(
        self, state: np.ndarray, biases: Biases, names: tuple[str, ...], by_state: np.ndarray
    ) -> np.ndarray:
        """How outputs change with parameters because the operating point moves, by an adjoint solve for each.

        `by_state` has shape (biases, state, outputs), and the result (biases, names, outputs).
        """
        right = np.ascontiguousarray(by_state.transpose(1, 2, 0))
        weights, slopes = self._factors(state, biases).solve(right, transposed=True), self._by_names(names)
        return -slopes.times(weights[slopes.live].transpose(2, 0, 1), state, *biases.arrays)
