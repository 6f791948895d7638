"""All that inference knows of a model."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing

from .._blocks import row_blocks
from .._dependence.independent import Independent
from .._scores import final_estimator, r_squared
from .._tally import Tally
from .._types import Array
from .._weights.design import Design
from .._weights.linear import LinearDesign
from .base import SpaceRegressor, WeightedRegressor
from .training import Training

Shuffle = Callable[[Array, Tally], float]  # from an order of the rows to R²
_DETERMINED = 1e-10  # of a column's range


class Fit(ABC):
    """A model on its training rows, which can be fitted again on a resample of them."""

    space: Any
    dependence: Any

    @abstractmethod
    def coded(self, X: Any) -> Any:
        """New predictors in the form that `predict` takes."""

    @abstractmethod
    def predict(self, queries: Any, tally: Tally) -> Array: ...

    @abstractmethod
    def r2(self, tally: Tally) -> float: ...

    @abstractmethod
    def shuffle(self, tally: Tally) -> Shuffle:
        """Refits with the rows of the predictors in other orders."""

    @abstractmethod
    def resampled(self, rows: Array) -> "Fit": ...


class ClonedFit(Fit):
    """A pipeline, a search or a baseline, of which we know only `fit`, `predict` and `score`."""

    def __init__(self, recipe: Any, X: Any, y: Any) -> None:
        self._recipe, self._X, self._y, self._model = recipe, X, y, clone(recipe).fit(X, y)
        self.space, self.dependence = final_estimator(self._model).space_, Independent(len(y))

    def coded(self, X: Any) -> Any:
        return X

    def predict(self, queries: Any, tally: Tally) -> Array:
        return np.asarray(self._model.predict(queries))

    def r2(self, tally: Tally) -> float:
        return float(self._model.score(self._X, self._y))

    def shuffle(self, tally: Tally) -> Shuffle:
        return self._r2_in_order

    def _r2_in_order(self, order: Array, tally: Tally) -> float:
        return ClonedFit(self._recipe, _safe_indexing(self._X, order), self._y).r2(tally)

    def resampled(self, rows: Array) -> Fit:
        return ClonedFit(self._recipe, _safe_indexing(self._X, rows), _safe_indexing(self._y, rows))


@dataclass
class WeightedFit(Fit):
    """A refit changes only the weights, so the responses are checked and embedded once."""

    _recipe: WeightedRegressor  # unfitted, so that it is light to send to a worker
    data: Training
    design: Design

    def __post_init__(self) -> None:
        self.sample, self.dependence = self.data.sample, self.data.dependence
        self.space = self.sample.geometry.space

    @classmethod
    def without_predictors(cls, recipe: WeightedRegressor, data: Training) -> "WeightedFit":
        return cls(recipe, data, LinearDesign(data.X[:, :0], data.sample_weight))

    def refit(self, columns: Array, **changes: Array) -> "WeightedFit":
        """On the flagged columns, tuned afresh, perhaps with another `X` or `sample_weight`."""
        data = replace(self.data, **changes)  # type: ignore[arg-type]
        if not columns.any():
            return self.without_predictors(self._recipe, data)
        return WeightedFit(self._recipe, data, self._recipe._make_design(data, columns))

    def resampled(self, rows: Array) -> "WeightedFit":
        counts = np.bincount(rows, minlength=len(self.data.X))
        data = replace(self.data, sample_weight=counts * self.data.sample_weight)
        return WeightedFit(self._recipe, data, self._recipe._reweighted(self.design, data))

    def coded(self, X: Any) -> Array:
        return self.data.predictors.transform(X, type(self._recipe).__name__)

    def predict(self, queries: Array, tally: Tally) -> Array:
        return self.data.as_given(self.sample.predict(self.design.at(queries), tally).points)

    def errors(self, tally: Tally) -> Array:
        """The squared distance of each response from its own fit."""
        return self.sample.errors(self.design.at(self.design.X), tally)

    def held_out_errors(self, tally: Tally) -> Array:
        return self.sample.errors(self.design.without(self.dependence.held_out()), tally)

    def r2(self, tally: Tally, variance: float | None = None) -> float:
        weights = self.data.sample_weight
        variance = self.sample.variance(weights, tally) if variance is None else variance
        error = float(np.average(self.errors(tally), weights=weights))
        return r_squared(error, variance, self.sample, weights)

    def split(self, tested: Array) -> tuple[Array, Array]:
        """The flagged columns as the part that the others explain, and the rest."""
        own, others = self.data.X[:, tested], self.data.X[:, ~tested]
        if tested.all():
            return np.zeros_like(own), own
        explained = LinearDesign(others, self.data.sample_weight).at(others).times(own)
        # A column that the others determine leaves only rounding, which must not be permuted.
        determined = np.ptp(own - explained, axis=0) <= _DETERMINED * np.ptp(own, axis=0)
        explained[:, determined] = own[:, determined]
        return explained, own - explained

    def shuffle(self, tally: Tally, tested: Array | None = None) -> Shuffle:
        """Given `tested`, only the part of those columns that the others do not explain moves."""
        variance = self.sample.variance(self.data.sample_weight, tally)
        tested = np.ones(self.data.X.shape[1], bool) if tested is None else tested
        if tested.all() and (permutations := self.design.permutations()):
            return functools.partial(self._r2_of_permuted, variance, permutations)
        return functools.partial(self._r2_of_refit, variance, tested, *self.split(tested))

    def _r2_of_permuted(self, variance: float, permuted: Any, order: Array, tally: Tally) -> float:
        sample, weights, error = self.sample, permuted(order), 0.0
        for rows in row_blocks(len(order), sample.geometry.size, at_least=16):
            fits = sample.solve_sites(weights[rows], tally)
            error += sample.sites.squared_distances(fits, sample.sites.observed[rows]).sum()
        return r_squared(error / len(order), variance, sample, self.data.sample_weight)

    def _r2_of_refit(
        self, variance: float, tested: Array, kept: Array, rest: Array, order: Array, tally: Tally
    ) -> float:
        X = self.data.X.copy()
        X[:, tested] = kept + rest[order]
        return self.refit(np.ones_like(tested), X=X).r2(tally, variance)


def seeded_clone(estimator: Any, rng: np.random.Generator) -> Any:
    """A clone in which no `random_state` is left to chance, or to the order of the work."""
    copy, seed = clone(estimator), int(rng.integers(2**32))
    unset = {
        name: seed
        for name, value in copy.get_params().items()
        if name.split("__")[-1] == "random_state" and not isinstance(value, int | np.integer)
    }
    return copy.set_params(**unset) if unset else copy


def require_weighted(estimator: Any, purpose: str) -> None:
    if not isinstance(estimator, WeightedRegressor):
        raise TypeError(
            f"{purpose} needs one of the Fréchet regressions of geofrechet, not a "
            f"{type(estimator).__name__}. Transform X first, or use formula=."
        )


def weighted_fit(recipe: Any, X: Any, y: Any, purpose: str) -> WeightedFit:
    require_weighted(recipe, purpose)
    model = clone(recipe).fit(X, y)
    return WeightedFit(recipe, model._training, model._design)


def any_fit(recipe: Any, X: Any, y: Any) -> Fit:
    weighted = isinstance(recipe, WeightedRegressor)
    return weighted_fit(recipe, X, y, "") if weighted else ClonedFit(recipe, X, y)


def fitted_without(model: Any, X: Any, y: Any, held: Array) -> Any:
    if isinstance(model, SpaceRegressor):
        # At weight 0 the held-out rows still count for a factor's levels and a spline's range.
        return model.fit(X, y, sample_weight=~held)
    return model.fit(*(_safe_indexing(part, np.flatnonzero(~held)) for part in (X, y)))
