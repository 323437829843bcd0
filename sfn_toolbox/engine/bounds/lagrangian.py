"""Lagrangian multipliers for the rows, by the volume algorithm. Any give a bound, and better ones a higher one.

A testpoint's multipliers add up to at most its population. With them, "cover enough people" becomes one
knapsack row over the items, and its linear relaxation is solved by pricing that row too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..kernels.simd import plus
from .residuals import Residuals
from .rows import BASE_SHARES, Items, separate, write_row

MAX_COLUMNS = 8_000_000  # coefficients
ZERO = np.float32(0)
ONE = np.float32(1)


class Columns(NamedTuple):
    """Copies of the few columns that the knapsack picks, since reading them across the rows is slow."""

    values: Array  # (place, slot, open testpoint); place 0 is for any column that has no room
    place: Array  # of each item, and last the number of places taken


class Pool(NamedTuple):
    """The rows of the open testpoints, with their multipliers."""

    rows: Array  # (slot, open testpoint, item)
    filled: Array  # slots in use, per testpoint
    share: Array  # (slot, open testpoint): multiplier over population
    people: Array
    y: Array  # the running average of the knapsack's solutions: nearly the LP's fractional plan
    reduced_w: Array  # what forcing an item adds to the bound
    reduced_low_w: Array  # the same for a station's lowest level


@kernel(entry=True)
def start_pool(open_: Residuals, items: Items, keeps: Array, pool: Pool) -> None:
    """Give each open testpoint its clipped row."""
    no_base = np.zeros(len(items.start) - 1, np.float32)
    for i in range(len(pool.people)):
        write_row(open_, items, keeps, i, no_base, 0.0, pool.rows[0, i])
        pool.filled[i] = 1


@kernel(entry=True)
def add_cuts(open_: Residuals, items: Items, keeps: Array, pool: Pool, inherit: bool) -> int:
    """Add a cut for each testpoint that `pool.y` overrates; with `inherit` it takes over the multiplier."""
    n = len(pool.people)
    slots = len(pool.rows)
    credit = np.empty((slots, n))
    ceiling = np.empty(n, np.float32)
    found = np.empty(n, np.int64)
    _credit(pool, pool.y, 0.004, credit)
    for i in range(n):
        ceiling[i] = 1.1 if inherit else 1.0
        for slot in range(pool.filled[i]):
            ceiling[i] = min(ceiling[i], credit[slot, i] - 0.02)
    bases_w = np.empty((5, len(items.start) - 1), np.float32)
    added = 0
    separate(open_, items, keeps, pool.y, ceiling, bases_w, found)
    for i in range(n):
        if found[i] < 0:
            continue
        slot = pool.filled[i]
        if slot == slots:
            slot = 0
            for other in range(slots):
                if pool.share[other, i] < pool.share[slot, i]:
                    slot = other
        else:
            pool.filled[i] += 1
        odds, share = divmod(found[i], len(BASE_SHARES))
        write_row(open_, items, keeps, i, bases_w[odds], BASE_SHARES[share], pool.rows[slot, i])
        if inherit and slot:
            pool.share[slot, i] = 0.7 * pool.share[0, i]
            pool.share[0, i] *= 0.3
        added += 1
    return added


@kernel(entry=True)
def ascend(items: Items, pool: Pool, spare: float, enough_w: float, iterations: int, pace: float) -> float:
    """Improve the multipliers, and return a proved floor under the watts that must be added.

    `spare` people of the open testpoints may stay uncovered. It stops once the floor passes `enough_w`.
    """
    slots, n, m = pool.rows.shape
    work = np.zeros((6, slots, n), np.float32)
    share = work[0]
    trial = work[1]
    slope = work[2]
    credit = work[3]
    in_use = work[4]
    people = work[5]
    unit = 1e-300
    for i in range(n):
        unit = max(unit, pool.people[i])
    for slot in range(slots):
        for i in range(n):
            share[slot, i] = pool.share[slot, i]
            people[slot, i] = pool.people[i] / unit
            in_use[slot, i] = slot < pool.filled[i]
    columns = Columns(np.empty((min(m, MAX_COLUMNS // max(slots * n, 1)) + 1, slots, n), np.float32), np.full(m + 1, 0))
    rough = np.empty(m, np.float32)
    value = np.empty(m)
    y = np.empty(m)
    sums = np.empty((2, n), np.float32)
    picks = np.empty((3, len(items.start) - 1), np.int64)
    best = -1.0
    price = 0.0
    misses = 0
    for iteration in range(iterations):
        step = min(pace * 0.1 * best / (price * (1e-12 + _norm(share, slope, people))), 1.0) if price > 0 else 0.3
        _move(share, slope, np.float32(step), in_use, trial, sums)
        required = _weigh(pool, trial, people, rough, value) - spare / unit
        bound, trial_price = _knapsack(items, value, required, picks, y)
        _credit_by_column(pool, y, columns, credit)
        blend = max(1 / (iteration + 1), min(0.05, 3 / iterations))
        agreement = _follow(share, trial, slope, credit, in_use, people, np.float32(blend))
        for k in range(m):
            pool.y[k] += blend * (y[k] - pool.y[k])
        if bound > best or best == 0:
            best = bound
            price = trial_price
            misses = 0
            share, trial = trial, share
            pace = min(pace * 1.15, 2.0) if agreement > 0 else pace
            if best > enough_w * 1.0001 or best == np.inf:
                break
        else:
            misses += 1
            if misses % (5 + iterations // 7) == 0:
                pace *= 0.66
    for i in range(n):  # in double precision the shares must add up to at most 1
        total = 0.0
        for slot in range(slots):
            total += share[slot, i]
        for slot in range(slots):
            pool.share[slot, i] = share[slot, i] / max(total, 1.0)
    return _certify(items, pool, spare, value, picks, y)


@kernel(allocates=False)
def _certify(items: Items, pool: Pool, spare: float, value: Array, picks: Array, y: Array) -> float:
    """The bound of the kept multipliers once more, in double precision and rounded down; sets reduced costs."""
    for k in range(len(value)):
        value[k] = 0
    total = 0.0
    for i in range(len(pool.people)):
        for slot in range(pool.filled[i]):
            weight = pool.share[slot, i] * pool.people[i]
            row = pool.rows[slot, i]
            total += weight
            for k in range(len(value) if weight > 0 else 0):
                value[k] += weight * row[k]
    bound, price = _knapsack(items, value, total * (1 - 1e-9) - spare, picks, y)
    for s in range(len(items.start) - 1):
        least = 0.0
        for k in range(items.start[s], items.start[s + 1]):
            pool.reduced_w[k] = items.watts[k] - price * value[k]
            least = min(least, pool.reduced_w[k])
        pool.reduced_low_w[s] = -least * (1 - 1e-9)
        for k in range(items.start[s], items.start[s + 1]):
            pool.reduced_w[k] = (pool.reduced_w[k] - least) * (1 - 1e-9)
    return bound * (1 - 1e-9)


@kernel(allocates=False, fast=True)
def _norm(share: Array, slope: Array, people: Array) -> float:
    """The squared length of the slope, without the shares that it presses against a limit."""
    norm = 0.0
    for slot in range(len(share)):
        for i in range(share.shape[1]):
            at = share[slot, i]
            up = slope[slot, i]
            is_free = ((at > 0) | (up > 0)) & ((at < 1) | (up < 0))
            norm = plus(norm, people[slot, i] * up * up if is_free else ZERO)
    return norm


@kernel(allocates=False, fast=True)
def _move(share: Array, slope: Array, step: np.float32, in_use: Array, trial: Array, sums: Array) -> None:
    """Step along `slope`, then project each testpoint's shares back to a sum of at most 1."""
    excess = sums[0]
    positive = sums[1]
    for slot in range(len(share)):
        for i in range(len(excess)):
            trial[slot, i] = max(share[slot, i] + step * slope[slot, i], ZERO) * in_use[slot, i]
    for _ in range(len(share)):
        for i in range(len(excess)):
            excess[i] = -ONE
            positive[i] = ZERO
        for slot in range(len(share)):
            for i in range(len(excess)):
                excess[i] += trial[slot, i]
                positive[i] += ONE if trial[slot, i] > 0 else ZERO
        for i in range(len(excess)):
            excess[i] = max(excess[i], ZERO) / max(positive[i], ONE)
        for slot in range(len(share)):
            for i in range(len(excess)):
                trial[slot, i] = max(trial[slot, i] - excess[i], ZERO)


@kernel(allocates=False, fast=True)
def _follow(
    share: Array, trial: Array, slope: Array, credit: Array, in_use: Array, people: Array, blend: np.float32
) -> float:
    """Blend the rows' shortfalls into `slope`, and return how well they agree with the last step."""
    agreement = 0.0
    for slot in range(len(share)):
        for i in range(share.shape[1]):
            now = (ONE - credit[slot, i]) * in_use[slot, i]
            agreement = plus(agreement, people[slot, i] * now * (trial[slot, i] - share[slot, i]))
            slope[slot, i] += blend * (now - slope[slot, i])
    return agreement


@kernel(allocates=False, fast=True)
def _weigh(pool: Pool, share: Array, people: Array, rough: Array, value: Array) -> float:
    """Add up the rows under the multipliers, and return the sum of the multipliers."""
    total = 0.0
    for k in range(len(rough)):
        rough[k] = 0
    for slot in range(len(share)):
        for i in range(share.shape[1]):
            if share[slot, i] > 0:
                weight = share[slot, i] * people[slot, i]
                row = pool.rows[slot, i]
                total += float(weight)
                for k in range(len(rough)):
                    rough[k] += weight * row[k]
    for k in range(len(rough)):
        value[k] = rough[k]
    return total


@kernel(allocates=False, fast=True)
def _credit_by_column(pool: Pool, y: Array, columns: Columns, credit: Array) -> None:
    """Each row's value at a sparse `y`."""
    slots, n = credit.shape
    for slot in range(slots):
        for i in range(n):
            credit[slot, i] = 0
    for k in range(len(y)):
        if y[k] <= 0:
            continue
        if columns.place[k] == 0:
            if columns.place[-1] + 1 < len(columns.values):
                columns.place[-1] += 1
                columns.place[k] = columns.place[-1]
            for slot in range(slots):
                for i in range(n):
                    columns.values[columns.place[k], slot, i] = pool.rows[slot, i, k] if slot < pool.filled[i] else 0
        weight = np.float32(y[k])
        column = columns.values[columns.place[k]]
        for slot in range(slots):
            for i in range(n):
                credit[slot, i] += weight * column[slot, i]


@kernel(fast=True)
def _credit(pool: Pool, y: Array, least: float, credit: Array) -> None:
    """Each row's value at `y`, whose entries up to `least` are skipped."""
    used = np.empty(len(y), np.uint32)
    weights = np.empty(len(y), np.float32)
    count = 0
    for k in range(len(y)):
        if y[k] > least:
            used[count] = k
            weights[count] = y[k]
            count += 1
    for i in range(len(pool.people)):
        for slot in range(pool.filled[i]):
            total = np.float32(0)
            row = pool.rows[slot, i]
            for j in range(count):
                total += weights[j] * row[used[j]]
            credit[slot, i] = total


@kernel(allocates=False)
def _knapsack(items: Items, value: Array, required: float, picks: Array, y: Array) -> tuple[float, float]:
    """Least watts with `value·y >= required` and one item a station, relaxed. Return the dual bound and price."""
    for k in range(len(y)):
        y[k] = 0
    if required <= 0:
        return 0.0, 0.0
    short = 0
    ample = 1
    probe = 2
    short_w, short_value = _cheapest(items, value, 0.0, picks[short])
    ample_w, ample_value = _cheapest(items, value, 1e200, picks[ample])
    if ample_value < required:
        return np.inf, 0.0
    bound = price = 0.0
    for _ in range(50):
        price = (ample_w - short_w) / (ample_value - short_value)
        watts, gained = _cheapest(items, value, price, picks[probe])
        bound = watts + price * (required - gained)
        if bound >= (short_w + price * (required - short_value)) * (1 - 1e-6):
            break
        if gained < required:
            short_w = watts
            short_value = gained
            short, probe = probe, short
        else:
            ample_w = watts
            ample_value = gained
            ample, probe = probe, ample
    mix = (required - short_value) / (ample_value - short_value)
    for s in range(picks.shape[1]):
        if picks[short, s] >= 0:
            y[picks[short, s]] += 1 - mix
        if picks[ample, s] >= 0:
            y[picks[ample, s]] += mix
    return bound, price


@kernel(allocates=False)
def _cheapest(items: Items, value: Array, price: float, pick: Array) -> tuple[float, float]:
    """Each station's item of least `watts - price·value`; return their watts and value."""
    watts = gained = 0.0
    for s in range(len(pick)):
        least = 0.0
        chosen = -1
        for k in range(items.start[s], items.start[s + 1]):
            cost = items.watts[np.uint64(k)] - price * value[np.uint64(k)]
            chosen = k if cost < least else chosen
            least = min(cost, least)
        pick[s] = chosen
        if chosen >= 0:
            watts += items.watts[chosen]
            gained += value[chosen]
    return watts, gained
