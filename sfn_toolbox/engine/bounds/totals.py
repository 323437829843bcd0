"""Ladders in whole watts make only some totals, which sharpens a bound."""

from __future__ import annotations

import math

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from .rows import Items

MAX_STEPS = 1_000_000  # of the table of totals at one node


def common_unit(costs: Array) -> int:
    """The largest whole number that divides every cost, or 0 if they are not whole."""
    return 0 if (costs % 1).any() or costs.max() > 2**40 else int(np.gcd.reduce(costs.astype(np.int64), axis=None))


def attainable(ladder: Array, power_w: float, beyond: bool = False) -> float:
    """Round a bound up to a total that the ladders can make; `beyond` excludes `power_w` itself."""
    if not math.isfinite(power_w) or (ladder % 1).any() or (power_w + ladder.max()) * ladder.size > 2e9:
        return power_w
    least = math.floor(power_w) + 1 if beyond else math.ceil(power_w)
    totals = 1
    mask = (1 << least + int(ladder.max()) + 1) - 1
    for steps in ladder.astype(np.int64).tolist():
        before = totals
        totals = 0
        for step in steps:
            totals |= before << step & mask
    above = totals >> least
    return float(least + (above & -above).bit_length() - 1) if above else math.inf


@kernel(entry=True, fast=True)
def least_waste(items: Items, reduced_w: Array, reduced_low_w: Array, unit: float, top: int) -> tuple[Array, Array]:
    """For each item, and each station's lowest level: the least waste of a plan with it that adds up to `top` units.

    Waste is a plan's reduced costs plus what it leaves of `top`. A plan costs at least the bound plus its reduced
    costs, so the bound plus its waste cannot pass the cap. This is a knapsack, solved from both ends and rounded down.
    """
    n = len(reduced_low_w)
    never = np.float32(1e30)
    later = np.empty((n + 1, top + 1), np.float32)  # (first station, units spent before it)
    for spent in range(top + 1):
        later[n, spent] = top - spent
    for s in range(n - 1, -1, -1):
        row = later[s]
        after = later[s + 1]
        low = np.float32(min(reduced_low_w[s] / unit, 1e20))
        for spent in range(top + 1):
            row[spent] = after[spent] + low
        for k in range(items.start[s], items.start[s + 1]):
            onward = after[min(int(items.watts[k] / unit + 0.5), top + 1) :]
            extra = np.float32(min(reduced_w[k] / unit, 1e20))
            for spent in range(len(onward)):
                row[spent] = min(row[spent], onward[spent] + extra)
    waste = np.empty(len(reduced_w))
    waste_low = np.empty(n)
    safe = unit * (1 - 2.4e-7 * (n + 2))
    spans = np.zeros(top + 1, np.int64)
    sums = np.full(top + 1, never)
    costs = np.empty(top + 1, np.float32)
    count = 1
    sums[0] = 0
    for s in range(n):  # few totals can be made, so the way forward lists them
        for j in range(count):
            costs[j] = sums[spans[j]]
            sums[spans[j]] = np.float32(1e29)
        listed = count
        for k in range(items.start[s] - 1, items.start[s + 1]):
            lowest = k < items.start[s]
            step = 0 if lowest else int(items.watts[k] / unit + 0.5)
            extra = np.float32(min((reduced_low_w[s] if lowest else reduced_w[k]) / unit, 1e20))
            best = never
            for j in range(listed):
                spent = spans[j] + step
                cost = costs[j] + extra
                if spent <= top:
                    best = min(best, cost + later[s + 1, spent])
                    if sums[spent] == never:
                        spans[count] = spent
                        count = count + 1
                    sums[spent] = min(sums[spent], cost)
            if lowest:
                waste_low[s] = best * safe
            else:
                waste[k] = best * safe
    return waste, waste_low
