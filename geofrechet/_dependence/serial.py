"""The rows of one series, which depend on their neighbours in time."""

import numpy as np

from .._types import Array
from .base import Dependence
from .held_out import HeldOut


class Serial(Dependence):
    argument = "time"

    def __init__(self, times: Array, present: Array | None = None) -> None:
        """Rows that are not `present` take up no room between the others."""
        self.times, self.size, self.order = times, len(times), np.argsort(times)
        counted = np.sort(times if present is None else times[present])
        self._places = np.searchsorted(counted, times)
        # The neighbours held out on each side. At least half of the rows stay.
        self.reach = int(min(np.ceil(np.cbrt(len(counted))), max(len(counted) - 2, 0) // 4))

    def export(self) -> dict[str, Array]:
        return {"time": self.times}

    def restricted(self, rows: Array) -> "Serial":
        return Serial(self.times[rows])

    def held_out(self, rows: Array | None = None) -> HeldOut:
        return HeldOut(np.arange(self.size) if rows is None else rows, self._places, self.reach)

    def bootstrap(self, rng: np.random.Generator) -> Array:
        """Runs of neighbours, which wrap around the end."""
        length = 2 * self.reach + 1
        starts = rng.integers(self.size, size=(-(-self.size // length), 1))
        return np.asarray(self.order[(starts + np.arange(length)).ravel()[: self.size] % self.size])
