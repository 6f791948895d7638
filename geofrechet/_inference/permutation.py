"""Permutation tests of a whole model, and of some terms given the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.fit import (
    Fit,
    Shuffle,
    WeightedFit,
    any_fit,
    seeded_clone,
    weighted_fit,
)
from .._numerics.newton import row_dots
from .._predictors.coding import Predictors
from .._tally import Tally
from .._types import Array, Seed
from .._weights.rank import span, standardise
from .ranks import PermutationTestResult, result_of
from .resampling import Resampler

_NO_NOISE = 1e-12


def permutation_test(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    terms: Any = None,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
    studentize: bool = False,
    progress: bool | None = None,
) -> PermutationTestResult:
    r"""Test whether the predictors, or some terms given the rest, have an effect.

    The statistic of the whole model is :math:`R^2`, and the rows of `X` are permuted. For some
    terms it is the gain :math:`R^2 - R^2_\text{without}`, and the residuals of their columns on the
    other columns are permuted. A bandwidth that cross-validation chose is chosen again each time.

    Parameters
    ----------
    estimator : estimator
        It is cloned. A ``Pipeline`` or a baseline can be tested as a whole only.
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    terms : name, position or list of them, optional
        Columns of `X`, or terms of the formula. A categorical predictor is one term.
    n_resamples : int
    n_jobs : int, optional
    random_state : int, Generator or RandomState, optional
    studentize : bool
        Divide the gain in the sum of squares by :math:`\sum_i h_i r_i^2`, where `h` are the
        leverages of the permuted columns and `r` the distances from the fit without them. This
        keeps a global fit's level when the noise depends on the predictors.
    progress : bool, optional
        By default a bar appears on long runs, in a terminal or notebook.

    Returns
    -------
    PermutationTestResult

    Examples
    --------
    >>> X = np.arange(20)
    >>> model = FrechetRegression(Hypersphere(2))
    >>> permutation_test(model, X, from_latlon(X, 0), n_resamples=99, random_state=0).pvalue
    0.01
    """
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    recipe = seeded_clone(estimator, resampler.rng)
    if terms is None and not studentize:
        fit = any_fit(recipe, X, y)
        gain = Gain(fit, fit.shuffle(resampler.tally), fit.r2(resampler.tally))
    else:
        weighted = weighted_fit(recipe, X, y, "A test with terms= or studentize=")
        tested = _columns_of(terms, weighted.data.predictors)
        gain = gain_of(weighted, tested, studentize, resampler.tally)
    result = gain.test(resampler)
    resampler.tally.report()
    return result


def _columns_of(terms: Any, predictors: Predictors) -> Array:
    """Flag the columns of the terms that the user named."""
    names = list(predictors.terms)
    if terms is None:
        return np.ones(len(predictors.names), bool)

    def key(name: Any) -> list[str]:
        text = str(name)
        return [text] if predictors.formula is None else sorted(text.replace(" ", "").split(":"))

    keys, tested = [key(name) for name in names], np.zeros(len(predictors.names), bool)
    wanted = [terms] if isinstance(terms, str) or not np.iterable(terms) else list(terms)
    for term in wanted or [None]:
        if key(term) in keys:
            tested[predictors.terms[names[keys.index(key(term))]]] = True
        elif (
            type(term) is not bool and isinstance(term, int | np.integer) and 0 <= term < len(names)
        ):
            tested[predictors.terms[names[term]]] = True
        else:
            raise ValueError(f"terms: the model has no term {term!r}. Name some of {names}.")
    return tested


@dataclass
class Gain:
    """The gain in R² from some columns, as observed and under permutations."""

    fit: Fit
    shuffle: Shuffle
    r2: float
    reduced: float = 0.0  # the R² without them
    noise: tuple[Array, Array] | None = None  # to studentise: leverages, and shares of the error

    def _statistic(self, r2: float, order: Any) -> float:
        scale = 1 if self.noise is None else self.noise[0][order] @ self.noise[1] + _NO_NOISE
        return float((r2 - self.reduced) / scale)

    def __call__(self, rng: np.random.Generator, tally: Tally) -> float:
        order = self.fit.dependence.permutation(rng)
        return self._statistic(self.shuffle(order, tally), order)

    def test(self, resampler: Resampler) -> PermutationTestResult:
        return result_of(self._statistic(self.r2, slice(None)), resampler.run(self, "permutations"))


def gain_of(fit: WeightedFit, tested: Array, studentize: bool, tally: Tally) -> Gain:
    gain, reduced = Gain(fit, fit.shuffle(tally, tested), fit.r2(tally)), fit.refit(~tested)
    gain.reduced = 0.0 if tested.all() else reduced.r2(tally)
    if studentize and gain.reduced < 1 and (errors := reduced.errors(tally)).any():
        shares = np.full(len(errors), 1 / len(errors))
        basis = span(standardise(fit.split(tested)[1], shares), shares).left
        gain.noise = row_dots(basis, basis), (1 - gain.reduced) * errors / errors.sum()
    return gain
