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
    keys, table = errors.keys(seed, instance.n_testpoints, np.flatnonzero(power)), errors.table()

    def simulate_block(block: int, first: int, count: int) -> tuple[Array, Array]:
        rows = slice(block, None, BLOCKS)
        order, delay, signal, against = by_arrival(instance, power, rows, np.zeros(len(power)))
        key = (
            np.ascontiguousarray(np.take_along_axis(keys[rows], order, axis=1)) + np.array([first], np.uint64) * STRIDE
        )
        people, broken = np.zeros(count), np.zeros(count, bool)
        _simulate(
            signal, against, delay, key, instance.population[rows].copy(), promised[rows].copy(), table,
            instance.noise, instance.sir_threshold, instance.guard_interval_us, people, broken,
        )  # fmt: skip
        return people, broken

    total, lost = np.zeros(scenarios), np.zeros(scenarios, bool)
    step = max(1, DRAWS_AT_ONCE // max(keys.size, 1000) // LANES) * LANES
    with ThreadPoolExecutor(cores()) as workers:
        for first in range(0, scenarios, step):
            batch = partial(simulate_block, first=first, count=min(step, scenarios - first))
            people, broken = zip(*workers.map(batch, range(BLOCKS)), strict=True)
            total[first : first + step], lost[first : first + step] = np.sum(people, axis=0), np.any(broken, axis=0)
    return total, lost


@kernel(entry=True)
def _simulate(
    signal: Array, against: Array, delay: Array, key: Array, population: Array, promised: Array, table: Array,
    noise: float, delta: float, guard_us: float, people: Array, broken: Array,
) -> None:  # fmt: skip
    """Rows are in order of arrival. Testpoints that no draw can change are settled without drawing."""
    n, least, most = signal.shape[1], table[0] * (1 - 1e-9), table[-1] * (1 + 1e-9)
    before, harm, windows = np.zeros((n + 1, LANES)), np.zeros((n + 1, LANES)), np.empty((n, 2), np.int64)
    nominal, nominal_harm, covered, always = np.zeros(n + 1), np.zeros(n + 1), np.empty(LANES, np.bool_), 0.0
    for t in range(len(population)):
        for j in range(n):
            nominal[j + 1], nominal_harm[j + 1] = nominal[j] + signal[t, j], nominal_harm[j] + against[t, j]
        count, last, certain = 0, 0, False
        for first in range(n):
            previous = last
            while last < n and delay[t, last] - delay[t, first] <= guard_us:
                last += 1
            inside, outside = (
                nominal[last] - nominal[first],
                nominal_harm[n] - (nominal_harm[last] - nominal_harm[first]),
            )
            certain = certain or least * inside >= delta * (noise + most * outside)
            if last > previous and most * inside >= delta * (noise + least * outside):
                windows[count, 0], windows[count, 1] = first, last
                count += 1
        if certain:
            always += population[t]
            continue
        for start in range(0, len(people) if count or promised[t] else 0, LANES):
            lanes = min(LANES, len(people) - start)
            for j in range(n):
                strength, threat, stream = signal[t, j], against[t, j], key[t, j]
                earlier, later, harm_earlier, harm_later = before[j], before[j + 1], harm[j], harm[j + 1]
                for i in range(lanes):
                    z = stream + np.uint64(start + i + 1) * STRIDE
                    z = (z ^ (z >> np.uint64(30))) * MIX_1
                    z = (z ^ (z >> np.uint64(27))) * MIX_2
                    factor = table[z >> np.uint64(48)]
                    later[i], harm_later[i] = earlier[i] + strength * factor, harm_earlier[i] + threat * factor
            for i in range(lanes):
                covered[i] = False
            for w in range(count):
                opens, closes, total = before[windows[w, 0]], before[windows[w, 1]], harm[n]
                harm_opens, harm_closes = harm[windows[w, 0]], harm[windows[w, 1]]
                for i in range(lanes):
                    covered[i] |= closes[i] - opens[i] >= delta * (noise + total[i] - (harm_closes[i] - harm_opens[i]))
            for i in range(lanes):
                people[start + i] += population[t] * covered[i]
                broken[start + i] |= promised[t] and not covered[i]
    for i in range(len(people)):
        people[i] += always
