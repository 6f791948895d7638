"""Labelled bins, and the tables that the converters to quantiles take."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geofrechet import spaces
from tests.spaces.tables import LIBRARIES, in_library

MEDIAN, SPACE = spaces.Wasserstein1D(1), spaces.Wasserstein1D(7)
VALUES, EDGES = pd.Series([5, 15, 21, 25, 26, 27, 28, 29]), [0, 10, 20, 30]
BINS = pd.cut(VALUES, EDGES)


@pytest.mark.parametrize(
    "counts",
    [
        VALUES.value_counts(bins=EDGES),
        VALUES.value_counts(bins=EDGES).to_frame(),
        BINS.value_counts(normalize=True),
        BINS.astype(str).value_counts(),
        pd.cut(VALUES, EDGES, labels=["low", "middle", "high"]).value_counts(),
        pd.cut(VALUES, [0, 10, 20, np.inf]).value_counts(),
        (VALUES // 10 * 10).value_counts(),
        pd.Series([6, 1, 1], ["20+", "10-19", "<10"]),
        pd.cut(pd.to_timedelta(VALUES, "min"), pd.to_timedelta(EDGES, "min")).value_counts(),
        pd.to_timedelta(VALUES // 10 * 10, "min").value_counts(),
        BINS.groupby(np.zeros(8)).value_counts(),
    ],
)
def test_bins_sorted_by_frequency_go_back_in_order(counts):
    assert MEDIAN.from_histograms([counts], EDGES)[0, 0] == pytest.approx(20 + 10 * 2 / 6)


@pytest.mark.parametrize("library", LIBRARIES)
def test_columns_in_alphabetical_order_go_back_in_order(library):
    table = pd.DataFrame([[1, 2, 4], [5, 1, 3]], columns=["0-4", "5-9", "10-14"])
    pivoted, edges = in_library(table.sort_index(axis=1), library), [0, 5, 10, 15]
    for convert, grid in [
        (SPACE.from_histograms, edges),
        (SPACE.from_hazards, edges),
        (SPACE.from_densities, edges[:-1]),
    ]:
        assert_allclose(convert(pivoted, grid), convert(table.to_numpy(), grid))


def test_later_units_follow_the_bins_of_the_first():
    first = pd.Series([1, 1, 6], ["low", "middle", "high"])
    assert_allclose(MEDIAN.from_histograms([first, first[::-1]], EDGES), 70 / 3)
    with pytest.raises(ValueError, match=r"unit 1.*lacks \['low'\]"):
        MEDIAN.from_histograms([first, first.rename({"low": "tiny"})], EDGES)


def test_each_unit_may_have_its_own_bins():
    counts = [VALUES.value_counts(bins=EDGES), (2 * VALUES).value_counts(bins=[0, 40, 60])]
    assert_allclose(MEDIAN.from_histograms(counts, [EDGES, [0, 40, 60]]), [[70 / 3], [140 / 3]])


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (VALUES.value_counts(bins=[0, 5, 25, 30]), "bins that start at"),
        (BINS.cat.codes.value_counts(), "neither increase nor lie on"),
    ],
)
def test_bins_that_are_not_those_of_the_edges_are_refused(counts, message):
    with pytest.raises(ValueError, match=f"unit 0.*{message}"):
        MEDIAN.from_histograms([counts], EDGES)


def test_pieces_of_a_long_table_go_by_position():
    counts = pd.Series([1, 1, 6, 6, 1, 1], [5, 0, 3, 1, 4, 2])
    found = MEDIAN.from_histograms([counts.iloc[:3], counts.iloc[3:]], EDGES)
    assert_allclose(found, [[70 / 3], [20 / 3]])


@pytest.mark.parametrize("library", LIBRARIES)
def test_samples_are_a_table_s_rows_or_its_lists(library, rng):
    wide = pd.DataFrame(rng.normal(size=(3, 5)), columns=list("abcde"))
    weights = wide.abs()
    found = SPACE.from_samples(
        in_library(wide, library), weights=in_library(weights.iloc[:, ::-1], library)
    )
    assert_allclose(found, SPACE.from_samples(wide.to_numpy(), weights=weights.to_numpy()))
    lists = in_library(pd.DataFrame({"values": [[3, 1, 2], [5]]}), library)
    for samples in (lists, lists["values"]):
        assert MEDIAN.from_samples(samples).tolist() == [[2], [5]]


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_other_converters_take_any_table(library):
    table = in_library(pd.DataFrame({"a": [0.0, 0.6], "b": [1.0, 0.8]}), library)
    bare = np.array([[0, 1], [0.6, 0.8]])
    assert_allclose(spaces.from_latlon(table["a"], table["b"]), spaces.from_latlon(*bare.T))
    assert_allclose(spaces.from_angles(table["a"]), spaces.from_angles(bare[:, 0]))
    assert_allclose(spaces.to_angles(table), spaces.to_angles(bare))
    space = spaces.Wasserstein1D(2)
    assert_allclose(space.to_cdf(table, table["a"]), space.to_cdf(bare, bare[:, 0]))


def test_ages_sorted_as_text_are_ordered_or_refused_whatever_the_ends_are_called():
    space, edges = SPACE, [0, 1, 5, 10, 15, 20, 100]
    middle, rates = ["Y1-4", "Y5-9", "Y10-14", "Y15-19"], [[0.2, 0.05, 0.01, 0.1, 0.3, 0.02]]
    coded, named = (
        pd.DataFrame(rates, columns=[first, *middle, "Y_GE20"]) for first in ("Y_LT1", "infants")
    )
    for table in (coded.sort_index(axis=1), named):
        assert_allclose(space.from_hazards(table, edges), space.from_hazards(rates, edges))
    with pytest.raises(ValueError, match="Sort the values by their bins"):
        space.from_hazards(named.sort_index(axis=1), edges)
