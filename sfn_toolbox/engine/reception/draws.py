"""The locations within a testpoint: fixed log-normal factors, one stream for each link."""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import ndtri

from sfn_core.problem.scenarios import STRIDE, scramble
from sfn_core.support.checks import Array

MOST = 65_536  # locations in a testpoint
EVEN = 24  # the links that matter most get evenly spread (Sobol) draws, and the others plain ones
SPACING = 67  # between the other links' starts, which read one long stream
EVALUATOR = 0  # seeds: the evaluator's draws are never shown to the search
SEARCH = 1


@functools.lru_cache(maxsize=4)
def factors(sigma: float, seed: int, room: int, shared_sigma: float = 0.0) -> Array:
    """`EVEN` streams of `MOST` factors, the long stream with `room` for so many links, and `MOST` levels of noise."""
    from scipy.stats import qmc  # slow to import, and the paper's model needs none

    # SciPy's own scrambling may change between versions; a digital shift of ours cannot.
    bits = scramble((np.arange(EVEN + MOST + SPACING * room, dtype=np.uint64) + np.uint64(seed << 40 | 1)) * STRIDE)
    whole = (bits >> np.uint64(34)).astype(np.int64)
    points = (qmc.Sobol(EVEN + 1, scramble=False, bits=30).random(MOST).T * 2**30).astype(np.int64)
    even = points[:EVEN] ^ whole[:EVEN, None]
    links = sigma * ndtri((np.r_[even.ravel(), whole[EVEN:]] + 0.5) / 2**30)
    noise = shared_sigma * ndtri(((points[EVEN] ^ whole[EVEN]) + 0.5) / 2**30)
    return np.exp(np.r_[links, noise]).astype(np.float32)
