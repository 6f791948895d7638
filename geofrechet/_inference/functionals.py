"""What a contrast reports of a point."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from .._validation import as_floats
from ..spaces._chart import Chart

_STEPS, _ZOOMS = 16, 4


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
