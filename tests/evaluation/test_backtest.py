import csv
import runpy
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import geofrechet as gf
from geofrechet.evaluation import backtest
from tests.cases import LINE, OURS
from tests.conftest import ROOT

LAST = gf.FrechetAutoregression(LINE, order=0, differences=1, drift=False)


def test_errors_are_those_of_forecasts_from_each_origin(rng):
    y = rng.normal(size=12)
    models = {"last": LAST, "mean": gf.FrechetAutoregression(LINE, order=0)}
    table = backtest(models, y, horizon=3, start=7)
    assert list(table) == ["estimator", "origin", "step", "error", "failure"]
    expected = [
        (name, origin, step, (y[origin + step - 1] - guess(y[:origin])) ** 2)
        for name, guess in (("last", lambda past: past[-1]), ("mean", np.mean))
        for origin in (7, 8, 9)
        for step in (1, 2, 3)
    ]
    pd.testing.assert_frame_equal(
        table.iloc[:, :4], pd.DataFrame(expected, columns=list(table)[:4])
    )
    assert table.failure.isna().all()
    assert backtest(models, y).origin.unique().tolist() == list(range(6, 12))


def test_failures_are_recorded_and_warnings_become_one():
    with pytest.warns(gf.DegenerateDesignWarning, match="3 of 5 fits.*explosive") as caught:
        table = backtest({"lag": gf.FrechetAutoregression(LINE)}, 2.0 ** np.arange(7), start=2)
    assert len(caught) == 1
    assert table.error.isna().tolist() == [True, True, False, False, False]
    assert "too short" in table.failure[0]


def test_labelled_points_and_tables():
    space, _, y = OURS["compositions"].data(12)
    models = {"mean": gf.FrechetAutoregression(space, order=0)}
    rows, columns = [pd.Series(point, list("abc")) for point in y], dict(zip("abc", y.T))
    for given in (rows[:7] + [row[::-1] for row in rows[7:]], pl.DataFrame(columns)):
        assert_allclose(backtest(models, given).error, backtest(models, y).error)


@pytest.mark.parametrize(
    ("models", "options", "error", "message"),
    [
        ({"last": LAST}, {"horizon": 0}, ValueError, "horizon"),
        ({"last": LAST}, {"horizon": 9}, ValueError, "6 points, too few"),
        ({"last": LAST}, {"start": 6}, ValueError, "start=6"),
        ([LAST], {}, ValueError, "forecasters must map"),
        ({"line": gf.FrechetRegression(LINE)}, {}, TypeError, "no forecast method"),
    ],
)
def test_bad_input(models, options, error, message):
    with pytest.raises(error, match=message):
        backtest(models, np.arange(6), **options)


def test_the_coverage_benchmark(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["forecast_coverage.py", "--runs", "3"])
    runpy.run_path(str(ROOT / "benchmarks/forecast_coverage.py"), run_name="__main__")
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert list(rows[0]) == ["case", "space", "measure", "nominal", "rate", "error", "runs"]
    assert np.mean([float(row["rate"]) for row in rows]) > 0.7
