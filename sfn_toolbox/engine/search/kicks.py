"""Kicks: force one station off or on, let its neighbours settle around that, and keep the change if it pays.

One high-power station can stand in for many low-power ones, or the other way round. No small move leads from the one
arrangement to the other, and an anneal that is hot enough to do so melts the rest of the plan too.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sfn_core.problem.goal import Clock, Goal
from sfn_core.support.checks import Array

from ..layout.links import Links, Losses
from . import parameters as tuned
from .anneal import TRIED, Anneal, Found, anneal, settle
from .moves import MOVES
from .screen import load_exact
from .state import COST, PEOPLE, State


def anneal_with_kicks(links: Links, losses: Losses, state: State, goal: Goal, run: Anneal, clock: Clock) -> Found:
    """Kick a plan about. The kicks know only a price, so a brief, cold anneal then returns to the constraint's edge."""
    rng = np.random.default_rng(run.seed)
    price = run.price * 2.0 ** rng.uniform(*tuned.KICK_PRICE_OCTAVES)
    levels, counts = _kick_about(links, losses, state, replace(run, price=price), rng, clock)
    cold = run.temperature * 2.0 ** rng.uniform(*tuned.AFTER_KICKS_OCTAVES)
    finish = replace(run, levels=levels, moves=round(tuned.AFTER_KICKS * run.moves), price=price, temperature=cold)
    found = anneal(links, losses, state, goal, finish, clock)
    return replace(found, run=run, price=run.price, temperature=run.temperature, counts=found.counts + counts)


def _kick_about(
    links: Links, losses: Losses, state: State, run: Anneal, rng: np.random.Generator, clock: Clock
) -> tuple[Array, Array]:
    """Spend a run's moves on kicks, at its price. Return the levels that they lead to, and the counts of the moves."""
    least_cost = float(links.cost.min(where=links.cost > 0, initial=links.cost.max() or 1.0))  # as the walk has it
    counts = np.zeros((len(MOVES), 3), np.int64)

    def merit() -> float:
        return float(state.totals[PEOPLE]) - run.price * math.log(state.totals[COST] + least_cost)

    levels = run.levels
    load_exact(links, losses, state, levels)
    best = merit()
    while counts[:, TRIED].sum() < run.moves and not clock.over:
        forced = _kick(links, rng, levels)
        stages = tuned.KICK_STAGES[0 if (forced.lowest > levels).any() else 1]
        temperatures = run.price * _heat(links, rng, levels, forced.focus, least_cost, stages)
        evaluator = load_exact(links, losses, state, np.clip(levels, forced.lowest, forced.highest))
        held, released = np.split(temperatures, [round(tuned.KICK_HELD * len(temperatures))])
        counts += settle(forced, losses, state, evaluator, run, held, rng)
        counts += settle(links._replace(focus=forced.focus), losses, state, evaluator, run, released, rng)
        if merit() >= best:
            best = merit()
            levels = state.level.copy()
    return levels, counts


def _heat(links: Links, rng: np.random.Generator, levels: Array, focus: Array, least_cost: float, stages: int) -> Array:
    """Each stage's temperature over the price. It follows the cost of a typical station in focus."""
    cost = links.cost[np.arange(len(levels)), levels]
    typical = max(float(cost[focus].sum()), 2 * least_cost) / max(
        int(np.count_nonzero(levels[focus])), tuned.KICK_FEWEST
    )
    hot = tuned.KICK_HEAT[0] * 2.0 ** rng.uniform(-1, 1)
    heat = np.geomspace(hot, tuned.KICK_HEAT[1], stages)
    return heat * typical / (cost.sum() + least_cost)


def _kick(links: Links, rng: np.random.Generator, levels: Array) -> Links:
    """The links with their focus on a station and its neighbours, and with the levels that these are held to."""
    power_w = links.ladder[np.arange(len(levels)), levels]
    lowest = links.lowest.copy()
    highest = links.highest.copy()
    draw = rng.random()
    turns_off = draw < tuned.KICK_OFF and power_w.any()
    centre = rng.choice(len(levels), p=power_w / power_w.sum() if turns_off else None)
    focus = np.r_[centre, links.neighbours[centre, : tuned.KICK_NEIGHBOURS]]

    if turns_off:  # and no neighbour may simply take its place
        most_w = tuned.CAP_TOLERANCE * power_w[centre] * 2.0 ** -rng.integers(tuned.KICK_CAP_OCTAVES)
        caps = (links.ladder[focus] <= most_w).sum(axis=1) - 1
        highest[focus] = np.clip(caps, levels[focus], highest[focus])
        highest[centre] = lowest[centre]
    elif draw < tuned.KICK_OFF + tuned.KICK_ON:
        wanted_w = power_w[focus].sum() * 2.0 ** rng.uniform(*tuned.KICK_ON_OCTAVES)
        nearest = np.abs(links.ladder[centre] - wanted_w).argmin()
        lowest[centre] = min(max(nearest, 1), highest[centre])
    return links._replace(focus=focus, lowest=lowest, highest=highest)
