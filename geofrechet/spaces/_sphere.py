"""Directions: geomstats' sphere, and latitude and longitude."""

from typing import Any

import numpy as np
from geomstats.geometry.hypersphere import Hypersphere
from scipy.special import cosdg, sindg

from .._numerics import sphere
from .._numerics.newton import row_dots, row_norms
from .._numerics.sphere_search import SphereMeans, is_lowest
from .._types import ROUNDING, Array
from .._validation import as_floats, refuse_rows, require_finite
from ._charts import SphereChart
from ._geometry import KnownGeometry, Landscape

_STATIONARY = 1e-6  # a pull under this is none
_NEAR_KINK = 1e-2  # in radians


def from_latlon(lat: Any, lon: Any) -> Array:
    r"""Unit vectors from latitudes and longitudes in degrees.

    .. math:: (\cos\phi \cos\lambda,\ \cos\phi \sin\lambda,\ \sin\phi)

    Parameters
    ----------
    lat : array_like
        From -90 at the south pole to 90 at the north pole.
    lon : array_like
        Eastwards; any real number.

    Returns
    -------
    ndarray of shape (..., 3)

    Examples
    --------
    >>> from_latlon(0, 90)
    array([0., 1., 0.])
    """
    north, east = as_floats(lat, "lat"), as_floats(lon, "lon")
    if north.ndim and east.ndim and north.shape != east.shape:
        raise ValueError(f"lat has shape {north.shape} but lon {east.shape}. Give them in pairs.")
    north, east = np.broadcast_arrays(north, east)
    require_finite(north.ravel(), "lat")
    require_finite(east.ravel(), "lon")
    beyond = np.abs(north.ravel()) > 90
    refuse_rows(beyond, "lat", "is outside [-90, 90]", "Are latitude and longitude swapped?")
    parts = cosdg(north) * cosdg(east % 360), cosdg(north) * sindg(east % 360), sindg(north)
    return np.asarray(np.stack(parts, axis=-1) + 0.0)


def to_latlon(points: Any) -> tuple[Array, Array]:
    """Latitudes and longitudes in degrees; the inverse of :func:`from_latlon`.

    Parameters
    ----------
    points : array_like of shape (..., 3)

    Returns
    -------
    lat, lon : ndarray of shape (...)
        Longitudes lie in (-180, 180], and are 0 at the poles.

    Examples
    --------
    >>> to_latlon([[0, 1, 0], [0, 0, -1]])
    (array([  0., -90.]), array([90.,  0.]))
    """
    given = as_floats(points, "points")
    if given.shape[-1:] != (3,):
        raise ValueError(f"points must have 3 coordinates each, but has shape {given.shape}.")
    checked = SphereGeometry(Hypersphere(2)).check(given.reshape(-1, 3), "points")
    x, y, z = np.moveaxis(checked.reshape(given.shape) + 0.0, -1, 0)
    lon = np.degrees(np.arctan2(y, x))
    return np.degrees(np.arctan2(z, np.hypot(x, y))), lon + 360 * (lon <= -180)


class _SphereLandscape(Landscape):
    def second_starts(self, points: Array, weights: Array, found: Array) -> Array:
        here = sphere.Expansion(found[None], weights[None], points)
        smooth = row_norms(here.pull)[0] < _STATIONARY and not here.cone[0]
        if smooth and is_lowest(here.points, weights[None], points, here.isotropic)[0]:
            return points[:0]
        return SphereMeans(points).rivals(here.points, here.cost, weights[None], points)[1]

    def kink_near(self, points: Array, weights: Array, found: Array) -> Array | None:
        kink = -points[np.where(weights < 0, points @ found, 2).argmin()]
        if sphere.angles(kink, found) > _NEAR_KINK:
            return None
        there = sphere.Expansion(kink[None], weights[None], points)
        return kink if row_norms(there.pull)[0] <= there.cone[0] else None


class SphereGeometry(KnownGeometry):
    landscape = _SphereLandscape()

    def __init__(self, space: Any) -> None:
        super().__init__(space)
        self.batched_means = SphereMeans

    def shape_advice(self, points: Array) -> str:
        if points.ndim == 2 and points.shape[1] == 2 and self.size == 3:
            return "If the columns are latitude and longitude, use from_latlon(lat, lon)."
        return super().shape_advice(points)

    def mend(self, points: Array, name: str) -> Array:
        norms = row_norms(points)
        refuse_rows(
            np.abs(norms - 1) > ROUNDING * np.sqrt(self.size),
            name,
            "does not have norm 1",
            "If the rows are directions, normalise them: "
            "y / np.linalg.norm(y, axis=1, keepdims=True).",
        )
        return np.asarray(points / norms[:, None])

    def squared_distances(self, a: Array, b: Array) -> Array:
        return sphere.angles(a, b) ** 2

    def logs(self, points: Array, bases: Array) -> Array:
        return sphere.log(points, bases)

    def exps(self, vectors: Array, bases: Array) -> Array:
        return sphere.exp(vectors, bases)

    def tangents(self, vectors: Array, bases: Array) -> Array:
        return sphere.tangent_part(vectors, bases)

    def inner_products(self, a: Array, b: Array, bases: Array) -> Array:
        return row_dots(a, b)

    def chart(self, base_point: Array) -> SphereChart:
        return SphereChart(base_point)
