"""Local polynomial weights, from windows of the sample sorted along one predictor."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._blocks import block_size
from .._dependence.held_out import HeldOut
from .._types import EPSILON, Array
from .design import Block, Design
from .kernels import GAUSSIAN_DEPTH, kernel_weights
from .polynomial import polynomial_weights, whole_sample_model
from .storage import WindowWeights

WIDENING = 1.5
# At this many times the distance to the farthest point, the kernel is flat.
_FLAT = 1e3


class LocalDesign(Design):
    scores: dict[str, Array] | None = None  # of the search that chose the bandwidth

    def __init__(
        self, X: Array, sample_weight: Array, bandwidth: Array, kernel: str, degree: int
    ) -> None:
        self.X, self.sample_weight = X, sample_weight
        self.bandwidth, self.kernel, self.degree = bandwidth, kernel, degree
        self.model = whole_sample_model(X, sample_weight, degree)
        self.surplus = np.delete(np.arange(X.shape[1]), self.model.columns)
        present = np.flatnonzero(sample_weight)
        used = X[present][:, self.model.columns]
        if used.shape[1]:
            order = np.lexsort(used.T[::-1]) if used.shape[1] > 1 else np.argsort(used[:, 0])
            present, used = present[order], used[order]
        self.order = present
        self._position = np.full(len(X), -1)
        self._position[present] = np.arange(len(present))
        self._data = np.ascontiguousarray(used.T)
        self._blur = 2 * EPSILON * np.abs(self._data).max(axis=1)
        self._mass = None if (sample_weight[present] == 1).all() else sample_weight[present]

    def export(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth, "kernel": self.kernel, "degree": self.degree}

    @classmethod
    def restore(cls, X: Array, sample_weight: Array, stored: dict[str, Any]) -> "LocalDesign":
        return cls(X, sample_weight, stored["bandwidth"], stored["kernel"], stored["degree"])

    def with_bandwidth(self, bandwidth: Array) -> "LocalDesign":
        design = copy.copy(self)
        design.bandwidth = bandwidth
        return design

    def reweighted(self, sample_weight: Array) -> "LocalDesign":
        return self.restore(self.X, sample_weight, self.export())

    def pilots(self) -> list[Design]:
        if self.scores is None:
            return [self]
        spread = np.where(self.model.spread > 0, self.model.spread, 1)
        return [self.with_bandwidth(width * spread) for width in (0.3, 1, 4)]

    def debiased(self) -> Design:
        return self.restore(self.X, self.sample_weight, self.export() | {"degree": self.degree + 1})

    def blocks(self, X: Array, held_out: HeldOut | None, width: int) -> Iterator[Block]:
        queries, rows = X[:, self.model.columns], np.arange(len(X))
        if queries.shape[1]:
            rows = np.argsort(queries[:, 0], kind="stable")
        if held_out is not None:
            pivotal = self.model.pivotal[held_out.rows[rows]]
            for row in rows[pivotal]:
                refit = self.reweighted(self.remaining(held_out, row))
                yield next(refit.blocks(X[[row]], None, width))._replace(rows=np.array([row]))
            rows = rows[~pivotal]
        own = held_out
        bandwidths = np.tile(self.bandwidth[self.model.columns], (len(X), 1))

        sparse_rows = []
        for part, weights, full in self._attempt(rows, queries, bandwidths, own, width):
            if full.all():
                yield Block(part, weights)
                continue
            sparse_rows.append(part[~full])
            if full.any():
                yield Block(part[full], weights[full])
        if sparse_rows:
            rows = np.concatenate(sparse_rows)
            self._widen(rows, queries, bandwidths, own)
            for part, weights, _ in self._attempt(rows, queries, bandwidths, own, width):
                yield Block(part, weights, len(part))

    def _widen(self, rows: Array, queries: Array, bandwidths: Array, own: HeldOut | None) -> None:
        """Grow the bandwidths of `rows`, in place, until their windows determine the fit."""
        low, high = self._data.min(axis=1), self._data.max(axis=1)
        while len(rows):
            bandwidths[rows] *= WIDENING
            attempts = self._attempt(rows, queries, bandwidths, own, 1)
            rows = np.concatenate([part[~full] for part, _, full in attempts])
            farthest = np.maximum(queries[rows] - low, high - queries[rows])
            rows = rows[(bandwidths[rows] < _FLAT * farthest).any(axis=1)]

    def _windows(self, queries: Array, bandwidths: Array, alone: bool) -> tuple[Array, Array]:
        """For each query, a range of the sorted sample outside which its weights are 0."""
        size, gaussian = len(self.order), self.kernel == "gaussian"
        if not len(self._data) or (gaussian and (len(self._data) > 1 or not alone)):
            return np.zeros(len(queries), int), np.full(len(queries), size)
        line, query, reach = self._data[0], queries[:, 0], bandwidths[:, 0]
        if gaussian:
            # Weights are relative to the nearest point, which may be the one that is left out.
            around = np.clip(np.searchsorted(line, query)[:, None] + [-2, 1], 0, size - 1)
            near = np.abs(line[around] - query[:, None]).max(axis=1)
            reach = np.hypot(near, np.sqrt(2 * GAUSSIAN_DEPTH) * reach)
        reach = reach * 1.001 + self._blur[0]
        low = np.minimum(np.searchsorted(line, query - reach), size - 1)
        return low, np.maximum(np.searchsorted(line, query + reach, "right"), low + 1)

    def _attempt(
        self, rows: Array, queries: Array, bandwidths: Array, own: HeldOut | None, width: int
    ) -> Iterator[tuple[Array, WindowWeights, Array]]:
        """Weights for runs of `rows`, and whether each row's window determines the fit."""
        low, high = self._windows(queries[rows], bandwidths[rows], own is None or own.alone)
        depth, start = 1 + (len(self.model.terms) + len(self._data)) // 4, 0

        def fitting(run: slice) -> int:
            return block_size(max((high[run].max() - low[run].min()) * depth, width), at_least=16)

        while start < len(rows):
            # As many rows as fit with the first one's window, and then with all of theirs.
            count = min(len(rows) - start, fitting(slice(start, start + 1)))
            count = min(count, fitting(slice(start, start + count)))
            run = slice(start, start + count)
            part, columns = rows[run], slice(low[run].min(), high[run].max())
            held = None if own is None else own[part]
            yield part, *self._weights(queries[part], bandwidths[part], columns, held)
            start += count

    def _weights(
        self, queries: Array, bandwidths: Array, columns: slice, own: HeldOut | None
    ) -> tuple[WindowWeights, Array]:
        data, indices, absent = self._data[:, columns], self.order[columns], None
        if own is not None and own.alone:
            places = self._position[own.rows] - columns.start
            inside = np.flatnonzero((places >= 0) & (places < len(indices)))
            absent = inside, places[inside]
        elif own is not None:
            fits, places = np.nonzero(own.among(indices))
            absent = fits, places
        # A bandwidth far too small overflows here; its window comes out empty and is widened.
        with np.errstate(over="ignore", invalid="ignore"):
            kernel = kernel_weights(self.kernel, data, queries, bandwidths, self._blur, absent)
        if self._mass is not None:
            kernel *= self._mass[columns]
        floor = np.tile((4 * self._blur) ** 2, (len(queries), 1))
        if self.kernel == "gaussian":
            floor += EPSILON * np.minimum(bandwidths, self.model.spread[self.model.columns]) ** 2
        elif len(data) > 1 and (reached := kernel.any(axis=0)).any():
            kernel, data, indices = kernel[:, reached], data[:, reached], indices[reached]
        values, full = self._from_kernel(kernel, data, queries, floor)
        return WindowWeights(values, indices, len(self.X)), full

    def _from_kernel(
        self, kernel: Array, data: Array, queries: Array, floor: Array
    ) -> tuple[Array, Array]:
        return polynomial_weights(kernel, data, queries, self.model.terms, floor)
