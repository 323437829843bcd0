"""Acceptance: simulated annealing on people covered minus a price times the logarithm of power.

Testpoints that stay uncovered get ever more weight, which fills in the local optimum that the plan rests in. These
weights fade with the temperature, and the best plan is always chosen by the true count.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.goal import Clock, Goal
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..layout.links import Links, Losses
from . import incremental
from . import parameters as tuned
from .floors import Floors, add_boosts, adjust_multipliers, counted, keep_move, make_floors, remember, take_stock
from .limits import excess_after, tally
from .moves import MOVES, list_on_air, next_move, uniform
from .screen import load_exact
from .state import COST, PEOPLE, RECOMPUTED, State, total_power, update_weights

CACHE_LINE = 16  # small arrays are padded to so many numbers, so that two threads never write to one cache line
ROUNDING = 1e-12
TRIED, ACCEPTED, IMPROVED = range(3)
PRICE, TEMPERATURE, AGILITY, URGENCY = range(4)


class Walk(NamedTuple):
    """What one anneal carries from one call of the kernel to the next."""

    seed: Array
    dials: Array  # PRICE (people per log cost), TEMPERATURE (people), AGILITY (the price's step), URGENCY of limits
    donors: Array  # (plan, station)
    on: Array
    best_level: Array
    best: Array  # COST and PEOPLE of the best plan
    counts: Array  # (move, TRIED | ACCEPTED | IMPROVED)
    usage: Array = np.zeros(0)  # of each limit
    best_offset: Array = np.zeros(0)


@dataclass(frozen=True)
class Anneal:
    """One anneal to do. Its temperature is steered so that the share of moves accepted falls from `hot`."""

    origin: str
    levels: Array
    moves: int
    hot: float
    price: float
    temperature: float  # what would suit an acceptance of 1; the walk has it times the root of the share wanted
    cap_w: float  # above this cost the price rises even if the target is unmet
    seed: int
    stress: float = 0.0  # what an uncovered testpoint gains at the start, as a multiple of its people
    donors: tuple[Array, ...] = ()  # the plans that a graft takes levels from
    interference: float = 1.0  # the share of it that counts
    free_delays: bool = False
    offsets_us: Array | None = None
    bias: Array | None = None  # see `Tracker`


@dataclass(frozen=True)
class Found:
    """The best plan of one anneal."""

    run: Anneal
    levels: Array
    power_w: float
    people: float
    price: float
    temperature: float
    counts: Array = field(repr=False)
    offsets_us: Array | None = None
    bias: Array | None = field(default=None, repr=False)
    errors: Array | None = field(default=None, repr=False)  # of the estimate, at the testpoints that were sampled


def anneal(
    links: Links,
    losses: Losses,
    state: State,
    goal: Goal,
    run: Anneal,
    clock: Clock,
    tracker: Any = None,
) -> Found:
    """Cool a plan, returning to Python often enough to watch the clock.

    `tracker` is an incremental evaluator that is already on the run's plan. By default the exact one is used.
    """
    evaluator = load_exact(links, losses, state, run.levels) if tracker is None else tracker
    stages = max(1, run.moves // tuned.STAGE_MOVES)
    floors = make_floors(goal, links)
    walk = _start_walk(links, state, run, stages, evaluator.offset, counted(floors, state, goal.people))
    heat = np.geomspace(run.hot, tuned.COLD, stages)
    done = np.arange(stages) / stages
    ramp = np.clip((tuned.WEIGHTS_END - done) / (1 - tuned.WEIGHTS_END), 0, 1)
    extra_weight = run.stress * tuned.WEIGHTS_FADE**done * ramp
    possible = {"graft": bool(run.donors), "delay": run.free_delays}
    shares = np.cumsum([tuned.SHARES[move] * possible.get(move, True) for move in MOVES])

    chunk = max(1, tuned.TESTPOINT_STAGES_PER_CALL // len(links.people))
    for start in range(0, stages, chunk):
        if clock.over:
            break
        schedule = heat[start : start + chunk], extra_weight[start : start + chunk]
        _walk(links, losses, state, evaluator, walk, floors, *schedule, run.cap_w, goal.people, goal.budget_w, shares)
    return Found(
        run,
        walk.best_level,
        float(walk.best[COST]),
        float(walk.best[PEOPLE]),
        float(walk.dials[PRICE]),
        float(walk.dials[TEMPERATURE]),
        walk.counts,
        walk.best_offset if len(walk.best_offset) else None,
    )


def _start_walk(links: Links, state: State, run: Anneal, stages: int, offset: Array, people: float) -> Walk:
    """The walk at its first plan, which counts as the best unless it breaks a linear limit."""
    stations = np.arange(len(run.levels))
    within = not len(links.allowance) or (links.demand[stations, run.levels].sum(axis=0) <= links.allowance).all()
    dials = np.zeros(CACHE_LINE)
    dials[PRICE] = run.price
    dials[TEMPERATURE] = run.temperature
    dials[AGILITY] = max(tuned.PRICE_STEP, 2 ** (tuned.PRICE_DOUBLINGS / stages))
    return Walk(
        seed=np.full(CACHE_LINE, run.seed, np.uint64),
        dials=dials,
        donors=np.array(run.donors or [run.levels]),
        on=np.zeros(len(stations), np.int64),
        best_level=run.levels.copy(),
        best=np.array([state.totals[COST], people] if within else [math.inf, -math.inf]),
        counts=np.zeros((len(MOVES), 3), np.int64),
        usage=np.zeros(len(links.allowance)),
        best_offset=offset.copy(),
    )


@kernel(entry=True, allocates=False)
def _walk(
    links: Links,
    losses: Losses,
    state: State,
    evaluator: Any,
    walk: Walk,
    floors: Floors,
    heat: Array,
    extra_weight: Array,
    cost_cap: float,
    target: float,
    budget: float,
    shares: Array,
) -> None:
    """The annealing loop, for one stage of moves at each `heat`."""
    totals = state.totals
    n_on = list_on_air(state, walk.on)
    excess = tally(links, state, walk.usage)
    least_cost = _least_positive(links.cost)  # keeps the logarithm finite when every station is off
    least_w = _least_positive(links.ladder)
    has_floors = len(floors.needed) > 0
    people = take_stock(floors, state, target)
    for stage in range(len(heat)):
        price = walk.dials[PRICE] * (1 + tuned.WEIGHT_PRICE * extra_weight[stage])
        if 0 < cost_cap < math.inf:
            least_ratio = 1.0 if people >= target else 1 / tuned.CAP_REACH
            price *= min(max(totals[COST] / cost_cap, least_ratio), tuned.CAP_REACH) ** tuned.CAP_STIFFNESS
        temperature = walk.dials[TEMPERATURE] * math.sqrt(heat[stage])
        accepted = 0.0
        for _ in range(tuned.STAGE_MOVES):
            move, n_changes, cost = next_move(links, state, walk.on, n_on, shares, walk.donors, walk.seed)
            walk.counts[move, TRIED] += 1
            n_changes = incremental.complete_move(evaluator, links, state, move, n_changes, walk.seed)
            if n_changes == 0:
                continue
            new_excess = excess_after(links, state, walk.usage, n_changes) if len(walk.usage) else 0.0
            if new_excess > excess + ROUNDING:
                continue

            # Drawing the Metropolis threshold first turns it into a number of people, so the test can stop early.
            luck = temperature * math.log(1.0 - uniform(walk.seed))
            least_gain = _least_gain(totals, cost, least_cost, target, budget, price, luck)
            if new_excess < excess - ROUNDING:  # a step towards the linear limits may cost ever more
                walk.dials[URGENCY] += temperature
                least_gain -= walk.dials[URGENCY]
            gain = incremental.estimate_move(evaluator, links, losses, state, n_changes)
            if gain + temperature < least_gain and uniform(walk.seed) > tuned.UNSCREENED:
                continue
            moved_w = 0.0
            for i in range(n_changes):
                moved_w += abs(links.ladder[state.changed[i], state.new_level[i]] - state.power[state.changed[i]])
            if has_floors:
                remember(floors, state, evaluator.offset, n_changes)
            if not incremental.try_move(evaluator, links, losses, state, n_changes, least_gain):
                continue
            if has_floors and not keep_move(floors, links, losses, state, evaluator, n_changes, least_gain):
                continue

            incremental.follow_move(evaluator, links, losses, state, n_changes)
            walk.counts[move, ACCEPTED] += 1
            # Weight a move by the power it shifts, so that tiny changes barely count as accepted.
            accepted += min(1.0, moved_w * (n_on + 1) / (total_power(state) + least_w))
            n_on = list_on_air(state, walk.on)
            excess = tally(links, state, walk.usage)
            may_have_drifted = incremental.should_recount(evaluator, state, n_on)
            people = take_stock(floors, state, target)
            if may_have_drifted and people >= target and _is_better(totals[COST], people, walk.best, target, budget):
                incremental.refresh(evaluator, links, losses, state)
                people = take_stock(floors, state, target)
            if excess == 0 and _is_better(totals[COST], people, walk.best, target, budget):
                walk.counts[move, IMPROVED] += 1
                _keep_as_best(walk, totals[COST], people, state.level, evaluator.offset)

        if totals[RECOMPUTED] > tuned.REFRESH * len(state.covered):
            incremental.refresh(evaluator, links, losses, state)
            incremental.follow_move(evaluator, links, losses, state, ZERO)
        people = take_stock(floors, state, target)
        add_boosts(floors, links, state, -1.0)
        update_weights(links, state, extra_weight[stage], tuned.WEIGHT_STEP)
        adjust_multipliers(floors)
        add_boosts(floors, links, state, 1.0)
        too_costly = people >= target or totals[COST] > cost_cap
        _adjust_dials(
            walk.dials, too_costly, temperature, accepted / (tuned.STAGE_MOVES * heat[stage]), links.people[0]
        )


@kernel(allocates=False)
def _least_gain(
    totals: Array, cost: float, least_cost: float, target: float, budget: float, price: float, luck: float
) -> float:
    """The people that a move to this `cost` must win, to pass the Metropolis test."""
    if math.isinf(budget):
        dearer = price * math.log((cost + least_cost) / (totals[COST] + least_cost))
        needed = _bend(totals[PEOPLE] - target, tuned.SURPLUS) + dearer + luck
        return _bend(needed, 1 / tuned.SURPLUS) + target - totals[PEOPLE]
    room_before = _bend(math.log((budget + least_cost) / (totals[COST] + least_cost)), tuned.SURPLUS)
    room_after = _bend(math.log((budget + least_cost) / (cost + least_cost)), tuned.SURPLUS)
    return price * (room_before - room_after) + luck


@kernel(allocates=False)
def _adjust_dials(dials: Array, too_costly: bool, temperature: float, acceptance: float, most_people: float) -> None:
    """Steer the price to the constraint's edge, and the temperature to an `acceptance` of 1 times what is wanted."""
    lowest = tuned.DIAL_RANGE[0] * most_people
    highest = tuned.DIAL_RANGE[1] * most_people
    price = dials[PRICE] * dials[AGILITY] ** (1.0 if too_costly else -1.0)
    dials[PRICE] = min(max(price, temperature), highest)
    wanted = dials[TEMPERATURE] * math.exp(-tuned.HEAT_STEP * min(acceptance - 1, tuned.MOST_EXCESS_ACCEPTANCE))
    dials[TEMPERATURE] = min(max(wanted, tuned.LEAST_TEMPERATURE_PER_PRICE * price, lowest), highest)


@kernel(allocates=False)
def _keep_as_best(walk: Walk, cost: float, people: float, levels: Array, offset: Array) -> None:
    walk.best[COST] = cost
    walk.best[PEOPLE] = people
    for s in range(len(levels)):
        walk.best_level[s] = levels[s]
    for s in range(len(offset)):
        walk.best_offset[s] = offset[s]


@kernel(allocates=False)
def _least_positive(table: Array) -> float:
    least = 1e300
    for s in range(table.shape[0]):
        for level in range(table.shape[1]):
            if 0 < table[s, level] < least:
                least = table[s, level]
    return least


@kernel(allocates=False)
def _bend(value: float, slope: float) -> float:
    """`value`, with its positive part scaled by `slope`."""
    return value * slope if value > 0 else value


@kernel(allocates=False)
def _is_better(cost: float, people: float, best: Array, target: float, budget_w: float) -> bool:
    """`Goal.rank`, compiled."""
    if math.isinf(budget_w):
        if min(people, target) != min(best[PEOPLE], target):
            return people > best[PEOPLE]
    elif max(cost, budget_w) == max(best[COST], budget_w) and people != best[PEOPLE]:
        return people > best[PEOPLE]
    return cost < best[COST] or (cost == best[COST] and people > best[PEOPLE])
