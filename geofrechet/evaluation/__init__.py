"""Comparing estimators, by cross-validation or against a simulated truth."""

from .._public import publish as _publish
from ._compare import compare
from ._simulate import simulate

__all__ = ["compare", "simulate"]
_publish(globals())
