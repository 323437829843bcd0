"""Many short anneals on all cores, each starting afresh or from a pool of good, unlike plans."""

from __future__ import annotations

import itertools
import math
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..problem.evaluation import Evaluation
from ..problem.goal import Clock, Incumbent
from ..support.checks import Array
from . import starts
from .anneal import STAGE_MOVES, Found, Run, anneal
from .descent import descend
from .links import make_links, make_losses
from .moves import COST_SHARES, DELAY, DELAY_SHARE, MOVES, SHARES
from .state import PEOPLE, load, make_state
from .tracking import Tracking, tracked

POOL = 9  # plans kept beyond the best three, at first
EXPLORE = 0.3  # the share of the budget spent on fresh starts alone
FRESH, CROSS, SHAKE = 0.03, 0.65, 0.07  # the odds of each kind of start after that; the rest reheat a plan
FRESH_KINDS = ("descent", "scattered", "flat")  # taken in turn, since each finds basins that the others miss
HUSH = 0.5  # the odds that a fresh start begins under ceilings
LENGTH = 9.0  # a fresh anneal's moves per station, over the root of the budget's
LONGEST = 8000  # no anneal gets more moves per station
SWEEPS = 30  # no anneal gets fewer moves per station, where the budget allows
COLD = 0.002  # the share of moves accepted at the end
NEAR_MISS = 0.1  # missing by this share of the uncovered people is as bad as e times the power
UNLIKE = 0.2  # the share of their power that two plans in the pool must have in different places
REPEATABLE_WINDOW = 8  # anneals under way at once in a repeatable search, whatever the cores


class Recipe(NamedTuple):
    """How a kind of start is annealed. Each anneal draws from the ranges."""

    length: float  # against a fresh anneal's
    hot: tuple[float, float]
    stress: tuple[float, float]


RECIPES = {
    "descent": Recipe(0.7, (0.02, 0.045), (1.0, 5.0)),
    "scattered": Recipe(1.0, (0.025, 0.06), (1.5, 7.0)),
    "flat": Recipe(1.0, (0.025, 0.06), (1.5, 7.0)),
    "cross": Recipe(0.17, (0.009, 0.045), (0.25, 2.5)),
    "shake": Recipe(0.33, (0.009, 0.045), (0.4, 3.0)),
    "reheat": Recipe(0.33, (0.016, 0.09), (0.4, 3.0)),
    "given": Recipe(0.33, (0.01, 0.05), (0.2, 1.0)),
}


class Start(NamedTuple):
    """Where an anneal begins."""

    kind: str
    levels: Array
    offsets_us: Array | None = None
    bias: Array | None = None


class Search:
    """One search. `run` may be called again, and carries on from the same pool."""

    def __init__(self, incumbent: Incumbent, seed: int, threads: int, explore: float = EXPLORE) -> None:
        self.incumbent, self.goal, self.threads = incumbent, incumbent.goal, threads
        self.explore, self._breadth = explore, 1.0
        self.links = make_links(incumbent.instance, self.goal.table)
        self.losses = make_losses(incumbent.uncertainty, incumbent.instance.n_stations)
        self.rng = np.random.default_rng(seed)
        self.pool: list[Found] = []
        self.counts = np.zeros((len(MOVES), 3), np.int64)
        self.runs: Counter[str] = Counter()
        self.records: Counter[str] = Counter()
        self._given: list[Start] = []
        self._fresh_kinds = itertools.cycle(FRESH_KINDS)
        self._local = threading.local()
        self._busy_s = self._temperature = 0.0
        self._everyone = float(self.links.people.sum())
        self.shares = (SHARES if self.goal.table is None else COST_SHARES).copy()
        self.tracking: Tracking | None = None
        if tracked(incumbent.instance, incumbent.uncertainty):
            self.free_delays(np.zeros(incumbent.instance.n_stations))

    def suggest(self, levels: Array, offsets_us: Array | None = None) -> None:
        """Have an anneal start from this plan."""
        self._given.append(Start("given", levels.copy(), offsets_us))

    def free_delays(self, limit_us: Array) -> None:
        """From now on, search each station's offset too, within ± its limit."""
        self.tracking = Tracking(self.incumbent.instance, self.incumbent.uncertainty, self.links, self.losses, limit_us)
        self.shares[DELAY], self._local = DELAY_SHARE * limit_us.any(), threading.local()

    def obey(self, demand: Array, allowance: Array) -> None:
        """Keep `Σ demand[s, level of s] <= allowance`."""
        self.links = self.links._replace(demand=demand, allowance=allowance)

    def run(
        self, clock: Clock, moves: float = math.inf, aside: Callable[[Clock], None] | None = None, after_s: float = 0.0
    ) -> None:
        """Search until the clock or `moves` runs out.

        `aside` is another job, which borrows a thread once `after_s` have passed.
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
                        if aside and not job and stop.elapsed_s >= after_s:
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

    def try_few_stations(self, clock: Clock, moves: float = math.inf) -> None:
        """If the target is still unmet, build a plan from a few stations at full power, and anneal from it.

        Where every added station interferes, such a plan is a narrow peak that no small move leads to.
        """
        if self.incumbent.feasible or not self.goal.least_power:
            return
        state = make_state(self.links, self.losses)

        def people(levels: Array) -> float:
            if self.tracking:
                self.tracking.load(state, levels, None)
            else:
                load(self.links, self.losses, state, levels)
            return float(state.totals[PEOPLE])

        levels = starts.few_stations(self.links, people, clock.part(0.5))
        people_before = self.incumbent.people
        self.incumbent.offer(levels, "search")
        if self.incumbent.people > people_before:
            self.suggest(levels)
            self.run(clock, moves)

    def statistics(self) -> dict[str, Any]:
        """Which move and which kind of start earned its time."""
        columns = ("tried", "accepted", "improved")
        return {
            "search_s": self._busy_s,
            "moves": {
                name: dict(zip(columns, row, strict=True))
                for name, row, share in zip(MOVES, self.counts.tolist(), self.shares, strict=True)
                if share
            },
            "starts": {name: {"runs": count, "records": self.records[name]} for name, count in self.runs.items()},
        }

    def _speed(self) -> float:
        """Moves per second on all threads; a cautious guess until one anneal has ended."""
        tried = int(self.counts[:, 0].sum())
        return self.threads * (tried / self._busy_s if tried else 2e8 / (len(self.links.people) + 400))

    def _plan(self, progress: float, budget: float, left: float) -> Run:
        self._breadth = (1 - progress) ** 2  # the pool narrows as the budget is spent
        rng, n, scale = self.rng, len(self.links.lowest), self._scale()
        (kind, levels, offsets_us, bias), price = self._start(progress, scale)
        recipe, origin, ceiling = RECIPES[kind], kind, self.links.highest
        if kind in ("scattered", "flat") and self.pool and rng.random() < HUSH:
            ceiling = starts.hush(self.links, rng, self.pool[0].levels)
            origin, levels = f"{kind}, hushed", np.minimum(levels, ceiling)
        cap_w = self.goal.budget_w
        if self.goal.least_power and self.incumbent.feasible:
            cap_w = self.incumbent.power_w
        # A larger budget buys both more anneals and longer ones. The first are brief, to have a plan soon.
        length = recipe.length * min(LENGTH * math.sqrt(budget * n), LONGEST * n) * min(0.3 + 7 * progress, 1)
        moves = STAGE_MOVES * math.ceil(min(max(length, SWEEPS * n), budget / 5, left) / STAGE_MOVES)
        hot, temperature = _between(rng, *recipe.hot), self._temperature or 1.2 * scale / n
        seed, stress = int(rng.integers(2**63)), _between(rng, *recipe.stress)
        return Run(
            origin,
            levels,
            ceiling,
            moves,
            hot,
            COLD,
            price,
            temperature,
            cap_w,
            seed,
            stress,
            self.shares.copy(),
            offsets_us,
            bias,
        )

    def _start(self, progress: float, scale: float) -> tuple[Start, float]:
        """The next start, and the price to begin at."""
        rng, links, price, draw = self.rng, self.links, 0.5 * scale, self.rng.random()
        if self.pool and self.goal.met(self.pool[0].power_w, self.pool[0].people):
            price = min(max(0.7 * self.pool[0].price, 0.3 * scale), 5 * scale)  # better too low than too high
        if self._given:
            return self._given.pop(), price
        if (
            self.tracking and self.shares[DELAY] and not self.incumbent.feasible and draw > 0.6
        ):  # offsets act only on stations on air
            return Start(
                "flat", links.highest, np.rint(self.tracking.field.limit_us * rng.uniform(-1, 1, len(links.highest)))
            ), 1e-3 * price
        if not self.pool or progress < self.explore or draw < FRESH:
            kind = next(self._fresh_kinds)
            levels = starts.fresh(links, rng) if kind == "scattered" else starts.flat(links, rng, self._size_w())
            return Start(
                kind,
                levels,
                self.pool[0].offsets_us if self.shares[DELAY] and self.pool and rng.random() < 0.3 else None,
            ), price
        # Parents come from the whole pool at first, and from its best few at the end.
        mother = self.pool[int(len(self.pool) * rng.random() ** (1 + 3 * progress))]
        others = [other for other in self.pool if other is not mother]
        if self.goal.met(mother.power_w, mother.people):
            price = min(max(mother.price, 0.1 * scale), 5 * scale)
        if draw < FRESH + CROSS and others:
            return Start(
                "cross", *starts.cross_plans(links, rng, mother, others[rng.integers(len(others))]), mother.bias
            ), price
        if draw < FRESH + CROSS + SHAKE:
            return Start("shake", starts.shake(links, rng, mother.levels), mother.offsets_us, mother.bias), price
        return Start("reheat", mother.levels, mother.offsets_us, mother.bias), price

    def _size_w(self) -> float:
        """A guess at the total power of a good plan."""
        if not self.goal.least_power and self.goal.table is None:
            return self.goal.budget_w
        if self.incumbent.feasible:
            return float(self.incumbent.instance.power_of(self.incumbent.levels).sum())
        return float(self.links.ladder[:, 1].sum()) * _between(self.rng, 0.1, 10)

    def _anneal(self, run: Run, clock: Clock) -> Found:
        if not hasattr(self._local, "state"):
            self._local.state = make_state(self.links, self.losses)
        started_s = clock.elapsed_s
        if run.origin == "descent":
            run = replace(run, levels=descend(self.links, self.losses, self.goal, run.levels, run.price, clock))
        if self.tracking:
            found = self.tracking.anneal(self.links, self._local.state, self.goal, run, clock)
        else:
            found = anneal(self.links, self.losses, self._local.state, self.goal, run, clock)
        self._busy_s += clock.elapsed_s - started_s
        return found

    def _take(self, found: Found) -> None:
        self.counts += found.counts
        self._temperature = found.temperature**0.3 * (self._temperature or found.temperature) ** 0.7
        self.runs[found.run.origin] += 1
        if math.isinf(found.power_w):  # it never got within the limits
            return
        if self.incumbent.beaten_by(found.power_w, found.people):
            self.records[found.run.origin] += 1
            self.incumbent.offer(found.levels, "search", found.offsets_us, self.trusts)
        # A plan competes only with those like it, so that one basin cannot fill the pool.
        pool: list[Found] = []
        room, apart = 3 + POOL * self._breadth, 0.04 + UNLIKE * self._breadth
        plans = sorted([found, *self.pool], key=self._merit)
        power_w = self.links.ladder[np.arange(len(found.levels)), np.array([plan.levels for plan in plans])]
        unlike = np.ones(len(plans), bool)
        for i, plan in enumerate(plans):
            if len(pool) < room and unlike[i]:
                pool.append(plan)
                unlike &= np.abs(power_w - power_w[i]).sum(axis=1) > apart * (power_w + power_w[i]).sum(axis=1)
        self.pool = pool

    def trusts(self, evaluation: Evaluation) -> bool:
        """Whether a plan's coverage would survive a check on other draws."""
        return self.tracking is None or self.tracking.trusts(evaluation, self.goal)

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


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
