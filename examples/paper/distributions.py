"""The paper's two simulations with distributions as responses."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import best_settings, cell, faraway, options, save, show
from scipy import optimize, stats
from sklearn.base import BaseEstimator

import geofrechet as gf
from geofrechet import datasets, evaluation, plotting


class Oracle(BaseEstimator):
    """Knows that the responses are normal, and fits lines to their means and deviations."""

    def __init__(self, space):
        self.space = space

    def fit(self, X, y):
        scores, ends = stats.norm.ppf(self.space.levels), np.hstack([1 - X, 1 + X]) / 2
        means = np.linalg.lstsq(ends, y.mean(axis=1), rcond=None)[0]
        # A line is positive on [-1, 1] if it is at both ends.
        deviations = optimize.nnls(ends, y.std(axis=1) / scores.std())[0]
        self.ends_ = means[:, None] + deviations[:, None] * scores
        return self

    def predict(self, X):
        return np.column_stack([1 - X, 1 + X]) / 2 @ self.ends_


arguments = options(__doc__, 1000)
space, X = gf.spaces.Wasserstein1D(100), np.linspace(-1, 1, 51)
rivals = {
    1: ("oracle", Oracle(space)),
    2: ("Nadaraya-Watson", gf.LocalFrechetRegression(space, degree=0)),
}
grids = {
    1: None,
    2: {"Nadaraya-Watson": {"bandwidth": np.linspace(0.2, 0.7, 11).round(2).tolist()}},
}
paper = {1: ["p ≥ 0.51"] * 3, 2: ["h = 0.5", "h = 0.45", "h = 0.35"]}

_, axes = plt.subplots(2, 3, figsize=(10, 6.5), sharey="row", layout="constrained")
for setting, (name, rival) in rivals.items():
    table = {}
    for ax, n in zip(axes[setting - 1], [50, 100, 200]):
        results = evaluation.simulate(
            {"global": gf.FrechetRegression(space), name: rival, "Faraway": faraway(space)},
            partial(datasets.make_distributions, n, setting=setting),
            X_eval=X,
            eval_weights=np.r_[0.5, np.ones(49), 0.5] / 25,
            param_grid=grids[setting],
            n_runs=arguments.runs,
            n_jobs=arguments.jobs,
            random_state=0,
        )
        best = best_settings(results).groupby("estimator", sort=False)
        ours, theirs, backscored = (rows for _, rows in best)
        gaps = (ours.error.to_numpy() - theirs.error.to_numpy()).round(12)
        pvalue = f"{stats.wilcoxon(gaps).pvalue:.2g}" if gaps.any() else "identical fits"
        table[n] = {"global": cell(ours), name: cell(theirs), "signed-rank p": pvalue}
        table[n]["Faraway"] = cell(backscored)
        plotting.plot_errors(results[results.estimator != "Faraway"], ax=ax)  # the paper's boxes
        ax.set(title=f"Setting {setting}, n = {n}", ylabel="ISE")
    show(f"Setting {setting}: mean ISE", pd.DataFrame(table).T.assign(paper=paper[setting]))
save("distributions")
