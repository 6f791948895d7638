"""A sample as vectors: in its chart, or on a bare distance through inner products."""

import numpy as np

from ._blocks import row_blocks
from ._sample import Sample
from ._types import Array
from .spaces._chart import Chart
from .spaces._charts import FlatChart

_LANDMARKS = 100
_NEGLIGIBLE = 1e-14  # a share of the largest variance


def chart_at(sample: Sample, base_point: Array) -> Chart | None:
    """None on a bare distance."""
    if sample.flat is None and not sample.geometry.has_geodesics(sample.points):
        return None
    return (sample.flat or sample.geometry).chart(base_point)


def logs_in(chart: Chart, sample: Sample) -> Array:
    """The responses in a chart. A flat sample is not embedded again."""
    coordinates = np.empty((len(sample.points), chart.dim))
    embedded = sample.sites.embedded() if isinstance(chart, FlatChart) else None
    for rows in row_blocks(len(coordinates), sample.geometry.size):
        if isinstance(chart, FlatChart) and embedded is not None:
            coordinates[rows] = chart.from_embedded(embedded[rows])
        else:
            coordinates[rows] = chart.log(sample.points[rows])
    return coordinates


def gram_matrix(sample: Sample, sample_weight: Array) -> Array:
    """`−½ J D² Jᵀ`: the inner products about the weighted centroid, from distances alone."""
    squares = sample.sites.pairwise(sample.sites.observed, sample.sites.observed)
    shares = sample_weight / sample_weight.sum()
    means = squares @ shares
    return np.asarray((means[:, None] + means - shares @ means - squares) / 2)


def stand_ins(sample: Sample, rows: Array) -> Array:
    """Euclidean coordinates of some responses, for searches over the predictors."""
    if sample.flat is None:
        # A chart would be true only around its base, and the search must serve all the data.
        return _classical_scaling(sample, sample.sites.observed[rows])
    coordinates: Array = sample.sites.embedded()[rows] * np.sqrt(sample.flat.cells)
    if coordinates.shape[1] < 8:
        return coordinates
    # Work grows with the columns, and responses often span far fewer dimensions than they have.
    centred = coordinates - coordinates.mean(axis=0)
    wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    kept = values > _NEGLIGIBLE * values[-1]
    if not 0 < kept.sum() < coordinates.shape[1]:
        return coordinates
    return np.asarray(
        vectors[:, kept] * np.sqrt(values[kept]) if wide else centred @ vectors[:, kept]
    )


def _classical_scaling(sample: Sample, sites: Array) -> Array:
    """From the distances to some landmarks, each the farthest point from those before it."""
    marks, columns = [0], [sample.sites.squared_distances(sites[:1], sites)]
    nearest = columns[0]
    while len(marks) < _LANDMARKS and nearest.max() > _NEGLIGIBLE * columns[0].max():
        marks.append(int(nearest.argmax()))
        columns.append(sample.sites.squared_distances(sites[marks[-1:]], sites))
        nearest = np.minimum(nearest, columns[-1])
        nearest[marks] = 0
    squares = np.column_stack(columns)
    squares -= squares[marks].mean(axis=0)
    products = (squares.mean(axis=1, keepdims=True) - squares) / 2
    values, vectors = np.linalg.eigh(products[marks])
    # Axes much shorter than the most negative one describe the curvature, not the data.
    kept = values > max(1e-10 * values[-1], -0.1 * values[0], 0)
    if not kept.any():
        return np.zeros((len(sites), 1))
    return np.asarray(products @ (vectors[:, kept] / np.sqrt(values[kept])))
