"""Where an anneal begins: a fresh plan, or a large change to good ones."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from sfn_core.problem.goal import Clock
from sfn_core.support.checks import Array

from ..layout.links import Links
from . import parameters as tuned
from .anneal import Found


def fresh(links: Links, rng: np.random.Generator) -> Array:
    """Many low-power stations, a few high-power ones, or a cluster; these lie in distant basins."""
    n = len(links.lowest)
    strength = rng.random()
    fewest, further = tuned.SCATTERED_STATIONS
    on = rng.random(n) < min(1.0, (fewest + further * (1 - strength) ** 2) / n)
    if rng.random() < tuned.CLUSTERED:
        on |= rng.random(n) < tuned.CLUSTER_DENSITY
        on &= region(links, rng, rng.uniform(*tuned.CLUSTER_SIZE))
    return allowed(links, on * np.ceil(strength * links.highest * rng.uniform(*tuned.SCATTERED_LEVELS, n)))


def flat(links: Links, rng: np.random.Generator, total_w: float) -> Array:
    """Every station at about one power, which adds up to a few times `total_w`."""
    n = len(links.lowest)
    octaves = rng.uniform(*tuned.FLAT_OCTAVES) + rng.uniform(0, tuned.FLAT_SPREAD_OCTAVES) * rng.normal(size=n)
    return nearest(links, total_w / n * 2.0**octaves)


def few_stations(links: Links, people: Callable[[Array], float], clock: Clock, budget: float = math.inf) -> Array:
    """Put stations on at the most that the budget allows, each time the one that covers most `people(levels)`."""
    levels = links.lowest.copy()
    covered = people(levels)
    for _ in range(tuned.GREEDY_STATIONS):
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


def cross(links: Links, rng: np.random.Generator, mother: Array, father: Array) -> Array:
    """One plan inside a region and the other outside it."""
    return np.where(region(links, rng, rng.uniform(*tuned.CROSS_SIZE)), father, mother)


def cross_plans(links: Links, rng: np.random.Generator, mother: Found, father: Found) -> tuple[Array, Array | None]:
    """`cross` for levels and offsets alike."""
    if mother.offsets_us is None and father.offsets_us is None:
        return cross(links, rng, mother.levels, father.levels), None
    plans = [np.array([p.levels, 0 * p.levels if p.offsets_us is None else p.offsets_us]) for p in (mother, father)]
    levels, offsets_us = cross(links, rng, *plans)
    return levels.astype(np.int64), offsets_us.astype(float)


def shake(links: Links, rng: np.random.Generator, levels: Array) -> Array:
    """Redraw a region, or raise or lower every power, which keeps its interference as it is."""
    if rng.random() < tuned.REDRAWN:
        return np.where(region(links, rng, rng.uniform(*tuned.REDRAWN_SIZE)), fresh(links, rng), levels)
    step = np.maximum(1, links.highest // tuned.SHIFTS_PER_LADDER) * rng.choice([-1, 1])
    return allowed(links, np.where(levels > 0, levels + step, 0))


def power_caps(links: Links, rng: np.random.Generator, levels: Array) -> Array:
    """Ceilings that keep the high-power stations of a plan, or of a region, from coming straight back.

    Such a station drowns out those around it, and no small move leads from there to many low-power ones.
    """
    power = links.ladder[np.arange(len(levels)), levels]
    inside = region(links, rng, rng.uniform(*tuned.CAP_SIZE))
    if not power[inside].any():
        return links.highest
    most_w = power[inside].max() * 2.0 ** -rng.integers(*tuned.CAP_OCTAVES)
    caps = (links.ladder <= tuned.CAP_TOLERANCE * most_w).sum(axis=1) - 1
    may_stay_on = rng.random() < 0.5  # if even their lowest level is above the cap
    return allowed(links, np.where(inside, np.maximum(caps, may_stay_on), links.highest))


def region(links: Links, rng: np.random.Generator, share: float) -> Array:
    """The stations heard first at a random testpoint: a disc, found without coordinates."""
    return links.rank[:, rng.integers(len(links.people))] < max(1.0, share * len(links.lowest))


def nearest(links: Links, power_w: Array) -> Array:
    """The allowed level nearest to each station's power."""
    return allowed(links, np.abs(links.ladder - power_w[:, None]).argmin(axis=1))


def allowed(links: Links, levels: Array) -> Array:
    """Levels brought within each station's range."""
    return np.clip(levels, links.lowest, links.highest).astype(np.int64)


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is uniform in the logarithm."""
    return float(low * (high / low) ** rng.random())
