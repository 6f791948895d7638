"""Rows that tell nothing about each other."""

from typing import Any

import numpy as np

from .._types import Array
from .._validation import require_same_length
from .base import Dependence, HeldOut


class Independent(Dependence):
    def permutation(self, rng: np.random.Generator) -> Array:
        return rng.permutation(self.size)

    def bootstrap(self, rng: np.random.Generator) -> Array:
        return rng.integers(self.size, size=self.size)

    def multipliers(self, rng: np.random.Generator) -> Array:
        return 2.0 * rng.integers(2, size=self.size) - 1

    def held_out(self, rows: Array | None = None) -> HeldOut:
        return HeldOut(np.arange(self.size) if rows is None else rows)

    def split(self, count: int, rng: np.random.Generator) -> Array:
        return self.permutation(rng) < count

    def folds(self, cv: Any, groups: Any = None) -> list[tuple[Array, Array]]:
        from sklearn.model_selection import GroupKFold, check_cv

        if groups is not None:
            require_same_length(X=self.size, groups=len(groups))
            cv = GroupKFold(cv) if isinstance(cv, int | np.integer) else cv
        rows = np.arange(self.size)
        return [(rows[train], rows[test]) for train, test in check_cv(cv).split(rows, None, groups)]

    def variance(self, weights: Array, residuals: Array) -> Array:
        return np.asarray(weights**2 @ residuals**2)
