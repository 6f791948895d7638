"""The rows that an estimator was given, checked and coded."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._dependence.base import Dependence
from .._dependence.independent import Independent
from .._predictors.coding import Predictors
from .._sample import Sample, is_scalar_response
from .._types import Array
from .._validation import check_weights, require_same_length
from ..spaces._geometry import Geometry
from ..spaces._recognise import geometry_of


@dataclass(frozen=True)
class Training:
    predictors: Predictors
    X: Array  # their matrix, or in a resample one in its place
    sample: Sample
    sample_weight: Array
    dependence: Dependence
    is_scalar: bool

    @classmethod
    def read(
        cls, space: Any, X: Any, y: Any, sample_weight: Any, formula: str | None, solver: Any
    ) -> "Training":
        geometry = geometry_of(space)
        predictors, points = Predictors(X, formula), geometry.check(y)
        require_same_length(X=len(predictors.matrix), y=len(points))
        weights = check_weights(sample_weight, len(points), "sample_weight")
        sample, is_scalar = (
            _sample(geometry, points.copy(), solver),
            is_scalar_response(geometry, y),
        )
        return cls(
            predictors, predictors.matrix, sample, weights, Independent(len(points)), is_scalar
        )

    def export(self) -> dict[str, Any]:
        return {
            "X": self.predictors.export(),
            "y": self.sample.points,
            "sample_weight": self.sample_weight,
            "is_scalar": self.is_scalar,
            "solver": self.sample.request,
        }

    @classmethod
    def restore(cls, space: Any, stored: dict[str, Any]) -> "Training":
        predictors, weights = Predictors.restore(stored["X"]), stored["sample_weight"]
        sample, rows = _sample(geometry_of(space), stored["y"], stored["solver"]), len(weights)
        return cls(
            predictors, predictors.matrix, sample, weights, Independent(rows), stored["is_scalar"]
        )

    def as_given(self, points: Array) -> Array:
        return points[:, 0] if self.is_scalar else points

    def described(self) -> dict[str, Any]:
        """scikit-learn's attributes for the columns."""
        labels = self.predictors.labels
        named = self.predictors.named and all(isinstance(label, str) for label in labels)
        names = {"feature_names_in_": np.array(labels, dtype=object)} if named else {}
        return {"n_features_in_": len(labels), **names}


def _sample(geometry: Geometry, points: Array, solver: Any) -> Sample:
    points = points.view()
    points.flags.writeable = False
    return Sample(geometry, points, solver)
