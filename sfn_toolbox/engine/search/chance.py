"""Annealing under a chance constraint: the target must hold in all but a few of some hundreds of sampled scenarios.

Each testpoint keeps its margin in every scenario. The walk steers by the mean loss of the worst scenarios, which lies
about at the quantile asked for. The one scenario at that quantile would be far easier for a search to overfit.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.instance import Instance
from sfn_core.problem.scenarios import Errors
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels.simd import plus
from ..layout.links import Links
from . import incremental
from .risk import RiskSearch, choose_windows
from .state import COST, PEOPLE, RECOMPUTED, State, total_cost

SCENARIOS = 512
DRAWS = 16_384  # a link's factors are a run of these, from a place of its own, so that none has to be stored
SCALES = 24  # a deviation scale is rounded to one of so many
TAIL = 2.5  # the worst scenarios, over those that may miss. Their mean then lies about at the quantile
FAINT = 2e-3  # of δ·N: a smaller term takes the mean factor, and a smaller change is not looked at in a trial
Single = np.float32


class Sample(NamedTuple):
    """The incremental evaluator of scenarios. Its count of people is minus those lost in the worst of them."""

    margin: Array  # (testpoint, scenario), in units of δ·N
    extremes: Array  # (testpoint, 2): the least and the most of those
    lost: Array  # (2, scenario): the people lost under the plan, and under the move on trial
    draws: Array
    place: Array  # (testpoint, station): where each link's run of draws begins
    harm: Array  # (station, testpoint): `Links.reach` when the signal interferes
    factors: tuple[float, float, float]  # the least, the mean and the most of the draws
    tail: float  # how many scenarios count as the worst
    row: Array  # scratch, for one testpoint's margins
    offset: Array = np.zeros(0)  # no delay changes


class ChanceSearch(RiskSearch):
    """Least power whose people lost in the worst scenarios stay within an allowance."""

    def _evaluator(self, instance: Instance, errors: Errors) -> Any:
        self._errors = errors
        self._scales = np.unique(np.linspace(*instance.scale_range, SCALES))
        scale = instance.deviation_scale[self.links.testpoint]
        self._first_draw = DRAWS * np.searchsorted((self._scales[1:] + self._scales[:-1]) / 2, scale)
        table = errors.table()
        evenly = np.random.default_rng(0).permutation(table[len(table) // DRAWS // 2 :: len(table) // DRAWS])
        draws = errors.scaled(evenly, self._scales[:, None]).astype(Single).ravel()
        return Sample(
            np.zeros((instance.n_testpoints, SCENARIOS), Single),
            np.zeros((instance.n_testpoints, 2), Single),
            np.zeros((2, SCENARIOS), Single),
            draws,
            np.zeros(scale.shape, np.uint32),
            self.harm,
            (float(draws.min()), float(draws.mean()), float(draws.max())),
            float(np.clip(TAIL * (1 - self.level) * SCENARIOS, 1, SCENARIOS)),
            np.zeros(SCENARIOS, Single),
        )

    def _prepare(self, spread_people: float) -> None:
        """Each anneal gets fresh scenarios."""
        place = self.evaluator.place
        shape = place.shape if self._errors.per == "link" else place.shape[1:]
        place[:] = self._first_draw + self._rng.integers(DRAWS - SCENARIOS, size=shape)
        _survey(self.links, self.state, self.evaluator)


@kernel(allocates=False, inline=True)
def _per_watt(links: Links, state: State, sample: Sample, s: int, t: int) -> float:
    """A link's term in the testpoint's present window."""
    is_useful = state.opens[t] <= links.rank[s, t] < state.closes[t]
    return links.reach[s, t] if is_useful else -links.delta * sample.harm[s, t]


@kernel(allocates=False, inline=True)
def _step(links: Links, state: State, sample: Sample, i: int, t: int) -> float:
    """What the i-th station of the move on trial adds to a testpoint's predicted margin."""
    s = state.changed[i]
    return _per_watt(links, state, sample, s, t) * (links.ladder[s, state.new_level[i]] - state.power[s])


@kernel(allocates=False, fast=True, inline=True)
def _add(margins: Array, sample: Sample, s: int, t: int, term: float) -> None:
    """Add a link's term to a testpoint's margin in each scenario."""
    draws = sample.draws[sample.place[t, s] :]
    for k in range(SCENARIOS):
        margins[k] += Single(term) * draws[k]


@kernel(allocates=False, fast=True)
def _estimate_move(sample: Sample, links: Links, state: State, n_changes: int) -> float:
    least, _, most = sample.factors
    lost = sample.lost[1]
    row = sample.row
    for k in range(SCENARIOS):
        lost[k] = sample.lost[0, k]
    for t in range(len(links.people)):
        fall = rise = 0.0
        for i in range(n_changes):
            step = _step(links, state, sample, i, t)
            fall += min(step * least, step * most)
            rise += max(step * least, step * most)
        always = sample.extremes[t, 0] + min(fall, 0.0) >= 0
        never = sample.extremes[t, 1] + max(rise, 0.0) < 0
        if always or never or max(rise, -fall) < FAINT:
            continue
        margins = sample.margin[t]
        for k in range(SCENARIOS):
            row[k] = margins[k]
        for i in range(n_changes):
            _add(row, sample, state.changed[i], t, _step(links, state, sample, i, t))
        people = Single(links.people[t])
        for k in range(SCENARIOS):
            lost[k] += people * (Single(row[k] < 0) - Single(margins[k] < 0))
    return -_mean_of_worst(lost, sample.tail) - state.totals[PEOPLE]


@kernel(allocates=False)
def _try_move(sample: Sample, links: Links, state: State, n_changes: int, least_gain: float) -> bool:
    if -_mean_of_worst(sample.lost[1], sample.tail) - state.totals[PEOPLE] < least_gain:
        return False
    for t in range(len(links.people)):
        for i in range(n_changes):
            _add(sample.margin[t], sample, state.changed[i], t, _step(links, state, sample, i, t))
    for i in range(n_changes):
        s = state.changed[i]
        state.level[s] = state.new_level[i]
        state.power[s] = links.ladder[s, state.level[s]]
    _count(links, state, sample)
    state.totals[RECOMPUTED] += len(links.people) / 4  # any window may have moved, but a survey is dear
    return True


@kernel(entry=True, allocates=False)
def _survey(links: Links, state: State, sample: Sample) -> None:
    """Work out every margin afresh."""
    choose_windows(links, state)
    for t in range(len(links.people)):
        margins = sample.margin[t]
        for k in range(SCENARIOS):
            margins[k] = -1
        faint = 0.0
        for s in range(len(state.power)):
            term = _per_watt(links, state, sample, s, t) * state.power[s] if state.power[s] > 0 else 0.0
            if abs(term) < FAINT:
                faint += term * sample.factors[1]
            else:
                _add(margins, sample, s + ZERO, t, term)
        for k in range(SCENARIOS):
            margins[k] += Single(faint)
    _count(links, state, sample)
    state.totals[RECOMPUTED] = 0


@kernel(allocates=False, fast=True)
def _count(links: Links, state: State, sample: Sample) -> None:
    """From the margins: each testpoint's extremes, each scenario's loss, and the plan's totals."""
    lost = sample.lost[0]
    for k in range(SCENARIOS):
        lost[k] = 0
    for t in range(len(links.people)):
        margins = sample.margin[t]
        people = Single(links.people[t])
        least = most = margins[0]
        for k in range(SCENARIOS):
            least = np.minimum(least, margins[k])
            most = np.maximum(most, margins[k])
            lost[k] += people * Single(margins[k] < 0)
        sample.extremes[t, 0] = least
        sample.extremes[t, 1] = most
    state.totals[COST] = total_cost(links, state)
    state.totals[PEOPLE] = -_mean_of_worst(lost, sample.tail)


@kernel(allocates=False, fast=True)
def _mean_of_worst(lost: Array, tail: float) -> float:
    """The mean of the `tail` largest values: by Rockafellar and Uryasev, their edge plus their mean excess over it."""
    low = high = Single(0)
    for k in range(SCENARIOS):
        high = np.maximum(high, lost[k])
    for _ in range(16):
        edge = (low + high) / Single(2)
        above = 0
        for k in range(SCENARIOS):
            above += lost[k] > edge
        low, high = (edge, high) if above > tail else (low, edge)
    excess = 0.0
    for k in range(SCENARIOS):
        excess = plus(excess, np.maximum(lost[k] - high, Single(0)))
    return float(high + excess / tail)


incremental.estimate_move.register(Sample, _estimate_move)
incremental.try_move.register(Sample, _try_move)
incremental.refresh.register(Sample, _survey)
