"""Predictors for a regressor that is not ours, which may know better what to do with them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from .._frames import as_pandas
from .._types import Array
from .._validation import as_floats
from .coding import Predictors
from .tables import as_table, has_names, n_rows, require_size, require_width

# Text and dates become numbers; only dates do, and text a categorical; nothing changes.
CODINGS = ("indicators", "categories", "none")
_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")


class Features(Predictors):
    """Numbers, and their gaps, are left to the regressor, so `matrix` has rows but no columns."""

    def __init__(self, X: Any, coding: str) -> None:
        self.coding, table = coding, _table(X, coding)
        shape = list(getattr(table, "shape", ()))
        self.named = has_names(table)
        self.labels = list(table.columns if self.named else range(shape[1] if shape[1:] else 1))
        self.matrix = np.empty((n_rows(table), 0))
        self._inner: Predictors | None = None
        self._left_out: list[int] = []
        if coding != "none" and isinstance(table, pd.DataFrame):
            coded = [label for label in table if _needs_coding(table[label], coding)]
            self._inner = Predictors(_named(table[coded])) if coded else None

    def transform(self, X: Any, owner: str) -> Array:
        return np.empty((n_rows(_table(X, self.coding)), 0))

    def keep_levels_of(self, present: Array) -> list[str]:
        """Code factors as if only these rows existed, and name the indicators that are lost."""
        if self._inner is None:
            return []
        for columns in self._inner.categorical:
            block = self._inner.matrix[:, columns] != 0
            unused = block.any(axis=0) & ~block[present].any(axis=0)
            if block[present].any(axis=1).all() and not block.any(axis=1).all():
                unused[block[present].any(axis=0).argmax()] = True  # the new reference level
            self._left_out += np.array(columns)[unused].tolist()
        return [self._inner.names[column] for column in self._left_out]

    def of(self, X: Any, owner: str) -> Any:
        """`X` in the form that the regressor gets."""
        table = _table(X, self.coding)
        if self.named and has_names(table):
            missing = [label for label in self.labels if label not in table.columns]
            if missing and self.coding != "none":
                raise ValueError(
                    f"X lacks the columns {missing} that the model was fitted on; it has "
                    f"{list(table.columns)}. Add or rename them; one row of a frame is X.iloc[[k]]."
                )
            table = table[[label for label in self.labels if label not in missing]]
        elif self.coding != "none":
            require_width(table.shape[1], len(self.labels), owner)
        if self.coding == "none" or sparse.issparse(table):
            return table
        if not (self.named or self._inner or isinstance(table, pd.DataFrame)):
            return table
        return self._with_codes(pd.DataFrame(table).set_axis(self.labels, axis=1), owner)

    def _with_codes(self, table: pd.DataFrame, owner: str) -> Any:
        blocks: dict[Any, Any] = {}
        if self._inner is not None:
            matrix = self._inner.transform(_named(table[self._inner.labels]), owner)
            for label, columns in zip(self._inner.labels, self._inner.terms.values()):
                blocks[label] = matrix[:, [k for k in columns if k not in self._left_out]]
        has_indicators = self._inner is not None and bool(self._inner.categorical)
        for label in (label for label in self.labels if label not in blocks):
            if self.coding == "categories" and _is_factor(table[label]):
                blocks[label] = pd.Categorical(table[label])
            else:
                blocks[label] = as_floats(table[label], f"X[{label!r}]")[:, None]
        if self.coding == "indicators" and (has_indicators or not self.named):
            return np.hstack([blocks[label] for label in self.labels])
        return pd.DataFrame(
            {str(k): blocks[k] if blocks[k].ndim == 1 else blocks[k][:, 0] for k in self.labels}
        )

    def export(self) -> dict[str, Any]:
        return {
            "coding": self.coding,
            "named": self.named,
            "labels": self.labels,
            "n_rows": len(self.matrix),
            "coded": self._inner and self._inner.export(),
            "left_out": self._left_out,
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "Features":
        self = cls.__new__(cls)
        self.__setstate__(stored)
        return self

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.coding, self.named, self.labels = stored["coding"], stored["named"], stored["labels"]
        self.matrix, self._left_out = np.empty((stored["n_rows"], 0)), stored["left_out"]
        self._inner = stored["coded"] and Predictors.restore(stored["coded"])


def _table(X: Any, coding: str) -> Any:
    if sparse.issparse(X):
        return X
    if coding == "none":
        return as_table(X) if isinstance(X, Mapping) else as_pandas(X)
    table = as_table(X)
    if table.ndim not in (1, 2):
        raise ValueError(
            f"X must have shape (n, p) or (n,), but has shape {table.shape}. Wrap a single value "
            "in a list; for objects as predictors, put FrechetPCA first in a Pipeline."
        )
    table = table[:, None] if table.ndim == 1 else table
    require_size(table.shape)
    return table


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """Some columns of a table keep their labels, even where those were only positions."""
    table.attrs = {}
    return table


def _is_factor(column: pd.Series) -> bool:
    return types.infer_dtype(column, skipna=True) in ("categorical", "string")


def _needs_coding(column: pd.Series, coding: str) -> bool:
    if coding == "categories" and _is_factor(column):
        return False
    return types.infer_dtype(column, skipna=True) not in _NUMBERS
