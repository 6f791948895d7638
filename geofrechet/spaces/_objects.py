"""Any Python objects with a distance."""

import numbers
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .._validation import refuse_rows
from ._base import Described
from ._geometry import Geometry


class MetricSpace(Described):
    r"""Any objects, such as strings, trees or graphs, with a distance between them.

    A mean is the best of some candidates, by default the sample itself:

    .. math:: \operatorname*{arg\,min}_{c} \sum_j w_j \, d^2(y_j, c)

    Responses are a sequence of `n` objects, and predictions an object array of shape ``(m,)``.

    Parameters
    ----------
    dist : callable
        ``dist(a, b)`` is symmetric, finite, and 0 for an object and itself.

    Examples
    --------
    >>> def hamming(a, b):
    ...     return sum(x != y for x, y in zip(a, b))
    >>> frechet_mean(MetricSpace(hamming), ["cat", "cot", "cog", "cut"])
    'cot'
    """

    shape = ()

    def __init__(self, dist: Callable[[Any, Any], float]) -> None:
        if not callable(dist):
            raise ValueError(f"dist must be a function of two objects; got {dist!r}.")
        self.metric = self._own_metric = _GivenMetric(dist)

    def _recipe(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        return type(self), {"dist": self._own_metric.dist}

    def _geometry(self) -> "ObjectGeometry":
        return ObjectGeometry(self)

    def belongs(self, point: Any, atol: float = 0.0) -> bool:
        """Every object belongs."""
        return True


class _GivenMetric:
    def __init__(self, dist: Callable[[Any, Any], float]) -> None:
        self.dist = dist

    def squared_dist(self, point_a: Any, point_b: Any) -> float:
        return self.dist(point_a, point_b) ** 2


def object_array(objects: Any) -> Array:
    """A flat array of the objects themselves, even where they are sequences."""
    return np.fromiter(objects, dtype=object)


class ObjectGeometry(Geometry):
    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self.shape, self.size = None, 1

    def check(self, values: Any, name: str = "y") -> Array:
        if isinstance(values, str | Mapping | Set) or not np.iterable(values):
            raise ValueError(
                f"{name} must be a sequence with an object for each row, such as a list."
            )
        if isinstance(values, pd.DataFrame):
            values = values.to_numpy()
        points = object_array(values)
        if not len(points):
            raise ValueError(f"{name} has no rows. Give at least one object.")
        missing = [p is None or p is pd.NA or (isinstance(p, float) and p != p) for p in points]
        refuse_rows(np.array(missing), name, "is missing", "Drop such rows.")
        return points

    def has_geodesics(self, points: Array) -> bool:
        return False

    def contains(self, points: Array, atol: float = 1e-10) -> Array:
        return np.ones(len(points), bool)

    def squared_distances(self, a: Array, b: Array) -> Array:
        return np.array([self._distance(*pair) ** 2 for pair in zip(*np.broadcast_arrays(a, b))])

    def _distance(self, a: Any, b: Any) -> float:
        value = 0.0 if a is b else self.space.metric.dist(a, b)
        if isinstance(value, np.ndarray | np.bool_) and value.size == 1:
            value = value.item()
        if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
            raise ValueError(
                f"dist gave {value!r} for {a!r:.60} and {b!r:.60}. "
                "Make it return one finite number of 0 or more."
            )
        return float(value)
