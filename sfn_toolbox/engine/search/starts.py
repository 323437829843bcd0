"""Where an anneal begins: a fresh plan, or one that comes from the pool."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sfn_core.problem.goal import Clock, Goal
from sfn_core.support.checks import Array

from ..layout.links import Links
from . import parameters as tuned
from .anneal import Found


class Start(NamedTuple):
    """Where an anneal begins. See `Anneal`."""

    kind: str
    levels: Array
    offsets_us: Array | None = None
    bias: Array | None = None
    donors: tuple[Array, ...] = ()


def fresh(links: Links, rng: np.random.Generator, total_w: float) -> Start:
    """A few stations or many, at about one power, which adds up to a few times `total_w`."""
    n = len(links.lowest)
    share = between(rng, min(tuned.FEW_STATIONS / n, 1), 1)
    mean_w = between(rng, *tuned.FRESH_SIZE) * total_w / (share * n)
    octaves = rng.uniform(0, tuned.FRESH_SPREAD_OCTAVES) * rng.normal(size=n)
    return Start("fresh", nearest(links, (rng.random(n) < share) * mean_w * 2.0**octaves))


def noise_limited_w(links: Links, goal: Goal) -> float:
    """The total of equal powers that would meet the target if no signal interfered.

    It is the scale of a good plan, however deep the levels go below that.
    """
    needed_w = 1 / links.reach.sum(axis=0, dtype=float)
    share = min(goal.people / links.people.sum(), 1 - tuned.LEAST_SCALE)
    return len(links.lowest) * float(np.quantile(needed_w, share, weights=links.people, method="inverted_cdf"))


def from_pool(links: Links, rng: np.random.Generator, pool: list[Found]) -> Start:
    """One plan of the pool as it is, or crossed with another. The others are its donors."""
    mother, *others = (pool[i] for i in rng.permutation(len(pool)))
    donors = tuple(other.levels for other in others)
    if not others or rng.random() >= tuned.CROSS:
        return Start("reheat", mother.levels, mother.offsets_us, mother.bias, donors)

    # The stations heard first at a random testpoint are a disc, found without coordinates.
    father = others[0]
    disc = links.rank[:, rng.integers(len(links.people))] < rng.uniform(*tuned.CROSS_SIZE) * len(links.lowest)
    offsets_us = np.where(disc, *(0.0 if plan.offsets_us is None else plan.offsets_us for plan in (father, mother)))
    return Start("cross", np.where(disc, father.levels, mother.levels), offsets_us, mother.bias, donors)


def all_stations(links: Links, meets_target: Callable[[Array], bool]) -> Array | None:
    """Every station equally far below its highest level, as far as the target allows; None if no such plan meets it."""
    if not meets_target(links.highest):
        return None
    plans = [np.maximum(links.highest - down, links.lowest) for down in range(links.highest.max() + 1)]
    return plans[bisect.bisect(plans, False, lo=1, key=lambda levels: not meets_target(levels)) - 1]


def few_stations(links: Links, people: Callable[[Array], float], clock: Clock, budget: float = math.inf) -> Array:
    """Put stations on at the most that the budget allows, each time the one that covers most `people(levels)`."""
    levels = links.lowest.copy()
    covered = people(levels)
    for _ in range(tuned.FEW_STATIONS):
        best = levels
        costs = links.cost[np.arange(len(levels)), levels]
        affordable = links.cost - costs[:, None] <= budget - costs.sum()
        highest = np.minimum((affordable * np.arange(affordable.shape[1])).max(axis=1), links.highest)
        for s in np.flatnonzero(levels < highest):
            if clock.over:
                return best
            trial = levels.copy()
            trial[s] = highest[s]
            if (trial_covered := people(trial)) > covered:
                best = trial
                covered = trial_covered
        if best is levels:
            break
        levels = best
    return levels


def nearest(links: Links, power_w: Array) -> Array:
    """The allowed level nearest to each station's power."""
    distance = np.abs(links.ladder - np.minimum(power_w, links.ladder.max())[:, None])
    return np.clip(distance.argmin(axis=1), links.lowest, links.highest)


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is uniform in the logarithm."""
    return float(low * (high / low) ** rng.random())
