"""Many short anneals on all cores, each starting afresh or from a pool of good, unlike plans.

One pool soon settles on one family of plans. So a run begins as several islands, and these then meet in one pool.
"""

from __future__ import annotations

import math
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from sfn_core.problem.evaluation import Evaluation
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support.checks import Array

from ..layout.links import Links, losses_on, make_links
from . import parameters as tuned
from . import starts
from .anneal import Anneal, Found, anneal
from .choose_start import Start, choose_start, fresh_price
from .dead_ends import DeadEndWatch
from .descent import descend
from .islands import Island
from .kicks import anneal_with_kicks
from .limits import with_limits, with_limits_of
from .moves import DELAY, MOVES
from .state import COST, PEOPLE, load, make_state
from .tracking import Tracking, tracked


class Search:
    """One search. `run` may be called again, and carries on from the same pool."""

    def __init__(
        self, incumbent: Incumbent, seed: int, threads: int, explore: float = tuned.EXPLORE, links: Links | None = None
    ) -> None:
        self.incumbent = incumbent
        self.goal = incumbent.goal
        self.threads = threads
        self.explore = explore
        self._breadth = 1.0
        self._room = 0.0
        self.kick_odds = 0.0  # kicks narrow the pool, so they pay only where the right basin is found already
        self.cost_cap = math.inf  # above it the price rises, and a plan ranks behind every near miss
        self.near_miss = tuned.NEAR_MISS
        # The rule for the temperature goes by the target, and obligations can ask for much more.
        self.thermostat_odds = 1.0 if self.goal.obligations else tuned.THERMOSTAT
        self.most_islands = tuned.ISLANDS
        self.links = links or with_limits_of(self.goal, make_links(incumbent.instance, self.goal.table))
        self.losses = losses_on(incumbent.instance, incumbent.uncertainty)
        self.rng = np.random.default_rng(seed)
        self.island_costs: list[float] = []  # what each island had reached when they met
        self._islands = [Island()]
        self._dead_ends = DeadEndWatch()
        self.counts = np.zeros((len(MOVES), 3), np.int64)
        self.runs: Counter[str] = Counter()
        self.records: Counter[str] = Counter()
        self._given: list[Start] = []
        self._local = threading.local()
        self._busy_s = self._temperature = 0.0
        self._everyone = float(self.links.people.sum())
        self.shares = (tuned.SHARES if self.goal.table is None else tuned.COST_SHARES).copy()
        self.tracking: Tracking | None = None
        if tracked(incumbent.instance, incumbent.uncertainty):
            self.free_delays(np.zeros(incumbent.instance.n_stations))

    @property
    def pool(self) -> list[Found]:
        """The good, unlike plans, the best first."""
        return self._islands[0].plans

    @pool.setter
    def pool(self, plans: list[Found]) -> None:
        self._islands[0].plans = plans

    @property
    def has_free_delays(self) -> bool:
        """Whether the stations' offsets are searched too."""
        return bool(self.shares[DELAY])

    def suggest(self, levels: Array, offsets_us: Array | None = None) -> None:
        """Have an anneal start from this plan."""
        self._given.append(Start("given", levels.copy(), offsets_us))

    def free_delays(self, limit_us: Array) -> None:
        """From now on, search each station's offset too, within ± its limit."""
        self.tracking = Tracking(self.incumbent.instance, self.incumbent.uncertainty, self.links, self.losses, limit_us)
        self.shares[DELAY] = tuned.DELAY_SHARE * limit_us.any()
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
        waiting: deque[tuple[Future[Found], Island]] = deque()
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

    def try_few_stations(self, clock: Clock, moves: float = math.inf) -> None:
        """Build a plan from a few stations at full power, and anneal from it if it covers more than the best so far.

        Where every added station interferes, such a plan is a narrow peak that no small move leads to.
        """
        if self.incumbent.feasible and self.goal.least_power:
            return
        state = make_state(self.links, self.losses)

        def people(levels: Array) -> float:
            if self.tracking:
                self.tracking.load(state, levels, None)
            else:
                load(self.links, self.losses, state, levels)
            return float(state.totals[PEOPLE])

        levels = starts.few_stations(self.links, people, clock.part(0.5), self.goal.budget_w)
        people_before = self.incumbent.people
        self.incumbent.offer(levels, "search")
        if self.incumbent.people > people_before:
            self.suggest(levels)
            self.run(clock, moves)

    def learn_from(self, other: Search) -> None:
        """Take over another search's temperature and counts. Its own return to zero, so that none counts twice."""
        self.counts += other.counts
        self.runs += other.runs
        self.records += other.records
        self._busy_s += other._busy_s
        self._temperature = other._temperature or self._temperature
        other.counts[:] = 0
        other.runs.clear()
        other.records.clear()
        other._busy_s = 0.0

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
        fed = sweeps / tuned.ISLAND_SWEEPS
        if self.explore > 0:
            self._islands += [Island(number) for number in range(1, int(min(fed, self.most_islands)))]

    def _meet(self) -> None:
        """Pool the plans of all islands."""
        first, *others = self._islands
        if not others:
            return
        if self.goal.least_power and all(island.plans for island in self._islands):
            self.island_costs = [island.least_cost for island in self._islands]
        first.least_cost = min(island.least_cost for island in self._islands)
        self._islands = [first]
        first.admit([plan for island in others for plan in island.plans], self.links, self._merit, self._room, 1.0)

    def _plan(self, island: Island, progress: float, budget: float, left: float) -> Anneal:
        """An island's next anneal. A share `progress` of the `budget` of moves is spent, and `left` remain."""
        self._breadth = 1 - progress  # the pool narrows as the budget is spent
        scale = self._scale()
        price = fresh_price(self.goal, island, scale)
        if self._given and island is self._islands[0]:
            start = self._given.pop()
        else:
            start, price = choose_start(self, island, progress, price, scale)
        recipe = tuned.RECIPES[start.kind]
        origin = start.kind
        ceiling = self.links.highest
        if start.kind in ("scattered", "flat") and island.plans and self.rng.random() < tuned.CAPPED:
            origin += ", capped"
            ceiling = starts.power_caps(self.links, self.rng, island.plans[0].levels)
        thermostat = self.rng.random() < self.thermostat_odds
        temperature = tuned.FIRST_TEMPERATURE * scale / len(ceiling)
        if thermostat and self._temperature:
            temperature = self._temperature
        return Anneal(
            origin,
            np.minimum(start.levels, ceiling),
            ceiling,
            moves=self._length(recipe, progress, budget, left),
            hot=starts.between(self.rng, *recipe.hot),
            cold=tuned.COLD,
            price=price,
            temperature=temperature,
            cap_w=self._cap(island),
            seed=int(self.rng.integers(2**63)),
            stress=starts.between(self.rng, *recipe.stress),
            shares=self.shares.copy(),
            offsets_us=start.offsets_us,
            bias=self.tracking.bias(start.bias, progress, self.rng) if self.tracking else None,
            rivals=start.rivals,
            thermostat=thermostat,
        )

    def _cap(self, island: Island) -> float:
        """The cost above which an anneal's price rises, even if it misses the target."""
        if not (self.goal.least_power and self.incumbent.feasible):
            return min(self.goal.budget_w, self.cost_cap)
        if len(self._islands) == 1:
            return min(self.incumbent.cost, self.cost_cap)
        return min(island.least_cost, tuned.ISLAND_CAP * self.incumbent.cost, self.cost_cap)

    def _length(self, recipe: tuned.Recipe, progress: float, budget: float, left: float) -> int:
        """The moves of the next anneal, in whole stages."""
        n = len(self.links.lowest)
        most_sweeps = self.tracking.most_sweeps if self.tracking else tuned.LONGEST
        full_length = recipe.length * n * min(tuned.LENGTH * (budget / n) ** tuned.LENGTH_POWER, most_sweeps)
        length = full_length * min(tuned.FIRST_LENGTH + tuned.LENGTH_GROWTH * progress, 1)
        length = min(max(length, tuned.SWEEPS * n), budget / tuned.FEWEST_ANNEALS, left)
        return tuned.STAGE_MOVES * math.ceil(length / tuned.STAGE_MOVES)

    def _anneal(self, run: Anneal, clock: Clock) -> Found:
        """One anneal, on this thread's own state."""
        if not hasattr(self._local, "state"):
            self._local.state = make_state(self.links, self.losses)
        started_s = clock.elapsed_s
        if run.rivals:
            run = replace(run, levels=self._most_promising(run), rivals=())
        if run.origin == "descent":
            run = replace(run, levels=descend(self.links, self.losses, self.goal, run.levels, run.price, clock))
        if run.origin == "kicks":
            found = anneal_with_kicks(self.links, self.losses, self._local.state, self.goal, run, clock)
        elif self.tracking:
            found = self.tracking.anneal(self.links, self._local.state, self.goal, run, clock)
        else:
            found = anneal(self.links, self.losses, self._local.state, self.goal, run, clock)
        self._busy_s += clock.elapsed_s - started_s
        return found

    def _most_promising(self, run: Anneal) -> Array:
        """Of an anneal's possible starts, the one that is best at its price."""
        state = self._local.state

        def merit(levels: Array) -> float:
            load(self.links, self.losses, state, levels)
            return float(state.totals[PEOPLE]) - run.price * math.log(state.totals[COST] + 1e-300)

        return max((run.levels, *run.rivals), key=merit)

    def _take(self, found: Found, island: Island) -> None:
        """Learn from a finished anneal, and offer its plan to the incumbent and the pool."""
        self.counts += found.counts
        if self.tracking and found.errors is not None:
            self.tracking.error.learn(found.errors)
        if found.run.thermostat:
            earlier = self._temperature or found.temperature
            self._temperature = found.temperature**tuned.TEMPERATURE_NEWS * earlier**tuned.TEMPERATURE_MEMORY
        self.runs[found.run.origin] += 1
        if math.isinf(found.power_w):  # it never got within the limits
            return
        if self.incumbent.beaten_by(found.power_w, found.people):
            self.records[found.run.origin] += 1
            self.incumbent.offer(found.levels, "search", found.offsets_us, self.trusts)
        if island not in self._islands:  # they have met since the anneal began
            island = self._islands[0]
        if self.goal.met(found.power_w, found.people):
            island.least_cost = min(island.least_cost, found.power_w)
            self._dead_ends.note_hit(found)
        island.admit([found], self.links, self._merit, self._room / len(self._islands), self._breadth)
        if self.goal.least_power and self.tracking and self.tracking.calibration:  # seen only under a `Reception`
            self._leave_dead_end()

    def _leave_dead_end(self) -> None:
        """If far misses keep leading, count a miss for more, and give each pool the best plan that meets the target."""
        leader = min((island.plans[0] for island in self._islands if island.plans), key=self._merit)
        if self._dead_ends.is_stuck(leader, self._penalty(leader)) and (hit := self._dead_ends.cheapest_hit):
            self.near_miss /= tuned.DEAD_END_PENALTY
            for island in self._islands:
                island.admit([hit], self.links, self._merit, self._room / len(self._islands), self._breadth)

    def add_to_pool(self, found: Found) -> None:
        """Offer a plan to the pool."""
        self._islands[0].admit([found], self.links, self._merit, self._room, self._breadth)

    def trusts(self, evaluation: Evaluation) -> bool:
        """Whether a plan's coverage would survive a check on other draws."""
        return self.tracking is None or self.tracking.trusts(evaluation, self.goal)

    def _scale(self) -> float:
        """The people left uncovered, which is what prices and temperatures are measured against."""
        people = self.goal.people if self.goal.least_power else max(self.incumbent.people, 0.0)
        return max(self._everyone - people, tuned.LEAST_SCALE * self._everyone)

    def _merit(self, plan: Found) -> tuple[float, ...]:
        """Once the target is met, a near miss at much less power is a better parent than a costly hit."""
        rank = self.goal.rank(plan.power_w, plan.people)
        if self.goal.least_power and (self.incumbent.feasible or self.cost_cap < math.inf):
            return plan.power_w > self.cost_cap, math.log(plan.power_w + 1e-300) + self._penalty(plan), *rank
        return rank

    def _penalty(self, plan: Found) -> float:
        """What a plan's shortfall counts for, in log power."""
        return self.goal.rank(plan.power_w, plan.people)[0] / (self.near_miss * self._scale())
