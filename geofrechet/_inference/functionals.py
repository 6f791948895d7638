"""What a contrast reports of a point, and its derivative along the responses."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._blocks import row_blocks
from .._dependence.noise import Sums
from .._estimators.fit import WeightedFit
from .._types import TINY, Array
from .._validation import as_floats
from .._vectors import chart_at, logs_in, principal_axes
from ..spaces._chart import Chart
from .curvature import mobility

# A derivative is taken across this many standard errors each way, so that a step function has one.
_SPAN = 2.0
_LEAST_STEP = 1e-4  # of the responses' spread along an axis, so that rounding makes no slope
# A step is halved until this multiple of it comes back from the space to within `_MISS` of itself.
_CLEARANCE, _MISS, _MOST_HALVINGS = 2.0, 1e-4, 5
_STEPS, _ZOOMS = 16, 4
_SAME_SLOPES = 1e-7  # relative


class Functional:
    """A user's function of one point, checked at every call."""

    def __init__(self, function: Callable[[Any], Any], is_scalar: bool) -> None:
        if not callable(function):
            raise ValueError(
                f"functional must be a function of one point, such as np.mean; got {function!r}."
            )
        self._function, self._is_scalar = function, is_scalar
        self.name: str = getattr(function, "__name__", "functional").strip("<>")
        self.shape: tuple[int, ...] | None = None
        self.labels: list[Any] | None = None

    def _at(self, point: Array) -> Array:
        try:
            given = self._function(point[0] if self._is_scalar else point.copy())
        except IndexError as error:
            raise IndexError(
                f"functional could not index its point, a bare array of shape {point.shape}. "
                "Index it by position, in the order of the model's response_labels_."
            ) from error
        given = pd.Series(given) if isinstance(given, Mapping) else given
        value = as_floats(given, "The value of functional")
        if self.shape is None:
            self.shape = value.shape
            self.labels = list(given.index) if isinstance(given, pd.Series) else None
        if value.shape != self.shape or not value.size:
            raise ValueError(
                f"functional gave a value of shape {self.shape} at one point and {value.shape} at "
                "another. Make it return as many numbers, at least one, for every point."
            )
        if not np.isfinite(value).all():
            raise ValueError(
                "functional gave NaN or infinity at a fit, or within its error. Make it finite "
                "there; a share may be 0, for one."
            )
        return value.ravel()

    def __call__(self, points: Array) -> Array:
        return np.array([self._at(point) for point in points])

    def changes(self, chart: Chart, starts: Array, ends: Array) -> Array:
        """`(k, d)`: along straight paths in a chart. An angle's wrapping around is no change."""
        first, middle, last = (
            self(chart.exp(at).points) for at in (starts, (starts + ends) / 2, ends)
        )
        changes = last - first
        for path, entry in np.argwhere((middle - first) * (last - middle) < 0):
            changes[path, entry] -= self._wrap(chart, starts[path], ends[path], entry)
        return np.asarray(changes)

    def _wrap(self, chart: Chart, start: Array, end: Array, entry: int) -> float:
        """The jump on a path that goes against all its other steps and outweighs them, or 0."""
        for _ in range(_ZOOMS):
            path = np.linspace(start, end, _STEPS + 1)
            steps = np.diff(self(chart.exp(path).points)[:, entry])
            place = int(np.abs(steps).argmax())
            others = np.delete(steps, place)
            if abs(steps[place]) <= np.abs(others).sum() or steps[place] * others.sum() >= 0:
                return 0.0
            start, end = path[place : place + 2]
        return float(steps[place] - others.mean())


def linearised(
    fit: WeightedFit, point: Array, weights: Array, functional: Functional | None
) -> Array:
    """`(n, k)` values whose weighted sum errs as the functional of the mean at `point` does.

    Without a functional, they are for the point's own entries.
    """
    chart = chart_at(fit.sample, point)
    assert chart is not None
    scores, axes = principal_axes(logs_in(chart, fit.sample))
    noise = fit.noise(Sums.of(weights[None], scores, pooled=True))
    scale = mobility(fit, chart, axes, weights, noise)
    if functional is None:
        return np.asarray(scale * scores @ chart.tangent_vecs(axes).reshape(len(axes), -1))
    errors = np.maximum(np.sqrt(noise.variance[0]), _LEAST_STEP * scores.std(axis=0))
    steps = _SPAN * scale * errors[:, None] + np.sqrt(TINY)
    blocks = row_blocks(len(axes), point.size)
    slopes = [_slopes(functional, chart, axes[some], steps[some]) for some in blocks]
    return np.asarray(scale * scores @ np.vstack(slopes))


def difference_of(weights: Array, first: Array, second: Array) -> Sums:
    """`weights[0] @ first − weights[1] @ second`, with what the two fits share cancelled.

    Under a level for each cluster neither fit has an error that can be told, yet their difference
    has. The part that does not cancel has weights as small as it is.
    """
    shared, gaps = (first + second) / 2, first - second
    sizes = np.maximum(first.std(axis=0), second.std(axis=0))
    share = float((gaps.std(axis=0) / (sizes + TINY)).max())
    if share <= _SAME_SLOPES:
        return Sums.of(weights[:1] - weights[1:], shared)
    parts = np.stack([weights[0] - weights[1], share * weights.mean(axis=0)])
    return Sums(parts[None], np.stack([shared, gaps / share], axis=1))


def _slopes(functional: Functional, chart: Chart, axes: Array, steps: Array) -> Array:
    """Across steps that keep clear of the boundary, where projecting them would flatten a slope."""
    cut, waiting = steps.copy(), np.arange(len(axes))
    for halvings in range(_MOST_HALVINGS):
        cut[waiting] = steps[waiting] / 2**halvings
        ends = _CLEARANCE * cut[waiting] * axes[waiting]
        waiting = waiting[~(_stays_inside(chart, ends) & _stays_inside(chart, -ends))]
        if not len(waiting):
            break
    # A fit on the boundary is itself projected, so there the projection is part of its slope.
    cut[waiting] = steps[waiting]
    return np.asarray(functional.changes(chart, -cut * axes, cut * axes) / (2 * cut))


def _stays_inside(chart: Chart, steps: Array) -> Array:
    with np.errstate(all="ignore"):
        misses = np.linalg.norm(chart.log(chart.exp(steps).points) - steps, axis=1)
    return np.asarray(misses <= _MISS * np.linalg.norm(steps, axis=1))
