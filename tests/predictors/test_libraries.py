"""No prediction depends on the table's library or arrangement."""

import collections
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from geomstats.geometry.hypersphere import Hypersphere
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import geofrechet as gf
from geofrechet import baselines, datasets
from geofrechet._predictors.coding import Predictors
from geofrechet._predictors.tables import n_rows, take_rows
from tests.predictors.tables import LIBRARIES, fit, least_squares, make_table

X, Y = make_table()
SPHERE = Hypersphere(2)
DIRECTIONS = np.column_stack([np.ones(len(Y)), X.x / 2 + Y / 20, X.z / 20])
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
MIXED, NUMBERS = ["x", "g", "a", "day"], ["x", "z"]
LINEAR = gf.FrechetRegression(SPHERE)
# The estimator, its columns, and whether it draws rows at random.
ESTIMATORS = {
    "global": (LINEAR, MIXED, False),
    "ridge": (gf.FrechetRegression(SPHERE, alpha=3.0), MIXED, False),
    "local": (gf.LocalFrechetRegression(SPHERE), [*NUMBERS, "h"], False),
    "index": (gf.SingleIndexFrechetRegression(SPHERE, random_state=0), NUMBERS, False),
    "forest": (gf.ForestFrechetRegression(SPHERE, n_estimators=5, random_state=0), MIXED, True),
    "conformal": (gf.ConformalFrechetRegression(LINEAR, random_state=0), MIXED, True),
    "selector": (make_pipeline(gf.FrechetFeatureSelector(LINEAR), LINEAR), ["x", "g", "z"], False),
    "extrinsic": (baselines.ExtrinsicRegression(SPHERE), NUMBERS, False),
    "geodesic": (baselines.GeodesicRegression(SPHERE), NUMBERS, False),
    "ilpr": (
        baselines.ILPR(gf.spaces.spd_matrices(3, "log-euclidean"), bandwidth=0.5),
        ["x"],
        False,
    ),
    "spline": (baselines.SphericalSpline(SPHERE, smoothing=0.1), ["x"], False),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_arrangement_changes_a_prediction(name, rng):
    estimator, columns, draws_rows = ESTIMATORS[name]
    table, order = X[columns], rng.permutation(len(Y))
    new = table.iloc[order[:6]]
    y = DIRECTIONS[:, :, None] * DIRECTIONS[:, None] + np.eye(3) if name == "ilpr" else DIRECTIONS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.DegenerateDesignWarning)
        model = clone(estimator).fit(table, y)
        expected = model.predict(new)
        for convert in LIBRARIES.values():
            assert_allclose(model.predict(convert(new.iloc[:, ::-1])), expected, atol=1e-12)
        alone = [model.predict(new.iloc[[row]])[0] for row in range(len(new))]
        assert_allclose(alone, expected, atol=1e-6)
        other = clone(estimator).fit(pl.from_pandas(table), y)
        assert_allclose(other.predict(new), expected, atol=1e-12)
        if not draws_rows:
            shuffled = clone(estimator).fit(pa.table(table.iloc[order]), y[order])
            assert_allclose(shuffled.predict(new), expected, atol=1e-6)


@pytest.mark.parametrize("formula", [None, "g * poly(x, 2) + I(a + b) + day + C(code)"])
@pytest.mark.parametrize("library", LIBRARIES)
def test_every_type_of_column_is_coded_as_in_pandas(library, formula):
    table = X.drop(columns="o").assign(
        code=pd.Categorical(np.array(["1", "2", "3", "10"])[X.month - 1]),
        when=X.day.dt.tz_localize("Asia/Tokyo"),
        span=pd.to_timedelta(X.year, "h"),
    )[::-1]
    found, expected = Predictors(LIBRARIES[library](table), formula), Predictors(table, formula)
    assert (found.names, found.labels) == (expected.names, expected.labels)
    assert_allclose(found.matrix, expected.matrix, rtol=1e-14)


@pytest.mark.parametrize(
    "encode",
    [
        lambda codes: pl.Series(codes, dtype=pl.Categorical),
        lambda c: pa.array(c).dictionary_encode(),
    ],
)
def test_numerals_in_a_categorical_are_levels_in_one_order(encode):
    codes = ["3", "10", "1", "2"] * 12
    assert Predictors(encode(codes)).names == ["x0[T.10]", "x0[T.2]", "x0[T.3]"]
    assert Predictors(pa.table({"c": encode(codes)})).names == ["c[T.10]", "c[T.2]", "c[T.3]"]
    means = pd.Series(Y).groupby(codes).mean()
    assert_allclose(fit({"c": encode(codes)}, Y).predict({"c": ["2", "10"]}), means[["2", "10"]])


def test_polars_dates_meet_polars_times():
    times = pl.from_pandas(X[["day"]])
    found = fit(times, Y).predict(times.with_columns(pl.col("day").cast(pl.Date)))
    assert_allclose(found, least_squares([(X.day - X.day[0]).dt.days], Y))


def test_rows_with_names_are_matched_by_name():
    model, new = fit(X[NUMBERS], Y), X[NUMBERS[::-1]][:2]
    row = collections.namedtuple("Row", new.columns)
    for rows in ([row(*cells) for cells in new.to_numpy()], [new.iloc[0], new.iloc[1]]):
        assert_allclose(model.predict(rows), model.predict(new))


def test_an_unknown_table_is_not_read_by_position():
    class Table:
        columns = ("z", "x")

        def __array__(self, dtype=None, copy=None):
            return np.ones((1, 2))

    with pytest.raises(TypeError, match="named columns"):
        fit(X[NUMBERS], Y).predict(Table())


@pytest.mark.parametrize("library", ["polars", "lazy polars", "arrow", "structured array"])
def test_group_rows_in_any_library(library):
    table = X[["g", "month", "x", "z"]]
    keys, units = datasets.group_rows(LIBRARIES[library](table), ["g", "month"], "x")
    groups = table.groupby(["g", "month"]).x.agg(list)
    assert list(keys.itertuples(index=False)) == list(groups.index)
    assert [unit.tolist() for unit in units] == groups.tolist()
    frames = datasets.group_rows(LIBRARIES[library](table), "g", NUMBERS)[1]
    assert_array_equal(frames[1][NUMBERS], table.loc[table.g == "b", NUMBERS])


@pytest.mark.parametrize("rows", [np.array([5, 0, 5]), np.arange(48) % 7 == 0, slice(2, 4)])
@pytest.mark.parametrize("convert", [*LIBRARIES.values(), pd.DataFrame, pd.DataFrame.to_numpy])
def test_rows_are_taken_in_the_tables_own_kind(convert, rows):
    given = convert(X[NUMBERS].set_axis(np.arange(48)[::-1]))
    taken = take_rows(given, rows)
    assert (n_rows(given), n_rows(taken)) == (48, len(Y[rows]))
    assert type(taken) is {dict: pd.DataFrame, pl.LazyFrame: pl.DataFrame}.get(
        type(given), type(given)
    )
    assert_array_equal(Predictors(taken).matrix, X[NUMBERS].to_numpy()[rows])


@pytest.mark.parametrize(
    "wrap", [list, tuple, pd.Series, pd.Categorical, pd.Index, pl.Series, pa.array]
)
def test_rows_are_taken_from_a_single_column(wrap):
    assert [str(cell) for cell in take_rows(wrap(["a", "b", "c"]), [2, 0])] == ["c", "a"]


def test_rows_are_taken_from_what_only_a_pipeline_can_read():
    assert_array_equal(take_rows(sparse.dok_array(np.eye(3)), [2]).toarray(), [[0, 0, 1]])
    assert take_rows(np.zeros((3, 2, 2)), [1]).shape == (1, 2, 2)
    assert take_rows(range(5), [3]).tolist() == [3]
    assert n_rows({"x": 1, "g": "a"}) == 1
