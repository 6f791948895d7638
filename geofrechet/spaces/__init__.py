"""Spaces of responses. Each is a geomstats space, equipped with its metric."""

from geomstats.geometry.hypersphere import Hypersphere

from .._public import publish as _publish
from ._compositions import Compositions
from ._correlation import CorrelationMatrices
from ._labelled_array import _load_labelled as _load_labelled
from ._laplacians import GraphLaplacians
from ._objects import MetricSpace
from ._series import covariances_from_series
from ._spd import spd_matrices
from ._sphere import from_angles, from_latlon, to_angles, to_latlon
from ._wasserstein import Wasserstein1D

__all__ = [
    "Compositions",
    "CorrelationMatrices",
    "GraphLaplacians",
    "Hypersphere",
    "MetricSpace",
    "Wasserstein1D",
    "covariances_from_series",
    "from_angles",
    "from_latlon",
    "spd_matrices",
    "to_angles",
    "to_latlon",
]
_publish(globals())
