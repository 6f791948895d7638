"""Rows that tell nothing about each other."""

import numpy as np

from .._types import Array
from .base import Dependence
from .held_out import HeldOut


class Independent(Dependence):
    def __init__(self, size: int) -> None:
        self.size = size

    def export(self) -> dict[str, Array]:
        return {}

    def restricted(self, rows: Array) -> "Independent":
        return Independent(len(rows))

    def held_out(self, rows: Array | None = None) -> HeldOut:
        return HeldOut(np.arange(self.size) if rows is None else rows)

    def bootstrap(self, rng: np.random.Generator) -> Array:
        return rng.integers(self.size, size=self.size)

    def permutation(self, rng: np.random.Generator) -> Array:
        return rng.permutation(self.size)

    def multipliers(self, rng: np.random.Generator) -> Array:
        return 2.0 * rng.integers(2, size=self.size) - 1

    def split(self, count: int, rng: np.random.Generator) -> Array:
        return self.permutation(rng) < count

    def variance(self, weights: Array, residuals: Array) -> Array:
        return np.asarray(weights**2 @ residuals**2)
