"""One table of every type of column, and the libraries that can hold it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import geofrechet as gf
from tests.cases import LINE

LIBRARIES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "arrow": pa.Table.from_pandas,
    "arrow-backed pandas": lambda t: pa.Table.from_pandas(t).to_pandas(types_mapper=pd.ArrowDtype),
    "nullable pandas": lambda table: table.convert_dtypes(),
    "dict": lambda table: {name: table[name].array for name in table},
    "records": lambda table: table.to_dict("records"),
    "structured array": lambda table: table.to_records(index=False),
}


def make_table(n=48):
    rng = np.random.default_rng(0)
    grades = pd.Categorical(rng.choice(["lo", "mid", "hi"], n), ["lo", "mid", "hi", "top"], True)
    columns = {
        "x": rng.uniform(1, 2, n),
        "z": rng.uniform(1, 9, n),
        "year": np.arange(1960, 1960 + n),
        "month": rng.permutation(n) % 4 + 1,
        "g": rng.choice(["a", "b", "c"], n),
        "h": rng.choice(["u", "v"], n),
        "o": grades,
        "a": rng.uniform(size=n) < 0.5,
        "b": rng.uniform(size=n) < 0.5,
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(n), "D"),
    }
    return pd.DataFrame(columns), rng.normal(size=n)


def fit(X, y, formula=None):
    return gf.FrechetRegression(LINE, formula=formula).fit(X, y)


def least_squares(columns, y):
    """The fitted values of `y` on an intercept and `columns`."""
    design = np.column_stack([np.ones(len(y)), *columns]).astype(float)
    return design @ np.linalg.lstsq(design, y, rcond=None)[0]
