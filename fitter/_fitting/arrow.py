"""Normal equations of a multi-bias fit. Each group meets only the shared parameters, so the matrix is an arrow,
and eliminating group by group costs time in proportion to their number."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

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
        local = np.full(self.shape, padding, vector.dtype)
        local[self.group, self.slot] = vector[self.shared :]
        return vector[: self.shared], local

    def join(self, shared: np.ndarray, local: np.ndarray) -> np.ndarray:
        return np.concatenate([shared, local[self.group, self.slot]])

    def locate(self, columns: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
        """A block's shared columns, its group (any, if it has no own columns), and its slots there."""
        shared, own = columns[columns < self.shared], columns[columns >= self.shared] - self.shared
        return shared, int(self.group[own[0]]) if own.size else 0, self.slot[own]


@dataclass(frozen=True)
class Arrow:
    """A symmetric matrix."""

    layout: Layout
    head: np.ndarray
    """Shared by shared."""
    arms: np.ndarray
    """For each group, own by shared."""
    shaft: np.ndarray
    """For each group, own by own."""

    @classmethod
    def assemble(cls, layout: Layout, parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> "Arrow":
        """Sum square matrices, each given with its columns."""
        groups, width = layout.shape
        head = np.zeros((layout.shared, layout.shared))
        arms, shaft = np.zeros((groups, width, layout.shared)), np.zeros((groups, width, width))
        for columns, matrix in parts:
            shared, group, slots = layout.locate(columns)
            cut = len(shared)
            head[shared[:, None], shared] += matrix[:cut, :cut]
            if slots.size:
                arms[group][slots[:, None], shared] += matrix[cut:, :cut]
                shaft[group][slots[:, None], slots] += matrix[cut:, cut:]
        return cls(layout, head, arms, shaft)

    def diagonal(self) -> np.ndarray:
        return self.layout.join(np.diag(self.head), np.einsum("gii->gi", self.shaft))

    def dense(self) -> np.ndarray:
        group, slot = self.layout.group, self.layout.slot
        arms = self.arms[group, slot]
        shaft = self.shaft[group[:, None], slot[:, None], slot] * (group[:, None] == group)
        return np.block([[self.head, arms.T], [arms, shaft]])

    def plus_diagonal(self, diagonal: np.ndarray) -> "Arrow":
        shared, local = self.layout.split(diagonal, padding=1.0)
        shaft = self.shaft + local[:, :, None] * np.eye(local.shape[1])
        return Arrow(self.layout, self.head + np.diag(shared), self.arms, shaft)

    def scaled(self, factors: np.ndarray) -> "Arrow":
        shared, local = self.layout.split(factors)
        rows = local[:, :, None]
        return Arrow(
            self.layout,
            self.head * shared * shared[:, None],
            self.arms * rows * shared,
            self.shaft * rows * local[:, None],
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        shared, local = self.layout.split(vector)
        top = self.head @ shared + np.einsum("gls,gl->s", self.arms, local)
        return self.layout.join(top, self.arms @ shared + np.einsum("glm,gm->gl", self.shaft, local))

    def eliminate(self) -> tuple[np.ndarray, np.ndarray]:
        """How each group's optimum moves against the shared parameters, and the Schur complement."""
        follow = np.linalg.solve(self.shaft, self.arms)
        return follow, self.head - np.einsum("gls,glt->st", self.arms, follow)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        shared, local = self.layout.split(vector)
        follow, complement = self.eliminate()
        top = np.linalg.solve(complement, shared - np.einsum("gls,gl->s", follow, local))
        return self.layout.join(top, np.linalg.solve(self.shaft, local[..., None])[..., 0] - follow @ top)
