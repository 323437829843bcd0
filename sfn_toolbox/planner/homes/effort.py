"""How much a planner for homes may do: by the clock, or by `max_iterations`, which repeats exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sfn_core.problem.goal import Clock
from sfn_core.support import checks, resources, stop

from .sampling import HomeSource

FIRST_HOMES = 2000  # by the clock, these show how fast homes are predicted
MOST_HOMES = 150_000  # of one round; more would add nothing
MOST_LINKS = 25_000_000  # of the training sample
MOST_REPEATABLE_LINKS = 8_000_000  # these fit on Binder, so that the free memory need not be asked
BYTES_PER_LINK = 110  # with the search's copies, and a batch on its way in
KEPT_PER_SECOND = 650  # of the time limit: a larger sample would leave the search too few moves
KEPT_PER_ITERATION = 4
PREDICTED_PER_ITERATION = 60  # if all of the effort went on that
FEWEST_PREDICTED = 100_000  # likewise; fewer could confirm nothing
FURTHER_TRY = 0.2  # of `max_iterations`: what a run may add for a plan that was not confirmed


class Effort:
    """Hands out shares of a run's time or of its iterations."""

    def __init__(self, source: HomeSource, limit_s: float, iterations: int | None) -> None:
        self.source = source
        self.iterations = None if iterations is None else checks.whole("max_iterations", iterations, 1)
        self.clock = Clock(limit_s)
        self._counted = 0.0
        self._homes_per_s = 0.0

    def start(self) -> None:
        """Start the clock."""
        self.clock = Clock(self.clock.limit_s, grace_s=stop.GRACE_S)

    @property
    def spent(self) -> float:
        """The share that is used up."""
        return self._counted if self.iterations else self.clock.elapsed_s / self.clock.limit_s

    @property
    def left(self) -> float:
        """The share that is not."""
        return 0.0 if self.clock.over else max(1 - self.spent, FURTHER_TRY if self.iterations else 0.0)

    def room(self, fewest: int) -> int:
        """How many homes the search may hold."""
        network = self.source.network
        width = network.n_stations + network.foreign_w.shape[1]
        if self.iterations:
            return int(min(MOST_REPEATABLE_LINKS / width, max(KEPT_PER_ITERATION * self.iterations, fewest)))
        links = min(MOST_LINKS, resources.free_bytes() / BYTES_PER_LINK)
        return int(min(links / width, max(KEPT_PER_SECOND * self.clock.limit_s, fewest)))

    def homes_for(self, share: float, most: float = math.inf) -> int:
        """An even number of homes. It is fixed before any is seen, so it cannot favour a plan."""
        count = min(FIRST_HOMES, self.source.batch_size, 50 * self.clock.limit_s)
        if self._homes_per_s:
            count = self._homes_per_s * min(share * self.clock.limit_s, self.clock.left_s)
        if self.iterations:
            wanted = share * max(PREDICTED_PER_ITERATION * self.iterations, FEWEST_PREDICTED)
            count = (
                wanted
                if math.isinf(self.clock.limit_s) or not self._homes_per_s
                else min(wanted, self._homes_per_s * self.clock.left_s)
            )
        return 2 * math.ceil(max(min(count, most, MOST_HOMES), 1) / 2)

    @contextmanager
    def predicting(self, count: int, share: float) -> Iterator[None]:
        """Around the prediction of so many homes."""
        clock = Clock()
        yield
        self._homes_per_s = count / clock.elapsed_s
        self._counted += share

    @contextmanager
    def searching(self, share: float) -> Iterator[Callable[[], dict[str, Any]]]:
        """Around a search. What it yields gives the limits for `solve`, once the sample has been laid out."""
        seconds = math.inf if self.iterations else share * self.clock.limit_s
        clock = Clock(seconds, parent=self.clock)
        iterations = self.iterations and math.ceil(share * self.iterations)
        yield lambda: {
            "time_limit": max(clock.left_s, 0.3 * min(seconds, self.clock.left_s), 1e-3),
            "max_iterations": iterations,
        }
        self._counted += share

    def settings(self) -> dict[str, Any]:
        """The limits, for a result's record."""
        limit_s = self.clock.limit_s
        return {"time_limit": limit_s if limit_s < math.inf else None, "max_iterations": self.iterations}
