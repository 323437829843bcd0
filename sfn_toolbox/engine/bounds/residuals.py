"""What each testpoint still lacks when every station is at the bottom of its range."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, kernel

from ..layout.links import Links, Losses
from ..layout.margin import Scratch, steady_margin, window_margin

OPTIMISM = 1e-10  # every margin is raised by this share of its terms, which is more than rounding can take


class Residuals(NamedTuple):
    """The testpoints that are open: uncovered so far, but within reach."""

    testpoint: Array
    per_watt: Array  # (open testpoint, station): the share of what it lacks that one more watt can supply
    fall_scale: Array  # 0 if the worst case is charged to the present signals; else the row's least deviation scale
    spans: Array  # scratch, (window group, 4): first and last signal on air, first and last rank
    lack: Array  # scratch, per window group


@kernel(entry=True, allocates=False)
def find_open(
    links: Links, losses: Losses, work: Scratch, out: Residuals, low_w: Array, room_w: Array, left_w: float
) -> tuple[int, float, float]:
    """Return the number of open testpoints, the people who count as covered already, and those who are open.

    Each station emits `low_w`, and may add up to `room_w`; together they may add `left_w`. Added interference
    is ignored. Open testpoints that `out` has no room for count as covered.
    """
    n_stations = len(low_w)
    most = losses.useful_range[1]
    best_exposed = losses.exposed_useful[1]
    mildest_exposed = links.delta * losses.exposed_interfering[0]
    n_open = 0
    covered = 0.0
    reachable = 0.0
    for t in range(len(links.people)):
        gain = links.gain[t]
        station = links.station[t]
        n = ZERO
        total = 0.0
        strongest_signal = 0.0
        best_gain = 0.0
        steady = 0.0
        for r in range(n_stations):
            s = station[r]
            best_gain = max(best_gain, gain[r] if room_w[s] > 0 else 0.0)
            if low_w[s] > 0:
                signal = gain[r] * low_w[s]
                strongest_signal = max(strongest_signal, signal)
                if losses.scaled:
                    steady += signal * (1 - links.gain_and_scale[t, r, 1])
                    signal *= links.gain_and_scale[t, r, 1]
                    work.steady[n + 1] = steady
                total += signal
                work.rank[n] = r
                work.signal[n] = signal
                work.before[n + 1] = total
                n += 1
        work.rank[n] = 1 << 20
        falls_apply = losses.forced == 0 and len(losses.falls) > 0 and strongest_signal < 0.3 * links.need
        slop = OPTIMISM * (links.need + (1 + links.delta) * (total + abs(steady)))
        groups = _group_windows(links, work, out.spans, t)
        done = False
        for k in range(groups):
            first = out.spans[k, 0]
            last = out.spans[k, 1]
            inside = work.before[last] - work.before[first]
            sure = slop + (steady_margin(links, work, n, first, last) if losses.scaled else 0.0)
            lack = links.need + mildest_exposed * (total - inside) - best_exposed * inside - sure
            if (lack <= 0 or not falls_apply) and lack <= most * best_gain * left_w:
                exact = -window_margin(links, losses, work, n, first, last, n_stations - n >= losses.forced) - sure
                if exact <= 0:
                    done = True
                    break
                lack = exact if not falls_apply else lack
                if lack <= 0:  # the sum suffices but its worst case does not: claim nothing
                    lack = 1e-300
            out.lack[k] = lack
        if done or n_open == len(out.testpoint):
            covered += links.people[t]
            continue
        row = out.per_watt[n_open]
        alive = False
        least_scale = math.inf if losses.scaled else 1.0
        for k in range(groups):
            if out.lack[k] > most * best_gain * left_w:
                continue
            supply = 0.0
            strongest = 0.0
            for r in range(out.spans[k, 2], out.spans[k, 3]):
                room = room_w[station[np.uint64(r)]]
                supply += gain[np.uint64(r)] * room
                strongest = max(strongest, gain[np.uint64(r)] if room > 0 else 0.0)
            if out.lack[k] > most * min(supply, strongest * left_w) * (1 + OPTIMISM):
                continue
            if not alive:
                alive = True
                for s in range(n_stations):
                    row[s] = 0
            scale = (1 + 1e-6) / out.lack[k]
            for r in range(out.spans[k, 2], out.spans[k, 3]):
                s = station[np.uint64(r)]
                worth = 1.0
                if losses.scaled:  # the rows count every signal at `most`, which this link may never reach
                    own_scale = links.gain_and_scale[t, np.uint64(r), 1]
                    worth = min((1 + (best_exposed - 1) * own_scale) / most + 1e-9, 1.0)
                    least_scale = min(least_scale, own_scale * (1 - 1e-6))
                row[s] = max(row[s], min(max(gain[np.uint64(r)] * scale * worth, 1e-20), 1e20))
        if alive and links.people[t] > 0:
            out.testpoint[n_open] = t
            out.fall_scale[n_open] = least_scale if falls_apply else 0.0
            reachable += links.people[t]
            n_open += 1
    return n_open, covered, reachable


@kernel(allocates=False, inline=True)
def _group_windows(links: Links, work: Scratch, spans: Array, t: int) -> int:
    """Merge the windows that hold the same stations on air, and return how many groups there are."""
    groups = 0
    first = 0
    last = 0
    for r in range(links.gain.shape[1]):
        end = links.window_end[t, r]
        while work.rank[np.uint64(first)] < r:
            first += 1
        while work.rank[np.uint64(last)] < end:
            last += 1
        if groups == 0 or first != spans[groups - 1, 0] or last != spans[groups - 1, 1]:
            spans[groups, 0] = first
            spans[groups, 1] = last
            spans[groups, 2] = r
            groups += 1
        spans[groups - 1, 3] = end
    return groups
