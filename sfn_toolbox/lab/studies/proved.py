"""The price of robustness where nothing hangs on a search's luck: on networks so small that every plan is proved."""

from __future__ import annotations

from collections.abc import Mapping

import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_toolbox.planner.generator import generate

from .baseline import jammed_share
from .datasets import along, plans_dataset
from .nested import solve_nested_whole

GUARD_INTERVALS = {"long": "256-QAM 2/3 32K 1/8", "short": "256-QAM 2/3 32K 1/32"}
PIXEL_KM = 10
TARGET = 0.85  # so few stations cannot cover more of most regions


def small_networks(region: str, n_stations: int) -> dict[str, Instance]:
    """The same few stations with a long guard interval, where noise limits them, and with a short one."""
    return {
        guard: generate(region, n_stations, PIXEL_KM, mode=mode, coverage=TARGET, name=region)
        for guard, mode in GUARD_INTERVALS.items()
    }


def proved_study(region: str, n_stations: int, max_iterations: int) -> xr.Dataset:
    """Plan two small networks of a region for Det, Multi and Full, and prove the plans optimal.

    Parameters
    ----------
    region : str
        As for `generate`.
    n_stations : int
        The number of stations. Each further one makes the proof several times as long.
    max_iterations : int
        The most work for each plan and its proof, as in `solve`.

    Returns
    -------
    xarray.Dataset
        As from `plans_dataset`, for a "long" and a "short" `guard` interval. A price is proved where `gap` is 0 for its
        model and for Det. `jammed` is the share of Det's uncovered people who are lost to interference.
    """
    networks = small_networks(region, n_stations)
    return proved_figures(
        {
            guard: solve_nested_whole(each, PAPER_MODELS, max_iterations=max_iterations)
            for guard, each in networks.items()
        }
    )


def proved_figures(plans: Mapping[str, Mapping[str, Result]]) -> xr.Dataset:
    """That study from its plans alone."""
    parts = {
        guard: plans_dataset(each).assign(jammed=("instance", [jammed_share(each["Det"])]))
        for guard, each in plans.items()
    }
    return along("guard", parts).transpose("instance", ...)
