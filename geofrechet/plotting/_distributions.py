"""Distributions along a predictor."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from .._types import Array
from .._validation import check_number
from ..spaces import Wasserstein1D
from ..spaces._recognise import geometry_of
from ._axes import Predictor, axes, finish, plain


def _quantiles(space: Any, y: Any) -> Array:
    if not isinstance(space, Wasserstein1D):
        raise TypeError(f"space must be a Wasserstein1D; got {space!r}.")
    return geometry_of(space).check(y)


def _densities(space: Any, y: Array, smoothing: float | None) -> tuple[Array, Array]:
    margin = np.ptp(y) / 12 or 1.0
    low, high = max(y.min() - margin, space.support[0]), min(y.max() + margin, space.support[1])
    grid, spacing = np.linspace(low, high, 500, retstep=True)
    densities = space.to_density(y, grid)
    width = (
        (high - low) / 100
        if smoothing is None
        else check_number(smoothing, "smoothing", closed=True)
    )
    return grid, gaussian_filter1d(densities, width / spacing) if width else densities


def _curves(ax: Axes, grid: Array, curves: Array, along: Predictor) -> None:
    for curve, color in zip(curves, along.colors()):
        ax.plot(grid, curve, color=color, linewidth=1.5 if len(curves) < 25 else 0.9)
    ax.margins(x=0)
    along.key(ax)


def plot_quantiles(
    space: Any,
    y: Any,
    x: Any,
    *,
    label: str | None = None,
    unit: str = "quantile",
    ax: Axes | None = None,
) -> Axes:
    """Quantile functions, coloured by a predictor.

    Parameters
    ----------
    space : Wasserstein1D
    y : array_like of shape (m, M)
        Observed or fitted quantiles.
    x : array_like of shape (m,)
        Numbers, dates or categories.
    label, unit : str, optional
        The names of the predictor, by default that of `x`, and of the quantity.
    ax : Axes, optional

    Examples
    --------
    >>> data = make_distributions(10)
    >>> ax = plot_quantiles(data.space, data.y, data.X)
    """
    points = _quantiles(space, y)
    along, ax = Predictor(x, len(points), label), axes(ax)
    _curves(ax, space.levels, points, along)
    return finish(ax, "level", plain(unit))


def plot_densities(
    space: Any,
    y: Any,
    x: Any,
    *,
    label: str | None = None,
    unit: str = "value",
    smoothing: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Densities, coloured by a predictor.

    Parameters
    ----------
    space, y, x, label, unit, ax
        As in :func:`plot_quantiles`.
    smoothing : float, optional
        The standard deviation of a Gaussian blur, which hides the steps between quantiles. By
        default it is 1% of the range; 0 turns it off.

    Examples
    --------
    >>> data = make_distributions(10)
    >>> ax = plot_densities(data.space, data.y, data.X)
    """
    points = _quantiles(space, y)
    along, ax = Predictor(x, len(points), label), axes(ax)
    _curves(ax, *_densities(space, points, smoothing), along)
    ax.set_ylim(bottom=0)
    return finish(ax, plain(unit), "density")


def plot_density_map(
    space: Any,
    y: Any,
    x: Any,
    *,
    label: str | None = None,
    unit: str = "value",
    smoothing: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Densities as a heat map, with the predictor across and the quantity upwards.

    Parameters
    ----------
    space, y, x, label, unit, smoothing, ax
        As in :func:`plot_densities`.

    Examples
    --------
    >>> data, x = make_distributions(10), np.linspace(-1, 1, 20)
    >>> ax = plot_density_map(data.space, data.truth(x), x)
    """
    points = _quantiles(space, y)
    along, ax = Predictor(x, len(points), label), axes(ax)
    order = np.argsort(along.values)
    grid, densities = _densities(space, points[order], smoothing)
    mesh = ax.pcolormesh(
        along.values[order], grid, densities.T, cmap="magma", vmin=0, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="density", shrink=0.85)
    along.format(ax.xaxis)
    return finish(ax, along.label, plain(unit))
