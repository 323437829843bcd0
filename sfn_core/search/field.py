"""Links by arrival time, for the cases that fixed ranks cannot hold: weighted echoes, free delays, time excess.

Under a `Reception`, a testpoint's signals count through a concave curve `g`, and it is covered about when
`Σ g(signal / (noise + interference)) >= 1`. That is exact for one signal and near for a few equal ones, and lets
a weak echo count at its mean. It only steers the search: `calibration` corrects it, and the judge decides.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..problem import draws
from ..problem.instance import Instance
from ..problem.reception import Reception
from ..problem.uncertainty import UncertaintySet
from ..support.checks import Array
from ..support.lanes import padded
from .links import Links, Losses

Single = np.float32


class Field(NamedTuple):
    """All threads share one. Signals are in units of δ·N, and testpoints in the order of `Links`, padded."""

    root: Array  # (station, testpoint): the square root of the signal of one watt
    arrival: Array  # (station, testpoint)
    excess: Array  # (station, testpoint), or one row of ones
    foreign: Array  # (2, testpoint): the sum of other networks' harm, and of its squares
    limit_us: Array  # on each station's offset
    guard_us: Single
    edge_us: Single
    fade: Single  # what the root of an echo's weight loses in a microsecond
    curve: tuple[Single, Single, Single]  # g(x) = x / (a + b·√x + c·x)
    by_location: bool
    sigma: float
    z: float  # the normal quantile of the share of locations
    mean: float  # of a link's factor between locations
    lone: float  # the signal that covers a testpoint by itself


def make_field(instance: Instance, uncertainty: UncertaintySet, links: Links, losses: Losses, limit_us: Array) -> Field:
    """Lay the instance out for `tracker`."""

    def by_station(values: Array) -> Array:
        return np.pad(values.astype(Single)[links.testpoint].T, [(0, 0), (0, padded(count) - count)]).copy("C")

    count, excess = instance.n_testpoints, instance.interference_excess
    reach, foreign, shape = (
        np.pad(links.reach, [(0, 0), (0, padded(count) - count)]),
        np.zeros((2, count)),
        (1 / max(losses.useful_range[0], 1e-3), 0.0, 0.0),
    )
    edge_us, fade, sigma, z = 0.0, 0.0, 0.0, 0.0
    if by_location := isinstance(uncertainty, Reception):
        receiver = uncertainty.receiver(instance)
        reach = by_station(np.clip(instance.gain / receiver.need, 1e-25, 1e25))
        harm = instance.foreign_w[links.testpoint] * instance.sir_threshold / receiver.need
        foreign, shape = np.array([harm.sum(axis=1), (harm**2).sum(axis=1)]), curve(receiver.sigma, receiver.locations)
        edge_us, fade, sigma, z = receiver.edge_us, 1 / receiver.symbol_us, receiver.sigma, ndtri(receiver.locations)
    return Field(
        np.sqrt(reach), by_station(instance.delay_us - instance.delay_us.min(axis=1, keepdims=True)),
        np.ones((1, padded(count)), Single) if excess is None else by_station(np.minimum(excess, 1e6)), foreign,
        limit_us.astype(float), Single(min(instance.guard_interval_us, 1e8)), Single(edge_us), Single(fade),
        (Single(shape[0]), Single(shape[1]), Single(shape[2])), by_location, sigma, float(z),
        math.exp(sigma**2 / 2), math.exp(sigma * z) if by_location else shape[0],
    )  # fmt: skip


@functools.cache
def curve(sigma: float, locations: float) -> tuple[float, float, float]:
    """Fit `g` so that n equal signals are covered where sampling says they are."""
    from scipy.optimize import nnls

    counts = np.array([1, 2, 3, 6, 16])
    sums = draws.factors(sigma, draws.SEARCH, 512)[: 16 * draws.MOST].reshape(16, -1)[:, :16_384].cumsum(axis=0)
    x = 1 / np.quantile(sums[counts - 1].astype(float), 1 - locations, axis=1)
    a, b, c = nnls(np.column_stack([1 / x, x**-0.5, x**0]) / counts[:, None], np.ones(len(x)))[0]
    return max(a, 0.5 * math.exp(-(sigma**2) / 2)), b, c
