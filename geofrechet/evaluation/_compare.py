"""Cross-validation of several estimators on the same folds."""

from typing import Any

import pandas as pd
from sklearn.utils import _safe_indexing

from .._dependence.independent import Independent
from .._parallel import run_tasks
from .._scores import prediction_errors
from .._types import Array
from .._validation import require_same_length
from ._trials import Entrant, Outcome, attempt, entrants_of, tabulate


def _on_fold(
    shared: tuple[list[Entrant], Any, Any, list[tuple[Array, Array]]], task: tuple[int, int]
) -> Outcome:
    (entrants, X, y, splits), (fold, index) = shared, task
    train, test = ([_safe_indexing(part, rows) for part in (X, y)] for rows in splits[fold])

    def error_of(model: Any) -> float:
        return float(prediction_errors(model, *test).mean())

    return attempt(entrants[index], train[0], train[1], error_of, fold)


def compare(
    estimators: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    param_grid: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    r"""Cross-validate estimators on the same folds.

    A fold's error is the mean of :math:`d^2(y_i, \hat y_i)` over its test rows, in each estimator's
    own space. A fit that fails is recorded, and the others go on. An estimator without a
    ``random_state`` gets one from its fold, so that the result does not depend on `n_jobs`.

    Parameters
    ----------
    estimators : dict
        From names to estimators.
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    cv : int, splitter or iterable of splits
        A number gives consecutive folds, or folds of whole `groups`.
    groups : array_like of shape (n,), optional
    param_grid : dict, optional
        From some of the names to scikit-learn parameter grids.
    n_jobs : int, optional
    progress : bool, optional
        By default a bar appears on long runs, in a terminal or notebook.

    Returns
    -------
    DataFrame
        A row for each name, setting and fold, with the columns ``estimator``, ``params``, ``fold``,
        ``error``, ``seconds`` and ``failure``, which is a message or missing.

    Examples
    --------
    >>> data = make_distributions(50, random_state=0)
    >>> compare({"global": FrechetRegression(data.space)}, data.X, data.y).shape
    (5, 6)
    """
    entrants = entrants_of(estimators, param_grid)
    require_same_length(X=len(X), y=len(y))
    splits, count = Independent(len(y)).folds(cv, groups), len(entrants)
    tasks = [(fold, index) for fold in range(len(splits)) for index in range(count)]
    shared = entrants, X, y, splits
    found = run_tasks(_on_fold, shared, tasks, n_jobs=n_jobs, progress=progress, label="fits")
    return tabulate(entrants, [found[k : k + count] for k in range(0, len(found), count)], "fold")
