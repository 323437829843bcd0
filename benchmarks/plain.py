"""The plain annealer of notebook 13, compiled: one level up or down, a fixed fine, and one cooling over the time."""

from __future__ import annotations

import math

import numpy as np

import sfn_core as sfn
from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.outcome import result_of
from sfn_core.support.jit import kernel
from sfn_toolbox.engine.layout.links import make_links, make_losses
from sfn_toolbox.engine.layout.margin import best_window, make_scratch

FINE = 40.0  # the temperatures are divided by the number of stations
HOT = 1.0
COLD = 0.02


@kernel(entry=True)
def covered_people(links, losses, work, power_w):
    on_air = np.zeros((len(links.people), len(power_w) // 64 + 1), np.uint64)
    people = 0.0
    for s in np.flatnonzero(power_w):
        for t in range(len(links.people)):
            on_air[t, links.rank[s, t] // 64] |= np.uint64(1) << np.uint64(links.rank[s, t] % 64)
    for t in range(len(links.people)):
        people += links.people[t] * (best_window(links, losses, work, on_air, power_w, t)[0] >= 0)
    return people


def solve(instance: sfn.Instance, uncertainty: sfn.UncertaintySet, seconds: float, seed: int) -> sfn.Result:
    n = instance.n_stations
    links = make_links(instance)
    rng = np.random.default_rng(seed)
    losses = make_losses(uncertainty, n)
    goal = Goal.of(instance, None)
    everyone = instance.population.sum()
    work = make_scratch(n, losses)

    def energy_of(levels):
        power_w = links.ladder[np.arange(n), levels]
        total_w = power_w.sum()
        people = covered_people(links, losses, work, power_w)
        return math.log1p(total_w) + FINE * max(goal.people - people, 0) / everyone, total_w, people

    levels = np.maximum(links.lowest, np.minimum(links.highest, 1))
    moves = 0
    energy = energy_of(levels)[0]
    incumbent = Incumbent(instance, uncertainty, goal, clock := Clock(seconds))
    while not clock.over:
        trial = levels.copy()
        s = rng.integers(n)
        moves = moves + 1
        trial[s] += 2 * rng.integers(2) - 1
        if not links.lowest[s] <= trial[s] <= links.highest[s]:
            continue
        new_energy, total_w, people = energy_of(trial)
        if incumbent.beaten_by(total_w, people):
            incumbent.offer(trial, "search")
        temperature = HOT / n * (COLD / HOT) ** (clock.elapsed_s / seconds)
        if new_energy - energy < temperature * rng.exponential():
            levels = trial
            energy = new_energy
    return result_of(incumbent, {"method": "plain", "seed": seed, **goal.settings()}, {"tried": moves}, 0.0)
