"""The paper's rates of convergence, and its Gaussian limit in the Hilbert case."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import options, save, show
from scipy import stats

import geofrechet as gf
from geofrechet import datasets, evaluation

# isort: split
# Python 3.15 needs geofrechet to be imported first.
from geomstats.geometry.euclidean import Euclidean

SIZES = 100 * 2 ** np.arange(6)
STUDIES = {
    "global, distributions": (
        -1 / 2,
        datasets.make_distributions,
        lambda n: gf.FrechetRegression(gf.spaces.Wasserstein1D()),
    ),
    "local, sphere": (
        -2 / 5,
        datasets.make_sphere_spiral,
        lambda n: gf.LocalFrechetRegression(gf.spaces.Hypersphere(2), bandwidth=0.45 * n**-0.2),
    ),
}


def standardised_slope(rng, n=500):
    """One projection of a functional slope's error, over its limiting standard deviation."""
    t = (np.arange(20) + 0.5) / 20
    x, modes = rng.uniform(-1, 1, n), np.array([np.ones(20), np.sqrt(2) * np.cos(np.pi * t)])
    y = np.outer(x, t**2) + (rng.exponential(size=(n, 2)) - 1) @ modes
    slope = np.diff(gf.FrechetRegression(Euclidean(20)).fit(x, y).predict([0, 1]), axis=0)[0]
    # The noise has variance 1 along a mode, and x has variance 1/3.
    return np.sqrt(n / 3) * np.mean((slope - t**2) * modes[1])


arguments, table = options(__doc__, 1000), {}
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, (rate, make_data, make_model) in STUDIES.items():
    settings = {"n_runs": arguments.runs, "n_jobs": arguments.jobs, "random_state": 0}
    errors = [
        evaluation.simulate(
            {name: make_model(n)}, partial(make_data, n), X_eval=[0.5], **settings
        ).error
        for n in SIZES
    ]
    distances = np.sqrt(errors).mean(axis=1)
    table[name] = {"slope": np.polyfit(np.log(SIZES), np.log(distances), 1)[0], "paper": rate}
    left.loglog(SIZES, distances, "o-", label=f"{name}: slope {table[name]['slope']:.2f}")
    left.loglog(SIZES, distances[0] * (SIZES / SIZES[0]) ** rate, ":", color="0.4")
left.set(xlabel="n", ylabel="mean distance from the truth", title="Dotted: the paper's rates")
left.legend(frameon=False)
show("Slope of log distance on log n", pd.DataFrame(table).T.round(3))

rng = np.random.default_rng(0)
errors = np.sort([standardised_slope(rng) for _ in range(arguments.runs)])
test = stats.kstest(errors, "norm")
print(f"\nHilbert case: deviation {errors.std():.3f} (theory 1), normality p = {test.pvalue:.2f}")
right.plot(stats.norm.ppf((np.arange(len(errors)) + 0.5) / len(errors)), errors, ".")
right.axline((0, 0), slope=1, color="0.4", linestyle=":")
right.set(
    xlabel="normal quantile", ylabel="standardised error of the slope", title="The Hilbert case"
)
save("theory")
