"""The mean in a product space is the product of the means in its factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._result import MeanResult
from .._types import Array
from ..spaces._product import ProductGeometry
from ..spaces._recognise import geometry_of
from ._base import Solver


@dataclass(eq=False)
class Factorwise(Solver):
    solvers: Sequence[Solver]

    def fit(self, space: Any, points: Array) -> "Factorwise":
        geometry = geometry_of(space)
        assert isinstance(geometry, ProductGeometry)
        self._geometry = geometry
        for solver, factor, part in zip(self.solvers, space.factors, geometry.split(points)):
            part.flags.writeable = False
            solver.fit(factor, part)
        return self

    def solve(self, weights: Any, initial: Array | None = None) -> MeanResult:
        starts = [None] * len(self.solvers) if initial is None else self._geometry.split(initial)
        results = [solver.solve(weights, start) for solver, start in zip(self.solvers, starts)]
        return self._geometry.join_results(results)
