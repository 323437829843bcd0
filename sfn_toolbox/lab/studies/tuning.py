"""Reading a factorial sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats


def main_effects(values: xr.DataArray, over: str = "seed") -> pd.DataFrame:
    """For each parameter and value: the mean over all other parameters, with a 95% interval over the seeds.

    Parameters
    ----------
    values : xarray.DataArray
        One recorded value of a sweep, with a dimension for each parameter.
    over : str, default "seed"
        The dimension that repeats a run.

    Returns
    -------
    pandas.DataFrame
        The columns `parameter`, `value`, `mean`, `low` and `high`.
    """
    rows = []
    for name in (dim for dim in values.dims if dim != over):
        by_seed = values.mean([dim for dim in values.dims if dim not in (name, over)])
        count = by_seed.count(over)
        half = stats.t.ppf(0.975, count - 1) * by_seed.std(over, ddof=1) / count**0.5
        for value, mean, width in zip(values[name].values, by_seed.mean(over).values, half.values, strict=True):
            rows.append({"parameter": name, "value": value, "mean": mean, "low": mean - width, "high": mean + width})
    return pd.DataFrame(rows)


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
        A row for each parameter and value, with its `effect`, interval and number of `blocks`.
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
            rows.append(about | {key: np.expm1(size) for key, size in sizes.items()})
    return pd.DataFrame(rows, columns=["parameter", "from", "to", "blocks", "effect", "low", "high", "detectable"])
