"""The size of tests and the coverage of intervals in additive and mixed models, as CSV rows."""

import argparse
import csv
import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import norm

import geofrechet as gf

SPACES = {"distributions": gf.spaces.Wasserstein1D(10), "sphere": gf.spaces.Hypersphere(2)}
SCORES = norm.ppf(SPACES["distributions"].levels)
# With these counts 0.05 and 0.95 are whole ranks, so that no level is lost to rounding.
TESTS, REGIONS = 39, 99
GRID = np.linspace(0.025, 0.975, 20)


def points(space, first, second):
    """Two coordinates as a location and a spread, or as a longitude and a latitude."""
    if space == "sphere":
        return gf.spaces.from_latlon(5 * second, 5 * first)
    return np.asarray(first)[:, None] + (5 + 0.5 * np.asarray(second)[:, None]) * SCORES


def wave(x):
    return np.sin(2 * np.pi * x)


def smooths(space, rng):
    """The idle column goes with an active one, and the noise grows along it."""
    a, b, idle = rng.uniform(size=(3, 150))
    X = pd.DataFrame({"a": a, "b": b, "idle": (a + idle) / 2})
    noise = rng.normal(size=(2, 150)) * (0.25 + 0.5 * X.idle.to_numpy())
    return X, points(space, wave(a) + noise[0], 4 * (b - 0.5) ** 2 + noise[1])


def groups(space, rng):
    """20 groups of 3 to 14 rows, with half the variance between them."""
    g = np.repeat(np.arange(20), rng.integers(3, 15, size=20))
    a, idle = rng.uniform(size=(2, len(g)))
    effects = 0.5 * rng.normal(size=(2, 20))
    noise = effects[:, g] + 0.5 * rng.normal(size=(2, len(g)))
    X = pd.DataFrame({"a": a, "idle": idle, "g": g, "treated": g % 2 == 1})
    return X, points(space, wave(a) + noise[0], noise[1]), effects


def rejects(space, formula, X, y, term, rng):
    model = gf.AdditiveFrechetRegression(SPACES[space], formula=formula)
    test = gf.permutation_test(model, X, y, terms=term, n_resamples=TESTS, random_state=rng)
    return test.pvalue <= 0.05


def covered(space, formula, X, y, new, truth, rng):
    """The share of the rows of `new` whose band, or on the sphere ball, holds the truth."""
    model = gf.AdditiveFrechetRegression(SPACES[space], formula=formula)
    options = {"n_resamples": REGIONS, "random_state": rng}
    if space == "sphere":
        return gf.confidence_region(model, X, y, new, **options).contains(truth).mean()
    band = gf.confidence_band(model, X, y, new, **options)
    return ((band.lower <= truth) & (truth <= band.upper)).all(axis=1).mean()


def idle_smooth(space, rng):
    return rejects(space, None, *smooths(space, rng), "s(idle)", rng)


def term_between_groups(space, rng):
    return rejects(space, "s(a) + treated + (1 | g)", *groups(space, rng)[:2], "treated", rng)


def idle_smooth_within_groups(space, rng):
    return rejects(space, "s(a) + s(idle) + (1 | g)", *groups(space, rng)[:2], "s(idle)", rng)


def smooth_truth(space, rng):
    (X, y), grid = smooths(space, rng), GRID if space == "distributions" else GRID[2::5]
    new = pd.DataFrame({"a": grid, "b": rng.permutation(grid)})
    truth = points(space, wave(new.a), 4 * (new.b - 0.5) ** 2)
    return covered(space, None, X[["a", "b"]], y, new, truth, rng)


def population_curve(space, rng):
    X, y, _ = groups(space, rng)
    truth = points(space, wave(GRID), 0 * GRID)
    return covered(space, "s(a) + (1 | g)", X, y, {"a": GRID}, truth, rng)


def known_group(space, rng):
    X, y, effects = groups(space, rng)
    new, truth = {"a": GRID, "g": np.arange(20)}, points(space, wave(GRID) + effects[0], effects[1])
    return covered(space, "s(a) + (1 | g)", X, y, new, truth, rng)


# Each with its measure, and its share of the runs. One run's coverage is already an average.
CASES = [
    (idle_smooth, "distributions", "size", 1),
    (idle_smooth, "sphere", "size", 1),
    (term_between_groups, "distributions", "size", 1),
    (term_between_groups, "sphere", "size", 1),
    (idle_smooth_within_groups, "distributions", "size", 1),
    (smooth_truth, "distributions", "coverage", 1),
    (smooth_truth, "sphere", "coverage", 0.25),
    (population_curve, "distributions", "coverage", 0.25),
    (known_group, "distributions", "coverage", 0.25),
]


def run(case, space, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.DegenerateDesignWarning)
        return float(case(space, np.random.default_rng(seed)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    arguments, table = parser.parse_args(), csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["case", "space", "measure", "nominal", "rate", "error", "runs"])
    for number, (case, space, measure, share) in enumerate(CASES):
        runs = max(round(share * arguments.runs), 2)
        jobs = (delayed(run)(case, space, [arguments.seed, number, k]) for k in range(runs))
        found = np.array(Parallel(arguments.jobs)(jobs))
        rate, error = f"{found.mean():.4f}", f"{found.std(ddof=1) / np.sqrt(runs):.4f}"
        nominal = 0.05 if measure == "size" else 0.95
        table.writerow(
            [case.__name__.replace("_", " "), space, measure, nominal, rate, error, runs]
        )
        sys.stdout.flush()


if __name__ == "__main__":
    main()
