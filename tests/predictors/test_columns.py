"""Columns that would be misread, and the remedies that the messages give."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tests.predictors.tables import fit, least_squares, make_table

X, Y = make_table()
DOSES = X.x.round(3).astype(str).tolist()
WRAPS = [np.array, lambda cells: pd.DataFrame({"dose": cells}), lambda c: pl.DataFrame({"dose": c})]


def spoilt(cells, cell):
    return [*cells[:7], cell, *cells[8:]]


@pytest.mark.parametrize("wrap", WRAPS)
@pytest.mark.parametrize(
    "cells",
    [
        *(spoilt(DOSES, cell) for cell in ("?", "", "<0.5", "1.2 mg", "see notes")),
        spoilt(X.month.astype(str).tolist(), "n/a"),
        spoilt([dose.replace(".", ",") for dose in DOSES], "-"),
        spoilt(X.day.astype(str).tolist(), "unknown"),
    ],
    ids=lambda cells: cells[7],
)
def test_numbers_made_text_by_one_cell_are_reported(wrap, cells):
    message = rf"X\[('dose'|0)\].*row 7 holds {re.escape(repr(cells[7]))}"
    with pytest.warns(UserWarning, match=message) as caught:
        model = fit(wrap(cells), Y)
    assert len(caught) == 1
    pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("wrap", WRAPS[:2])
@pytest.mark.parametrize("column", ["x", "day"])
def test_the_remedies_for_text_work(wrap, column):
    cells = X[column].astype(str).tolist()
    with pytest.warns(UserWarning, match="but is text") as caught:
        fit(wrap(cells), Y)
    convert, declare = (eval(code) for code in re.findall(r"pd\.\w+", str(caught[0].message)))
    given = wrap(cells).squeeze()
    expected = fit(X[column], Y).predict(X[column])
    assert_allclose(fit(convert(given), Y).predict(convert(given)), expected)
    assert_allclose(fit(declare(given), Y).predict(declare(given)), Y)


def test_a_formula_is_warned_unless_it_asks_for_a_factor():
    table = pd.DataFrame({"dose": spoilt(DOSES, "?"), "x": X.x})
    with pytest.warns(UserWarning, match=r"'dose'.*'\?'"):
        fit(table, Y, "dose")
    for formula in ("C(dose)", "x", "I(dose == '?')"):
        fit(table, Y, formula)


@pytest.mark.parametrize(
    "codes",
    [["1", "2", "3", "10"], ["0", "1", "2", "3+"], [f"{k:05}" for k in range(16)], ["a", "?"]],
)
def test_codes_pass_in_silence(codes):
    cells = np.resize(codes, len(Y))
    assert_allclose(fit(cells, Y).predict(cells), pd.Series(Y).groupby(cells).transform("mean"))


def test_a_stray_cell_among_numbers_is_named():
    with pytest.raises(ValueError, match=r"'dose'.*row 7 is '\?'"):
        fit({"dose": spoilt(X.x.tolist(), "?")}, Y)


@pytest.mark.parametrize("wrap", [np.array, lambda column: pd.Series(column, name="v")])
@pytest.mark.parametrize("column", [X.x, X.day, X.day - X.day[0]], ids=["number", "date", "span"])
def test_the_remedy_for_another_type_works(wrap, column):
    model, text = fit(wrap(column), Y), wrap(column.astype(str).tolist())
    with pytest.raises(ValueError, match="Convert it") as caught:
        model.predict(text)
    convert = eval(re.search(r"pd\.\w+", str(caught.value))[0])
    assert_allclose(model.predict(convert(text)), model.predict(wrap(column)))


CLOCK = pd.Series(pd.date_range("2020-01-01", periods=len(Y), freq="h"))
ZONED = CLOCK.dt.tz_localize("Asia/Tokyo")


@pytest.mark.parametrize("wrap", [pd.Series, pd.Series.to_numpy, list, pl.from_pandas])
@pytest.mark.parametrize(("fitted", "new"), [(ZONED, CLOCK), (CLOCK, ZONED)])
def test_times_with_and_without_a_zone_are_not_mixed(wrap, fitted, new):
    model = pickle.loads(pickle.dumps(fit({"t": wrap(fitted)}, Y)))
    times = wrap(new)
    with pytest.raises(ValueError, match=r"'t'.*no time zone") as caught:
        model.predict({"t": times})
    codes = re.findall(r"(?:pd\.DatetimeIndex\(times\)|times\.dt)\.\w+\(.*?\)", str(caught.value))
    mended = eval(codes[isinstance(times, pl.Series)], {"pd": pd, "times": times})
    assert_allclose(model.predict({"t": mended}), least_squares([CLOCK.index], Y), atol=1e-9)


def test_another_zone_is_the_same_instant():
    model = fit(ZONED, Y)
    assert_allclose(model.predict(ZONED.dt.tz_convert("America/Lima")), model.predict(ZONED))
    with pytest.raises(ValueError, match="no time zone"):
        model.predict(CLOCK.dt.date)
    with pytest.raises(ValueError, match="row 7 has no time zone"):
        fit(pd.Series(spoilt(list(ZONED), CLOCK[7]), dtype=object), Y)


@pytest.mark.parametrize("wrap", [np.array, list, pd.Series])
def test_the_remedy_for_a_flat_row_works(wrap):
    rows = X[["x", "z"]].to_numpy()
    model, row = fit(rows, Y), wrap(rows[3])
    with pytest.raises(ValueError, match="one new row") as caught:
        model.predict(row)
    mended = eval(re.search(r"np\.\w+\(X\)", str(caught.value))[0], {"np": np, "X": row})
    assert_allclose(model.predict(mended), model.predict(rows)[[3]])


def test_the_remedy_for_a_row_of_a_frame_works():
    table = X[["x", "z"]]
    model = fit(table, Y)
    with pytest.raises(ValueError, match="lacks the columns") as caught:
        model.predict(table.iloc[3])
    mended = eval(re.search(r"X\.iloc\S+\]", str(caught.value))[0], {"X": table, "k": 3})
    assert_allclose(model.predict(mended), model.predict(table)[[3]])


def test_the_remedies_for_other_rows_and_for_a_formula_on_an_array_work():
    with pytest.raises(ValueError, match="other rows") as caught:
        fit(X, Y, "I(x - x.mean())")
    with pytest.raises(ValueError, match="formula must be text") as other:
        fit(X[["x"]].to_numpy(), Y, "x")
    for formula in re.findall(r"\w+\(x\)", str(caught.value).split("predict")[1]):
        assert_allclose(fit(X, Y, formula).predict(X[:1]), least_squares([X.x], Y)[:1])
    table = pd.DataFrame({"age": X.x, "sex": X.h})
    found = fit(table, Y, re.search('"(.*)"', str(other.value))[1]).predict(table)
    assert_allclose(found, least_squares([X.x, X.h == "u"], Y))


@pytest.mark.parametrize("rows", [[[1, 2], [3, -999], [5, 7]], [1, -999, 5]])
def test_a_list_of_masked_rows_keeps_its_mask(rows):
    with pytest.raises(ValueError, match="row 1"):
        fit(list(np.ma.masked_equal(rows, -999)), [0, 1, 2])


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", object])
def test_identifiers_that_floating_point_would_merge_are_noticed(dtype):
    table = pd.DataFrame({"id": pd.Series(10**17 + 8 * (np.arange(len(X)) % 5), dtype=dtype)})
    with pytest.warns(UserWarning, match=r"X\['id'\].* 5 values count as 3.*pd.Categorical"):
        fit(table, Y, "C(id)")
    assert len(fit(table.assign(id=pd.Categorical(table.id)), Y, "C(id)").coef_) == 4


@pytest.mark.parametrize(
    ("formula", "advice"), [("as.factor(x)", r"Write C\(x\)"), ("I(x > 0 & x < 1)", "brackets")]
)
def test_habits_from_r_get_their_remedy(formula, advice):
    with pytest.raises(ValueError, match=advice):
        fit(X, Y, formula)
