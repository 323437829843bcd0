"""The methods of `solve`. `run` says what a method is given, and `algorithm_1` is the paper's."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.checks import Array
from ..support.errors import DataWarning


@dataclass(frozen=True)
class Options:
    """The checked arguments of `solve` that a method may read."""

    seed: int
    threads: int
    max_iterations: int | None
    start: Array | None
    max_delay_us: Array | None = None  # for each station; None if no delay may change
    start_offsets_us: Array | None = None
    bound: bool = True
    solver: str = "SCIP"  # for the methods that use one


def start_offsets(start: Any, limit_us: Array | None) -> Array | None:
    """The delay offsets of a starting plan, as far as the limits allow them; None if no delay may change."""
    offsets_us = getattr(start, "delay_offset_us", None)
    if offsets_us is None:
        return None
    limits_us = 0.0 if limit_us is None else limit_us
    allowed_us = np.clip(offsets_us, -limits_us, limits_us)
    if (allowed_us != offsets_us).any():
        warnings.warn(
            f"start has delay offsets of up to {np.abs(offsets_us).max():g} µs, which this run does not allow, so the "
            "answer may be worse than it. Pass max_delay_us to solve, or use start.tuned_instance as the instance.",
            DataWarning,
            stacklevel=3,
        )
    return None if limit_us is None else allowed_us
