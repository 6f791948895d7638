"""The wild bootstrap-t on held-out residuals, for independent rows and for clusters."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse, special

from .._blocks import row_blocks
from .._types import Array
from .noise import Factors, Noise, Residuals, Sums, apply_weights, effective_count, flat

# A sum with more of its weight than this where no residual can see has no standard error.
_BLIND = 0.02
# A standard error is at least this share of what equal noise would give it.
_FLOOR = 0.3
# Rows this few cannot tell their own noise.
_FEW_ROWS = 3.5
# Matrix products beat a refit of each resample up to about this many for each unit's row.
_MOST_PRODUCTS = 60
_MOST_TOTALS = 2**24


class _WildNoise(Noise):
    """A subclass says what a unit is, and how units are drawn."""

    def __init__(self, sums: Sums, fit: Residuals, null: Residuals | None) -> None:
        self.weights, self.fit, shape = sums.weights, fit, sums.values.shape
        own = fit.held_out(flat(sums.values)).reshape(shape)
        self.residuals = own if null is None else null.held_out(flat(sums.values)).reshape(shape)
        squares = (self.weights**2).sum(axis=1)
        self.units = effective_count(self._totals(squares.T).T)
        self.factors = fit.factors(self.weights.reshape(-1, shape[0]))
        if self.factors is not None:
            blind = flat(self.factors.blind.reshape(self.weights.shape) ** 2).sum(axis=1)
            self.units[blind > _BLIND * squares.sum(axis=1)] = 0
        if self.factors is not None and shape[1] == 1 and self._affords(self.factors):
            self._expand(self.factors)
        else:
            self.factors = None
        self.floor = self._floor(own)
        self.variance = np.maximum(self._variances(own[:, None])[0], self.floor)

    def resample(self, scheme: int, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        draws = self._draws(scheme, rng, count)
        if self.factors is not None:
            errors, variances = self._by_products(scheme, draws)
        else:
            errors, variances = np.empty((2, count, *self.variance.shape))
            for some in row_blocks(count, self.residuals.size // 4):
                noise = self._noise(scheme, draws[some])
                errors[some] = apply_weights(self.weights, noise)
                variances[some] = self._variances(
                    self.fit.held_out(flat(noise)).reshape(noise.shape)
                )
        return errors, np.maximum(variances, self.floor)

    def _expand(self, factors: Factors) -> None:
        """Write each unit's term of the variance as `(own − loads @ β)²`, `β` being the refit.

        All that a resample needs is then linear in its noise, but for the sum of `own²`.
        """
        loads = np.array([self._totals(w[:, None] * factors.left) for w in factors.weights])
        self._grams = loads.swapaxes(1, 2) @ loads
        crossed = self._spread(loads.swapaxes(1, 2)) * factors.weights[:, None]
        self._linear = np.vstack([self.weights[:, 0], factors.right, *crossed])

    def _by_products(self, scheme: int, draws: Array) -> tuple[Array, Array]:
        size, rank = self._grams.shape[:2]
        linear, squares = self._products(scheme, draws)
        errors, refit, crossed = np.split(linear, [size, size + rank], axis=1)
        pull = self._grams @ refit[:, None]
        pull -= 2 * crossed.reshape(pull.shape)
        return errors, self._scale * (squares + np.einsum("bmpd,bpd->bmd", pull, refit))

    _scale = 1.0

    def _floor(self, residuals: Array) -> Any:
        return 0.0

    def _totals(self, values: Array) -> Array:
        """From rows to units, along the first axis."""
        return values

    def _spread(self, values: Array) -> Array:
        """From units to rows, along the last axis."""
        return values

    @abstractmethod
    def _affords(self, factors: Factors) -> bool: ...

    @abstractmethod
    def _draws(self, scheme: int, rng: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def _noise(self, scheme: int, draws: Array) -> Array:
        """`(n, count, t, d)`."""

    @abstractmethod
    def _variances(self, residuals: Array) -> Array: ...

    @abstractmethod
    def _products(self, scheme: int, draws: Array) -> tuple[Array, Array]:
        """`_linear` times each resample's noise, and its sum of `own²`."""


def _n_products(factors: Factors) -> int:
    return (len(factors.weights) + 1) * (len(factors.right) + 1)


class RowNoise(_WildNoise):
    """HC3. Signs keep unequal noise but make it symmetric; drawing rows keeps its skew instead."""

    n_schemes = 2

    def __init__(self, sums: Sums, fit: Residuals, null: Residuals | None) -> None:
        super().__init__(sums, fit, null)
        self._centred = self.residuals - self.residuals.mean(axis=0)

    def note(self) -> str | None:
        few = (self.units > 0) & (self.units < _FEW_ROWS)
        if not few.any():
            return None
        return (
            f"{few.sum()} of {len(few)} estimates rest on about {self.units[few].min():.0f} "
            "rows, too few to tell their own noise, so their intervals are rough. Merge rare "
            "levels, raise the bandwidth, or stay nearer to the data."
        )

    def _floor(self, residuals: Array) -> Array:
        equal = np.einsum(
            "mtn,msn,tsd->md",
            *(self.weights, self.weights, np.einsum("ntd,nsd->tsd", residuals, residuals)),
        )
        share = np.maximum(_FLOOR, 1 / np.maximum(self.units - 1, 1))
        return np.asarray(share[:, None] ** 2 * equal / len(residuals))

    def _affords(self, factors: Factors) -> bool:
        return _n_products(factors) <= _MOST_PRODUCTS

    def _draws(self, scheme: int, rng: np.random.Generator, count: int) -> Array:
        size = len(self.residuals)
        draws = rng.integers(size if scheme else 2, size=(count, size))
        return draws if scheme else 2.0 * draws - 1

    def _noise(self, scheme: int, draws: Array) -> Array:
        if scheme:
            return np.asarray(self._centred[draws.T])
        return np.asarray(self.residuals[:, None] * draws.T[:, :, None, None])

    def _variances(self, residuals: Array) -> Array:
        if self.weights.shape[1] == 1:
            return apply_weights(self.weights**2, residuals**2)
        terms = (np.einsum("tn,nbtd->nbd", own, residuals) for own in self.weights)
        return np.stack([(term**2).sum(axis=0) for term in terms], axis=1)

    def _products(self, scheme: int, draws: Array) -> tuple[Array, Array]:
        assert self.factors is not None
        count, size, squares = len(draws), len(self.residuals), self.factors.weights**2
        if not scheme:
            residuals, moved = self.residuals[:, 0], draws[:, None] * self._linear
            return _times(moved, residuals), squares @ residuals**2
        # Drawing a residual for a row is giving that row's weights to the residual's own row.
        places = (draws + size * np.arange(count)[:, None]).ravel()

        def moved_to_draws(weights: Array) -> Array:
            sums = [np.bincount(places, np.tile(w, count), count * size) for w in weights]
            return np.reshape(sums, (-1, count, size)).swapaxes(0, 1)

        residuals = self._centred[:, 0]
        linear = _times(moved_to_draws(self._linear), residuals)
        return linear, _times(moved_to_draws(squares), residuals**2)


def _times(weights: Array, values: Array) -> Array:
    """One matrix product for all the resamples."""
    product = weights.reshape(-1, len(values)) @ values
    return np.asarray(product.reshape(*weights.shape[:2], -1))


class ClusterNoise(_WildNoise):
    """The cluster jackknife (CR3), with one multiplier for each cluster."""

    def __init__(self, sums: Sums, fit: Residuals, null: Residuals | None, clusters: Any) -> None:
        self._clusters, self._scale = clusters, 1 - 1 / clusters.n_clusters
        super().__init__(sums, fit, null)

    # A handful of residuals that happen to be alike give a bootstrap whose tails are too short.

    def least_pvalues(self, ratios: Array, units: Array) -> Array:
        return np.asarray(2 * special.stdtr(np.maximum(units, 1)[:, None], -ratios))

    def least_critical(self, level: float, units: Array) -> Array:
        return np.asarray(special.stdtrit(np.maximum(units, 1), (1 + level) / 2))

    def _totals(self, values: Array) -> Array:
        return np.asarray(self._clusters.totals(values))

    def _spread(self, values: Array) -> Array:
        return np.asarray(values[..., self._clusters.labels])

    def _affords(self, factors: Factors) -> bool:
        totals = _n_products(factors) * self._clusters.n_clusters
        small = totals * self.residuals[0].size <= _MOST_TOTALS
        return bool(small and totals <= _MOST_PRODUCTS * len(self.residuals))

    def _expand(self, factors: Factors) -> None:
        super()._expand(factors)
        residuals = self.residuals[:, 0]
        self._linear = self._weighted_totals(self._linear, residuals).swapaxes(0, 1).copy()
        self._squares = self._weighted_totals(factors.weights, residuals).swapaxes(0, 1) ** 2

    def _weighted_totals(self, weights: Array, values: Array) -> Array:
        """`(m, clusters, d)`."""
        count, labels = self._clusters.n_clusters, self._clusters.labels
        rows, size = len(weights), len(labels)
        places = (labels + count * np.arange(rows)[:, None]).ravel(), np.tile(np.arange(size), rows)
        summing = sparse.csr_array((weights.ravel(), places), (rows * count, size))
        return np.asarray(summing @ values).reshape(rows, count, -1)

    def _draws(self, scheme: int, rng: np.random.Generator, count: int) -> Array:
        return np.asarray(self._clusters.multipliers(rng, count))

    def _noise(self, scheme: int, draws: Array) -> Array:
        return np.asarray(self.residuals[:, None] * self._spread(draws).T[:, :, None, None])

    def _variances(self, residuals: Array) -> Array:
        parts = range(residuals.shape[2])
        totals = sum(
            self._weighted_totals(self.weights[:, t], flat(residuals[:, :, t])) for t in parts
        )
        variances = self._scale * np.einsum("mgk,mgk->mk", totals, totals)
        return np.asarray(variances.reshape(len(variances), residuals.shape[1], -1).swapaxes(0, 1))

    def _products(self, scheme: int, draws: Array) -> tuple[Array, Array]:
        return np.tensordot(draws, self._linear, 1), np.tensordot(draws**2, self._squares, 1)
