"""Confidence balls on any space, by a bootstrap of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.fit import Fit, WeightedFit, any_fit, seeded_clone
from .._public import Public
from .._tally import Tally
from .._types import TINY, Array, Seed
from .._validation import check_number, require_same_length
from ..spaces._recognise import geometry_of
from .ranks import resample_quantile
from .resampling import Resampler


@dataclass(frozen=True, kw_only=True, eq=False)
class Balls(Public):
    r"""Closed balls :math:`\{\omega : d(\omega, c_i) \le r_i\}` in a space.

    Attributes
    ----------
    space : geomstats space or MetricSpace
    center : ndarray of shape ``(m, *space.shape)``
    radius : ndarray of shape (m,)

    Examples
    --------
    >>> balls = Balls(space=Euclidean(1), center=np.zeros(2), radius=np.array([1, 3]))
    >>> balls.contains([2, 2])
    array([False,  True])
    """

    space: Any
    center: Array
    radius: Array

    def contains(self, y: Any) -> Array:
        """Whether ball `i` holds ``y[i]``, for each `i`."""
        geometry = geometry_of(self.space)
        center, points = geometry.check_fitted(self.center, "center"), geometry.check_fitted(y, "y")
        require_same_length(center=len(center), y=len(points))
        distances = np.sqrt(geometry.squared_distances(center, points))
        return np.asarray(distances <= np.asarray(self.radius) * (1 + 1e-12))


class _Bootstrap:
    """Distances from the fit to refits."""

    def __init__(self, fit: Fit, queries: Any, tally: Tally) -> None:
        self.fit, self.queries, self.center = fit, queries, fit.predict(queries, tally)
        self.geometry, self.spread = geometry_of(fit.space), np.ones(len(self.center))
        self.points = self.geometry.check_fitted(self.center, "the prediction")

    def _spread_of(self, refit: Any, rows: Array) -> Array:
        return self.spread

    def __call__(self, rng: np.random.Generator, tally: Tally) -> Array:
        rows = self.fit.dependence.bootstrap(rng)
        refit = self.fit.resampled(rows)
        points = self.geometry.check_fitted(refit.predict(self.queries, tally), "the prediction")
        distances = np.sqrt(self.geometry.squared_distances(points, self.points))
        return np.asarray(distances / self._spread_of(refit, rows))


class _StudentisedBootstrap(_Bootstrap):
    """Each distance is over its own resample's estimate of the fit's spread."""

    def __init__(self, fit: WeightedFit, queries: Array, tally: Tally) -> None:
        super().__init__(fit, queries, tally)
        self.errors = fit.errors(Tally())
        # Resamples draw on the residuals, which are smaller than the noise; the radius must not.
        self.spread = np.sqrt(self._variance(fit, fit.held_out_errors(Tally())))

    def _variance(self, fit: WeightedFit, squares: Array) -> Array:
        weights = fit.design.at(self.queries).dense()[0]
        return np.asarray(fit.dependence.variance(weights, np.sqrt(squares)[:, None])[:, 0])

    def _spread_of(self, refit: Any, rows: Array) -> Array:
        each = self.errors / np.maximum(np.bincount(rows, minlength=len(rows)), 1)
        return np.asarray(np.sqrt(self._variance(refit, each) + (self.spread / 100) ** 2 + TINY))


def confidence_region(
    estimator: Any,
    X: Any,
    y: Any,
    X_new: Any,
    *,
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
    progress: bool | None = None,
) -> Balls:
    r"""A confidence ball for the regression at each row of `X_new`, on any space.

    The rows are resampled with the bandwidth held fixed. The radius is `s` times a quantile of

    .. math:: d(\hat y^*, \hat y) / s^*, \qquad s^2 = \sum_j w_j^2 r_j^2,

    with `w` the weights and `r` the residual distances, left out one at a time for `s` itself. A
    local fit's ball is for the smoothed target, so it leaves out the bias. A ``Pipeline`` or a
    baseline has no weights and gets a plain quantile of the distances, which is too small for
    small `n`.

    Parameters
    ----------
    estimator : estimator
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    X_new : array_like of shape (m, p), or DataFrame
    confidence_level : float
    n_resamples, n_jobs, random_state, progress
        As in :func:`permutation_test`.

    Returns
    -------
    Balls

    Examples
    --------
    >>> data = make_sphere_spiral(50, random_state=0)
    >>> model = LocalFrechetRegression(data.space, bandwidth=0.3)
    >>> balls = confidence_region(model, data.X, data.y, [0.5], n_resamples=99, random_state=0)
    >>> balls.center.shape, balls.radius.shape
    ((1, 3), (1,))
    """
    level = check_number(confidence_level, "confidence_level", 0, 1)
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    fit = any_fit(seeded_clone(estimator, resampler.rng), X, y)
    kind: Any = _StudentisedBootstrap if isinstance(fit, WeightedFit) else _Bootstrap
    bootstrap = kind(fit, fit.coded(X_new), resampler.tally)
    radius = bootstrap.spread * resample_quantile(resampler.run(bootstrap, "bootstrap"), level)
    resampler.tally.report()
    return Balls(space=fit.space, center=bootstrap.center, radius=radius)
