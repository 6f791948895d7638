"""Large problems, and how time and memory grow."""

import data
import numpy as np
from measure import least_times, miss, peak_bytes, require, table

import geofrechet as gf
from geofrechet import spaces


def a_million(row, rng):
    X = rng.uniform(-1, 1, (10**6, 10))
    y = data.distributions(X, rng)

    def ours():
        return gf.FrechetRegression(spaces.Wasserstein1D(100)).fit(X, y).score(X, y)

    def theirs():
        return np.linalg.lstsq(X, y, rcond=None)

    # Projecting on a convex set that holds the data can only lower the error.
    plain = 1 - np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(axis=0), rcond=None)[
        1
    ].sum() / y.var(axis=0).sum() / len(y)
    require(plain <= ours() < plain + 0.02, "a million distributions")
    own, other = least_times([ours, theirs], rounds=2)
    peak = 1 + (X.nbytes + peak_bytes(ours)) / y.nbytes
    row(
        "a million distributions, 10 predictors: fit and score",
        f"{own:.1f} s, {own / other:.1f} × `lstsq`",
        f"{peak:.2f} × `y`, with `X` and `y`",
    )


def a_large_sphere(row, rng):
    X, X_new = rng.uniform(-1, 1, (100_000, 1)), np.linspace(-1, 1, 10_000)
    y, truth = data.directions(X, rng), spaces.from_latlon(30 * X_new, 57 * X_new)
    narrow = gf.LocalFrechetRegression(spaces.Hypersphere(2), bandwidth=0.01)
    searched = gf.LocalFrechetRegression(spaces.Hypersphere(2))
    for what, model, call in [
        (
            "10,000 predictions from windows of 1,000",
            narrow,
            lambda: narrow.fit(X, y).predict(X_new),
        ),
        ("the default bandwidth search", searched, lambda: searched.fit(X, y)),
    ]:
        peak = peak_bytes(call)
        require(miss(model.predict(X_new[::100]), truth[::100]) < 0.1, what)
        row(
            f"sphere, n = 100,000: {what}",
            f"{least_times([call], rounds=1)[0]:.1f} s",
            f"{peak / 2**20:.0f} MiB",
        )


def large_matrices(row, rng):
    X = rng.uniform(-1, 1, (60, 2))
    y = data.connectomes(X, rng, 400, length=500)
    for what, space in [
        ("correlations", spaces.CorrelationMatrices(400)),
        ("log-Euclidean", spaces.spd_matrices(400)),
    ]:

        def call(space=space):
            r2 = gf.FrechetRegression(space).fit(X, y).score(X, y)
            require(0 < r2 < 1, "matrices of order 400")

        row(
            f"60 matrices of order 400, {what}: fit and score",
            f"{least_times([call], rounds=1)[0]:.1f} s",
            f"{1 + peak_bytes(call) / y.nbytes:.2f} × `y`, with `y`",
        )


def cost(kind, rng, n=1000, m=1000, size=1):
    local = {"bandwidth": 0.2}
    model, make, reach = {
        "global, distributions": (
            gf.FrechetRegression(spaces.Wasserstein1D(100 * size)),
            lambda X: data.distributions(X, rng, 100 * size),
            2,
        ),
        "local, distributions": (
            gf.LocalFrechetRegression(spaces.Wasserstein1D(100 * size), **local),
            lambda X: data.distributions(X, rng, 100 * size),
            1,
        ),
        "global, sphere": (
            gf.FrechetRegression(spaces.Hypersphere(2)),
            lambda X: data.directions(X, rng),
            1,
        ),
        "local, sphere": (
            gf.LocalFrechetRegression(spaces.Hypersphere(2), **local),
            lambda X: data.directions(X, rng),
            1,
        ),
        "global, correlations": (
            gf.FrechetRegression(spaces.CorrelationMatrices(10 * size)),
            lambda X: data.correlations(X, rng, 10 * size),
            3,
        ),
        "local, log-Euclidean": (
            gf.LocalFrechetRegression(spaces.spd_matrices(10 * size), **local),
            lambda X: data.covariances(X, rng, 10 * size),
            1,
        ),
    }[kind]
    if len(model.space.shape) == 2:
        n, m = n // 5, m // 10
    X, X_new = rng.uniform(-1, 1, (n, 1)), rng.uniform(-reach, reach, m)
    y = make(X)

    def call():
        return model.fit(X, y).predict(X_new)

    require(model.space.belongs(call()).all(), kind)
    return np.array([least_times([call], 0.3)[0], peak_bytes(call)])


def run():
    rng, row = np.random.default_rng(0), table("Large problems", "problem", "time", "peak memory")
    a_million(row, rng)
    a_large_sphere(row, rng)
    large_matrices(row, rng)
    row = table(
        "Factors of time / memory at ten times the size", "fit", "n", "m", "levels or order"
    )
    for kind in [
        "global, distributions",
        "local, distributions",
        "global, sphere",
        "local, sphere",
        "global, correlations",
        "local, log-Euclidean",
    ]:
        base, sizes = cost(kind, rng), [{"n": 10_000}, {"m": 10_000}, {"size": 10}]
        cells = [
            "{:.1f} / {:.1f}".format(*cost(kind, rng, **size) / base)
            for size in sizes[: 3 - ("sphere" in kind)]
        ]
        row(kind, *[*cells, "–"][:3])
