"""Fréchet regression of covariance matrices beside ILPR, geodesic regression and backscoring."""

import itertools
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import best_settings, cell, faraway, options, save, show

import geofrechet as gf
from geofrechet import baselines, datasets, evaluation, plotting

arguments = options(__doc__, 100)
bandwidths, errors, times = {"bandwidth": [0.12, 0.17, 0.25, 0.35, 2.0]}, {}, {}
studies = itertools.product(["log-euclidean", "affine-invariant"], ["geodesic", "curved"])
_, axes = plt.subplots(2, 2, figsize=(10, 7), sharey="col", layout="constrained")
for ax, (metric, curve) in zip(axes.flat, studies):
    space = gf.spaces.spd_matrices(3, metric)
    results = evaluation.simulate(
        {
            "global Fréchet": gf.FrechetRegression(space),
            "geodesic": baselines.GeodesicRegression(space),
            "Faraway": faraway(space),
            "local Fréchet": gf.LocalFrechetRegression(space),
            "ILPR": baselines.ILPR(space, bandwidth=1),
        },
        partial(datasets.make_spd_curve, 100, metric=metric, curve=curve),
        X_eval=np.linspace(0, 1, 21),
        param_grid={"local Fréchet": bandwidths, "ILPR": bandwidths},
        n_runs=arguments.runs,
        n_jobs=arguments.jobs,
        random_state=0,
    )
    best = best_settings(results).groupby("estimator", sort=False)
    errors[metric, curve] = {name: cell(rows, 100) for name, rows in best}
    times[metric, curve] = (1e3 * best.seconds.median()).round(1)
    shown = results[results.estimator != "Faraway"]  # four boxes fill a panel
    plotting.plot_errors(shown, log=True, ax=ax).set_title(f"{metric}, {curve} truth")
show(
    "Mean squared distance × 100 (best bandwidth); the paper has no such table",
    pd.DataFrame(errors).T,
)
show("Milliseconds for a fit and 21 predictions", pd.DataFrame(times).T)
save("spd")
