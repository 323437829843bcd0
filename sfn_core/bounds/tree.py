"""Branching on power alone: prove that no plan covers so many people with so little power."""

from __future__ import annotations

import math

import numpy as np

from ..problem.goal import Clock, Incumbent
from ..problem.reception import Reception
from ..search.links import Links, Losses
from ..support.checks import Array
from .by_location import ByLocation
from .relaxation import Relaxation, Warm

Node = tuple[Array, Array, Warm | None]
STALLS = 4  # rounds of cuts at the root that may bring next to nothing
NODE_ITERATIONS, NODE_PACE = 25, 1.5
MAX_REMEMBERED = 100_000


class Prover:
    """Raises the incumbent's bound: first by cuts at the root, then by refuting ever bolder claims."""

    def __init__(self, incumbent: Incumbent, links: Links, losses: Losses) -> None:
        self.incumbent, self.goal, self.links = incumbent, incumbent.goal, links
        self.relaxation = (
            ByLocation(links, losses, incumbent.instance, incumbent.uncertainty)
            if isinstance(incumbent.uncertainty, Reception)
            else Relaxation(links, losses)
        )
        self._offered: set[bytes] = set()
        self.warm: Warm | None = None
        self.nodes = 0
        self._everyone = float(links.people.sum())
        self._fewest = float(links.people[links.people > 0].min())

    def prove(self, clock: Clock, rounds: float = math.inf, nodes: float = math.inf) -> None:
        """Work until the incumbent is proved, or the clock, the root's `rounds` or the `nodes` run out."""
        last_node = self.nodes + nodes
        self._root(clock if self.goal.least_power else clock.part(0.3), rounds)
        reach, work = 0.01, 0.0
        while not (clock.over or self.incumbent.proved or self.nodes >= last_node):
            before, started_s = self.nodes, clock.elapsed_s
            if not self._refute(*self._claim(reach), clock, last_node):
                return
            # Aim at three times the nodes, or at what the time left allows.
            spent, spent_s = self.nodes - before, clock.elapsed_s - started_s
            growth = max(math.log(spent / work), 0.3) / reach if work and spent > 30 else 0.6 / reach
            factor = min(3.0, 0.7 * clock.left_s / max(spent_s, 1e-9))
            reach, work = min(max(math.log(max(factor, 1.1)) / growth, 0.002), 3 * reach, 0.5), spent

    def challenge(self, clock: Clock, nodes: int) -> None:
        """Go straight for the last claim, that no plan beats the incumbent."""
        if self.goal.least_power:
            self._refute(math.inf, self.goal.people, clock, self.nodes + nodes)
        else:
            self._refute(self.goal.budget_w, 0.0, clock, self.nodes + nodes)

    def _root(self, clock: Clock, rounds: float) -> None:
        incumbent, relaxation, stalls, best_w = self.incumbent, self.relaxation, 0, 0.0
        cap_w = incumbent.power_w if incumbent.feasible else math.inf
        if clock.over or incumbent.proved:
            return
        people = self.goal.people if self.goal.least_power else incumbent.people
        if not relaxation.confine(self.links.lowest, self.links.highest, people, cap_w, self.warm):
            incumbent.tighten("bound", power_w=cap_w)
            return
        done, iterations = 0, 20
        while done < rounds and stalls < STALLS and not (clock.over or incumbent.proved):
            started_s = clock.elapsed_s
            bound_w = relaxation.solve(iterations, 1.0 if done < 3 else 0.3)
            incumbent.tighten("bound", power_w=self._attainable(min(bound_w, cap_w)))
            stalls, best_w = (
                (stalls + 1 if bound_w < best_w * 1.0005 else 0) if bound_w else STALLS,
                max(best_w, bound_w),
            )
            affordable = 0.7 * clock.left_s / max(clock.elapsed_s - started_s, 1e-9) * iterations
            iterations, done = int(min(1.5 * iterations, 500, affordable)), done + 1
            if iterations < 5:
                break
            if done > 1:
                relaxation.cut()
        self.warm = relaxation.warm()

    def _claim(self, reach: float) -> tuple[float, float]:
        """A power and a population to refute: a step beyond the present bound."""
        incumbent = self.incumbent
        if not self.goal.least_power:
            people = incumbent.upper_bound_people - reach * max(
                self._everyone - incumbent.people, 1e-3 * self._everyone
            )
            return self.goal.budget_w, people
        costs = self.links.cost
        cap_w = max(incumbent.lower_bound_w * math.exp(reach), float(costs[costs > 0].min(initial=math.inf)))
        return cap_w if cap_w < costs.max(axis=1).sum() else math.inf, self.goal.people

    def _refute(self, cap_w: float, people: float, clock: Clock, last_node: float) -> bool:
        """Search depth first for a plan that meets the claim and beats the incumbent. True if it is exhausted."""
        incumbent = self.incumbent
        stack: list[Node] = [(self.links.lowest, self.links.highest, self.warm)]
        while stack:
            if clock.over or self.nodes >= last_node:
                return False
            if not self.goal.least_power:
                people = max(people, incumbent.people * (1 + 1e-12), self._fewest) if incumbent.feasible else people
            elif incumbent.feasible:
                cap_w = min(cap_w, incumbent.power_w * (1 - 1e-10))
            self.nodes += 1
            stack += self._expand(stack.pop(), cap_w, people)
        if self.goal.least_power:
            incumbent.tighten("bound", power_w=self._attainable(cap_w * (1 + 1e-13), beyond=True))
        elif people > 0:
            incumbent.tighten("bound", people=self._countable(people))
        else:  # not even a plan that covers nobody is allowed
            incumbent.tighten("bound", power_w=math.inf)
        return True

    def _expand(self, node: Node, cap_w: float, people: float) -> list[Node]:
        """The parts of a node that its bound leaves open."""
        relaxation, (low, high, warm) = self.relaxation, node
        if not relaxation.confine(low, high, people, cap_w, warm):
            return []
        high = relaxation.high
        if relaxation.covered >= people * (1 - 1e-13) or not len(relaxation.pool.y):
            self._offer(low)
            return _halves(low, high, warm, int((high - low).argmax()), None) if (high > low).any() else []
        if warm is not None:
            relaxation.cut(inherit=True)
        bound_w, iterations = relaxation.solve(NODE_ITERATIONS, NODE_PACE), NODE_ITERATIONS
        rise_w = 0.05 * (bound_w - relaxation.fixed_w)
        while bound_w <= cap_w < bound_w + 4 * rise_w and iterations < 400:  # another round may spare a branch
            relaxation.cut()
            before_w, iterations = bound_w, int(1.5 * iterations)
            bound_w = relaxation.solve(iterations, NODE_PACE)
            rise_w = bound_w - before_w
        if bound_w > cap_w or math.isinf(bound_w):
            return []
        forced_w = relaxation.forced_bounds_w()
        possible = (forced_w <= cap_w) & np.isfinite(forced_w)
        low, high = possible.argmax(axis=1), possible.shape[1] - 1 - possible[:, ::-1].argmax(axis=1)
        warm = relaxation.warm()
        if not (high > low).any():
            return [(low, high, warm)]
        levels = np.arange(possible.shape[1])
        reached = np.minimum(warm.y[:, ::-1].cumsum(axis=1)[:, ::-1], 1)
        added_w = np.abs(self.links.cost - self.links.cost[np.arange(len(low)), low][:, None])
        score = (reached + 1e-6) * (4 - reached) * added_w  # the watts that the LP spends there
        score[(levels <= low[:, None]) | (levels > high[:, None])] = -1
        station, level = divmod(int(score.argmax()), len(levels))
        return _halves(low, high, warm, station, level)

    def _offer(self, levels: Array) -> None:
        """A plan is the bottom of many nodes, and is judged once."""
        if len(self._offered) > MAX_REMEMBERED:
            self._offered.clear()
        if (key := levels.astype(np.int16).tobytes()) not in self._offered:
            self._offered.add(key)
            self.incumbent.offer(levels, "bound")

    def _countable(self, refuted: float) -> float:
        """The most people that a plan can cover, if it cannot cover `refuted`."""
        if refuted <= self._fewest:
            return 0.0
        return refuted / (1 + 1e-13) if (self.links.people % 1).any() else math.ceil(refuted) - 1.0

    def _attainable(self, power_w: float, beyond: bool = False) -> float:
        """Round a bound up to a total that the ladders can make, where they are in whole watts."""
        ladder = self.links.cost
        if not math.isfinite(power_w) or (ladder % 1).any() or (power_w + ladder.max()) * ladder.size > 2e9:
            return power_w
        least = math.floor(power_w) + 1 if beyond else math.ceil(power_w)
        totals, mask = 1, (1 << least + int(ladder.max()) + 1) - 1
        for steps in ladder.astype(np.int64).tolist():
            before, totals = totals, 0
            for step in steps:
                totals |= before << step & mask
        above = totals >> least
        return float(least + (above & -above).bit_length() - 1) if above else math.inf


def _halves(low: Array, high: Array, warm: Warm | None, station: int, level: int | None) -> list[Node]:
    """The station below `level`, and at or above it; by default the level is just above its lowest."""
    below, above = high.copy(), low.copy()
    above[station] = low[station] + 1 if level is None else level
    below[station] = above[station] - 1
    return [(low, below, warm), (above, high, warm)]
