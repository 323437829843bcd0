"""Linear limits on the levels, such as "at most 20 stations on air", which an anneal must keep."""

from __future__ import annotations

from ..layout.links import Links
from ..support.checks import Array
from ..support.jit import kernel
from .state import State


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
