"""Dead ends under a `Reception`: families of cheap plans that no further power brings to the target."""

from __future__ import annotations

import math

from . import parameters as tuned
from .anneal import Found


class DeadEndWatch:
    """Notices when plans far short of the target keep outranking the best one that meets it, and so fill the pool."""

    def __init__(self) -> None:
        self.cheapest_hit: Found | None = None
        self._outranked = 0  # anneals in a row

    def note_hit(self, plan: Found) -> None:
        """Take note of a plan that meets the target."""
        if self.cheapest_hit is None or plan.power_w < self.cheapest_hit.power_w:
            self.cheapest_hit = plan
            self._outranked = 0

    def is_stuck(self, leader: Found, penalty: float) -> bool:
        """Call it after each anneal, with the pool's best plan and what its shortfall adds to its log power."""
        hit = self.cheapest_hit
        if hit and penalty > tuned.FAR_MISS and leader.power_w < hit.power_w * math.exp(-penalty):
            self._outranked += 1
        else:
            self._outranked = 0
        return self._outranked > 0 and self._outranked % tuned.DEAD_END_ANNEALS == 0
