"""
Age at death over the years
===========================

``python mortality.py PATH``, with any yearly period life table of the Human Mortality Database.
It describes how the distribution of adults' ages at death has moved, and forecasts it.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geofrechet as gf
from geofrechet import datasets, evaluation, plotting

if len(sys.argv) != 2:
    sys.exit("Usage: python mortality.py PATH")
deaths = datasets.read_life_table(sys.argv[1])
edges = np.append(deaths.columns, deaths.columns[-1] + 1)  # the open last age gets one year
adult, X = deaths.columns >= 20, deaths.index.to_frame()
space = gf.spaces.Wasserstein1D(200, support=(20, edges[-1]))
y = space.from_histograms(deaths.loc[:, adult], edges[-adult.sum() - 1 :])

# The past: a trend, and a curve that needs no formula. `time` says that the years are one series.
linear, local = gf.FrechetRegression(space), gf.LocalFrechetRegression(space).fit(X, y)
print(gf.summarize(linear, X, y, time=deaths.index, random_state=0))
print(
    f"Local fit: bandwidth {local.bandwidth_[0]:.1f}, error {min(local.cv_results_['error']):.3f}"
)

figure, axes = plt.subplots(3, 2, figsize=(10, 10), layout="constrained")
for ax, title, points in zip(axes[0], ["Observed", "Local fit"], [y, local.predict(X)]):
    plotting.plot_density_map(space, points, X, unit="age at death", ax=ax).set_title(title)
plotting.plot_bandwidth_search(local, ax=axes[1, 0])
band = gf.coefficient_bands(linear, X, y, time=deaths.index, random_state=0)
plotting.plot_band(band, unit="years of life gained each year", ax=axes[1, 1])

# The future. An autoregression needs a series with no gaps, so take the years since the last one.
first = max(np.flatnonzero(np.diff(deaths.index) != 1) + 1, default=0)
years, series = deaths.index[first:], y[first:]
if len(years) < 15:
    figure.savefig("mortality.png", dpi=110)
    print(f"A forecast needs 15 years in a row, and the table ends with {len(years)}.")
    sys.exit()
horizon = min(10, len(years) // 4)
forecasters = {
    "last table": gf.FrechetAutoregression(space, order=0, differences=1, drift=False),
    "drift": gf.FrechetAutoregression(space, order=0, differences=1),
    "drift and a lag": gf.FrechetAutoregression(space, order=1, differences=1, random_state=0),
}
results = evaluation.backtest(forecasters, series, horizon=horizon)
errors = results.pivot_table("error", "step", "estimator") ** 0.5
print(f"\nRoot mean squared distance in years, from {results.origin.nunique()} origins")
print(errors.loc[[1, horizon]].round(2))

region = forecasters["drift and a lag"].fit(series).forecast_region(horizon, confidence_level=0.9)
plotting.plot_forecast(series, region, time=years, unit="age at death", ax=axes[2, 0])
shown = pd.Categorical([years[0], years[-1], years[-1] + horizon])
tables = [series[0], series[-1], region.center[-1]]
plotting.plot_densities(space, tables, shown, label="year", unit="age at death", ax=axes[2, 1])
figure.savefig("mortality.png", dpi=110)

# No distribution in a ball has a mean further from the centre's than the radius.
now, then, radius = series[-1].mean(), region.center[-1].mean(), region.radius[-1]
print(
    f"\nAn autoregression of the yearly changes from {years[0]} to {years[-1]} puts the mean age "
    f"at death of adults at {then:.1f} years in {years[-1] + horizon}, against {now:.1f} in "
    f"{years[-1]}. Its 90% region holds the distributions within {radius:.1f} years of the "
    f"forecast in Wasserstein distance, whose means run from {then - radius:.1f} to "
    f"{then + radius:.1f}. In backtests {horizon} years ahead it erred by "
    f"{errors.loc[horizon, 'drift and a lag']:.1f} years, and the last table by "
    f"{errors.loc[horizon, 'last table']:.1f}."
)
