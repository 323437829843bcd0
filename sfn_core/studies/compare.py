"""Plans side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..methods.on_demand import ProtectedPlan
from ..problem.evaluation import evaluate
from ..problem.goal import Goal
from ..problem.instance import Instance
from ..problem.montecarlo import protection
from ..problem.result import Result
from ..problem.scenarios import Errors
from ..problem.uncertainty import PAPER_MODELS, UncertaintySet
from ..solve import solve
from ..support import checks
from ..support.checks import Array
from ..support.errors import InputError

HOURS_A_YEAR = 8766
Run = TypeVar("Run", Result, ProtectedPlan)


def iterations(instance: Instance, moves: int) -> int:
    """The `max_iterations` that makes about this many moves."""
    return max(1, checks.whole("moves", moves, 1) // instance.n_stations)


def whole(run: Run) -> Run:
    """A run that was not cut short. An interrupt ends one solve quietly, but must end a study as a whole."""
    if run.statistics.get("interrupted") if isinstance(run, Result) else run.interrupted:
        raise KeyboardInterrupt
    return run


def solve_nested(
    instance: Instance, sets: Mapping[str, UncertaintySet] = PAPER_MODELS, **options: Any
) -> dict[str, Result]:
    """Solve each set, the last first, from the plan before. Then every set gets the best of all the plans.

    So search noise can never put a smaller set's power above that of a set which contains it.
    """
    results: dict[str, Result] = {}
    start = options.pop("start", None)
    for name in reversed(list(sets)):
        start = results[name] = whole(solve(instance, sets[name], start=start, **options))
    plans = [result.power_w for result in results.values()]
    return {name: best_of(results[name], plans) for name in sets}


def best_of(result: Result, plans: Iterable[Array]) -> Result:
    """`result`, with the best of `plans` in place of its own if the evaluator prefers it."""
    goal = Goal.of(result.instance, result.settings["coverage"], result.settings["power_budget_w"])
    for power_w in plans:
        figures = float(power_w.sum()), evaluate(result.instance, power_w, result.uncertainty).people_covered
        if result.status != "optimal" and goal.rank(*figures) < goal.rank(
            result.total_power_w, result.evaluation.people_covered
        ):
            status = "feasible" if goal.met(*figures) else result.status
            result = dataclasses.replace(
                result, power_w=power_w, status=status, statistics=result.statistics | {"plan_from_another_run": True}
            )
    return result


def figures(result: Result, base_w: float, errors: Errors | None = None, scenarios: int = 1000) -> dict[str, Any]:
    """One row of a comparison; shares are fractions, and the price is over `base_w`."""
    held = result.protection(errors, scenarios)
    return {
        "status": result.status,
        "total_power_w": result.total_power_w,
        "on_air": int(np.count_nonzero(result.power_w)),
        "price": result.total_power_w / base_w - 1 if result.feasible and base_w > 0 else np.nan,
        "gap": result.gap,
        "nominal_coverage": result.nominal_coverage,
        "worst_coverage": result.coverage,
        "protection": held.share,
        "protection_low": held.interval[0],
        "protection_high": held.interval[1],
        "strict_protection": held.strict_share,
    }


def compare(results: Mapping[str, Result], errors: Errors | None = None, scenarios: int = 1000) -> pd.DataFrame:
    """A row for each plan. The price of robustness is over the first."""
    first = next(iter(results.values()))
    base_w = first.total_power_w if first.feasible else 0.0
    return pd.DataFrame.from_dict(
        {name: figures(result, base_w, errors, scenarios) for name, result in results.items()}, orient="index"
    )


def versus_today(
    result: Result, today_w: Any = None, *, antenna_gain_dbd: float = 10.0, efficiency: float = 0.35,
    errors: Errors | None = None, scenarios: int = 1000,
) -> pd.DataFrame:  # fmt: skip
    """Today's powers beside the plan.

    Mains power is ERP over the antenna's gain (net of feeders) and the transmitter's efficiency.
    """
    instance = result.instance
    if today_w is None and "current_power_w" not in instance.data:
        raise InputError("The instance does not hold today's powers; pass them as today_w.")
    today = checks.array(
        "today_w", instance.data["current_power_w"] if today_w is None else today_w, result.power_w.shape, "(station,)"
    )
    efficiency = checks.number("efficiency", checks.share("efficiency", efficiency), 0, above=True)
    mains_per_erp = 10 ** (-checks.number("antenna_gain_dbd", antenna_gain_dbd, -30, 40) / 10) / efficiency
    target = result.coverage if result.settings["coverage"] is None else result.settings["coverage"]
    rows = {
        name: {
            "total_power_w": power_w.sum(),
            "on_air": np.count_nonzero(power_w),
            "switched_off": np.count_nonzero((today > 0) & (power_w == 0)),
            "nominal_coverage": evaluate(instance, power_w).coverage,
            "worst_coverage": evaluate(instance, power_w, result.uncertainty).coverage,
            "protection": protection(instance, power_w, coverage=target, errors=errors, scenarios=scenarios).share,
            "energy_mwh": power_w.sum() * mains_per_erp * HOURS_A_YEAR / 1e6,
        }
        for name, power_w in (("Today", today), ("Plan", result.power_w))
    }
    return pd.DataFrame.from_dict(rows, orient="index")
