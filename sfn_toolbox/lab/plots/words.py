"""Figures as words, for a sentence that must stay true when a plan is missing."""

from __future__ import annotations

import pandas as pd

from sfn_core.problem.result import Result

FOUND = ("feasible", "optimal")
SETTINGS = {
    "guide": "The guide",
    "blend": "The weight of τ",
    "gamma": "Plans in a cycle",
    "construction_share": "Time before line 14",
}


def power_words(result: Result) -> str:
    """A result's total power, or that it has no plan.

    Parameters
    ----------
    result : Result
        From `solve`.

    Returns
    -------
    str
        Such as "3,056 W", or "no plan".
    """
    return f"{result.total_power_w:,.0f} W" if result.feasible else "no plan"


def comparison_words(table: pd.DataFrame) -> str:
    """What each plan costs and how often it holds, or that it was not found.

    Parameters
    ----------
    table : pandas.DataFrame
        From `studies.compare`.

    Returns
    -------
    str
        A Markdown list, with a line for each plan.
    """
    lines = []
    for name, plan in table.iterrows():
        if plan["status"] not in FOUND:
            lines.append(f"* **{name}:** {_missing_words(plan['status'])}.")
            continue
        power = f"{plan['total_power_w']:,.0f} W"
        if name != table.index[0] and pd.notna(plan["price"]):
            power += f", {abs(plan['price']):.0%} {'less' if plan['price'] < 0 else 'more'} than {table.index[0]},"
        lines.append(f"* **{name}** takes {power} and keeps the target in {plan['protection']:.1%} of the scenarios.")
    return "\n".join(lines)


def _missing_words(status: str) -> str:
    return "it is proved that no plan meets the target" if status == "infeasible" else "no plan was found"


def change_words(effect: pd.Series) -> str:
    """The change of a setting, by its plain name.

    Parameters
    ----------
    effect : pandas.Series
        One row of `studies.paired_effects`.

    Returns
    -------
    str
        Such as "Plans in a cycle, from 5 to 15".
    """
    start, end = (value if isinstance(value, str) else f"{value:g}" for value in effect[["from", "to"]])
    return f"{SETTINGS.get(effect['parameter'], effect['parameter'])}, from {start} to {end}"


def effect_words(effects: pd.DataFrame) -> str:
    """What each change of a setting does to the power, and whether that is significant.

    Parameters
    ----------
    effects : pandas.DataFrame
        From `studies.paired_effects`.

    Returns
    -------
    str
        A Markdown list, with a line for each change.
    """
    lines = [f"* {change_words(effect)}: {_size_words(effect)}." for _, effect in effects.iterrows()]
    return "\n".join(lines) or "Each setting has only one value, so there is nothing to compare."


def _size_words(effect: pd.Series) -> str:
    if effect["blocks"] == 0:
        return "no two runs that both found a plan can be paired"
    size = f"the power changes by {effect['effect']:+.1%}"
    if effect["blocks"] == 1:
        return f"{size}. That is one pair of runs, which says nothing sure"
    size += f" (95% interval {effect['low']:+.1%} to {effect['high']:+.1%}, from {effect['blocks']} pairs)"
    if effect["low"] * effect["high"] > 0:
        return f"{size}. That is significant"
    return f"{size}. That is not significant, where {effect['detectable']:.1%} would be found four times in five"
