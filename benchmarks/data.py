"""Responses that depend on predictors, of any size."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from geofrechet import spaces


def distributions(X, rng, levels=100):
    """Normal laws whose spread grows so fast that linear fits cross, and need projecting."""
    centre = np.cos(3 * X[:, 0]) + X[:, :3].sum(axis=1) + rng.normal(0, 0.5, len(X))
    spread = rng.lognormal(1.5 * X[:, 0], 0.2)
    y = np.outer(spread, ndtri(spaces.Wasserstein1D(levels).levels))
    y += centre[:, None]
    return y


def directions(X, rng):
    y = spaces.from_latlon(30 * X[:, -1], 57 * X[:, 0]) + rng.normal(0, 0.18, (len(X), 3))
    return y / np.linalg.norm(y, axis=1, keepdims=True)


def series(X, rng, order):
    loadings = rng.normal(0, 0.3, (1 + X.shape[1], order, order))
    mixing = np.eye(order) + loadings[0] + np.einsum("np,pij->nij", X, loadings[1:])
    return rng.normal(size=(len(X), max(100, 2 * order), order)) @ mixing


def covariances(X, rng, order=10):
    return spaces.covariances_from_series(series(X, rng, order), shrinkage=0.01)


def correlations(X, rng, order=20):
    return spaces.CorrelationMatrices(order).from_series(series(X, rng, order))


def frame(X):
    return pd.DataFrame(X).add_prefix("x")


def connectomes(X, rng, order, length=150, measure=np.corrcoef):
    """The first predictor strengthens a signal that the first ten regions share."""
    y = np.empty((len(X), order, order))
    for k, strength in enumerate(np.exp(0.4 * X[:, 0])):
        signals = rng.normal(size=(order, length))
        signals[:10] += strength * rng.normal(size=length)
        y[k] = measure(signals)
    return y


def abundances(X, rng, parts=130):
    """Shares of a few common species and many rare ones; the first predictor favours five."""
    y = rng.gamma(np.geomspace(2, 0.02, parts), size=(len(X), parts))
    y[:, :5] *= np.exp(0.3 * X[:, :1])
    return y / y.sum(axis=1, keepdims=True)


def shifted_normals(centres, levels):
    return np.add.outer(np.asarray(centres), ndtri(spaces.Wasserstein1D(levels).levels))
