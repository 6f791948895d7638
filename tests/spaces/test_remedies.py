"""Each remedy that a message about responses gives as code is taken from the message and run."""

import numpy as np
import pandas as pd
import pytest
import scipy
from geomstats.geometry.poincare_ball import PoincareBall
from numpy.testing import assert_allclose

import geofrechet as gf
from geofrechet import spaces
from tests.cases import CASES
from tests.spaces.tables import as_tables

EYE = np.eye(3)


@pytest.fixture(params=["array", "table"])
def given(request, rng):
    """The user's form of the data. Matrices after the first have their labels shuffled."""

    def form(y, shuffle=True):
        if request.param == "array":
            return y
        if y.ndim == 1:
            return pd.Series(y)
        return as_tables(y, rng if y.ndim == 3 and shuffle else None, keep_first=y.ndim == 3)

    return form


def remedied(call, code, **variables):
    """The value of `code`, which the error of `call` must hold word for word."""
    with pytest.raises((ValueError, TypeError)) as caught:
        call()
    assert code in str(caught.value)
    names = {"np": np, "scipy": scipy, **vars(spaces), **variables}
    if "matrix m" in str(caught.value).split(code)[0][-12:]:
        return [eval(code, names | {"m": m}) for m in names["y"]]
    return eval(code, names)


def assert_mended(space, y, code, expected, **variables):
    mended = remedied(lambda: gf.frechet_mean(space, y), code, space=space, y=y, **variables)
    assert_allclose(gf.frechet_mean(space, mended), gf.frechet_mean(space, expected), atol=1e-8)


def covariances_of(y):
    return y * np.outer([1, 2, 3], [1, 2, 3])


def fisher_z(diagonal):
    return lambda y: np.where(EYE, diagonal, np.arctanh(y * (1 - EYE)))


@pytest.mark.parametrize(
    ("name", "spoil", "code"),
    [
        ("sphere", lambda y: 2 * y, "np.divide(y, np.linalg.norm(y, axis=1, keepdims=True))"),
        ("sphere", np.transpose, "np.transpose(y)"),
        ("circle", spaces.to_angles, "from_angles(y)"),
        ("circle", lambda y: spaces.to_angles(y)[:, None], "from_angles(y)"),
        ("distributions", lambda y: y[:, ::-1], "space.from_samples(y)"),
        ("compositions", lambda y: 100 * y, "space.from_counts(y)"),
        ("aitchison", lambda y: 100 * y, "space.from_counts(y)"),
        ("laplacians", lambda y: -y * (1 - np.eye(4)), "space.from_adjacency(y)"),
        *[("correlations", fisher_z(d), "space.from_fisher_z(y)") for d in (0, np.inf, np.nan, 9)],
        ("correlations", lambda y: y * (1 - EYE), "np.add(m, np.eye(3))"),
        ("correlations", covariances_of, "np.divide(m, np.sqrt(np.outer(np.diag(m), np.diag(m))))"),
    ],
)
def test_a_remedy_gives_the_clean_data_back(given, name, spoil, code):
    space, _, y = CASES[name].data(6)
    assert_mended(space, given(spoil(y)), code, y)


@pytest.mark.parametrize("name", ["correlations", "log-euclidean", "frobenius", "laplacians"])
@pytest.mark.parametrize(("cut", "kept"), [(np.triu, "np.triu(m, 1)"), (np.tril, "np.tril(m, -1)")])
def test_one_triangle_is_mirrored(given, name, cut, kept):
    space, _, y = CASES[name].data(6)
    assert_mended(space, given(cut(y), shuffle=False), f"np.add(m, {kept}.T)", y)
    with pytest.raises(ValueError, match=r"one triangle.*Mirror"):
        gf.frechet_mean(space, given(np.where(cut(np.ones_like(y)), y, np.nan), shuffle=False))


@pytest.mark.parametrize("name", ["log-euclidean", "frobenius"])
def test_fisher_z_is_not_taken_for_a_singular_covariance(name):
    with pytest.raises(ValueError, match=r"CorrelationMatrices.*from_fisher_z"):
        gf.frechet_mean(CASES[name].space(), fisher_z(0)(CASES["correlations"].data()[2]))


@pytest.mark.parametrize("total", [0, 0.25, 1.75])
def test_the_sum_of_very_many_parts_is_named(total):
    y = np.outer([1, total], np.full(10_000, 1e-4))
    with pytest.raises(ValueError, match=f"row 1 .* to {total}[ ,]"):
        gf.frechet_mean(spaces.Compositions(10_000), y)


def test_shapes_are_mended(given):
    space, _, y = CASES["sphere"].data(6)
    assert_mended(space, given(y[0]), "[y]", y[:1])
    places = given(np.column_stack(spaces.to_latlon(y)))
    lat, lon = (pd.DataFrame(places).iloc[:, k] for k in (0, 1))
    assert_mended(space, places, "from_latlon(lat, lon)", y, lat=lat, lon=lon)
    space, _, y = CASES["log-euclidean"].data(6)
    assert_mended(space, np.moveaxis(y, 0, -1), "np.moveaxis(y, -1, 0)", y)


def test_projections_reach_the_space(given):
    space, _, y = CASES["frobenius"].data(6)
    values, vectors = np.linalg.eigh(y - EYE)
    nearest = vectors * np.maximum(values, 0)[:, None] @ vectors.transpose(0, 2, 1)
    assert_mended(space, given(y - EYE), "space.projection(y)", nearest)
    ball, outside = PoincareBall(2), np.array([[0.1, 0], [0, 0.2], [1.5, 0]])
    y = given(outside)
    code = "space.projection(np.asarray(y))"
    assert ball.belongs(remedied(lambda: gf.frechet_mean(ball, y), code, space=ball, y=y)).all()


def test_shrinkage_and_a_pseudocount_reach_the_space(given, rng):
    space, series = spaces.spd_matrices(4), [given(unit) for unit in rng.normal(size=(5, 3, 4))]
    code = 'covariances_from_series(series, shrinkage="ledoit-wolf")'
    singular = spaces.covariances_from_series(series)
    y = remedied(lambda: gf.frechet_mean(space, singular), code, series=series)
    assert space.belongs(gf.frechet_mean(space, y))
    space, counts = spaces.Compositions(2, metric="aitchison"), given(np.array([[0, 3], [1, 2]]))
    code = "space.from_counts(counts, pseudocount=0.5)"
    assert_mended(space, counts / 3, code, [[1 / 8, 7 / 8], [3 / 8, 5 / 8]], counts=counts)


def test_remedies_of_the_converters(given):
    median, samples = spaces.Wasserstein1D(1), given(np.array([[1, np.nan], [2, 2]]))
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        median.from_samples(samples)
    assert median.from_samples(samples, nan_policy="omit").tolist() == [[1], [2]]
    pairs, build = given(np.array([1.0, 3, 2])), spaces.MetricSpace.from_distances
    code = "scipy.spatial.distance.squareform(distances)"
    space = build(remedied(lambda: build(pairs), code, distances=pairs))
    assert_mended(space, given(np.array([1, 2, 3])), "np.arange(3)", [0, 1, 2])


def test_sparse_matrices_are_made_dense():
    space, _, y = CASES["laplacians"].data(3)
    matrices = [scipy.sparse.csr_array(m) for m in y]
    with pytest.raises(TypeError, match=r"each with \.toarray\(\)"):
        gf.frechet_mean(space, matrices)
    assert_allclose(gf.frechet_mean(space, [m.toarray() for m in matrices]), y.mean(axis=0))
