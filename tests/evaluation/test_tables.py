import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

import geofrechet as gf
from geofrechet.evaluation import compare
from tests.cases import MAIN

SPACE, X, Y = MAIN["correlations"].data(20, 2)
MODELS = {"global": gf.FrechetRegression(SPACE)}


def errors(**options):
    scoring = gf.neg_mean_squared_distance
    return -cross_val_score(MODELS["global"], X, Y, scoring=scoring, **options)


@pytest.mark.parametrize("table", [dict, pl.DataFrame, pl.LazyFrame, pa.table])
def test_predictors_in_a_table_of_any_library(table):
    assert_allclose(compare(MODELS, table({"a": X[:, 0], "b": X[:, 1]}), Y).error, errors())


def test_responses_are_matched_by_label_across_folds():
    frames = [pd.DataFrame(point, list("abc"), list("abc")) for point in Y]
    mixed = frames[:4] + [frame.loc[list("cab"), list("cab")] for frame in frames[4:]]
    assert_allclose(compare(MODELS, X, mixed).error, errors())


@pytest.mark.parametrize("column", [np.array, list, pl.Series])
def test_groups_are_kept_whole_without_cv(column):
    groups = list("gcafbedgca") * 2
    found = compare(MODELS, X, Y, cv=None, groups=column(groups)).error
    assert_allclose(found, errors(cv=GroupKFold(5), groups=groups))


def test_groups_that_the_folds_ignore_are_reported():
    with pytest.warns(UserWarning, match="both sides in 2 of 2 folds"):
        compare(MODELS, X, Y, cv=list(KFold(2).split(X)), groups=np.arange(20) % 5)
