"""Acceptance: simulated annealing on people covered minus a price times the logarithm of power.

Testpoints that stay uncovered count for more and more, which fills in the hollow that the plan rests in. This
stress fades with the heat, and the best plan is always chosen by the true count.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..problem.goal import Clock, Goal
from ..support.checks import Array
from ..support.jit import ZERO, kernel
from .limits import excess_after, tally
from .links import Links, Losses
from .moves import MOVES, SHARES, list_on_air, next_move, retime, uniform
from .screen import Screen, guess, make_screen, renew
from .state import PEOPLE, POWER_W, RECOMPUTED, State, attempt, load, refresh, strain, total_power
from .tracker import Tracker, foresee, survey, try_move

STAGE_MOVES = 200  # the price and the stress are adjusted after this many moves
SURPLUS = 0.65  # what a unit past the constraint is worth, against one short of it
PRICE_STEP = 1.012
HEAT_STEP = 0.01  # how fast the temperature follows the wanted acceptance
STRESS_STEP = 0.15  # how fast a testpoint's stress follows its coverage
STRESS_ENDS = 0.9  # the share of an anneal after which none is added
STRESS_PRICE = 0.25  # stress makes people dearer, so the price rises by this share of it
REFRESH = 8  # certificates are renewed after this many recomputations per testpoint
QUICK_SURVEY = 400_000  # links on air; with more, a tracker's best plan is not always surveyed afresh
HOPE = 1.5  # the screen sees only one window of a testpoint, so its wins count for more
UNSCREENED = 0.08  # the odds that a move is tested whatever the screen says, so that none is ruled out
TRIED, ACCEPTED, IMPROVED = range(3)
PRICE, TEMPERATURE, AGILITY, URGENCY = range(4)


class Walk(NamedTuple):
    """What one anneal carries from one call of the kernel to the next."""

    seed: Array
    dials: Array  # PRICE in people per unit of log power, TEMPERATURE in people, and the price's step, AGILITY
    on: Array
    best_level: Array
    best: Array  # POWER_W and PEOPLE of the best plan
    counts: Array  # (move, TRIED | ACCEPTED | IMPROVED)
    usage: Array = np.zeros(0)  # of each limit
    best_offset: Array = np.zeros(0)


@dataclass(frozen=True)
class Run:
    """One anneal to do. `hot` and `cold` are the shares of moves to accept at its start and its end."""

    origin: str
    levels: Array
    ceiling: Array  # the highest levels during the first half
    moves: int
    hot: float
    cold: float
    price: float
    temperature: float
    cap_w: float  # above this power the price rises even if the target is unmet
    seed: int
    stress: float = 0.0  # what an uncovered testpoint gains at the start, as a multiple of its people
    shares: Array | None = None  # of the moves; by default `SHARES`
    offsets_us: Array | None = None
    bias: Array | None = None  # see `Tracker`


@dataclass(frozen=True)
class Found:
    """The best plan of one anneal."""

    run: Run
    levels: Array
    power_w: float
    people: float
    price: float
    temperature: float  # what would suit an acceptance of 1, by the square-root rule
    counts: Array = field(repr=False)
    offsets_us: Array | None = None
    bias: Array | None = field(default=None, repr=False)


def anneal(
    links: Links, losses: Losses, state: State, goal: Goal, run: Run, clock: Clock, tracker: Tracker | None = None
) -> Found:
    """Cool from `run.hot` to `run.cold`, returning to Python often enough to watch the clock.

    A `tracker`, already on the run's plan, follows the coverage in place of the state's certificates.
    """
    screen = None
    if tracker is None:
        load(links, losses, state, run.levels)
        renew(links, losses, state, screen := make_screen(links), 0)
    stages = max(1, run.moves // STAGE_MOVES)
    agility = max(PRICE_STEP, 2 ** (1 / max(stages, 5)))  # even a brief anneal can double its price
    stations = np.arange(len(run.levels))
    within = not len(links.allowance) or (links.demand[stations, run.levels].sum(axis=0) <= links.allowance).all()
    walk = Walk(
        np.full(16, run.seed, np.uint64),
        np.array([run.price, run.temperature, agility] + [0.0] * 13),
        np.zeros(len(run.levels), np.int64),
        run.levels.copy(),
        state.totals[:2].copy() if within else np.array([math.inf, -1.0]),
        np.zeros((len(MOVES), 3), np.int64),
        np.zeros(len(links.allowance)),
        np.zeros(0) if tracker is None else tracker.offset.copy(),
    )
    heat = np.geomspace(run.hot, run.cold, stages)
    stress = run.stress * np.maximum(0, 1 - np.arange(stages) / (STRESS_ENDS * stages))
    chunk = max(1, 40_000 // len(links.people))
    half, restrained = stages // 2, links._replace(highest=run.ceiling)
    edges = [*range(0, half, chunk), *range(half, stages, chunk), stages]
    for start, end in itertools.pairwise(edges):
        if clock.over:
            break
        _walk(
            restrained if start < half else links,
            losses,
            state,
            screen,
            tracker,
            walk,
            heat[start:end],
            stress[start:end],
            run.cap_w,
            goal.people,
            goal.budget_w,
            (SHARES if run.shares is None else run.shares).cumsum(),
        )
    return Found(
        run,
        walk.best_level,
        float(walk.best[POWER_W]),
        float(walk.best[PEOPLE]),
        float(walk.dials[PRICE]),
        float(walk.dials[TEMPERATURE]),
        walk.counts,
        None if tracker is None else walk.best_offset,
    )


@kernel(entry=True, allocates=False)
def _walk(
    links: Links,
    losses: Losses,
    state: State,
    screen: Screen | None,
    tracker: Tracker | None,
    walk: Walk,
    heat: Array,
    stress: Array,
    cap_w: float,
    target: float,
    budget_w: float,
    shares: Array,
) -> None:
    """One of `screen` and `tracker` is None, and numba compiles only the other's branches."""
    totals, least_power = state.totals, math.isinf(budget_w)
    n_on, over = list_on_air(state, walk.on), tally(links, state, walk.usage)
    base_w = least_w = 1e300  # the first keeps the logarithm finite when every station is off
    for s in range(len(state.level)):
        least_w = min(least_w, links.ladder[s, 1]) if links.ladder[s, 1] > 0 else least_w
        for cost in links.cost[s]:
            base_w = min(base_w, cost) if cost > 0 else base_w
    for stage in range(len(heat)):
        price = walk.dials[PRICE] * (1 + STRESS_PRICE * stress[stage])
        temperature, stirred = walk.dials[TEMPERATURE] * math.sqrt(heat[stage]), 0.0
        for _ in range(STAGE_MOVES):
            move, n_changes, power_w = next_move(links, state, walk.on, n_on, shares, walk.seed)
            walk.counts[move, TRIED] += 1
            if tracker is not None:
                n_changes = retime(
                    links, state, move, n_changes, tracker.field, tracker.offset, tracker.new_offset, walk.seed
                )
            if n_changes == 0:
                continue
            over_after = excess_after(links, state, walk.usage, n_changes) if len(walk.usage) else 0.0
            if over_after > over + 1e-12:
                continue
            # Drawing the Metropolis threshold first turns it into a number of people, so `attempt` can stop early.
            luck = temperature * math.log(1.0 - uniform(walk.seed))
            if least_power:
                cost = price * math.log((power_w + base_w) / (totals[POWER_W] + base_w))
                needed = _bend(totals[PEOPLE] - target, SURPLUS) + cost + luck
                least_gain = _bend(needed, 1 / SURPLUS) + target - totals[PEOPLE]
            else:
                room = _bend(math.log((budget_w + base_w) / (totals[POWER_W] + base_w)), SURPLUS)
                least_gain = price * (room - _bend(math.log((budget_w + base_w) / (power_w + base_w)), SURPLUS)) + luck
            if over_after < over - 1e-12:  # a step towards the limits may cost ever more
                walk.dials[URGENCY] += temperature
                least_gain -= walk.dials[URGENCY]
            won = lost = moved_w = 0.0
            if screen is not None:
                won, lost = guess(links, losses, state, screen, n_changes)
            if tracker is not None:
                won, lost = foresee(links, state, tracker, n_changes)
            if HOPE * won - lost + temperature < least_gain and uniform(walk.seed) > UNSCREENED:
                continue
            for i in range(n_changes):
                moved_w += abs(links.ladder[state.changed[i], state.new_level[i]] - state.power[state.changed[i]])
            accepted = False
            if screen is not None:
                accepted = attempt(links, losses, state, n_changes, least_gain)
                if accepted:
                    renew(links, losses, state, screen, n_changes)
            if tracker is not None:
                accepted = try_move(links, losses, state, tracker, n_changes, least_gain)
            if not accepted:
                continue
            walk.counts[move, ACCEPTED] += 1
            stirred += min(1.0, moved_w * (n_on + 1) / (total_power(state) + least_w))  # a relay's whisper is no change
            n_on, over = list_on_air(state, walk.on), tally(links, state, walk.usage)
            affordable = n_on * len(links.people) <= QUICK_SURVEY or totals[RECOMPUTED] > len(links.people)
            record = affordable and totals[PEOPLE] >= target and _is_better(totals, walk.best, target, budget_w)
            if tracker is not None:  # noqa: SIM102 (numba drops this branch only if it stands alone)
                if record:
                    survey(links, losses, state, tracker)  # its count may have drifted
            if over == 0 and _is_better(totals, walk.best, target, budget_w):
                walk.counts[move, IMPROVED] += 1
                walk.best[POWER_W], walk.best[PEOPLE] = totals[POWER_W], totals[PEOPLE]
                for s in range(len(state.level)):
                    walk.best_level[s] = state.level[s]
                    if tracker is not None:
                        walk.best_offset[s] = tracker.offset[s]
        if totals[RECOMPUTED] > REFRESH * len(state.covered):
            if screen is not None:
                refresh(links, losses, state)
                renew(links, losses, state, screen, ZERO)
            if tracker is not None:
                survey(links, losses, state, tracker)
        strain(links, state, stress[stage], STRESS_STEP)
        too_costly = totals[PEOPLE] >= target or totals[POWER_W] > cap_w
        price = walk.dials[PRICE] * walk.dials[AGILITY] ** (1.0 if too_costly else -1.0)
        walk.dials[PRICE] = min(max(price, temperature), 1e4 * links.people[0])
        excess = min(stirred / (STAGE_MOVES * heat[stage]) - 1, 4.0)
        wanted = walk.dials[TEMPERATURE] * math.exp(-HEAT_STEP * excess)
        walk.dials[TEMPERATURE] = min(max(wanted, 1e-3 * price, 1e-9 * links.people[0]), 1e4 * links.people[0])


@kernel(allocates=False)
def _bend(value: float, slope: float) -> float:
    return value * slope if value > 0 else value


@kernel(allocates=False)
def _is_better(plan: Array, best: Array, target: float, budget_w: float) -> bool:
    """`Goal.rank`, compiled."""
    if math.isinf(budget_w):
        if min(plan[PEOPLE], target) != min(best[PEOPLE], target):
            return plan[PEOPLE] > best[PEOPLE]
    elif max(plan[POWER_W], budget_w) == max(best[POWER_W], budget_w) and plan[PEOPLE] != best[PEOPLE]:
        return plan[PEOPLE] > best[PEOPLE]
    return plan[POWER_W] < best[POWER_W] or (plan[POWER_W] == best[POWER_W] and plan[PEOPLE] > best[PEOPLE])
