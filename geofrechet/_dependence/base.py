"""What every kind of dependence between rows offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Array, Rows


@dataclass(frozen=True)
class HeldOut:
    """For each of some training rows, the rows that its fit must do without."""

    rows: Array

    def __getitem__(self, fits: Rows) -> "HeldOut":
        return HeldOut(self.rows[fits])

    def within(self, rows: Array) -> "HeldOut":
        """For every row of a sample made of these rows alone."""
        return HeldOut(np.arange(len(rows)))

    def among(self, columns: Array) -> Array:
        """`(m, k)`: whether each fit holds out each of the training rows `columns`."""
        return np.asarray(self.rows[:, None] == columns)


@dataclass(frozen=True)
class Dependence(ABC):
    size: int

    @abstractmethod
    def permutation(self, rng: np.random.Generator) -> Array:
        """An order of the rows that is as likely as their own."""

    @abstractmethod
    def bootstrap(self, rng: np.random.Generator) -> Array:
        """The rows of a resample, with repeats."""

    @abstractmethod
    def multipliers(self, rng: np.random.Generator) -> Array:
        """A factor for each row's residual in a wild bootstrap."""

    @abstractmethod
    def held_out(self, rows: Array | None = None) -> HeldOut:
        """What to leave out with each of `rows`, by default all."""

    @abstractmethod
    def split(self, count: int, rng: np.random.Generator) -> Array:
        """Flags on `count` random rows, which the others tell nothing about."""

    @abstractmethod
    def folds(self, cv: Any, groups: Any = None) -> list[tuple[Array, Array]]:
        """The training and test rows of each fold."""

    @abstractmethod
    def variance(self, weights: Array, residuals: Array) -> Array:
        """`(m, d)`: of `weights @ noise`, from `(n, d)` residuals."""
