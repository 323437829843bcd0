"""The moves: each proposes new levels for a few stations."""

from __future__ import annotations

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from ..layout.links import Links
from . import parameters as tuned
from .arrival_arrays import Field
from .state import COST, State

MOVES = ("step", "drop", "add", "swap", "shift", "graft", "delay")
STEP, DROP, ADD, SWAP, SHIFT, GRAFT, DELAY = range(len(MOVES))


@kernel(allocates=False)
def uniform(seed: Array) -> float:
    """The next number in [0, 1) of a SplitMix64 stream, so that each run has its own."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    z = seed[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel(allocates=False, inline=True)
def next_move(
    links: Links, state: State, on: Array, n_on: int, shares: Array, donors: Array, seed: Array
) -> tuple[int, int, float]:
    """Put a random move on trial. Return its kind, how many stations change (0 if it is void), and the new cost.

    `shares` is the running total of the kinds' shares.
    """
    draw = uniform(seed) * shares[-1]
    move = 0
    while shares[move] <= draw:
        move += 1
    n_changes = _graft(links, state, donors, seed) if move == GRAFT else propose(links, state, on, n_on, move, seed)
    total = state.totals[COST]
    for i in range(n_changes):
        s = state.changed[i]
        total += links.cost[s, state.new_level[i]] - links.cost[s, state.level[s]]
    return move, n_changes, total


@kernel(allocates=False)
def list_on_air(state: State, on: Array) -> int:
    """Write the stations on air into `on`, and return how many there are."""
    count = 0
    for s in range(len(state.level)):
        if state.level[s]:
            on[count] = s
            count += 1
    return count


@kernel(allocates=False, inline=True)
def propose(links: Links, state: State, on: Array, n_on: int, move: int, seed: Array) -> int:
    """Write a move into the state's trial fields, and return how many stations change (0 if it is void)."""
    anyone = int(uniform(seed) * len(state.level))
    a = on[int(uniform(seed) * n_on)] if n_on else anyone
    if n_on and move != STEP and move != DROP:  # on deep levels most stations on air are faint, and matter little
        other = on[int(uniform(seed) * n_on)]
        a = other if state.power[other] > state.power[a] else a
    level = state.level
    power = state.power
    changed = state.changed
    new = state.new_level
    changed[0] = a
    count = 1
    if move == STEP:
        new[0] = _stepped(links, a, level[a], 1 if uniform(seed) < 0.5 else -1, seed)
    elif move == DROP:
        new[0] = 0
    elif move == ADD:
        changed[0] = anyone
        new[0] = _level_near(links, anyone, power[a] * 2.0 ** (1 - tuned.ADD_OCTAVES * uniform(seed)))
    elif move == SWAP:  # a neighbour takes over
        b = _neighbour(links, a, seed)
        changed[1] = b
        count = 2
        new[0] = 0
        new[1] = _level_near(links, b, power[b] + power[a] * _jitter(seed))
    elif move == SHIFT:  # a neighbour takes a part over
        b = _neighbour(links, a, seed)
        changed[1] = b
        count = 2
        new[0] = _stepped(links, a, level[a], -1, seed)
        new[1] = _level_near(links, b, power[b] + (power[a] - links.ladder[a, max(new[0], 0)]) * _jitter(seed))
    else:  # DELAY: `retime` chooses the offset
        new[0] = level[a]
        return min(n_on, 1)
    for i in range(count):
        s = changed[i]
        new[i] = min(max(new[i], links.lowest[s]), links.highest[s])
        if new[i] == level[s] or (i > 0 and s == changed[0]):
            return 0
    return count


@kernel(allocates=False)
def _graft(links: Links, state: State, donors: Array, seed: Array) -> int:
    """Give a station and its nearest neighbours the levels that they have in another good plan."""
    donor = int(uniform(seed) * len(donors))
    centre = int(uniform(seed) * len(state.level))
    if donors[donor, centre] == state.level[centre]:
        return 0
    count = 0
    for k in range(2 + int(uniform(seed) * links.neighbours.shape[1])):
        s = links.neighbours[centre, k - 1] if k else centre
        # A station alone in its network is its own neighbour.
        if donors[donor, s] != state.level[s] and count < len(state.changed) and (k == 0 or s != centre):
            state.changed[count] = s
            state.new_level[count] = donors[donor, s]
            count += 1
    return count


@kernel(allocates=False, inline=True)
def retime(
    links: Links, state: State, move: int, n_changes: int, field: Field, offset: Array, new_offset: Array, seed: Array
) -> int:
    """Give the stations of the move on trial their offsets, and return how many change."""
    for i in range(n_changes):
        s = state.changed[i]
        limit = field.limit_us[state.changed[i]]
        new_offset[i] = offset[s]
        if limit > 0 and (move == DELAY or state.level[s] == 0):
            # A newcomer begins near the station that it relieves, or near its own last offset.
            centre = offset[state.changed[0]] if uniform(seed) < tuned.INHERIT_OFFSET else offset[s]
            u = uniform(seed)
            wanted = np.rint(centre + (2 * limit * u * u * u + (move == DELAY)) * (1 if uniform(seed) < 0.5 else -1))
            if move == DELAY and uniform(seed) < tuned.SNAP:
                other = _neighbour_on_air(links, state.level, s, seed)
                t = int(uniform(seed) ** 2 * len(links.people))
                lead = field.arrival[other, t] + offset[other] - field.arrival[s, t]
                edge = np.floor(lead + field.guard_us) if wanted > centre else np.ceil(lead - field.guard_us)
                wanted = edge if abs(edge) <= limit else wanted
            new_offset[i] = min(max(wanted, -limit), limit)
    return 0 if move == DELAY and new_offset[0] == offset[state.changed[0]] else n_changes


@kernel(allocates=False, inline=True)
def _neighbour_on_air(links: Links, level: Array, s: int, seed: Array) -> int:
    found = s
    for _ in range(tuned.NEIGHBOUR_TRIES):
        found = _neighbour(links, s, seed)
        if level[found] > 0:
            break
    return found


@kernel(allocates=False, inline=True)
def _neighbour(links: Links, s: int, seed: Array) -> int:
    """One of the most similar stations, the closer ones more often."""
    u = uniform(seed)
    return links.neighbours[s, int(u * u * links.neighbours.shape[1])]


@kernel(allocates=False, inline=True)
def _jitter(seed: Array) -> float:
    """A random factor around 1."""
    return 2.0 ** (tuned.JITTER_OCTAVES * (uniform(seed) - uniform(seed)))


@kernel(allocates=False, inline=True)
def _stepped(links: Links, s: int, level: int, direction: int, seed: Array) -> int:
    """The next level, or on a fine ladder one up to 3 dB away."""
    far = _level_near(links, s, links.ladder[s, level] * 2.0 ** (direction * tuned.STEP_OCTAVES * uniform(seed) ** 2))
    return max(far, level + 1) if direction > 0 else min(far, level - 1)


@kernel(allocates=False, inline=True)
def _level_near(links: Links, s: int, power: float) -> int:
    """The level on air that is nearest in dB."""
    level = 1
    while level < links.highest[s] and links.ladder[s, level] * links.ladder[s, level + 1] < power * power:
        level += 1
    return level
