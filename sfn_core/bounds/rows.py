"""Inequalities `z_t <= Σ row·y` that hold whenever testpoint t is covered.

An item is a level above a station's lowest, and `y` says which are chosen. A row gives the stations some
power for nothing (the base), and scores each item by its share of what is then still lacking, clipped
at 1. With no base that is the clipped noise row; with one it is a lifted GUB cover cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..jit import kernel
from .residuals import Residuals

BASE_ODDS = (0.9, 0.5, 0.25, 0.1, 0.02)  # a base holds the levels that the fractional plan reaches this often,
BASE_SHARES = (1.0, 0.4, 0.15, 0.05)  # of the stations that then supply less than this share each
UP = np.float32(1 + 1e-5)  # rows are single precision, so they are rounded up


class Items(NamedTuple):
    """The levels that are still open, station by station."""

    start: Array  # a station's items are start[s] to start[s + 1] - 1
    station: Array
    watts: Array  # above the station's lowest level


@kernel(allocates=False, inline=True, fast=True)
def _score(x: np.float32, first: np.float32, second: np.float32, third: np.float32, rest: np.float32) -> np.float32:
    """The k-th largest signal keeps its k-th share, unless k such signals cover the testpoint anyway."""
    top = max(min(first * x, np.float32(1)), min(second * x, np.float32(0.5)))
    return max(top, max(min(third * x, np.float32(1 / 3)), min(rest * x, np.float32(0.25))))


@kernel(allocates=False, fast=True)
def write_row(open_: Residuals, items: Items, keeps: Array, i: int, base_w: Array, share: float, row: Array) -> None:
    """The row of open testpoint `i`, whose base is `base_w` at the stations that supply less than `share`."""
    per_watt, rest = open_.per_watt[i], keeps[3]
    first, second, third = (keeps[0], keeps[1], keeps[2]) if open_.falls_apply[i] else (rest, rest, rest)
    limit, supplied = np.float32(share), 0.0
    if share > 0:
        for s in range(len(per_watt)):
            given = per_watt[s] * base_w[s]
            supplied += given if given < limit else 0.0
    lacking = 1 - supplied * rest * UP
    if lacking < 1e-3:
        limit, lacking = np.float32(0), 1.0
    scale, zero = np.float32(UP / lacking), np.float32(0)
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
    n, n_stations, zero, one = len(ceiling), len(items.start) - 1, np.float32(0), np.float32(1)
    used, n_used = np.empty(n_stations, np.int64), 0
    for s in range(n_stations):
        for b in range(len(BASE_ODDS)):
            bases_w[b, s], odds = 0, 0.0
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
    per_watt, scale, credit = np.empty((n_used, n), np.float32), np.empty(n, np.float32), np.empty(n, np.float32)
    keep, rest = np.empty(n, np.float32), keeps[3]
    for i in range(n):
        found[i], keep[i] = -1, keeps[0] if open_.falls_apply[i] else rest
        for j in range(n_used):
            per_watt[j, i] = open_.per_watt[i, used[j]]
    for b in range(len(BASE_ODDS)):
        for c in range(len(BASE_SHARES)):
            limit = np.float32(BASE_SHARES[c])
            for i in range(n):
                scale[i], credit[i] = 1, 0
            for j in range(n_used):
                base, column = bases_w[b, used[j]], per_watt[j]
                for i in range(n if base > 0 else 0):
                    scale[i] -= rest * column[i] * base if column[i] * base < limit else zero
            for i in range(n):
                credit[i] = zero if scale[i] > np.float32(2e-3) else np.float32(9)
                scale[i] = one / max(scale[i], np.float32(2e-3))
            for j in range(n_used):
                s = used[j]
                base, column = bases_w[b, s], per_watt[j]
                for k in range(items.start[s], items.start[s + 1]):
                    whole, weight = np.float32(items.watts[k]), np.float32(y[k])
                    beyond = max(whole - base, zero)
                    for i in range(n if weight > 0.004 else 0):
                        x = column[i] * scale[i] * (beyond if column[i] * base < limit else whole)
                        credit[i] += weight * max(min(keep[i] * x, one), min(rest * x, np.float32(0.4)))
            for i in range(n):
                if credit[i] < ceiling[i]:
                    ceiling[i], found[i] = credit[i], b * len(BASE_SHARES) + c
