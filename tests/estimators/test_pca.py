import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA, KernelPCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import geofrechet as gf
from geofrechet import FrechetPCA, evaluation, spaces
from tests.cases import CASES, MAIN, OURS, distances, taxicab

FLAT = [name for name in OURS if name not in ("sphere", "compositions")]
FLAT = [name for name in FLAT if name not in ("affine-invariant", "bures-wasserstein")]


def named_modules(estimator):
    """The private or pandas modules that a pickle of it names."""
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(estimator))]
    return [t for t in texts if isinstance(t, str) and t.startswith(("geofrechet._", "pandas"))]


@pytest.mark.parametrize(("n", "dim"), [(40, 5), (6, 9)])
def test_euclidean_data_give_scikit_learns_components(rng, n, dim):
    X, new = (100 + rng.normal(size=(m, dim)) * np.arange(1, dim + 1) for m in (n, 4))
    ours, theirs = FrechetPCA(Euclidean(dim)).fit(X), PCA(min(n - 1, dim)).fit(X)
    assert_allclose(ours.components_, theirs.components_, atol=1e-10)
    assert_allclose(ours.transform(new), theirs.transform(new), atol=1e-10)
    assert_allclose(ours.explained_variance_, theirs.explained_variance_ * (n - 1) / n)
    assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)
    for count in (2, 0.8):
        ours, theirs = FrechetPCA(Euclidean(dim), n_components=count).fit(X), PCA(count).fit(X)
        assert_allclose(*(pca.inverse_transform(pca.transform(new)) for pca in (ours, theirs)))


def test_short_axes_survive_beside_long_ones(rng):
    X = rng.normal(size=(30, 3)) * [1e5, 1, 1e-5] @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
    spreads = FrechetPCA(Euclidean(3)).fit_transform(X).std(axis=0)
    assert_allclose(spreads, np.linalg.svd(X - X.mean(axis=0))[1] / np.sqrt(30), rtol=1e-4)


@pytest.mark.parametrize("name", [*OURS, "hyperboloid", "rotations", "kendall", "product"])
def test_all_components_keep_the_points_and_their_variance(name):
    space, _, y = CASES[name].data(15)
    pca = FrechetPCA(space).fit(y)
    scores = pca.transform(y)
    assert distances(space, pca.inverse_transform(scores), y).max() < 1e-6
    from_mean = distances(space, [gf.frechet_mean(space, y)] * 15, y)
    assert_allclose(pca.explained_variance_.sum(), np.mean(from_mean**2), rtol=1e-6)
    assert_allclose(scores.T @ scores / 15, np.diag(pca.explained_variance_), atol=1e-10)
    if name in FLAT:
        assert_allclose(pca.inverse_transform(scores), y, atol=1e-11)
        steps = np.linalg.norm(np.diff(scores, axis=0), axis=1)
        assert_allclose(steps, distances(space, y[1:], y[:-1]))


def test_a_bare_distance_gives_classical_scaling_for_new_objects_too(rng):
    old, new = rng.normal(size=(20, 3)), rng.normal(size=(5, 3))
    objects = list(map(tuple, old))
    pca = FrechetPCA(spaces.MetricSpace(taxicab), n_components=4).fit(objects)
    oracle = KernelPCA(4, kernel="precomputed").fit(-(cdist(old, old, "cityblock") ** 2) / 2)
    for points in (old, new):
        expected = oracle.transform(-(cdist(points, old, "cityblock") ** 2) / 2)
        assert_allclose(pca.transform(list(map(tuple, points))), expected, atol=1e-10)
    assert_allclose(pca.explained_variance_, oracle.eigenvalues_ / 20)
    assert list(pca.inverse_transform(pca.transform(objects))) == objects


@pytest.mark.parametrize("name", ["distributions", "sphere", "objects"])
def test_weights_repeat_rows(name):
    space, _, y = CASES[name].data(15)
    counts = np.arange(15) % 3
    weighted = FrechetPCA(space, n_components=2).fit(y, sample_weight=counts)
    repeated = FrechetPCA(space, n_components=2).fit([y[k] for k in np.repeat(range(15), counts)])
    assert_allclose(weighted.transform(y), repeated.transform(y), atol=1e-7)


def test_labels_are_matched_and_stored_as_plain_data():
    space, _, y = MAIN["correlations"].data(12)
    frames = [pd.DataFrame(point, list("abc"), list("abc")) for point in y]
    turned = [frame.loc[list("cab"), list("cab")] for frame in frames]
    pca = FrechetPCA(space).fit(frames[:6] + turned[6:])
    assert named_modules(pca) == []
    assert_array_equal(pickle.loads(pickle.dumps(pca)).transform(turned), pca.transform(y))
    assert_allclose(pca.transform(y), FrechetPCA(space).fit_transform(y))
    assert pca.point_labels_.tolist() == list("abc")


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, dict])
def test_tables_of_any_library(table):
    space, _, y = OURS["compositions"].data(12)
    columns = dict(zip(["sand", "silt", "clay"], y.T))
    pca = FrechetPCA(space).set_output(transform="pandas").fit(table(columns))
    scores = pca.transform(table(dict(reversed(columns.items()))))
    assert list(scores) == ["frechetpca0", "frechetpca1"]
    assert_allclose(scores, FrechetPCA(space).fit_transform(y))
    assert_allclose(pca.inverse_transform(scores.iloc[:, ::-1]), y, atol=1e-12)


@pytest.mark.parametrize("name", ["log-euclidean", "objects"])
def test_objects_as_predictors(name):
    space, signal, X = CASES[name].data(30)
    target = spaces.Wasserstein1D(2)
    y = signal + np.array([0, 1])
    model = make_pipeline(FrechetPCA(space, n_components=2), gf.FrechetRegression(target))
    scores = cross_val_score(model, X, y, cv=3, scoring=gf.neg_mean_squared_distance)
    assert_allclose(evaluation.compare({"pca": model}, X, y, cv=3).error, -scores)
    assert -scores.mean() < signal.var() / 2
    search = GridSearchCV(model, {"frechetpca__n_components": [1, 2]}, cv=3).fit(X, y)
    assert search.best_score_ > 0.5
    assert gf.permutation_test(model, X, y, n_resamples=19, random_state=0).pvalue == 0.05
    for adaptive in (False, True):
        conformal = gf.ConformalFrechetRegression(model, adaptive=adaptive, random_state=0)
        balls = conformal.fit(X, y).predict_region(X, confidence_level=0.8)
        assert balls.radius.mean() < signal.std()

    table = pd.DataFrame({"object": list(X), "age": np.arange(30.0)})
    for column in ("object", ["object"]):
        both = make_column_transformer((model[0], column), remainder="passthrough")
        assert_allclose(both.fit_transform(table)[:, :2], model[0].fit_transform(X))
        assert len(both.get_feature_names_out()) == 3


class AnyWidth(FrechetPCA):
    """scikit-learn's checks choose the number of columns."""

    def fit(self, X, y=None, sample_weight=None):
        given, self.space = self.space, Euclidean(max(np.asarray(X).shape[1:] or [1]) or 1)
        try:
            return super().fit(X, y, sample_weight)
        finally:
            self.space = given


def test_scikit_learns_own_checks():
    # Our messages speak of the shape of points, and (n,) is a sample of numbers.
    wording = ("fit1d", "fit2d_predict1d", "n_features_in_after_fitting", "dtype_object")
    wording += ("estimators_empty_data_messages",)
    results = check_estimator(AnyWidth(None), on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 40
    assert {k: v for k, v in failed.items() if k.removeprefix("check_") not in wording} == {}


@pytest.mark.parametrize(
    ("count", "message"),
    [(3, "more than the data have.*2 components"), (0, "at least 1"), (1.5, "share"), ("2", "int")],
)
def test_a_bad_number_of_components(count, message):
    space, _, y = MAIN["distributions"].data()
    with pytest.raises(ValueError, match=f"n_components.*{message}"):
        FrechetPCA(space, n_components=count).fit(y)


@pytest.mark.parametrize("name", [*MAIN, "affine-invariant", "hyperboloid", "objects"])
def test_identical_points_have_no_components(name):
    space, _, y = CASES[name].data(3)
    with pytest.raises(ValueError, match="all the same point"):
        FrechetPCA(space).fit([y[1]] * 7)


def test_bad_points_and_scores():
    space, _, y = MAIN["sphere"].data()
    with pytest.raises(NotFittedError):
        FrechetPCA(space).transform(y)
    pca = FrechetPCA(space).fit(y)
    with pytest.raises(ValueError, match="X: row 0"):
        pca.transform(2 * y)
    with pytest.raises(ValueError, match=r"shape \(m, 2\)"):
        pca.inverse_transform([1, 2])
    with pytest.raises(ValueError, match="row 1 holds NaN"):
        pca.inverse_transform([[1, 2], [np.nan, 0]])
