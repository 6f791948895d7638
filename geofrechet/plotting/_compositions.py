"""Three-part compositions in a triangle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..spaces import Compositions
from ..spaces._recognise import geometry_of
from ._axes import DATA, FIT, Predictor, axes, names_of

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(0.75)]])


def plot_compositions(
    y: Any,
    *,
    curve: Any = None,
    x: Any = None,
    labels: Sequence[Any] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Compositions of three parts, and a curve, in a ternary diagram.

    Parameters
    ----------
    y : array_like of shape (n, 3)
    curve : array_like of shape (m, 3), optional
    x : array_like of shape (n,), optional
        A predictor that colours `y`.
    labels : sequence of 3 names, optional
    label : str, optional
        The name of the predictor.
    ax : Axes, optional

    Examples
    --------
    >>> ax = plot_compositions([[0.2, 0.3, 0.5], [0.6, 0.4, 0]], labels=["sand", "silt", "clay"])
    """
    geometry = geometry_of(Compositions(3))
    places, ax = geometry.check(y) @ _CORNERS, axes(ax, (5.8, 4.6))
    ax.fill(*_CORNERS.T, facecolor="#f6f8fb", edgecolor="0.3", zorder=0)
    for k, name in enumerate(names_of(labels, 3)):
        own, following, last = np.roll(_CORNERS, -k, axis=0)
        outward = (own + last) / 2 - following
        for share in (0.2, 0.4, 0.6, 0.8):
            ends = share * own + (1 - share) * np.array([following, last])
            ax.plot(*ends.T, color="0.85", linewidth=0.6, zorder=0.5)
            across, up = ends[1] + 0.05 * outward
            ax.text(across, up, f"{share:.0%}", size=7, color="0.4", ha="center", va="center")
        ax.text(own[0], own[1] + (0.05 if k == 2 else -0.06), name, ha="center", va="center")
    along = None if x is None else Predictor(x, len(places), label)
    colors = DATA if along is None else along.colors()
    ax.scatter(places[:, 0], places[:, 1], 26, colors, linewidths=0, zorder=3)
    if curve is not None:
        ax.plot(*(geometry.check(curve, "curve") @ _CORNERS).T, color=FIT, linewidth=1.6)
    if along is not None:
        along.key(ax)
    ax.set(xlim=(-0.14, 1.14), ylim=(-0.1, 0.95), aspect="equal")
    ax.set_axis_off()
    return ax
