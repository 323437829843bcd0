"""Annealing on a smooth estimate of the people at risk, for protection on demand.

Under random errors a testpoint's margin has a mean and a spread, which give its odds of being lost. A large
testpoint's odds count for more than their share, as in a Chernoff bound, since one such loss breaks the target.
The estimate only proposes plans; sampled scenarios judge them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..problem.goal import Clock
from ..problem.instance import Instance
from ..problem.uncertainty import Nominal
from ..support.checks import Array
from ..support.jit import ZERO, kernel
from .links import Links, make_links, make_losses
from .moves import SHARES, list_on_air, next_move, uniform
from .state import POWER_W, State, make_state, total_power

STAGE_MOVES = 500  # windows are chosen afresh, and the price adjusted, after this many moves
HOT, COLD = 0.25, 0.02  # temperatures, as shares of what one station is worth


class Odds(NamedTuple):
    """Per testpoint, in units of δ·N."""

    margin: Array  # (2, testpoint): of the plan, and of the move on trial
    square: Array  # the sum of the squared terms, likewise
    aversion: Array  # how much more the first odds of a loss count than the last
    factor: float  # the errors' mean
    width: float  # the margin, over the root of `square`, beyond which the outcome is certain


class RiskSearch:
    """Least power whose people at risk stay within an allowance."""

    def __init__(self, instance: Instance, factors: Array, seed: int) -> None:
        self.links = make_links(instance)
        self.state = make_state(self.links, make_losses(Nominal(), instance.n_stations))
        count, mean = instance.n_testpoints, float(factors.mean())
        width = min(3 * float(factors.std()), 1.2 * (mean - float(factors[len(factors) // 1000])))
        self.odds = Odds(np.zeros((2, count)), np.zeros((2, count)), np.zeros(count), mean, max(width, 1e-6))
        self.seed = np.full(16, seed % 2**64, np.uint64)

    def at_risk(self, levels: Array, spread_people: float, most_weight: float) -> float:
        """Weigh the testpoints for a coverage that varies by `spread_people`, and return this plan's estimate."""
        size = np.clip(2.5 * self.links.people / spread_people, 1e-9, 30)
        self.odds.aversion[:] = np.minimum(np.expm1(size) / size, most_weight) - 1
        self.state.level[:], self.state.power[:] = levels, self.links.ladder[np.arange(len(levels)), levels]
        return _survey(self.links, self.state, self.odds)

    def anneal(self, allowance: float, clock: Clock) -> Array:
        """From the plan last given to `at_risk`, until the clock runs out."""
        best_level, best = self.state.level.copy(), np.array([math.inf, math.inf])
        price, limit_s = max(allowance, 0.01 * float(self.links.people.sum())), clock.left_s
        while (left_s := clock.left_s) > 0:
            heat = COLD * (HOT / COLD) ** (left_s / limit_s)
            risk = _stage(
                self.links, self.state, self.odds, self.seed, SHARES.cumsum(), allowance, price, heat, best_level, best
            )
            price = max(price * (1.04 if risk <= allowance else 1 / 1.04), 1e-3 * allowance, 1e-9)
        return best_level


@kernel(entry=True, allocates=False)
def _stage(
    links: Links, state: State, odds: Odds, seed: Array, shares: Array,
    allowance: float, price: float, heat: float, best_level: Array, best: Array,
) -> float:  # fmt: skip
    """`best` holds the excess risk and the power of `best_level`. Returns the last plan's risk."""
    risk, on = _survey(links, state, odds), state.work.rank
    power_w, n_on = total_power(state), list_on_air(state, on)
    for _ in range(STAGE_MOVES):
        state.totals[POWER_W] = power_w
        _, n_changes, new_w = next_move(links, state, on, n_on, shares, seed)
        if n_changes == 0:
            continue
        for i in range(n_changes):
            s = state.changed[i]
            _shift(links, state, odds, s, links.ladder[s, state.new_level[i]], min(i, 1))
        new_risk = _total(links, odds, 1)
        worse = max(new_risk, 0.75 * new_risk + 0.25 * allowance) - max(risk, 0.75 * risk + 0.25 * allowance)
        worse += price * math.log(max(new_w, 1e-9) / max(power_w, 1e-9))
        if worse > -heat * price / (n_on + 3) * math.log(1 - uniform(seed)):
            continue
        for i in range(n_changes):
            s = state.changed[i]
            state.level[s], state.power[s] = state.new_level[i], links.ladder[s, state.new_level[i]]
        for t in range(len(links.people)):
            odds.margin[0, t], odds.square[0, t] = odds.margin[1, t], odds.square[1, t]
        risk, power_w, n_on = new_risk, total_power(state), list_on_air(state, on)
        excess = max(risk - allowance, 0.0)
        if excess < best[0] or (excess == best[0] and power_w < best[1]):
            best[0], best[1] = excess, power_w
            for s in range(len(best_level)):
                best_level[s] = state.level[s]
    return risk


@kernel(entry=True, allocates=False)
def _survey(links: Links, state: State, odds: Odds) -> float:
    """Give each testpoint its best window, and return the people at risk."""
    rank, before, squares, delta = state.work.last, state.work.before, state.work.terms, links.delta
    squares[0] = 0
    for t in range(len(links.people)):
        n = 0
        for r in range(links.gain.shape[1]):
            signal = links.gain[t, r] * state.power[links.station[t, r]] / links.need
            rank[n], before[n + 1], squares[n + 1] = r, before[n] + signal, squares[n] + signal * signal
            n += signal > 0
        opens = closes = last = 0
        for first in range(n):
            while last < n and rank[last] < links.window_end[t, rank[first]]:
                last += 1
            if before[last] - before[first] > before[closes] - before[opens]:
                opens, closes = first, last
        useful, useful_squares = before[closes] - before[opens], squares[closes] - squares[opens]
        odds.margin[0, t] = odds.factor * (useful - delta * (before[n] - useful)) - 1
        odds.square[0, t] = useful_squares + delta * delta * (squares[n] - useful_squares)
        # A newcomer that arrives first of all would only move the window a little.
        state.opens[t] = rank[opens] if opens else 0
        state.closes[t] = links.window_end[t, rank[opens] if n else 0]
    return _total(links, odds, ZERO)


@kernel(allocates=False, fast=True)
def _shift(links: Links, state: State, odds: Odds, s: int, after: float, source: int) -> None:
    """Apply one station's change to the trial, within the windows as they are."""
    step, square_step = odds.factor * (after - state.power[s]), after * after - state.power[s] ** 2
    reach, rank, opens, closes, delta = links.reach[s], links.rank[s], state.opens, state.closes, links.delta
    margin, square, new_margin, new_square = odds.margin[0], odds.square[0], odds.margin[1], odds.square[1]
    for t in range(len(reach)):
        term = reach[t] * (1.0 if (opens[t] <= rank[t]) & (rank[t] < closes[t]) else -delta)
        new_margin[t] = (new_margin[t] if source else margin[t]) + term * step
        new_square[t] = (new_square[t] if source else square[t]) + term * term * square_step


@kernel(allocates=False, fast=True)
def _total(links: Links, odds: Odds, which: int) -> float:
    margin, square, aversion, people, total = odds.margin[which], odds.square[which], odds.aversion, links.people, 0.0
    for t in range(len(people)):
        x = min(max(margin[t] / (odds.width * math.sqrt(max(square[t], 1e-12))), -1.0), 1.0)
        lost = 0.5 - 0.25 * x * (3 - x * x)
        total += people[t] * lost * (1 + aversion[t]) / (1 + aversion[t] * lost)
    return total
