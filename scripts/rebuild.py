"""One row of each stored study, worked out again from its plans alone: by the evaluator, and with no search."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stored
import xarray as xr

import sfn_core as sfn
from sfn_core import studies
from sfn_core.problem.montecarlo import protections
from sfn_toolbox.engine.methods.protected_plan import power_at_level
from sfn_toolbox.engine.methods.protection_search import ATTEMPTS, ProtectionSearch
from sfn_toolbox.lab.studies import choices, demand, for_homes, price, proved
from sfn_toolbox.lab.studies.baseline import CONFIDENCE
from sfn_toolbox.lab.studies.compare import known_power_w

NOT_FROM_A_PLAN = ["status", "gap", "interrupted", "confirmed"]  # where a study keeps no bound


def on_levels(instance: sfn.Instance, powers: xr.DataArray) -> np.ndarray:
    """Stored powers, which must be on the stations' levels."""
    return instance.power_of(instance.exact_levels(powers.dropna("station").values))


def plan(
    instance: sfn.Instance, powers: xr.DataArray, model: Any = None, bound_w: float = 0, **goal: Any
) -> sfn.Result:
    """Stored powers as a result. They must be no cheaper than their bound."""
    result = sfn.Result.from_plan(instance, on_levels(instance, powers), model, **goal)
    if result.feasible and bound_w > result.total_power_w:
        raise ValueError(f"a plan of {result.total_power_w} W lies below its lower bound of {bound_w} W")
    is_proved = result.feasible and bound_w >= (1 - stored.ROUNDING) * result.total_power_w
    status = "optimal" if is_proved else "infeasible" if bound_w == np.inf else result.status
    return dataclasses.replace(result, lower_bound_w=bound_w, status=status)


def by_model(
    instance: sfn.Instance, powers: xr.DataArray, bounds_w: xr.DataArray | None = None
) -> dict[str, sfn.Result]:
    """The Det, Multi and Full plans."""
    return {
        name: plan(instance, powers.sel(model=name), model, 0 if bounds_w is None else bounds_w.sel(model=name).item())
        for name, model in sfn.PAPER_MODELS.items()
    }


def cost_w(result: sfn.Result) -> float:
    """A plan that misses its target has none."""
    return result.total_power_w if result.feasible else np.nan


def price_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    first, *others = (row["seed_plan_w"].sel(seed=seed) for seed in row["seed"].values)
    bounds_w = np.minimum(row["lower_bound_w"], first.sum("station"))
    runs = [by_model(instance, first, bounds_w), *(by_model(instance, powers) for powers in others)]
    equal = list(by_model(instance, row["equal_power_w"]).values())
    if max(each.total_power_w for each in equal) > row["total_power_w"].sel(model="Det"):
        raise ValueError("a plan at Det's power takes more than that")
    return price.price_figures(runs, equal, int(row["scenarios"])).squeeze("instance", drop=True)


def table_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    plans = by_model(instance, row["power_w"], row["lower_bound_w"])
    return studies.plans_dataset(plans, int(row["scenarios"])).squeeze("instance", drop=True)


def under_multi(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    """The power of each of Algorithm 1's final plans, and of any plan of the search beside them."""

    def evaluated(powers: xr.DataArray) -> float:
        return cost_w(plan(instance, xr.DataArray(powers, dims="station"), sfn.Multiband()))

    names = {"total_power_w": "power_w", "search_w": "search_plan_w"}
    each_plan = partial(xr.apply_ufunc, evaluated, input_core_dims=[["station"]], vectorize=True)
    return xr.Dataset({total: each_plan(row[powers]) for total, powers in names.items() if powers in row})


def sets_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    sets = {"Det: none": sfn.Nominal(), "Multi: as given": sfn.Multiband()}
    sets |= {f"{family}: {label}": u for family, each in studies.set_families().items() for label, u in each.items()}
    plans = {name: plan(instance, row["power_w"].sel(set=name), model) for name, model in sets.items()}
    rebuilt = studies.sets_dataset(plans, int(row["moves"]), int(row["scenarios"]))
    return rebuilt.squeeze("instance", drop=True).drop_vars(NOT_FROM_A_PLAN, errors="ignore")


def levels_row(instance: sfn.Instance, row: xr.Dataset, ladder: str) -> xr.Dataset:
    runs = {
        depth: by_model(instance.with_levels(depth, ladder=ladder), row["power_w"].sel(n_levels=depth))
        for depth in row["n_levels"].values.tolist()
    }
    return studies.depth_dataset(runs).squeeze("instance", drop=True)


def choices_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    figures = {}
    for variant in choices.variants(instance, choices.CHOICES):
        powers = row["power_w"].sel(variant=variant.name)
        det = plan(variant.network, powers.sel(model="Det"), coverage=variant.det_target)
        figures[variant.name] = choices.choice_figures(variant, by_model(variant.network, powers) | {"Det": det}, 1000)
    return studies.along("variant", figures)


def homes_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    fitted, plans = (list(by_model(instance, row[name]).values()) for name in ("fitted_plan_w", "power_w"))
    rebuilt = for_homes.homes_figures(sfn.load_instance(instance.name), fitted, plans, int(row["homes"]))
    return rebuilt.squeeze("instance", drop=True).drop_vars("confirmed")


def proved_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    plans = {
        guard: by_model(network, row["power_w"].sel(guard=guard), row["lower_bound_w"].sel(guard=guard))
        for guard, network in proved.small_networks(instance.name, row.sizes["station"]).items()
    }
    return proved.proved_figures(plans).squeeze("instance", drop=True)


def protected(
    instance: sfn.Instance, plans: dict[str, xr.Dataset], errors: Any, reception: Any = None
) -> dict[str, xr.Dataset]:
    """Each protected plan on the scenarios that confirmed it."""
    drawn = {name: (int(one["scenarios"]), int(one["scenario_seed"])) for name, one in plans.items()}
    figures = {}
    for scenarios, seed in set(drawn.values()):
        plans_w = {
            name: on_levels(instance, plans[name]["power_w"]) for name in plans if drawn[name] == (scenarios, seed)
        }
        found = protections(instance, plans_w.values(), reception, errors=errors, scenarios=scenarios, seed=seed)
        for (name, power_w), held in zip(plans_w.items(), found, strict=True):
            lower_limit = held.lower_limit(1 - (1 - CONFIDENCE) / ATTEMPTS)
            own = {"total_power_w": power_w.sum(), "protection": held.share, "lower_limit": lower_limit}
            figures[name] = xr.Dataset(own | {"confirmed": lower_limit >= plans[name]["level"].item()})
    return {name: figures[name] for name in plans}


def frontier_of(instance: sfn.Instance, one: xr.Dataset) -> list[np.ndarray]:
    return [on_levels(instance, powers) for powers in one["frontier_w"].dropna("point", how="all")]


def known_plans(instance: sfn.Instance, row: xr.Dataset) -> dict[str, np.ndarray]:
    return {name: on_levels(instance, row["known_w"].sel(model=name)) for name in sfn.PAPER_MODELS}


def rivals_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    def under(name: str) -> xr.Dataset:
        plans = {family: row.sel(errors=name, family=family) for family in row["family"].values}
        errors = studies.ERRORS[name]
        search = ProtectionSearch(instance, row["level"].values.flat[0], errors, instance.coverage_target, 0, None)
        needed_w = search.powers_at_level_w([frontier_of(instance, one) for one in plans.values()])
        return studies.along("family", protected(instance, plans, errors)).assign(power_at_level_w=("family", needed_w))

    det_w = known_power_w(instance, known_plans(instance, row), "Det")
    return studies.along("errors", {name: under(name) for name in row["errors"].values}).assign(det_w=det_w)


def demand_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    plans = protected(instance, {name: row.sel(strategy=name) for name in row["strategy"].values}, sfn.UniformErrors())
    powers = row[["power_w", "known_w"]].dropna("station")
    return demand.with_prices(instance, studies.along("strategy", plans).assign(powers))


def reception_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    reception = sfn.Reception().on(instance)
    known_w = known_plans(instance, row)
    own = plan(instance, row["own_power_w"], reception)
    return protected(instance, {"plan": row}, sfn.UniformErrors(), reception)["plan"].assign(
        coverage=("model", [sfn.evaluate(instance, power_w, reception).coverage for power_w in known_w.values()]),
        own_w=cost_w(own),
        own_protection=own.protection().share,
        det_w=known_power_w(instance, known_w, "Det"),
    )


def unequal_row(instance: sfn.Instance, row: xr.Dataset) -> xr.Dataset:
    known: dict[tuple[bytes, bytes, str, int], float] = {}  # with equal links, several cases are one

    def needed_w(case: xr.Dataset) -> float:
        seed, scenarios, level = int(case["seed"]), int(case["scenarios"]), case["level"].item()
        scale = studies.unequal_scale(instance, case["pattern"].item(), case["inequality"].item(), seed)
        errors = sfn.UniformErrors(case["deviation"].item(), per=case["per"].item())
        simulate = partial(sfn.protection, instance.with_deviation_scale(scale), errors=errors, scenarios=scenarios)
        plans_w = sorted(frontier_of(instance, case), key=np.sum)
        shares: list[float] = []
        while len(shares) < len(plans_w) and max(shares, default=0) < level:  # a dearer plan cannot matter
            key = plans_w[len(shares)].tobytes(), np.unique(scale).tobytes(), errors.per, seed
            if key not in known:
                known[key] = simulate(plans_w[len(shares)], seed=seed).share
            shares.append(known[key])
        return power_at_level(np.sum(plans_w[: len(shares)], axis=1), shares, level, scenarios)

    return xr.Dataset({"power_at_level_w": ("case", [needed_w(row.isel(case=k)) for k in range(row.sizes["case"])])})


REBUILD: dict[str, Callable[[sfn.Instance, xr.Dataset], xr.Dataset]] = {
    "price": price_row,
    "table": table_row,
    "hour": under_multi,
    "tuning": under_multi,
    "sets": sets_row,
    "depth": partial(levels_row, ladder="db"),
    "watts": partial(levels_row, ladder="watts"),
    "choices": choices_row,
    "homes": homes_row,
    "proved": proved_row,
    "rivals": rivals_row,
    "demand": demand_row,
    "reception": reception_row,
    "unequal": unequal_row,
}
