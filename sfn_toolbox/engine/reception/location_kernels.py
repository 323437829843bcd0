"""Kernels that count the served locations of one testpoint. Every link is drawn at every location.

Signals are in units of δ·N0, in order of arrival. `harm` is what a link costs if it interferes in full. Links of
other networks come last, with no signal.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from .draws import EVEN, MOST, SPACING
from .receiver import Receiver

LANES = 128  # locations handled side by side
RETRIES = 32  # likewise, of those that the likeliest window fails


class Row(NamedTuple):
    """Work space for one testpoint."""

    phase: Array  # each arrival after the first, in symbol times
    spans: Array  # (window, 4): where its early echoes, its guard interval and its late echoes begin, and the end
    credit: Array  # of each window, on the medians
    weight: Array  # under the likeliest window
    start: Array  # of each link's stream of draws
    links: Array  # (2, link): signal and harm
    terms: Array  # (2, link), single precision: under the likeliest window, and if all were useful
    lanes: Array
    failed: Array
    sums: Array  # (3, link, retry): running sums of power times 1, phase and phase²
    totals: Array  # (3, retry): all harm, the best window's credit, and one link's draws


def make_row(n: int) -> Row:
    """Room for `n` links."""
    return Row(
        np.zeros(n),
        np.zeros((n, 4), np.int64),
        np.zeros(n),
        np.zeros(n),
        np.zeros(n + 4, np.int64),
        np.zeros((2, n)),
        np.zeros((2, n + 4), np.float32),
        np.zeros((2, LANES), np.float32),
        np.zeros(LANES + RETRIES, np.uint64),
        np.zeros((3, n + 1, RETRIES)),
        np.zeros((3, RETRIES)),
    )


@kernel(allocates=False)
def prepare(row: Row, signal: Array, harm: Array, delay: Array, receiver: Receiver) -> tuple[int, float]:
    """Find the windows. Return the best one with every link at its median, and its SIR over the threshold."""
    own = len(delay)
    guard_us = receiver.guard_us
    edge_us = receiver.edge_us
    early = opens = closes = late = 0
    for j in range(own):
        row.phase[j] = (delay[j] - delay[0]) / receiver.symbol_us
        while delay[j] - delay[early] > edge_us:
            early += 1
        while delay[opens] < delay[j]:
            opens += 1
        while closes < own and delay[closes] - delay[j] <= guard_us:
            closes += 1
        while late < own and delay[late] - delay[j] - guard_us <= edge_us:
            late += 1
        row.spans[j, 0] = early
        row.spans[j, 1] = opens
        row.spans[j, 2] = closes
        row.spans[j, 3] = late
        both = signal[j] + harm[j]
        for k in range(3):
            row.sums[k, j + 1, 0] = row.sums[k, j, 0] + both
            both *= row.phase[j]
    best = 0
    most = -1.0
    for j in range(own):
        row.totals[1, 0] = 0
        _credit(row, j, guard_us / receiver.symbol_us, ZERO + 1)
        row.credit[j] = row.totals[1, 0]
        if row.totals[1, 0] > most:
            best = j
            most = row.totals[1, 0]
    wanted = unwanted = 0.0
    for i in range(len(signal)):
        outside = max(delay[best] - delay[i], delay[i] - delay[best] - guard_us, 0.0) if i < own else math.inf
        w = row.weight[i] = (1 - outside / receiver.symbol_us) ** 2 if outside <= edge_us else 0.0
        wanted = wanted + w * signal[i]
        unwanted = unwanted + (1 - w) * harm[i]
        row.start[i] = EVEN * MOST + SPACING * i
        row.links[0, i] = max(w * signal[i], (1 - w) * harm[i])
    for stream in range(min(EVEN, len(signal))):
        top = 0
        for i in range(len(signal)):
            top = i if row.links[0, i] > row.links[0, top] else top
        row.start[top] = stream * MOST
        row.links[0, top] = -1.0
    return best, wanted / (1 + unwanted)


@kernel(allocates=False)
def windows_worth_trying(row: Row, own: int, best: int, sigma: float) -> int:
    """How many of the first. Those after hold so little that they would win at under one location in 10,000."""
    while own > best + 1 and row.credit[own - 1] < row.credit[best] * math.exp(-5.5 * sigma - 0.5):
        own -= 1
    return own


@kernel(allocates=False, inline=True)
def set_link(row: Row, i: int, signal: float, harm: float) -> None:
    """Give link `i` its medians, for `count`."""
    row.links[0, i] = signal
    row.links[1, i] = harm
    term = row.weight[i] * signal - (1 - row.weight[i]) * harm
    row.terms[0, i] = max(min(term, 1e28), -1e28)
    row.terms[1, i] = min(signal, 1e28)


@kernel(allocates=False, fast=True)
def count(row: Row, windows: int, guard: float, factors: Array, first: int, last: int) -> tuple[int, int]:
    """Of these locations, how many are served, and how many would be if every signal were useful."""
    served = audible = waiting = 0
    margin = row.lanes[0]
    total = row.lanes[1]
    terms = row.terms
    start = row.start
    for block in range(first, last, LANES):
        for lane in range(LANES):
            margin[lane] = total[lane] = 0
        for i in range(0, len(row.weight), 4):
            a = factors[start[i] + block :]
            b = factors[start[i + 1] + block :]
            c = factors[start[i + 2] + block :]
            d = factors[start[i + 3] + block :]
            m0 = terms[0, i]
            m1 = terms[0, i + 1]
            m2 = terms[0, i + 2]
            m3 = terms[0, i + 3]
            t0 = terms[1, i]
            t1 = terms[1, i + 1]
            t2 = terms[1, i + 2]
            t3 = terms[1, i + 3]
            for lane in range(len(margin)):
                w = a[lane]
                x = b[lane]
                y = c[lane]
                z = d[lane]
                margin[lane] += m0 * w + m1 * x + m2 * y + m3 * z
                total[lane] += t0 * w + t1 * x + t2 * y + t3 * z
        noise = factors[len(factors) - MOST + block :]
        for lane in range(LANES):
            served = served + (margin[lane] >= noise[lane])
            audible = audible + (total[lane] >= noise[lane])
            row.failed[np.uint64(waiting)] = block + lane
            waiting += (margin[lane] < noise[lane]) & (total[lane] >= noise[lane])
        while waiting >= (RETRIES if block + LANES < last else 1):
            some = min(waiting, RETRIES)
            waiting -= some
            served += _retry(row, windows, guard, factors, row.failed[waiting : waiting + some])
    return served, audible


@kernel(allocates=False, fast=True)
def _retry(row: Row, windows: int, guard: float, factors: Array, locations: Array) -> int:
    """How many of these locations some other window serves."""
    lanes = len(locations)
    against = row.totals[0]
    sums = row.sums
    noise = factors[len(factors) - MOST :]
    for lane in range(lanes):
        against[lane] = noise[locations[lane]]
        row.totals[1, lane] = 0
    for i in range(len(row.weight)):
        stream = factors[row.start[i] :]
        harm = row.links[1, i]
        phase = row.phase[i]
        both = row.links[0, i] + harm
        drawn = row.totals[2]
        for lane in range(lanes):
            drawn[lane] = stream[locations[lane]]
        for lane in range(lanes):
            against[lane] += harm * drawn[lane]
        for k in range(3 if i < row.spans[windows - 1, 3] else 0):
            before = sums[k, i]
            after = sums[k, i + 1]
            scale = both * (1.0, phase, phase * phase)[k]
            for lane in range(lanes):
                after[lane] = before[lane] + scale * drawn[lane]
    for j in range(windows):
        _credit(row, j, guard, lanes)
    served = 0
    for lane in range(lanes):
        served += row.totals[1, lane] >= against[lane]
    return served


@kernel(allocates=False, inline=True, fast=True)
def _credit(row: Row, j: int, guard: float, lanes: int) -> None:
    """Keep the larger of `totals[1]` and window j's weighted sum. The weight is quadratic, so three sums give it."""
    a = row.spans[j, 0]
    b = row.spans[j, 1]
    c = row.spans[j, 2]
    d = row.spans[j, 3]
    u = 1 - row.phase[j]
    v = 1 + row.phase[j] + guard
    s0 = row.sums[0]
    s1 = row.sums[1]
    s2 = row.sums[2]
    a0 = s0[a]
    b0 = s0[b]
    c0 = s0[c]
    d0 = s0[d]
    a1 = s1[a]
    b1 = s1[b]
    c1 = s1[c]
    d1 = s1[d]
    a2 = s2[a]
    b2 = s2[b]
    c2 = s2[c]
    d2 = s2[d]
    best = row.totals[1]
    for i in range(lanes):
        early = u * u * (b0[i] - a0[i]) + 2 * u * (b1[i] - a1[i]) + (b2[i] - a2[i])
        late = v * v * (d0[i] - c0[i]) - 2 * v * (d1[i] - c1[i]) + (d2[i] - c2[i])
        best[i] = max(best[i], early + (c0[i] - b0[i]) + late)
