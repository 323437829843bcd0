"""The price of robustness for the people themselves, and not for the testpoints that a plan was fitted to."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_toolbox.planner.homes.holdout import covered_homes
from sfn_toolbox.planner.homes.planning import solve_for_homes
from sfn_toolbox.planner.homes.sampling import HomeSource

from .datasets import as_dataset, of_instance
from .nested import whole

CHECK_SEED = 2**31  # no search of the study draws these homes


def homes_study(
    instance: Instance,
    known_w: Mapping[str, Array],
    time_limit: float | None = None,
    homes: int = 40_000,
    max_iterations: int | None = None,
) -> xr.Dataset:
    """Plan for homes under Det, Multi and Full, and check these and the testpoints' plans on the same fresh homes.

    Parameters
    ----------
    instance : Instance
        A network over terrain.
    known_w : dict of str to array
        The Det, Multi and Full plans for the testpoints, from `plans_of`.
    time_limit : float, optional
        Seconds for each model: 60 unless `max_iterations` is given.
    homes : int
        How many fresh homes check the plans.
    max_iterations : int, optional
        The work for each model, as in `solve`, which repeats exactly.

    Returns
    -------
    xarray.Dataset
        By model: each plan's power, its price over the Det plan of its own kind, and its coverage of the fresh homes
        under its own model. The variables that begin with `fitted_` are for the testpoints' plans.
    """
    fitted = [Result.from_plan(instance.at_testpoints(), known_w[name], model) for name, model in PAPER_MODELS.items()]
    plans: list[Result] = []
    for model in reversed(PAPER_MODELS.values()):  # a larger set's plan holds for the smaller ones too
        larger = plans[0] if plans else None
        plan = whole(
            solve_for_homes(instance, model, time_limit=time_limit, max_iterations=max_iterations, start=larger)
        )
        if larger and larger.feasible and (not plan.feasible or larger.total_power_w < plan.total_power_w):
            plan = dataclasses.replace(larger, uncertainty=model)
        plans.insert(0, plan)
    return homes_figures(instance, fitted, plans, homes)


def homes_figures(instance: Instance, fitted: Sequence[Result], plans: Sequence[Result], homes: int) -> xr.Dataset:
    """A study of homes from its plans alone: each model's for the testpoints, and each model's for homes."""
    source = HomeSource(instance)
    km = source.draw(checks.whole("homes", homes, 1), np.random.default_rng(CHECK_SEED))
    coverage = covered_homes(source, km, [*fitted, *plans]).mean(axis=1)

    table = pd.DataFrame(index=list(PAPER_MODELS))
    table["fitted_power_w"] = [plan.total_power_w for plan in fitted]
    table["fitted_price"] = table["fitted_power_w"] / fitted[0].total_power_w - 1
    table["fitted_coverage"] = coverage[: len(fitted)]
    table["total_power_w"] = [plan.total_power_w for plan in plans]
    table["price"] = table["total_power_w"] / plans[0].total_power_w - 1
    table["coverage"] = coverage[len(fitted) :]
    table["confirmed"] = [plan.feasible for plan in plans]
    data = as_dataset(table, "model").assign(
        power_w=(("model", "station"), [plan.power_w for plan in plans]),
        fitted_plan_w=(("model", "station"), [plan.power_w for plan in fitted]),
        target=instance.coverage_target,
        homes=homes,
    )
    return of_instance(instance, data)
