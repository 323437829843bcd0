"""The paper's real question: at equal protection, is a multiband set cheaper than the simpler ways to be safe?"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem import scenarios
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock
from sfn_core.problem.instance import Instance
from sfn_core.problem.scenarios import Errors, HistogramErrors, LogNormalErrors, UniformErrors
from sfn_core.support import checks, stop
from sfn_core.support.checks import Array
from sfn_toolbox.engine.methods.protected_plan import ProtectedPlan
from sfn_toolbox.engine.methods.protection_search import ABOVE_THE_LEVEL, BELOW_THE_LEVEL, FAMILIES, ProtectionSearch
from sfn_toolbox.engine.reception.model import Reception
from sfn_toolbox.planner.homes.planning import solve_network

from .baseline import CONFIDENCE, REGIMES, instance_names, median_interval, median_words, regimes
from .compare import iterations, known_power_w
from .datasets import along, known_figures, of_instance, padded, protected_figures
from .nested import whole

ERRORS: dict[str, Errors] = {
    "±20% per link": UniformErrors(),
    "±20% per station": UniformErrors(per="station"),
    "skewed": HistogramErrors((-6, -3, -1, 0, 0.5), (2, 6, 17, 45, 30)),  # rare deep fades
    "5.5 dB per link": LogNormalErrors(5.5),
}
NAMES = {"margin": "Flat margin", "target": "Raised target", "gamma": "Γ", "bands": "Multiband"}


def tuned(
    instance: Instance,
    family: str,
    starts_w: list[Array],
    moves: int,
    level: float,
    errors: Errors,
    reception: Reception | None = None,
) -> ProtectedPlan:
    """One family's cheapest plan on training scenarios that is confirmed on fresh ones. It repeats exactly.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    family : {"margin", "target", "gamma", "bands"}
        The way to be safe, whose one setting is tuned.
    starts_w : list of arrays of shape (n_stations,)
        The powers in watts of plans to start from.
    moves : int
        About how many moves each search makes.
    level : float
        The protection asked for: the share of scenarios in which the coverage target must hold.
    errors : UniformErrors, LogNormalErrors or HistogramErrors
        The distribution of the prediction errors.
    reception : Reception, optional
        A coverage model in place of the paper's.

    Returns
    -------
    ProtectedPlan
        The plan, and whether it was confirmed. Compare families by its `power_at_level_w`: one confirmed plan may have
        far more protection to spare than another.
    """
    search = _searched(instance.at_testpoints(), family, starts_w, moves, level, errors, reception)
    near_w = search.frontier_w()
    (needed_w,) = search.powers_at_level_w([near_w])
    return dataclasses.replace(search.confirm(CONFIDENCE), power_at_level_w=needed_w, frontier_w=near_w)


def _searched(
    instance: Instance,
    family: str,
    starts_w: list[Array],
    moves: int,
    level: float,
    errors: Errors,
    reception: Reception | None,
) -> ProtectionSearch:
    level = checks.number("level", checks.share("level", level), 0.01, 0.9999)
    search = ProtectionSearch(
        instance, level, scenarios.checked(errors, instance), instance.coverage_target, 0, reception
    )
    search.last, *search.starts = (instance.levels_of(power_w) for power_w in starts_w)
    search.moves = checks.whole("moves", moves, 1)
    search.run(checks.choice("family", family, FAMILIES), Clock(grace_s=stop.GRACE_S))
    return search


def _figures(plan: ProtectedPlan) -> dict[str, Any]:
    chosen = plan.trials[plan.trials["total_power_w"] == plan.total_power_w].sort_values("protection").iloc[-1]
    return protected_figures(plan) | {
        "power_at_level_w": plan.power_at_level_w,
        "setting": chosen["setting"],
        "frontier_w": (
            ("point", "station"),
            padded(plan.frontier_w, BELOW_THE_LEVEL + ABOVE_THE_LEVEL, len(plan.power_w)),
        ),
    }


def rivals_study(
    instance: Instance,
    known_w: Mapping[str, Array],
    moves: int,
    level: float = 0.99,
    errors: Mapping[str, Errors] = ERRORS,
) -> xr.Dataset:
    """Tune a flat margin, a raised target, Γ and multiband to the same protection, with equal effort.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    known_w : mapping of str to array of shape (n_stations,)
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.
    moves : int
        About how many moves each search makes. Unlike a time limit, this repeats exactly on any machine.
    level : float, default 0.99
        The protection asked for: the share of scenarios in which the coverage target must hold.
    errors : mapping of str to Errors, optional
        The distributions of the errors, by name. By default four, from ±20% to 5.5 dB.

    Returns
    -------
    xarray.Dataset
        Under each kind of error: each family's cheapest confirmed plan, and its power at exactly that protection.
    """
    instance = instance.at_testpoints()
    starts_w = list(known_w.values())
    plans = {
        name: {family: tuned(instance, family, starts_w, moves, level, each) for family in FAMILIES}
        for name, each in errors.items()
    }
    further = xr.Dataset(known_figures(known_w) | {"level": level, "moves": moves})
    return rivals_dataset(instance, plans, known_power_w(instance, known_w, "Det")).assign(
        further.expand_dims("instance")
    )


def rivals_dataset(instance: Instance, plans: Mapping[str, Mapping[str, ProtectedPlan]], det_w: float) -> xr.Dataset:
    """Gather the tuned plans of one instance into a study of rivals.

    Parameters
    ----------
    instance : Instance
        The network.
    plans : mapping of str to mapping of str to ProtectedPlan
        For each kind of error, each family's plan from `tuned`.
    det_w : float
        The power to price against, in watts. NaN if Det has no plan.

    Returns
    -------
    xarray.Dataset
        As from `rivals_study`.
    """
    parts = {
        name: along("family", {family: xr.Dataset(_figures(plan)) for family, plan in by_family.items()})
        for name, by_family in plans.items()
    }
    return of_instance(instance, along("errors", parts).assign(det_w=det_w))


def reception_study(instance: Instance, known_w: Mapping[str, Array], moves: int, level: float = 0.99) -> xr.Dataset:
    """Evaluate the known plans under `Reception`, make a plan for it, and protect that against ±20% per link.

    Parameters
    ----------
    instance : Instance
        The network. It is planned `at_testpoints()`, as in the paper.
    known_w : mapping of str to array of shape (n_stations,)
        The powers in watts of known plans for "Det", "Multi" and "Full", to price against. See `plans_of`.
    moves : int
        About how many moves each search makes. Unlike a time limit, this repeats exactly on any machine.
    level : float, default 0.99
        The protection asked for: the share of scenarios in which the coverage target must hold.

    Returns
    -------
    xarray.Dataset
        The coverages, and the two plans.
    """
    instance = instance.at_testpoints()
    reception = Reception().on(instance)
    plan = whole(
        solve_network(instance, reception, max_iterations=iterations(instance, 8 * moves), start=known_w["Multi"])
    )
    search = _searched(instance, "margin", [plan.power_w], moves, level, UniformErrors(), reception)
    data = xr.Dataset(protected_figures(search.confirm(CONFIDENCE))).assign(
        coverage=("model", [evaluate(instance, power_w, reception).coverage for power_w in known_w.values()]),
        own_w=plan.total_power_w if plan.feasible else np.nan,
        own_power_w=("station", plan.power_w),
        own_protection=plan.protection().share,
        det_w=known_power_w(instance, known_w, "Det"),
        level=level,
        moves=moves,
        **known_figures(known_w),
    )
    return of_instance(instance, data)


def rival_power_w(study: xr.Dataset) -> xr.DataArray:
    """Each family's power at equal protection; NaN if it never got there.

    A study that was stored with no frontiers has only the power of the confirmed plans.
    """
    if "power_at_level_w" in study:
        return study["power_at_level_w"]
    return study["total_power_w"].where(study["confirmed"])


def rival_prices(study: xr.Dataset) -> xr.DataArray:
    """Each family's power over Det's, at equal protection; infinite where no plan of it has that much.

    Parameters
    ----------
    study : xarray.Dataset
        From `rivals_study`.

    Returns
    -------
    xarray.DataArray
        Prices as fractions, by instance, errors and family.
    """
    return (rival_power_w(study) / study["det_w"] - 1).where(rival_power_w(study).notnull(), np.inf)


def paired_with_margin(study: xr.Dataset, family: str = "bands") -> pd.DataFrame:
    """One family against the flat margin, for each kind of error. Only instances where both found a plan are pairs.

    Parameters
    ----------
    study : xarray.Dataset
        From `rivals_study`.
    family : {"bands", "gamma", "target"}
        The family to compare.

    Returns
    -------
    pandas.DataFrame
        The number of `pairs`; the `median` of the family's power over the margin's, less 1, with the `low` and `high`
        of its 95% interval, and all three as `text`; how often the family was `cheaper`, `tied` or `dearer`; and how
        often it alone found a plan (`only_family`), the margin alone (`only_margin`), or `neither`.
    """
    power_w = rival_power_w(study)
    rows = {}
    for errors in study["errors"].values:
        own_w = power_w.sel(errors=errors, family=checks.choice("family", family, FAMILIES)).to_series()
        margin_w = power_w.sel(errors=errors, family="margin").to_series()
        over = (own_w / margin_w - 1).dropna()
        rows[errors] = {
            "pairs": len(over),
            **dict(zip(("median", "low", "high"), median_interval(over, CONFIDENCE), strict=True)),
            "text": median_words(over, "{:+.1%}"),
            "cheaper": (over < 0).sum(),
            "tied": (over == 0).sum(),
            "dearer": (over > 0).sum(),
            "only_family": (own_w.notna() & margin_w.isna()).sum(),
            "only_margin": (own_w.isna() & margin_w.notna()).sum(),
            "neither": (own_w.isna() & margin_w.isna()).sum(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def rivals_table(study: xr.Dataset, baseline: xr.Dataset | None = None) -> pd.DataFrame:
    """By errors and regime: each family's median price, and multiband's power over the flat margin's, pair by pair.

    Parameters
    ----------
    study : xarray.Dataset
        From `rivals_study`.
    baseline : xarray.Dataset, optional
        A price study, from `price_study`, which gives the regimes. Without one, all instances are one group.

    Returns
    -------
    pandas.DataFrame
        Text, with a row for each kind of error and regime.
    """
    price = rival_prices(study)
    names = instance_names(study)
    regime = pd.Series("All", names) if baseline is None else regimes(baseline)[names]
    rows = {}
    for errors in study["errors"].values:
        for name in (name for name in (*REGIMES, "All") if (regime == name).any()):
            block = price.sel(errors=errors).to_pandas()[regime == name]
            paired = paired_with_margin(study.sel(errors=[errors], instance=block.index.tolist())).iloc[0]
            medians = {NAMES[family]: median_interval(column)[0] for family, column in block.items()}
            rows[errors, f"{name} ({len(block)})"] = {
                **{key: f"{value:.0%}" if np.isfinite(value) else "none" for key, value in medians.items()},
                "Pairs": paired["pairs"],
                "Multiband over flat": paired["text"],
                "Cheaper: bands, tie, flat": "{cheaper}, {tied}, {dearer}".format(**paired),
                "A plan by: bands only, flat only, neither": "{only_family}, {only_margin}, {neither}".format(**paired),
            }
    return pd.DataFrame(rows).T.rename_axis(["Errors", "Regime"])
