"""A start found by gradient descent on continuous powers, with coverage smoothed.

It moves every station at once, and so reaches networks of many low-power stations, to which no small move leads.
"""

from __future__ import annotations

import math

import numpy as np

from sfn_core.problem.goal import Clock, Goal
from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..layout.links import Links, Losses
from . import parameters as tuned
from .anneal import Anneal
from .starts import nearest


def descend(links: Links, losses: Losses, goal: Goal, run: Anneal, clock: Clock) -> Array:
    """Climb the people covered minus the price times log power, by Adam's rule, and round to levels."""
    levels = run.levels
    price = run.price
    stations = np.arange(len(levels))
    every = math.ceil(len(links.people) / tuned.DESCENT_SAMPLE)
    most_w = links.ladder[stations, links.highest]
    first_w = links.ladder[stations, np.minimum(links.highest, 1)]
    least_w = np.maximum(links.ladder[stations, links.lowest], tuned.OFF_SHARE * first_w)
    power_w = np.maximum(links.ladder[stations, levels], least_w)
    useful = losses.usual[0]
    interfering = links.delta * losses.usual[1]
    slope, mean, square = np.zeros((3, len(levels)))
    before = np.zeros(len(levels) + 1)
    blurs = np.geomspace(*tuned.BLUR, tuned.DESCENT_STEPS)
    strides = np.linspace(*tuned.DESCENT_STRIDE, tuned.DESCENT_STEPS)
    for step, (blur, stride) in enumerate(zip(blurs, strides, strict=True)):
        if clock.over or not (total_w := power_w.sum()):
            break
        people = _gradient(links, power_w, useful, interfering, blur, step % every, every, before, slope)
        too_costly = people >= goal.people or total_w > run.cap_w
        price *= 2 ** ((1 if too_costly else -1) * tuned.PRICE_DOUBLINGS / tuned.DESCENT_STEPS)
        pull = (slope - price / total_w) * power_w
        mean = tuned.MOMENTUM[0] * (mean - pull) + pull
        square = tuned.MOMENTUM[1] * (square - pull**2) + pull**2
        change = stride * mean / (np.sqrt(square / (1 - tuned.MOMENTUM[1] ** (step + 1))) + 1e-300)
        power_w = np.clip(power_w * np.exp(change) * min(run.cap_w / total_w, 1), least_w, most_w)
    return nearest(links, power_w)


@kernel(entry=True, allocates=False)
def _gradient(
    links: Links,
    power_w: Array,
    useful: float,
    interfering: float,
    blur: float,
    start: int,
    every: int,
    before: Array,
    slope: Array,
) -> float:
    """Write the smoothed people won per watt into `slope`, and return the people covered; both from a sample."""
    n = len(power_w)
    covered = 0.0
    for s in range(n):
        slope[s] = 0.0
    for t in range(start, len(links.people), every):
        gain = links.gain[t]
        station = links.station[t]
        end = links.window_end[t]
        total = inside = 0.0
        for r in range(n):
            total += gain[r] * power_w[station[r]]
            before[r + 1] = total
        opens = 0
        for r in range(n):
            if before[end[r]] - before[r] > inside:
                opens = r
                inside = before[end[r]] - before[r]
        against = links.need + interfering * (total - inside)
        if useful * inside <= 0 or against <= 0:
            continue
        lead = math.log(useful * inside / against) / blur
        people = every * links.people[t]
        covered += people if lead >= 0 else 0.0
        if lead < tuned.SAFELY_COVERED:
            odds = math.exp(lead)
            edge = people * odds / ((1 + odds) * (1 + odds) * blur)
            helps = edge / inside
            harms = -edge * interfering / against
            for r in range(n):
                slope[station[r]] += gain[r] * (helps if opens <= r < end[opens] else harms)
    return covered
