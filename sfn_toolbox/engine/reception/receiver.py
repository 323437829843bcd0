"""The numbers of a `Reception` on one instance."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sfn_core.support.checks import Array


class Receiver(NamedTuple):
    """A `Reception` on one instance, as plain numbers for the kernels."""

    locations: float
    sigma: float  # of the natural logarithm of power: the part that each link has to itself
    guard_us: float
    edge_us: float  # how far outside the guard interval an echo still has a weight
    symbol_us: float
    need: float  # δ·N0
    shared_sigma: float = 0.0  # the part that all links of a location share, which acts as a random level of noise

    @property
    def total_sigma(self) -> float:
        """The whole spread of one link."""
        return math.hypot(self.sigma, self.shared_sigma)

    def weight(self, lag_us: Any) -> Array:
        """The useful share of a signal that arrives this long after the window opens."""
        outside = np.maximum(np.maximum(np.negative(lag_us), np.subtract(lag_us, self.guard_us)), 0)
        return np.where(outside <= self.edge_us, (1 - outside / self.symbol_us) ** 2, 0.0)
