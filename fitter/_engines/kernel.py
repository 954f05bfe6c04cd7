"""A CasADi function evaluated at many points at once."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
from scipy import sparse

from fitter._circuit.scope import Symbol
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
        points, live, count = vectors.shape
        columns, each = len(self._starts) - 1, np.arange(points)[:, None]
        values = np.broadcast_to(self._kernel(*inputs)[0].T, (points, len(self._rows)))
        starts = np.append(0, self._starts[1:] + each * len(self._rows))
        diagonal_blocks = sparse.csr_array(
            (values.ravel(), (self._rows + each * live).ravel(), starts), (points * columns, points * live)
        )
        return (diagonal_blocks @ vectors.reshape(points * live, count)).reshape(points, columns, count)
