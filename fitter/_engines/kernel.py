"""A CasADi function evaluated at many points at once."""

from collections.abc import Sequence
from functools import partial

import casadi as ca
import numpy as np

from fitter._base.cores import share_out
from fitter._circuit.scope import Symbol
from fitter._engines.machine_code import machine_code
from fitter._engines.tape import record, replay


class Kernel:
    """Inputs and outputs are arrays of shape (nonzeros, points). An input with one point serves for all."""

    def __init__(self, inputs: Sequence[Symbol], outputs: Sequence[Symbol]) -> None:
        function = ca.Function("kernel", list(inputs), list(outputs), {"cse": True})
        self._tape = record(function)
        self._ends = np.cumsum([function.nnz_out(index) for index in range(len(outputs))])

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        count = max(array.shape[1] for array in inputs)
        is_own = np.repeat([array.shape[1] == count for array in inputs], [len(array) for array in inputs])
        own = np.concatenate([array for array in inputs if array.shape[1] == count], dtype=float)
        shared = np.concatenate([array[:, 0] for array in inputs], dtype=float)
        rows, outputs = np.where(is_own, np.cumsum(is_own) - 1, -1), np.empty((self._ends[-1], count))
        replay(self._tape, shared, np.ascontiguousarray(own), rows, outputs)
        return np.split(outputs, self._ends[:-1])


class SparseJacobian:
    """A symbolic matrix, of which only the transpose's products with vectors are needed, at many points."""

    def __init__(self, inputs: Sequence[Symbol], matrix: Symbol) -> None:
        self._kernel = Kernel(inputs, [matrix])
        self._starts = np.array(matrix.sparsity().colind(), int)
        self.live, self._rows = np.unique(np.array(matrix.sparsity().row(), int), return_inverse=True)
        """The rows that hold a nonzero."""

    def times(self, vectors: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
        """`vectors` has shape (points, live rows, vectors), and the result (points, columns, vectors)."""
        points, _, count = vectors.shape
        values = np.ascontiguousarray(np.broadcast_to(self._kernel(*inputs)[0].T, (points, len(self._rows))))
        products = np.empty((points, len(self._starts) - 1, count))
        multiply = partial(
            _multiply, values, self._starts, self._rows, np.ascontiguousarray(vectors), products
        )
        share_out(multiply, points, len(self._rows) * count)
        return products


@machine_code
def _multiply(
    values: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    vectors: np.ndarray,
    products: np.ndarray,
    begin: int,
    end: int,
) -> None:
    """The nonzeros of a column begin at its entry in `starts`."""
    for point in range(begin, end):
        for column in range(len(starts) - 1):
            product = products[point, column]
            product[:] = 0.0
            for nonzero in range(starts[column], starts[column + 1]):
                value, vector = values[point, nonzero], vectors[point, rows[nonzero]]
                for index in range(len(product)):
                    product[index] += value * vector[index]
