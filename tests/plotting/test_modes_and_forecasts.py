import numpy as np
import pandas as pd
import pytest
from geomstats.geometry.euclidean import Euclidean
from matplotlib import dates
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA

import geofrechet as gf
from geofrechet.plotting import plot_forecast, plot_modes
from tests.cases import CASES, LINE, distances

KINDS = ["distributions", "sphere", "laplacians", "compositions", "kendall", "matrices", "objects"]


def forecast_of(space, y):
    return gf.FrechetAutoregression(space, random_state=0).fit(y).forecast_region(3)


def edges(ax, time):
    corners = ax.collections[0].get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], time), 1]
    return heights.min(), heights.max()


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_space_is_drawn(name):
    space, _, y = CASES[name].data(15)
    pca = gf.FrechetPCA(space, n_components=2).fit(y)
    figure = plot_modes(pca).figure
    texts = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert f"Component 2: {pca.explained_variance_ratio_[1]:.1%}" in texts
    figure = plot_forecast(y, forecast_of(space, y)).figure
    assert any(line.get_linestyle() == "--" for ax in figure.axes for line in ax.lines)


def test_modes_of_vectors_and_networks(rng):
    y = pd.DataFrame(rng.normal(size=(20, 3)), columns=["a", "$b$", "c"])
    ax, oracle = plot_modes(gf.FrechetPCA(Euclidean(3)).fit(y), n_components=1), PCA(1).fit(y)
    step = oracle.transform(y).std() * oracle.components_[0]
    expected = oracle.mean_ + np.outer(range(-2, 3), step)
    assert_allclose([line.get_ydata() for line in ax.lines], expected)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", r"\$b\$", "c"]

    space, weights = gf.spaces.GraphLaplacians(2), np.array([4.0, 6])
    pca = gf.FrechetPCA(space).fit(space.from_adjacency(weights[:, None, None] * (1 - np.eye(2))))
    assert_allclose(plot_modes(pca).images[0].get_array(), [[0, 4], [4, 0]])


def test_a_forecast_of_distributions_shows_the_range_of_the_mean():
    space, _, y = CASES["distributions"].data(20)
    region, time = forecast_of(space, y), pd.date_range("2020", periods=20, freq="W")
    ax = plot_forecast(y, region, time=time)
    assert_allclose(ax.lines[0].get_ydata(), y.mean(axis=1))
    end = ax.lines[1].get_xdata()[-1]
    assert end == dates.date2num(time[-1]) + 21
    corners = ax.collections[0].get_paths()[0].vertices
    heights = np.unique(corners[corners[:, 0] == end, 1])
    assert_allclose(heights, region.center[-1].mean() + region.radius[-1] * np.array([-1, 1]))


def test_other_spaces_show_the_range_of_a_distance():
    space, _, y = CASES["affine-invariant"].data(20)
    region = forecast_of(space, y)
    ax = plot_forecast(y, region).figure.axes[-1]
    reach = distances(space, y[:1], region.center[-1:])[0]
    assert_allclose(edges(ax, 22), [max(reach - region.radius[-1], 0), reach + region.radius[-1]])


def test_bad_input(rng):
    y = rng.normal(size=20)
    region, pca = forecast_of(LINE, y), gf.FrechetPCA(LINE).fit(y)
    with pytest.raises(TypeError, match="forecast_region"):
        plot_forecast(y, region.center)
    with pytest.raises(ValueError, match="time has 5 rows"):
        plot_forecast(y, region, time=range(5))
    with pytest.raises(ValueError, match="cannot be continued"):
        plot_forecast(y, region, time=list("abcd") * 5)
    with pytest.raises(ValueError, match="pca has 1"):
        plot_modes(pca, n_components=2)
    with pytest.raises(TypeError, match="must be a FrechetPCA"):
        plot_modes(PCA())


def test_a_series_on_the_circle_is_drawn_as_angles(rng):
    angles = 5 + 20 * np.arange(35) + rng.normal(size=35)
    y = gf.spaces.from_angles(angles)
    model = gf.FrechetAutoregression(gf.spaces.Hypersphere(1), order=0, differences=1)
    region = model.fit(y).forecast_region(3)
    ax = plot_forecast(y, region)
    past, future = (line.get_ydata() for line in ax.lines[:2])
    ahead = angles[-1] + np.diff(angles).mean() * np.arange(4)
    assert ax.get_ylabel() == "angle (°)"
    assert_allclose(past[~np.isnan(past)], angles % 360)
    assert_allclose(future[~np.isnan(future)], ahead % 360)
    assert np.nanmax(np.abs(np.diff(past))) < 30
    assert_allclose(
        edges(ax, 35), ahead[1] % 360 + np.degrees(region.radius[0]) * np.array([-1, 1])
    )


def test_modes_of_many_named_entries_name_those_that_change_most(rng):
    loadings = rng.permutation(np.arange(40) - 19.8)
    y = pd.DataFrame(np.outer([-1, 1], loadings), columns=[f"part {v:.1f}" for v in loadings])
    ax = plot_modes(gf.FrechetPCA(Euclidean(40)).fit(y))
    shown = [float(tick.get_text().split()[1]) for tick in ax.get_yticklabels()]
    assert_allclose(np.sort(np.abs(shown)), np.sort(np.abs(loadings))[-12:])
    assert_allclose(np.abs(ax.lines[-1].get_xdata()), 2 * np.abs(shown))
