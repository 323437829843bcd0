"""Reading a factorial sweep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

RISK = 0.05  # of calling an effect significant that is none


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

    An effect is `significant` only if it passes two tests. In the first half of the seeds, it passes one at 5% that is
    corrected for the number of effects, by Bonferroni. In the other half, it shows again, at 5% and with the same sign.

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
    logs = xr.apply_ufunc(np.log, values)
    changes = [(dim, to) for dim in values.dims if dim not in (*over, *repeats) for to in values[dim].values[1:]]
    rows = []
    for name, value in changes:
        first = values[name].values[0]
        change = logs.sel({name: value}, drop=True) - logs.sel({name: first}, drop=True)
        blocks = _blocks(change, over)
        mean = blocks.mean()
        error = blocks.sem()
        t = stats.t.ppf([0.975, 0.8], len(blocks) - 1)
        sizes = {"effect": mean, "low": mean - t[0] * error, "high": mean + t[0] * error, "detectable": t.sum() * error}
        about = {"parameter": name, "from": first, "to": value, "blocks": len(blocks)}
        about |= {"unpaired": int(change.isnull().sum()), "significant": _survives(change, over, len(changes))}
        rows.append(about | {key: np.expm1(size) for key, size in sizes.items()})
    columns = ["parameter", "from", "to", "blocks", "effect", "low", "high", "detectable", "unpaired", "significant"]
    return pd.DataFrame(rows, columns=columns)


def _blocks(change: xr.DataArray, over: Sequence[str]) -> pd.Series:
    return change.mean([dim for dim in change.dims if dim not in over]).to_series().dropna()


def _survives(change: xr.DataArray, over: Sequence[str], comparisons: int) -> bool:
    """Whether an effect passes a corrected test on half of the seeds, and shows again on the others."""
    if change.sizes.get("seed", 0) < 2:
        return False
    first, fresh = (_blocks(change.isel(seed=half), over) for half in np.array_split(range(change.sizes["seed"]), 2))

    def is_off_zero(blocks: pd.Series, risk: float) -> bool:
        return bool(abs(blocks.mean()) > stats.t.ppf(1 - risk / 2, len(blocks) - 1) * blocks.sem())

    return is_off_zero(first, RISK / comparisons) and is_off_zero(fresh, RISK) and first.mean() * fresh.mean() > 0
