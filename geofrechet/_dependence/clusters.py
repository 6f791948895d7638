"""Rows that depend on each other within clusters, in any way, and not between them."""

import numpy as np

from .._types import Array
from .base import Dependence
from .held_out import HeldOut


class Clusters(Dependence):
    argument = "clusters"

    def __init__(self, labels: Array) -> None:
        self.labels = np.unique(labels, return_inverse=True)[1]
        self.size, self.n_clusters = len(labels), int(self.labels.max()) + 1

    def export(self) -> dict[str, Array]:
        return {"clusters": self.labels}

    def restricted(self, rows: Array) -> "Clusters":
        return Clusters(self.labels[rows])

    def held_out(self, rows: Array | None = None) -> HeldOut:
        return HeldOut(np.arange(self.size) if rows is None else rows, self.labels)

    def bootstrap(self, rng: np.random.Generator) -> Array:
        count = int(self.labels.max()) + 1
        times = np.bincount(rng.integers(count, size=count), minlength=count)
        return np.repeat(np.arange(self.size), times[self.labels])
