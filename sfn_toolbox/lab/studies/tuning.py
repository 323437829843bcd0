"""Reading a factorial sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats


def main_effects(values: xr.DataArray, over: str = "seed") -> pd.DataFrame:
    """For each parameter and value: the mean over all other parameters, with a 95% interval over the seeds.

    A run with no result is NaN. It takes its twins at the parameter's other values out of the means too, since a
    value that fails on the hard cases would otherwise look the best.

    Parameters
    ----------
    values : xarray.DataArray
        One recorded value of a sweep, with a dimension for each parameter.
    over : str, default "seed"
        The dimension that repeats a run.

    Returns
    -------
    pandas.DataFrame
        The columns `parameter`, `value`, `mean`, `low` and `high`; the `runs` in that mean, and those that `failed`.
    """
    rows = []
    for name in (dim for dim in values.dims if dim != over):
        comparable = values.where(values.notnull().all([name]))
        by_seed = comparable.mean([dim for dim in values.dims if dim not in (name, over)])
        count = by_seed.count(over)
        mean = by_seed.mean(over)
        half = stats.t.ppf(0.975, count - 1) * by_seed.std(over, ddof=1) / count**0.5
        others = [dim for dim in values.dims if dim != name]
        columns = {"value": values[name], "mean": mean, "low": mean - half, "high": mean + half}
        columns |= {"runs": comparable.count(others), "failed": values.isnull().sum(others)}
        rows.append(pd.DataFrame({"parameter": name} | {key: column.values for key, column in columns.items()}))
    return pd.concat(rows, ignore_index=True)


def paired_effects(
    values: xr.DataArray, over: Sequence[str] = ("instance", "seed"), repeats: Sequence[str] = ()
) -> pd.DataFrame:
    """For each parameter, the ratio less 1 of each value's result to its first value's, within blocks of `over`.

    Only runs that both have a result are paired. The interval is Student's 95% one over the blocks, and
    `detectable` is the least true effect that would put it off zero four times in five.

    Parameters
    ----------
    values : xarray.DataArray
        One recorded value of a sweep, with a dimension for each parameter.
    over : sequence of str, default ("instance", "seed")
        The dimensions that make a block.
    repeats : sequence of str, optional
        Dimensions that only repeat a run within its block. Seeds of one instance are not independent evidence about
        other instances: for that, pass `over=["instance"], repeats=["seed"]`.

    Returns
    -------
    pandas.DataFrame
        A row for each parameter and value, with its `effect`, interval and number of `blocks`. `unpaired` counts the
        pairs of runs that are left out, since one or both have no result.
    """
    rows = []
    logs = xr.apply_ufunc(np.log, values)
    for name in (dim for dim in values.dims if dim not in (*over, *repeats)):
        first, *others = values[name].values
        for value in others:
            change = logs.sel({name: value}, drop=True) - logs.sel({name: first}, drop=True)
            blocks = change.mean([dim for dim in change.dims if dim not in over]).to_series().dropna()
            mean = blocks.mean()
            error = blocks.sem()
            t = stats.t.ppf([0.975, 0.8], len(blocks) - 1)
            sizes = {
                "effect": mean,
                "low": mean - t[0] * error,
                "high": mean + t[0] * error,
                "detectable": t.sum() * error,
            }
            about = {"parameter": name, "from": first, "to": value, "blocks": len(blocks)}
            about["unpaired"] = int(change.isnull().sum())
            rows.append(about | {key: np.expm1(size) for key, size in sizes.items()})
    columns = ["parameter", "from", "to", "blocks", "effect", "low", "high", "detectable", "unpaired"]
    return pd.DataFrame(rows, columns=columns)
