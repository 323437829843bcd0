"""Links by arrival time, for the cases that fixed ranks cannot hold: weighted echoes, free delays, time excess.

Under a `Reception`, a testpoint's signals count through a concave curve `g`, and it is covered about when
`Σ g(signal / (noise + interference)) >= 1`. That is exact for one signal and near for a few equal ones, and lets
a weak echo count at its mean. It only steers the search: `bias_correction` corrects it, and the evaluator decides.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array

from ..kernels.simd import padded
from ..layout.links import Links, Losses
from ..reception import draws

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
    noise: float = 1.0  # its mean between locations, where the links share a part of their spread
    noise_variance: float = 0.0
    threshold: Single = Single(1)  # δ
    poor_harm: float = 1.0  # what interference counts for at a poor location, against its median


def make_field(instance: Instance, uncertainty: CoverageModel, links: Links, losses: Losses, limit_us: Array) -> Field:
    """Lay the instance out for `approximate_coverage`."""
    count = instance.n_testpoints
    excess = instance.interference_excess
    needed_signal = 1 / max(losses.usual[0], 1e-3)
    field = Field(
        root=np.sqrt(np.pad(links.reach, [(0, 0), (0, padded(count) - count)])),
        arrival=by_station(links, instance.delay_us - instance.delay_us.min(axis=1, keepdims=True)),
        excess=np.ones((1, padded(count)), Single) if excess is None else by_station(links, np.minimum(excess, 1e6)),
        foreign=np.zeros((2, count)),
        limit_us=limit_us.astype(float),
        guard_us=Single(min(instance.guard_interval_us, 1e8)),
        edge_us=Single(0),
        fade=Single(0),
        curve=(Single(needed_signal), Single(0), Single(0)),
        by_location=False,
        sigma=0.0,
        z=0.0,
        mean=1.0,
        lone=needed_signal,
    )
    return adapt_field(uncertainty, instance, links, field)


@functools.singledispatch
def adapt_field(model: CoverageModel, instance: Instance, links: Links, field: Field) -> Field:
    """The arrays under a coverage model. They start out as those of the paper's rule."""
    return field


def by_station(links: Links, values: Array) -> Array:
    """(testpoint, station) values as (station, testpoint), in single precision, in the order of `links` and padded."""
    count = len(links.testpoint)
    return np.pad(values.astype(Single)[links.testpoint].T, [(0, 0), (0, padded(count) - count)]).copy("C")


@functools.cache
def curve(sigma: float, locations: float) -> tuple[float, float, float]:
    """Fit `g` so that n equal signals are covered where sampling says they are."""
    from scipy.optimize import nnls

    counts = np.array([1, 2, 3, 6, 16])
    sums = draws.factors(sigma, draws.SEARCH, 512)[: 16 * draws.MOST].reshape(16, -1)[:, :16_384].cumsum(axis=0)
    x = 1 / np.quantile(sums[counts - 1].astype(float), 1 - locations, axis=1)
    a, b, c = nnls(np.column_stack([1 / x, x**-0.5, x**0]) / counts[:, None], np.ones(len(x)))[0]
    return max(a, 0.5 * math.exp(-(sigma**2) / 2)), b, c
