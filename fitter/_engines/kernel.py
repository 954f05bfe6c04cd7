"""A CasADi function evaluated at many points at once."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from fitter._circuit.scope import Symbol

# CasADi's own interpreter takes one point at a time. Past this many, replaying its steps on arrays is faster.
_FEWEST_FOR_ARRAYS = 350
_CHUNK = 4096


def _numeric(test: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: test(*operands).astype(float)


_SAME_NAME = ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]
_SAME_NAME += ["asinh", "acosh", "atanh", "floor", "ceil", "fabs", "sign", "fmin", "fmax", "copysign", "pow"]
_OPERATIONS: dict[int, Callable[..., Any]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(np, name) for name in _SAME_NAME},
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda x: x + x,
    ca.OP_IF_ELSE_ZERO: lambda condition, x: np.where(condition != 0, x, 0.0),
    ca.OP_LT: _numeric(np.less),
    ca.OP_LE: _numeric(np.less_equal),
    ca.OP_EQ: _numeric(np.equal),
    ca.OP_NE: _numeric(np.not_equal),
    ca.OP_NOT: _numeric(np.logical_not),
    ca.OP_AND: _numeric(np.logical_and),
    ca.OP_OR: _numeric(np.logical_or),
}


class Kernel:
    """Inputs and outputs are arrays of shape (nonzeros, points). An input with one point serves for all."""

    def __init__(self, inputs: Sequence[Symbol], outputs: Sequence[Symbol]) -> None:
        self.function = ca.Function("kernel", list(inputs), list(outputs), {"cse": True})
        self.sizes = [self.function.nnz_out(index) for index in range(len(outputs))]
        self._mapped = cache(self.function.map)

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        count = max(array.shape[1] for array in inputs)
        if count < _FEWEST_FOR_ARRAYS or self._program is None:
            return self._point_by_point(inputs, count)
        outputs = [np.zeros((size, count)) for size in self.sizes]
        for part in (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)):
            sliced = [array[:, 0] if array.shape[1] == 1 else array[:, part] for array in inputs]
            self._on_arrays(sliced, [array[:, part] for array in outputs])
        return outputs

    def _point_by_point(self, inputs: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
        buffer, evaluate = self._mapped(count).buffer()
        arguments = [np.ascontiguousarray(np.broadcast_to(array.T, (count, len(array)))) for array in inputs]
        outputs = [np.zeros((count, size)) for size in self.sizes]
        for arrays, attach in ((arguments, buffer.set_arg), (outputs, buffer.set_res)):
            for index, array in enumerate(arrays):
                if array.size:
                    attach(index, array.reshape(-1).data)
        evaluate()
        return [np.ascontiguousarray(array.T) for array in outputs]

    @cached_property
    def _program(self) -> list[tuple[int, list[int], Any]] | None:
        function, program = self.function, []
        for index in range(function.n_instructions()):
            code = function.instruction_id(index)
            if code not in _OPERATIONS and code not in (ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT):
                return None
            constant = code == ca.OP_CONST
            sources = function.instruction_constant(index) if constant else function.instruction_input(index)
            program.append((code, function.instruction_output(index), sources))
        return program

    def _on_arrays(self, inputs: Sequence[np.ndarray], outputs: Sequence[np.ndarray]) -> None:
        work: list[Any] = [None] * self.function.sz_w()
        for code, target, sources in self._program or ():
            if operation := _OPERATIONS.get(code):
                work[target[0]] = operation(*[work[source] for source in sources])
            elif code == ca.OP_CONST:
                work[target[0]] = np.float64(sources)
            elif code == ca.OP_INPUT:
                work[target[0]] = inputs[sources[0]][sources[1]]
            else:
                outputs[target[0]][target[1]] = work[sources[0]]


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
