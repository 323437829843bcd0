"""Floors on the coverage of groups of people, as penalties within an anneal.

Each floor has a multiplier, which rises while it is unmet. Its testpoints then weigh that much more, so that the
evaluators see what a move wins there. A move that passes is priced again with the true shortfalls, and is taken back
if it then fails. So a floor that is met holds like a wall.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.goal import Goal
from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..kernels.simd import plus
from ..layout.links import Links, Losses
from . import incremental
from . import parameters as tuned
from .state import PEOPLE, State


class Floors(NamedTuple):
    """One thread's floors. Floor k has the entries `start[k]` to `start[k + 1]` of `testpoint` and `people`."""

    start: Array
    testpoint: Array  # in the order of `Links`
    people: Array
    needed: Array
    served: Array  # the people of each floor that the plan covers
    multiplier: Array
    boost: Array  # what each floor adds to the weight of its testpoints at present
    was_covered: Array  # of each testpoint, before the move on trial
    old_level: Array  # of the stations of that move
    old_offset: Array


def make_floors(goal: Goal, links: Links) -> Floors:
    """The floors among a goal's obligations; perhaps none."""
    rows = (np.zeros(1), np.zeros(0), np.zeros(0), np.zeros(0))
    if goal.obligations is not None:
        people = goal.obligations.people[:, links.testpoint].sorted_indices()
        rows = (people.indptr, people.indices, people.data, goal.obligations.needed)
    count = len(rows[3])
    return Floors(
        rows[0].astype(np.int64),
        rows[1].astype(np.uint32),
        rows[2].astype(float),
        rows[3].astype(float),
        served=np.zeros(count),
        multiplier=np.full(count, tuned.LEAST_MULTIPLIER),
        boost=np.zeros(count),
        was_covered=np.zeros(len(links.people) if count else 0, np.uint8),
        old_level=np.zeros(16, np.int64),
        old_offset=np.zeros(16),
    )


@kernel(entry=True, allocates=False)
def counted(floors: Floors, state: State, target: float) -> float:
    """`Goal.counted`, compiled: the people covered, or too few if a floor is unmet. It brings `served` up to date."""
    shortfall = 0.0
    for k in range(len(floors.needed)):
        floors.served[k] = _served(floors, state.covered, k)
        shortfall += max(floors.needed[k] - floors.served[k], 0.0)
    if shortfall == 0:
        return state.totals[PEOPLE]
    return (0.0 if math.isinf(target) else min(state.totals[PEOPLE], target)) - shortfall


@kernel(allocates=False, fast=True)
def _served(floors: Floors, covered: Array, k: int) -> float:
    total = 0.0
    for i in range(floors.start[k], floors.start[k + 1]):
        total = plus(total, floors.people[np.uint64(i)] * covered[floors.testpoint[np.uint64(i)]])
    return total


@kernel(allocates=False)
def remember(floors: Floors, state: State, offset: Array, n_changes: int) -> None:
    """Note what it takes to undo the move on trial."""
    for i in range(n_changes):
        floors.old_level[i] = state.level[state.changed[i]]
        floors.old_offset[i] = offset[state.changed[i]] if len(offset) else 0.0


@kernel(allocates=False)
def keep_move(
    floors: Floors, links: Links, losses: Losses, state: State, evaluator: Any, n_changes: int, least_gain: float
) -> bool:
    """Price the move just made with the true shortfalls, and take it back unless it still wins `least_gain`."""
    gain = _weighted_change(state.weight, state.covered, floors.was_covered)
    for k in range(len(floors.needed)):
        before = floors.served[k]
        after = _served(floors, state.covered, k)
        gain -= floors.boost[k] * (after - before)
        gain += floors.multiplier[k] * (min(after, floors.needed[k]) - min(before, floors.needed[k]))
    if gain >= least_gain:
        return True
    for i in range(n_changes):
        state.new_level[i] = floors.old_level[i]
        incremental.propose_offset(evaluator, i, floors.old_offset[i])
    incremental.try_move(evaluator, links, losses, state, n_changes, -math.inf)
    return False


@kernel(allocates=False, fast=True)
def _weighted_change(weight: Array, covered: Array, was_covered: Array) -> float:
    total = 0.0
    for t in range(len(was_covered)):
        total = plus(total, weight[t] * (np.float32(covered[t]) - np.float32(was_covered[t])))
    return total


@kernel(allocates=False)
def take_stock(floors: Floors, state: State, target: float) -> float:
    """Make the present plan the one that moves are priced against, and return the people that it counts for."""
    covered = state.covered
    was_covered = floors.was_covered
    for t in range(len(was_covered)):
        was_covered[t] = covered[t]
    return counted(floors, state, target)


@kernel(allocates=False)
def add_boosts(floors: Floors, links: Links, state: State, sign: float) -> None:
    """Add each floor's boost to the weights of its testpoints; or with a `sign` of -1, take it off."""
    for k in range(len(floors.needed)):
        for i in range(floors.start[k], floors.start[k + 1] if floors.boost[k] else 0):
            t = floors.testpoint[i]
            state.stress[t] += sign * floors.boost[k]
            state.weight[t] = links.people[t] * state.stress[t]


@kernel(allocates=False)
def adjust_multipliers(floors: Floors) -> None:
    """At the end of a stage, raise the multiplier of each unmet floor, and let the others fall."""
    for k in range(len(floors.needed)):
        unmet = floors.served[k] < floors.needed[k]
        wanted = floors.multiplier[k] * (tuned.MULTIPLIER_RISE if unmet else tuned.MULTIPLIER_FALL)
        floors.multiplier[k] = min(max(wanted, tuned.LEAST_MULTIPLIER), tuned.MOST_MULTIPLIER)
        floors.boost[k] = floors.multiplier[k] if unmet else 0.0
