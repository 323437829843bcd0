"""Figures as words, for a sentence that must stay true when a plan is missing."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd
import xarray as xr

from sfn_core.problem.result import Result

from ..studies.baseline import fingerprint
from ..studies.nested import was_interrupted

FOUND = ("feasible", "optimal")
SETTINGS = {
    "guide": "The guide",
    "blend": "The weight of τ",
    "gamma": "Plans in a cycle",
    "construction_share": "The share before line 14",
}


def as_markdown(name: object) -> str:
    """A name that Markdown will show as it was typed.

    Parameters
    ----------
    name : str
        Such as that of an instance, which may hold tags, stars or dollars.

    Returns
    -------
    str
        The name itself, or a code span of it.
    """
    text = " ".join(str(name).split())
    if not re.search(r"[\\`*$<>\[\]|~&#]|\b_|_\b|://", text):
        return text
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def stop_words(*runs: Any) -> str:
    """A paragraph to put before an answer, if Stop cut one of its runs short.

    Parameters
    ----------
    *runs : Result, ProtectedPlan or xarray.Dataset
        The plans or studies that the answer rests on.

    Returns
    -------
    str
        Markdown, or "" if none was interrupted.
    """
    cut_short = [
        bool(run.get("interrupted", xr.DataArray(False)).any()) if isinstance(run, xr.Dataset) else was_interrupted(run)
        for run in runs
    ]
    return "**This run was interrupted,** so better plans may well exist.\n\n" * any(cut_short)


def origin_words(study: xr.Dataset) -> str:
    """How to repeat a stored study, and a digest that tells its versions apart.

    Parameters
    ----------
    study : xarray.Dataset
        From `load_study`.

    Returns
    -------
    str
        Markdown.
    """
    name = study.attrs.get("origin", {}).get("sweep")
    how = f"`make reproduce ARGS={name}` repeats this study." if name else "This study does not say how it was made."
    return f"{how} Its digest is {fingerprint(study)}."


def power_words(result: Result) -> str:
    """A result's total power, or that it has no plan.

    Parameters
    ----------
    result : Result
        From `solve`.

    Returns
    -------
    str
        Such as "3,056 W", or "no plan". It says so if the run was interrupted.
    """
    if was_interrupted(result):
        return f"{result.total_power_w:,.0f} W when interrupted" if result.feasible else "interrupted before any plan"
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
    first = as_markdown(table.index[0])
    for row, (name, plan) in enumerate(table.iterrows()):
        interrupted = plan.get("interrupted", False)
        if plan["status"] not in FOUND:
            lines.append(f"* **{as_markdown(name)}:** {_missing_words(plan['status'], interrupted)}.")
            continue
        power = f"{plan['total_power_w']:,.0f} W"
        if row and pd.notna(plan["price"]):
            power += f", {abs(plan['price']):.0%} {'less' if plan['price'] < 0 else 'more'} than {first},"
        title = f"**{as_markdown(name)}**" + " (interrupted)" * bool(interrupted)
        lines.append(f"* {title} takes {power} and keeps the target in {plan['protection']:.1%} of the scenarios.")
    return "\n".join(lines)


def _missing_words(status: str, interrupted: bool) -> str:
    if status == "infeasible":
        return "it is proved that no plan meets the target"
    return "interrupted before it had a plan" if interrupted else "no plan was found"


def change_words(effect: pd.Series | dict[str, Any]) -> str:
    """The change of a setting, by its plain name.

    Parameters
    ----------
    effect : pandas.Series or dict
        One row of `studies.paired_effects`, or its `parameter`, `from` and `to`.

    Returns
    -------
    str
        Such as "Plans in a cycle, from 5 to 15".
    """
    if effect["parameter"] == "change":  # its labels say all
        return str(effect["to"])
    start, end = (value if isinstance(value, str) else f"{value:g}" for value in (effect["from"], effect["to"]))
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
    lines = [
        f"* {as_markdown(change_words(effect))}: {_size_words(effect)}.{_unpaired_words(effect)}"
        for _, effect in effects.iterrows()
    ]
    return "\n".join(lines) or "Each setting has only one value, so there is nothing to compare."


def _unpaired_words(effect: pd.Series) -> str:
    count = effect.get("unpaired", 0)
    return f" Pairs left out, since a run found no plan: {count}." if count else ""


def _size_words(effect: pd.Series) -> str:
    if effect["blocks"] == 0:
        return "no two runs that both found a plan can be paired"
    size = f"the power changes by {effect['effect']:+.1%}"
    if effect["blocks"] == 1:
        return f"{size}. That is one pair of runs, which says nothing sure"
    size += f" (95% interval {effect['low']:+.1%} to {effect['high']:+.1%}, from {effect['blocks']} pairs)"
    if effect["significant"]:
        return f"{size}. That is significant, also with fresh seeds and after a correction for the comparisons"
    if effect["low"] * effect["high"] > 0:
        return f"{size}. That is not significant, since it fails with half of the seeds or after the correction"
    return f"{size}. That is not significant, where {effect['detectable']:.1%} would be found four times in five"
