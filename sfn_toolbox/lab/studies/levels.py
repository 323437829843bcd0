"""The power levels that the studies rest on, and how the price of robustness depends on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.levels import DEFAULT_LEVELS
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support.atomic import PathLike
from sfn_toolbox.planner.catalogue import instance_from, is_region

from .compare import iterations
from .datasets import of_instance
from .nested import solve_nested_whole

DEPTHS = (7, 9, 11, 13, DEFAULT_LEVELS)


def study_levels(source: PathLike, n_levels: int | None = None) -> int | None:
    """How many power levels a study gives an instance.

    Parameters
    ----------
    source : str or Path
        A built-in name or a file, as for `load_instance`.
    n_levels : int, optional
        The number that is wanted, if any.

    Returns
    -------
    int or None
        `n_levels` if it is given, and else 16 for a built-in region. None leaves the instance as it is.
    """
    if n_levels is None and isinstance(source, str) and is_region(source):
        return DEFAULT_LEVELS
    return n_levels


def load_for_study(source: PathLike, n_levels: int | None = None) -> Instance:
    """The paper's problem on an instance: `load_instance(source).at_testpoints()`, perhaps on other levels.

    Parameters
    ----------
    source : str or Path
        A built-in name or a file, as for `load_instance`.
    n_levels : int, optional
        The number of levels, 3 dB apart. By default the instance's own.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> float(sfn.studies.load_for_study("umbria").power_levels_w[:, 1].min())
    0.03125
    """
    instance = instance_from(source).at_testpoints()
    return instance if n_levels is None else instance.with_levels(n_levels)


def depth_study(instance: Instance, moves: int, depths: Sequence[int] = DEPTHS, ladder: str = "db") -> xr.Dataset:
    """Plan for Det, Multi and Full on ever more levels, down from each station's highest power.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    moves : int
        About how many moves each search makes.
    depths : sequence of int, default (7, 9, 11, 13, 16)
        The numbers of levels.
    ladder : {"db", "watts"}, default "db"
        Levels 3 dB apart, or evenly spaced as in the paper.

    Returns
    -------
    xarray.Dataset
        As from `depth_dataset`.
    """
    instance = instance.at_testpoints()
    options: dict[str, Any] = {"max_iterations": iterations(instance, moves), "bound": False}
    networks = {depth: instance.with_levels(depth, ladder=ladder) for depth in depths}
    return depth_dataset({depth: solve_nested_whole(each, PAPER_MODELS, **options) for depth, each in networks.items()})


def depth_dataset(runs: Mapping[int, Mapping[str, Result]]) -> xr.Dataset:
    """Gather one instance's plans on several numbers of levels.

    Parameters
    ----------
    runs : mapping of int to mapping of str to Result
        For each number of levels, the plans for "Det", "Multi" and "Full".

    Returns
    -------
    xarray.Dataset
        By `n_levels` and model: the plan, its power and price, the protection, and the `lowest_level_share`.
    """
    plans = [[run[name] for name in PAPER_MODELS] for run in runs.values()]
    power_w = np.array([[plan.total_power_w if plan.feasible else np.nan for plan in row] for row in plans])
    det_w = np.where(power_w[:, :1] > 0, power_w[:, :1], np.nan)
    figures = {
        "total_power_w": power_w,
        "price": power_w / det_w - 1,
        "protection": [[plan.protection().share for plan in row] for row in plans],
        "lowest_level_share": [[plan.lowest_level_share for plan in row] for row in plans],
    }
    data = xr.Dataset(
        {name: (("n_levels", "model"), values) for name, values in figures.items()},
        {"n_levels": list(runs), "model": np.array(list(PAPER_MODELS), object)},
    )
    data["power_w"] = ("n_levels", "model", "station"), [[plan.power_w for plan in row] for row in plans]
    return of_instance(plans[0][0].instance, data)
