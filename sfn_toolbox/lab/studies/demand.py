"""Protection on demand against the default Multi set, and the frontier of price against protection."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.instance import Instance
from sfn_core.problem.montecarlo import protection
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import PAPER_MODELS, Budget
from sfn_core.support.checks import Array
from sfn_toolbox.engine.methods.protection_search import STRATEGIES
from sfn_toolbox.planner.homes.planning import solve_network
from sfn_toolbox.planner.on_demand import solve_for_protection

from .compare import known_power_w
from .datasets import along, as_dataset, known_figures, of_instance, protected_figures
from .nested import solve_beside, whole
from .sets import five_bands

MARGINS_DB = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
BAND_RANGES = (0.05, 0.1, 0.125, 0.15, 0.175, 0.225, 0.25)  # beside the default set's 0.2
ON_DEMAND_EFFORT = 4  # in the frontier, over that of a single search


def demand_study(
    instance: Instance,
    known_w: Mapping[str, Array],
    time_limit: float | None = None,
    level: float = 0.99,
    max_iterations: int | None = None,
) -> xr.Dataset:
    """Run each strategy of `solve_for_protection` on its own, and price it against the known plans.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    known_w : mapping of str to array of shape (n_stations,)
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.
    time_limit : float, optional
        The time for each strategy, in seconds: 60 unless `max_iterations` is given.
    level : float, default 0.99
        The protection asked for: the share of scenarios in which the coverage target must hold.
    max_iterations : int, optional
        The work for each strategy, as in `solve_for_protection`, which repeats exactly.

    Returns
    -------
    xarray.Dataset
        Power, price and protection by strategy.
    """
    instance = instance.at_testpoints()
    options: dict[str, Any] = {"time_limit": time_limit, "max_iterations": max_iterations, "start": known_w["Det"]}
    plans = {name: whole(solve_for_protection(instance, level, strategy=name, **options)) for name in STRATEGIES}
    data = along("strategy", {name: xr.Dataset(protected_figures(plan)) for name, plan in plans.items()})
    data = data.assign(level=level, **known_figures(known_w))
    return of_instance(instance, with_prices(instance, data))


def with_prices(instance: Instance, study: xr.Dataset) -> xr.Dataset:
    """One instance's plans on demand, with their prices and that of the known Multi plan."""
    known_w = dict(zip(study["model"].values, study["known_w"].values, strict=True))
    base_w = _cheapest_nominal_w(instance, [known_w["Det"], *study["power_w"].values])
    multi_w = known_power_w(instance, known_w, "Multi")
    return study.assign(price=study["total_power_w"] / base_w - 1, multi_price=multi_w / base_w - 1, det_w=base_w)


def frontier(
    instance: Instance,
    time_limit: float | None = None,
    levels: Sequence[float] = (0.5, 0.9, 0.99),
    errors: Errors | None = None,
    scenarios: int = 10_000,
    known_w: Mapping[str, Array] | None = None,
    max_iterations: int | None = None,
) -> xr.Dataset:
    """Price against protection, for Det, Γ, multiband sets of several ranges, Full, flat margins, and plans on demand.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    time_limit : float, optional
        The time for each plan, in seconds: 60 unless `max_iterations` is given. A plan on demand gets four times as
        much.
    levels : sequence of float, default (0.5, 0.9, 0.99)
        The protections for which to make a plan on demand.
    errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
        The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
    scenarios : int, default 10000
        How many random scenarios of errors to draw.
    known_w : mapping of str to array of shape (n_stations,), optional
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.
    max_iterations : int, optional
        The work for each plan, as in `solve`, which repeats exactly.

    Returns
    -------
    xarray.Dataset
        Power, price and protection by plan.
    """
    instance = instance.at_testpoints()
    limits: dict[str, Any] = {"time_limit": time_limit, "max_iterations": max_iterations}
    longer = {name: limit and ON_DEMAND_EFFORT * limit for name, limit in limits.items()}
    sets = (
        {"Det": PAPER_MODELS["Det"]}
        | {f"Γ = {gamma:g}": Budget(0.2, gamma) for gamma in (0.25, 0.5, 1, 1.5, 2, 3)}
        | {f"Multi {100 * size:g}%": five_bands(size, size) for size in BAND_RANGES}
        | PAPER_MODELS
    )
    plans = {
        name: result.power_w
        for name, result in solve_beside(instance, sets, known_w, bound=False, **limits).items()
        if result.feasible
    }
    start = plans.get("Full")
    for margin_db in MARGINS_DB:
        raised = instance.replace(sir_threshold=instance.sir_threshold * 10 ** (margin_db / 10))
        if (result := whole(solve_network(raised, start=start, bound=False, **limits))).feasible:
            start = plans[f"{margin_db:g} dB"] = result.power_w
    start = plans.get("Det")
    for level in sorted(levels, reverse=True):
        plan = whole(solve_for_protection(instance, level, errors, start=start, **longer))
        if plan.confirmed:
            start = plans[f"{100 * level:g}% asked"] = plan.power_w
    base_w = _cheapest_nominal_w(instance, list(plans.values()))
    rows = {
        name: {
            "family": {"asked": "On demand", "dB": "Flat margin"}.get(name.split()[-1], name.split()[0]),
            "total_power_w": power_w.sum(),
            "price": power_w.sum() / base_w - 1,
            "protection": protection(instance, power_w, errors=errors, scenarios=scenarios).share,
        }
        for name, power_w in plans.items()
    }
    data = as_dataset(pd.DataFrame.from_dict(rows, orient="index"), "plan").assign(
        power_w=(("plan", "station"), list(plans.values()))
    )
    return data.assign_attrs(instance=instance.name, scenarios=scenarios)


def _cheapest_nominal_w(instance: Instance, plans: list[Array]) -> float:
    """Any plan that meets the target as predicted is a Det plan too, so no price can be negative by search noise."""
    needed = instance.people_needed(instance.coverage_target)
    return min((float(p.sum()) for p in plans if evaluate(instance, p).people_covered >= needed), default=np.nan)
