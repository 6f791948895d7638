"""A fit as a map from any values to their residuals."""

from typing import Any

import numpy as np
from scipy import sparse

from .._dependence.held_out import HeldOut
from .._dependence.noise import Factors
from .._types import Array
from .rank import FULL_LEVERAGE

# Beyond this many rows, weights are made again at each use instead of being kept.
_MOST_KEPT = 4000


class SmootherResiduals:
    def __init__(self, design: Any, held_out: HeldOut) -> None:
        self._lazy = {"plain": design.at(design.X), "held out": design.without(held_out)}
        self._kept: dict[str, Any] = {}

    def _less_fit(self, kind: str, values: Array) -> Array:
        if kind not in self._kept and len(values) <= _MOST_KEPT:
            self._kept[kind] = list(self._lazy[kind].blocks())
        residuals, values = values.copy(), values.view()
        values.flags.writeable = False  # so that blocks may share their product with it
        for rows, weights, _ in self._kept.get(kind) or self._lazy[kind].blocks(values.shape[1]):
            residuals[rows] -= weights @ values
        return residuals

    def plain(self, values: Array) -> Array:
        return self._less_fit("plain", values)

    def held_out(self, values: Array) -> Array:
        return self._less_fit("held out", values)

    def factors(self, weights: Array) -> Factors | None:
        return None


class LeastSquaresResiduals:
    """For the fit `left @ right`. `chain` holds other factors of it, which may be sparse.

    A unit's held-out residuals are its plain ones times `(I − H)⁻¹` of its own block. Where the
    unit alone determines a coefficient that has no inverse, and the direction is left out.
    """

    def __init__(self, left: Array, right: Array, chain: list[Any], held_out: HeldOut) -> None:
        self._left, self._right, self._chain, self._held_out = left, right, chain, held_out
        self._inflation: tuple[Any, Any, Array] | None = None

    def plain(self, values: Array) -> Array:
        fits = values
        for factor in reversed(self._chain):
            fits = factor @ fits
        return np.asarray(np.subtract(values, fits, out=fits))

    def _directions(self) -> tuple[Any, Any, Array]:
        """Each unit's block of the hat matrix, as `outer @ diag(leverages) @ inner.T`."""
        if self._inflation is not None:
            return self._inflation
        roots, size = np.sqrt(self._right[0]), len(self._left)
        if self._held_out.alone:
            axes, leverages = sparse.eye_array(size), np.einsum("ik,ki->i", self._left, self._right)
        else:
            units = [gone for _, gone in self._held_out.sets()]
            parts = [np.linalg.svd(self._left[u] * roots[u, None], False)[:2] for u in units]
            axes = sparse.block_diag([own for own, _ in parts], format="csr")
            axes = axes[np.argsort(np.concatenate(units))]
            leverages = np.concatenate([values for _, values in parts]) ** 2
        outer, inner = (sparse.csr_array(sparse.diags_array(r) @ axes) for r in (1 / roots, roots))
        self._inflation = outer, inner, leverages
        return self._inflation

    def _gains(self) -> Array:
        leverages = self._directions()[2]
        return np.where(
            leverages < FULL_LEVERAGE, leverages / (1 - leverages.clip(0, FULL_LEVERAGE)), -1
        )

    def held_out(self, values: Array) -> Array:
        residuals, gains = self.plain(values), self._gains()[:, None]
        if self._held_out.alone:
            residuals *= 1 + gains
            return residuals
        outer, inner, _ = self._directions()
        return np.asarray(residuals + outer @ (gains * (inner.T @ residuals)))

    def factors(self, weights: Array) -> Factors:
        outer, inner, leverages = self._directions()
        parts = weights @ outer
        blind = (parts * (leverages >= FULL_LEVERAGE)) @ inner.T
        return Factors(self._left, self._right, weights + (parts * self._gains()) @ inner.T, blind)
