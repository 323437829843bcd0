"""Figures as words, for a sentence that must stay true when a plan is missing."""

from __future__ import annotations

from sfn_core.problem.result import Result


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
