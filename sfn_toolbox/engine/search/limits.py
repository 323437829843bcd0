"""Linear limits on the levels, such as "at most 20 stations on air", which an anneal must keep."""

from __future__ import annotations

import numpy as np

from sfn_core.problem.goal import Goal
from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..layout.links import Links
from .state import State


def with_limits(links: Links, demand: Array, allowance: Array) -> Links:
    """The links, with the further limits `Σ demand[s, level of s] <= allowance`."""
    if len(links.allowance):
        demand = np.concatenate([links.demand, demand], axis=2)
    return links._replace(demand=np.ascontiguousarray(demand), allowance=np.r_[links.allowance, allowance])


def with_limits_of(goal: Goal, links: Links) -> Links:
    """The links, with the limits among a goal's obligations. Levels that break one by themselves are ruled out."""
    obligations = goal.obligations
    if obligations is None or not len(obligations.allowed):
        return links
    demand = links.ladder[:, :, None] * (obligations.per_watt.T / obligations.size)[:, None, :]
    allowance = obligations.allowed / obligations.size
    least = np.minimum(*(demand[np.arange(len(demand)), levels] for levels in (links.lowest, links.highest)))
    possible = (demand - least[:, None, :] + least.sum(axis=0) <= allowance + 1e-9).all(axis=2)
    highest = np.clip((possible * np.arange(possible.shape[1])).max(axis=1), links.lowest, links.highest)
    return with_limits(links._replace(highest=highest), demand, allowance)


@kernel(allocates=False)
def tally(links: Links, state: State, usage: Array) -> float:
    """Write what the plan uses of each limit, and return by how much it exceeds them."""
    excess = 0.0
    for k in range(len(usage)):
        usage[k] = -links.allowance[k]
    for s in range(len(state.level) if len(usage) else 0):
        for k in range(len(usage)):
            usage[k] += links.demand[s, state.level[s], k]
    for k in range(len(usage)):
        excess += max(usage[k], 0.0)
    return excess


@kernel(allocates=False)
def excess_after(links: Links, state: State, usage: Array, n_changes: int) -> float:
    """The excess if the move on trial were made."""
    excess = 0.0
    for k in range(len(usage)):
        used = usage[k]
        for i in range(n_changes):
            s = state.changed[i]
            used += links.demand[s, state.new_level[i], k] - links.demand[s, state.level[s], k]
        excess += max(used, 0.0)
    return excess
