"""Many short anneals on all cores, each starting afresh or from a pool of good, unlike plans.

One pool soon settles on one family of plans. So a run begins as several islands, and these then meet in one pool.

Where stations interfere, each rise in power calls for others. A search that is short of its target then drifts to
high powers everywhere, and past a plan in which the stations just stay clear of one another. With less interference
that plan has room around it. So half of the islands start with a part of it, and get the rest in steps.
"""

from __future__ import annotations

import math
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sfn_core.problem.evaluation import Evaluation
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support.checks import Array

from ..layout.links import Links, losses_on, make_links
from . import parameters as tuned
from . import starts
from .anneal import Anneal, Found, anneal
from .floors import counted, make_floors
from .islands import Island
from .limits import with_limits, with_limits_of
from .moves import MOVES
from .starts import Start
from .state import COST, PEOPLE, State, load, make_state
from .tracking import Tracking, tracked


class Search:
    """One search. `run` may be called again, and carries on from the same pool."""

    def __init__(self, incumbent: Incumbent, seed: int, threads: int, explores: bool = True) -> None:
        self.incumbent = incumbent
        self.goal = incumbent.goal
        self.threads = threads
        self.explores = explores  # if not, there is one island, and no fresh start once it has a plan
        self.links = with_limits_of(self.goal, make_links(incumbent.instance, self.goal.table))
        self.losses = losses_on(incumbent.instance, incumbent.uncertainty)
        self.rng = np.random.default_rng(seed)
        self.island_costs: list[float] = []  # what each island had reached when they met
        self.counts = np.zeros((len(MOVES), 3), np.int64)
        self.runs: Counter[str] = Counter()
        self.records: Counter[str] = Counter()
        self.has_free_delays = False
        self.tracking: Tracking | None = None
        self._islands = [Island(self.links, self.goal, self._scale())]
        self._breadth = 1.0  # the pools narrow as the budget is spent
        self._room = self._busy_s = 0.0
        self._given: list[Start] = []
        self._local = threading.local()
        if tracked(incumbent.instance, incumbent.uncertainty):
            self.free_delays(np.zeros(incumbent.instance.n_stations))

    @property
    def pool(self) -> list[Found]:
        """The good, unlike plans, the best first."""
        return self._islands[0].plans

    def suggest(self, levels: Array, offsets_us: Array | None = None) -> None:
        """Have an anneal start from this plan."""
        self._given.append(Start("given", levels.copy(), offsets_us))

    def free_delays(self, limit_us: Array) -> None:
        """From now on, search each station's offset too, within ± its limit."""
        self.tracking = Tracking(self.incumbent.instance, self.incumbent.uncertainty, self.links, self.losses, limit_us)
        self.has_free_delays = bool(limit_us.any())
        self._local = threading.local()

    def set_linear_limits(self, demand: Array, allowance: Array) -> None:
        """Keep `Σ demand[s, level of s] <= allowance`."""
        self.links = with_limits(self.links, demand, allowance)

    def run(
        self, clock: Clock, moves: float = math.inf, aside: Callable[[Clock], None] | None = None, after_s: float = 0.0
    ) -> None:
        """Search until the clock or `moves` runs out.

        `aside` is another job, which borrows a thread once `after_s` have passed.
        Anneals are planned and taken in a fixed order, so a limit on moves gives one plan on any number of cores.
        """
        repeatable = math.isfinite(moves)
        left_s = clock.left_s
        planned = 0
        turn = 0
        waiting: deque[tuple[Future[list[Found]], Island]] = deque()
        self._part(moves if repeatable else self.speed() * left_s)
        stop = clock.part(1)
        job = None
        with ThreadPoolExecutor(self.threads) as workers:
            try:
                while True:
                    window = tuned.REPEATABLE_WINDOW if repeatable else 2 * self.threads
                    while len(waiting) < window and planned < moves and not (stop.over or self.incumbent.optimal):
                        progress = planned / moves if repeatable else 1 - clock.left_s / left_s
                        if aside and not job and stop.elapsed_s >= after_s:
                            job = workers.submit(aside, stop)
                        if progress >= tuned.MEETING:
                            self._meet()
                        island = self._islands[turn % len(self._islands)]
                        budget = moves if repeatable else self.speed() * left_s
                        run = self._plan(island, progress, budget, moves - planned)
                        waiting.append((workers.submit(self._anneal, run, stop), island))
                        planned += run.moves
                        turn += 1
                    if not waiting:
                        break
                    while not wait([waiting[0][0]], tuned.POLL_S).done:
                        stop.stopped = stop.stopped or self.incumbent.optimal
                    future, island = waiting.popleft()
                    self._take(future.result(), island)
            except KeyboardInterrupt:
                stop.stopped = True
                for future, island in waiting:
                    self._take(future.result(), island)
                raise
            finally:
                stop.stopped = True
                self._meet()
        if job:
            job.result()

    def try_plain_plans(self, clock: Clock, moves: float = math.inf) -> None:
        """If there is no plan yet, try all stations at once, and then a few at full power.

        The first gives a plan at once on a network too large to anneal in time. The second is a narrow peak that no
        small move leads to, where every added station interferes.
        """
        if self.goal.least_power and not (self.incumbent.feasible or self.incumbent.clock.over):
            plan = starts.all_stations(self.links, lambda levels: self._people(levels) >= self.goal.people)
            if plan is not None:
                self.incumbent.offer(plan, "search")
        if self.incumbent.feasible and self.goal.least_power:
            return
        levels = starts.few_stations(self.links, self._people, clock.part(0.5), self.goal.budget_w)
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
                for name, row in zip(MOVES, self.counts.tolist(), strict=True)
                if row[0]
            },
            "starts": {name: {"runs": count, "records": self.records[name]} for name, count in self.runs.items()},
            "island_costs": [cost if cost < math.inf else None for cost in self.island_costs],
        }

    def speed(self) -> float:
        """Moves per second on all threads; a cautious guess until one anneal has ended."""
        tried = int(self.counts[:, 0].sum())
        guess = tuned.GUESSED_TESTPOINTS_PER_S / (len(self.links.people) + tuned.MOVE_OVERHEAD)
        return self.threads * (tried / self._busy_s if tried else guess)

    def _part(self, budget: float) -> None:
        """Begin as many islands and as large a pool as this budget of moves can feed. The first keeps its plans."""
        sweeps = budget / len(self.links.lowest)
        self._room = min(tuned.POOL_GROWTH * math.sqrt(sweeps), tuned.POOL)
        count = int(min(sweeps / tuned.ISLAND_SWEEPS, tuned.ISLANDS)) if self.explores else 1
        self._islands += [Island(self.links, self.goal, self._scale()) for _ in range(1, count)]
        if count == tuned.ISLANDS and not self.tracking:
            for island in self._islands[count // 2 :]:
                island.is_eased = True

    def _meet(self) -> None:
        """Pool the plans of all islands, on the one that leads."""
        if len(self._islands) == 1:
            return
        own = [island for island in self._islands if not island.is_eased]
        if self.goal.least_power and all(island.plans for island in own):
            self.island_costs = [island.least_cost for island in own]
        near_miss = max(island.near_miss for island in self._islands)
        for island in self._islands:
            self._ease(island, 1.0)
            island.is_eased = False
            island.near_miss = near_miss
        leader = min(self._islands, key=lambda island: island.merit(island.plans[0]) if island.plans else (math.inf,))
        leader.admit([plan for each in self._islands if each is not leader for plan in each.plans], self._room, 1.0)
        self._islands = [leader]

    def _ease(self, island: Island, share: float) -> None:
        """Give an island this share of the interference."""
        if share != island.interference:
            island.start_over(share, [self._recounted(plan, share) for plan in island.plans])
            for plan in island.plans:
                self._offer(plan)

    def _plan(self, island: Island, progress: float, budget: float, left: float) -> Anneal:
        """An island's next anneal. A share `progress` of the `budget` of moves is spent, and `left` remain."""
        self._breadth = 1 - progress
        if island.is_eased:
            self._ease(island, tuned.EASED_STEPS[int(progress / tuned.MEETING * len(tuned.EASED_STEPS))])
        price = island.price
        if self._given and island is self._islands[0]:
            start = self._given.pop()
        elif self.tracking and self.has_free_delays and not self.incumbent.feasible and self.runs.total() % 3 == 0:
            offsets_us = np.rint(self.tracking.field.limit_us * self.rng.uniform(-1, 1, len(self.links.highest)))
            start = Start("fresh", self.links.highest, offsets_us)  # offsets act only on stations on air
            price *= tuned.ALL_ON_AIR_PRICE
        else:
            start = self._start(island, progress)

        cap = island.cap()
        if self.goal.least_power and self.incumbent.feasible:
            cap = min(cap, self.incumbent.cost * (tuned.CAP_GROWTH if len(self._islands) > 1 else 1))
        recipe = tuned.RECIPES[start.kind]
        return Anneal(
            start.kind,
            start.levels,
            moves=self._length(recipe, progress, budget, left),
            hot=starts.between(self.rng, *recipe.hot),
            price=price,
            temperature=island.temperature,
            cap_w=cap,
            seed=int(self.rng.integers(2**63)),
            stress=starts.between(self.rng, *recipe.stress),
            donors=() if self.tracking else start.donors,  # a tracker follows at most two changes
            interference=island.interference,
            free_delays=self.has_free_delays,
            offsets_us=start.offsets_us,
            bias=self.tracking.bias(start.bias, progress, self.rng) if self.tracking else None,
        )

    def _start(self, island: Island, progress: float) -> Start:
        """A fresh start early in the budget, and later one from the pool."""
        if island.plans and not (self.explores and progress < tuned.EXPLORE):
            return starts.from_pool(self.links, self.rng, island.plans)
        if not self.goal.least_power and self.goal.table is None:
            total_w = self.goal.budget_w
        elif island.plans:
            total_w = float(self.incumbent.instance.power_of(island.plans[0].levels).sum())
        else:
            total_w = self._noise_limited_w
        return starts.fresh(self.links, self.rng, total_w)

    @cached_property
    def _noise_limited_w(self) -> float:
        return starts.noise_limited_w(self.links, self.goal)

    def _length(self, recipe: tuned.Recipe, progress: float, budget: float, left: float) -> int:
        """The moves of the next anneal, in whole stages."""
        n = len(self.links.lowest)
        full_length = recipe.length * n * tuned.LENGTH * (budget / n) ** tuned.LENGTH_POWER
        length = full_length * min(tuned.FIRST_LENGTH + progress / tuned.EXPLORE, 1)
        length = min(max(length, tuned.SWEEPS * n), budget / tuned.FEWEST_ANNEALS, left)
        return tuned.STAGE_MOVES * math.ceil(length / tuned.STAGE_MOVES)

    def _anneal(self, run: Anneal, clock: Clock) -> list[Found]:
        """One anneal's best plan, and perhaps its last. That one may be a near miss, or new where the best is not."""
        started_s = clock.elapsed_s
        state = self._state()
        links = self._links(run.interference)
        if self.tracking:
            plans = [self.tracking.anneal(links, state, self.goal, run, clock)]
        else:
            best = anneal(links, self.losses, state, self.goal, run, clock)
            people = counted(make_floors(self.goal, links), state, self.goal.people)
            plans = [best, replace(best, levels=state.level.copy(), power_w=float(state.totals[COST]), people=people)]
        self._busy_s += clock.elapsed_s - started_s
        return plans

    def _take(self, plans: list[Found], island: Island) -> None:
        """Learn from a finished anneal, and offer its plans to the incumbent and the pool."""
        best = plans[0]
        self.counts += best.counts
        self.runs[best.run.origin] += 1
        if self.tracking and best.errors is not None:
            self.tracking.error.learn(best.errors)
        if math.isinf(best.power_w):  # it never got within the limits
            return
        if island not in self._islands:  # they have met since the anneal began
            island = self._islands[0]
        plans = [self._recounted(plan, island.interference) for plan in plans]
        self._offer(plans[0])
        island.scale = self._scale()
        island.admit(plans, self._room / len(self._islands), self._breadth)
        island.learn(best)

    def _offer(self, plan: Found) -> None:
        """Have the evaluator look at a plan, if it may be the best so far."""
        if plan.run.interference == 1 and self.incumbent.beaten_by(plan.power_w, plan.people):
            self.records[plan.run.origin] += 1
            self.incumbent.offer(plan.levels, "search", plan.offsets_us, self.trusts)

    def trusts(self, evaluation: Evaluation) -> bool:
        """Whether a plan's coverage would survive a check on other draws."""
        return self.tracking is None or self.tracking.trusts(evaluation, self.goal)

    def _recounted(self, plan: Found, interference: float) -> Found:
        """A plan, with its people under this share of the interference."""
        if plan.run.interference == interference:
            return plan
        load(self._links(interference), self.losses, self._state(), plan.levels)
        people = counted(make_floors(self.goal, self.links), self._state(), self.goal.people)
        return replace(plan, people=people, run=replace(plan.run, interference=interference))

    def _people(self, levels: Array) -> float:
        """The people that a plan covers, by the search's own count."""
        if self.tracking:
            self.tracking.load(self._state(), levels, None)
        else:
            load(self.links, self.losses, self._state(), levels)
        return float(self._state().totals[PEOPLE])

    def _links(self, interference: float) -> Links:
        """The links with a share of the interference: δ falls, and δ·N stays as it is."""
        return self.links._replace(delta=interference * self.links.delta)

    def _state(self) -> State:
        """This thread's own."""
        if not hasattr(self._local, "state"):
            self._local.state = make_state(self.links, self.losses)
        state: State = self._local.state
        return state

    def _scale(self) -> float:
        """The people left uncovered, which is what prices and temperatures are measured against."""
        everyone = float(self.links.people.sum())
        people = self.goal.people if self.goal.least_power else max(self.incumbent.people, 0.0)
        return max(everyone - people, tuned.LEAST_SCALE * everyone)
