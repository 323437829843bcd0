"""The coverage of a plan whose windows follow arrival times: what `state` and `screen` are to fixed ranks.

One vector pass guesses each testpoint's new lead, and how wrong that may be. Those in doubt are drawn afresh, the
most populous first, until the move is known to be too poor. Nothing here is a proof.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels.simd import WIDTH, bits_at_most, if_at_most, least, load, most, plus, root, spread, store, total
from ..layout.links import Links, Losses
from . import incremental
from .arrival_arrays import Field, Single
from .moves import retime
from .parameters import ESTIMATE_ERROR, QUICK_SURVEY
from .state import COST, PEOPLE, RECOMPUTED, State, total_cost
from .testpoint_margin import (
    AGAINST,
    ALONE,
    COVERED,
    DOUBT,
    EARLY,
    LATE,
    NEED,
    OPENS,
    RATE,
    ROWS,
    SCALE,
    STRONGEST,
    TOP,
    USEFUL,
    Slots,
    draw,
    make_slots,
    net_shares,
    root_weight,
)

SURE = Single(1e20)
SPARE = 2  # free slots, for the newcomers of a move


class Tracker(NamedTuple):
    """One thread's picture of its plan."""

    field: Field
    slots: Slots
    picture: Array  # (ROWS, testpoint)
    trial: Array  # (4, testpoint): USEFUL, AGAINST and DOUBT after the move on trial, and whether it may be covered
    doubts: Array  # a bit for each testpoint to draw, in words of `WIDTH`
    drawn: Array  # (n, ROWS): the testpoints of `state.redone`
    bias: Array  # what each testpoint's logarithmic margin is raised by
    offset: Array
    new_offset: Array  # of the move on trial


def make_tracker(field: Field) -> Tracker:
    """Room for a plan; `survey` fills it."""
    n, count = field.root.shape
    picture = np.zeros((ROWS, count), Single)
    picture[[NEED, AGAINST, ALONE]] = 1  # so that the padding is never covered
    return Tracker(
        field,
        make_slots(field),
        picture,
        np.zeros((4, count), Single),
        np.zeros(count // WIDTH, np.int64),
        np.zeros((count + 1, ROWS), Single),
        np.zeros(field.foreign.shape[1]),
        np.zeros(n),
        np.zeros(16),
    )


@kernel(entry=True, allocates=False)
def survey(links: Links, losses: Losses, state: State, tracker: Tracker) -> None:
    """Draw every testpoint afresh, for the plan in `state.level` and `tracker.offset`."""
    slots = tracker.slots
    n_on = 0
    for s in range(len(state.level)):
        n_on += state.level[s] > 0
    slots.width[0] = (n_on + SPARE + 2 + WIDTH - 1) // WIDTH * WIDTH
    for k in range(len(slots.owner)):
        slots.owner[k] = -1
        slots.dials[0, k] = 0
    for s in range(len(state.level)):
        slots.slot_of[s] = -1
        state.power[s] = links.ladder[s, state.level[s]]
        if state.level[s]:
            _seat(slots, s, state.power[s], tracker.offset[s])
    for first in range(0, len(state.covered), 64):  # in blocks that stay in the cache
        for k in range(n_on):
            _fill(tracker, slots.owner[k], first, min(first + 64, len(state.covered)))
    for word in range(len(tracker.doubts)):
        tracker.doubts[word] = (1 << min(WIDTH, len(state.covered) - WIDTH * word)) - 1
        for row in range(3):
            store(tracker.trial[row], WIDTH * word, load(tracker.picture[row], WIDTH * word))
    _redraw(links, losses, state, tracker, ZERO, 0.0, -np.inf)
    _adopt(links, state, tracker)
    state.totals[COST] = total_cost(links, state)
    state.totals[RECOMPUTED] = 0


@kernel(allocates=False, inline=True)
def estimate_move(links: Links, state: State, tracker: Tracker, n_changes: int) -> float:
    """The weighted people that the move on trial seems to win, less those that it seems to lose."""
    gain = spread(0.0)
    picture = tracker.picture
    changes = _changes(links, state, tracker)
    for t in range(0, picture.shape[1], WIDTH):
        useful, against, _ = _guess(tracker, changes, n_changes, t)
        need = load(picture[NEED], t)
        if tracker.field.by_location:
            useful = useful * most(useful, 0.0)
            need = need * need
        won = if_at_most(need * against, useful, 1.0, 0.0) - load(picture[COVERED], t)
        gain = gain + load(state.weight, t) * won
    return float(total(gain))


@kernel(allocates=False, inline=True)
def _changes(links: Links, state: State, tracker: Tracker) -> Any:
    return _change(links, state, tracker, ZERO), _change(links, state, tracker, ZERO + 1)


@kernel(allocates=False, inline=True)
def _change(links: Links, state: State, tracker: Tracker, i: int) -> Any:
    """Where a station's links begin; the root of its power, and its offset, before and after."""
    s = state.changed[i]
    length = tracker.picture.shape[1]
    after_w = links.ladder[s, min(state.new_level[i], links.ladder.shape[1] - 1)]
    return (
        s * length,
        min(s, len(tracker.field.excess) - 1) * length,
        Single(np.sqrt(state.power[s])),
        Single(np.sqrt(after_w)),
        Single(tracker.offset[s]),
        Single(tracker.new_offset[i]),
    )


@kernel(allocates=False, inline=True)
def _guess(tracker: Tracker, changes: Any, n_changes: int, t: int) -> Any:
    """The estimated USEFUL, AGAINST and DOUBT of some testpoints, after the move on trial."""
    picture = tracker.picture
    now = load(picture[USEFUL], t), load(picture[AGAINST], t), load(picture[DOUBT], t)
    now = _shift(tracker, changes[0], t, now)
    if n_changes > 1:
        now = _shift(tracker, changes[1], t, now)
    return now[0], most(now[1], 1e-6 if tracker.field.by_location else 1.0), now[2]


@kernel(allocates=False, inline=True)
def _shift(tracker: Tracker, change: Any, t: int, now: Any) -> Any:
    """Take one station's old signal out of some testpoints, and put its new one in."""
    field = tracker.field
    picture = tracker.picture
    (row, excess_row, before, after, old_us, new_us) = change
    (useful, against, doubt) = now
    opens = load(picture[OPENS], t)
    scale = load(picture[SCALE], t)
    per_watt = load(field.root, row + t)
    arrival = load(field.arrival, row + t)
    excess = load(field.excess, excess_row + t)
    threat = excess * load(picture[RATE], t)
    closes = opens + field.guard_us
    step = spread(0.0)
    if before > 0:
        old = least(per_watt * before, TOP)
        helps, hurts = net_shares(field, root_weight(field, arrival + old_us, opens, closes), excess)
        step = step - _worth(field, old * helps * scale)
        against = against - threat * old * old * hurts
        if old_us != new_us:  # the window follows a strong signal, and may then serve
            doubt += if_at_most(old, 0.5 * load(picture[STRONGEST], t), 0.0, SURE * (1.0 - load(picture[COVERED], t)))
    if after > 0:
        new = least(per_watt * after, TOP)
        v = still = root_weight(field, arrival + new_us, opens, closes)
        if after > before or old_us != new_us:  # the window may slide to take the signal in
            v = root_weight(field, arrival + new_us, load(picture[EARLY], t), load(picture[LATE], t))
            wins = if_at_most(new, load(picture[ALONE], t), 0.0, if_at_most(1.0, v, 0.0, SURE))
            useful = useful + wins
            doubt = doubt + 2.0 * wins
        helps, hurts = net_shares(field, v, excess)
        gained = _worth(field, new * helps * scale)
        doubt += (v * v - still * still) * (gained + threat * new * new)  # at worst it stays where it is
        step = step + gained
        against = against + threat * new * new * hurts
    return useful + step, against, doubt + ESTIMATE_ERROR * most(step, 0.0 - step)


@kernel(allocates=False, inline=True)
def _worth(field: Field, r: Any) -> Any:
    """`g` of the signals that have these roots."""
    a, b, c = field.curve
    return r * r / (a + r * (b + c * r)) if field.by_location else r * r * (Single(1) / a)


@kernel(allocates=False)
def _mark_doubts(links: Links, state: State, tracker: Tracker, n_changes: int) -> float:
    """Flag the testpoints that the guess cannot settle, and return the most people that can be won."""
    picture = tracker.picture
    trial = tracker.trial
    hope = spread(0.0)
    changes = _changes(links, state, tracker)
    for t in range(0, picture.shape[1], WIDTH):
        useful, against, doubt = _guess(tracker, changes, n_changes, t)
        bar = against
        before = load(picture[AGAINST], t)
        share = ESTIMATE_ERROR
        if tracker.field.by_location:
            bar = root(bar)
            before = root(before)
            share = Single(0.5)
        need = load(picture[NEED], t)
        was = load(picture[COVERED], t)
        doubt += share * need * most(bar - before, before - bar)
        maybe = if_at_most(need * bar, useful + doubt, 1.0, 0.0)
        surely = if_at_most(need * bar, useful - doubt, 1.0, 0.0)
        tracker.doubts[t // WIDTH] = bits_at_most(1.0, most(maybe - was, was - surely))
        hope += load(state.weight, t) * (maybe - was)
        for row, values in enumerate((useful, against, doubt, maybe)):
            store(trial[row], t, values)
    return float(total(hope))


@kernel(allocates=False)
def try_move(links: Links, losses: Losses, state: State, tracker: Tracker, n_changes: int, least_gain: float) -> bool:
    """Make the move on trial, if it wins at least `least_gain` weighted people."""
    hope = _mark_doubts(links, state, tracker, n_changes)
    slots = tracker.slots
    if hope < least_gain:
        return False
    for i in range(n_changes):
        _seat(slots, state.changed[i], links.ladder[state.changed[i], state.new_level[i]], tracker.new_offset[i])
    accepted = _redraw(links, losses, state, tracker, n_changes, hope, least_gain)
    for i in range(n_changes):
        s = state.changed[i]
        if accepted:
            if state.level[s] == 0:
                _fill(tracker, s, ZERO, len(state.covered))
            state.level[s] = state.new_level[i]
            tracker.offset[s] = tracker.new_offset[i]
            state.power[s] = links.ladder[s, state.level[s]]
        _seat(slots, s, state.power[s], tracker.offset[s])
        if state.level[s] == 0:
            slots.owner[slots.slot_of[s]] = -1
            slots.slot_of[s] = -1
    if accepted:
        _adopt(links, state, tracker)
        state.totals[COST] = total_cost(links, state)
        free = 0
        for k in range(slots.width[0]):
            free += slots.owner[k] < 0
        if free < SPARE:
            survey(links, losses, state, tracker)
    return accepted


@kernel(allocates=False, fast=True)
def _redraw(
    links: Links, losses: Losses, state: State, tracker: Tracker, n_changes: int, hope: float, least_gain: float
) -> bool:
    """Draw the doubtful testpoints under the move on trial. False once `hope` falls too low."""
    gain = 0.0
    count = 0
    for word in range(len(tracker.doubts)):
        bits = tracker.doubts[word]
        while bits:
            t = WIDTH * word + trailing_zeros(bits)  # type: ignore[call-arg]
            bits &= bits - 1
            for i in range(n_changes):
                if state.level[state.changed[i]] == 0:
                    _fill(tracker, state.changed[i], t, t + 1)
            count += 1
            out = tracker.drawn[count]
            draw(links, losses, tracker.field, tracker.slots, state.work, t, tracker.bias[t], out)
            state.redone[count, 0] = t
            state.totals[RECOMPUTED] += 1
            hope += state.weight[t] * (out[COVERED] - tracker.trial[3, t])
            gain += state.weight[t] * (out[COVERED] - state.covered[t])
            if hope < least_gain:
                return False
    state.redone[0, 0] = count
    return gain >= least_gain


@kernel(allocates=False)
def _adopt(links: Links, state: State, tracker: Tracker) -> None:
    """Make the move on trial the plan."""
    for row in range(3):
        source = tracker.trial[row]
        target = tracker.picture[row]
        for t in range(len(source)):
            target[t] = source[t]
    for i in range(1, state.redone[0, 0] + 1):
        t = state.redone[i, 0]
        state.covered[t] = tracker.drawn[i, COVERED]
        for row in range(ROWS):
            tracker.picture[row, t] = tracker.drawn[i, row]
    state.totals[PEOPLE] = _people(links.people, state.covered)


@kernel(allocates=False, fast=True)
def _people(people: Array, covered: Array) -> float:
    total = 0.0
    for t in range(len(people)):
        total = plus(total, people[t] * covered[t])
    return total


@kernel(allocates=False)
def _seat(slots: Slots, s: int, power_w: float, offset_us: float) -> None:
    """Set a station's dials, in a free slot if it has none."""
    if slots.slot_of[s] < 0:
        k = 0
        while slots.owner[k] >= 0:
            k += 1
        slots.owner[k] = s
        slots.slot_of[s] = k
    slots.dials[0, slots.slot_of[s]] = np.sqrt(power_w)
    slots.dials[1, slots.slot_of[s]] = offset_us


@kernel(allocates=False, inline=True)
def _fill(tracker: Tracker, s: int, first: int, last: int) -> None:
    """Copy a station's links to these testpoints into its slot."""
    field = tracker.field
    slots = tracker.slots
    for t in range(first, last):
        k = np.uint64(t * slots.width[0] + slots.slot_of[s])
        slots.root[k] = field.root[s, np.uint64(t)]
        slots.arrival[k] = field.arrival[s, np.uint64(t)]
        if len(slots.excess) == len(slots.root):
            slots.excess[k] = field.excess[s, np.uint64(t)]


@kernel(allocates=False, inline=True)
def _choose_offsets(tracker: Tracker, links: Links, state: State, move: int, n_changes: int, seed: Array) -> int:
    return retime(links, state, move, n_changes, tracker.field, tracker.offset, tracker.new_offset, seed)


@kernel(allocates=False, inline=True)
def _survey_is_affordable(state: State, n_on: int) -> bool:
    return n_on * len(state.covered) <= QUICK_SURVEY or state.totals[RECOMPUTED] > len(state.covered)


@kernel(allocates=False, inline=True)
def _propose_offset(tracker: Tracker, i: int, offset_us: float) -> None:
    tracker.new_offset[i] = offset_us


incremental.propose_offset.register(Tracker, _propose_offset)
incremental.complete_move.register(Tracker, _choose_offsets)
incremental.estimate_move.register(Tracker, estimate_move)
incremental.try_move.register(Tracker, try_move)
incremental.refresh.register(Tracker, survey)
incremental.should_recount.register(Tracker, _survey_is_affordable)
