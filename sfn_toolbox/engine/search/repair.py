"""Make a drawn plan feasible. Line 5 of Algorithm 1 asks for that, and the paper does not say how: this step is ours.

In a step, one station goes off, one level down, or up to any level: from a very low one, the next would win nobody.
A step down can gain people too, by removing interference. Nothing is random.

1. Sweep over the stations, and take every step whose people are worth its watts, at a price that falls.
2. If the target is still unmet, take the step that gains the most people per watt, whatever it costs.
3. Once the target is met, lower whatever can be lowered.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels.simd import plus
from ..layout.links import Links, Losses
from . import incremental
from .floors import Floors, counted, make_floors
from .limits import excess_after, tally, with_limits_of
from .screen import load_exact
from .state import PEOPLE, RECOMPUTED, State, make_state
from .tracking import Tracking, tracked

FIRST_PRICE = 6.0  # of the drawn plan's whole cost, as a multiple of the people who may be left out
PRICE_FALL = 0.97  # each sweep
FIRST_CEILING = 0.35  # on what a step up may make one station cost, over the dearest of the drawn plan
CEILING_RISE = 1.008  # each sweep
MOST_SWEEPS = 200
MOST_URGENCY = 10.0  # during the sweeps, a testpoint that stays uncovered comes to count for so many times its people
URGENCY_STEP = 0.08
WEIGHT_GROWTH = 1.3  # where no step gains anyone, the uncovered testpoints count for this much more
MOST_SETBACKS = 150  # the plan is given up after so many calls of the kernel that bring it no nearer
STEPS_PER_CALL = 10  # the kernel then returns to Python, which watches the clock
REFRESH = 4  # the evaluator starts afresh after this many recomputations per testpoint
SURPLUS_WORTH = 0.1  # of people who help no unmet target
FREE = 1e-9  # a step that costs nothing, or saves, counts as costing this share of the dearest level


class Repair:
    """One thread's repairs. It uses the search's incremental evaluators, and nothing else of the search."""

    def __init__(self, instance: Instance, model: CoverageModel, links: Links, losses: Losses, goal: Goal) -> None:
        self.links = with_limits_of(goal, links)
        self.losses = losses
        self.people = goal.people
        self.floors = make_floors(goal, links)
        self.state = make_state(links, losses)
        no_offsets = np.zeros(instance.n_stations)
        self.tracking = Tracking(instance, model, links, losses, no_offsets) if tracked(instance, model) else None

    def __call__(self, levels: Array, clock: Clock, at_any_cost: bool = True) -> Array:
        """A feasible plan near `levels` in which no station can be lowered; or else the one that came nearest.

        These are stages 2 and 3. Stage 2 is left out unless the plan is wanted `at_any_cost`.
        """
        state = self.state
        levels = self._within_limits(levels)
        evaluator = self._load(levels)
        nearest = (people := counted(self.floors, state, self.people), levels)
        urgency = np.ones(len(state.covered))
        setbacks = 0
        while people < self.people:
            if setbacks > MOST_SETBACKS or clock.over or not at_any_cost:
                return nearest[1]
            state.stress[:] = urgency * self._wanted()
            state.weight[:] = self.links.people * state.stress
            steps = self._take_steps(evaluator, lowering=False)
            if (people := counted(self.floors, state, self.people)) > nearest[0]:
                nearest = (people, state.level.copy())
            else:
                setbacks += 1
            if steps < STEPS_PER_CALL:
                urgency[state.covered == 0] *= WEIGHT_GROWTH
        evaluator = self._load(state.level.copy())  # with plain weights again
        while self._take_steps(evaluator, lowering=True) and not clock.over:
            pass
        return state.level.copy()

    def sweep(self, levels: Array, clock: Clock) -> Array:
        """Stage 1. Without its price and its ceiling, an interference-limited plan climbs to one huge station."""
        evaluator = self._load(self._within_limits(levels))
        state = self.state
        everyone = float(self.links.people.sum())
        price = FIRST_PRICE * max(everyone - self.people, 0.01 * everyone)
        drawn = self.links.cost[np.arange(len(state.level)), state.level]
        price /= max(drawn.sum(), self.links.cost.mean(), 1e-300)
        ceiling = FIRST_CEILING * max(drawn.max(), self.links.cost[:, 1].min())
        urgency = np.ones(len(state.covered))
        usage = np.zeros(len(self.links.allowance))
        for _ in range(MOST_SWEEPS):
            if counted(self.floors, state, self.people) >= self.people or clock.over:
                break
            urgency += URGENCY_STEP * (np.where(state.covered, 1, MOST_URGENCY) - urgency)
            state.stress[:] = urgency * self._wanted()
            state.weight[:] = self.links.people * state.stress
            _sweep_once(self.links, self.losses, state, evaluator, usage, price, ceiling)
            price *= PRICE_FALL
            ceiling *= CEILING_RISE
        return state.level.copy()

    def _take_steps(self, evaluator: Any, lowering: bool) -> int:
        usage = np.zeros(len(self.links.allowance))
        return _take_steps(self.links, self.losses, self.state, evaluator, self.floors, usage, self.people, lowering)

    def _wanted(self) -> Array:
        """How much each testpoint counts: more within a floor that is unmet."""
        floors = self.floors
        unmet = np.repeat(floors.served < floors.needed, np.diff(floors.start))
        wanted = np.full(len(self.state.covered), 1.0 if self.state.totals[PEOPLE] < self.people else SURPLUS_WORTH)
        wanted[floors.testpoint[unmet]] += 1
        return wanted

    def _within_limits(self, levels: Array) -> Array:
        """Turn stations down by one level at a time, each time the one that does the most for the linear limits."""
        links = self.links
        levels = np.minimum(levels, links.highest)
        stations = np.arange(len(levels))
        while len(links.allowance):
            now = links.demand[stations, levels]
            usage = now.sum(axis=0) - links.allowance
            after = usage - now + links.demand[stations, np.maximum(levels - 1, links.lowest)]
            relief = np.maximum(usage, 0).sum() - np.maximum(after, 0).sum(axis=1)
            if relief.max() <= 1e-12:
                break
            levels[relief.argmax()] -= 1
        return levels

    def _load(self, levels: Array) -> Any:
        if self.tracking:
            return self.tracking.load(self.state, levels, None)
        return load_exact(self.links, self.losses, self.state, levels)


@kernel(entry=True, allocates=False)
def _sweep_once(
    links: Links, losses: Losses, state: State, evaluator: Any, usage: Array, price: float, ceiling: float
) -> None:
    """Give each station the first step, if any, that wins more weighted people than `price` times its cost."""
    if state.totals[RECOMPUTED] > REFRESH * len(state.covered):
        incremental.refresh(evaluator, links, losses, state)
    excess = tally(links, state, usage)
    for s in range(len(state.level)):
        now = state.level[s]
        for level in range(links.lowest[s], links.highest[s] + 1):
            if level == now or 0 < level < now - 1:
                continue
            extra_cost = links.cost[s, level] - links.cost[s, now]
            if extra_cost > 0 and links.cost[s, level] > ceiling:
                continue
            state.changed[0] = s
            state.new_level[0] = level
            if excess_after(links, state, usage, ZERO + 1) > excess + 1e-12:
                continue
            if _set_level(links, losses, state, evaluator, s, level, price * extra_cost + 1e-9 * links.people[0]):
                excess = tally(links, state, usage)
                break


@kernel(entry=True, allocates=False)
def _take_steps(
    links: Links,
    losses: Losses,
    state: State,
    evaluator: Any,
    floors: Floors,
    usage: Array,
    target: float,
    lowering: bool,
) -> int:
    """Take the best step again and again, and return how many were taken.

    While the target is unmet, that is the step which gains the most people per watt. When `lowering`, it is the one
    which loses the fewest per watt saved, among those that keep the target.
    """
    least_cost = FREE * _dearest(links.cost) + 1e-300
    for step in range(STEPS_PER_CALL):
        if not lowering and counted(floors, state, target) >= target:
            return step
        if state.totals[RECOMPUTED] > REFRESH * len(state.covered):
            incremental.refresh(evaluator, links, losses, state)
        people = _weighted_people(links.people, state.stress, state.covered)
        best_rate = -math.inf if lowering else 0.0
        excess = tally(links, state, usage)
        rounding = 1e-12 * (people + links.people[0])
        best_station = -1
        best_level = ZERO
        for s in range(len(state.level)):
            now = state.level[s]
            for level in range(links.lowest[s], links.highest[s] + 1):
                extra_cost = links.cost[s, level] - links.cost[s, now]
                if level == now or 0 < level < now - 1 or (lowering and extra_cost >= 0):
                    continue
                state.changed[0] = s
                state.new_level[0] = level
                if excess_after(links, state, usage, ZERO + 1) > excess + 1e-12:
                    continue
                size = -extra_cost if lowering else max(extra_cost, least_cost)
                # A step that cannot beat the best so far is turned away early, and only the others are undone.
                least_gain = max(best_rate * size, target - people) if lowering else best_rate * size + rounding
                if _set_level(links, losses, state, evaluator, s, level, least_gain):
                    if not lowering or counted(floors, state, target) >= target:
                        best_rate = (_weighted_people(links.people, state.stress, state.covered) - people) / size
                        best_station = s
                        best_level = level
                    _set_level(links, losses, state, evaluator, s, now, -math.inf)
        if best_station < 0:
            return step
        _set_level(links, losses, state, evaluator, best_station, best_level, -math.inf)
    return STEPS_PER_CALL


@kernel(allocates=False)
def _set_level(
    links: Links, losses: Losses, state: State, evaluator: Any, s: int, level: int, least_gain: float
) -> bool:
    """Put a station on a level, if that wins at least `least_gain` weighted people."""
    state.changed[0] = s
    state.new_level[0] = level
    return incremental.try_move(evaluator, links, losses, state, ZERO + 1, least_gain)


@kernel(allocates=False, fast=True)
def _weighted_people(people: Array, weight: Array, covered: Array) -> float:
    total = 0.0
    for t in range(len(people)):
        total = plus(total, people[t] * weight[t] * covered[t])
    return total


@kernel(allocates=False)
def _dearest(cost: Array) -> float:
    dearest = 0.0
    for s in range(cost.shape[0]):
        for level in range(cost.shape[1]):
            dearest = max(dearest, cost[s, level])
    return dearest
