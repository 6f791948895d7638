"""The same responses as tables of each library, with their labels in any order."""

import numpy as np
import pandas as pd
import pytest

LIBRARIES = ["pandas", "polars", "pyarrow"]


def in_library(table, library):
    if library == "pandas":
        return table
    module = pytest.importorskip(library)
    columns = {str(name): column.tolist() for name, column in table.items()}
    return module.DataFrame(columns) if library == "polars" else module.table(columns)


def names(count):
    """Not in alphabetical order, so that sorting them is no way to be right."""
    return list("qbzamcydxewf"[:count])


def as_tables(y, rng=None, library="pandas", keep_first=False):
    """One table for vectors, and one for each matrix. `rng` shuffles the labels."""
    labels = names(y.shape[-1])

    def order(row):
        return labels if rng is None or (keep_first and not row) else list(rng.permutation(labels))

    if y.ndim == 3:
        frames = [(pd.DataFrame(m, labels, labels), order(row)) for row, m in enumerate(y)]
        return [in_library(frame.loc[own, own], library) for frame, own in frames]
    if keep_first:
        return [pd.Series(point, labels)[order(row)] for row, point in enumerate(y)]
    moved = labels if rng is None else list(np.roll(labels, 1 + rng.integers(len(labels) - 1)))
    return in_library(pd.DataFrame(y, columns=labels)[moved], library)
