"""Reading a factorial sweep."""

from __future__ import annotations

import pandas as pd
import xarray as xr
from scipy import stats


def main_effects(values: xr.DataArray, over: str = "seed") -> pd.DataFrame:
    """For each parameter and value: the mean over all other parameters, with a 95% interval over the seeds."""
    rows = []
    for name in (dim for dim in values.dims if dim != over):
        by_seed = values.mean([dim for dim in values.dims if dim not in (name, over)])
        count = by_seed.count(over)
        half = stats.t.ppf(0.975, count - 1) * by_seed.std(over, ddof=1) / count**0.5
        for value, mean, width in zip(values[name].values, by_seed.mean(over).values, half.values, strict=True):
            rows.append({"parameter": name, "value": value, "mean": mean, "low": mean - width, "high": mean + width})
    return pd.DataFrame(rows)
