"""A table of a fit and its terms."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._estimators.fit import seeded_clone, weighted_fit
from .._public import Public
from .._scores import adjusted
from .._types import Seed
from .permutation import gain_of
from .resampling import Resampler


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Summary(Public):
    """What :func:`summarize` found. It prints as a table, in a notebook too.

    Attributes
    ----------
    r2, adjusted_r2 : float
    loo_error : float
        The mean squared leave-one-out distance.
    pvalue : float
        Of the permutation test of the whole model.
    terms : DataFrame
        A row for each term, with its number of columns ``df``, the ``r2_gain`` that it adds to all
        the others, and the ``pvalue`` of that gain.
    title : str
    n_samples, n_resamples : int

    Examples
    --------
    >>> summarize(FrechetRegression(Euclidean(1)), [0, 1, 2], [0, 2, 1]).terms.columns.tolist()
    ['df', 'r2_gain', 'pvalue']
    """

    r2: float
    adjusted_r2: float
    loo_error: float
    pvalue: float
    terms: pd.DataFrame
    title: str = "Fréchet regression"
    n_samples: int | None = None
    n_resamples: int | None = None

    def _figures(self) -> list[tuple[str, str, str, str]]:
        return [
            ("Observations", f"{self.n_samples}", "R²", f"{self.r2:.4f}"),
            ("Permutations", f"{self.n_resamples}", "Adjusted R²", f"{self.adjusted_r2:.4f}"),
            ("Leave-one-out error", f"{self.loo_error:.4g}", "p-value", f"{self.pvalue:.3g}"),
        ]

    def _rows(self) -> list[tuple[str, str, str, str]]:
        rows = self.terms[["df", "r2_gain", "pvalue"]].itertuples()
        body = [
            (str(term), str(df), f"{round(gain, 4) + 0.0:.4f}", f"{p:.3g}")
            for term, df, gain, p in rows
        ]
        return [("Term", "df", "R² gain", "p-value"), *body]

    def __repr__(self) -> str:
        # A name may hold control characters, which a terminal would obey.
        rows = [(t if t.isprintable() else repr(t), *cells) for t, *cells in self._rows()]
        width = max(60, len(self.title), *(len(row[0]) + 30 for row in rows))
        head = [f"{a:<20}{b:>10}{'':{width - 54}}{c:<14}{d:>10}" for a, b, c, d in self._figures()]
        table = [f"{term:<{width - 30}}{df:>6}{gain:>12}{p:>12}" for term, df, gain, p in rows]
        heavy, light = "=" * width, "-" * width
        return "\n".join([self.title, heavy, *head, heavy, table[0], light, *table[1:], heavy])

    def _repr_html_(self) -> str:
        def row(cells: tuple[str, ...], tags: str) -> str:
            items = (f"<t{tag}>{html.escape(cell)}</t{tag}>" for cell, tag in zip(cells, tags))
            return f"<tr>{''.join(items)}</tr>"

        figures = "".join(row(cells, "hdhd") for cells in self._figures())
        head, *body = self._rows()
        terms = "".join(row(cells, "hddd") for cells in body)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><caption>{html.escape(self.title)}</caption>{figures}</table>"
            f"<table><thead>{row(head, 'hhhh')}</thead><tbody>{terms}</tbody></table></div>"
        )


def summarize(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_resamples: int = 999,
    n_jobs: int | None = None,
    random_state: Seed = None,
    studentize: bool = False,
    progress: bool | None = None,
) -> Summary:
    r"""Fit a model, and test it and each of its terms by :func:`permutation_test`.

    .. math:: R^2_\text{adj} = R^2 - (1 - R^2) \, \frac{q}{n - q - 1}

    `q` is the rank of a global fit's predictors. For any other fit it is the trace of the weights,
    less 1.

    Parameters
    ----------
    estimator : one of the four Fréchet regressions
    X : array_like of shape (n, p), or DataFrame
    y : array_like of shape ``(n, *space.shape)``
    n_resamples, n_jobs, random_state, studentize, progress
        As in :func:`permutation_test`.

    Returns
    -------
    Summary

    Examples
    --------
    >>> summary = summarize(FrechetRegression(Euclidean(1)), [0, 1, 2, 3], [0, 1, 3, 2])
    >>> round(summary.r2, 2), round(summary.adjusted_r2, 2)
    (0.64, 0.46)
    """
    resampler = Resampler(n_resamples, random_state, n_jobs, progress)
    fit = weighted_fit(seeded_clone(estimator, resampler.rng), X, y, "summarize")
    terms, (size, width) = fit.data.predictors.terms, fit.data.X.shape

    def test(columns: Any) -> tuple[int, float, float]:
        gain = gain_of(fit, np.isin(np.arange(width), columns), studentize, resampler.tally)
        return len(columns), gain.r2 - gain.reduced, gain.test(resampler).pvalue

    _, r2, pvalue = whole = test(range(width))
    rows = [whole if len(columns) == width else test(columns) for columns in terms.values()]
    errors = fit.held_out_errors(resampler.tally)
    resampler.tally.report()
    space = repr(fit.space)
    space = type(fit.space).__name__ if " at 0x" in space or len(space) > 50 else space
    return Summary(
        r2=r2,
        adjusted_r2=adjusted(r2, size, fit.design.degrees_of_freedom()),
        loo_error=float(errors.mean()),
        pvalue=pvalue,
        terms=pd.DataFrame(rows, pd.Index(list(terms), name="term"), ["df", "r2_gain", "pvalue"]),
        title=f"{type(estimator).__name__} on {space}",
        n_samples=size,
        n_resamples=n_resamples,
    )
