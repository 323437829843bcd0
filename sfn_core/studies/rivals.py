"""The paper's real question: at equal protection, is a multiband set cheaper than the simpler ways to be safe?"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ..methods.on_demand import FAMILIES, solve_for_protection
from ..problem.evaluation import evaluate
from ..problem.instance import Instance
from ..problem.scenarios import Errors, HistogramErrors, LogNormalErrors, UniformErrors
from ..support.checks import Array
from .compare import whole

ERRORS: dict[str, Errors] = {
    "±20% per link": UniformErrors(),
    "±20% per station": UniformErrors(per="station"),
    "skewed": HistogramErrors((-6, -3, -1, 0, 0.5), (2, 6, 17, 45, 30)),  # rare deep fades
    "5.5 dB per link": LogNormalErrors(5.5),
}
NAMES = {"margin": "Flat margin", "target": "Raised target", "gamma": "Γ", "bands": "Multiband"}


def rivals_study(
    instance: Instance, det_w: Array, time_limit: float, level: float = 0.99, errors: Mapping[str, Errors] = ERRORS
) -> xr.Dataset:
    """Each family is tuned on training scenarios for `time_limit`, from the Det plan, and confirmed on fresh ones."""
    plans = [
        [
            whole(solve_for_protection(instance, level, e, strategy=name, time_limit=time_limit, start=det_w))
            for name in FAMILIES
        ]
        for e in errors.values()
    ]
    dims, lost = ("errors", "family"), evaluate(instance, det_w).cause
    data = xr.Dataset(
        {
            key: (dims, [[getattr(plan, key) for plan in row] for row in plans])
            for key in ("total_power_w", "confirmed", "lower_limit")
        },
        {
            "errors": np.array(list(errors), object),
            "family": np.array(FAMILIES, object),
            "station": np.arange(instance.n_stations),
        },
    )
    data = data.assign(
        power_w=((*dims, "station"), [[plan.power_w for plan in row] for row in plans]),
        det_w=det_w.sum(),
        jammed=instance.population[lost == 2].sum() / max(instance.population[lost > 0].sum(), 1),
        level=level,
        time_limit_s=time_limit,
    )
    return data.expand_dims(instance=np.array([instance.name], object))


def regimes(study: xr.Dataset) -> pd.Series:
    """What limits each instance: interference, if that is why Det's plan loses most of those it loses."""
    return pd.Series(np.where(study["jammed"] > 0.5, "interference", "noise"), study["instance"].values)


def rivals_table(study: xr.Dataset) -> pd.DataFrame:
    """By regime and errors: each family's price over Det, as the median and the range over the instances.

    A family that found no confirmed plan counts as dearer than any that did.
    """
    price = (study["total_power_w"] / study["det_w"] - 1).where(study["confirmed"], np.inf)
    rows, regime = {}, regimes(study)
    for name in sorted(set(regime), reverse=True):
        for errors in study["errors"].values:
            block = price.sel(errors=errors, instance=regime.index[regime == name].tolist()).to_pandas()
            rows[f"{name} ({len(block)})", errors] = {
                NAMES[family]: "{} ({} to {})".format(
                    *(_percent(v) for v in (np.median(column), column.min(), column.max()))
                )
                for family, column in block.items()
            }
    return pd.DataFrame(rows).T.rename_axis(["Limited by", "Errors"])


def _percent(value: float) -> str:
    return f"{value:.0%}" if np.isfinite(value) else "none"
