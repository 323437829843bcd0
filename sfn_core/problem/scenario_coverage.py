"""The paper's coverage rule in many random scenarios at once."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..support.checks import Array
from ..support.jit import cores, kernel
from .instance import Instance
from .scenarios import MIX_1, MIX_2, STRIDE, Errors
from .worst_case import by_arrival

BLOCKS = 8  # fixed, so that sums are added in the same order on any machine
DRAWS_AT_ONCE = 1_000_000_000  # about a second, so that an interrupt is soon seen
LANES = 256  # scenarios handled side by side


def simulate(
    instance: Instance, power: Array, promised: Array, errors: Errors, seed: int, scenarios: int
) -> tuple[Array, Array]:
    """The people covered in each scenario, and whether a `promised` testpoint was lost."""
    keys = errors.keys(seed, instance.n_testpoints, np.flatnonzero(power))
    table = errors.table()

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
            delay,
            key,
            instance.population[rows].copy(),
            promised[rows].copy(),
            table,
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
    delay: Array,
    key: Array,
    population: Array,
    promised: Array,
    table: Array,
    noise: float,
    delta: float,
    guard_us: float,
    people: Array,
    broken: Array,
) -> None:
    """Rows are in order of arrival. Testpoints that no draw can change are settled without drawing."""
    n = signal.shape[1]
    least = table[0] * (1 - 1e-9)
    most = table[-1] * (1 + 1e-9)
    before = np.zeros((n + 1, LANES))
    harm = np.zeros((n + 1, LANES))
    windows = np.empty((n, 2), np.int64)
    nominal = np.zeros(n + 1)
    nominal_harm = np.zeros(n + 1)
    covered = np.empty(LANES, np.bool_)
    always = 0.0
    for t in range(len(population)):
        for j in range(n):
            nominal[j + 1] = nominal[j] + signal[t, j]
            nominal_harm[j + 1] = nominal_harm[j] + against[t, j]
        count = 0
        last = 0
        certain = False
        for first in range(n):
            previous = last
            while last < n and delay[t, last] - delay[t, first] <= guard_us:
                last += 1
            inside = nominal[last] - nominal[first]
            outside = nominal_harm[n] - (nominal_harm[last] - nominal_harm[first])
            certain = certain or least * inside >= delta * (noise + most * outside)
            if last > previous and most * inside >= delta * (noise + least * outside):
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
                for i in range(lanes):
                    z = stream + np.uint64(start + i + 1) * STRIDE
                    z = (z ^ (z >> np.uint64(30))) * MIX_1
                    z = (z ^ (z >> np.uint64(27))) * MIX_2
                    factor = table[z >> np.uint64(48)]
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
