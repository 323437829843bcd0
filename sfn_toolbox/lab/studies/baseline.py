"""Reading a study: its plans, its digest, and summaries by regime."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from sfn_core.problem.result import Result
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

REGIMES = ("Noise", "Interference", "Real terrain")
CONFIDENCE = 0.95  # of every interval that a study shows
FEWEST_FOR_INTERVAL = 9  # values; of fewer, the interval of the median is their whole range, or wider
JAMMED = 0.15


def plans_of(baseline: xr.Dataset, name: str) -> dict[str, Array]:
    """An instance's Det, Multi and Full plans in a price study.

    Parameters
    ----------
    baseline : xarray.Dataset
        A price study, from `price_study`.
    name : str
        The instance's name.

    Returns
    -------
    dict of str to array of shape (n_stations,)
        Each model's powers, in watts.
    """
    plans = baseline["power_w"].sel(instance=name).dropna("station")
    return {model: plans.sel(model=model).values for model in plans["model"].values}


def fingerprint(study: xr.Dataset) -> str:
    """A digest of all of a study's values and labels."""
    values = {name: study[name].values.tolist() for name in sorted(study.variables, key=str)}
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]


def instance_names(study: xr.Dataset | xr.DataArray) -> Array:
    """A study's instances, which must be told apart by their names."""
    names = study["instance"].to_index()
    if names.has_duplicates:
        raise InputError(
            f"The study has two instances named {names[names.duplicated()][0]!r}. Give each its own, with name= in "
            "generate, or with study.assign_coords(instance=[...])."
        )
    return study["instance"].values


def jammed_share(det: Result) -> float:
    """Of the people that a plan loses, the share that it loses to interference."""
    people, cause = det.instance.population, det.evaluation.cause
    return float(people[cause == 2].sum() / max(people[cause > 0].sum(), 1e-300))


def regimes(baseline: xr.Dataset) -> pd.Series:
    """Each instance's group. Interference limits it if that is why Det's plan loses over 15% of those it loses.

    Parameters
    ----------
    baseline : xarray.Dataset
        A price study, from `price_study`.

    Returns
    -------
    pandas.Series
        One of `REGIMES` for each instance.
    """
    names = instance_names(baseline)
    jammed = baseline["jammed"].values > JAMMED if "jammed" in baseline else np.zeros(len(names), bool)
    return pd.Series(
        [REGIMES[2 if n.endswith("-terrain") else int(j)] for n, j in zip(names, jammed, strict=True)], names
    )


def median_interval(values: Any, confidence: float = 0.9) -> tuple[float, float, float]:
    """The median, and the narrowest pair of order statistics that holds the true one with some confidence.

    Too few values have no such pair, and give their range.

    Parameters
    ----------
    values : array
        The sample. NaN is left out.
    confidence : float, default 0.9
        The studies' tables and figures ask for 0.95.

    Returns
    -------
    median, low, high : float
        In the unit of `values`.
    """
    ordered = np.sort(pd.Series(values).dropna().to_numpy(float))
    if not len(ordered):
        return np.nan, np.nan, np.nan
    tail = (1 - checks.share("confidence", confidence)) / 2
    k = max(int((stats.binom.cdf(np.arange(len(ordered)), len(ordered), 0.5) <= tail).sum()), 1)
    middle = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
    return float(middle), float(ordered[k - 1]), float(ordered[-k])


def median_words(values: Any, form: str = "{:.1%}") -> str:
    """`median_interval` in words. An infinite value stands for no plan.

    Among few values the interval is no more than their range, and is called so.

    Parameters
    ----------
    values : array
        The sample. NaN is left out.
    form : str, default "{:.1%}"
        How to write each number.

    Returns
    -------
    str
        Such as "18.5% (95% interval 16.0% to 21.6%)".
    """
    median, low, high = (form.format(v) if np.isfinite(v) else "none" for v in median_interval(values, CONFIDENCE))
    median, low, high = ("0.0%" if text in ("+0.0%", "-0.0%") else text for text in (median, low, high))
    kind = f"{CONFIDENCE:.0%} interval" if pd.Series(values).count() >= FEWEST_FOR_INTERVAL else "range"
    return median if low == high else f"{median} ({kind} {low} to {high})"


def by_regime(baseline: xr.Dataset, rows: Mapping[str, tuple[xr.DataArray, str]]) -> pd.DataFrame:
    """Sum up values by regime: each median, with its interval or range, and its count where values are missing.

    Parameters
    ----------
    baseline : xarray.Dataset
        A price study, from `price_study`.
    rows : mapping of str to (xarray.DataArray, str)
        For each label, the values by instance and a format such as "{:.1%}".

    Returns
    -------
    pandas.DataFrame
        Text, with a row for each label and a column for each regime.
    """
    regime = regimes(baseline)
    table = {}
    for label, (values, form) in rows.items():
        series = values.to_series()
        groups = {name: series[regime[series.index] == name] for name in REGIMES}
        table[label] = {
            f"{name} ({len(group)})": median_words(group, form) + f", of {group.count()}" * group.hasnans
            for name, group in groups.items()
            if len(group)
        }
    return pd.DataFrame(table).T


def price_table(baseline: xr.Dataset) -> pd.DataFrame:
    """The price study by regime.

    Parameters
    ----------
    baseline : xarray.Dataset
        A price study, from `price_study`.

    Returns
    -------
    pandas.DataFrame
        Text, with a column for each regime.
    """
    det = baseline.sel(model="Det")
    rows = {"Coverage target": (baseline["target"], "{:.0%}")}
    power_w = baseline["total_power_w"].where(baseline["price"].notnull())  # a plan that was not found has none
    rows["Det's power (W)"] = power_w.sel(model="Det"), "{:,.0f}"
    if "lowest_level_share" in baseline:
        rows["Det's power on lowest levels"] = det["lowest_level_share"], "{:.1%}"
    for name in ("Multi", "Full"):
        rows[f"Price of {name}"] = baseline["price"].sel(model=name), "{:.1%}"
        rows[f"{name} over Det (W)"] = power_w.sel(model=name) - det["total_power_w"], "{:,.0f}"
    for name in baseline["model"].values:
        rows[f"Protection of {name}"] = baseline["protection"].sel(model=name), "{:.1%}"
    if "shortfall" in baseline:
        rows["Det's shortfall when it misses (points)"] = 100 * det["shortfall"], "{:.1f}"
        rows["Det's worst shortfall (points)"] = 100 * det["worst_shortfall"], "{:.1f}"
    return by_regime(baseline, rows)
