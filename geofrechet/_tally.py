"""One warning of each kind for a whole call."""

from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._types import Array
from ._validation import DegenerateDesignWarning, warn


@dataclass
class Tally:
    """What went amiss in one call of the user's, to be reported once at its end."""

    rows: int = 0
    unconverged: int = 0
    widened: int = 0

    def add_unconverged(self, other: "Tally") -> None:
        """Take over a resample's failures. Its widened windows are nothing the user can act on."""
        self.rows += other.rows
        self.unconverged += other.unconverged

    def count(self, converged: Array) -> None:
        self.rows += len(converged)
        self.unconverged += len(converged) - int(np.count_nonzero(converged))

    def report(self) -> None:
        if self.widened:
            warn(
                f"{self.widened} of {self.rows} windows held too few points and were widened. "
                "Raise the bandwidth (in a forest, n_estimators), lower the degree, or predict "
                "nearer to the data.",
                DegenerateDesignWarning,
            )
        if self.unconverged:
            warn(
                f"{self.unconverged} of {self.rows} Fréchet means did not converge, or lie outside "
                "the space; the best points found are used. predict_details tells which. "
                "Extrapolate less, or pass a solver with a higher max_iter.",
                ConvergenceWarning,
            )
