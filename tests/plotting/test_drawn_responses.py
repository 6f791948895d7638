"""Plots of responses draw the numbers that they were given, in the right places."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import geofrechet as gf
from geofrechet import plotting, spaces
from tests.plotting.drawn import dots, legend, panels, texts, ticks

# Out of order, so that a plot that sorts only one of x and y is caught.
DOSE = pd.Series([3.0, 1.0, 2.0], name="dose")
MEANS, SPREADS = np.array([[2.0], [-1.0], [0.0]]), np.array([[1.0], [0.5], [2.0]])
LEVELS = (np.arange(2000) + 0.5) / 2000
NORMALS = spaces.Wasserstein1D(2000), norm.ppf(LEVELS, MEANS, SPREADS)
DOSE_COLORS = plt.get_cmap("viridis")([1.0, 0.0, 0.5])
# The densities are steps between 2,000 quantiles, and reach 0.8.
DENSITY_ERROR = 0.005


def test_quantiles_stand_at_their_levels_in_the_colour_of_their_predictor():
    ax = plotting.plot_quantiles(*NORMALS, DOSE)
    assert_allclose([line.get_xdata() for line in ax.lines], [LEVELS] * 3)
    assert_allclose([line.get_ydata() for line in ax.lines], NORMALS[1])
    assert_allclose([line.get_color() for line in ax.lines], DOSE_COLORS)
    (bar,) = panels(ax)
    assert (bar.get_ylabel(), bar.get_ylim()) == ("dose", (1, 3))


def test_a_category_has_the_same_colour_in_its_curves_and_in_the_legend():
    ax = plotting.plot_quantiles(*NORMALS, ["b", "a", "b"])
    assert legend(ax) == ["a", "b"]
    a, b = (to_rgba(line.get_color()) for line in ax.get_legend().get_lines())
    assert a != b
    assert_allclose([line.get_color() for line in ax.lines[:3]], [b, a, b])


@pytest.mark.parametrize("smoothing", [0, 0.3])
def test_densities_are_those_of_normals_widened_by_the_smoothing(smoothing):
    ax = plotting.plot_densities(*NORMALS, DOSE, smoothing=smoothing)
    grid = ax.lines[0].get_xdata()
    assert grid[0] < NORMALS[1].min() < NORMALS[1].max() < grid[-1]
    expected = norm.pdf(grid, MEANS, np.hypot(SPREADS, smoothing))
    assert_allclose([line.get_ydata() for line in ax.lines], expected, atol=DENSITY_ERROR)
    assert_allclose([line.get_color() for line in ax.lines], DOSE_COLORS)


def test_a_density_map_has_each_density_above_its_predictor():
    mesh = plotting.plot_density_map(*NORMALS, DOSE, smoothing=0).collections[0]
    corners = np.asarray(mesh.get_coordinates())
    middles = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert_allclose(middles[0, :, 0], [1, 2, 3])
    expected = norm.pdf(middles[..., 1], [-1, 0, 2], [0.5, 2, 1])
    assert_allclose(mesh.get_array(), expected, atol=DENSITY_ERROR)
    assert mesh.get_clim() == pytest.approx((0, expected.max()), abs=DENSITY_ERROR)


def test_a_share_is_the_height_above_the_side_that_faces_its_corner():
    y = np.array([[0.2, 0.3, 0.5], [0.6, 0.4, 0], [0, 0.1, 0.9]])
    ax = plotting.plot_compositions(y, curve=y[::-1], x=DOSE, labels=["sand", "silt", "clay"])
    corners = ax.patches[0].get_xy()[:3]
    assert_allclose(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1), 1)

    def shares(places):
        return np.linalg.solve(np.c_[corners, np.ones(3)].T, np.c_[places, np.ones(3)].T).T

    assert_allclose(shares(dots(ax)), y, atol=1e-12)
    assert_allclose(shares(ax.lines[-1].get_xydata()), y[::-1], atol=1e-12)
    assert_allclose(ax.collections[0].get_facecolors(), DOSE_COLORS)
    named = {text.get_text(): text.get_position() for text in ax.texts}
    assert_allclose(shares([named["sand"], named["silt"], named["clay"]]), np.eye(3), atol=0.1)


def orthographic(lat, lon, center):
    """The map projection, from its textbook formula."""
    lat, lon, facing = (
        np.radians(lat),
        np.radians(np.subtract(lon, center[1])),
        np.radians(center[0]),
    )
    up = np.cos(facing) * np.sin(lat) - np.sin(facing) * np.cos(lat) * np.cos(lon)
    return np.column_stack([np.cos(lat) * np.sin(lon), up])


def test_a_globe_is_an_orthographic_map_whose_far_side_is_faint():
    lat, lon, center = [50, 10, -40], [-20, 70, -150], (35, 20)
    ax = plotting.plot_globe(spaces.from_latlon(lat, lon), x=DOSE, center=center)
    assert_allclose(dots(ax), orthographic(lat, lon, center), atol=1e-12)
    colors = ax.collections[0].get_facecolors()
    assert_allclose(colors[:, :3], DOSE_COLORS[:, :3])
    assert colors[0, 3] == colors[1, 3] > 2 * colors[2, 3]


def test_a_curve_follows_great_circles_in_the_view_that_the_axes_already_has():
    ax = plotting.plot_globe(np.eye(3), center=(35, 20))
    plotting.plot_globe(curve=spaces.from_latlon([0, 60], [50, 50]), center=(0, 0), ax=ax)
    drawn = ax.lines[-1].get_xydata()
    assert len(drawn) > 2
    assert_allclose(drawn, orthographic(np.linspace(0, 60, len(drawn)), 50, (35, 20)), atol=1e-12)


def test_the_edge_of_a_ball_goes_all_round_at_its_radius():
    lat, lon, radii = [20, -10], [30, -25], np.array([0.3, 0.5])
    balls = gf.Balls(space=spaces.Hypersphere(2), center=spaces.from_latlon(lat, lon), radius=radii)
    ax = plotting.plot_balls(balls, center=(0, 0))
    assert_allclose(dots(ax), orthographic(lat, lon, (0, 0)), atol=1e-12)
    for line, center, radius in zip(ax.lines[-2:], balls.center, radii):
        east, north = line.get_data()
        edge = np.column_stack([np.sqrt(1 - east**2 - north**2), east, north])
        assert_allclose(np.arccos(edge @ center), radius)
        assert_allclose(edge[0], edge[-1], atol=1e-12)
        assert_allclose(edge[1:].mean(axis=0), np.cos(radius) * center, atol=1e-12)


def test_a_matrix_has_its_first_row_on_top_and_zero_in_the_middle_of_the_scale():
    matrix = [[1, -4, 0], [2, 3, 0.5], [0, 1, -2]]
    ax = plotting.plot_matrix(matrix, labels=["a", "b", "c"], unit="volts")
    assert_array_equal(ax.images[0].get_array(), matrix)
    assert ax.images[0].get_clim() == (-4, 4)
    assert ax.yaxis_inverted()
    assert ticks(ax.xaxis) == ticks(ax.yaxis) == {0: "a", 1: "b", 2: "c"}
    assert panels(ax)[0].get_ylabel() == "volts"


def test_each_entry_that_varies_has_a_panel_with_its_values_and_its_fits_in_order():
    y = np.array([[[1, dose], [dose, dose**2]] for dose in DOSE])
    fits = {"twice": 2 * y[:2], "less": y[:2] - 1}
    ax = plotting.plot_matrix_entries(y, DOSE, fits=fits, x_fit=[9, 4], labels=["a", "b"])
    across, own = panels(ax)
    assert [across.get_title(), own.get_title()] == ["a, b", "b, b"]
    assert_allclose(dots(across), [[3, 3], [1, 1], [2, 2]])
    assert_allclose(dots(own), [[3, 9], [1, 1], [2, 4]])
    assert_allclose(
        [line.get_data() for line in across.lines], [[[4, 9], [2, 6]], [[4, 9], [0, 2]]]
    )
    assert_allclose([line.get_data() for line in own.lines], [[[4, 9], [2, 18]], [[4, 9], [0, 8]]])
    assert legend(across) == ["twice", "less"]


def test_a_chosen_entry_is_row_then_column():
    y = np.arange(12).reshape(3, 2, 2)
    ax = plotting.plot_matrix_entries(y, DOSE, entries=[(1, 0)])
    assert_allclose(dots(ax), [[3, 2], [1, 6], [2, 10]])


def test_ellipses_give_back_their_covariances_on_one_scale(rng):
    factors = rng.normal(size=(2, 3, 3, 3))
    y = factors @ factors.swapaxes(-1, -2)
    ax = plotting.plot_ellipses({"left": y[0], "right": y[1]}, DOSE, channels=(2, 0))
    assert ticks(ax.yaxis) == {0: "left", 1: "right"}
    drawn = []
    for row, shapes in enumerate(ax.collections):
        assert_allclose(shapes.get_offsets(), [[3, row], [1, row], [2, row]])
        assert shapes.get_widths().max() < 1  # the gap between neighbours
        for width, height, turn in zip(
            shapes.get_widths(), shapes.get_heights(), np.radians(shapes.get_angles())
        ):
            rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
            drawn.append(rotation @ np.diag([width**2, height**2]) @ rotation.T)
    expected = y.reshape(6, 3, 3)[:, [2, 0]][:, :, [2, 0]]
    assert_allclose(drawn / np.max(drawn), expected / expected.max())


@pytest.mark.parametrize("as_laplacian", [True, False])
def test_a_network_joins_the_named_nodes_by_their_weights_with_the_heaviest_on_top(as_laplacian):
    adjacency = np.array([[0, 3, 0, 1], [3, 0, 2, 0.01], [0, 2, 0, 0], [1, 0.01, 0, 0]])
    matrix = np.diag(adjacency.sum(axis=1)) - adjacency if as_laplacian else adjacency
    ax = plotting.plot_network(matrix, labels=list("NESW"), max_weight=5)
    compass = np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])
    assert_allclose(dots(ax), compass, atol=1e-12)
    assert texts(ax.texts) == list("NESW")
    assert_allclose([text.get_position() for text in ax.texts], compass, atol=0.3)
    edges = ax.collections[0]
    assert_allclose(edges.get_segments(), compass[[[0, 3], [1, 2], [0, 1]]], atol=1e-12)
    assert_allclose(edges.get_array(), [1, 2, 3])
    assert edges.get_clim() == (0, 5)
    assert (np.diff(edges.get_linewidths()) > 0).all()


NODES, ASKED = list("abc"), list("cab")
LINKS = pd.DataFrame([[0, 5, 2], [5, 0, 1], [2, 1, 0]], NODES, NODES)
SHARES = pd.DataFrame([[0.1, 0.2, 0.7], [0.5, 0.4, 0.1], [0.3, 0.1, 0.6]], columns=NODES)


def modes(space, y, labels):
    return plotting.plot_modes(gf.FrechetPCA(space).fit(y), n_components=1, labels=labels)


def pixels(ax):
    ax.figure.set_dpi(40)
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())


@pytest.mark.parametrize(
    "draw",
    [
        lambda m, s, labels: plotting.plot_matrix(m, marked=np.asarray(m) > 4, labels=labels),
        lambda m, s, labels: plotting.plot_matrix(m, blocks=list("xyy"), labels=labels),
        lambda m, s, labels: plotting.plot_network(m, labels=labels),
        lambda m, s, labels: plotting.plot_matrix_entries(
            [m, 2 * m], [0, 1], fits=np.array([m, 3 * m]), entries=[("a", "b")], labels=labels
        ),
        lambda m, s, labels: plotting.plot_compositions(s, curve=np.asarray(s), labels=labels),
        lambda m, s, labels: modes(spaces.Compositions(3, metric="aitchison"), s, labels),
        lambda m, s, labels: modes(
            spaces.GraphLaplacians(3),
            spaces.GraphLaplacians(3).from_adjacency([m, 2 * m, 3 * m]),
            labels,
        ),
    ],
)
def test_the_labels_of_an_input_in_another_order_reorder_it(draw):
    by_pandas = draw(LINKS.loc[ASKED, ASKED].to_numpy(), SHARES[ASKED].to_numpy(), ASKED)
    assert_array_equal(pixels(draw(LINKS, SHARES, ASKED)), pixels(by_pandas))


@pytest.mark.parametrize(
    ("table", "labels"), [(LINKS, list("cax")), (pd.DataFrame(LINKS.to_numpy()), [2, 0, 1])]
)
def test_other_names_go_by_position(table, labels):
    by_position = plotting.plot_network(table.to_numpy(), labels=labels)
    assert_array_equal(pixels(plotting.plot_network(table, labels=labels)), pixels(by_position))
