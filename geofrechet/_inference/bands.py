"""Simultaneous confidence bands on flat spaces, by the wild bootstrap-t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._blocks import row_blocks
from .._estimators.fit import WeightedFit, weighted_fit
from .._estimators.linear import FrechetRegression
from .._estimators.local import LocalFrechetRegression
from .._public import Public
from .._tally import Tally
from .._types import Array, Seed
from .._validation import check_number
from .ranks import resample_quantile
from .resampling import Resampler


@dataclass(frozen=True, kw_only=True, eq=False)
class Band(Public):
    """Bounds that hold for all coordinates of a row at once. Each row has its own band.

    The coordinates are those that are averaged: quantiles, matrix entries, the entries of the
    matrix logarithm or power, or the Cholesky factor, with the logarithm of its diagonal under the
    log-Cholesky metric. Mapping the bounds back to the space does not give a band.

    Attributes
    ----------
    center, lower, upper : ndarray of shape ``(m, *space.shape)``
    names : list of str or None
        For slopes, the column of the design that each row belongs to.
    space : the fitted space

    Examples
    --------
    >>> coefficient_bands(FrechetRegression(Euclidean(1)), [0, 1, 2, 3], [0, 1, 3, 2]).names
    ['x0']
    """

    center: Array
    lower: Array
    upper: Array
    names: list[str] | None = None
    space: Any = None


class _WildBootstrap:
    """The largest studentised error, over the coordinates, of linear combinations of responses.

    Each row of `weights` is one combination.
    """

    def __init__(self, fit: WeightedFit, weights: Array) -> None:
        coordinates, self.dependence = fit.sample.sites.embedded(), fit.dependence
        self._lazy = fit.design.without(fit.dependence.held_out())
        # A large fit's weights are made again each time.
        small = len(coordinates) <= 2000
        self._blocks = list(self._lazy.blocks(coordinates.shape[1])) if small else None
        self.varies = np.ptp(coordinates, axis=0) > 1e-13 * np.abs(coordinates).max(axis=0)
        self.weights, varying = weights, coordinates[:, self.varies]
        self.residuals = self._residuals(varying - varying.mean(axis=0))
        self.errors = np.sqrt(self.dependence.variance(weights, self.residuals))

    def _residuals(self, values: Array) -> Array:
        """Leave-one-out residuals, which are the plain ones divided by `1 − leverage`."""
        residuals = values.copy()
        for rows, weights, _ in self._blocks or self._lazy.blocks(values.shape[1]):
            residuals[rows] -= weights @ values
        return residuals

    def __call__(self, rng: np.random.Generator, tally: Tally) -> Array:
        noise = self.residuals * self.dependence.multipliers(rng)[:, None]
        errors = np.sqrt(self.dependence.variance(self.weights, self._residuals(noise)))
        ratios = np.abs(self.weights @ noise) / (errors + 1e-9 * self.errors + 1e-300)
        return np.asarray(ratios.max(axis=1, initial=0))


def _half_widths(fit: WeightedFit, weights: Array, level: float, resampler: Resampler) -> Array:
    bootstrap = _WildBootstrap(fit, weights)
    critical = resample_quantile(resampler.run(bootstrap, "bootstrap"), level)
    widths = np.zeros((len(critical), len(bootstrap.varies)))
    widths[:, bootstrap.varies] = critical[:, None] * bootstrap.errors
    return widths


def _fit_flat(estimator: Any, X: Any, y: Any, kinds: tuple[type, ...]) -> tuple[WeightedFit, Any]:
    remedy = "Use confidence_region, which serves every estimator and space."
    if not isinstance(estimator, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(f"This band needs a {wanted}, not a {type(estimator).__name__}. {remedy}")
    fit = weighted_fit(clone(estimator), X, y, "A band")
    if fit.sample.flat is None:
        raise TypeError(f"Bands need a flat space, whose means are averages. {remedy}")
    if len(fit.data.X) <= getattr(fit.design, "rank", 1) + 1 and not getattr(estimator, "alpha", 0):
        raise ValueError("X has too few rows to leave any residuals. Use fewer predictors.")
    return fit, fit.sample.flat


def _band(fit: Any, *bounds: Array, names: Any = None) -> Band:
    center, lower, upper = (fit.data.as_given(fit.sample.flat.shaped(each)) for each in bounds)
    return Band(center=center, lower=lower, upper=upper, names=names, space=fit.space)


def coefficient_bands(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Band:
    r"""A simultaneous band for each slope of a global fit on a flat space.

    .. math:: \hat\beta_k(t) \pm q_k \, \mathrm{se}_k(t)

    `t` runs over the coordinates. :math:`q_k` is a quantile of the largest studentised error in a
    wild bootstrap of the leave-one-out residuals, with the standard errors computed again in each
    resample. A collinear column that the fit left out has slope 0 and width 0.

    Parameters
    ----------
    estimator : FrechetRegression
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    confidence_level : float
    n_resamples, random_state, n_jobs, progress
        As in :func:`permutation_test`.

    Returns
    -------
    Band
        With a row for each column of the design.

    Examples
    --------
    >>> X, y = [0, 1, 2, 3], [[0, 1], [1, 2], [3, 4], [2, 7]]
    >>> coefficient_bands(FrechetRegression(Wasserstein1D(2)), X, y).center
    array([[0.8, 2. ]])
    """
    level = check_number(confidence_level, "confidence_level", 0, 1)
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    fit, _ = _fit_flat(estimator, X, y, (FrechetRegression,))
    weights, coordinates = fit.design.slope_weights(), fit.sample.sites.embedded()
    slopes = weights @ (coordinates - coordinates[0])
    widths = _half_widths(fit, weights, level, resampler)
    return _band(fit, slopes, slopes - widths, slopes + widths, names=fit.data.predictors.names)


def confidence_band(
    estimator: Any,
    X: Any,
    y: Any,
    X_new: Any,
    *,
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Band:
    r"""A simultaneous band for the regression at each row of `X_new`, on a flat space.

    .. math:: \hat y(x)(t) \pm q(x) \, \mathrm{se}(x, t)

    It is built as in :func:`coefficient_bands`. A band for a quantile function is itself monotone.
    A local or ridge fit's band is for the smoothed or shrunk target, so it leaves out the bias.

    Parameters
    ----------
    estimator : FrechetRegression or LocalFrechetRegression
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    X_new : array_like of shape (m, p), or DataFrame
    confidence_level : float
    n_resamples, random_state, n_jobs, progress
        As in :func:`permutation_test`.

    Returns
    -------
    Band

    Examples
    --------
    >>> X, y = [0, 1, 2, 3], [[0, 1], [1, 2], [3, 4], [2, 7]]
    >>> confidence_band(FrechetRegression(Wasserstein1D(2)), X, y, [1.5]).center
    array([[1.5, 3.5]])
    """
    level = check_number(confidence_level, "confidence_level", 0, 1)
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    fit, flat = _fit_flat(estimator, X, y, (FrechetRegression, LocalFrechetRegression))
    queries, size, parts = fit.coded(X_new), len(fit.design.X), []
    # Every block of rows gets the same resamples, so that a band does not depend on the others.
    seed, tally = resampler.rng.integers(2**63), resampler.tally
    for rows in row_blocks(len(queries), size, at_least=1024):
        weights, widened = fit.design.at(queries[rows]).dense()
        resampler.rng = np.random.default_rng(seed)
        widths = _half_widths(fit, weights, level, resampler)
        average = weights @ fit.sample.sites.embedded()
        lower, upper = flat.tighten(average - widths, average + widths)
        center = (found := flat.project(average)).points
        # Rounding in the average must not give a width to a coordinate that never varies.
        same = ~widths.any(axis=0) & (np.abs(lower - center) <= 1e-12 * np.abs(center).max())
        lower, upper = np.minimum(lower, center), np.maximum(upper, center)
        parts.append((center, np.where(same, center, lower), np.where(same, center, upper)))
        tally.count(found.converged)
        tally.widened += widened
    tally.report()
    return _band(fit, *(np.vstack(part) for part in zip(*parts)))
