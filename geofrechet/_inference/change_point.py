"""A test for one change in a sequence of objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._blocks import row_blocks
from .._dependence.independent import Independent
from .._sample import Sample
from .._tally import Tally
from .._types import Array, Seed
from .._validation import check_number
from .._weights.storage import weights_of
from ..spaces._recognise import geometry_of
from .groups import pooled_squares
from .ranks import PermutationTestResult, pvalue_of
from .resampling import Resampler


@dataclass(frozen=True, kw_only=True, eq=False)
class ChangePointResult(PermutationTestResult):
    """The outcome of :func:`change_point_test`.

    Attributes
    ----------
    statistic : float
    pvalue : float
    null_distribution : ndarray of shape (n_resamples,)
    location : int
        The first row after the change.
    splits, scan : ndarray of shape (k,)
        Every location that was tried, and the statistic there.

    Examples
    --------
    >>> change_point_test(Euclidean(1), [0, 1, 0, 5, 6, 4], trim=0.3).splits
    array([2, 3, 4])
    """

    location: int
    splits: Array
    scan: Array


class _Scan:
    def __init__(self, sample: Sample, splits: Array, tally: Tally) -> None:
        self.sample, self.splits, self.dependence = sample, splits, Independent(len(sample.points))
        squares = pooled_squares(sample, tally)
        self.unit = squares.mean()
        self.spread = max((squares / (self.unit or 1)).var(), 1e-14)
        self.centred = None
        if sample.flat is not None:
            coordinates = sample.sites.embedded()
            self.centred = coordinates - coordinates.mean(axis=0)
            self.norms = sample.flat.squared_norms(self.centred)

    def _by_running_sums(self, order: Array) -> tuple[Array, Array]:
        """An average of points of a convex set needs no projection."""
        assert self.centred is not None
        assert self.sample.flat is not None
        before, after = self.splits, len(order) - self.splits
        # The whole sum is 0, so one part's sum is minus the other's.
        sums = self.sample.flat.squared_norms(np.cumsum(self.centred[order], axis=0)[before - 1])
        norms = np.cumsum(self.norms[order])
        first = norms[before - 1] / before - sums / before**2
        second = (norms[-1] - norms[before - 1]) / after - sums / after**2
        return first - second, 2 * sums * (1 / before + 1 / after) ** 2

    def _by_means(self, order: Array, tally: Tally) -> tuple[Array, Array]:
        sample, position = self.sample, np.argsort(order)
        change, excess = np.empty((2, len(self.splits)))
        for rows in row_blocks(len(self.splits), 2 * len(order)):
            early = position < self.splits[rows, None]
            parts = np.stack([early, ~early])
            means = sample.solve_sites(weights_of(parts.reshape(-1, len(order))), tally)
            squares = sample.sites.pairwise(means, sample.sites.observed).reshape(parts.shape)
            own, other = (
                (s * parts).sum(axis=2) / parts.sum(axis=2) for s in (squares, squares[::-1])
            )
            change[rows], excess[rows] = own[0] - own[1], (other - own).sum(axis=0)
        return change, excess

    def scan(self, order: Array, tally: Tally) -> Array:
        if not self.unit:
            return np.zeros(len(self.splits))
        flat = self.centred is not None
        change, excess = self._by_running_sums(order) if flat else self._by_means(order, tally)
        size = self.splits * (1 - self.splits / len(order)) / self.spread
        return np.asarray(size * ((change / self.unit) ** 2 + (excess / self.unit) ** 2))

    def __call__(self, rng: np.random.Generator, tally: Tally) -> float:
        return float(self.scan(self.dependence.permutation(rng), tally).max())


def change_point_test(
    space: Any,
    y: Any,
    *,
    trim: float = 0.1,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool | None = None,
) -> ChangePointResult:
    r"""Test a sequence for a change in its Fréchet mean or variance (Dubey and Müller, 2020).

    The first `k` rows are set against the rest. With :math:`u = k / n`, take the largest

    .. math:: T(k) = n \, u (1 - u) \, \big((V_1 - V_2)^2 + (V_1^c - V_1 + V_2^c - V_2)^2\big) / s.

    :math:`V` is a part's Fréchet variance, :math:`V^c` its mean squared distance from the other
    part's mean, and `s` the variance of all squared distances from the pooled mean. The p-value
    comes from permuting the rows, so it assumes that they are independent.

    Parameters
    ----------
    space : geomstats space or MetricSpace
    y : array_like of shape ``(n, *space.shape)``
        In the order of time.
    trim : float
        The share of rows at each end within which no change is sought.
    n_resamples, n_jobs, random_state, progress
        As in :func:`permutation_test`.

    Returns
    -------
    ChangePointResult

    Examples
    --------
    >>> change_point_test(Euclidean(1), [0, 1, 0, 1, 5, 6, 4, 5, 6, 5], random_state=0).location
    4
    """
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    geometry = geometry_of(space)
    points = geometry.check(y)
    margin = max(
        int(np.ceil(check_number(trim, "trim", 0, 0.5, closed=True) * len(points) - 1e-9)), 1
    )
    splits = np.arange(margin, len(points) - margin + 1)
    if not len(splits):
        raise ValueError(f"trim={trim} leaves no split of the {len(points)} rows of y. Lower it.")
    scanner = _Scan(Sample(geometry, points), splits, resampler.tally)
    scan = scanner.scan(np.arange(len(points)), resampler.tally)
    null = resampler.run(scanner, "permutations")
    resampler.tally.report()
    return ChangePointResult(
        statistic=float(scan.max()),
        pvalue=pvalue_of(scan.max(), null),
        null_distribution=null,
        location=int(splits[scan.argmax()]),
        splits=splits,
        scan=scan,
    )
