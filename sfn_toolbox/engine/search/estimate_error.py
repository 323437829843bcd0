"""How wrong the search's estimate of coverage tends to be under a `Reception`, and a fresh guess for each anneal.

The error at a testpoint depends on the plan. Corrections from one family of plans make the others look worse than
they are, and the search then never leaves it. So many anneals walk on errors that are drawn anew.
"""

from __future__ import annotations

import numpy as np

from sfn_core.support.checks import Array

from . import parameters as tuned


class EstimateError:
    """The median and the spread of the errors in logarithmic margin, as running means over the sampled plans."""

    def __init__(self, n_testpoints: int) -> None:
        self.n_testpoints = n_testpoints
        self.median = 0.0
        self.spread = 0.0
        self._plans = 0

    def learn(self, errors: Array) -> None:
        """Take in the errors at one plan's sampled testpoints."""
        from scipy.stats import median_abs_deviation  # slow to import, and the paper's model needs none

        if not len(errors):
            return
        self._plans = min(self._plans + 1, tuned.ERROR_MEMORY)
        self.median += (float(np.median(errors)) - self.median) / self._plans
        self.spread += (float(median_abs_deviation(errors, scale="normal")) - self.spread) / self._plans

    def draw(self, rng: np.random.Generator) -> Array:
        """A bias for each testpoint. It leans high: sampling catches a flattered plan, but never sees a hidden one."""
        spread = self.spread * rng.random()
        return self.median + spread * (rng.random() + rng.normal(size=self.n_testpoints))
