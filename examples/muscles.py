"""
Muscle covariances under seven metrics
======================================

geomstats' recordings of eight forearm electrodes, one matrix for each time a gesture is held.
"""

import matplotlib.pyplot as plt
import pandas as pd

import geofrechet as gf
from geofrechet import datasets, plotting

# isort: split
# Python 3.15 needs geofrechet to be imported first.
from geomstats.datasets.utils import load_emg

emg = load_emg().query("exp == 'mg_s1'")
hold = (emg.label != emg.label.shift()).cumsum()
channels = [f"c{k}" for k in range(8)]
keys, series = datasets.group_rows(emg.assign(hold=hold), ["hold", "label"], channels)
X, y = keys[["label"]], gf.spaces.covariances_from_series(series, shrinkage=0.01)

gestures, fits = pd.DataFrame({"label": sorted(set(X.label))}), {}
flat = ["frobenius", "power", "cholesky", "log-cholesky", "log-euclidean"]
for metric in [*flat, "bures-wasserstein", "affine-invariant"]:
    model = gf.FrechetRegression(gf.spaces.spd_matrices(8, metric)).fit(X, y)
    fits[metric] = model.predict(gestures)
    print(f"{metric:18} R² {model.score(X, y):.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
shown = {name: fits[name] for name in ["frobenius", "bures-wasserstein", "affine-invariant"]}
plotting.plot_ellipses(shown, gestures, channels=(2, 3), label="gesture", ax=left)
left.set_title("Electrodes 2 and 3")
plotting.plot_matrix(fits["affine-invariant"][3], labels=channels, unit="covariance", ax=right)
right.set_title(f"The gesture {gestures.label[3]!r}")
figure.savefig("muscles.png", dpi=110)
