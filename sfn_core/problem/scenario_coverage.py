"""The paper's coverage rule in many random scenarios at once."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..support.checks import Array
from ..support.jit import cores, kernel
from .instance import Instance
from .scenarios import MIX_1, MIX_2, STRIDE, Errors, Spread
from .worst_case import by_arrival, scale_by_arrival

BLOCKS = 8  # fixed, so that sums are added in the same order on any machine
DRAWS_AT_ONCE = 1_000_000_000  # about a second, so that an interrupt is soon seen
LANES = 256  # scenarios handled side by side


def simulate(
    instance: Instance, power: Array, promised: Array, errors: Errors, seed: int, scenarios: int
) -> tuple[Array, Array]:
    """The people covered in each scenario, and whether a `promised` testpoint was lost."""
    keys = errors.keys(seed, instance.n_testpoints, np.flatnonzero(power))
    spread = errors.spread()

    def simulate_block(block: int, first: int, count: int) -> tuple[Array, Array]:
        rows = slice(block, None, BLOCKS)
        order, delay, signal, against = by_arrival(instance, power, rows, np.zeros(len(power)))
        key = (
            np.ascontiguousarray(np.take_along_axis(keys[rows], order, axis=1)) + np.array([first], np.uint64) * STRIDE
        )
        people = np.zeros(count)
        broken = np.zeros(count, bool)
        _simulate(
            signal,
            against,
            scale_by_arrival(instance, np.flatnonzero(power)[order], rows),
            delay,
            key,
            instance.population[rows].copy(),
            promised[rows].copy(),
            spread,
            instance.noise,
            instance.sir_threshold,
            instance.guard_interval_us,
            people,
            broken,
        )
        return people, broken

    total = np.zeros(scenarios)
    lost = np.zeros(scenarios, bool)
    step = max(1, DRAWS_AT_ONCE // max(keys.size, 1000) // LANES) * LANES
    with ThreadPoolExecutor(cores()) as workers:
        for first in range(0, scenarios, step):
            batch = partial(simulate_block, first=first, count=min(step, scenarios - first))
            people, broken = zip(*workers.map(batch, range(BLOCKS)), strict=True)
            total[first : first + step] = np.sum(people, axis=0)
            lost[first : first + step] = np.any(broken, axis=0)
    return total, lost


@kernel(entry=True)
def _simulate(
    signal: Array,
    against: Array,
    scale: Array,
    delay: Array,
    key: Array,
    population: Array,
    promised: Array,
    spread: Spread,
    noise: float,
    delta: float,
    guard_us: float,
    people: Array,
    broken: Array,
) -> None:
    """Rows are in order of arrival. Testpoints that no draw can change are settled without drawing."""
    n = signal.shape[1]
    table = spread.table
    before = np.zeros((n + 1, LANES))
    harm = np.zeros((n + 1, LANES))
    windows = np.empty((n, 2), np.int64)
    extremes = np.zeros((n + 1, 4))  # running totals of the least and the most signal, and of harm
    covered = np.empty(LANES, np.bool_)
    always = 0.0
    for t in range(len(population)):
        for j in range(n):
            least = (_factor(spread, 0, scale[t, j]) if scale.shape[1] else table[0]) * (1 - 1e-9)
            most = (_factor(spread, len(table) - 1, scale[t, j]) if scale.shape[1] else table[-1]) * (1 + 1e-9)
            extremes[j + 1, 0] = extremes[j, 0] + least * signal[t, j]
            extremes[j + 1, 1] = extremes[j, 1] + most * signal[t, j]
            extremes[j + 1, 2] = extremes[j, 2] + least * against[t, j]
            extremes[j + 1, 3] = extremes[j, 3] + most * against[t, j]
        count = 0
        last = 0
        certain = False
        for first in range(n):
            previous = last
            while last < n and delay[t, last] - delay[t, first] <= guard_us:
                last += 1
            least_harm = extremes[n, 2] - (extremes[last, 2] - extremes[first, 2])
            most_harm = extremes[n, 3] - (extremes[last, 3] - extremes[first, 3])
            certain = certain or extremes[last, 0] - extremes[first, 0] >= delta * (noise + most_harm)
            if last > previous and extremes[last, 1] - extremes[first, 1] >= delta * (noise + least_harm):
                windows[count, 0] = first
                windows[count, 1] = last
                count += 1
        if certain:
            always += population[t]
            continue
        for start in range(0, len(people) if count or promised[t] else 0, LANES):
            lanes = min(LANES, len(people) - start)
            for j in range(n):
                strength = signal[t, j]
                threat = against[t, j]
                stream = key[t, j]
                earlier = before[j]
                later = before[j + 1]
                harm_earlier = harm[j]
                harm_later = harm[j + 1]
                own_scale = scale[t, j] if scale.shape[1] else 1.0
                for i in range(lanes):
                    z = stream + np.uint64(start + i + 1) * STRIDE
                    z = (z ^ (z >> np.uint64(30))) * MIX_1
                    z = (z ^ (z >> np.uint64(27))) * MIX_2
                    quantile = z >> np.uint64(48)
                    factor = table[quantile] if own_scale == 1 else _factor(spread, quantile, own_scale)
                    later[i] = earlier[i] + strength * factor
                    harm_later[i] = harm_earlier[i] + threat * factor
            for i in range(lanes):
                covered[i] = False
            for w in range(count):
                opens = before[windows[w, 0]]
                closes = before[windows[w, 1]]
                total = harm[n]
                harm_opens = harm[windows[w, 0]]
                harm_closes = harm[windows[w, 1]]
                for i in range(lanes):
                    covered[i] |= closes[i] - opens[i] >= delta * (noise + total[i] - (harm_closes[i] - harm_opens[i]))
            for i in range(lanes):
                people[start + i] += population[t] * covered[i]
                broken[start + i] |= promised[t] and not covered[i]
    for i in range(len(people)):
        people[i] += always


@kernel(allocates=False, inline=True)
def _factor(spread: Spread, quantile: int, scale: float) -> float:
    """`Errors.scaled`, compiled."""
    error = scale * spread.error[quantile]
    return math.exp(error) if spread.in_db else 1 + error
