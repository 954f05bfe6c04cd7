"""The covariance of fitted parameters from the data alone.

It is the sandwich estimate H⁻¹·JᵀΣJ·H⁻¹, with Σ read from the residuals, so it holds whatever the weights. Priors
have no part in it: several that share one blind direction would each make the others look determined.
"""

from collections.abc import Sequence

import numpy as np

from fitter._fitting.bordered import BorderedMatrix, Layout
from fitter._fitting.problem import Block, Point, Variables
from fitter._fitting.solvers import bounded_step, data_gradient, normal_matrix
from fitter._fitting.weights import Scatter

BLIND_WIDTH = 30.0
"""In typical sizes: the width of a direction that the data cannot see."""
_ROUNDING = 1e-14  # of the normal matrix; information below it counts as none


class Covariance:
    """Of the scaled variables at `point`, given the scatter of each comparison."""

    def __init__(self, variables: Variables, point: Point, scatters: Sequence[Scatter]) -> None:
        self.layout = layout = Layout(variables.keys)
        blocks = point.blocks()
        normal = normal_matrix(layout, blocks)
        ridge = BLIND_WIDTH**-2 + _ROUNDING * normal.diagonal()
        hessian = normal.plus_diagonal(ridge)
        room = variables.lower - point.x, variables.upper - point.x
        self.remaining_step = bounded_step(normal, ridge, data_gradient(blocks, point), *room)
        """To the optimum of the data alone, from which the priors or an early stop have kept the fit."""

        # A fit absorbs as many residuals as it has variables.
        count = sum(np.count_nonzero(part) for part in point.flat)
        absorbed = count / max(count - layout.count, count / 4, 1)
        unseen = (ridge * BLIND_WIDTH) ** 2

        def spread(repeated: bool) -> BorderedMatrix:
            variances = (
                absorbed * item.variance * (item.repeats if repeated else 1) / item.level**2
                for item in scatters
            )
            scaled = [
                Block(block.columns, block.transposed * np.sqrt(variance))
                for block, variance in zip(blocks, variances, strict=True)
            ]
            return normal_matrix(layout, scaled).plus_diagonal(unseen)

        own, common = spread(repeated=False), spread(repeated=True)

        self.sensitivity, complement = hessian.schur_complement()
        crossed = np.einsum("gls,glt->st", self.sensitivity, common.border)
        through_groups = np.einsum("gls,glt->st", self.sensitivity, common.blocks @ self.sensitivity)
        inverse, own_inverse = np.linalg.inv(complement), np.linalg.inv(hessian.blocks)
        self.shared = inverse @ (common.corner - crossed - crossed.T + through_groups) @ inverse
        self.own = own_inverse @ own.blocks @ own_inverse

    def of(self, columns: np.ndarray) -> np.ndarray:
        """The square matrix for `columns`: all the shared variables, followed by some of one group's."""
        _, group, slots = self.layout.locate(columns)
        if not slots.size:
            return self.shared
        spread = np.vstack([np.eye(len(self.shared)), -self.sensitivity[group][slots]])
        matrix = spread @ self.shared @ spread.T
        matrix[-len(slots) :, -len(slots) :] += self.own[group][np.ix_(slots, slots)]
        return matrix
