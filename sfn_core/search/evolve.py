"""Many short anneals on all cores, each starting afresh or from a pool of good, unlike plans."""

from __future__ import annotations

import math
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from ..checks import Array
from ..goal import Clock, Incumbent
from . import starts
from .anneal import STAGE_MOVES, Found, Run, anneal
from .links import make_links, make_losses
from .moves import MOVES
from .state import make_state

POOL = 9  # plans kept beyond the best three, at first
RUNS = 300  # the budget is cut into about this many anneals
SWEEPS = 40  # but an anneal gets at least this many moves per station, where the budget allows
EXPLORE = 0.3  # the share of it spent on fresh starts alone
FRESH, CROSS, SHAKE = 0.05, 0.55, 0.2  # the odds of each kind of start after that; the rest reheat a plan
HOT, HOT_FRESH, COLD = (0.01, 0.05), (0.04, 0.08), 0.002  # shares of moves accepted, in a short anneal
HUSH = 0.5  # the odds that a start other than a cross begins under ceilings
NEAR_MISS = 0.1  # missing by this share of the uncovered people is as bad as e times the power
UNLIKE = 0.2  # and how far apart they must be
REPEATABLE_WINDOW = 8  # anneals under way at once in a repeatable search, whatever the cores


class Search:
    """One search. `run` may be called again, and carries on from the same pool."""

    def __init__(self, incumbent: Incumbent, seed: int, threads: int, explore: float = EXPLORE) -> None:
        self.incumbent, self.goal, self.threads = incumbent, incumbent.goal, threads
        self.explore, self._breadth = explore, 1.0
        self.links = make_links(incumbent.instance)
        self.losses = make_losses(incumbent.uncertainty, incumbent.instance.n_stations)
        self.rng = np.random.default_rng(seed)
        self.pool: list[Found] = []
        self.counts = np.zeros((len(MOVES), 3), np.int64)
        self.runs: Counter[str] = Counter()
        self.records: Counter[str] = Counter()
        self._given: list[Array] = []
        self._local = threading.local()
        self._busy_s = self._temperature = 0.0
        self._everyone = float(self.links.people.sum())

    def suggest(self, levels: Array) -> None:
        """Have an anneal start from this plan."""
        self._given.append(levels.copy())

    def run(self, clock: Clock, moves: float = math.inf, aside: Callable[[Clock], None] | None = None) -> None:
        """Search until the clock or `moves` runs out.

        `aside` is another job, which borrows a thread: at once, or half-way if there is only one.
        Anneals are planned and taken in a fixed order, so a limit on moves gives one plan on any number of cores.
        """
        repeatable, left_s, planned = math.isfinite(moves), clock.left_s, 0
        waiting: deque[Future[Found]] = deque()
        stop, job = clock.part(1), None
        with ThreadPoolExecutor(self.threads) as workers:
            try:
                while True:
                    window = REPEATABLE_WINDOW if repeatable else 2 * self.threads
                    while len(waiting) < window and planned < moves and not (stop.over or self.incumbent.optimal):
                        progress = planned / moves if repeatable else 1 - clock.left_s / left_s
                        if aside and not job and (self.threads > 1 or progress >= 0.5):
                            job = workers.submit(aside, stop)
                        run = self._plan(progress, moves if repeatable else self._speed() * left_s, moves - planned)
                        waiting.append(workers.submit(self._anneal, run, stop))
                        planned += run.moves
                    if not waiting:
                        break
                    while not wait([waiting[0]], 0.02).done:
                        stop.stopped = stop.stopped or self.incumbent.optimal
                    self._take(waiting.popleft().result())
            except KeyboardInterrupt:
                stop.stopped = True
                for future in waiting:
                    self._take(future.result())
                raise
            finally:
                stop.stopped = True
        if job:
            job.result()

    def statistics(self) -> dict[str, Any]:
        """Which move and which kind of start earned its time."""
        columns = ("tried", "accepted", "improved")
        return {
            "search_s": self._busy_s,
            "moves": {
                name: dict(zip(columns, row, strict=True))
                for name, row in zip(MOVES, self.counts.tolist(), strict=True)
            },
            "starts": {name: {"runs": count, "records": self.records[name]} for name, count in self.runs.items()},
        }

    def _speed(self) -> float:
        """Moves per second on all threads; a cautious guess until one anneal has ended."""
        tried = int(self.counts[:, 0].sum())
        return self.threads * (tried / self._busy_s if tried else 2e8 / (len(self.links.people) + 400))

    def _plan(self, progress: float, budget: float, left: float) -> Run:
        self._breadth = (1 - progress) ** 2  # the pool narrows as the budget is spent
        rng, links, n = self.rng, self.links, len(self.links.lowest)
        length = min(max(budget / RUNS, min(budget / 6, SWEEPS * n)), 2000 * n)
        warmth = min(max(length / n / 40, 1), 22) ** 0.45  # a long anneal can afford to start hotter
        scale = self._scale()
        price, temperature = 0.5 * scale, self._temperature or 0.05 * scale
        hot, draw = _between(rng, *HOT), rng.random()
        if self._given:
            origin, levels = "given", self._given.pop()
        elif not self.pool or progress < self.explore or draw < FRESH:
            origin, levels, hot = "fresh", starts.fresh(links, rng), _between(rng, *HOT_FRESH)
            length *= 1.5
        else:
            # Parents come from the whole pool at first, and from its best few at the end.
            mother = self.pool[int(len(self.pool) * rng.random() ** (1 + 3 * progress))]
            others = [other for other in self.pool if other is not mother]
            if self.goal.met(mother.power_w, mother.people):
                price = min(max(mother.price, 0.1 * scale), 5 * scale)
            if draw < FRESH + CROSS and others:
                father = others[rng.integers(len(others))]
                origin, levels = "cross", starts.cross(links, rng, mother.levels, father.levels)
            elif draw < FRESH + CROSS + SHAKE:
                origin, levels = "shake", starts.shake(links, rng, mother.levels)
            else:
                origin, levels, hot = "reheat", mother.levels, 2 * hot
        ceiling = links.highest
        if origin in ("fresh", "reheat", "shake") and self.pool and rng.random() < HUSH:
            ceiling = starts.hush(links, rng, levels if origin == "reheat" else self.pool[0].levels)
            origin, levels, length = f"{origin}, hushed", np.minimum(levels, ceiling), 1.5 * length
        cap_w = self.goal.budget_w
        if self.goal.least_power and self.incumbent.feasible:
            cap_w = self.incumbent.power_w
        moves = STAGE_MOVES * math.ceil(min(length, left) / STAGE_MOVES)
        seed = int(rng.integers(2**63))
        return Run(origin, levels, ceiling, moves, warmth * hot, warmth * COLD, price, temperature, cap_w, seed)

    def _anneal(self, run: Run, clock: Clock) -> Found:
        if not hasattr(self._local, "state"):
            self._local.state = make_state(self.links, self.losses)
        started_s = clock.elapsed_s
        found = anneal(self.links, self.losses, self._local.state, self.goal, run, clock)
        self._busy_s += clock.elapsed_s - started_s
        return found

    def _take(self, found: Found) -> None:
        self.counts += found.counts
        self._temperature = found.temperature**0.3 * (self._temperature or found.temperature) ** 0.7
        self.runs[found.run.origin] += 1
        if self.incumbent.beaten_by(found.power_w, found.people):
            self.records[found.run.origin] += 1
            self.incumbent.offer(found.levels, "search")
        # A plan competes only with those like it, so that one basin cannot fill the pool.
        pool: list[Found] = []
        room, apart = 3 + POOL * self._breadth, 0.04 + UNLIKE * self._breadth
        for plan in sorted([found, *self.pool], key=self._merit):
            if len(pool) < room and all(self._distance(plan, kept) > apart for kept in pool):
                pool.append(plan)
        self.pool = pool

    def _scale(self) -> float:
        """The people left uncovered, which is what prices and temperatures are measured against."""
        people = self.goal.people if self.goal.least_power else self.incumbent.people
        return max(self._everyone - people, 0.01 * self._everyone)

    def _merit(self, plan: Found) -> tuple[float, ...]:
        """Once the target is met, a near miss at much less power is a better parent than a costly hit."""
        rank = self.goal.rank(plan.power_w, plan.people)
        if self.goal.least_power and self.incumbent.feasible:
            return math.log(plan.power_w + 1e-300) + rank[0] / (NEAR_MISS * self._scale()), *rank
        return rank

    def _distance(self, a: Found, b: Found) -> float:
        """The share of two plans' power that is in different places."""
        stations = np.arange(len(a.levels))
        moved = np.abs(self.links.ladder[stations, a.levels] - self.links.ladder[stations, b.levels]).sum()
        return float(moved / (a.power_w + b.power_w + 1e-300))


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
