"""Which kind of start an island's next anneal gets, from which plans of its pool, and at what price."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from sfn_core.problem.goal import Goal, Incumbent
from sfn_core.support.checks import Array

from ..layout.links import Links
from . import parameters as tuned
from . import starts
from .anneal import Found
from .islands import Island
from .tracking import Tracking


class Search(Protocol):
    """What the choice reads of an `evolve.Search`."""

    incumbent: Incumbent
    goal: Goal
    links: Links
    tracking: Tracking | None
    rng: np.random.Generator
    explore: float
    kick_odds: float

    @property
    def has_free_delays(self) -> bool:
        """Whether the stations' offsets are searched too."""


class Start(NamedTuple):
    """Where an anneal begins."""

    kind: str
    levels: Array
    offsets_us: Array | None = None
    bias: Array | None = None
    rivals: tuple[Array, ...] = ()  # other starts, of which the anneal takes the most promising


def fresh_price(goal: Goal, island: Island, scale: float) -> float:
    """The price for a start that has no parent. `scale` is the people left uncovered."""
    if island.plans and goal.met(island.plans[0].power_w, island.plans[0].people):
        return _clip(tuned.FRESH_PRICE_SHARE * island.plans[0].price, tuned.FRESH_PRICES, scale)
    return tuned.FIRST_PRICE * scale


def choose_start(search: Search, island: Island, progress: float, price: float, scale: float) -> tuple[Start, float]:
    """The next start, and the price to begin at. That is `price`, unless the start knows a better one."""
    pool = island.plans
    rng = search.rng
    draw = rng.random()
    if search.tracking and search.has_free_delays and not search.incumbent.feasible and draw > tuned.ALL_ON_AIR_ABOVE:
        offsets_us = np.rint(search.tracking.field.limit_us * rng.uniform(-1, 1, len(search.links.highest)))
        return Start("flat", search.links.highest, offsets_us), tuned.ALL_ON_AIR_PRICE * price
    if not pool or progress < search.explore or draw < tuned.FRESH:
        return _fresh_start(search, island), price
    parent = pool[int(len(pool) * rng.random() ** (1 + tuned.PARENT_FOCUS * progress))]
    if search.goal.met(parent.power_w, parent.people):
        price = _clip(parent.price, tuned.PARENT_PRICES, scale)
    return _start_from(search, parent, pool, draw), price


def _fresh_start(search: Search, island: Island) -> Start:
    """Levels that owe nothing to the pool."""
    kind = next(island.fresh_kinds)
    if kind == "scattered":
        levels = starts.fresh(search.links, search.rng)
    else:
        levels = starts.flat(search.links, search.rng, _size_w(search))
    if not island.plans:
        return Start(kind, levels)
    best = island.plans[0]
    keeps_offsets = search.has_free_delays and search.rng.random() < tuned.KEEP_OFFSETS
    return Start(kind, levels, best.offsets_us if keeps_offsets else None)


def _start_from(search: Search, parent: Found, pool: list[Found], draw: float) -> Start:
    """Cross, shake or reheat a plan of the pool, as a uniform `draw` decides."""
    links = search.links
    rng = search.rng
    if search.kick_odds and rng.random() < search.kick_odds:
        return Start("kicks", parent.levels)
    others = [other for other in pool if other is not parent]
    if draw < tuned.FRESH + tuned.CROSS and others:
        partner = others[rng.integers(len(others))]
        count = 0 if search.tracking else tuned.BOUNDARIES - 1
        rivals = tuple(starts.cross(links, rng, parent.levels, partner.levels) for _ in range(count))
        return Start("cross", *starts.cross_plans(links, rng, parent, partner), parent.bias, rivals)
    if draw < tuned.FRESH + tuned.CROSS + tuned.SHAKE:
        return Start("shake", starts.shake(links, rng, parent.levels), parent.offsets_us, parent.bias)
    return Start("reheat", parent.levels, parent.offsets_us, parent.bias)


def _size_w(search: Search) -> float:
    """A guess at the total power of a good plan."""
    if not search.goal.least_power and search.goal.table is None:
        return search.goal.budget_w
    if search.incumbent.feasible:
        return float(search.incumbent.instance.power_of(search.incumbent.levels).sum())
    return float(search.links.ladder[:, 1].sum()) * starts.between(search.rng, *tuned.UNKNOWN_SIZE)


def _clip(value: float, limits: tuple[float, float], scale: float) -> float:
    return min(max(value, limits[0] * scale), limits[1] * scale)
