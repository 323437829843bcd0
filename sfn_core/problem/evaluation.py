"""The evaluator, through which every reported plan passes, and the terms of the paper's SIR rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support import checks
from ..support.checks import Array
from .coverage_model import CoverageModel, Evaluation
from .instance import Instance, check_instance
from .uncertainty import checked


def evaluate(
    instance: Instance, power_w: Any, uncertainty: CoverageModel | None = None, *, delay_offset_us: Any = None
) -> Evaluation:
    """Decide which testpoints a plan covers. Every plan that the package reports has passed through here.

    It works in double precision on every link, and uses no solver. The powers need not be allowed levels.

    Parameters
    ----------
    instance : Instance
        The network.
    power_w : array of shape (n_stations,)
        Each station's effective radiated power (ERP), in watts.
    uncertainty : CoverageModel, optional
        When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
        `Nominal()`, which trusts the prediction.
    delay_offset_us : array of shape (n_stations,), optional
        A static delay to add at each station, in microseconds. By default none.

    Returns
    -------
    Evaluation
        Which testpoints are covered, by which server, and with what margin.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> seen = sfn.evaluate(sfn.load_instance("tiny"), [30, 0, 40], sfn.Nominal())
    >>> seen.covered.tolist(), seen.coverage
    ([True, True, False, True], 0.9)
    """
    power = checks.by_station(check_instance(instance).data, "power_w", power_w)
    offset = np.zeros(len(power))
    if delay_offset_us is not None:
        offset = checks.by_station(instance.data, "delay_offset_us", delay_offset_us, signed=True)
    return checked(uncertainty).evaluate(instance, power, offset)


def row_terms(instance: Instance, power_w: Array, testpoint: int, server: int) -> Array:
    """The terms of one SIR row: `+a·p` for useful stations and `-δ·a·p` for the others."""
    return signed_gains(instance, testpoint, server) * checks.by_station(instance.data, "power_w", power_w)


def signed_gains(instance: Instance, testpoint: Any, server: Any) -> Array:
    """`row_terms` for one watt at every station; `testpoint` and `server` may be arrays of one length."""
    useful, interfering = instance.gains(testpoint)
    return np.where(useful_stations(instance, testpoint, server), useful, -instance.sir_threshold * interfering)


def useful_stations(instance: Instance, testpoint: Any, server: Any) -> Array:
    """Which stations fall in the window that `server` opens at `testpoint`; both may be arrays of one length."""
    checks.indices("server", server, np.size(server), instance.n_stations)  # an evaluation's -1 means no server
    lag = instance.delay_us[testpoint] - np.asarray(instance.delay_us[testpoint, server])[..., None]
    return (lag >= 0) & (lag <= instance.guard_interval_us)
