"""A bound for more testpoints than the relaxation has room for.

The testpoints are dealt into groups, and each group's relaxation is solved on its own. Its rows, added up under their
Lagrangian multipliers, are one valid row for the group as a whole. Those few rows then bound the whole problem.

That is weak, since each group overfits its own testpoints. But it shows which testpoints bind. One last relaxation
holds those of all the groups, and counts the others as covered.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from sfn_core.problem.goal import Clock
from sfn_core.support import resources
from sfn_core.support.checks import Array

from ..layout.links import Links
from . import relaxation as relaxing
from .lagrangian import Pool, ascend
from .relaxation import Relaxation

ROWS_PER_TESTPOINT = 4  # a group is small enough to have room for its cuts
ROUNDS = 7  # of cuts in one group, at most
LAST_ROUNDS = 16
GROUPS_SHARE = 0.3  # of the time
LAST_ROOM = 3  # the last relaxation may take this many times the memory of one group
LAST_ROWS_PER_TESTPOINT = 3


class Summed(NamedTuple):
    """One group's rows as one: the people that it loses are at least `weight - value·y`, besides the unreachable."""

    value: Array
    weight: float
    unreachable: float
    share: Array  # of each of its testpoints: the sum of its multipliers, over its people


def group_count(links: Links) -> int:
    """Into how many groups the testpoints must be dealt; 1 if every testpoint can have a row and a cut."""
    coefficients = len(links.people) * max(1, int((links.highest - links.lowest).sum()))
    if 2 * coefficients <= relaxing.MAX_COEFFICIENTS:
        return 1
    return min(math.ceil(ROWS_PER_TESTPOINT * coefficients / relaxing.MAX_COEFFICIENTS), len(links.people))


def bound_in_groups(
    links: Links,
    relax: Callable[[Links], Relaxation],
    people: float,
    cap: float,
    clock: Clock,
    threads: int,
    rounds: float,
) -> float:
    """A floor under the cost of covering `people`, among plans of at most `cap`. `relax` makes a group's relaxation."""
    count = group_count(links)
    everyone = float(links.people.sum())
    seconds_each = GROUPS_SHARE * clock.left_s / math.ceil(count / threads)

    def sum_up(first: int) -> Summed | None:
        # Testpoints are in order of population, so taking every `count`-th makes all groups alike.
        if clock.over:  # a group that is left out counts as covered
            return None
        group_clock = Clock(seconds_each, parent=clock)
        return _summed(
            relax(_subset(links, slice(first, None, count))), 1 - people / everyone, cap, group_clock, rounds
        )

    whole_clock = clock
    stop = clock = clock.part(1)
    with ThreadPoolExecutor(threads) as workers:
        try:
            found = list(workers.map(sum_up, range(count)))
        finally:
            stop.stopped = True
    groups = [group for group in found if group]
    spare = everyone * (1 + 1e-12) - people - sum(group.unreachable for group in groups)
    whole = relax(_subset(links, slice(1)))
    if spare < 0 or not whole.confine(links.lowest, links.highest, 0.0, cap):
        return math.inf
    bound = whole.fixed_w + _bound_of_sums(whole, [group for group in groups if group.weight > 0], spare)
    share = np.zeros(len(links.people))
    for first, group in enumerate(found):
        share[first::count] = group.share if group else 0.0
    return max(bound, _bound_of_binding(links, relax, share, everyone * (1 + 1e-12) - people, cap, whole_clock, rounds))


def _bound_of_binding(
    links: Links,
    relax: Callable[[Links], Relaxation],
    share: Array,
    spare: float,
    cap: float,
    clock: Clock,
    rounds: float,
) -> float:
    """The bound from the testpoints with the largest multipliers, of whose people at most `spare` may be lost."""
    if clock.over:
        return 0.0
    row_length = LAST_ROWS_PER_TESTPOINT * max(1, int((links.highest - links.lowest).sum()))
    coefficients = min(LAST_ROOM * relaxing.MAX_COEFFICIENTS, resources.free_bytes() / 16)
    if math.isinf(clock.left_s):  # a run that is limited by work must repeat, whatever memory is free
        coefficients = relaxing.MAX_COEFFICIENTS
    count = int(np.clip(coefficients // row_length, 1, len(share)))
    relaxation = relax(_subset(links, np.sort(np.argsort(-share, kind="stable")[:count])))
    relaxation.reserve(count * row_length)
    if not relaxation.confine(links.lowest, links.highest, float(relaxation.links.people.sum()) - spare, cap):
        return math.inf
    return _ascend(relaxation, clock, min(rounds, LAST_ROUNDS))


def _ascend(relaxation: Relaxation, clock: Clock, rounds: float) -> float:
    """Improve the multipliers and add cuts in turn, and return the best bound."""
    best = 0.0
    iterations = 20
    for done in range(int(rounds)):
        if done > 1:
            relaxation.cut()
        started_s = clock.elapsed_s
        best = max(best, relaxation.solve(iterations, 1.0 if done < 3 else 0.3))
        affordable = 0.5 * clock.left_s / max(clock.elapsed_s - started_s, 1e-9) * iterations
        iterations = int(min(1.3 * iterations, 150, affordable))
        if iterations < 10:
            break
    return best


def _subset(links: Links, testpoints: slice | Array) -> Links:
    """The links of some testpoints."""
    by_testpoint = ("testpoint", "people", "gain", "station", "window_start", "window_end")
    parts = {name: getattr(links, name)[testpoints] for name in by_testpoint}
    parts |= {name: getattr(links, name)[:, testpoints] for name in ("reach", "rank")}
    if links.gain_and_scale.size:
        parts |= {"gain_and_scale": links.gain_and_scale[testpoints]}
    return links._replace(**{name: values.copy() for name, values in parts.items()})


def _summed(relaxation: Relaxation, lost_share: float, cap: float, clock: Clock, rounds: float) -> Summed | None:
    """Find multipliers as if the group could lose its even share of the people. Any multipliers would be valid."""
    links = relaxation.links
    people = float(links.people.sum())
    if not relaxation.confine(links.lowest, links.highest, 0.0, cap):
        return None
    unreachable = max(people * (1 - 1e-12) - relaxation.spare, 0.0)
    relaxation.spare = max(lost_share * people - unreachable, 0.1 * lost_share * people)
    _ascend(relaxation, clock, min(rounds, ROUNDS))
    pool = relaxation.pool
    value = np.zeros(pool.rows.shape[2])
    weight = 0.0
    for slot, testpoint in zip(
        *np.nonzero(pool.share * (np.arange(len(pool.rows))[:, None] < pool.filled)), strict=True
    ):
        multiplier = pool.share[slot, testpoint] * pool.people[testpoint]
        value += multiplier * pool.rows[slot, testpoint]
        weight += multiplier
    share = np.zeros(len(links.people))
    share[relaxation.open] = pool.share.sum(axis=0)
    return Summed(value, weight, unreachable, share)


def _bound_of_sums(whole: Relaxation, groups: list[Summed], spare: float) -> float:
    """Each group's row stands as one testpoint, whose people are the sum of its multipliers."""
    if not groups:
        return 0.0
    rows = np.array([[group.value / group.weight * (1 + 1e-6) for group in groups]], np.float32)  # rounded up
    n_items = rows.shape[2]
    pool = Pool(
        rows,
        filled=np.ones(len(groups), np.int64),
        share=np.ones((1, len(groups))),
        people=np.array([group.weight for group in groups]),
        y=np.zeros(n_items),
        reduced_w=np.zeros(n_items),
        reduced_low_w=np.zeros(len(whole.low)),
    )
    return ascend(whole.priced, pool, spare, math.inf, 200, 0.3)
