"""The bootstrap-t of weighted sums of the responses: by coordinate, or by length."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._blocks import row_blocks
from .._dependence.noise import Noise, Sums
from .._estimators.fit import WeightedFit
from .._tally import Tally
from .._types import TINY, Array
from .ranks import resample_quantile
from .resampling import Resampler

_MOST_NUMBERS = 2**17  # in the sums of one block
_CONSTANT = 1e-13  # a coordinate's range, over its size
# A resample may estimate no noise at all; its error is at least this share of the real one.
_LEAST_ERROR = 1e-9
# Degrees of freedom below this would make every p-value from the t distribution meaningless.
_LEAST_DF = 1.0


class Intervals(NamedTuple):
    """Each is `(m, d)`, but `df`, which is `(m,)`."""

    stderr: Array
    half_width: Array
    pvalues: Array
    df: Array


def _resamples(noise: Noise, scheme: int, rng: Any, count: int) -> Iterator[tuple[Array, Array]]:
    for some in row_blocks(count, noise.variance.size, at_least=16):
        yield noise.resample(scheme, rng, some.stop - some.start)


@dataclass
class _Largest:
    noise: Noise
    scheme: int

    def ratio(self, errors: Array, variances: Array) -> Array:
        np.maximum(variances, _LEAST_ERROR**2 * self.noise.variance + TINY, out=variances)
        return np.asarray(np.sqrt((errors**2 / variances).max(axis=2)))

    def __call__(self, rng: np.random.Generator, count: int, tally: Tally) -> Array:
        return np.vstack([self.ratio(*r) for r in _resamples(self.noise, self.scheme, rng, count)])


@dataclass
class Lengths:
    """Squared lengths over their variances. With `joint`, of all the sums as one vector."""

    noise: Noise
    signs: Array
    scheme: int = 0
    joint: bool = False

    def total(self, squares: Array) -> Array:
        lengths = np.maximum(squares @ self.signs, 0)
        return np.asarray(lengths.sum(axis=-1, keepdims=True) if self.joint else lengths)

    def ratio(self, errors: Array, variances: Array) -> Array:
        least = _LEAST_ERROR**2 * self.total(self.noise.variance) + TINY
        return np.asarray(self.total(errors**2) / np.maximum(self.total(variances), least))

    def __call__(self, rng: np.random.Generator, count: int, tally: Tally) -> Array:
        return np.vstack([self.ratio(*r) for r in _resamples(self.noise, self.scheme, rng, count)])


def note_limits(noise: Noise, fit: WeightedFit, tally: Tally) -> None:
    tally.note(noise.note())
    if blind := int((noise.units == 0).sum()):
        unit = "row" if fit.dependence.n_clusters is None else "cluster"
        tally.note(
            f"{blind} of {len(noise.units)} estimates rest on a level that only one {unit} has, so "
            "their error cannot be told and their intervals are infinite. Merge or drop it."
        )


def intervals(
    fit: WeightedFit,
    sums: Sums,
    center: Array,
    level: float,
    resampler: Resampler,
    together: bool = False,
) -> Intervals:
    """Over all the coordinates of each sum at once, or with `together` over all the sums too."""
    values, count = sums.values, len(center)
    varies = (np.ptp(values, axis=0) > _CONSTANT * np.abs(values).max(axis=0)).any(axis=0)
    used = varies if varies.any() else np.arange(len(varies)) == 0
    values = (values[..., used] - values[..., used].mean(axis=0)) * varies[used]
    stderr, units = np.zeros(center.shape), np.empty(count)
    # Every block gets the same resamples, so that an interval does not depend on the others.
    seed, size, blocks = resampler.new_seed(), max(_MOST_NUMBERS // int(used.sum()), 1), []
    for rows in (slice(start, start + size) for start in range(0, count, size)):
        noise = fit.noise(Sums(sums.weights[rows], values), rows)
        stderr[rows, used], units[rows] = np.sqrt(noise.variance), noise.units
        draws = (_Largest(noise, scheme) for scheme in range(noise.n_schemes))
        blocks.append([resampler.run_batches(draw, "bootstrap", seed) for draw in draws])
    noise.units = units
    note_limits(noise, fit, resampler.tally)
    null: Array = np.concatenate(blocks, axis=2) * (units > 0)
    if together:
        null = np.broadcast_to(null.max(axis=2, keepdims=True), null.shape)
    critical = np.max([resample_quantile(own, level) for own in null], axis=0)
    critical = np.maximum(critical, noise.least_critical(level, units))
    stderr[np.ix_(units == 0, varies)] = np.inf
    half_width = np.where(units > 0, critical, 1)[:, None] * stderr
    ratios, null = t_ratios(center, stderr), np.sort(null, axis=1)
    below = [[np.searchsorted(own[:, k], ratios[k]) for k in range(count)] for own in null]
    pvalues = 1 - np.min(below, axis=0) / (1 + null.shape[1])
    pvalues = np.maximum(pvalues, noise.least_pvalues(ratios, units))
    return Intervals(stderr, half_width, pvalues, np.maximum(units - 1, _LEAST_DF))


def t_ratios(center: Array, stderr: Array) -> Array:
    """Their sizes; an exact 0 has the ratio 0."""
    exact = np.where(center == 0, 0.0, np.inf)
    return np.asarray(np.divide(np.abs(center), stderr, out=exact, where=stderr > 0))


def resampled_lengths(noise: Noise, signs: Array, resampler: Resampler, seed: int) -> list[Array]:
    """For each scheme, `(n_resamples, m)` studentised squared lengths."""
    draws = (Lengths(noise, signs, scheme) for scheme in range(noise.n_schemes))
    return [resampler.run_batches(draw, "bootstrap", seed) for draw in draws]
