"""Annealing on a smooth estimate of the people at risk, for protection on demand.

Under random errors a testpoint's margin has a mean and a spread, which give its odds of being lost. A large
testpoint's odds count for more than their share, as in a Chernoff bound, since one such loss breaks the target.
The estimate only proposes plans; sampled scenarios test them.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import Nominal
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels.simd import plus
from ..layout.links import Links, make_links, make_losses
from . import incremental
from . import parameters as tuned
from .anneal import Anneal, anneal
from .arrival_arrays import by_station
from .state import COST, PEOPLE, RECOMPUTED, State, make_state, total_cost


class Odds(NamedTuple):
    """The incremental evaluator of risk. Its count of people is minus those at risk. Margins are in units of δ·N."""

    margin: Array  # (2, testpoint): of the plan, and of the move on trial
    square: Array  # the sum of the squared terms, likewise
    aversion: Array  # how much more the first odds of a loss count than the last
    harm: Array  # (station, testpoint): `Links.reach` when the signal interferes
    scale: Array  # (station, testpoint): the deviation scale; or one row of ones
    factor: float  # the errors' mean
    width: float  # the margin, over the root of `square`, beyond which the outcome is certain
    trial_risk: Array = np.zeros(1)  # the people at risk after the move on trial
    offset: Array = np.zeros(0)  # no delay changes


class RiskSearch:
    """Least power whose people at risk stay within an allowance."""

    def __init__(self, instance: Instance, errors: Errors, level: float, seed: int) -> None:
        self.links = make_links(instance)
        self.losses = make_losses(Nominal(), instance.n_stations)
        self.state = make_state(self.links, self.losses)
        self.level = level
        self.harm = self.links.reach
        if instance.interference_excess is not None:
            self.harm = self.harm * self._by_station(np.minimum(instance.interference_excess, 1e6))
        self.evaluator: Any = self._evaluator(instance, errors)
        count = instance.n_testpoints
        self._rng = np.random.default_rng(seed)
        self._moves_per_s = tuned.GUESSED_TESTPOINTS_PER_S / (count + tuned.MOVE_OVERHEAD)
        self._temperature = 0.0

    def _by_station(self, values: Array) -> Array:
        return by_station(self.links, values)[:, : len(values)].copy()

    def _evaluator(self, instance: Instance, errors: Errors) -> Any:
        count = instance.n_testpoints
        factors = errors.table()
        mean = float(factors.mean())
        deepest_fall = mean - float(factors[len(factors) // 1000])
        width = max(min(tuned.RISK_SIGMAS * float(factors.std()), tuned.RISK_REACH * deepest_fall), 1e-6)
        scale = self._by_station(
            instance.deviation_scale[:, : instance.n_stations if instance.has_deviation_scale else 1]
        )
        margin, square = np.zeros((2, 2, count))
        return Odds(margin, square, np.zeros(count), self.harm, scale, mean, width, np.zeros(1))

    def begin_at(self, levels: Array, spread_people: float) -> None:
        """Take this plan as the next anneal's start. The coverage varies by about `spread_people` between scenarios."""
        self.state.level[:] = levels
        self.state.power[:] = self.links.ladder[np.arange(len(levels)), levels]
        self._prepare(spread_people)

    def _prepare(self, spread_people: float) -> None:
        exponent = np.clip(tuned.RISK_AVERSION * self.links.people / spread_people, 1e-9, tuned.MOST_RISK_EXPONENT)
        self.evaluator.aversion[:] = np.minimum(np.expm1(exponent) / exponent, 1 / (1 - self.level)) - 1
        _survey(self.links, self.state, self.evaluator)

    def anneal(self, allowance: float, clock: Clock, moves: float = math.inf) -> Array:
        """One anneal from the plan last given to `begin_at`, of so many moves or else sized to end with the clock."""
        started_s = clock.elapsed_s
        scale = max(allowance, tuned.LEAST_SCALE * float(self.links.people.sum()))
        run = Anneal(
            "given",
            self.state.level.copy(),
            moves=int(moves if moves < math.inf else self._moves_per_s * clock.left_s),
            hot=tuned.RISK_HOT,
            price=scale,
            temperature=self._temperature or tuned.FIRST_TEMPERATURE * scale / len(self.state.level),
            cap_w=math.inf,
            seed=int(self._rng.integers(2**63)),
        )
        found = anneal(self.links, self.losses, self.state, Goal(people=-allowance), run, clock, self.evaluator)
        tried = int(found.counts[:, 0].sum())
        if tried > tuned.STAGE_MOVES:  # a shorter run may have been spent compiling
            self._moves_per_s = tried / (clock.elapsed_s - started_s)
            self._temperature = found.temperature
        return found.levels


@kernel(allocates=False)
def _estimate_move(odds: Odds, links: Links, state: State, n_changes: int) -> float:
    for i in range(n_changes):
        s = state.changed[i]
        _shift(links, state, odds, s, state.power[s], links.ladder[s, state.new_level[i]], min(i, 1), ZERO + 1)
    odds.trial_risk[0] = _total(links, odds, ZERO + 1)
    return -odds.trial_risk[0] - state.totals[PEOPLE]


@kernel(allocates=False)
def _try_move(odds: Odds, links: Links, state: State, n_changes: int, least_gain: float) -> bool:
    if -odds.trial_risk[0] - state.totals[PEOPLE] < least_gain:
        return False
    for i in range(n_changes):
        s = state.changed[i]
        state.level[s] = state.new_level[i]
        state.power[s] = links.ladder[s, state.level[s]]
    for t in range(len(links.people)):
        odds.margin[0, t] = odds.margin[1, t]
        odds.square[0, t] = odds.square[1, t]
    state.totals[COST] = total_cost(links, state)
    state.totals[PEOPLE] = -odds.trial_risk[0]
    state.totals[RECOMPUTED] += len(links.people)  # every window may have moved
    return True


@kernel(allocates=False)
def choose_windows(links: Links, state: State) -> None:
    """Give each testpoint the window that holds the most signal."""
    rank = state.work.last
    before = state.work.before
    for t in range(len(links.people)):
        n = 0
        for r in range(links.gain.shape[1]):
            signal = links.gain[t, r] * state.power[links.station[t, r]]
            rank[n] = r
            before[n + 1] = before[n] + signal
            n += signal > 0
        opens = closes = last = 0
        for first in range(n):
            while last < n and rank[last] < links.window_end[t, rank[first]]:
                last += 1
            if before[last] - before[first] > before[closes] - before[opens]:
                opens = first
                closes = last
        # A newcomer that arrives first of all would only move the window a little.
        state.opens[t] = rank[opens] if opens else 0
        state.closes[t] = links.window_end[t, rank[opens] if n else 0]


@kernel(entry=True, allocates=False)
def _survey(links: Links, state: State, odds: Odds) -> None:
    """Count the people at risk afresh."""
    choose_windows(links, state)
    for t in range(len(links.people)):
        odds.margin[0, t] = -1
        odds.square[0, t] = 0
    for s in range(len(state.power)):
        if state.power[s] > 0:
            _shift(links, state, odds, s, 0.0, state.power[s], ZERO, ZERO)
    state.totals[COST] = total_cost(links, state)
    state.totals[PEOPLE] = -_total(links, odds, ZERO)
    state.totals[RECOMPUTED] = 0


@kernel(allocates=False, fast=True)
def _shift(links: Links, state: State, odds: Odds, s: int, before: float, after: float, source: int, sink: int) -> None:
    """Apply one station's change to the plan (0) or the trial (1), within the windows as they are."""
    step = odds.factor * (after - before)
    square_step = after * after - before * before
    reach = links.reach[s]
    harm = odds.harm[s]
    scale = odds.scale[min(s, len(odds.scale) - 1)]
    rank = links.rank[s]
    opens = state.opens
    closes = state.closes
    delta = links.delta
    margin = odds.margin[sink]
    square = odds.square[sink]
    for t in range(len(reach) if source != sink else 0):
        margin[t] = odds.margin[source, t]
        square[t] = odds.square[source, t]
    for t in range(len(reach)):
        if_useful = float(reach[t])
        if_interfering = -delta * harm[t]
        term = if_useful if (opens[t] <= rank[t]) & (rank[t] < closes[t]) else if_interfering
        margin[t] += term * step
        square[t] += (term * scale[t]) ** 2 * square_step


@kernel(allocates=False, fast=True)
def _total(links: Links, odds: Odds, which: int) -> float:
    """The people at risk, under the plan (0) or the move on trial (1). A cubic stands in for the normal curve."""
    margin = odds.margin[which]
    square = odds.square[which]
    aversion = odds.aversion
    people = links.people
    total = 0.0
    for t in range(len(people)):
        x = min(max(margin[t] / (odds.width * math.sqrt(max(square[t], 1e-12))), -1.0), 1.0)
        lost = 0.5 - 0.25 * x * (3 - x * x)
        total = plus(total, people[t] * lost * (1 + aversion[t]) / (1 + aversion[t] * lost))
    return total


incremental.estimate_move.register(Odds, _estimate_move)
incremental.try_move.register(Odds, _try_move)
incremental.refresh.register(Odds, _survey)
