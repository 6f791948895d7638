"""Models stored by release 0.1 keep the coding that they were fitted with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from tests.conftest import ROOT
from tests.predictors.tables import least_squares

STORED = pickle.loads((ROOT / "tests" / "stored" / "formulas-1.pickle").read_bytes())
X, Y, MODELS = pd.DataFrame(STORED["X"]), np.array(STORED["y"]), STORED["models"]


@pytest.mark.parametrize("formula", list(MODELS)[:2])
def test_a_formula_that_means_the_same_opens_in_silence(formula):
    data, predictions = MODELS[formula]
    assert_allclose(pickle.loads(data).predict(X[4:6]), predictions)


@pytest.mark.parametrize(
    ("formula", "change"),
    [
        ("I(x > x.median())", "is now refused"),
        ("I(year / year.max())", "is now refused"),
        ("C(g.map({'a': 'A', 'b': 'B'}))", "is now refused"),
        ("I(g.map({'a': 1, 'b': 2, 'c': 7}))", "now means something else"),
        ("I(a + b)", "now means something else"),
        ("exp10(x)", "now means something else"),
        (".", "now means something else"),
    ],
)
def test_any_other_keeps_its_old_coding_with_one_warning(formula, change):
    data, predictions = MODELS[formula]
    for _ in ("as stored", "stored again"):
        with pytest.warns(UserWarning, match=f"{change}.*old coding") as caught:
            model = pickle.loads(data)
        assert len(caught) == 1
        assert_allclose(model.predict(X[4:6]), predictions)
        data = pickle.dumps(model)


def test_two_names_that_became_one_stay_one():
    with pytest.warns(UserWarning, match="something else"):
        model = pickle.loads(MODELS["center(`CD4+`):center(`CD4-`)"][0])
    # Which column lent its mean to both was left to the order of a set, at every load.
    first, second = X["CD4+"], X["CD4-"]
    either = [least_squares([(first - m) * (second - m)], Y) for m in (first.mean(), second.mean())]
    assert any(np.allclose(model.predict(X), fitted) for fitted in either)


def test_fitting_again_takes_the_new_meaning():
    with pytest.warns(UserWarning, match="Fit it again"):
        model = pickle.loads(MODELS["I(a + b)"][0])
    for fitted in (clone(model).fit(X, Y), model.fit(X, Y)):
        found = pickle.loads(pickle.dumps(fitted)).predict(X)
        assert_allclose(found, least_squares([1 * X.a + X.b], Y))


def test_a_model_that_did_not_store_its_zone_takes_any_times():
    model, times = pickle.loads(STORED["zoned"]), pd.date_range("2020", periods=12, freq="h")
    for given in (times, times.tz_localize("UTC")):
        assert_allclose(model.predict(given), least_squares([np.arange(12)], Y), atol=1e-9)
