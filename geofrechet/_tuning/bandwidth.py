"""Choosing a bandwidth by leave-one-out error."""

from typing import Any

import numpy as np

from .._dependence.base import Dependence
from .._sample import Sample
from .._tally import Tally
from .._types import Array
from .._validation import as_floats
from .._weights.local import LocalDesign

# In standard deviations of each column, for a compact kernel.
_GRID = np.geomspace(0.1, 8.0, 20)
# The Gaussian kernel smooths as much as Epanechnikov's with this fraction of its bandwidth.
_GAUSSIAN_SHARE = 0.45
_MOST_EXTENSIONS = 40
# All rows are scored up to this many pairs, which is about 7,000 rows; then only a subset.
_MOST_PAIRS = 5e7
_FEWEST_ROWS = 500
# Rows within this many standard deviations of a scored row share its fit.
_SHARED_FIT = 0.005


def check_bandwidths(values: Any, name: str, n_columns: int, *, grid: bool = False) -> Array:
    """`(p,)` bandwidths, or `(k, p)` for a grid."""
    try:
        given = as_floats(values, name)
    except ValueError:
        given = np.array(np.nan)
    if given.ndim == grid:
        given = np.repeat(given[..., None], n_columns, axis=-1)
    shaped = given.ndim == 1 + grid and given.shape[-1] == n_columns and len(given) >= grid
    if shaped and (np.isfinite(given) & (given > 0)).all():
        return given.copy()
    forms = f"of shape (k,) or (k, {n_columns})" if grid else f'"cv", one number or {n_columns}'
    raise ValueError(
        f"{name} must be {forms} (one for each column, with indicators counted), positive and "
        f"finite, in the units of X and days for dates; got {values!r}."
    )


def scored_rows(design: LocalDesign) -> Array:
    """Evenly spread along the sorted sample, so that the order of the rows does not matter."""
    size = len(design.order)
    count = max(int(_MOST_PAIRS / size), _FEWEST_ROWS)
    if count >= size:
        return np.arange(len(design.X))[design.sample_weight > 0]
    if len(design.model.columns) == 1:
        count //= 2  # each fit then scores its neighbours too
    return np.asarray(design.order[((np.arange(count) + 0.5) * size / count).astype(int)])


def _pooled_errors(design: LocalDesign, sample: Sample, rows: Array, tally: Tally) -> Array:
    """For each of `rows`, the mean leave-one-out error of the rows all but on top of it.

    Along one predictor these share its fit. Their noise averages out, which would otherwise hide
    the small bias of a wide window in a large sample.
    """
    order, x = design.order, design.X[:, design.model.columns[0]]
    cells = np.arange(len(order)) * len(rows) // len(order)
    close = (
        np.abs(x[order] - x[rows[cells]])
        <= _SHARED_FIT * design.model.spread[design.model.columns[0]]
    )
    pooled, errors, own = order[close], np.empty(len(rows)), np.zeros(len(x))
    starts = np.searchsorted(cells[close], np.arange(len(rows) + 1))
    for part, weights, widened in design.at(design.X[rows]).blocks(sample.geometry.size):
        fits, (columns, values) = sample.solve_sites(weights, tally), weights.compact()
        tally.widened += widened
        for k, cell in enumerate(np.arange(len(rows))[part]):
            members = pooled[starts[cell] : starts[cell + 1]]
            own[members], own[columns] = 0, values[k]
            squares = (
                sample.sites.squared_distances(fits[[k]], sample.sites.observed[members])
                / np.maximum(1 - own[members], 0.1) ** 2
            )
            errors[cell] = np.average(squares, weights=design.sample_weight[members])
    return errors


def search_bandwidth(
    design: LocalDesign, sample: Sample, dependence: Dependence, grid: Array | None
) -> LocalDesign:
    """The design at the best bandwidth, with every candidate's error in `scores`."""
    rows = scored_rows(design)
    observed = None if len(rows) == len(design.X) else sample.sites.observed[rows]
    pooled = len(rows) < len(design.order) and len(design.model.columns) == 1
    pooled = pooled and dependence.held_out(rows).alone

    def score(bandwidth: Array) -> tuple[float, bool]:
        tally, candidate = Tally(), design.with_bandwidth(bandwidth)
        if pooled:
            errors = _pooled_errors(candidate, sample, rows, tally)
        else:
            errors = sample.errors(candidate.without(dependence.held_out(rows)), tally, observed)
        error = np.average(errors, weights=design.sample_weight[rows])
        return float(error) if np.isfinite(error) else np.inf, 2 * tally.widened > len(rows)

    spread = np.where(design.model.spread > 0, design.model.spread, 1)
    default = _GRID[:, None] * spread * (_GAUSSIAN_SHARE if design.kernel == "gaussian" else 1)
    candidates = list(default if grid is None else grid)
    scores = [score(bandwidth) for bandwidth in candidates]
    # Errors that differ by less than this are tied, and the smoothest fit wins.
    some = sample.sites.observed[rows[:: 1 + len(rows) // 16]]
    noise = 1e-22 * sample.sites.squared_distances(some[:1], some).max()

    def best() -> int:
        errors = np.array([error for error, _ in scores])
        tied = np.flatnonzero(errors <= errors.min() * (1 + 1e-9) + noise)
        return int(tied[np.log(candidates)[tied].sum(axis=1).argmax()])

    for _ in range(_MOST_EXTENSIONS if grid is None else 0):
        # Once most windows are widened, a smaller bandwidth would be widened back.
        if best() > 0 or scores[0][1]:
            break
        candidates.insert(0, candidates[0] * _GRID[0] / _GRID[1])
        scores.insert(0, score(candidates[0]))
    chosen = design.with_bandwidth(candidates[best()])
    chosen.scores = {"bandwidth": np.array(candidates), "error": np.array([e for e, _ in scores])}
    return chosen
