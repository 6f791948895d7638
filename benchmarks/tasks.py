"""Whole tasks: converting, resampling, selecting, sharing work, and importing."""

import subprocess
import sys
import time
from functools import partial

import data
import numpy as np
import pandas as pd
from measure import least_times, ms, require, table

import geofrechet as gf
from geofrechet import datasets, evaluation

SPACE = gf.spaces.Wasserstein1D(100)
IMPORT = """
import time, geomstats, sklearn.base
start = time.process_time()
import geofrechet
print(time.process_time() - start)
"""


def compared(row, task, ours, yardstick, theirs, repeats=1, **timing):
    own, other = least_times([ours, theirs], **timing)
    row(task, ms(own), yardstick, ms(repeats * other), f"{own / other / repeats:.2f}")


def grouping(row, rng):
    odds = rng.uniform(0.2, 2, 10_000)
    units, values = rng.choice(10_000, 10**6, p=odds / odds.sum()), rng.normal(size=10**6)
    frame = pd.DataFrame({"unit": units, "value": values})

    def convert():
        return SPACE.from_samples(datasets.group_rows(frame, "unit", "value")[1])

    expected = np.quantile(values[units == 7], SPACE.levels, method="inverted_cdf")
    require(np.array_equal(convert()[7], expected), "quantiles")
    compared(
        row,
        "a million rows in 10,000 groups to quantiles",
        convert,
        "`lexsort`",
        lambda: np.lexsort((values, units)),
    )


def resampling(row, rng):
    X, model = rng.uniform(-1, 1, (500, 12)), gf.FrechetRegression(SPACE)
    y = data.distributions(X, rng)
    test = partial(gf.permutation_test, model, X[:, :5], y, random_state=0, progress=False)

    def refit():
        permuted = rng.permutation(X[:, :5])
        return model.fit(permuted, y).score(permuted, y)

    require(abs(test().statistic - model.fit(X[:, :5], y).score(X[:, :5], y)) < 1e-12, "R²")
    compared(row, "999 permutations, n = 500", test, "999 fits and scores", refit, 999)
    selector = gf.FrechetFeatureSelector(model, progress=False)
    require(selector.fit(X, y).support_[:3].all(), "selection")
    row(
        "all subsets of 12 predictors, n = 500",
        ms(*least_times([lambda: selector.fit(X, y)])),
        "–",
        "–",
        "–",
    )


def workers(row):
    models = {"local": gf.LocalFrechetRegression(gf.spaces.Hypersphere(2))}
    make_data = partial(datasets.make_sphere_spiral, 200)
    run = partial(evaluation.simulate, models, make_data, random_state=0, progress=False)
    require(np.allclose(*(run(n_runs=4, n_jobs=jobs).error for jobs in (1, 2))), "workers")
    compared(
        row,
        "400 simulated fits, two workers",
        partial(run, n_runs=400, n_jobs=2),
        "one worker",
        partial(run, n_runs=400),
        rounds=1,
        clock=time.perf_counter,  # the workers' CPU time is not this process's
    )


def run():
    rng, row = np.random.default_rng(0), table("Tasks", "task", "ms", "yardstick", "ms", "ratio")
    grouping(row, rng)
    resampling(row, rng)
    workers(row)
    seconds = min(float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(3))
    row("import, after geomstats and scikit-learn", ms(seconds), "–", "–", "–")
