"""Plots stay readable with many names, and take data as users hold them."""

import datetime

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from geomstats.geometry.euclidean import Euclidean
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import geofrechet as gf
from geofrechet import plotting, spaces
from tests.plotting.drawn import dots, legend, names, notes, overprinted, panels, texts, ticks

REGIONS = [f"Superior frontal gyrus {k:03}" for k in range(116)]
THREE = spaces.from_angles([10, 20, 30])


def test_every_region_is_named_on_a_new_figure_and_some_are_on_a_small_one():
    matrix = pd.DataFrame(np.eye(116), REGIONS, REGIONS)
    ax = plotting.plot_matrix(matrix)
    assert names(ax.xaxis, draw=True) == texts(ax.get_yticklabels()) == REGIONS
    assert not overprinted(ax.get_xticklabels()) + overprinted(ax.get_yticklabels())
    ax.figure.set_size_inches(5, 4)
    assert 5 < len(names(ax.xaxis, draw=True)) < 116
    assert not overprinted(ax.get_xticklabels()) + overprinted(ax.get_yticklabels())
    assert all(REGIONS[place] == name for place, name in ticks(ax.xaxis).items())


@pytest.mark.parametrize("count", [3, 19, 200])
def test_groups_have_colours_of_their_own_and_names_that_do_not_overprint(count):
    groups, space = [f"group {k:03}" for k in range(count)], spaces.Wasserstein1D(2)
    y = np.arange(count)[:, None] + [0, 1]
    ax = plotting.plot_quantiles(space, y, groups)
    assert len({tuple(line.get_color()) for line in ax.lines}) == count
    ax = plotting.plot_density_map(space, y, groups)
    assert len(names(ax.xaxis, draw=True)) >= min(count, 19)
    assert not overprinted(ax.get_xticklabels())


def test_the_nodes_of_a_large_network_are_named_along_spokes_with_room_between():
    ax = plotting.plot_network(pd.DataFrame(np.eye(116, k=1), REGIONS, REGIONS))
    ax.figure.draw_without_rendering()
    assert texts(ax.texts) == REGIONS
    places = np.array([text.get_position() for text in ax.texts])
    turns = np.radians([text.get_rotation() for text in ax.texts])
    assert_allclose(places[:, 0] * np.sin(turns), places[:, 1] * np.cos(turns), atol=1e-8)
    gap = np.linalg.norm(np.diff(ax.transData.transform(places[:2]), axis=0)) * 72 / ax.figure.dpi
    assert gap > ax.texts[0].get_size()


def test_infant_deaths_do_not_set_the_scale_of_densities():
    levels = (np.arange(1000) + 0.5) / 1000
    adults = norm.ppf(np.clip((levels - 0.25) / 0.75, 1e-4, 1), 70, 10)
    arguments = (
        spaces.Wasserstein1D(1000, support=(0, 130)),
        [np.where(levels < 0.25, 4 * levels, adults)],
    )
    peak = 0.75 * norm.pdf(0, 0, 10)
    mesh = plotting.plot_density_map(*arguments, [1950]).collections[0]
    assert 0.95 * peak < mesh.get_clim()[1] < 1.25 * peak < mesh.get_array().max() / 3
    assert mesh.colorbar.extend == "max"
    ax = plotting.plot_densities(*arguments, [1950])
    assert (peak < ax.get_ylim()[1] < 1.5 * peak, "Cut off" in notes(ax)) == (True, True)
    mesh = plotting.plot_density_map(*arguments, [1950], max_density=0.5).collections[0]
    assert (mesh.get_clim(), mesh.colorbar.extend) == ((0, 0.5), "neither")


def test_a_density_map_averages_the_rows_at_one_place():
    y = norm.ppf((np.arange(2000) + 0.5) / 2000, [[-2], [0], [2]])
    ax = plotting.plot_density_map(spaces.Wasserstein1D(2000), y, [5, 7, 5], smoothing=0)
    edges = np.asarray(ax.collections[0].get_coordinates())[:, 0, 1]
    grid = (edges[1:] + edges[:-1]) / 2
    expected = [(norm.pdf(grid, -2) + norm.pdf(grid, 2)) / 2, norm.pdf(grid)]
    assert_allclose(ax.collections[0].get_array().T, expected, atol=0.005)


def test_many_parts_are_stacked_with_the_small_ones_added_up():
    shares = np.array([np.arange(1, 15), np.ones(14), np.arange(1, 15) ** 2])
    shares /= shares.sum(axis=1, keepdims=True)
    y = pd.DataFrame(shares, columns=list("abcdefghijklmn"))
    ax = plotting.plot_compositions(y, x=["v", "u", "v"])
    means = np.array([shares[1], shares[::2].mean(axis=0)]).T
    layers = [patch.get_data() for patch in ax.patches]
    assert_allclose([a.values - a.baseline for a in layers], [*means[:2:-1], means[:3].sum(axis=0)])
    assert_allclose(layers[-1].values, 1)
    assert legend(ax) == ["3 others", *"defghijklmn"]


DAYS = [datetime.date(1970, 1, day) for day in (11, 2, 4)]
SPANS = [datetime.timedelta(days) for days in (10, 1, 3)]


@pytest.mark.parametrize(
    "x",
    [
        DAYS,
        pd.PeriodIndex(DAYS, freq="D"),
        list(pd.PeriodIndex(DAYS, freq="D")),
        pd.DatetimeIndex(DAYS).tz_localize("UTC").tz_convert("Asia/Tokyo"),
        np.array(DAYS, "datetime64[D]"),
        pl.DataFrame({"day": DAYS}),
        SPANS,
        np.array(SPANS, "timedelta64[h]"),
        pl.Series(SPANS),
        {"dose": [10, 1, 3]},
        pd.array([10, 1, 3], "Int64"),
    ],
    ids=lambda x: type(x).__name__,
)
def test_dates_periods_and_durations_are_on_a_continuous_axis(x):
    assert_allclose(dots(plotting.plot_angles(THREE, x))[:, 0], [10, 1, 3])


def test_short_durations_are_read_in_their_own_unit():
    ax = plotting.plot_angles(THREE, pd.to_timedelta([0, 5, 12], unit="h"), label="wait")
    assert ax.get_xlabel() == "wait (hours)"
    assert_allclose(list(map(float, names(ax.xaxis))), 24 * ax.get_xticks())


def test_a_missing_predictor_is_grey_or_is_refused_where_it_needs_a_place():
    arguments = spaces.Wasserstein1D(2), [[0, 1]] * 3
    for x in (["a", None, "b"], [1, np.nan, 2]):
        colors = [line.get_color() for line in plotting.plot_quantiles(*arguments, x).lines]
        assert [np.ptp(color[:3]) == 0 for color in colors] == [False, True, False]
        with pytest.raises(ValueError, match="x: row 1"):
            plotting.plot_density_map(*arguments, x)


def test_labelled_matrices_are_matched_and_named_by_label():
    table = pd.DataFrame([[1.0, 2, 3], [2, 5, 4], [3, 4, 9]], list("abc"), list("abc"))
    moved = table.loc[list("cab"), list("cab")]
    for given in (table.iloc[::-1], pl.DataFrame({"": list("abc"), **table.to_dict("list")})):
        ax = plotting.plot_matrix(given, marked=moved == 4)
        assert_array_equal(ax.images[0].get_array(), table)
        assert (names(ax.yaxis), dots(ax).tolist()) == (list("abc"), [[2, 1]])
    ax = plotting.plot_matrix_entries(
        [table, 2 * moved], ["u", "v"], fits=[3 * moved], x_fit=["v"], entries=[("b", "c")]
    )
    assert (ax.get_title(), dots(ax).tolist()) == ("b, c", [[0, 4], [1, 8]])
    assert_allclose(ax.lines[0].get_xydata(), [[1, 12]])
    shapes = plotting.plot_ellipses([table, moved], [0, 1], channels=("c", "a")).collections[0]
    assert_allclose(shapes.get_angles() % 180, np.degrees(np.arctan(1 / 3)))


def test_a_ternary_diagram_takes_its_corners_from_the_table():
    y = pl.DataFrame({"sand": [0.2, 0.6], "silt": [0.3, 0.4], "clay": [0.5, 0.0]})
    ax = plotting.plot_compositions(y, curve=y.select("clay", "sand", "silt"))
    assert [text for text in texts(ax.texts) if text.isalpha()] == y.columns
    assert_allclose(ax.lines[-1].get_xydata(), dots(ax))


def test_angles_are_cut_away_from_the_data_and_read_within_one_turn():
    ax = plotting.plot_angles(spaces.from_angles([350, 10, 30]), [1, 2, 3])
    assert_allclose(dots(ax), [[1, -10], [2, 10], [3, 30]])
    assert (ax.get_ylim(), ticks(ax.yaxis)[-45]) == ((-180, 180), "315°")


def test_a_curve_that_leaves_at_the_top_comes_back_at_the_bottom():
    fits = {"local": spaces.from_angles([30, 270, 330])}
    ax = plotting.plot_angles(THREE, [0, 1, 2], fits=fits, x_fit=[2, 0, 1], period=24, start=0)
    assert_allclose([line.get_ydata() for line in ax.lines], [[18, 22, 26], [-6, -2, 2]])
    assert (ax.get_ylim(), legend(ax)) == ((0, 24), ["local"])


def test_a_scan_follows_the_order_of_time(rng):
    years = rng.permutation(np.arange(1990, 2020))
    y = 5.0 * (years >= 2008) + rng.normal(size=30) / 10
    result = gf.change_point_test(Euclidean(1), y, time=years, n_resamples=19)
    for x, first in ((years, 1990), (None, 0), ([f"in {-year}" for year in years], 0)):
        scan, _, change = plotting.plot_change_point(result, x).lines
        assert_allclose(scan.get_data(), [first + result.splits, result.scan])
        assert_allclose(change.get_xdata(), first + 18)
    with pytest.raises(ValueError, match="do not sort"):
        plotting.plot_change_point(result, np.sort(years))


@pytest.mark.parametrize("weighted", [False, True])
def test_leverage_is_the_hat_matrix_and_influence_the_shift_of_the_fits(rng, weighted):
    x, y = np.append(rng.normal(size=19), 6), rng.normal(size=(20, 2))
    y[-1] += 9
    weights = rng.uniform(1, 3, 20) if weighted else np.ones(20)
    design, scaled = (np.sqrt(weights)[:, None] * a for a in (np.c_[np.ones(20), x], y))
    hat = design @ np.linalg.pinv(design)
    without = design @ np.linalg.pinv(design[:-1]) @ scaled[:-1]
    cooks = np.sum((hat @ scaled - without) ** 2) / (2 * np.sum((scaled - hat @ scaled) ** 2) / 18)
    X = pd.DataFrame({"dose": x}, list("abcdefghijklmnopqrst"))
    model = make_pipeline(StandardScaler(), gf.FrechetRegression(Euclidean(2)))
    model.fit(X, y, frechetregression__sample_weight=weights)
    by_dose, by_leverage = panels(plotting.plot_residuals(model, X, y, leverage=True))
    assert_allclose(dots(by_leverage)[:, 0], np.diag(hat))
    assert_allclose(by_dose.collections[0].get_sizes(), np.maximum(120 * np.diag(hat), 3))
    assert_allclose(by_dose.lines[1].get_xydata(), dots(by_dose)[-1:])
    assert f"t:\nCook's distance {cooks:.2g}" in legend(by_leverage)
    (contour,) = (line for line in by_leverage.lines if line.get_label() == "Cook's distance 1")
    leverage, distance = dots(by_leverage)[-1]
    assert (distance / np.interp(leverage, *contour.get_data())) ** 2 == pytest.approx(cooks, 0.01)


@pytest.mark.parametrize("kind", [gf.LocalFrechetRegression, gf.ForestFrechetRegression])
def test_leverage_belongs_to_the_training_rows_alone(rng, kind):
    X, y = pl.DataFrame({"dose": rng.uniform(size=30)}), rng.normal(size=30)
    model = kind(Euclidean(1)).fit(X, y)
    by_leverage = panels(plotting.plot_residuals(model, X, y, leverage=True))[1]
    assert_allclose(dots(by_leverage)[:, 0], np.diag(model.predict_weights(X)))
    for other in ((X[::-1], y), (X, -y), (X[:9], y[:9])):
        ax = plotting.plot_residuals(model, *other, ax=plt.subplots()[1])
        assert (ax.get_xlabel(), ax.get_legend()) == ("dose", None)
        with pytest.raises(ValueError, match="fitted on"):
            plotting.plot_residuals(model, *other, leverage=True)
