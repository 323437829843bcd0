"""The coverage of a plan, kept exact while the plan changes.

Each testpoint holds a certificate, `slack`: if covered, a floor under the margin of one window; if not, a
ceiling over the margin of all. One vector pass moves every certificate. Only testpoints whose certificate
changes sign are recomputed, the most populous first, until the move is known to be too poor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels import simd
from ..layout.links import Links, Losses
from ..layout.margin import ONE, Scratch, best_window, make_scratch

ROUNDING = np.float32(1e-6)  # certificates are single precision, so each update gives this share away
COST, PEOPLE, RECOMPUTED = range(3)
REJECTED = -1e300
GENEROUS, STINGY = np.float32(1.001), np.float32(0.999)  # so that no rounding of a weight rejects a good move
FAINT = 2  # in `doubt`: all signals together fall short


class State(NamedTuple):
    """One thread's plan. Signals and slack are in units of δ·N."""

    level: Array
    power: Array
    totals: Array  # COST (the cost), PEOPLE, and the testpoints RECOMPUTED since the last refresh
    on_air: Array  # (testpoint, word): a bit for each arrival rank
    covered: Array
    slack: Array
    heard: Array  # a ceiling over the total signal
    opens: Array  # the ranks that the certified window spans
    closes: Array
    stress: Array  # how many times its people a testpoint counts for: its adaptive weight
    weight: Array  # people times that, in single precision
    new_slack: Array
    new_heard: Array
    won: Array  # the weighted people that the move on trial may win at each testpoint; see `sum_won`
    doubt: Array  # one byte for each testpoint whose certificate no longer holds
    doubt_words: Array  # the same memory, eight at a time
    redone: Array  # a count, then the testpoint, outcome and window of each recomputation
    changed: Array  # the stations of the move on trial
    new_level: Array
    work: Scratch


def make_state(links: Links, losses: Losses) -> State:
    """Room for a plan; `load` fills it."""
    count, n_stations = links.gain.shape
    real = np.zeros((6, simd.padded(count)), np.float32)[:, :count]
    ranks = np.zeros((2, count), np.int16)
    doubt = np.zeros(-(-count // 8) * 8, np.uint8)
    return State(
        np.zeros(n_stations, np.int64),
        np.zeros(n_stations),
        np.zeros(16),
        np.zeros((count, -(-n_stations // 64)), np.uint64),
        np.zeros(count, np.uint8),
        real[0],
        real[1],
        ranks[0],
        ranks[1],
        real[2],
        real[3],
        real[4],
        real[5],
        np.zeros(2 * simd.padded(-(-count // 2)), np.float32),
        doubt,
        doubt.view(np.uint64),
        np.zeros((count + 1, 4), np.int32),
        np.zeros(16, np.int64),
        np.zeros(16, np.int64),
        make_scratch(n_stations, losses),
    )


def load(links: Links, losses: Losses, state: State, levels: Array) -> None:
    """Make `levels` the plan, with every testpoint at its plain weight."""
    levels = checks.indices("levels", levels, *links.ladder.shape)
    state.stress[:] = 1
    state.weight[:] = links.people
    _set_levels(links.rank, state.on_air, state.level, np.asarray(levels, np.int64))
    state.power[:] = links.ladder[np.arange(len(levels)), levels]
    refresh(links, losses, state)


@kernel(entry=True, allocates=False)
def _set_levels(rank: Array, on_air: Array, level: Array, new_level: Array) -> None:
    for s in range(len(level)):
        if (new_level[s] > 0) != (level[s] > 0):
            _toggle(rank, on_air, s)
        level[s] = new_level[s]


@kernel(entry=True, allocates=False)
def refresh(links: Links, losses: Losses, state: State) -> None:
    """Recompute every certificate, since they loosen as the plan moves."""
    for t in range(len(state.covered)):
        state.doubt[t] = 1
    _resolve(links, losses, state, ZERO, 0.0, -np.inf)
    _adopt(links, state)
    people = 0.0
    for t in range(len(state.covered)):
        people += links.people[t] * state.covered[t]
    state.totals[COST] = total_cost(links, state)
    state.totals[PEOPLE] = people
    state.totals[RECOMPUTED] = 0


@kernel(entry=True, allocates=False)
def update_weights(links: Links, state: State, extra: float, rate: float) -> None:
    """Move each adaptive weight a share `rate` of the way to 1, or to 1 + `extra` where the testpoint is uncovered."""
    stress = state.stress
    weight = state.weight
    covered = state.covered
    people = links.people
    for t in range(len(covered)):
        stress[t] += rate * ((1.0 if covered[t] else 1.0 + extra) - stress[t])
        weight[t] = people[t] * stress[t]


@kernel(entry=True, allocates=False)
def attempt(links: Links, losses: Losses, state: State, n_changes: int, least_gain: float) -> bool:
    """Make the move in `state.changed` and `state.new_level`, if it wins at least `least_gain` weighted people."""
    for i in range(n_changes):
        s = state.changed[i]
        before = state.power[s]
        after = links.ladder[s, state.new_level[i]]
        _shift(links, losses, state, s, before, after, i == 0)
    hope = _mark_doubts(state, np.float32(losses.useful_range[1]))
    if hope < least_gain:
        return False
    for i in range(n_changes):
        state.power[state.changed[i]] = links.ladder[state.changed[i], state.new_level[i]]
    gain = _resolve(links, losses, state, n_changes, hope, least_gain)
    for i in range(n_changes):
        s = state.changed[i]
        if gain != REJECTED:
            if (state.new_level[i] > 0) != (state.level[s] > 0):
                _toggle(links.rank, state.on_air, s)
            state.level[s] = state.new_level[i]
        state.power[s] = links.ladder[s, state.level[s]]
    if gain == REJECTED:
        return False
    _adopt(links, state)
    state.totals[COST] = total_cost(links, state)
    return True


@kernel(allocates=False, fast=True)
def _shift(links: Links, losses: Losses, state: State, s: int, before: float, after: float, first: bool) -> None:
    """Move every certificate by the most that one station's change can cost it."""
    step = after - before
    least, most = losses.useful_range
    mildest = links.delta * losses.interfering_range[0]
    harshest = links.delta * losses.interfering_range[1]
    if_useful = np.float32(step * (least if step > 0 else most) - abs(step) * most * ROUNDING)
    if_interfering = np.float32(-step * (harshest if step > 0 else mildest) - abs(step) * harshest * ROUNDING)
    at_best = np.float32((step * most if step > 0 else -step * harshest) * (1 + ROUNDING))
    # Turning a station down helps only windows that leave it out, and those still suffer what remains of it.
    remains = np.float32(-1e6 * after if step > 0 else after * (most + mildest) * (1 - 10 * ROUNDING))
    change = np.float32(step + abs(step) * ROUNDING)
    worth = np.float32(most * (1 + 10 * ROUNDING))
    one = np.float32(1)
    rising = step > 0
    reach = links.reach[s]
    rank = links.rank[s]
    covered = state.covered
    opens = state.opens
    closes = state.closes
    new_slack = state.new_slack
    new_heard = state.new_heard
    slack = state.slack
    heard = state.heard
    for t in range(len(reach)):
        g = reach[t]
        old, heard_t = (slack[t], heard[t]) if first else (new_slack[t], new_heard[t])
        total = heard_t * (one + ROUNDING) + g * change
        useful = (opens[t] <= rank[t]) & (rank[t] < closes[t])
        floor = old - abs(old) * ROUNDING + g * (if_useful if useful else if_interfering)
        ceiling = old + abs(old) * ROUNDING + g * at_best
        ceiling = ceiling if rising else max(old, min(ceiling, worth * total - g * remains - one + ROUNDING))
        new_slack[t] = floor if covered[t] else ceiling
        new_heard[t] = total


@kernel(allocates=False, fast=True)
def _mark_doubts(state: State, worth: np.float32) -> float:
    """Flag the testpoints whose certificate no longer holds, and return the most people that can be won."""
    zero = np.float32(0)
    floor = np.float32((1 - 1e-5) / worth)
    covered = state.covered
    slack = state.new_slack
    heard = state.new_heard
    weight = state.weight
    doubt = state.doubt
    won = state.won
    for t in range(len(covered)):
        was = covered[t] != 0
        faint = heard[t] < floor
        people = weight[t]
        may_win = (not was) & (slack[t] >= -ROUNDING) & (not faint)
        may_lose = was & (slack[t] <= ROUNDING)
        won[t] = people * (GENEROUS if may_win else (-STINGY if was & faint else zero))
        doubt[t] = np.uint8(FAINT) if was & faint else np.uint8(may_win | may_lose)
    return sum_won(won)


@kernel(allocates=False, inline=True)
def sum_won(won: Array) -> float:
    """A sum in single precision, in one order on every processor."""
    even = odd = simd.spread(0.0)
    for t in range(0, len(won), 2 * simd.WIDTH):
        even = even + simd.load(won, t)
        odd = odd + simd.load(won, t + simd.WIDTH)
    return float(simd.total(even + odd))


@kernel(allocates=False)
def _resolve(links: Links, losses: Losses, state: State, n_changes: int, hope: float, least_gain: float) -> float:
    """Recompute the doubtful testpoints. Return the people won, or REJECTED once `hope` falls too low."""
    gain = 0.0
    count = 0
    for word in range(len(state.doubt_words)):
        bytes_left = state.doubt_words[word]
        while bytes_left:
            t = np.uint64(8 * word) + (trailing_zeros(bytes_left) >> np.uint64(3))  # type: ignore[call-arg]
            bytes_left &= bytes_left - ONE
            if state.doubt[t] == FAINT:  # lost to noise, and taken from `hope` already
                now = False
                opens = state.opens[t]
                closes = state.closes[t]
                state.new_slack[t] = min(state.new_heard[t] * losses.useful_range[1] - 1 + 2 * ROUNDING, -ROUNDING)
            else:
                _toggle_newcomers(links, state, n_changes, t)
                margin, total, opens, closes = best_window(links, losses, state.work, state.on_air, state.power, t)
                _toggle_newcomers(links, state, n_changes, t)
                now = margin >= 0
                state.new_slack[t] = max(min(margin / links.need * (1 - ROUNDING), 1e30), -1e30)
                state.new_heard[t] = total / links.need * (1 + ROUNDING)
                state.totals[RECOMPUTED] += 1
                hope -= 0.0 if now else links.people[t] * state.stress[t]
                if hope < least_gain:
                    return REJECTED
            gain += links.people[t] * state.stress[t] * (np.int64(now) - np.int64(state.covered[t]))
            count += 1
            state.redone[count, 0] = t
            state.redone[count, 1] = now
            state.redone[count, 2] = opens
            state.redone[count, 3] = closes
    state.redone[0, 0] = count
    return gain if gain >= least_gain else REJECTED


@kernel(allocates=False)
def _adopt(links: Links, state: State) -> None:
    """Make the certificates of the move on trial those of the plan."""
    slack = state.slack
    heard = state.heard
    new_slack = state.new_slack
    new_heard = state.new_heard
    for t in range(len(slack)):
        slack[t] = new_slack[t]
        heard[t] = new_heard[t]
    for i in range(1, state.redone[0, 0] + 1):
        t = state.redone[i, 0]
        state.totals[PEOPLE] += links.people[t] * (state.redone[i, 1] - np.int64(state.covered[t]))
        state.covered[t] = state.redone[i, 1]
        state.opens[t] = state.redone[i, 2]
        state.closes[t] = state.redone[i, 3]


@kernel(allocates=False, inline=True)
def _toggle_newcomers(links: Links, state: State, n_changes: int, t: int) -> None:
    for i in range(n_changes):
        if state.level[state.changed[i]] == 0:
            r = np.uint64(links.rank[state.changed[i], t])
            state.on_air[t, r >> np.uint64(6)] ^= ONE << (r & np.uint64(63))


@kernel(allocates=False)
def _toggle(rank: Array, on_air: Array, s: int) -> None:
    """Flip a station's bit at every testpoint."""
    for t in range(len(on_air)):
        r = np.uint64(rank[s, t])
        on_air[t, r >> np.uint64(6)] ^= ONE << (r & np.uint64(63))


@kernel(allocates=False)
def total_cost(links: Links, state: State) -> float:
    """Summed afresh, so that rounding cannot build up."""
    total = 0.0
    for s in range(len(state.level)):
        total += links.cost[s, state.level[s]]
    return total


@kernel(allocates=False)
def total_power(state: State) -> float:
    """The radiated power."""
    total = 0.0
    for power in state.power:
        total += power
    return total
