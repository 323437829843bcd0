"""Islands: searches that share no plan until they meet. Each keeps a pool of good, unlike plans."""

from __future__ import annotations

import math

import numpy as np

from sfn_core.problem.goal import Goal

from ..layout.links import Links
from . import parameters as tuned
from .anneal import Found


class Island:
    """A pool, the best first, and the price and temperature that its anneals have settled on.

    `scale` is the people left uncovered, which prices and temperatures are measured against.
    """

    def __init__(self, links: Links, goal: Goal, scale: float) -> None:
        self.links = links
        self.goal = goal
        self.scale = scale
        self.plans: list[Found] = []
        self.least_cost = math.inf  # at which one of its plans has met the goal
        self.is_eased = False
        self.interference = 1.0  # the share of it under which the plans are counted
        self.near_miss = tuned.NEAR_MISS
        self.price = tuned.FIRST_PRICE * scale
        self.temperature = tuned.FIRST_TEMPERATURE * scale / len(links.lowest)
        self._cost_unit = float(links.cost.min(where=links.cost > 0, initial=links.cost.max() or 1.0))

    def merit(self, plan: Found) -> tuple[float, ...]:
        """Lower is better. A near miss at much less power is a better parent than a costly hit."""
        rank = self.goal.rank(plan.power_w, plan.people)
        if not self.goal.least_power:
            return rank
        return math.log(plan.power_w + self._cost_unit) + rank[0] / (self.near_miss * self.scale), *rank

    def cap(self) -> float:
        """The cost above which an anneal's price rises, even if it misses the target."""
        if not (self.goal.least_power and self.plans):
            return self.goal.budget_w
        return min(self.least_cost, tuned.CAP_GROWTH * (self.plans[0].power_w + self._cost_unit))

    def learn(self, found: Found) -> None:
        """Follow an anneal's price and temperature. While a miss leads the pool, count a miss for ever more.

        A family of cheap plans may stay short at any power, and would otherwise keep the others out.
        """
        self.temperature *= (found.temperature / self.temperature) ** tuned.NEWS
        self.price *= (found.price / self.price) ** tuned.NEWS
        self.price = min(max(self.price, tuned.PRICES[0] * self.scale), tuned.PRICES[1] * self.scale)
        is_short = not self.goal.met(self.plans[0].power_w, self.plans[0].people)
        near_miss = self.near_miss * tuned.NEAR_MISS_STEP ** (1 if is_short else -1)
        self.near_miss = min(max(near_miss, tuned.DIAL_RANGE[0]), tuned.NEAR_MISS)

    def start_over(self, interference: float, plans: list[Found]) -> None:
        """Go on under another share of the interference, with the plans as they count under that."""
        self.interference = interference
        self.least_cost = math.inf
        self.near_miss = tuned.NEAR_MISS
        self.plans = []
        self.admit(plans, len(plans), 1.0)

    def admit(self, newcomers: list[Found], further: float, breadth: float) -> None:
        """A plan competes only with those like it, so that one basin cannot fill the pool.

        Beside its best few, the pool has room for `further` plans. It holds fewer, and more alike ones, as `breadth`
        falls from 1 to 0.
        """
        hits = [plan.power_w for plan in newcomers if self.goal.met(plan.power_w, plan.people)]
        self.least_cost = min([self.least_cost, *hits])
        room = tuned.FEWEST_IN_POOL + further * breadth
        apart = tuned.LEAST_UNLIKE + tuned.UNLIKE * breadth
        plans = sorted([*newcomers, *self.plans], key=self.merit)
        all_w = np.array([self.links.ladder[np.arange(len(plan.levels)), plan.levels] for plan in plans])
        unlike = np.ones(len(plans), bool)
        self.plans = []
        for i, plan in enumerate(plans):
            if len(self.plans) < room and unlike[i]:
                self.plans.append(plan)
                unlike &= np.abs(all_w - all_w[i]).sum(axis=1) > apart * (all_w + all_w[i]).sum(axis=1)
