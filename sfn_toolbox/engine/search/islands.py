"""Islands: searches that share no plan until they meet. Each keeps a pool of good, unlike plans."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..layout.links import Links
from . import parameters as tuned
from .anneal import Found

Merit = Callable[[Found], tuple[float, ...]]


class Island:
    """A pool, the best first, and the least cost at which one of its anneals has met the goal."""

    def __init__(self, number: int = 0) -> None:
        self.plans: list[Found] = []
        self.least_cost = math.inf
        self.fresh_kinds = itertools.islice(itertools.cycle(tuned.FRESH_KINDS), number, None)

    def admit(self, newcomers: list[Found], links: Links, merit: Merit, further: float, breadth: float) -> None:
        """A plan competes only with those like it, so that one basin cannot fill the pool.

        Beside its best few, the pool has room for `further` plans. It holds fewer, and more alike ones, as `breadth`
        falls from 1 to 0.
        """
        room = tuned.FEWEST_IN_POOL + further * breadth
        apart = tuned.LEAST_UNLIKE + tuned.UNLIKE * breadth
        plans = sorted([*newcomers, *self.plans], key=merit)
        all_w = np.array([links.ladder[np.arange(len(plan.levels)), plan.levels] for plan in plans])
        unlike = np.ones(len(plans), bool)
        self.plans = []
        for i, plan in enumerate(plans):
            if len(self.plans) < room and unlike[i]:
                self.plans.append(plan)
                unlike &= np.abs(all_w - all_w[i]).sum(axis=1) > apart * (all_w + all_w[i]).sum(axis=1)
