"""A start found by gradient descent on continuous powers, with coverage smoothed.

It moves every station at once, and so reaches networks of many quiet stations, to which no small move leads.
"""

from __future__ import annotations

import math

import numpy as np

from ..problem.goal import Clock, Goal
from ..support.checks import Array
from ..support.jit import kernel
from .links import Links, Losses
from .starts import nearest

STEPS = 36
SAMPLE = 1500  # testpoints per step, at most
BLUR = (0.4, 0.2)  # the width of the edge of coverage in log SIR, at the first step and the last
STRIDE = (0.6, 0.12)  # in log power, likewise
PRICE_STEP = 1.03


def descend(links: Links, losses: Losses, goal: Goal, levels: Array, price: float, clock: Clock) -> Array:
    """Climb the people covered minus `price` times log power, by Adam's rule, and round to levels."""
    stations, every = np.arange(len(levels)), math.ceil(len(links.people) / SAMPLE)
    most_w, first_w = links.ladder[stations, links.highest], links.ladder[stations, np.minimum(links.highest, 1)]
    least_w = np.maximum(links.ladder[stations, links.lowest], 0.01 * first_w)  # off, but able to come back
    power_w = np.maximum(links.ladder[stations, levels], 0.25 * first_w)
    useful, interfering = losses.useful_range[0], links.delta * losses.interfering_range[1]
    slope, mean, square = np.zeros((3, len(levels)))
    before = np.zeros(len(levels) + 1)
    for step, (blur, stride) in enumerate(zip(np.geomspace(*BLUR, STEPS), np.linspace(*STRIDE, STEPS), strict=True)):
        if clock.over or not (total_w := power_w.sum()):
            break
        people = _gradient(links, power_w, useful, interfering, blur, step % every, every, before, slope)
        price *= PRICE_STEP if people >= goal.people or total_w > goal.budget_w else 1 / PRICE_STEP
        pull = (slope - price / total_w) * power_w
        mean, square = 0.8 * mean + 0.2 * pull, 0.95 * square + 0.05 * pull**2
        change = stride * mean / (np.sqrt(square / (1 - 0.95 ** (step + 1))) + 1e-300)
        power_w = np.clip(power_w * np.exp(change), least_w, most_w)
    return nearest(links, power_w)


@kernel(entry=True, allocates=False)
def _gradient(
    links: Links, power_w: Array, useful: float, interfering: float, blur: float,
    start: int, every: int, before: Array, slope: Array,
) -> float:  # fmt: skip
    """Write the smoothed people won per watt into `slope`, and return the people covered; both from a sample."""
    n, covered = len(power_w), 0.0
    for s in range(n):
        slope[s] = 0.0
    for t in range(start, len(links.people), every):
        gain, station, end = links.gain[t], links.station[t], links.window_end[t]
        total = inside = 0.0
        for r in range(n):
            total += gain[r] * power_w[station[r]]
            before[r + 1] = total
        opens = 0
        for r in range(n):
            if before[end[r]] - before[r] > inside:
                opens, inside = r, before[end[r]] - before[r]
        against = links.need + interfering * (total - inside)
        if useful * inside <= 0 or against <= 0:
            continue
        lead, people = math.log(useful * inside / against) / blur, every * links.people[t]
        covered += people if lead >= 0 else 0.0
        if lead < 7:  # else safely covered
            odds = math.exp(lead)
            edge = people * odds / ((1 + odds) * (1 + odds) * blur)
            helps, harms = edge / inside, -edge * interfering / against
            for r in range(n):
                slope[station[r]] += gain[r] * (helps if opens <= r < end[opens] else harms)
    return covered
