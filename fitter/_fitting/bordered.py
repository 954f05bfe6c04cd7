"""Normal equations of a multi-bias fit.

Each group of parameters meets only the shared ones, so the matrix is block diagonal with a border. A Schur complement
eliminates group after group, at a cost in proportion to their number.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fitter._fitting.card import Key


class Layout:
    """Where each variable stands: in the shared part, or in a slot of its group. Groups are padded to one size."""

    def __init__(self, keys: Sequence[Key]) -> None:
        self.count = len(keys)
        self.shared = sum(not key.group for key in keys)
        _, first, group = np.unique(
            [key.group for key in keys[self.shared :]], return_index=True, return_inverse=True
        )
        self.group, self.slot = (
            group.astype(int),
            (np.arange(len(group)) - first[group.astype(int)]).astype(int),
        )
        self.shape = (len(first), int(self.slot.max(initial=-1)) + 1)

    def split(self, vector: np.ndarray, padding: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """A vector over all variables as its shared part and an array of shape (groups, slots)."""
        local = np.full(self.shape, padding, vector.dtype)
        local[self.group, self.slot] = vector[self.shared :]
        return vector[: self.shared], local

    def join(self, shared: np.ndarray, local: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        return np.concatenate([shared, local[self.group, self.slot]])

    def locate(self, columns: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
        """A block's shared columns, its group (any, if it has no own columns), and its slots there."""
        shared, own = columns[columns < self.shared], columns[columns >= self.shared] - self.shared
        return shared, int(self.group[own[0]]) if own.size else 0, self.slot[own]


@dataclass(frozen=True)
class BorderedMatrix:
    """A symmetric matrix that is block diagonal but for the rows and columns of the shared parameters."""

    layout: Layout
    corner: np.ndarray
    """Shared by shared."""
    border: np.ndarray
    """For each group, own by shared."""
    blocks: np.ndarray
    """For each group, own by own."""

    @classmethod
    def assemble(cls, layout: Layout, parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> "BorderedMatrix":
        """Sum square matrices, each given with its columns."""
        groups, width = layout.shape
        corner = np.zeros((layout.shared, layout.shared))
        border, blocks = np.zeros((groups, width, layout.shared)), np.zeros((groups, width, width))
        for columns, matrix in parts:
            shared, group, slots = layout.locate(columns)
            cut = len(shared)
            # Indexing by two arrays is slow, and most blocks of a large fit have every column.
            corner[np.ix_(shared, shared) if cut < layout.shared else ...] += matrix[:cut, :cut]
            if slots.size:
                border[group][slots[:, None], shared] += matrix[cut:, :cut]
                blocks[group][slots[:, None], slots] += matrix[cut:, cut:]
        return cls(layout, corner, border, blocks)

    def diagonal(self) -> np.ndarray:
        """Shape (variables,)."""
        return self.layout.join(np.diag(self.corner), np.einsum("gii->gi", self.blocks))

    def dense(self) -> np.ndarray:
        """The whole matrix, shape (variables, variables)."""
        group, slot = self.layout.group, self.layout.slot
        border = self.border[group, slot]
        blocks = self.blocks[group[:, None], slot[:, None], slot] * (group[:, None] == group)
        return np.block([[self.corner, border.T], [border, blocks]])

    def plus_diagonal(self, diagonal: np.ndarray) -> "BorderedMatrix":
        """A copy with this vector added to the diagonal. Unused slots get 1, to keep the blocks regular."""
        shared, local = self.layout.split(diagonal, padding=1.0)
        blocks = self.blocks + local[:, :, None] * np.eye(local.shape[1])
        return BorderedMatrix(self.layout, self.corner + np.diag(shared), self.border, blocks)

    def scaled(self, factors: np.ndarray) -> "BorderedMatrix":
        """D · matrix · D, where D has `factors` on its diagonal."""
        shared, local = self.layout.split(factors)
        rows = local[:, :, None]
        return BorderedMatrix(
            self.layout,
            self.corner * shared * shared[:, None],
            self.border * rows * shared,
            self.blocks * rows * local[:, None],
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product with a vector of shape (variables,)."""
        shared, local = self.layout.split(vector)
        top = self.corner @ shared + np.einsum("gls,gl->s", self.border, local)
        return self.layout.join(top, self.border @ shared + np.einsum("glm,gm->gl", self.blocks, local))

    def schur_complement(self) -> tuple[np.ndarray, np.ndarray]:
        """`blocks`⁻¹·`border`, which is how each group's optimum moves against the shared parameters, and the
        Schur complement of `blocks`."""
        sensitivity = np.linalg.solve(self.blocks, self.border)
        if not self.border.size:
            return sensitivity, self.corner
        return sensitivity, self.corner - np.einsum("gls,glt->st", self.border, sensitivity)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """matrix⁻¹ · vector, through the Schur complement."""
        shared, local = self.layout.split(vector)
        sensitivity, complement = self.schur_complement()
        top = _solve_symmetric(complement, shared - np.einsum("gls,gl->s", sensitivity, local))
        return self.layout.join(
            top, np.linalg.solve(self.blocks, local[..., None])[..., 0] - sensitivity @ top
        )


def _solve_symmetric(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Cholesky's method is twice as fast, but rounding can leave a normal matrix short of positive definite."""
    try:
        return np.asarray(cho_solve(cho_factor(matrix.T, check_finite=False), vector, check_finite=False))
    except (np.linalg.LinAlgError, ValueError):
        return np.linalg.solve(matrix, vector)
