"""The paper's coverage rule in many random scenarios at once."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from ..support.jit import cores, kernel
from .instance import Instance
from .scenarios import MIX_1, MIX_2, STRIDE, Errors, Spread
from .worst_case import by_arrival, scale_by_arrival

BLOCKS = 8  # fixed, so that sums are added in the same order on any machine
DRAWS_AT_ONCE = 1_000_000_000  # about a second, so that an interrupt is soon seen
LANES = 128  # scenarios handled side by side
CERTAIN = -1  # in place of a count of windows


class Rule(NamedTuple):
    """The coverage rule's numbers, as the kernels read them."""

    noise: float
    delta: float
    guard_us: float


def simulate(
    instance: Instance, plans_w: Array, promised: Array, errors: Errors, seed: int, scenarios: int
) -> tuple[Array, Array]:
    """The people covered, and whether a `promised` testpoint was lost, (plan, scenario). The plans share the draws."""
    one_watt = plans_w.any(axis=0).astype(float)  # where any plan is on air; the kernel scales it by each plan's power
    on = np.flatnonzero(one_watt)
    keys = errors.keys(seed, instance.n_testpoints, on)
    spread = errors.spread()

    def simulate_block(block: int, first: int, count: int) -> tuple[Array, Array]:
        rows = slice(block, None, BLOCKS)
        order, delay, useful, interfering = by_arrival(instance, one_watt, rows, np.zeros(len(one_watt)))
        key = np.ascontiguousarray(np.take_along_axis(keys[rows], order, axis=1))
        totals = np.zeros((1 if interfering is useful else 2, len(on) + 1, LANES))
        people = np.zeros((len(plans_w), count))
        broken = np.zeros((len(plans_w), count), bool)
        _simulate(
            plans_w,
            np.ascontiguousarray(on[order]),
            useful,
            interfering,
            scale_by_arrival(instance, on[order], rows),
            delay,
            key + np.array([first], np.uint64) * STRIDE,
            instance.population[rows].copy(),
            promised[:, rows].copy(),
            spread,
            Rule(instance.noise, instance.sir_threshold, instance.guard_interval_us),
            totals,
            people,
            broken,
        )
        return people, broken

    total = np.zeros((len(plans_w), scenarios))
    lost = np.zeros((len(plans_w), scenarios), bool)
    step = max(1, DRAWS_AT_ONCE // max(len(plans_w) * keys.size, 1000) // LANES) * LANES
    with ThreadPoolExecutor(cores()) as workers:
        for first in range(0, scenarios, step):
            batch = partial(simulate_block, first=first, count=min(step, scenarios - first))
            people, broken = zip(*workers.map(batch, range(BLOCKS)), strict=True)
            total[:, first : first + step] = sum(people)
            lost[:, first : first + step] = np.any(broken, axis=0)
    return total, lost


@kernel(entry=True)
def _simulate(
    plans_w: Array,
    station: Array,
    useful: Array,
    interfering: Array,
    scale: Array,
    delay: Array,
    key: Array,
    population: Array,
    promised: Array,
    spread: Spread,
    rule: Rule,
    totals: Array,
    people: Array,
    broken: Array,
) -> None:
    """Rows are in order of arrival. Testpoints that no draw can change are settled without drawing."""
    plans, scenarios = people.shape
    n = station.shape[1]
    signal = np.empty((plans, n))
    against = np.empty((plans, n))
    windows = np.empty((plans, n, 2), np.int64)
    counts = np.empty(plans, np.int64)
    quantiles = np.empty(LANES, np.uint64)
    factors = np.ones((n, LANES))
    covered = np.empty(LANES, np.bool_)
    always = np.zeros(plans)
    for t in range(len(population)):
        is_open = False
        for p in range(plans):
            for j in range(n):
                signal[p, j] = useful[t, j] * plans_w[p, station[t, j]]
                against[p, j] = interfering[t, j] * plans_w[p, station[t, j]]
            counts[p] = _possible_windows(signal[p], against[p], scale[t], delay[t], spread, rule, windows[p])
            if counts[p] == CERTAIN:
                always[p] += population[t]
            is_open |= counts[p] > 0 or (counts[p] == 0 and promised[p, t])
        for start in range(0, scenarios if is_open else 0, LANES):
            lanes = min(LANES, scenarios - start)
            for j in range(n):
                own_scale = scale[t, j] if scale.shape[1] else 1.0
                _draw(spread, own_scale, key[t, j] + np.uint64(start) * STRIDE, lanes, quantiles, factors[j])
            for p in range(plans):
                if counts[p] == CERTAIN:
                    continue
                _cover(signal[p], against[p], factors, windows[p, : counts[p]], rule, totals, covered)
                for i in range(lanes):
                    people[p, start + i] += population[t] * covered[i]
                    broken[p, start + i] |= promised[p, t] and not covered[i]
    for p in range(plans):
        for i in range(scenarios):
            people[p, i] += always[p]


@kernel()
def _possible_windows(
    signal: Array, against: Array, scale: Array, delay: Array, spread: Spread, rule: Rule, windows: Array
) -> int:
    """List the `windows` that cover a testpoint under some draw. Returns how many, or CERTAIN if one always does."""
    n = len(signal)
    table = spread.table
    extremes = np.zeros((n + 1, 4))  # running totals of the least and the most signal, and of harm
    for j in range(n):
        least = (_factor(spread, 0, scale[j]) if len(scale) else table[0]) * (1 - 1e-9)
        most = (_factor(spread, len(table) - 1, scale[j]) if len(scale) else table[-1]) * (1 + 1e-9)
        extremes[j + 1, 0] = extremes[j, 0] + least * signal[j]
        extremes[j + 1, 1] = extremes[j, 1] + most * signal[j]
        extremes[j + 1, 2] = extremes[j, 2] + least * against[j]
        extremes[j + 1, 3] = extremes[j, 3] + most * against[j]
    count = 0
    last = 0
    for first in range(n):
        previous = last
        while last < n and delay[last] - delay[first] <= rule.guard_us:
            last += 1
        least_harm = extremes[n, 2] - (extremes[last, 2] - extremes[first, 2])
        most_harm = extremes[n, 3] - (extremes[last, 3] - extremes[first, 3])
        if extremes[last, 0] - extremes[first, 0] >= rule.delta * (rule.noise + most_harm):
            return CERTAIN
        if last > previous and extremes[last, 1] - extremes[first, 1] >= rule.delta * (rule.noise + least_harm):
            windows[count, 0] = first
            windows[count, 1] = last
            count += 1
    return count


@kernel(allocates=False)
def _cover(
    signal: Array, against: Array, factors: Array, windows: Array, rule: Rule, totals: Array, covered: Array
) -> None:
    """Whether any of the windows covers a testpoint, in each lane.

    `totals` is room for the running sums of signal and of harm. It has one part only where the two are the same.
    """
    covered[:] = False
    if not len(windows):
        return
    before, harm = totals[0], totals[-1]
    n = len(signal)
    for j in range(n):
        _add(before[j], signal[j], factors[j], before[j + 1])
        if len(totals) > 1:
            _add(harm[j], against[j], factors[j], harm[j + 1])
    for w in range(len(windows)):
        first, last = windows[w, 0], windows[w, 1]
        opens, closes, harm_opens, harm_closes, total = before[first], before[last], harm[first], harm[last], harm[n]
        for i in range(len(covered)):
            unwanted = rule.noise + total[i] - (harm_closes[i] - harm_opens[i])
            covered[i] |= closes[i] - opens[i] >= rule.delta * unwanted


@kernel(allocates=False)
def _add(earlier: Array, strength: float, factors: Array, later: Array) -> None:
    """One more link in a running sum. As a function of its own, the loop gets vector instructions."""
    for i in range(len(later)):
        later[i] = earlier[i] + strength * factors[i]


@kernel(allocates=False)
def _draw(spread: Spread, scale: float, stream: np.uint64, lanes: int, quantiles: Array, factors: Array) -> None:
    """One link's next `factors`. The loops are apart, so that the table's cache misses overlap."""
    for i in range(lanes):
        stream += STRIDE
        z = (stream ^ (stream >> np.uint64(30))) * MIX_1
        z = (z ^ (z >> np.uint64(27))) * MIX_2
        quantiles[i] = z >> np.uint64(48)
    if scale == 1:
        for i in range(lanes):
            factors[i] = spread.table[quantiles[i]]
    else:
        for i in range(lanes):
            factors[i] = _factor(spread, quantiles[i], scale)


@kernel(allocates=False, inline=True)
def _factor(spread: Spread, quantile: int, scale: float) -> float:
    """`Errors.scaled`, compiled."""
    error = scale * spread.error[quantile]
    return math.exp(error) if spread.in_db else 1 + error
