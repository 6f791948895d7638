"""Correlation matrices under the Frobenius distance."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.matrices import Matrices

from .._numerics import matrices
from .._numerics.correlation import nearest_correlations, projection_derivative
from .._numerics.sphere import normalised
from .._result import MeanResult
from .._types import ROUNDING, Array
from .._validation import check_integer, refuse_rows
from . import _symmetric
from ._base import EntrywiseMetric, Space, like_base
from ._flat import Cover, SymmetricGeometry
from ._series import centred_units


class CorrelationMatrices(Space):
    r"""Correlation matrices of order `n`, singular ones included.

    .. math:: d(A, B) = \lVert A - B \rVert_F

    Parameters
    ----------
    n : int

    Examples
    --------
    >>> CorrelationMatrices(2).from_series([[[0, 0], [1, 2], [2, 1]]])
    array([[[1. , 0.5],
            [0.5, 1. ]]])
    """

    _is_symmetric = True

    def __init__(self, n: int) -> None:
        self.n = check_integer(n, "n", 2)
        super().__init__(self.n * (self.n - 1) // 2, Matrices(self.n, self.n, equip=False))

    def _recipe(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return type(self), {"n": self.n}

    def _geometry(self) -> "CorrelationGeometry":
        return CorrelationGeometry(self)

    @staticmethod
    def default_metric() -> type:
        """The Frobenius metric."""
        return EntrywiseMetric

    def to_tangent(self, vector: Any, base_point: Any = None) -> Array:
        """The symmetric part, with a zero diagonal."""
        hollow = matrices.symmetrised(np.asarray(vector, float)) * (1 - np.eye(self.n))
        return like_base(hollow, base_point)

    def _inside(self, points: Array, atol: float) -> Array:
        unit = np.abs(matrices.diagonals(points) - 1).max(axis=1) <= atol
        sound = _symmetric.is_symmetric(points, atol) & _symmetric.is_semidefinite(points, atol)
        return np.asarray(unit & sound)

    def _nearest(self, points: Array) -> Array:
        return nearest_correlations(matrices.symmetrised(points)).points

    def _random(self, count: int, bound: float) -> Array:
        return self.from_series(gs.random.normal(size=(count, 2 * self.n + 2, self.n)))

    def from_series(self, series: Any) -> Array:
        """Pearson correlations of each unit's channels.

        Parameters
        ----------
        series : sequence of (T_i, n) arrays or DataFrames
            Time runs down the rows. The columns of DataFrames are matched by name.

        Returns
        -------
        ndarray of shape (len(series), n, n)
        """
        units = centred_units(series, self.n)
        result = np.clip([matrices.gram(normalised(unit.T)) for unit in units], -1, 1)
        matrices.diagonals(result)[...] = 1
        return result


class CorrelationGeometry(SymmetricGeometry):
    def mend(self, points: Array, name: str) -> Array:
        points = _symmetric.require_symmetric(points, name)
        drift = np.abs(matrices.diagonals(points) - 1).max(axis=1)
        refuse_rows(
            drift > 2 * ROUNDING,
            name,
            "does not have a unit diagonal, so it is not a correlation matrix",
            "If these are covariances, divide by the standard deviations, or use spd_matrices.",
        )
        if drift.any():
            points = matrices.shifted(points, 1 - matrices.diagonals(points))
        off = _symmetric.rounded_off_cone(points, name)
        if off.any():
            points = points.copy()
            points[off] = nearest_correlations(points[off]).points
        return points

    def project(self, coordinates: Array) -> MeanResult:
        found = nearest_correlations(matrices.symmetrised(self.shaped(coordinates)))
        return replace(found, points=self.embed(found.points))

    def linearised_projection(self, coordinates: Array) -> tuple[Array, Callable[[Array], Array]]:
        def derivative(directions: Array) -> Array:
            targets = self.shaped(coordinates)
            return self.embed(projection_derivative(targets, self.shaped(directions)))

        return self.project(coordinates).points, derivative

    def tighten(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.clip(lower, -1, 1), np.clip(upper, -1, 1)

    def cover(self, target: Array, inside: Array) -> Cover:
        """`VᵀV`, where `V` has unit columns."""
        regular = matrices.shifted(0.9 * self.shaped(inside[None])[0], 0.1)
        return Cover(np.linalg.cholesky(regular).T, lambda free: (free.T @ free).ravel(), True)
