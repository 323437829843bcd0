"""The share of each testpoint's locations that a plan serves, under a `Reception`."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array
from sfn_core.support.jit import ZERO, cores, kernel

from . import draws
from .location_kernels import Row, count, make_row, prepare, set_link, windows_worth_trying
from .receiver import Receiver

T = TypeVar("T")
FIRST = 512  # locations that every testpoint gets
SURE = 2.5  # more are drawn until the share is this many plain standard errors from `locations`


class Arrivals(NamedTuple):
    """Some testpoints' links to the stations on air, as `counting` takes them."""

    signal: Array
    harm: Array
    delay: Array  # of our own network's links
    station: Array


@dataclass(frozen=True)
class LocationEvaluator:
    """Counts the served locations of testpoints, under one plan."""

    instance: Instance
    power_w: Array
    receiver: Receiver
    offset_us: Array | None = None

    @property
    def width(self) -> int:
        """Links at each testpoint."""
        return int(np.count_nonzero(self.power_w)) + self.instance.foreign_w.shape[1]

    def arrivals(self, testpoints: Array) -> Arrivals:
        """Sorted by arrival."""
        instance = self.instance
        on = np.flatnonzero(self.power_w)
        delay = instance.delay_us[np.ix_(testpoints, on)] + (0 if self.offset_us is None else self.offset_us[on])
        order = np.argsort(delay, axis=1, kind="stable")
        station = on[order]
        foreign = instance.foreign_w[testpoints] / self.receiver.need
        signal = instance.gain[testpoints[:, None], station] * self.power_w[station] / self.receiver.need
        excess = (
            1 if instance.interference_excess is None else instance.interference_excess[testpoints[:, None], station]
        )
        harm = np.hstack([signal * excess, foreign]) * instance.sir_threshold
        arrays = np.hstack([signal, 0 * foreign]), harm, np.take_along_axis(delay, order, axis=1), station
        return Arrivals(*map(np.ascontiguousarray, arrays))

    def factors(self, seed: int) -> Array:
        """The locations that this seed stands for."""
        return draws.factors(
            self.receiver.sigma, seed, 512 * math.ceil((self.width + 4) / 512), self.receiver.shared_sigma
        )

    def survey(self, testpoints: Array, seed: int, least: int, most: int, scale: Array | None = None) -> Array:
        """Rows of share served, share audible, likeliest server and median SIR. `scale` multiplies useful signals."""
        links = self.arrivals(testpoints)
        found = np.zeros((4, len(testpoints)))
        if scale is not None:
            links.signal[:] *= scale[:, None]
        _survey(links, self.receiver, self.factors(seed), make_row(self.width), least, most, found)
        return found

    def survey_all(self) -> Array:
        """`survey` of every testpoint, on the evaluator's own draws."""
        if not self.power_w.any():
            return np.zeros((4, self.instance.n_testpoints)) - [[0], [0], [1], [0]]
        least = 4096 if self.width <= 40 else 2048 if self.width <= 100 else 1024
        most = draws.MOST if self.width <= 100 else draws.MOST // 4
        self.factors(draws.EVALUATOR)
        everyone = np.arange(self.instance.n_testpoints)
        step = max(16, 10_000 // self.width)
        return np.hstack(in_blocks(lambda block: self.survey(block, draws.EVALUATOR, least, most), everyone, step))


def in_blocks(work: Callable[[Array], T], testpoints: Array, step: int) -> list[T]:
    """`work` on each `step` testpoints, on all cores. An interrupt waits only for the blocks under way."""
    blocks = [testpoints[start : start + step] for start in range(0, len(testpoints), step)]
    if len(blocks) < 2:
        return [work(block) for block in blocks]
    with ThreadPoolExecutor(cores()) as workers:
        return list(workers.map(work, blocks))


@kernel(allocates=False, inline=True)
def decided(share: float, drawn: int, locations: float) -> bool:
    """Whether more draws would hardly move a share across `locations`."""
    return (share - locations) ** 2 * drawn > SURE**2 * locations * (1 - locations)


@kernel(entry=True, allocates=False)
def _survey(links: Arrivals, receiver: Receiver, factors: Array, row: Row, least: int, most: int, out: Array) -> None:
    """`LocationEvaluator.survey`, compiled. A testpoint gets more locations while its share is in doubt."""
    own = links.delay.shape[1]
    guard = receiver.guard_us / receiver.symbol_us
    varies = receiver.sigma + receiver.shared_sigma > 0
    for t in range(len(links.signal)):
        best, ratio = prepare(row, links.signal[t], links.harm[t], links.delay[t], receiver)
        total = 0.0
        windows = windows_worth_trying(row, own, best, receiver.sigma)
        for i in range(links.signal.shape[1]):
            set_link(row, i, links.signal[t, i], links.harm[t, i])
            total += links.signal[t, i]
        served = np.int64(ratio >= 1)
        audible = np.int64(total >= 1)
        drawn = 1
        if varies:
            served = audible = drawn = ZERO
        while varies and drawn < most:
            more = count(row, windows, guard, factors, drawn, max(2 * drawn, FIRST))
            served = served + more[0]
            audible = audible + more[1]
            drawn = max(2 * drawn, FIRST)
            share = served / drawn
            if decided(share, drawn, receiver.locations) and drawn >= 8 * least * min(share * (1 - share), 0.125):
                break
        out[0, t] = served / drawn
        out[1, t] = audible / drawn
        out[2, t] = links.station[t, best] if total > 0 else -1
        out[3, t] = ratio
