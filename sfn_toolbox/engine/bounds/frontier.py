"""The exact frontier of a small network: for each total power, the most people that any plan covers.

It is a branch and bound of its own, and shares neither the search's evaluator nor the Lagrangian bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sfn_core.problem.instance import Instance
from sfn_core.problem.uncertainty import UncertaintySet
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError
from sfn_core.support.jit import kernel

from ..kernels.simd import plus
from ..layout.links import losses_on

NEED = 1 - 1e-9  # of δ·N: rounding must never make a frontier too low
NEVER, MAYBE, ALWAYS = range(3)


class Frontier(NamedTuple):
    """Entry `k` is for a total power of at most `k` steps."""

    people: Array
    levels: Array  # (step, station): a plan that covers so many; -1 where no plan has so little power


class _Rows(NamedTuple):
    """The SIR rows, over δ·N and for one step of power."""

    terms: Array  # (window, station): positive if useful, and negative if interfering
    first: Array  # each testpoint's first window, and then the number of windows
    people: Array
    keep: tuple[float, float]  # the factors on every useful term, and on every interfering one
    further: Array  # (useful | interfering, rank): the further shares that the largest terms lose


def frontier(instance: Instance, uncertainty: UncertaintySet, step_w: float, steps: int) -> Frontier:
    """Prove the frontier up to a total of `steps` times `step_w`. Fifteen stations take seconds."""
    ladder = np.rint(instance.power_levels_w / step_w).astype(np.int64)
    if not np.array_equal(ladder * step_w, instance.power_levels_w):
        raise InputError(f"Every power level must be a whole multiple of {step_w:g} W, as on a ladder of 3 dB steps.")
    best = Frontier(np.full(steps + 1, -np.inf), np.full((steps + 1, instance.n_stations), -1))
    _branch(_rows(instance, uncertainty, step_w), ladder, *instance.level_range(), best)
    return best


def _rows(instance: Instance, uncertainty: UncertaintySet, step_w: float) -> _Rows:
    losses = losses_on(instance, uncertainty)
    if losses.forced or losses.shared:
        raise InputError("uncertainty must be Nominal, Box, or a Multiband with no lower counts, for a known optimum.")
    if losses.scaled:
        raise InputError("An instance with a deviation_scale can have no known optimum; leave the scale out.")
    further = np.zeros((2, max(len(losses.falls), len(losses.rises))))
    further[0, : len(losses.falls)] = losses.falls
    further[1, : len(losses.rises)] = losses.rises

    order = np.argsort(-instance.population, kind="stable")  # the largest first, so that a poor node fails early
    scale = step_w / (instance.sir_threshold * instance.noise)
    terms = []
    for useful, interfering, delay_us in zip(*instance.gains(order), instance.delay_us[order], strict=True):
        lag_us = delay_us - np.sort(delay_us)[:, None]
        inside = (lag_us >= 0) & (lag_us <= instance.guard_interval_us)
        gains_a_station = np.r_[True, (inside[1:] & ~inside[:-1]).any(axis=1)]  # any other window is part of one
        terms.append(scale * np.where(inside[gains_a_station], useful, -instance.sir_threshold * interfering))
    first = np.cumsum([0, *map(len, terms)])
    keep = (losses.keep_useful, losses.keep_interfering)
    return _Rows(np.vstack(terms), first, instance.population[order], keep, further)


@kernel(entry=True)
def _branch(rows: _Rows, ladder: Array, lowest: Array, highest: Array, best: Frontier) -> None:
    """Depth first. A node gives each station a range of levels, and lists the testpoints that are still open."""
    n_stations, n_levels = ladder.shape
    most_depth = n_stations * n_levels
    lows = np.zeros((most_depth, n_stations), np.int64)
    highs = np.zeros((most_depth, n_stations), np.int64)
    opens = np.zeros((most_depth, len(rows.people)), np.int64)
    n_open = np.zeros(most_depth, np.int64)
    covered = np.zeros(most_depth)
    least = np.zeros(n_stations)
    most = np.zeros(n_stations)
    largest = np.zeros(rows.further.shape[1])
    lows[0] = lowest
    highs[0] = highest
    opens[0] = np.arange(len(rows.people))
    n_open[0] = len(rows.people)

    depth = 0
    while depth >= 0:
        low = lows[depth]
        high = highs[depth]
        power = 0
        for s in range(n_stations):
            power += ladder[s, low[s]]
        hope = covered[depth]
        for t in opens[depth, : n_open[depth]]:
            hope += rows.people[t]

        # A plan of this node is of use only below the power at which the frontier reaches its hope.
        spare = np.searchsorted(best.people, hope) - 1 - power
        if spare < 0:
            depth -= 1
            continue
        for s in range(n_stations):
            while ladder[s, high[s]] - ladder[s, low[s]] > spare:
                high[s] -= 1
            least[s] = ladder[s, low[s]]
            most[s] = ladder[s, high[s]]

        still_open = 0
        for t in opens[depth, : n_open[depth]]:
            verdict = _verdict(rows, t, least, most, largest)
            if verdict == ALWAYS:
                covered[depth] += rows.people[t]
            elif verdict == MAYBE:
                opens[depth, still_open] = t
                still_open += 1
            else:
                hope -= rows.people[t]
                if hope <= best.people[power]:
                    break
        for step in range(power, len(best.people)):
            if best.people[step] >= covered[depth]:
                break
            best.people[step] = covered[depth]
            best.levels[step] = low
        if still_open == 0 or hope <= best.people[power]:
            depth -= 1
            continue

        # The station with the widest range is below its top level in the next node, and at it in this one.
        n_open[depth] = n_open[depth + 1] = still_open
        opens[depth + 1, :still_open] = opens[depth, :still_open]
        covered[depth + 1] = covered[depth]
        lows[depth + 1] = low
        highs[depth + 1] = high
        widest = (most - least).argmax()
        highs[depth + 1, widest] -= 1
        low[widest] = high[widest]
        depth += 1


@kernel(allocates=False, inline=True)
def _verdict(rows: _Rows, t: int, least: Array, most: Array, largest: Array) -> int:
    """Whether a testpoint is covered NEVER, MAYBE or ALWAYS, with each power between `least` and `most`."""
    verdict = NEVER
    for window in range(rows.first[t], rows.first[t + 1]):
        if _holds(rows, window, most, least, largest):
            if _holds(rows, window, least, most, largest):
                return ALWAYS
            verdict = MAYBE
    return verdict


@kernel(allocates=False, fast=True)
def _holds(rows: _Rows, window: int, if_useful: Array, if_interfering: Array, largest: Array) -> bool:
    """Whether a row holds in the worst case, with one power for useful stations and another for the rest."""
    terms = rows.terms[window]
    useful = interfering = 0.0
    for s in range(len(terms)):
        useful = plus(useful, max(terms[s], 0.0) * if_useful[s])
        interfering = plus(interfering, max(-terms[s], 0.0) * if_interfering[s])
    margin = rows.keep[0] * useful - rows.keep[1] * interfering - NEED
    if margin < 0 or len(largest) == 0 or margin >= rows.further[0, 0] * useful + rows.further[1, 0] * interfering:
        return margin >= 0
    margin -= _loss(terms, 1.0, if_useful, rows.further[0], largest)
    return margin >= 0 and margin >= _loss(terms, -1.0, if_interfering, rows.further[1], largest)


@kernel(allocates=False, inline=True)
def _loss(terms: Array, sign: float, power: Array, shares: Array, largest: Array) -> float:
    """What the largest terms of one sign lose, the i-th of them its i-th share."""
    for rank in range(len(largest)):
        largest[rank] = 0.0
    for s in range(len(terms)):
        value = sign * terms[s] * power[s]
        if value > largest[-1]:
            for rank in range(len(largest)):
                largest[rank], value = max(largest[rank], value), min(largest[rank], value)
    loss = 0.0
    for rank in range(len(largest)):
        loss += shares[rank] * largest[rank]
    return loss
