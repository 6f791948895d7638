"""Newton's method for signed means of semidefinite matrices, Bures-Wasserstein metric.

With `G Gᵀ` the point and `R_j` the data's roots, the objective is `‖G‖² − 2 Σ w_j ‖R_j G‖_*` and a
constant. Negative weights give it a kink where `G` is singular, and the minimum can lie there. So
each singular value `σ` counts as `√(σ² + ε²)`, and a row that stalls starts again with a large `ε`
that shrinks to nothing.
"""

from dataclasses import replace

import numpy as np

from .._result import MeanResult, put
from .._types import TINY, Array
from . import matrices
from .matrices import transposed
from .newton import Proposal, minimise, newton_step, row_dots, row_norms

_SHARP = 1e-13
_SHRINKING = 10.0 ** -np.arange(1, 10)
_FIRST_TRY = 15


def squared_distances(a: Array, b: Array) -> Array:
    """By aligning the roots, since the formula with traces cancels for nearby matrices."""
    root_a, root_b = matrices.power(a, 0.5), matrices.power(b, 0.5)
    aligned = root_b @ matrices.nearest_orthogonal(root_b @ root_a)
    return np.asarray(((root_a - aligned) ** 2).sum(axis=(-2, -1)))


def _move(factors: Array, steps: Array) -> Array:
    return matrices.with_orthogonal_columns(factors + steps)


def _horizontal(steps: Array, factors: Array) -> Array:
    """Remove the part of a step that only rotates the factor."""
    squares, inner = (factors**2).sum(axis=1), transposed(factors) @ steps
    rotation = (inner - transposed(inner)) / (squares[:, :, None] + squares[:, None] + 1e-30)
    result: Array = steps - factors @ rotation
    return result


def _descend(
    start: Array, weights: Array, roots: Array, blur: float, tol: float, max_iter: int
) -> MeanResult:
    """`roots` is `(m, k, order, order)`, in units in which each row's data have size 1."""

    def propose(rows: Array, factors: Array) -> Proposal:
        own = weights[rows, :, None, None]
        left, values, right = np.linalg.svd(roots[rows] @ factors[:, None])
        left, soft = roots[rows] @ left, np.hypot(values, blur)
        share, sums = values / soft, soft[..., :, None] + soft[..., None, :]
        direct = own * (1 + blur**2 / (soft[..., :, None] * soft[..., None, :])) / sums
        crossed = own * share[..., :, None] * share[..., None, :] / sums

        def hessian(step: Array) -> Array:
            inner = transposed(left) @ step[:, None] @ transposed(right)
            bending = left @ (direct * inner - crossed * transposed(inner)) @ right
            return _horizontal(step - bending.sum(axis=1), factors)

        pull = (own * (left * share[:, :, None]) @ right).sum(axis=1) - factors
        size, norms = 1 + row_norms(factors), soft.sum(axis=2)
        step, done = newton_step(
            hessian,
            _horizontal(pull, factors),
            tol=tol,
            max_iter=4 * factors[0].size,
            radius=size / 2,
            smoothness=np.minimum(soft.min(axis=(1, 2)), 1),
        )
        cost = row_dots(factors, factors) - 2 * row_dots(weights[rows], norms)
        noise = 1e-14 * size * (size + np.abs(weights[rows]).sum(axis=1))
        return Proposal(cost, noise, step, done)

    return minimise(propose, _move, start, max_iter)


class BuresMeans:
    """Means of fixed matrices, for any rows of weights."""

    def __init__(self, data: Array) -> None:
        self.roots = matrices.power(data, 0.5)
        self.pair_size: float = data[0].size

    def __call__(
        self, columns: Array, weights: Array, initial: Array | None, tol: float, max_iter: int
    ) -> MeanResult:
        roots, mass = self.roots[columns], np.abs(weights)
        unit = (mass @ row_norms(roots) / mass.sum(axis=1))[:, None, None]
        unit[unit < TINY] = 1
        guess = np.tensordot(weights, roots, 1) if initial is None else matrices.power(initial, 0.5)
        values, vectors = np.linalg.eigh(guess / unit)
        # A zero column is stationary even where it should grow.
        start = vectors * np.where(values > 1e-9, values, 1e-2)[:, None]
        roots = roots / unit[:, None]
        found = _descend(start, weights, roots, _SHARP, tol, min(max_iter, _FIRST_TRY))
        stalled = np.flatnonzero(~found.converged)
        if len(stalled) and max_iter > _FIRST_TRY:
            point, own = start[stalled], (weights[stalled], roots[stalled])
            for blur in _SHRINKING:
                lengths = np.linalg.norm(point, axis=1, keepdims=True)
                point = point + blur * (lengths < blur) * np.linalg.svd(point)[0]
                put(found, stalled, _descend(point, *own, blur, max(tol, blur), max_iter))
                point = found.points[stalled]
        return replace(found, points=matrices.gram(found.points * unit))
