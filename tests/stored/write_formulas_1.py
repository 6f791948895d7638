"""Wrote formulas-1.pickle, with release 0.1 on the path. It is kept to show what is in there."""

import pickle
import sys

import numpy as np
import pandas as pd
from geomstats.geometry.euclidean import Euclidean

import geofrechet as gf

rng = np.random.default_rng(0)
columns = {
    "x": np.linspace(2, 1, 12).tolist(),
    "year": list(range(2000, 2012)),
    "g": list("cab") * 4,
    "a": [True, False] * 6,
    "b": [True, True, False] * 4,
    "1": rng.uniform(size=12).tolist(),
    "degree": [3.0] * 12,
    "CD4+": rng.uniform(1, 2, 12).tolist(),
    "CD4-": rng.uniform(1, 9, 12).tolist(),
}
X, y = pd.DataFrame(columns), rng.normal(size=12)
formulas = [
    "g + poly(x, degree=2)",
    "bs(x, df=4) + C(g, contr.sum) + np.log(`CD4+`)",
    "I(x > x.median())",
    "I(year / year.max())",
    "C(g.map({'a': 'A', 'b': 'B'}))",
    "I(g.map({'a': 1, 'b': 2, 'c': 7}))",
    "I(a + b)",
    "exp10(x)",
    "center(`CD4+`):center(`CD4-`)",
]
models = {}
for formula in [*formulas, "."]:
    table = X[["x", "1"]] if formula == "." else X
    model = gf.FrechetRegression(Euclidean(1), formula=formula).fit(table, y)
    models[formula] = pickle.dumps(model, 4), model.predict(table[4:6]).tolist()
times = pd.date_range("2020-01-01", periods=12, freq="h", tz="UTC")
zoned = pickle.dumps(gf.FrechetRegression(Euclidean(1)).fit(times, y), 4)
with open(sys.argv[1], "wb") as file:
    pickle.dump({"X": columns, "y": y.tolist(), "models": models, "zoned": zoned}, file, 4)
