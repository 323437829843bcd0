"""A result in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..support.atomic import MISSED
from .costs import amount, objective_words

MOST_NAMES = 6
FINDERS = {
    "start": "no search: it is the cheapest plan of all",
    "given": "no search: it was given",
    "search": "the search",
    "bound": "the branching of the bound",
    "check": "the check of the solver's answer",
    "construction": "the construction of Algorithm 1",
    "neighbourhood": "line 14 of Algorithm 1",
}


def summary_rows(result: Any) -> dict[str, str]:
    """The rows of `Result.summary`."""
    noun, unit = objective_words(result.objective)
    target = result.settings["coverage"]
    budget = result.settings.get("budget") or result.settings["power_budget_w"] or 0
    on_air = np.count_nonzero(result.power_w)
    if result.instance.has_homes:
        how = f"of fresh homes, and {result.evaluation.coverage:.2%} at the testpoints"
    else:
        how = result.uncertainty.describe_coverage(result.tuned_instance, result.power_w)
    whose = "the unfixed stations'" if result.instance.fixed.any() else "that"
    rows = {
        "Goal": (
            f"most coverage within {amount(budget, unit)}"
            if target is None
            else f"least {noun} for {target:.1%} coverage"
        ),
        result.uncertainty.label: repr(result.uncertainty),
        "Status": result.status + (" (interrupted)" if result.statistics.get("interrupted") else ""),
        **({} if result.objective is None else {noun.capitalize(): amount(result.objective_value, unit)}),
        "Total power": (f"{amount(result.total_power_w)} from {on_air} of {len(result.power_w)} stations"),
        "On lowest levels": f"{result.lowest_level_share:.0%} of {whose} power",
        "Coverage": f"{result.coverage:.2%} {how}",
    }
    if result.stated_obligations:
        rows["Obligations"] = _obligation_words(result)
    if outside := _people_in_no_area(result):
        rows["In no floor's area"] = f"{outside:,.0f} people ({outside / result.instance.population.sum():.1%})"
    if result.instance.has_homes or "holdout" in result.statistics:
        rows["Hold-out"] = _holdout_words(result._on_homes or result.statistics["holdout"])
    if result.settings.get("max_delay_us") is not None:
        moved = np.abs(result.delay_offset_us)
        rows["Delays"] = f"changed at {np.count_nonzero(moved)} stations, by up to {moved.max():g} µs"
    if result.feasible:
        bound = f"at most {result.coverage_bound:.2%} coverage"
        if target is not None:
            bound = f"at least {amount(result.objective_bound, unit)}"
        rows["Proved"] = f"{bound} (optimality gap {result.gap:.1%})"
        if "homes" in result.instance.metadata or "rounds" in result.statistics:
            rows["Proved"] += ", for its sample of homes only"
        elif result.instance.has_homes:
            rows["Proved"] += ", for the testpoints only"
    if island_costs := result.statistics.get("island_costs"):
        rows["Independent searches"] = _spread_words(island_costs, unit)
    rows["Found by"] = result.found_by
    if "line_14_left_out" in result.statistics:
        rows["Line 14"] = f"left out: {result.statistics['line_14_left_out']}"
    return rows | {"Run": f"{result.settings['method']}, seed {result.seed}, {result.statistics['elapsed_s']:.1f} s"}


def status_words(result: Any) -> str:
    """The status, as every file of a plan states it."""
    return result.status if result.feasible else f"{result.status}: {MISSED}"


def finder_of(result: Any) -> str:
    """The phase in which the plan last changed, in words."""
    if result.statistics.get("plan_from_another_run"):
        return "another run"
    if result.history.empty:
        return "nothing"
    figures = result.history.filter(["total_power_w", "coverage", "objective_value"])
    phase = result.history["phase"][figures.ne(figures.shift()).any(axis=1)].iloc[-1]
    if phase == "milp":
        return str(result.settings.get("solver", "the solver")).upper()
    if phase == "search" and "offers" in result.statistics:
        return f"the method {result.settings['method']}"
    return FINDERS.get(phase, phase)


def _people_in_no_area(result: Any) -> float:
    """Those whom the floors by area leave out; 0 if there are no such floors."""
    audiences = [each.testpoints for each in result.stated_obligations if hasattr(each, "testpoints")]
    areas = [k for k, audience in enumerate(audiences) if getattr(audience, "is_an_area", False)]
    if not areas:
        return 0.0
    in_some_area = result.goal.obligations.people[areas].sum(axis=0) > 0
    return float(result.instance.population[~in_some_area].sum())


def _spread_words(costs: list[float | None], unit: str) -> str:
    """How far apart the search's islands ended. Where the gap is wide, that says how sure the plan is."""
    found = [cost for cost in costs if cost is not None]
    if not found:
        return f"none of {len(costs)} found a plan before they were merged"
    reached = f"{len(found)} of {len(costs)} reached"
    if min(found) == max(found):
        return f"{reached} {amount(min(found), unit)} before they were merged"
    apart = f" ({max(found) / min(found) - 1:.1%} apart)" if min(found) else ""
    return f"{reached} {amount(min(found), unit)} to {amount(max(found), unit)}{apart} before they were merged"


def _holdout_words(check: dict[str, Any] | None) -> str:
    if check is None:
        return "not checked, and so not confirmed"
    verdict = "confirmed" if check["confirmed"] else "not confirmed"
    if check.get("too_few"):
        verdict += ", since the time allowed too few homes"
    elif check.get("unconfirmed"):
        verdict += f" for {', '.join(map(str, check['unconfirmed'][:MOST_NAMES]))}"
    return f"{check['coverage']:.2%} of {check['n']:,} fresh homes, and at least {check['lower_limit']:.2%}: {verdict}"


def _obligation_words(result: Any) -> str:
    table = result.obligations
    missed = [str(name) for name in table.index[~table["met"]]]
    if not missed:
        return f"{len(table)} of {len(table)} met"
    names = ", ".join(missed[:MOST_NAMES]) + (", …" if len(missed) > MOST_NAMES else "")
    verdict = "It is proved" if result.status == "infeasible" else "It is not proved"
    return f"{len(missed)} of {len(table)} missed: {names}. {verdict} that no plan meets the goal with them all"
