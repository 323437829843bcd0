"""One testpoint's standing under a plan, worked out from arrival times. The stations on air sit in dense slots."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..kernels.simd import WIDTH, bits_at_most, if_at_most, least, load, most, padded, root, spread, store, top, total
from ..layout.links import Links, Losses
from ..layout.margin import Scratch, window_margin
from .arrival_arrays import Field, Single
from .parameters import TAIL_RELIEF

# The rows of a picture. A testpoint is covered if USEFUL >= NEED·AGAINST, or NEED·√AGAINST under a `Reception`.
USEFUL, AGAINST, DOUBT, NEED, SCALE, RATE, OPENS, EARLY, LATE, ALONE, STRONGEST, SLOPE, SIGMA, COVERED = range(14)
ROWS = 14
NEVER = Single(1e9)  # µs
TOP = Single(1e6)  # on the root of a signal, so that squared harm stays finite


class Slots(NamedTuple):
    """The links of the stations on air, (testpoint, slot) with a row length that follows their number."""

    root: Array
    arrival: Array
    excess: Array
    width: Array  # one number
    owner: Array  # each slot's station, or -1
    slot_of: Array
    dials: Array  # (2, slot): the root of the power, and the offset
    work: Array  # (3, slot)


def make_slots(field: Field) -> Slots:
    """Only the pages in use ever take memory."""
    n, count = field.root.shape
    room = padded(n + 8)
    return Slots(
        np.zeros(count * room, Single),
        np.zeros(count * room, Single),
        np.zeros(count * room, Single) if len(field.excess) > 1 or n == 1 else np.ones(room, Single),
        np.zeros(16, np.int64),
        np.full(room, -1),
        np.full(n, -1),
        np.zeros((2, room), Single),
        np.zeros((3, room), Single),
    )


@kernel(allocates=False, inline=True)
def root_weight(field: Field, at: Any, opens: Any, closes: Any) -> Any:
    """The root of the useful share of signals that arrive `at`."""
    outside = most(most(opens - at, at - closes), 0.0)
    return if_at_most(outside, field.edge_us, 1.0 - outside * field.fade, 0.0)


@kernel(allocates=False, inline=True)
def net_shares(field: Field, u: Any, excess: Any) -> tuple[Any, Any]:
    """The root of a signal's useful share, and the share of its harm that counts, if the root of its weight is `u`.

    The useful and the harmful part of an echo fade as one. So only their difference varies between locations.
    """
    if not field.by_location:
        return u, 1.0 - u * u
    threat = excess * field.threshold
    net = u * u - threat * (1.0 - u * u)
    return root(most(net, 0.0)), most(0.0 - net, 0.0) / most(threat, 1e-30)


@kernel(allocates=False, inline=True)
def draw(
    links: Links, losses: Losses, field: Field, slots: Slots, work: Scratch, t: int, bias: float, out: Array
) -> None:
    """Write testpoint `t`'s picture into `out`. `bias` is what its logarithmic margin is raised by."""
    n = slots.width[0]
    guard_us = field.guard_us
    amplitude = slots.work[0]
    at = slots.work[1]
    harm = slots.work[2]
    excess = t * n if len(slots.excess) == len(slots.root) else 0
    signals = roots = harms = spread(0.0)
    for k in range(0, n, WIDTH):
        r = least(load(slots.root, t * n + k) * load(slots.dials[0], k), TOP)
        h = r * r * load(slots.excess, excess + k) * links.delta
        store(amplitude, k, r)
        store(harm, k, h)
        store(at, k, load(slots.arrival, t * n + k) + load(slots.dials[1], k))
        signals = signals + r * r
        roots = most(roots, r)
        harms = harms + h
    heard = total(signals)
    strongest_signal = top(roots)
    opens = _best_opening(links, field, slots, heard, strongest_signal)
    margin = 0.0
    if not field.by_location:
        margin = _worst_margin(links, losses, field, slots, work, t, opens)
        # The best window on the medians is nearly always the best in the worst case. Among few, try them all.
        for k in range(n if margin < 0 and len(links.lowest) <= WIDTH else 0):
            other = _worst_margin(links, losses, field, slots, work, t, at[k]) if amplitude[k] > 0 else margin
            opens = at[k] if other > margin else opens
            margin = max(margin, other)
    strong = 0.5 * max(heard, 1.0)
    firsts = spread(-NEVER)
    lasts = spread(-NEVER)
    suffered = squares = spread(0.0)
    for k in range(0, n, WIDTH):
        h = load(harm, k)
        x = load(at, k)
        u = root_weight(field, x, opens, opens + guard_us)
        anchor = if_at_most(h, strong, 0.0, u)  # the window cannot slide past these
        firsts = most(firsts, if_at_most(1.0, anchor, 0.0 - x, -NEVER))
        lasts = most(lasts, if_at_most(1.0, anchor, x, -NEVER))
        helps, hurts = net_shares(field, u, load(slots.excess, excess + k))
        h = h * hurts
        store(amplitude, k, load(amplitude, k) * helps)
        suffered = suffered + h
        squares = squares + h * h
    out[OPENS] = opens
    out[EARLY] = min(top(lasts) - guard_us, opens)
    out[LATE] = max(-top(firsts), opens) + guard_us
    out[DOUBT] = 0
    out[STRONGEST] = strongest_signal
    harshest = field.mean if field.by_location else losses.usual[1]
    out[ALONE] = math.sqrt(field.lone * (1 + harshest * total(harms)))
    against = field.noise + harshest * (total(suffered) + field.foreign[0, t])
    if field.by_location:
        _by_location(field, amplitude[:n], against, total(squares) + field.foreign[1, t], bias, out)
        out[RATE] = links.delta * harshest / against
    else:
        out[USEFUL] = margin + against
        out[AGAINST] = against
        out[NEED] = 1 - 1e-6
        out[SCALE] = 1
        out[RATE] = links.delta * harshest
    out[COVERED] = out[USEFUL] >= out[NEED] * out[AGAINST]


@kernel(allocates=False, inline=True)
def _best_opening(links: Links, field: Field, slots: Slots, heard: float, strongest_signal: float) -> float:
    """The arrival whose window has the best margin on the medians, or under a `Reception` at a poor location."""
    n = slots.width[0]
    guard_us = field.guard_us
    amplitude = slots.work[0]
    at = slots.work[1]
    harm = slots.work[2]
    anchors = spread(-NEVER)
    for k in range(0, n, WIDTH):
        anchors = most(anchors, if_at_most(strongest_signal, load(amplitude, k), load(at, k), -NEVER))
    opens = top(anchors)
    best = -np.inf
    # A window that leaves the strongest signal out can win only if the others outweigh its harm.
    reach_us = (
        min(field.edge_us, 1 / (links.delta * field.fade + 1e-9))
        if heard <= (1 + links.delta / 2) * strongest_signal**2
        else NEVER
    )
    first = Single(opens - guard_us - reach_us)
    last = Single(opens + reach_us)
    for j in range(0, n, WIDTH):
        bits = (
            bits_at_most(first, load(at, j)) & bits_at_most(load(at, j), last) & ~bits_at_most(load(amplitude, j), 0.0)
        )
        while bits:
            start = at[np.uint64(j + trailing_zeros(bits))]  # type: ignore[call-arg]
            credits = debits = spread(0.0)
            bits &= bits - 1
            for k in range(0, n, WIDTH):
                u = root_weight(field, load(at, k), start, start + guard_us)
                r = load(amplitude, k)
                net = u * u * r * r - (1.0 - u * u) * load(harm, k)
                credits += net
                debits += most(0.0 - net, 0.0)
            credit = total(credits)
            if field.by_location:
                credit = (credit + total(debits)) / (1 + field.poor_harm * total(debits))
            opens = start if credit > best else opens
            best = max(best, credit)
    return opens


@kernel(allocates=False, inline=True, fast=True)
def _by_location(field: Field, amplitude: Array, against: float, squares: float, bias: float, out: Array) -> None:
    """Noise and interference are one log-normal, whose spread adds to that of the useful signals."""
    (a, b, c) = field.curve
    scale = 1 / math.sqrt(against)
    worths = pulls = bunched = spread(1e-15)
    for k in range(0, len(amplitude), WIDTH):
        r = load(amplitude, k) * scale
        part = 1.0 / (a + r * (b + c * r))
        pull = r * r * part * (a + 0.5 * b * r) * part
        worths = worths + r * r * part
        pulls = pulls + pull
        bunched = bunched + pull * pull
    useful = total(worths)
    slope = total(pulls)
    own = field.sigma**2 * min(total(bunched) / (slope * slope), 1.0)
    variance = field.mean**2 * (field.mean**2 - 1) * squares
    theirs = math.log(1 + (variance + field.noise_variance) / against**2)
    spread_cost = field.z * (math.sqrt(own + theirs) - math.sqrt(own)) - theirs / 2
    surplus = bias - spread_cost * (1 - TAIL_RELIEF * variance / (variance + field.noise_variance + 1e-30))
    out[USEFUL] = useful
    out[AGAINST] = 1
    out[NEED] = math.exp(-surplus * slope / useful)
    out[SCALE] = scale
    out[SLOPE] = slope / useful
    out[SIGMA] = math.sqrt(own + theirs)


@kernel(allocates=False, inline=True)
def _worst_margin(
    links: Links, losses: Losses, field: Field, slots: Slots, work: Scratch, t: int, opens: float
) -> float:
    """The paper's margin in one window, in units of δ·N."""
    amplitude = slots.work[0]
    at = slots.work[1]
    harm = slots.work[2]
    closes = Single(opens) + field.guard_us
    useful = n = ZERO
    for k in range(np.uint64(slots.width[0])):
        work.signal[np.uint64(useful)] = amplitude[k] * amplitude[k] * links.need
        useful += (amplitude[k] > 0) & (opens <= at[k]) & (at[k] <= closes)
    n = useful
    unit = links.need / links.delta
    for k in range(np.uint64(slots.width[0])):
        work.signal[np.uint64(n)] = harm[k] * unit
        n += (harm[k] > 0) & ((at[k] < opens) | (closes < at[k]))
    steady = 0.0
    if losses.scaled:  # the same signals again, in the same order, each cut down to its exposed part
        inside = ZERO
        outside = useful
        for k in range(np.uint64(slots.width[0])):
            is_useful = (opens <= at[k]) & (at[k] <= closes)
            if amplitude[k] > 0 if is_useful else harm[k] > 0:
                i = inside if is_useful else outside
                scale = links.gain_and_scale[t, links.rank[slots.owner[k], t], 1]
                steady += work.signal[i] * (1 - scale) * (1.0 if is_useful else -links.delta)
                work.signal[i] *= scale
                inside += is_useful
                outside += not is_useful
    margin = window_margin(links, losses, work, n, ZERO, useful, len(links.lowest) - n >= losses.forced)
    return (margin + steady) / links.need
