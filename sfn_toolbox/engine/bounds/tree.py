"""Branching on power alone: prove that no plan covers so many people with so little power."""

from __future__ import annotations

import functools
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support.checks import Array

from ..layout.links import Links, Losses
from .branching import Brancher, Node
from .in_groups import bound_in_groups, group_count
from .relaxation import Relaxation, Warm, can_be_bounded, relaxation_for
from .totals import attainable
from .with_obligations import bounds_with

STALLS = 4  # rounds of cuts at the root that may bring next to nothing
MAX_REMEMBERED = 100_000
LEAP = 20  # the last claim is tried at once if it should take no more than this many times the latest's nodes


@dataclass
class Claim:
    """That some plan of at most `cap_w` covers `people`. It is refuted once no node is open."""

    cap_w: float
    people: float
    open: list[Node]
    boldness: float = 0.0
    nodes: int = 0
    spent_s: float = 0.0


class Prover:
    """Raises the incumbent's bound: first by cuts at the root, then by refuting ever bolder claims."""

    def __init__(self, incumbent: Incumbent, links: Links, losses: Losses) -> None:
        self.incumbent = incumbent
        self.goal = incumbent.goal
        self.links = links
        self.losses = losses
        self._brancher = Brancher(links.cost, self._offer)
        self._offered: set[bytes] = set()
        self.warm: Warm | None = None
        self.nodes = 0
        self.can_prove = can_be_bounded(incumbent.uncertainty)  # rows that only steer prove nothing
        self._everyone = float(links.people.sum())
        self._fewest = float(links.people[links.people > 0].min())
        self._claims: list[Claim] = []  # all but the last are refuted

    @functools.cached_property
    def relaxation(self) -> Relaxation:
        """That of the whole instance."""
        return self._relax()

    def prove(self, clock: Clock, rounds: float = math.inf, nodes: float = math.inf, threads: int = 1) -> None:
        """Work until the incumbent is proved, or the clock, the root's `rounds` or the `nodes` run out.

        Another call carries on where this one stopped.
        """
        if not self.can_prove:
            return
        last_node = self.nodes + nodes
        claims = self._claims
        if group_count(self.links) > 1:  # far too large for branching to pay
            self._root_in_groups(clock, rounds, threads)
            return
        if not claims:
            self._root(clock if self.goal.least_power else clock.part(0.3), rounds)
        relaxations = [self.relaxation, *(self._relax() for _ in range(threads - 1))]
        while not (clock.over or self.incumbent.proved or self.nodes >= last_node):
            if not (claims and claims[-1].open):
                claims.append(self._claim(self._reach(clock)))
            self._refute(claims[-1], clock, last_node, relaxations)

    def _relax(self, links: Links | None = None) -> Relaxation:
        return relaxation_for(self.incumbent.uncertainty, self.incumbent.instance, links or self.links, self.losses)

    def _reach(self, clock: Clock) -> float:
        """How much bolder the next claim is: aim at three times the nodes, or at what the time left allows."""
        if len(self._claims) < 2:
            return 0.01 + 0.008 * len(self._claims)
        last = self._claims[-1]
        earlier = self._claims[-3:][0]
        incumbent = self.incumbent
        step = max(last.boldness - self._claims[-2].boldness, 1e-3)
        growth = 0.6 / step
        affordable = 0.7 * clock.left_s / max(last.spent_s, 1e-9)
        if last.nodes > 30:  # over two steps, since the ladders' totals make single ones uneven
            growth = max(math.log(last.nodes / earlier.nodes), 0.3) / max(last.boldness - earlier.boldness, 1e-3)
            left = (
                math.log(incumbent.cost + 1e-300) - last.boldness
                if self.goal.least_power and incumbent.feasible
                else 1e9
            )
            if left * growth < math.log(min(LEAP, 1 + affordable)):
                return min(1 + left, 50)
        return min(max(math.log(max(min(3.0, affordable), 1.1)) / growth, 0.002), 3 * step, 0.5)

    def challenge(self, clock: Clock, nodes: int) -> None:
        """Go straight for the last claim, that no plan beats the incumbent."""
        if not self.can_prove:
            return
        cap_w, people = (math.inf, self.goal.people) if self.goal.least_power else (self.goal.budget_w, 0.0)
        self._refute(Claim(cap_w, people, self._everything()), clock, self.nodes + nodes, [self.relaxation])

    def _root(self, clock: Clock, rounds: float) -> None:
        """Raise the bound by rounds of cuts, with no branching, until it stalls."""
        incumbent = self.incumbent
        relaxation = self.relaxation
        stalls = 0
        best_w = 0.0
        cap_w = incumbent.cost if incumbent.feasible else math.inf
        if clock.over or incumbent.proved:
            return
        people = self.goal.people if self.goal.least_power else incumbent.people
        if not relaxation.confine(self.links.lowest, self.links.highest, people, cap_w, self.warm):
            incumbent.tighten("bound", power_w=cap_w)
            return
        obligations = self.goal.obligations if self.goal.least_power else None
        whole_clock = clock
        clock = clock.part(0.4) if obligations else clock
        done = 0
        iterations = 20
        while done < rounds and stalls < STALLS and not (clock.over or incumbent.proved):
            started_s = clock.elapsed_s
            bound_w = relaxation.solve(iterations, 1.0 if done < 3 else 0.3)
            incumbent.tighten("bound", power_w=attainable(self.links.cost, min(bound_w, cap_w)))
            stalls = (stalls + 1 if bound_w < best_w * 1.0005 else 0) if bound_w else STALLS
            best_w = max(best_w, bound_w)
            affordable = 0.7 * clock.left_s / max(clock.elapsed_s - started_s, 1e-9) * iterations
            iterations = int(min(1.5 * iterations, 500, affordable))
            done = done + 1
            if iterations < 5:
                break
            if done > 1:
                relaxation.cut()
        self.warm = relaxation.warm()
        if obligations and done and not incumbent.proved:
            for bound_w in bounds_with(obligations, relaxation, whole_clock, rounds):
                incumbent.tighten("bound", power_w=attainable(self.links.cost, min(max(bound_w, 0.0), cap_w)))

    def _root_in_groups(self, clock: Clock, rounds: float, threads: int) -> None:
        incumbent = self.incumbent
        if clock.over or incumbent.proved:
            return
        cap = incumbent.cost if incumbent.feasible else math.inf
        people = self.goal.people if self.goal.least_power else incumbent.people
        bound = bound_in_groups(self.links, self._relax, people, cap, clock, threads, rounds)
        incumbent.tighten("bound", power_w=attainable(self.links.cost, min(bound, cap)))

    def _claim(self, reach: float) -> Claim:
        """A step beyond the present bound."""
        incumbent = self.incumbent
        costs = self.links.cost
        if not self.goal.least_power:
            fewer = reach * max(self._everyone - incumbent.people, 1e-3 * self._everyone)
            boldness = reach + (self._claims[-1].boldness if self._claims else 0.0)
            return Claim(self.goal.budget_w, incumbent.upper_bound_people - fewer, self._everything(), boldness)
        cap_w = max(incumbent.lower_bound_w * math.exp(reach), float(costs[costs > 0].min(initial=math.inf)))
        unlimited = cap_w >= costs.max(axis=1).sum()
        return Claim(math.inf if unlimited else cap_w, self.goal.people, self._everything(), math.log(cap_w))

    def _everything(self) -> list[Node]:
        return [Node(self.links.lowest, self.links.highest, self.warm)]

    def _refute(self, claim: Claim, clock: Clock, last_node: float, relaxations: list[Relaxation]) -> None:
        """Search depth first, a thread for each relaxation, for a plan that meets the claim and beats the incumbent."""
        incumbent = self.incumbent
        stop = clock.part(1)
        turn = threading.Condition()
        busy = 0

        def work(relaxation: Relaxation) -> None:
            nonlocal busy
            while True:
                with turn:
                    while busy and not claim.open and not stop.over:
                        turn.wait(0.05)
                    if not claim.open or stop.over or self.nodes >= last_node:
                        return
                    if self.goal.least_power and incumbent.feasible:
                        claim.cap_w = min(claim.cap_w, incumbent.cost * (1 - 1e-10))
                    elif incumbent.feasible:
                        claim.people = max(claim.people, incumbent.people * (1 + 1e-12), self._fewest)
                    node = claim.open.pop()
                    busy = busy + 1
                    self.nodes = self.nodes + 1
                    claim.nodes = claim.nodes + 1
                parts = [node]  # an error must not lose it
                try:
                    parts = self._brancher.expand(relaxation, node, claim.cap_w, claim.people)
                finally:
                    with turn:
                        claim.open += parts
                        busy -= 1
                        turn.notify_all()

        with ThreadPoolExecutor(len(relaxations)) as workers:
            try:
                helpers = [workers.submit(work, relaxation) for relaxation in relaxations[1:]]
                work(relaxations[0])
                for helper in helpers:
                    helper.result()
            finally:
                stop.stopped = True
        claim.spent_s += stop.elapsed_s
        if claim.open:
            return
        if self.goal.least_power:
            incumbent.tighten("bound", power_w=attainable(self.links.cost, claim.cap_w * (1 + 1e-13), beyond=True))
        elif claim.people > 0:
            incumbent.tighten("bound", people=self._countable(claim.people))
        else:  # not even a plan that covers nobody is allowed
            incumbent.tighten("bound", power_w=math.inf)

    def _offer(self, levels: Array) -> None:
        """A plan is the bottom of many nodes, and is evaluated once."""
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
