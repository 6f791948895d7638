"""
Next year's temperatures in Seattle
===================================

A month's daily highs are one distribution. ``backtest`` compares a seasonal autoregression with
repeating the last month, and with each month's average so far.
"""

import matplotlib.pyplot as plt
from vega_datasets import local_data

import geofrechet as gf
from geofrechet import datasets, evaluation, plotting

days = local_data.seattle_weather()
days["month"] = days.date.dt.to_period("M").dt.to_timestamp()
keys, highs = datasets.group_rows(days, "month", "temp_max")
space = gf.spaces.Wasserstein1D(25)
y = space.from_samples(highs)

forecasters = {
    "last value": gf.FrechetAutoregression(space, order=0, differences=1, drift=False),
    "seasons": gf.FrechetAutoregression(space, order=0, period=12),
    "seasons and a lag": gf.FrechetAutoregression(space, order=1, period=12, random_state=0),
}
results = evaluation.backtest(forecasters, y, horizon=3, start=24)
errors = results.pivot_table("error", "step", "estimator") ** 0.5
print(f"Root mean squared distance in °C, from {results.origin.nunique()} origins")
print(errors.round(2))

region = forecasters["seasons and a lag"].fit(y).forecast_region(12)
figure, (top, bottom) = plt.subplots(2, figsize=(9, 7), height_ratios=[4, 3], layout="constrained")
plotting.plot_forecast(y, region, time=keys.month, unit="daily high, °C", ax=top)
plotting.plot_modes(gf.FrechetPCA(space).fit(y), unit="daily high, °C", ax=bottom)
figure.savefig("seasonal_forecast.png", dpi=110)
