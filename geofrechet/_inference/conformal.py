"""Prediction balls by split conformal inference."""

from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin, RegressorMixin
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import check_is_fitted

from .._dependence.independent import Independent
from .._estimators.fit import fitted_without, seeded_clone
from .._predictors.tables import as_table
from .._scores import final_estimator, geometry_behind, prediction_errors
from .._storage import StoredEstimator
from .._types import Array, Seed
from .._validation import as_generator, check_number, require_same_length
from .ranks import conservative_rank
from .regions import Balls


class ConformalFrechetRegression(MetaEstimatorMixin, RegressorMixin, StoredEstimator):
    r"""Balls that hold a new response with a chosen probability, around any of our estimators.

    The estimator is fitted without `k` random rows. The radius is the
    :math:`\lceil (k + 1) \cdot \text{level} \rceil`-th smallest of their distances from its
    predictions, and infinite if `k` is too small. The guarantee needs only exchangeable rows. It
    holds on average over `X`, not at each value of it.

    Parameters
    ----------
    estimator : estimator
    calibration_size : float or int
        The share, or the number, of rows to hold out.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    estimator_ : the fitted clone
    distances_ : ndarray of shape (k,)
        The held-out distances, sorted.
    n_features_in_ : int
    feature_names_in_ : ndarray of str

    Examples
    --------
    >>> data = make_distributions(100, random_state=0)
    >>> model = ConformalFrechetRegression(FrechetRegression(data.space), random_state=0)
    >>> model.fit(data.X, data.y).predict_region([0.0, 0.5]).contains(data.truth([0.0, 0.5]))
    array([ True,  True])
    """

    def __init__(
        self, estimator: Any, *, calibration_size: float = 0.25, random_state: Seed = None
    ) -> None:
        self.estimator = estimator
        self.calibration_size = calibration_size
        self.random_state = random_state

    def _held_out_count(self, size: int) -> int:
        count = self.calibration_size
        if isinstance(count, bool) or not isinstance(count, int | np.integer):
            count = np.ceil(size * check_number(count, "calibration_size", 0, 1) - 1e-9)
        if not 0 < count < size:
            raise ValueError(
                f"calibration_size={self.calibration_size} holds out {count:g} of {size} samples. "
                "Leave at least one row on each side."
            )
        return int(count)

    def fit(self, X: Any, y: Any) -> "ConformalFrechetRegression":
        """Fit on some of the rows of `X` and `y`, and calibrate on the others."""
        geometry_behind(self.estimator).check(y)
        X, y = as_table(X), y if hasattr(y, "__len__") else np.asarray(y)
        require_same_length(X=len(X), y=len(y))
        rng = as_generator(self.random_state)
        held = Independent(len(y)).split(self._held_out_count(len(y)), rng)
        model = fitted_without(seeded_clone(self.estimator, rng), X, y, held)
        unseen = (_safe_indexing(part, np.flatnonzero(held)) for part in (X, y))
        self.distances_ = np.sort(np.sqrt(prediction_errors(model, *unseen)))
        self.estimator_ = model
        return self

    @property
    def n_features_in_(self) -> int:
        """The number of columns of `X` at fit."""
        return int(self.estimator_.n_features_in_)

    @property
    def feature_names_in_(self) -> Array:
        """The names of the columns of `X` at fit."""
        return np.asarray(self.estimator_.feature_names_in_)

    def predict(self, X: Any) -> Array:
        """The fitted estimator's predictions."""
        check_is_fitted(self)
        return np.asarray(self.estimator_.predict(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The Fréchet :math:`R^2` of the predictions."""
        check_is_fitted(self)
        options = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(self.estimator_.score(X, y, **options))

    def predict_region(self, X: Any, *, confidence_level: float = 0.9) -> Balls:
        """A ball around each prediction, as :class:`Balls`."""
        center, count = self.predict(X), len(self.distances_)
        rank = conservative_rank(count, check_number(confidence_level, "confidence_level", 0, 1))
        radius = np.full(len(center), self.distances_[rank - 1] if rank <= count else np.inf)
        return Balls(space=final_estimator(self.estimator_).space_, center=center, radius=radius)
