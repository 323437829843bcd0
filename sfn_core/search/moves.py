"""The moves: each proposes new levels for one to three stations."""

from __future__ import annotations

import numpy as np

from ..support.checks import Array
from ..support.jit import kernel
from .links import Links
from .state import POWER_W, State

MOVES = ("step", "drop", "add", "swap", "shift", "trade", "merge")
STEP, DROP, ADD, SWAP, SHIFT, TRADE, MERGE = range(len(MOVES))
SHARES = np.array([0.16, 0.05, 0.19, 0.25, 0.2, 0.07, 0.08])


@kernel(allocates=False)
def uniform(seed: Array) -> float:
    """The next number in [0, 1) of a SplitMix64 stream, so that each run has its own."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    z = seed[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel(allocates=False, inline=True)
def next_move(links: Links, state: State, on: Array, n_on: int, shares: Array, seed: Array) -> tuple[int, int, float]:
    """Put a random move on trial. Return its kind, how many stations change (0 if it is void), and the new total."""
    move = draw_move(shares, seed)
    n_changes, total = propose(links, state, on, n_on, move, seed), state.totals[POWER_W]
    for i in range(n_changes):
        total += links.ladder[state.changed[i], state.new_level[i]] - state.power[state.changed[i]]
    return move, n_changes, total


@kernel(allocates=False, inline=True)
def draw_move(shares: Array, seed: Array) -> int:
    """A kind of move, by the running total of the `shares`."""
    draw, move = uniform(seed) * shares[-1], 0
    while shares[move] <= draw:
        move += 1
    return move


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
    level, power = state.level, state.power
    changed, new = state.changed, state.new_level
    changed[0], count = a, 1
    if move == STEP:
        new[0] = _stepped(links, a, level[a], 1 if uniform(seed) < 0.5 else -1, seed)
    elif move == DROP:
        new[0] = 0
    elif move == ADD:
        changed[0] = anyone
        new[0] = _level_near(links, anyone, power[a] * 2.0 ** (1 - 4 * uniform(seed)))
    elif move == SWAP:  # a neighbour takes over
        b = _neighbour(links, a, seed) if uniform(seed) < 0.9 else anyone
        changed[1], count = b, 2
        new[0], new[1] = 0, _level_near(links, b, power[b] + power[a] * _wobble(seed))
    elif move == SHIFT:  # a neighbour takes a part over
        b = _neighbour(links, a, seed)
        changed[1], count = b, 2
        new[0] = _stepped(links, a, level[a], -1, seed)
        new[1] = _level_near(links, b, power[b] + (power[a] - links.ladder[a, max(new[0], 0)]) * _wobble(seed))
    elif move == TRADE:  # two stations on air, anywhere, step at once
        b = on[int(uniform(seed) * n_on)] if n_on else anyone
        changed[1], count = b, 2
        new[0], new[1] = _stepped(links, a, level[a], -1, seed), _stepped(links, b, level[b], 1, seed)
    else:  # MERGE: a neighbour takes over from two
        b = _neighbour(links, a, seed)
        c = b
        for _ in range(12):
            c = _neighbour(links, b, seed)
            if level[c] > 0 and c != a:
                break
        changed[1], changed[2], count = c, b, 3
        new[0], new[1] = 0, 0
        new[2] = _level_near(links, b, power[b] + (power[a] + power[c]) * _wobble(seed))
    for i in range(count):
        s = changed[i]
        new[i] = min(max(new[i], links.lowest[s]), links.highest[s])
        if new[i] == level[s] or (i > 0 and s == changed[0]) or (i > 1 and s == changed[1]):
            return 0
    return count


@kernel(allocates=False, inline=True)
def _neighbour(links: Links, s: int, seed: Array) -> int:
    """One of the most similar stations, the closer ones more often."""
    u = uniform(seed)
    return links.neighbours[s, int(u * u * links.neighbours.shape[1])]


@kernel(allocates=False, inline=True)
def _wobble(seed: Array) -> float:
    return 2.0 ** (1.8 * (uniform(seed) - uniform(seed)))


@kernel(allocates=False, inline=True)
def _stepped(links: Links, s: int, level: int, direction: int, seed: Array) -> int:
    """The next level, or on a fine ladder one up to 3 dB away."""
    far = _level_near(links, s, links.ladder[s, level] * 2.0 ** (direction * 1.7 * uniform(seed) ** 2))
    return max(far, level + 1) if direction > 0 else min(far, level - 1)


@kernel(allocates=False, inline=True)
def _level_near(links: Links, s: int, power: float) -> int:
    """The level on air that is nearest in dB."""
    level = 1
    while level < links.highest[s] and links.ladder[s, level] * links.ladder[s, level + 1] < power * power:
        level += 1
    return level
