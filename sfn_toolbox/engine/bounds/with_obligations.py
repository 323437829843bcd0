"""A Lagrangian multiplier for each obligation, on top of the relaxation's own.

A floor says how many of its people may be lost. Any weighted sum of such rows, and of the coverage target's, is one
row of the same kind, with other weights on the testpoints. A limit moves into the cost at a price. So the relaxation
keeps its rows and cuts, and any multipliers give a proved bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sfn_core.problem.goal import Clock
from sfn_core.problem.obligations import Obligations
from sfn_core.support.checks import Array

from .lagrangian import ascend
from .relaxation import Relaxation

ROUNDS = 40
ITERATIONS = 60  # for each choice of the multipliers
FIRST_STEP = 0.6
STEP_DECAY = 0.93
FIRST_MULTIPLIER = 0.05


def bounds_with(obligations: Obligations, relaxation: Relaxation, clock: Clock, rounds: float) -> Iterator[float]:
    """Proved bounds, as the multipliers improve. The relaxation must be solved, and must be confined again after."""
    pool = relaxation.pool
    links = relaxation.links
    # Testpoints with no row count as covered, which can only lower the bound.
    floors = obligations.people[:, links.testpoint[relaxation.open]]
    spare = np.r_[relaxation.spare, obligations.people.sum(axis=1) * (1 + 1e-12) - obligations.needed]
    people = pool.people.copy()
    priced = (obligations.per_watt >= 0).all(axis=1)  # the others are dropped, as costs must rise with the level
    per_watt = (obligations.per_watt / obligations.size[:, None])[priced]
    low_w = links.ladder[np.arange(len(relaxation.low)), relaxation.low]
    room = (obligations.allowed / obligations.size)[priced] - per_watt @ low_w + 1e-9
    if (room < 0).any():  # even the lowest levels break a limit
        yield math.inf
        return
    if not (len(pool.y) and len(pool.people)):
        return
    usage = per_watt[:, relaxation.items.station] * relaxation.items.watts
    weights = np.r_[1.0, np.zeros(floors.shape[0])]
    prices = np.zeros(len(room))
    unit = max(relaxation.bound_w - relaxation.fixed_w, float(relaxation.priced.watts.mean()), 1e-300)
    last_s = clock.elapsed_s + 0.8 * clock.left_s
    for done in range(int(min(ROUNDS, 4 * rounds))):
        if done and clock.elapsed_s > last_s:
            break
        step = FIRST_STEP * STEP_DECAY**done
        lost = _lost_shares(relaxation)
        weights = _stepped(weights, np.r_[people @ lost, floors @ lost] / np.maximum(spare, 1e-3 * people.mean()), step)
        weights = weights / weights.max()
        prices = _stepped(prices, usage @ pool.y / np.maximum(room, 1e-9), step)
        pool.people[:] = weights[0] * people + weights[1:] @ floors
        items = relaxation.priced._replace(watts=relaxation.priced.watts + unit * prices @ usage)
        added = ascend(items, pool, float(weights @ spare) * (1 + 1e-12), math.inf, ITERATIONS, 0.5)
        yield relaxation.fixed_w + added - unit * float(prices @ room)
        if done % 4 == 3:
            relaxation.cut()
    if prices.any() and not clock.over:  # if no plan meets the floors within the limits' weighted sum, there is none
        items = relaxation.priced._replace(watts=prices @ usage)
        least_usage = ascend(items, pool, float(weights @ spare) * (1 + 1e-12), math.inf, 3 * ITERATIONS, 0.5)
        if least_usage > float(prices @ room) * (1 + 1e-9):
            yield math.inf


def _lost_shares(relaxation: Relaxation) -> Array:
    """The share of each open testpoint that the fractional plan leaves uncovered."""
    pool = relaxation.pool
    used = np.flatnonzero(pool.y > 1e-3)
    lost = np.zeros(len(pool.people))
    for slot, rows in enumerate(pool.rows):
        filled = np.flatnonzero(pool.filled > slot)
        lost[filled] = np.maximum(lost[filled], 1 - rows[np.ix_(filled, used)] @ pool.y[used])
    return lost


def _stepped(multipliers: Array, load: Array, step: float) -> Array:
    """Raise the multipliers of rows whose `load` is over 1, and lower the others."""
    started = np.where(load > 1, np.maximum(multipliers, FIRST_MULTIPLIER), multipliers)
    return started * np.clip(load, 0.4, 2.5) ** step
