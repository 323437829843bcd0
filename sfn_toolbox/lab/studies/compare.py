"""Plans side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfn_core.problem.costs import Energy
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.homes import people_of
from sfn_core.problem.instance import Instance
from sfn_core.problem.levels import todays_power
from sfn_core.problem.montecarlo import protection
from sfn_core.problem.plausibility import warn_if_today_covers_few
from sfn_core.problem.result import Result, as_result
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import PAPER_MODELS
from sfn_core.support import checks
from sfn_core.support.checks import Array

HOURS_A_YEAR = 8766


def iterations(instance: Instance, moves: int) -> int:
    """The `max_iterations` that makes about this many moves."""
    return max(1, checks.whole("moves", moves, 1) // instance.n_stations)


def known_power_w(instance: Instance, known_w: Mapping[str, Array], model: str) -> float:
    """The total power of the known plan for "Det", "Multi" or "Full"; NaN if it misses the target under that model."""
    known = Result.from_plan(instance, known_w[model], PAPER_MODELS[model])
    return known.total_power_w if known.feasible else np.nan


def figures(result: Result, base_w: float, errors: Errors | None = None, scenarios: int = 1000) -> dict[str, Any]:
    """One row of a comparison; shares are fractions, and the price is over `base_w`."""
    held = result.protection(errors, scenarios)
    return {
        "status": result.status,
        "interrupted": bool(result.statistics.get("interrupted")),
        "total_power_w": result.total_power_w,
        **({} if result.objective is None else {"objective_value": result.objective_value}),
        "on_air": int(np.count_nonzero(result.power_w)),
        "price": result.objective_value / base_w - 1 if result.feasible and base_w > 0 else np.nan,
        "gap": result.gap,
        "nominal_coverage": result.nominal_coverage,
        "worst_coverage": result.coverage,
        "protection": held.share,
        "protection_low": held.interval[0],
        "protection_high": held.interval[1],
        "strict_protection": held.strict_share,
    }


def compare(results: Mapping[str, Result], errors: Errors | None = None, scenarios: int = 1000) -> pd.DataFrame:
    """Put plans side by side. The price of robustness is each plan's cost over the first's, in the first's objective.

    Parameters
    ----------
    results : mapping of str to Result
        The plans, by the names to show.
    errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
        The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.

    Returns
    -------
    pandas.DataFrame
        A row for each plan, with its power, price, optimality gap, coverage and protection as fractions.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> plans = sfn.studies.solve_nested(sfn.load_instance("tiny"), max_iterations=100)
    >>> sfn.studies.compare(plans)["total_power_w"].to_dict()
    {'Det': 70.0, 'Multi': 80.0, 'Full': 100.0}
    """
    results = {name: as_result(result) for name, result in results.items()}
    first = next(iter(results.values()))
    base_w = first.objective_value if first.feasible else 0.0
    rows = {name: figures(result, base_w, errors, scenarios) for name, result in results.items()}
    for name, result in results.items():
        if result.feasible and base_w > 0:
            rows[name]["price"] = _cost_as_in(first, result) / base_w - 1
    return _table(rows, results.values())


def _cost_as_in(first: Result, result: Result) -> float:
    """What a plan costs under another result's objective; NaN if that objective cannot price it."""
    if first.objective is None:
        return result.total_power_w
    if isinstance(first.objective, Energy):
        same_stations = result.instance.n_stations == first.instance.n_stations
        if same_stations or (isinstance(result.objective, Energy) and first.objective == result.objective):
            return float(first.objective.mains_w(result.instance, result.power_w).sum())
    elif np.array_equal(first.instance.power_levels_w, result.instance.power_levels_w):
        return dataclasses.replace(result, objective=first.objective).objective_value
    return np.nan


def _table(rows: dict[str, dict[str, Any]], results: Iterable[Result]) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.attrs["by_location"] = any(result.evaluation.served is not None for result in results)
    return table


def versus_today(
    result: Result,
    today_w: Any = None,
    *,
    antenna_gain_dbd: Any = None,
    efficiency: Any = None,
    errors: Errors | None = None,
    scenarios: int = 1000,
    idle_w: Any = None,
) -> pd.DataFrame:
    """Put today's powers and delays beside the plan's.

    Mains power is by the plan's own `Energy`, or else by `Energy(idle_w=0)`, with any of its arguments replaced.

    Parameters
    ----------
    result : Result
        The plan.
    today_w : array of shape (n_stations,), optional
        Today's ERP of each station, in watts. By default that of the station list.
    antenna_gain_dbd : float, array or str, optional
        As in `Energy`.
    efficiency : float, array or str, optional
        As in `Energy`.
    errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
        The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.
    idle_w : float, array or str, optional
        As in `Energy`.

    Returns
    -------
    pandas.DataFrame
        The rows "Today" and "Plan". `saving` is the share of today's mains power that is saved, among the stations
        that are not fixed. Over terrain all figures are those of fresh homes, and `holdout_coverage` repeats
        `worst_coverage`.
    """
    result = as_result(result)
    instance = result.instance
    today = todays_power(instance.data, today_w)
    fixed = instance.fixed & np.isclose(today, result.power_w)
    warn_if_today_covers_few(instance, today)
    stated = {"idle_w": idle_w, "efficiency": efficiency, "antenna_gain_dbd": antenna_gain_dbd}
    energy = result.objective if isinstance(result.objective, Energy) else Energy(0)
    energy = dataclasses.replace(energy, **{name: value for name, value in stated.items() if value is not None})
    target = result.coverage if result.settings["coverage"] is None else result.settings["coverage"]
    rows = {}
    before_w = energy.mains_w(instance, today)[~fixed].sum()
    people = people_of(instance)
    served_today = evaluate(people, today, result.uncertainty).covered
    tuned = people.delayed(result.delay_offset_us)
    for name, network, power_w in (("Today", people, today), ("Plan", tuned, result.power_w)):
        seen = evaluate(network, power_w, result.uncertainty)
        mains_w = energy.mains_w(instance, power_w)
        held = protection(network, power_w, result.uncertainty, coverage=target, errors=errors, scenarios=scenarios)
        rows[name] = {
            "total_power_w": power_w.sum(),
            "on_air": np.count_nonzero(power_w),
            "switched_off": np.count_nonzero((today > 0) & (power_w == 0)),
            "nominal_coverage": evaluate(network, power_w).coverage,
            "worst_coverage": seen.coverage,
            "protection": held.share,
            "energy_mwh": mains_w.sum() * HOURS_A_YEAR / 1e6,
            "mains_w": mains_w.sum(),
            "saving": 1 - mains_w[~fixed].sum() / before_w if before_w else 0.0,
            **({"holdout_coverage": seen.coverage} if instance.has_homes else {}),
            "people_gained": people.population @ (seen.covered & ~served_today),
            "people_lost": people.population @ (served_today & ~seen.covered),
        }
    return _table(rows, [result])
