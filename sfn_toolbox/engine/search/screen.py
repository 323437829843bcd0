"""The exact incremental evaluator: `state`, behind a quick estimate that spares most poor moves their exact test.

Each testpoint's margin is taken as linear in the powers, with its window held still. The estimate proves nothing:
it only chooses the moves that `state.attempt` gets to see.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..layout.links import Links, Losses
from ..layout.margin import ONE
from . import incremental
from .parameters import ANCHOR
from .state import State, attempt, load, refresh, sum_won

Single = np.float32
Change = tuple[Array, Array, Array, Array, Single, Single]


class Screen(NamedTuple):
    """One thread's linear picture of its plan."""

    lead: Array  # about the margin of each testpoint's best window, in units of δ·N
    early: Array  # the ranks that the window could slide to take in, without losing a strong signal
    late: Array
    step_w: Array  # the changes of the move last estimated
    offset: Array = np.zeros(0)  # no delay changes


def make_screen(links: Links) -> Screen:
    """Room for a plan; `renew` fills it."""
    count = len(links.people)
    return Screen(np.zeros(count, Single), np.zeros(count, np.int16), np.zeros(count, np.int16), np.zeros(16))


def load_exact(links: Links, losses: Losses, state: State, levels: Array) -> Screen:
    """The exact evaluator, on a plan."""
    screen = make_screen(links)
    load(links, losses, state, levels)
    renew(links, losses, state, screen, 0)
    return screen


@kernel(allocates=False, fast=True, inline=True)
def guess(links: Links, losses: Losses, state: State, screen: Screen, n_changes: int) -> float:
    """The weighted people that the move on trial seems to win, less those that it seems to lose."""
    for i in range(n_changes):
        screen.step_w[i] = links.ladder[state.changed[i], state.new_level[i]] - state.power[state.changed[i]]
    if n_changes > 2:  # so large a move is always tested
        return np.inf
    a = _change(links, losses, state, screen, ZERO)
    b = _change(links, losses, state, screen, ZERO + 1)
    return _tally(screen.lead, state.weight, state.won, a, b, n_changes)


@kernel(allocates=False, fast=True)
def _tally(lead: Array, weight: Array, won: Array, a: Change, b: Change, n: int) -> float:
    """Each count of changes has a loop of its own, since a branch would keep out SIMD."""
    for t in range(len(lead) if n == 1 else 0):
        won[t] = _won(weight[t], lead[t], lead[t] + _effect(a, t))
    for t in range(len(lead) if n == 2 else 0):
        won[t] = _won(weight[t], lead[t], lead[t] + _effect(a, t) + _effect(b, t))
    return sum_won(won)


@kernel(allocates=False, fast=True, inline=True)
def _won(people: Single, before: Single, after: Single) -> Single:
    return (people if after >= 0 else Single(0)) - (people if before >= 0 else Single(0))


@kernel(allocates=False, inline=True)
def _change(links: Links, losses: Losses, state: State, screen: Screen, i: int) -> Change:
    s = state.changed[i]
    step_w = screen.step_w[i]
    opens, closes = (screen.early, screen.late) if step_w > 0 else (state.opens, state.closes)
    helps = step_w * losses.useful_range[0]
    harms = -step_w * links.delta * losses.interfering_range[1]
    reach = links.reach[s]
    if losses.scaled:
        helps = step_w
        harms = -step_w * links.delta * losses.harm_over_help[s]
        reach = losses.sure_reach[s]
    return reach, links.rank[s], opens, closes, Single(helps), Single(harms)


@kernel(allocates=False, fast=True, inline=True)
def _effect(change: Change, t: int) -> Single:
    reach, rank, opens, closes, helps, harms = change
    return reach[t] * (helps if (opens[t] <= rank[t]) & (rank[t] < closes[t]) else harms)


@kernel(entry=True, allocates=False, fast=True)
def renew(links: Links, losses: Losses, state: State, screen: Screen, n_changes: int) -> None:
    """Follow the move just made, or a refresh: adopt the guess, and correct it where `state` has recomputed."""
    lead = screen.lead
    covered = state.covered
    slack = state.slack
    for i in range(n_changes):
        change = _change(links, losses, state, screen, i)
        for t in range(len(lead)):
            lead[t] += _effect(change, t)
    for t in range(len(lead)):
        lead[t] = max(lead[t], slack[t]) if covered[t] else min(lead[t], slack[t])
    for i in range(1, state.redone[0, 0] + 1):
        t = state.redone[i, 0]
        opens = state.opens[t]
        closes = state.closes[t]
        strong = ANCHOR * state.heard[t] * links.need / links.delta
        first = links.gain.shape[1] - 1
        last = 0
        for word in range(opens >> 6, (closes + 63) >> 6):
            bits = state.on_air[t, np.uint64(word)]
            while bits:
                r = np.uint64(64 * word) + trailing_zeros(bits)  # type: ignore[call-arg]
                bits &= bits - ONE
                rank = np.int64(r)
                signal = links.gain[t, r] * state.power[links.station[t, r]]
                anchors = (signal > strong) & (opens <= rank) & (rank < closes)
                first = min(first, rank) if anchors else first
                last = rank if anchors else last
        lead[t] = slack[t]
        screen.early[t] = links.window_start[t, last]
        screen.late[t] = links.window_end[t, first]


incremental.estimate_move.register(Screen, guess)
incremental.try_move.register(Screen, attempt)
incremental.refresh.register(Screen, refresh)
incremental.follow_move.register(Screen, renew)
