"""Fréchet analysis of variance."""

from typing import Any

import numpy as np
import pandas as pd

from .._dependence.independent import Independent
from .._sample import Sample
from .._scores import rounding_floor
from .._tally import Tally
from .._types import Array, Seed
from .._validation import refuse_rows, require_same_length
from .._weights.storage import weights_of
from ..spaces._recognise import geometry_of
from .ranks import PermutationTestResult, result_of
from .resampling import Resampler


def pooled_squares(sample: Sample, tally: Tally) -> Array:
    """Each response's squared distance from the mean of all."""
    ones = np.ones(len(sample.points))
    squares = sample.squares_around(sample.solve_sites(weights_of(ones), tally))
    return squares * (not rounding_floor(sample, ones))


class _Anova:
    def __init__(self, sample: Sample, labels: Array, tally: Tally) -> None:
        self.sample, self.labels, self.sizes = sample, labels, np.bincount(labels)
        self.dependence = Independent(len(labels))
        self.variance = pooled_squares(sample, tally).mean()

    def statistic(self, labels: Array, tally: Tally) -> float:
        if not self.variance:
            return 0.0
        sample, shares = self.sample, self.sizes / len(labels)
        means = sample.solve_sites(weights_of(labels == np.arange(len(shares))[:, None]), tally)
        squares = (
            sample.sites.squared_distances(means[labels], sample.sites.observed) / self.variance
        )
        variances = np.bincount(labels, squares) / self.sizes
        # A group whose squared distances are all equal would divide by 0; take the limit.
        spreads = np.bincount(labels, (squares - variances[labels]) ** 2) / self.sizes
        spreads = np.maximum(spreads, 1e-14)
        precisions = shares / spreads
        pairs = np.outer(precisions, precisions) * (variances[:, None] - variances) ** 2
        location = (1 - shares @ variances) ** 2 / (shares**2 @ spreads)
        return float(len(labels) * (pairs.sum() / 2 / precisions.sum() + location))

    def __call__(self, rng: np.random.Generator, tally: Tally) -> float:
        return self.statistic(self.labels[self.dependence.permutation(rng)], tally)


def frechet_anova(
    space: Any,
    y: Any,
    groups: Any,
    *,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool | None = None,
) -> PermutationTestResult:
    r"""Test whether groups differ in their Fréchet means or variances (Dubey and Müller, 2019).

    Group `j` has the share :math:`\lambda_j` of the rows, the Fréchet variance :math:`V_j`, and the
    variance :math:`s_j` of its squared distances from its mean; `V` is the pooled variance.

    .. math::
        T = \frac{n}{\sum_j \lambda_j / s_j} \sum_{j < l} \frac{\lambda_j \lambda_l (V_j - V_l)^2}
        {s_j s_l} + \frac{n \, (V - \sum_j \lambda_j V_j)^2}{\sum_j \lambda_j^2 s_j}

    The p-value comes from permuting the labels.

    Parameters
    ----------
    space : geomstats space or MetricSpace
    y : array_like of shape ``(n, *space.shape)``
    groups : array_like of shape (n,)
        Labels of two or more groups, each with at least 2 rows.
    n_resamples, n_jobs, random_state, progress
        As in :func:`permutation_test`.

    Returns
    -------
    PermutationTestResult

    Examples
    --------
    >>> y = from_latlon(np.arange(20) + np.repeat([0, 50], 10), 0)
    >>> groups = np.repeat(["a", "b"], 10)
    >>> frechet_anova(Hypersphere(2), y, groups, n_resamples=99, random_state=0).pvalue
    0.01
    """
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    geometry, given = geometry_of(space), np.asarray(groups, object)
    points = geometry.check(y)
    if given.ndim == 0 or given.size != len(given):
        raise ValueError(f"groups must hold one label for each row, but has shape {given.shape}.")
    labels, names = pd.factorize(given.ravel())
    require_same_length(y=len(points), groups=len(labels))
    refuse_rows(labels < 0, "groups", "is missing", "Drop such rows, or give them a label.")
    if len(names) < 2:
        raise ValueError(f"groups holds only the label {names[0]!r}. Give two or more groups.")
    alone = np.bincount(labels)[labels] < 2
    problem = f"is alone in its group {names[labels[alone.argmax()]]!r}"
    refuse_rows(alone, "groups", problem, "Merge or drop groups of one row.")
    anova = _Anova(Sample(geometry, points), labels, resampler.tally)
    statistic, null = anova.statistic(labels, resampler.tally), resampler.run(anova, "permutations")
    resampler.tally.report()
    return result_of(statistic, null)
