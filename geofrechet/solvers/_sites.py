"""The cheapest form in which a fitted solver's means can be measured against its sample."""

from dataclasses import replace

import numpy as np

from .._result import MeanResult
from .._types import Array
from .._weights.storage import Weights
from ..spaces._flat import FlatGeometry
from ..spaces._geometry import Geometry, all_pairs
from ._annealing import Annealing
from ._base import Solver
from ._flat import FlatSolver
from ._medoid import Medoid
from ._rescue import solve_safely

_ISOMETRY = 1e-7  # of the largest squared distance


class Sites:
    """A site is a point, or its embedding where the solver has one, so that it is made once."""

    def __init__(self, solver: Solver, geometry: Geometry, points: Array) -> None:
        self._solver, self._geometry, self.observed = solver, geometry, points
        self.flat = geometry if isinstance(geometry, FlatGeometry) else None

    def of(self, points: Array) -> Array:
        return points

    def solve(self, weights: Weights) -> MeanResult:
        return solve_safely(self._solver, self._geometry, self.observed, weights)

    def squared_distances(self, fitted: Array, observed: Array) -> Array:
        """In pairs; a single site is paired with every other."""
        return self._geometry.squared_distances(fitted, observed)

    def pairwise(self, fitted: Array, observed: Array) -> Array:
        return all_pairs(self.squared_distances, fitted, observed)

    def embedded(self) -> Array:
        """The sample in the coordinates of a flat space."""
        assert self.flat is not None
        return self.flat.embed(self.observed)


class _EmbeddedSites(Sites):
    flat: FlatGeometry

    def __init__(self, solver: FlatSolver) -> None:
        super().__init__(solver, solver._geometry, solver._embedded)

    def of(self, points: Array) -> Array:
        return self.flat.embed(points)

    def solve(self, weights: Weights) -> MeanResult:
        found = self.flat.project(weights @ self.observed)
        return replace(found, points=self.flat.canonical(found.points))

    def squared_distances(self, fitted: Array, observed: Array) -> Array:
        return self.flat.squared_norms(fitted - observed)

    def embedded(self) -> Array:
        return self.observed


class TabledSites(Sites):
    """Points whose distances a medoid has looked up. Their mean does not move smoothly."""

    def __init__(self, solver: Solver, medoid: Medoid, geometry: Geometry, points: Array) -> None:
        super().__init__(solver, geometry, points)
        self._medoid = medoid

    def squared_distances(self, fitted: Array, observed: Array) -> Array:
        return self._medoid._distances.squared_distances(fitted, observed)

    def pairwise(self, fitted: Array, observed: Array) -> Array:
        if fitted is observed is self.observed and self._medoid.candidates is None:
            return self._medoid._table
        return super().pairwise(fitted, observed)


def embedding_of(solver: Solver) -> Sites | None:
    """A flat solver's own sites, whether or not they keep the space's distances."""
    return _EmbeddedSites(solver) if isinstance(solver, FlatSolver) else None


def sites_of(solver: Solver, geometry: Geometry, points: Array) -> Sites:
    if type(solver) is FlatSolver and _is_isometric(solver, geometry, points):
        return _EmbeddedSites(solver)
    medoid = solver._medoid if isinstance(solver, Annealing) else solver
    if isinstance(medoid, Medoid):
        return TabledSites(solver, medoid, geometry, points)
    return Sites(solver, geometry, points)


def _is_isometric(solver: FlatSolver, geometry: Geometry, points: Array) -> bool:
    if solver._geometry is geometry:
        return True
    some = np.linspace(0, len(points) - 1, 6).astype(int)
    true = geometry.squared_distances(points[some[1:]], points[some[:-1]])
    embedded = solver._geometry.squared_norms(np.diff(solver._embedded[some], axis=0))
    return bool(np.abs(embedded - true).max() < _ISOMETRY * true.max())
