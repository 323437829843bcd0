"""The evaluator, through which every reported plan passes, and the terms of the paper's SIR rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support import checks
from ..support.checks import Array
from .coverage_model import CoverageModel, Evaluation
from .instance import Instance, check_instance
from .uncertainty import checked
from .worst_case import by_arrival

__all__ = ["Evaluation", "by_arrival", "evaluate", "row_terms", "signed_gains", "useful_stations"]


def evaluate(
    instance: Instance, power_w: Any, uncertainty: CoverageModel | None = None, *, delay_offset_us: Any = None
) -> Evaluation:
    """Judge any powers, on the ladders or not, against the worst case of `uncertainty` (nominal by default).

    `uncertainty` may be a `Reception`. `delay_offset_us`, one for each station, is added to the instance's delays.
    """
    shape = (check_instance(instance).n_stations,)
    power, offset = checks.array("power_w", power_w, shape, "(station,)"), np.zeros(shape)
    if delay_offset_us is not None:
        offset = checks.array("delay_offset_us", delay_offset_us, shape, "(station,)", signed=True)
    return checked(uncertainty).evaluate(instance, power, offset)


def row_terms(instance: Instance, power_w: Array, testpoint: int, server: int) -> Array:
    """The terms of one SIR row: `+a·p` for useful stations and `-δ·a·p` for the others."""
    return signed_gains(instance, testpoint, server) * power_w


def signed_gains(instance: Instance, testpoint: Any, server: Any) -> Array:
    """`row_terms` for one watt at every station; `testpoint` and `server` may be arrays of one length."""
    useful, interfering = instance.gains(testpoint)
    return np.where(useful_stations(instance, testpoint, server), useful, -instance.sir_threshold * interfering)


def useful_stations(instance: Instance, testpoint: Any, server: Any) -> Array:
    """Which stations fall in the window that `server` opens at `testpoint`; both may be arrays of one length."""
    lag = instance.delay_us[testpoint] - np.asarray(instance.delay_us[testpoint, server])[..., None]
    return (lag >= 0) & (lag <= instance.guard_interval_us)
