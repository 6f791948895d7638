"""No part of a formula, or of the rows to predict, is dropped in silence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import geofrechet as gf
from tests.cases import LINE
from tests.estimators.test_additive import additive, table


def frame():
    X, y = table()
    return X[["x", "z", "g", "arm"]].assign(y=y)


@pytest.mark.parametrize("left", ["y", "`y`", "Q('y')", "y + w", "cbind(y, w)"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(".", "x + z + arm"), (". - z", "x + arm"), ("(.)**2", "(x + z + arm)**2"), (".:x", None)],
)
def test_a_dot_leaves_out_the_response(left, ours, theirs):
    X = frame().drop(columns="g")
    expected = smf.ols(f"y ~ {theirs or 'x + x:z + x:arm'}", X).fit().fittedvalues
    assert_allclose(additive(f"{left} ~ {ours}").fit(X, X.y).predict(X), expected, atol=1e-9)


def test_a_dot_beside_and_within_a_random_term():
    X = frame()
    theirs = smf.mixedlm("y ~ x + z + arm", X, groups="g").fit(gtol=1e-8)
    model = additive("y ~ . + (1 | g)").fit(X, X.y)
    assert_allclose(model.variance_components_, [theirs.cov_re.iloc[0, 0], theirs.scale], rtol=1e-3)
    slopes = additive("y ~ (0 + . | g)").fit(X[["x", "g", "y"]], X.y)
    assert list(slopes.variance_components_.index) == ["(0 + x | g)", "Residual"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        *((f"{left} ~ x", "Transform y") for left in ["log(y)", "np.log(y)", "I(y + 1)", "y / z"]),
        *((right, "removes the intercept") for right in ["0 + x", "x - 1", "y ~ -1 + x:arm"]),
    ],
)
def test_what_cannot_be_honoured_is_refused_or_where_it_was_accepted_warns(formula, message):
    X = frame()
    with pytest.raises(ValueError, match=message):
        additive(formula).fit(X, X.y)
    with pytest.warns(UserWarning, match=message):
        model = gf.FrechetRegression(LINE, formula=formula).fit(X, X.y)
    pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("formula", ["0 + arm + x", "C(g) * x - 1", "0 + x + I(1 - x)"])
@pytest.mark.filterwarnings("ignore:X. 1 columns are constant")
def test_terms_may_absorb_the_intercept(formula):
    X = frame()
    expected = smf.ols(f"y ~ {formula}", X).fit().fittedvalues
    for model in (additive(formula), gf.FrechetRegression(LINE, formula=formula)):
        assert_allclose(model.fit(X, X.y).predict(X), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("0 + s(x)", "removes the intercept"),
        ("(1 | g) - 1", "removes the intercept"),
        ("s(x, by=arm:g)", "Add a column to X"),
        ("s(x:z)", r"Write s\(x1, x2\)"),
        ('s(x, by="arm")', "Write by=arm"),
        ("s('x')", "Write x"),
        ("s(x, 5)", "Write k=5"),
        ("s(x, z, 25)", "Write k=25"),
    ],
)
def test_slips_in_special_terms_get_a_remedy(formula, message):
    with pytest.raises(ValueError, match=message):
        additive(formula).fit(X := frame(), X.y)


def test_a_misspelt_grouping_warns():
    X = frame().rename(columns={"g": "Subject", "z": "Subjects"})
    model = additive("x + (1 | Subject)").fit(X, X.y)
    population = model.predict({"x": [0], "Subjects": 3, "site": 3})
    for name in ("subject", "SUBJECT ", "Subjcet", "subject_id"):
        with pytest.warns(UserWarning, match=f"lacks the grouping 'Subject'.*{name!r}"):
            assert_allclose(model.predict({"x": [0], name: 3}), population)
    assert not np.allclose(model.predict({"x": [0], "Subject": 3, "subject": 3}), population)


@pytest.mark.parametrize("formula", ["x + x^2", "x**2 + z", "y ~ x ^ 2"])
def test_a_bare_power_gets_a_warning_whose_remedy_fits_the_square(rng, formula):
    X = pd.DataFrame(rng.normal(size=(20, 2)), columns=["x", "z"])
    with pytest.warns(UserWarning, match=r"write I\(x\*\*2\)"):
        gf.FrechetRegression(LINE, formula=formula).fit(X, X.x**2)
    mended = gf.FrechetRegression(LINE, formula="(x + z)^2 + I(x**2)").fit(X, X.x**2)
    np.testing.assert_allclose(mended.predict(X), X.x**2, atol=1e-10)


@pytest.mark.parametrize("formula", ["x | z", "x + (1 | z)", "s(x)"])
def test_additive_syntax_in_a_global_fit_names_the_estimator(rng, formula):
    X = pd.DataFrame(rng.normal(size=(20, 2)), columns=["x", "z"])
    with pytest.raises(ValueError, match="AdditiveFrechetRegression"):
        gf.FrechetRegression(LINE, formula=formula).fit(X, X.x)
