"""Inequalities `z_t <= Σ row·y` that hold whenever testpoint t is covered.

An item is a level above a station's lowest, and `y` says which are chosen. A row gives the stations some
power for nothing (the base), and scores each item by its share of what is then still lacking, clipped
at 1. With no base that is the clipped noise row; with one it is a lifted GUB cover cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sfn_core.support.checks import Array
from sfn_core.support.jit import kernel

from .residuals import Residuals

BASE_ODDS = (0.9, 0.5, 0.25, 0.1, 0.02)  # a base holds the levels that the fractional plan reaches this often,
BASE_SHARES = (1.0, 0.4, 0.15, 0.05)  # of the stations that then supply less than this share each
Single = np.float32
UP = np.float32(1 + 1e-5)  # rows are single precision, so they are rounded up
NEGLIGIBLE_WEIGHT = 0.004  # an item that the fractional plan uses less adds next to nothing to a row's credit
LEAST_LACKING = 1e-3  # a base that leaves less would magnify rounding errors, so the row does without it
LEAST_LACKING_TRIED = np.float32(2 * LEAST_LACKING)  # the separation keeps clear of that limit
RULED_OUT = np.float32(9)  # a credit far above 1, which is that of a covered testpoint, so no such base is chosen


class Items(NamedTuple):
    """The levels that are still open, station by station."""

    start: Array  # a station's items are start[s] to start[s + 1] - 1
    station: Array
    watts: Array  # above the station's lowest level


@kernel(allocates=False, inline=True, fast=True)
def _score(x: Single, first: Single, second: Single, third: Single, rest: Single) -> Single:
    """The k-th largest signal keeps its k-th share, unless k such signals cover the testpoint anyway."""
    top = max(min(first * x, np.float32(1)), min(second * x, np.float32(0.5)))
    return max(top, max(min(third * x, np.float32(1 / 3)), min(rest * x, np.float32(0.25))))


@kernel(allocates=False, inline=True, fast=True)
def _falls(keeps: Array, scale: Single) -> tuple[Single, Single, Single]:
    return scale * (keeps[3] - keeps[0]), scale * (keeps[3] - keeps[1]), scale * (keeps[3] - keeps[2])


@kernel(allocates=False, inline=True, fast=True)
def _share_falls(
    falls: tuple[Single, Single, Single], rest: Single, lacking: Single, a: Single, b: Single, c: Single
) -> tuple[Single, Single, Single, Single]:
    """Give each of the three deepest falls to the base, whose largest signals are a, b and c, or to the items.

    Any split is an allowed deviation. Returns what is then lacking, and the share that the largest items keep.
    """
    all_to_base = a > lacking
    two_to_base = a + b > np.float32(0.5) * lacking
    lost = falls[0] * a + falls[1] * b + falls[2] * c if all_to_base else falls[1] * a + falls[2] * b
    some = all_to_base | two_to_base
    return (
        lacking + lost / UP if some else lacking,
        rest if all_to_base else rest - falls[0],
        rest if some else rest - falls[1],
        rest if some else rest - falls[2],
    )


@kernel(allocates=False, fast=True)
def write_row(open_: Residuals, items: Items, keeps: Array, i: int, base_w: Array, share: float, row: Array) -> None:
    """The row of open testpoint `i`, whose base is `base_w` at the stations that supply less than `share`."""
    per_watt = open_.per_watt[i]
    rest = keeps[3]
    limit = np.float32(share)
    falls = _falls(keeps, open_.fall_scale[i])
    supplied = 0.0
    a = np.float32(0)
    b = np.float32(0)
    c = np.float32(0)
    for s in range(len(per_watt) if share > 0 else 0):
        given = per_watt[s] * base_w[s] if per_watt[s] * base_w[s] < limit else np.float32(0)
        supplied += float(given)
        c = max(c, min(b, given))
        b = max(b, min(a, given))
        a = max(a, given)
    lacking, first, second, third = _share_falls(falls, rest, np.float32(1 - supplied * rest * UP), a, b, c)
    if lacking < LEAST_LACKING:
        limit = np.float32(0)
        lacking = np.float32(1)
        first = rest - falls[0]
        second = rest - falls[1]
        third = rest - falls[2]
    scale = np.float32(UP / lacking)
    zero = np.float32(0)
    for k in range(len(row)):
        s = items.station[k]
        free = base_w[s] if per_watt[s] * base_w[s] < limit else zero
        added = np.float32(items.watts[k])
        row[k] = UP * _score(
            per_watt[s] * scale * (added * UP - free if added > free else zero), first, second, third, rest
        )


@kernel(fast=True)
def separate(
    open_: Residuals, items: Items, keeps: Array, y: Array, ceiling: Array, bases_w: Array, found: Array
) -> None:
    """For each open testpoint find the base that gives `y` the least credit, if that is below `ceiling`.

    `found[i]` is the index of the odds times the number of shares plus the index of the share, or -1.
    """
    n = len(ceiling)
    _choose_bases(items, y, bases_w)
    used = np.empty(len(items.start) - 1, np.int64)
    used = used[: _list_used_stations(items, y, bases_w[len(BASE_ODDS) - 1], used)]
    per_watt = np.empty((len(used), n), np.float32)  # by station, so that the loops below run over testpoints
    for i in range(n):
        found[i] = -1
        for j in range(len(used)):
            per_watt[j, i] = open_.per_watt[i, used[j]]
    unmet = np.empty(n, np.float32)
    largest = np.empty((3, n), np.float32)
    scale = np.empty(n, np.float32)
    kept = np.empty((3, n), np.float32)
    credit = np.empty(n, np.float32)
    for b in range(len(BASE_ODDS)):
        for c in range(len(BASE_SHARES)):
            limit = np.float32(BASE_SHARES[c])
            _give_base(per_watt, used, bases_w[b], limit, keeps[3], unmet, largest)
            for i in range(n):
                falls = _falls(keeps, open_.fall_scale[i])
                lacking, kept[0, i], kept[1, i], kept[2, i] = _share_falls(
                    falls, keeps[3], unmet[i], largest[0, i], largest[1, i], largest[2, i]
                )
                credit[i] = np.float32(0) if lacking > LEAST_LACKING_TRIED else RULED_OUT
                scale[i] = np.float32(1) / max(lacking, LEAST_LACKING_TRIED)
            _add_credit(items, y, per_watt, used, bases_w[b], limit, scale, kept, keeps[3], credit)
            for i in range(n):
                if credit[i] < ceiling[i]:
                    ceiling[i] = credit[i]
                    found[i] = b * len(BASE_SHARES) + c


@kernel(allocates=False, inline=True, fast=True)
def _choose_bases(items: Items, y: Array, bases_w: Array) -> None:
    """For each of `BASE_ODDS`, each station's highest power that the fractional plan reaches so often."""
    for s in range(len(items.start) - 1):
        for b in range(len(BASE_ODDS)):
            bases_w[b, s] = 0
            odds = 0.0
            for k in range(items.start[s + 1] - 1, items.start[s] - 1, -1):
                odds += y[k]
                if odds >= BASE_ODDS[b]:
                    bases_w[b, s] = items.watts[k]
                    break


@kernel(allocates=False, inline=True, fast=True)
def _list_used_stations(items: Items, y: Array, widest_base_w: Array, used: Array) -> int:
    """Write the stations that are in the fractional plan or in some base into `used`, and return how many."""
    count = 0
    for s in range(len(items.start) - 1):
        for k in range(items.start[s], items.start[s + 1]):
            if y[k] > NEGLIGIBLE_WEIGHT or widest_base_w[s] > 0:
                used[count] = s
                count += 1
                break
    return count


@kernel(allocates=False, inline=True, fast=True)
def _give_base(
    per_watt: Array, used: Array, base_w: Array, limit: Single, rest: Single, unmet: Array, largest: Array
) -> None:
    """Write the share of each testpoint's need that the base leaves unmet, and the base's three largest signals."""
    first = largest[0]
    second = largest[1]
    third = largest[2]
    for i in range(len(unmet)):
        unmet[i] = 1
        first[i] = 0
        second[i] = 0
        third[i] = 0
    for j in range(len(used)):
        base = base_w[used[j]]
        column = per_watt[j]
        for i in range(len(unmet) if base > 0 else 0):
            given = column[i] * base if column[i] * base < limit else np.float32(0)
            unmet[i] -= rest * given
            third[i] = max(third[i], min(second[i], given))
            second[i] = max(second[i], min(first[i], given))
            first[i] = max(first[i], given)


@kernel(allocates=False, inline=True, fast=True)
def _add_credit(
    items: Items,
    y: Array,
    per_watt: Array,
    used: Array,
    base_w: Array,
    limit: Single,
    scale: Array,
    kept: Array,
    rest: Single,
    credit: Array,
) -> None:
    """Add what each testpoint's row gives the fractional plan. `kept` has the shares of its three largest signals."""
    first = kept[0]
    second = kept[1]
    third = kept[2]
    for j in range(len(used)):
        s = used[j]
        base = base_w[s]
        column = per_watt[j]
        for k in range(items.start[s], items.start[s + 1]):
            whole = np.float32(items.watts[k])
            weight = np.float32(y[k])
            beyond = max(whole - base, np.float32(0))
            for i in range(len(credit) if weight > NEGLIGIBLE_WEIGHT else 0):
                x = column[i] * scale[i] * (beyond if column[i] * base < limit else whole)
                credit[i] += weight * _score(x, first[i], second[i], third[i], rest)
