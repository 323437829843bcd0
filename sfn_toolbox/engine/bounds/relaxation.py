"""The tight linear relaxation, for stations confined to ranges of levels."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel, rows_are_a_relaxation
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array

from ..layout.links import Links, Losses
from ..layout.margin import make_scratch
from .lagrangian import Pool, add_cuts, ascend, start_pool
from .residuals import Residuals, find_open
from .rows import Items
from .totals import MAX_STEPS, common_unit, least_waste

MAX_COEFFICIENTS = 45_000_000  # 180 MB; beyond it, rows are kept for the most populous testpoints only


@dataclass(frozen=True)
class Warm:
    """Where an earlier solve ended: a share per testpoint and a fractional plan, (station, level)."""

    share: Array
    y: Array


class Relaxation:
    """A floor under the cost of every plan within `low` and `high` that covers `people`. Call `confine` first."""

    def __init__(self, links: Links, losses: Losses, slots: int = 4) -> None:
        self.links = links
        self.losses = losses
        count, n = links.gain.shape
        most_items = max(1, int((links.highest - links.lowest).sum()))
        self._slots = slots
        self._stations = np.arange(n)
        self._levels = np.arange(links.ladder.shape[1])
        self._memory = np.empty(max(2 * most_items, min(MAX_COEFFICIENTS, slots * count * most_items)), np.float32)
        self._work = make_scratch(n, losses)
        self._residuals = Residuals(
            np.empty(count, np.int64),
            np.empty((count, n), np.float32),
            np.empty(count, np.float32),
            np.empty((n, 4), np.int64),
            np.empty(n),
        )
        self._unit = common_unit(links.cost)
        falls = np.zeros(4)
        falls[: min(3, len(losses.falls))] = losses.falls[:3]
        self._keeps = (losses.useful_range[1] - falls).astype(np.float32)

    def reserve(self, coefficients: int) -> None:
        """Make room for so many coefficients, if that is more than there is. Call it before `confine`."""
        if coefficients > len(self._memory):
            self._memory = np.empty(coefficients, np.float32)

    def confine(self, low: Array, high: Array, people: float, cap_w: float, warm: Warm | None = None) -> bool:
        """Set up the rows for plans of at most `cap_w`. False proves that there is no such plan."""
        ladder = self.links.ladder
        low_w = self.links.ladder[self._stations, low]
        # A level counts at the least cost of any from there up, so that a higher level is never the cheaper.
        costs = np.where(self._levels <= high[:, None], self.links.cost, math.inf)
        costs = np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
        self.low = low
        self.fixed_w = float(costs[self._stations, low].sum())
        self.cap_w = cap_w
        left = min(cap_w * (1 + 1e-13) - self.fixed_w, 1e100)
        if left < 0:
            return False
        added = costs - costs[self._stations, low][:, None]
        self.free = (self._levels > low[:, None]) & (added <= left)
        counts = self.free.sum(axis=1)
        self.high = low + counts
        start = np.zeros(len(low) + 1, np.int64)
        counts.cumsum(out=start[1:])
        added_w = (ladder - low_w[:, None])[self.free]
        self.items = Items(start, self._stations.astype(np.uint32).repeat(counts), added_w)
        self.priced = self.items._replace(watts=added[self.free])  # with costs in place of watts
        watts_per_cost = (added_w / np.maximum(self.priced.watts, 1e-100)).max(initial=0.0)
        return self._write_rows(low_w, min(max(left, 1e-100) * watts_per_cost, 1e100), people, warm)

    def _write_rows(self, low_w: Array, left_w: float, people: float, warm: Warm | None) -> bool:
        """Give each open testpoint its clipped row. False proves that too few people can be reached."""
        room_w = self.links.ladder[self._stations, self.high] - low_w
        room = len(self._memory) // max(len(self.items.watts), 1)
        self._open = self._residuals._replace(testpoint=self._residuals.testpoint[:room])
        n, self.covered, reachable = find_open(self.links, self.losses, self._work, self._open, low_w, room_w, left_w)
        self.spare = (self.covered + reachable) * (1 + 1e-14) - people
        if self.spare < 0:
            return False
        self.open = self._open.testpoint[:n]
        self._open_pool(max(1, min(self._slots, room // max(n, 1))), warm)
        start_pool(self._open, self.items, self._keeps, self.pool)
        return True

    def _open_pool(self, slots: int, warm: Warm | None) -> None:
        """Lay the rows out in the memory at hand, with the Lagrangian multipliers of an earlier solve."""
        n = len(self.open)
        m = len(self.items.watts)
        share = np.zeros((slots, n))
        share[0] = 0.5 if warm is None else warm.share[self.open]
        self.pool = Pool(
            self._memory[: slots * n * m].reshape(slots, n, m),
            np.empty(n, np.int64),
            share,
            self.links.people[self.open],
            np.zeros(m) if warm is None else warm.y[self.free].astype(float),
            np.zeros(m),
            np.zeros(len(self.low)),
        )

    def cut(self, inherit: bool = False) -> int:
        """Add cover cuts against the fractional plan, and return how many."""
        return add_cuts(self._open, self.items, self._keeps, self.pool, inherit) if len(self.pool.rows) > 1 else 0

    def solve(self, iterations: int, pace: float = 0.5) -> float:
        """Improve the Lagrangian multipliers and return their bound. One above `cap_w` proves only that much."""
        enough_w = self.cap_w - self.fixed_w
        self.bound_w = self.fixed_w + ascend(self.priced, self.pool, self.spare, enough_w, iterations, pace)
        return self.bound_w

    def wasteful_bounds_w(self) -> Array:
        """`forced_bounds_w`, plus what whole steps must leave of the cap. They prove only what is above the cap."""
        left_w = self.cap_w * (1 + 1e-13) - self.fixed_w
        pool = self.pool
        if not self._unit or left_w / self._unit * (len(pool.y) + len(self.low)) > MAX_STEPS:
            return self.forced_bounds_w()
        top = int(left_w / self._unit)
        extra = np.full(self.free.shape, math.inf)
        extra[self.free], extra[self._stations, self.low] = least_waste(
            self.priced, pool.reduced_w, pool.reduced_low_w, float(self._unit), top
        )
        return self.bound_w + extra + (left_w - top * self._unit - 1e-9 * self.cap_w)

    def fractional_plan(self) -> Array:
        """The weight of each (station, level)."""
        y = np.zeros(self.free.shape)
        y[self.free] = self.pool.y
        y[self._stations, self.low] = np.maximum(1 - y.sum(axis=1), 0)
        return y

    def forced_bounds_w(self) -> Array:
        """A bound for each (station, level) if that level were forced, from the reduced costs."""
        extra = np.full(self.free.shape, math.inf)
        extra[self.free] = self.pool.reduced_w
        extra[self._stations, self.low] = self.pool.reduced_low_w
        return self.bound_w + extra

    def warm(self) -> Warm:
        """A start for the next solve."""
        share = np.full(len(self.links.people), 0.5, np.float32)
        share[self.open] = np.minimum(self.pool.share.sum(axis=0), 1 - 1e-6)
        return Warm(share, self.fractional_plan())


@functools.singledispatch
def relaxation_for(model: CoverageModel, instance: Instance, links: Links, losses: Losses) -> Relaxation:
    """The relaxation that is valid under a coverage model. One with no linear SIR rows registers its own."""
    return Relaxation(links, losses)


def can_be_bounded(model: CoverageModel) -> bool:
    """Whether `relaxation_for` is valid: the model declares its rows a relaxation, or has registered one."""
    judge = next(kind for kind in type(model).__mro__ if "evaluate" in vars(kind))  # a subclass may cover others
    registered = relaxation_for.dispatch(type(model))
    if registered is relaxation_for.dispatch(object):
        return rows_are_a_relaxation(model)
    return any(issubclass(kind, judge) and isinstance(model, kind) for kind in relaxation_for.registry)
