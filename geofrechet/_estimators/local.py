"""Local Fréchet regression."""

from typing import Any

import numpy as np

from .._tuning.bandwidth import check_bandwidths, search_bandwidth
from .._types import Array
from .._validation import check_choice, check_integer
from .._weights.design import Design
from .._weights.kernels import KERNELS
from .._weights.local import LocalDesign
from .base import WeightedRegressor
from .training import Training


class LocalFrechetRegression(WeightedRegressor):
    r"""Local Fréchet regression: local polynomial regression for responses in a metric space.

    The weights are those that give the intercept of a least-squares polynomial in
    :math:`X_j - x`, fitted with the kernel weights

    .. math:: \prod_k K\big((X_{jk} - x_k) / h_k\big).

    A window with too few points for the polynomial has its bandwidths multiplied by 1.5 until it
    has enough, with one :class:`DegenerateDesignWarning`.

    Parameters
    ----------
    space : geomstats space or MetricSpace
    bandwidth : "cv", float or array_like of shape (p,)
        In the units of `X`: the half-width of a compact kernel, or the standard deviation of the
        Gaussian. ``"cv"`` takes the least leave-one-out error. Beyond about 7,000 rows only an
        evenly spread subset of them is fitted for that error.
    bandwidth_grid : array_like of shape (k,) or (k, p), optional
        The candidates for ``"cv"``. The default has 20 multiples of each column's standard
        deviation, and is extended downwards while its smallest is the best.
    kernel : {"epanechnikov", "gaussian", "uniform", "triangular", "quartic", "tricube"}
    degree : {0, 1, 2, 3}
        0 is Nadaraya-Watson, and 1 the paper's local Fréchet regression.
    solver : "auto", "trust-regions" or Solver

    Attributes
    ----------
    bandwidth_ : ndarray of shape (p,)
    cv_results_ : dict
        After a search, the candidates under ``"bandwidth"``, ``(k, p)``, and their mean squared
        leave-one-out distances under ``"error"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
    space_ : a copy of `space`
    solver_ : Solver

    Examples
    --------
    >>> y = from_latlon([0, 10, 20, 30], 0)
    >>> model = LocalFrechetRegression(Hypersphere(2), bandwidth=1.5).fit([0, 1, 2, 3], y)
    >>> to_latlon(model.predict([1.5]))[0]
    array([15.])
    """

    _design: LocalDesign

    def __init__(
        self,
        space: Any,
        *,
        bandwidth: Any = "cv",
        bandwidth_grid: Any = None,
        kernel: str = "epanechnikov",
        degree: int = 1,
        solver: Any = "auto",
    ) -> None:
        self.space = space
        self.bandwidth = bandwidth
        self.bandwidth_grid = bandwidth_grid
        self.kernel = kernel
        self.degree = degree
        self.solver = solver

    def _make_design(self, data: Training, columns: Array) -> Design:
        check_choice(self.kernel, "kernel", KERNELS)
        if check_integer(self.degree, "degree", 0) > 3:
            raise ValueError(f"degree must be 0, 1, 2 or 3; got {self.degree}.")
        X, sample_weight = data.X[:, columns], data.sample_weight
        if not (isinstance(self.bandwidth, str) and self.bandwidth == "cv"):
            bandwidth = check_bandwidths(self.bandwidth, "bandwidth", len(columns))[columns]
            return LocalDesign(X, sample_weight, bandwidth, self.kernel, self.degree)
        grid = self.bandwidth_grid
        if grid is not None:
            grid = check_bandwidths(grid, "bandwidth_grid", len(columns), grid=True)[:, columns]
        design = LocalDesign(X, sample_weight, np.ones(X.shape[1]), self.kernel, self.degree)
        return search_bandwidth(design, data.sample, data.dependence, grid)

    def _describe(self, design: LocalDesign) -> None:
        self.bandwidth_ = design.bandwidth.copy()
        if design.scores is not None:
            self.cv_results_ = design.scores

    def _export_design(self) -> dict[str, Any]:
        return self._design.export()

    def _restore_design(self, data: Training, stored: Any) -> None:
        self._design = LocalDesign.restore(data.X, data.sample_weight, stored)
