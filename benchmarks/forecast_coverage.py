"""How often 90% forecast regions hold the future point, in simulated series and in life tables.

python benchmarks/forecast_coverage.py [--runs 1000] [--output FILE] [--life-tables PATH ...]

It writes CSV rows. `error` is the Monte Carlo standard error; the origins of one life table
overlap, so for them it is left empty.
"""

import argparse
import contextlib
import csv
import pathlib
import sys
import warnings

import numpy as np
from geomstats.geometry.euclidean import Euclidean
from scipy import signal, stats

import geofrechet as gf
from geofrechet import datasets, spaces

LEVEL, LENGTH, STEPS, BURN_IN = 0.9, 100, (1, 5), 50
TOTAL = LENGTH + max(STEPS)


def autoregressive(rng, coef, dim, skewed=False):
    shape = BURN_IN + TOTAL, dim
    noise = rng.exponential(size=shape) - 1 if skewed else rng.normal(size=shape)
    return signal.lfilter([1], [1, *np.negative(coef)], noise, axis=0)[BURN_IN:]


def normals(location, log_scale):
    scores = stats.norm.ppf(spaces.Wasserstein1D(20).levels)
    return location[:, None] + np.exp(log_scale)[:, None] * scores


def stationary_distributions(rng):
    return normals(*(autoregressive(rng, [0.6], 2) * [1, 0.15]).T)


def seasonal_distributions(rng):
    season = np.sin(2 * np.pi * np.arange(TOTAL) / 12)
    location, log_scale = (autoregressive(rng, [0.5, 0.2], 2) * [1, 0.15]).T
    return normals(location + 3 * season, log_scale + 0.2 * season)


def drifting_distributions(rng):
    return normals(*np.cumsum(autoregressive(rng, [-0.3], 2) * [1, 0.01] + [0.3, 0], axis=0).T)


def stationary_directions(rng):
    tangents = np.pad(0.25 * autoregressive(rng, [0.6], 2), ((0, 0), (0, 1)))
    return spaces.Hypersphere(2).metric.exp(tangents, np.array([0.0, 0, 1]))


def wandering_directions(rng):
    """Brownian motion on the sphere, turned a little about one axis at each step."""
    points, axis = [np.array([1.0, 0, 0])], np.array([0, 0, 0.008])
    for noise in 0.04 * rng.normal(size=(TOTAL - 1, 3)):
        moved = points[-1] + np.cross(axis + noise, points[-1])
        points.append(moved / np.linalg.norm(moved))
    return np.array(points)


def stationary_covariances(rng):
    logs = 0.3 * autoregressive(rng, [0.7], 4).reshape(-1, 2, 2)
    values, vectors = np.linalg.eigh(logs + logs.transpose(0, 2, 1))
    return vectors * np.exp(values)[:, None] @ vectors.transpose(0, 2, 1)


QUANTILES, SPHERE = spaces.Wasserstein1D(20), spaces.Hypersphere(2)
COVARIANCES = spaces.spd_matrices(2, "affine-invariant")
CASES = [
    ("AR(1) of 0.9", "line", Euclidean(1), lambda rng: autoregressive(rng, [0.9], 1), {}),
    (
        "skewed AR(2), order chosen",
        "vectors",
        Euclidean(3),
        lambda rng: autoregressive(rng, [0.5, 0.3], 3, skewed=True),
        {"order": "auto"},
    ),
    ("AR(1)", "distributions", QUANTILES, stationary_distributions, {}),
    (
        "seasonal AR(2)",
        "distributions",
        QUANTILES,
        seasonal_distributions,
        {"order": 2, "period": 12},
    ),
    ("differenced AR(1)", "distributions", QUANTILES, drifting_distributions, {"differences": 1}),
    ("AR(1)", "sphere", SPHERE, stationary_directions, {}),
    ("random walk", "sphere", SPHERE, wandering_directions, {"order": 0, "differences": 1}),
    ("AR(1)", "affine-invariant", COVARIANCES, stationary_covariances, {}),
    (
        "AR(1)",
        "bare distance",
        spaces.MetricSpace(lambda a, b: abs(a[0] - b[0]) + abs(a[1] - b[1])),
        lambda rng: autoregressive(rng, [0.6], 2).tolist(),
        {},
    ),
]


def covered(model, y, size, horizon):
    region = model.fit(y[:size]).forecast_region(horizon, confidence_level=LEVEL)
    return region.contains(y[size : size + horizon])


def simulated_rows(runs):
    for number, (case, name, space, make, settings) in enumerate(CASES):
        rng = np.random.default_rng(number)
        model = gf.FrechetAutoregression(space, random_state=rng, **settings)
        rates = np.mean(
            [covered(model, make(rng), LENGTH, max(STEPS)) for _ in range(runs)], axis=0
        )
        for step in STEPS:
            rate = rates[step - 1]
            error = np.sqrt(rate * (1 - rate) / runs)
            yield case, name, f"coverage at step {step}", LEVEL, f"{rate:.3f}", f"{error:.3f}", runs


def life_table_rows(path, shortest=20):
    """Ages at death, from each origin that has at least `shortest` years behind it."""
    deaths, space = datasets.read_life_table(path), spaces.Wasserstein1D(100)
    y = space.from_histograms(deaths, np.append(deaths.columns, deaths.columns[-1] + 1))
    model = gf.FrechetAutoregression(space, differences=1, random_state=0)
    for step in (*STEPS, 10):
        hits = [covered(model, y, size, step)[-1] for size in range(shortest, len(y) - step + 1)]
        if hits:
            case = f"{path.name.split('.')[0][:3]} {deaths.index[0]}-{deaths.index[-1]}"
            rate = f"{np.mean(hits):.3f}"
            yield case, "life tables", f"coverage at step {step}", LEVEL, rate, "", len(hits)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000, help="series in each case")
    parser.add_argument("--output", type=pathlib.Path, help="by default the standard output")
    parser.add_argument("--life-tables", type=pathlib.Path, nargs="*", default=[])
    arguments = parser.parse_args()
    # A series that draws a warning still counts.
    warnings.simplefilter("ignore", gf.DegenerateDesignWarning)
    with contextlib.ExitStack() as stack:
        path = arguments.output
        file = stack.enter_context(path.open("w", newline="")) if path else sys.stdout
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["case", "space", "measure", "nominal", "rate", "error", "runs"])
        writer.writerows(simulated_rows(arguments.runs))
        for table in arguments.life_tables:
            writer.writerows(life_table_rows(table))


if __name__ == "__main__":
    main()
