"""The worst-case margin of one testpoint, computed from the stations on air alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sfn_core.problem.adversary import sort_descending, worst_deviations
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from .links import Links, Losses

ONE = np.uint64(1)


class Scratch(NamedTuple):
    """Work space for one testpoint."""

    rank: Array
    signal: Array
    before: Array
    ceiling: Array
    last: Array
    terms: Array
    deviations: Array
    ends: Array
    steady: Array  # under a deviation scale, the running total of the steady parts. `signal` then has the exposed ones


def make_scratch(n_stations: int, losses: Losses) -> Scratch:
    """Work space for rows of `n_stations`."""
    n = n_stations + 2
    whole = np.zeros((2, n), np.int64)
    real = np.zeros((6, n))
    ends = np.zeros(len(losses.adversary.deviations), np.int64)
    return Scratch(whole[0], real[0], real[1], real[2], whole[1], real[3], real[4], ends, real[5])


@kernel(allocates=False, inline=True)
def best_window(
    links: Links, losses: Losses, work: Scratch, on_air: Array, power: Array, t: int
) -> tuple[float, float, int, int]:
    """Return the margin, the total signal and the ranks that a window spans.

    A margin of zero or more belongs to that window. A negative one is no less than that of any window,
    and comes with the most promising.
    `on_air[t]` has a bit for each arrival rank on air.
    """
    if losses.scaled:  # each call becomes code of its own, so that a scale costs nothing where there is none
        return _best_window(links, losses, work, on_air, power, t, np.bool_(True))
    return _best_window(links, losses, work, on_air, power, t, np.bool_(False))


@kernel(allocates=False, inline=True)
def _best_window(
    links: Links, losses: Losses, work: Scratch, on_air: Array, power: Array, t: int, scaled: np.bool_
) -> tuple[float, float, int, int]:
    n = ZERO
    total = 0.0
    steady = 0.0
    strongest_signal = 0.0
    for word in range(on_air.shape[1]):
        bits = on_air[t, word]
        while bits:
            r = np.uint64(64 * word) + trailing_zeros(bits)  # type: ignore[call-arg]
            bits &= bits - ONE
            signal = (links.gain_and_scale[t, r, 0] if scaled else links.gain[t, r]) * power[links.station[t, r]]
            if scaled:
                exposed = signal * links.gain_and_scale[t, r, 1]
                steady += signal - exposed
                signal = exposed
                work.steady[np.uint64(n + 1)] = steady
            total += signal
            strongest_signal = max(strongest_signal, signal)
            work.rank[np.uint64(n)] = r
            work.signal[np.uint64(n)] = signal
            work.before[np.uint64(n + 1)] = total
            n += 1
    work.rank[n] = 1 << 20
    sortable = links.gain.shape[1] - n >= losses.forced
    up = losses.keep_useful if sortable else losses.exposed_useful[1]
    down = links.delta * (losses.keep_interfering if sortable else losses.exposed_interfering[0])
    sure_loss = 0.0
    if sortable and len(losses.falls) and len(losses.rises):
        sure_loss = strongest_signal * min(losses.falls[0], links.delta * losses.rises[0])

    last = 0
    count = 0
    best = 0
    heard = total + steady
    most, mildest = (losses.useful_range[1], links.delta * losses.interfering_range[0]) if scaled else (up, down)
    ceiling = -links.need - down * total - links.delta * steady
    for first in range(n):
        end = links.window_end[t, np.uint64(work.rank[np.uint64(first)])]
        previous = last
        while work.rank[np.uint64(last)] < end:
            last += 1
        inside = work.before[np.uint64(last)] - work.before[np.uint64(first)]
        value = up * inside - down * (total - inside) - links.need - sure_loss
        if scaled:
            value += steady_margin(links, work, n, first, last)
        work.ceiling[np.uint64(first)] = value if last > previous else -np.inf  # else within the window before
        work.last[np.uint64(first)] = last
        count += 1
        if value > ceiling:
            best = first
            ceiling = value
        left_out = work.before[np.uint64(first + 1)] + (work.steady[np.uint64(first + 1)] if scaled else 0.0)
        hopeless = ceiling < 0 or most * heard < (most + mildest) * left_out
        if hopeless and most * (heard - left_out) - mildest * left_out - links.need < ceiling:
            break  # later windows leave out too much
    slop = 1e-13 * ((up + down) * total + ((1 + links.delta) * (heard + total) if scaled else 0.0))
    nearest = work.rank[best] if n else 0
    if ceiling < -slop:
        return ceiling, heard, nearest, links.window_end[t, nearest]
    margin = -np.inf
    while work.ceiling[best] >= -slop:
        value = window_margin(links, losses, work, n, best, work.last[best], sortable)
        if scaled:
            value += steady_margin(links, work, n, best, work.last[best]) + slop / 10  # splitting must not break a tie
        if value >= 0:
            opens = work.rank[best]
            return value, heard, opens, links.window_end[t, opens]
        margin = max(margin, value)
        work.ceiling[best] = -np.inf
        for first in range(count):
            if work.ceiling[first] > work.ceiling[best]:
                best = first
    margin = max(margin, work.ceiling[best], -links.need if count < n else -np.inf)
    return margin, heard, nearest, links.window_end[t, nearest]


@kernel(allocates=False, inline=True)
def steady_margin(links: Links, work: Scratch, n: int, first: int, last: int) -> float:
    """What the steady parts of the signals add to `window_margin`."""
    inside = work.steady[np.uint64(last)] - work.steady[np.uint64(first)]
    return inside - links.delta * (work.steady[np.uint64(n)] - inside)


@kernel(allocates=False, inline=True)
def window_margin(links: Links, losses: Losses, work: Scratch, n: int, first: int, last: int, sortable: bool) -> float:
    """The exact margin of the window that holds signals `first` to `last - 1`."""
    signal = work.signal
    delta = links.delta
    if sortable and not losses.shared and len(losses.falls) <= 3 and len(losses.rises) <= 3:
        useful, fall = _side(signal, first, last, ZERO, ZERO, losses.falls)
        interfering, rise = _side(signal, ZERO, first, last, n, losses.rises)
        return losses.keep_useful * useful - fall - delta * (losses.keep_interfering * interfering + rise) - links.need
    for i in range(n):
        work.terms[i] = signal[i] if first <= i < last else -delta * signal[i]
    sort_descending(work.terms, n)
    worst_deviations(losses.adversary, work.terms, n, work.deviations, work.ends)
    margin = 0.0
    for i in range(n):
        margin += work.terms[i] * (1 + work.deviations[i])
    return margin - links.need


@kernel(allocates=False, inline=True)
def _side(signal: Array, start: int, stop: int, restart: int, restop: int, shares: Array) -> tuple[float, float]:
    """The sum of two runs of signals, and what the three largest lose; without branches."""
    total = a = b = c = 0.0
    for begin, end in ((start, stop), (restart, restop)):
        for i in range(begin, end):
            x = signal[np.uint64(i)]
            total += x
            c = max(c, min(b, x))
            b = max(b, min(a, x))
            a = max(a, x)
    count = len(shares)
    return total, (shares[0] * a if count else 0.0) + (shares[1] * b if count > 1 else 0.0) + (
        shares[2] * c if count > 2 else 0.0
    )
