"""Trying a metric that we know nothing of."""

from typing import Any

import numpy as np

from .._types import Array


def probe_geodesics(geometry: Any, points: Array) -> bool:
    """Whether `exp` and `log` work, and go with `dist`, on a few pairs of the data.

    Raises `TypeError` if not even `dist` works, or if `exp` and `log` exist but crash.
    """
    name = f"{type(geometry.space).__name__} under {type(geometry.space.metric).__name__}"
    base = points[0]
    different = (points != base).reshape(len(points), -1).any(axis=1)
    others = points[np.flatnonzero(different)[:3]] if different.any() else points[:1]
    try:
        squares = geometry.squared_distances(others, base[None])
    except Exception as error:
        raise TypeError(
            f"The distance of {name} fails ({type(error).__name__}: {error}). Equip the space with "
            "another metric, or use a space of geofrechet.spaces, such as CorrelationMatrices."
        ) from error
    if not np.isfinite(squares).all():
        raise TypeError(f"The distance of {name} is not finite on these data. Use another metric.")
    try:
        logs = geometry.logs(others, base)
        lengths = geometry.inner_products(logs, logs, base)
        misses = geometry.squared_distances(geometry.exps(logs, base), others)
        geometry.tangents(logs, base)
    except (NotImplementedError, AttributeError):
        return False
    except Exception as error:
        if "_solver" in str(error):  # geomstats' own `log` and `exp`, with nothing behind them
            return False
        raise TypeError(
            f"exp or log of {name} fails ({type(error).__name__}: {error}). Use another metric, or "
            "solver=Medoid(), which needs only the distance."
        ) from error
    # Antipodes have no logarithm, and distances by `arccos` have no digits near 0.
    telling = (lengths > 1e-10 * squares) & (squares > 1e-10 * np.abs(base).max() ** 2)
    if not telling.any():
        return bool(np.isfinite(lengths).all())
    ratios = lengths[telling] / squares[telling]
    return bool(np.ptp(ratios) <= 1e-3 * ratios.max() and (misses <= 1e-3 * squares)[telling].all())
