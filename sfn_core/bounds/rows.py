"""Inequalities `z_t <= Σ row·y` that hold whenever testpoint t is covered.

An item is a level above a station's lowest, and `y` says which are chosen. A row gives the stations some
power for nothing (the base), and scores each item by its share of what is then still lacking, clipped
at 1. With no base that is the clipped noise row; with one it is a lifted GUB cover cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from ..support.jit import kernel
from .residuals import Residuals

BASE_ODDS = (0.9, 0.5, 0.25, 0.1, 0.02)  # a base holds the levels that the fractional plan reaches this often,
BASE_SHARES = (1.0, 0.4, 0.15, 0.05)  # of the stations that then supply less than this share each
Single = np.float32
UP = np.float32(1 + 1e-5)  # rows are single precision, so they are rounded up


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
def _falls(keeps: Array, apply: bool) -> tuple[Single, Single, Single]:
    scale = np.float32(apply)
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
    falls = _falls(keeps, open_.falls_apply[i])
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
    if lacking < 1e-3:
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
    n_stations = len(items.start) - 1
    zero = np.float32(0)
    one = np.float32(1)
    used = np.empty(n_stations, np.int64)
    n_used = 0
    for s in range(n_stations):
        for b in range(len(BASE_ODDS)):
            bases_w[b, s] = 0
            odds = 0.0
            for k in range(items.start[s + 1] - 1, items.start[s] - 1, -1):
                odds += y[k]
                if odds >= BASE_ODDS[b]:
                    bases_w[b, s] = items.watts[k]
                    break
        for k in range(items.start[s], items.start[s + 1]):
            if y[k] > 0.004 or bases_w[len(BASE_ODDS) - 1, s] > 0:
                used[n_used] = s
                n_used += 1
                break
    per_watt = np.empty((n_used, n), np.float32)
    rest = keeps[3]
    work = np.empty((5, n), np.float32)
    scale = work[0]
    credit = work[1]
    first = work[2]
    second = work[3]
    third = work[4]
    for i in range(n):
        found[i] = -1
        for j in range(n_used):
            per_watt[j, i] = open_.per_watt[i, used[j]]
    for b in range(len(BASE_ODDS)):
        for c in range(len(BASE_SHARES)):
            limit = np.float32(BASE_SHARES[c])
            for i in range(n):
                scale[i] = 1
                first[i] = 0
                second[i] = 0
                third[i] = 0
            for j in range(n_used):  # here first, second and third hold the base's largest signals
                base = bases_w[b, used[j]]
                column = per_watt[j]
                for i in range(n if base > 0 else 0):
                    given = column[i] * base if column[i] * base < limit else zero
                    scale[i] -= rest * given
                    third[i] = max(third[i], min(second[i], given))
                    second[i] = max(second[i], min(first[i], given))
                    first[i] = max(first[i], given)
            for i in range(n):
                falls = _falls(keeps, open_.falls_apply[i])
                lacking, first[i], second[i], third[i] = _share_falls(
                    falls, rest, scale[i], first[i], second[i], third[i]
                )
                credit[i] = zero if lacking > np.float32(2e-3) else np.float32(9)
                scale[i] = one / max(lacking, np.float32(2e-3))
            for j in range(n_used):
                s = used[j]
                base = bases_w[b, s]
                column = per_watt[j]
                for k in range(items.start[s], items.start[s + 1]):
                    whole = np.float32(items.watts[k])
                    weight = np.float32(y[k])
                    beyond = max(whole - base, zero)
                    for i in range(n if weight > 0.004 else 0):
                        x = column[i] * scale[i] * (beyond if column[i] * base < limit else whole)
                        credit[i] += weight * _score(x, first[i], second[i], third[i], rest)
            for i in range(n):
                if credit[i] < ceiling[i]:
                    ceiling[i] = credit[i]
                    found[i] = b * len(BASE_SHARES) + c
