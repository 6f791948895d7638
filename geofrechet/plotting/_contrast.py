"""What changed between two settings, on each kind of space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from .._inference.contrast import Contrast
from .._inference.tables import renamed
from ..spaces import Hypersphere
from ._axes import axes, panels, plain
from ._effects import Curve, Effects, Listing, Matrix, coordinate_of
from ._text import wrapped
from ._turns import draw_on_circle, draw_on_globe

_TITLE_WIDTH = 44  # characters


def _named(column: Any) -> str:
    return f"x{column}" if isinstance(column, int | np.integer) else str(column)


def _in_words(setting: dict[Any, Any] | None) -> str:
    parts = [f"{_named(column)} = {value}" for column, value in (setting or {}).items()]
    return plain(", ".join(parts) or "as observed")


def _title(contrast: Contrast) -> str:
    at, reference = contrast.at or {}, contrast.reference or {}
    sides = [_in_words(at), f"against {_in_words(reference)}"]
    if len(at) == 1 and at.keys() == reference.keys():
        (column,) = at
        sides = [plain(f"{_named(column)}: {at[column]}"), plain(f"against {reference[column]}")]
    joint = " " if sum(map(len, sides)) < _TITLE_WIDTH else "\n"
    return joint.join(wrapped(side, _TITLE_WIDTH) for side in sides)


def _note(contrast: Contrast, shows_intervals: bool) -> str:
    level = f"{100 * contrast.confidence_level:g}%"
    if np.size(contrast.center) == 1:
        parts = contrast.center, contrast.lower, contrast.upper
        center, lower, upper = (f"{np.ravel(part)[0]:.3g}".replace("-", "−") for part in parts)
        return f"{center}, with {level} interval {lower} to {upper}."
    # The test of the whole point would be misread beside a functional's intervals.
    overall = "" if contrast.functional else f"For the distance, p = {contrast.pvalue:.2g}."
    return (f"{level} simultaneous intervals. " * shows_intervals + overall).strip()


def _points(share: float, position: Any = None) -> str:
    return f"{100 * share:g}".replace("-", "−")


def plot_contrast(
    contrast: Contrast,
    *,
    labels: Sequence[Any] | None = None,
    unit: str | None = None,
    kind: str = "auto",
    top: int | None = None,
    blocks: Any = None,
    fdr: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A contrast with its simultaneous intervals, in the form that suits its space.

    Distributions give the difference of the quantiles as a ribbon. Compositions, vectors, small
    matrices and a functional's values give a list of intervals. A matrix of more than 21 entries
    gives a heat map, in which the significant ones have a dot. On the circle and the sphere the two
    fits are drawn beside the intervals. The numbers are those of ``contrast.to_frame()``.

    Parameters
    ----------
    contrast : Contrast
        From :func:`~geofrechet.contrast`, on any space but a bare distance.
    labels : sequence of names, optional
        One for each part, node or value; by default ``contrast.labels``, or else numbers.
    unit : str, optional
        The name of the differences' axis or colour scale; by default it says what they are.
    kind : {"auto", "intervals", "matrix"}, default="auto"
        Ask for a list of intervals or a heat map, whatever the size.
    top : int, optional
        List only so many entries, those with the strongest evidence, sorted by their estimates.
        By default a list of more than 40 is cut to the significant ones: at least 25, at most 100.
    blocks : sequence of names, dict or Series, optional
        The block of each node, such as a region's network; a dict or Series goes by label. The
        heat map is gathered by block, with lines between the blocks.
    fdr : float, optional
        Mark the entries whose q-value is at most this false discovery rate, such as 0.05. By
        default those are marked whose intervals leave out 0, which controls the family-wise error.
    ax : Axes, optional
        Where to draw; by default on a new figure, sized for the labels.

    Returns
    -------
    Axes
        On the circle and the sphere, two panels have taken its place.

    See Also
    --------
    plot_coefficients : The slopes of a global fit on a flat space.

    Examples
    --------
    >>> import geofrechet as gf
    >>> from geofrechet.plotting import plot_contrast
    >>> data = gf.datasets.load_connectomes()
    >>> effect = gf.contrast(gf.FrechetRegression(data.space), data.X, data.y, {0: 1}, {0: 0})
    >>> ax = plot_contrast(effect, fdr=0.05, blocks=["front"] * 12 + ["back"] * 16)
    """
    if not isinstance(contrast, Contrast):
        raise TypeError(
            f"contrast must be a Contrast, not {type(contrast).__name__}. For a Band use plot_band."
        )
    if contrast.center is None:
        raise TypeError(
            "A bare distance has no coordinates to plot. Report contrast.distance and "
            "contrast.pvalue, and show contrast.fits in your own way."
        )
    space = None if contrast.functional else contrast.space
    is_direction = isinstance(space, Hypersphere) and space.shape in ((2,), (3,))
    labels = renamed(contrast.labels, labels)
    if labels is None and is_direction:
        labels = ["cosine", "sine"] if contrast.space.dim == 1 else ["x", "y", "z"]
    name = "" if contrast.functional in (None, "lambda", "functional") else contrast.functional
    if labels is None and not np.ndim(contrast.center):
        labels = [name]
    parts = contrast.center, contrast.stderr, contrast.lower, contrast.upper, contrast.pvalues
    view = Effects(space, labels, (*parts, contrast.unadjusted_pvalues), fdr).view(
        kind, blocks, top
    )

    coordinate = name or coordinate_of(space)
    in_points = unit is None and space is not None and coordinate == "share"
    if unit is None:
        unit = f"difference in {coordinate}" if coordinate else "difference"
        unit += ", percentage points" * in_points

    if is_direction and kind == "auto":
        ax, (picture, panel) = panels(ax, 2, "kind", (4, 4))
        draw = draw_on_circle if contrast.space.dim == 1 else draw_on_globe
        draw(picture, contrast.fits, [_in_words(contrast.at), _in_words(contrast.reference)])
        panel.set_box_aspect(0.7)
    else:
        width, height = (5.4, 3.9) if isinstance(view, Curve) else view.size()
        ax = panel = axes(ax, (max(width + 0.5 * isinstance(view, Listing), 5), height + 0.3))
    view.draw(panel, plain(unit), _note(contrast, fdr is None or not isinstance(view, Matrix)))
    if in_points:
        panel.xaxis.set_major_formatter(FuncFormatter(_points))
    panel.set_title(_title(contrast), size="medium")
    return ax
