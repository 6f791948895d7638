"""Shares of a whole, whose square roots lie on the positive orthant of a sphere."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import geomstats.backend as gs
import numpy as np
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.riemannian_metric import RiemannianMetric

from .._numerics import sphere
from .._numerics.sphere_search import SphereMeans
from .._result import MeanResult
from .._types import ROUNDING, Array
from .._validation import check_integer, refuse_rows
from ._base import OwnMetric, Space, like_base
from ._charts import RootChart
from ._geometry import KnownGeometry, Parametrisation


class Compositions(Space):
    r"""Compositions of `n` parts. A point is `n` shares that sum to 1; zeros are allowed.

    .. math:: d(p, q) = \arccos \sum_k \sqrt{p_k q_k}

    This is half the Fisher-Rao distance.

    Parameters
    ----------
    n : int

    Examples
    --------
    >>> frechet_mean(Compositions(3), [[1, 0, 0], [0, 1, 0]])
    array([0.5, 0.5, 0. ])
    """

    def __init__(self, n: int) -> None:
        self.n = check_integer(n, "n", 2)
        super().__init__(self.n - 1, Euclidean(self.n, equip=False))

    def _recipe(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return type(self), {"n": self.n}

    def _geometry(self) -> "CompositionGeometry":
        return CompositionGeometry(self)

    @staticmethod
    def default_metric() -> type:
        """The metric of the sphere on which the roots of the shares lie."""
        return RootMetric

    def to_tangent(self, vector: Any, base_point: Any = None) -> Array:
        """The nearest vector whose entries sum to 0."""
        return like_base(vector - np.mean(vector, axis=-1, keepdims=True), base_point)

    def _inside(self, points: Array, atol: float) -> Array:
        return np.asarray((points.min(axis=1) >= -atol) & (np.abs(points.sum(axis=1) - 1) <= atol))

    def _nearest(self, points: Array) -> Array:
        # The Euclidean projection on the simplex lowers all the entries by one amount.
        excess = np.cumsum(-np.sort(-points), axis=1) - 1
        amount = (excess / np.arange(1, self.n + 1)).max(axis=1, keepdims=True)
        return np.asarray(np.maximum(points - amount, 0))

    def _random(self, count: int, bound: float) -> Array:
        return sphere.normalised(np.sqrt(-np.log1p(-gs.random.rand(count, self.n)))) ** 2


def _roots(shares: Any) -> Array:
    return np.asarray(np.sqrt(np.maximum(shares, 0)))


def _base_roots(shares: Any) -> Array:
    """A part at 0 could not move at first order, so a base point keeps a trace of each."""
    return np.asarray(np.sqrt(np.maximum(shares, 1e-24)))


class RootMetric(OwnMetric, RiemannianMetric):
    def inner_product(self, tangent_vec_a: Any, tangent_vec_b: Any, base_point: Any = None) -> Any:
        return (tangent_vec_a * tangent_vec_b / (2 * _base_roots(base_point)) ** 2).sum(axis=-1)

    def exp(self, tangent_vec: Any, base_point: Any) -> Array:
        base = _base_roots(base_point)
        return sphere.exp(tangent_vec / (2 * base), base) ** 2

    def log(self, point: Any, base_point: Any) -> Array:
        base = _base_roots(base_point)
        return np.asarray(2 * base * sphere.log(_roots(point), base))

    def dist(self, point_a: Any, point_b: Any) -> Array:
        return sphere.angles(_roots(point_a), _roots(point_b))

    def squared_dist(self, point_a: Any, point_b: Any) -> Array:
        return self.dist(point_a, point_b) ** 2


class _CompositionMeans:
    pair_size = SphereMeans.pair_size

    def __init__(self, points: Array) -> None:
        self._means = SphereMeans(_roots(points), orthant=True)

    def __call__(
        self, columns: Array, weights: Array, initial: Array | None, tol: float, max_iter: int
    ) -> MeanResult:
        start = None if initial is None else _roots(initial)
        found = self._means(columns, weights, start, tol, max_iter)
        return replace(found, points=found.points**2)


class CompositionGeometry(KnownGeometry):
    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self.batched_means, self.parametrise = _CompositionMeans, _parametrise

    def chart(self, base_point: Array) -> RootChart:
        return RootChart(base_point)

    def mend(self, points: Array, name: str) -> Array:
        refuse_rows(points.min(axis=1) < -ROUNDING, name, "has a negative share", "Use 0 or more.")
        refuse_rows(
            np.abs(points.sum(axis=1) - 1) > ROUNDING * self.size,
            name,
            "does not sum to 1",
            "If these are counts or percentages, divide each row by its sum: "
            "y / y.sum(axis=1, keepdims=True).",
        )
        points = np.maximum(points, 0)
        return np.asarray(points / points.sum(axis=1, keepdims=True))


def _parametrise(points: Array, weights: Array) -> Parametrisation:
    """The roots of the shares are themselves squares, so that they stay on the orthant."""
    import autograd.numpy as anp

    roots = _roots(points)

    def on_orthant(free: Any) -> Any:
        return free[:, 0] ** 2 / anp.sqrt((free**4).sum())

    def cost(free: Any) -> Any:
        # The small term keeps the root differentiable at a data point.
        chords = anp.sqrt(((roots - on_orthant(free)) ** 2).sum(axis=1) + 1e-30)
        return (weights * (2 * anp.arcsin(chords / 2)) ** 2).sum() / np.abs(weights).sum()

    start = sphere.normalised(np.sqrt(np.maximum(weights @ roots, 1e-2)))[:, None]
    return Parametrisation(start, cost, lambda free: (on_orthant(free) ** 2, True), True)
