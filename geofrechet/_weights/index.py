"""Single-index weights: local weights along one direction of the predictors."""

from collections.abc import Iterator

import numpy as np

from .._dependence.held_out import HeldOut
from .._types import Array
from .design import Block, Design
from .local import LocalDesign

# The sum of absolute weights is 1 inside the data and under 2 at its edge.
_MOST_AMPLIFICATION = 3.0


class _SteadyDesign(LocalDesign):
    """Also widens the windows whose line would be carried far from the few points that fix it.

    An index has thin tails, where such windows are the rule and would decide the direction.
    """

    def _from_kernel(
        self, kernel: Array, data: Array, queries: Array, floor: Array
    ) -> tuple[Array, Array]:
        weights, full = super()._from_kernel(kernel, data, queries, floor)
        return weights, full & (np.abs(weights).sum(axis=1) <= _MOST_AMPLIFICATION)


class IndexDesign(Design):
    def __init__(self, X: Array, sample_weight: Array, direction: Array, bandwidth: Array) -> None:
        self.X, self.sample_weight, self.direction = X, sample_weight, direction
        # The Gaussian kernel makes the error a smooth function of the direction.
        self.local: LocalDesign = _SteadyDesign(
            self.index(X), sample_weight, bandwidth, "gaussian", 1
        )

    def index(self, X: Array) -> Array:
        index: Array = X @ self.direction[:, None]
        return index

    def blocks(self, X: Array, held_out: HeldOut | None, width: int) -> Iterator[Block]:
        return (
            block._replace(widened=0) for block in self.local.blocks(self.index(X), held_out, width)
        )
