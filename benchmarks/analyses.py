"""Whole analyses, and how they grow with ten times the rows.

Each takes the number of rows, and returns a call that runs it and says whether it found the truth.
"""

from functools import partial

import data
import numpy as np
import pandas as pd
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from measure import least_times, peak_bytes, require, table
from scipy.spatial.transform import Rotation

import geofrechet as gf
from geofrechet import spaces

DRAWS = {"random_state": 0, "progress": False}
YEARS = 13


def summary(space, X, y):
    model = gf.FrechetRegression(space)
    # The default at full size. A tenth of the rows might be refitted, which has another law.
    return lambda: gf.summarize(model, X, y, method="score", **DRAWS).terms.pvalue.iloc[0] < 0.01


def connectome_summary(n, rng):
    X = rng.normal(size=(n, 5))
    return summary(spaces.CorrelationMatrices(116), X, data.connectomes(X, rng, 116))


def connectome_band(n, rng):
    X, model = rng.normal(size=(n, 5)), gf.FrechetRegression(spaces.CorrelationMatrices(116))
    y = data.connectomes(X, rng, 116)
    return lambda: gf.coefficient_bands(model, X, y, terms=0, **DRAWS).lower[0, 0, 1] > 0


def affine_invariant_test(n, rng):
    X = rng.normal(size=(n, 3))
    y = data.connectomes(X, rng, 100, measure=np.cov)
    model = gf.FrechetRegression(spaces.spd_matrices(100, "affine-invariant"))
    return lambda: gf.permutation_test(model, X, y, terms=0, **DRAWS).pvalue < 0.01


def composition_summary(n, rng):
    X = rng.normal(size=(n, 4))
    return summary(spaces.Compositions(130), X, data.abundances(X, rng))


def panel(n, rng, n_labels):
    country, year = np.divmod(np.arange(n), YEARS)
    centres = rng.normal(size=n // YEARS)[country] + 0.3 * year + rng.normal(size=n)
    y = np.sort(data.shifted_normals(centres, 200) + rng.normal(0, 0.1, (n, 200)))
    return pd.DataFrame({"label": (country % n_labels).astype(str), "year": year}), y


def panel_band(n, rng):
    (X, y), model = panel(n, rng, n), gf.FrechetRegression(spaces.Wasserstein1D(200))
    band = partial(gf.coefficient_bands, model, X, y, terms="year", **DRAWS)
    return lambda: np.abs(band().center - 0.3).max() < 0.03


def panel_search(n, rng):
    (X, y), model = panel(n, rng, 6), gf.LocalFrechetRegression(spaces.Wasserstein1D(200))
    return lambda: model.fit(X, y).score(X[::7], y[::7]) > 0.25


def winds(n, rng):
    X = np.column_stack([rng.integers(366, size=n), rng.gamma(4, size=n)])
    angles = np.sin(2 * np.pi * X[:, 0] / 366) / 2 + rng.vonmises(0, 0.8, n)
    return X, spaces.from_angles(angles, degrees=False)


def wind_summary(n, rng):
    return summary(spaces.Hypersphere(1), *winds(n, rng))


def wind_search(n, rng):
    (X, y), model = winds(n, rng), gf.LocalFrechetRegression(spaces.Hypersphere(1))
    return lambda: model.fit(X[:, 0], y).predict([90])[0, 1] > 0.2


def change_point(n, rng):
    latitude, longitude = rng.normal(0, 10, (2, n))
    y = spaces.from_latlon(latitude, longitude + 5 * (np.arange(n) >= 0.6 * n))
    test = partial(gf.change_point_test, spaces.Hypersphere(2), y, **DRAWS)
    return lambda: abs(test().location / n - 0.6) < 0.02


def rotation_search(n, rng):
    x, model = rng.uniform(size=n), gf.LocalFrechetRegression(SpecialOrthogonal(3))
    truth = Rotation.from_rotvec(np.column_stack([np.sin(5 * x), 2 * x, x**2]))
    y = (truth * Rotation.from_rotvec(rng.normal(0, 0.1, (n, 3)))).as_matrix()
    return lambda: np.abs(model.fit(x, y).predict(x) - truth.as_matrix()).mean() < 0.03


def shape_search(n, rng):
    space = PreShapeSpace(20, 2)
    space.equip_with_group_action("rotations")
    space.equip_with_quotient()
    x, ring = rng.uniform(size=n), np.exp(2j * np.pi * np.arange(20) / 20)
    outlines = ring + np.outer(0.3 * np.sin(5 * x), ring**2)
    outlines += rng.normal(0, 0.03, (n, 20, 2)) @ [1, 1j]
    outlines *= np.exp(1j * rng.uniform(0, 2 * np.pi, (n, 1)))
    y = space.projection(np.stack([outlines.real, outlines.imag], axis=-1))
    return lambda: gf.LocalFrechetRegression(space.quotient).fit(x, y).score(x, y) > 0.9


def mixed_model(n, rng):
    X = data.frame(rng.normal(size=(n, 3))).assign(person=rng.integers(n // 10, size=n))
    noise = rng.normal(size=n // 10)[X.person] + rng.normal(size=n)
    y = data.shifted_normals(np.sin(2 * X.x0) + X.x1**2 + noise, 100)
    formula = "s(x0) + s(x1) + s(x2) + (1 | person)"
    model = gf.AdditiveFrechetRegression(spaces.Wasserstein1D(100), formula=formula)
    return lambda: np.allclose(model.fit(X, y).variance_components_, 1, atol=0.15)


ROWS = {
    connectome_summary: 200,
    connectome_band: 200,
    affine_invariant_test: 200,
    composition_summary: 900,
    panel_band: 200 * YEARS,
    panel_search: 200 * YEARS,
    wind_summary: 2700,
    wind_search: 2700,
    change_point: 20_000,
    rotation_search: 500,
    shape_search: 300,
    mixed_model: 20_000,
}
# These grow from their size to ten times it. The others would take minutes, and start at a tenth.
QUICK = {connectome_summary, change_point, mixed_model}


def cost(call):
    return np.array([least_times([call], rounds=1)[0], peak_bytes(call)])


def measure(row, analysis):
    name, n, rng = analysis.__name__.replace("_", " "), ROWS[analysis], np.random.default_rng(0)
    call = analysis(n, rng)
    require(call(), name)
    other = n * 10 if analysis in QUICK else n // 10
    costs = {n: cost(call), other: cost(analysis(other, rng))}
    (few, many), (seconds, peak) = sorted(costs), costs[n]
    factors = "{:.1f} / {:.1f}".format(*costs[many] / costs[few])
    row(name, f"{n:,}", f"{seconds:.2f}", f"{peak / 2**20:.0f}", f"{few:,} to {many:,}", factors)


def run():
    row = table("Analyses", "analysis", "n", "seconds", "MiB", "rows", "factors of time / memory")
    for analysis in ROWS:
        measure(row, analysis)
