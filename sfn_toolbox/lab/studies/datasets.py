"""Plans as labelled data. Every study keeps its plans, so that its figures can be worked out again from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.support.checks import Array
from sfn_toolbox.engine.methods.protected_plan import ProtectedPlan

from .compare import compare


def plans_dataset(results: Mapping[str, Result], scenarios: int = 1000, dim: str = "model") -> xr.Dataset:
    """One instance's plans as a study: the columns of `compare`, each plan's powers, and its bound.

    Parameters
    ----------
    results : mapping of str to Result
        The plans, by name. The first is the one to price against.
    scenarios : int, default 1000
        How many random scenarios of errors to draw.
    dim : str, default "model"
        What the names are called.

    Returns
    -------
    xarray.Dataset
        Along `instance`, `dim` and `station`.
    """
    data = as_dataset(compare(results, scenarios=scenarios), dim).assign(
        power_w=((dim, "station"), [result.power_w for result in results.values()]),
        lower_bound_w=(dim, [result.lower_bound_w for result in results.values()]),
        scenarios=scenarios,
    )
    return of_instance(next(iter(results.values())).instance, data)


def as_dataset(table: pd.DataFrame, dim: str) -> xr.Dataset:
    """A table's columns along `dim`, with text as plain objects, which netCDF can store."""
    variables = {
        key: (dim, np.array(column.tolist(), None if column.dtype.kind in "biuf" else object))
        for key, column in table.items()
    }
    return xr.Dataset(variables, {dim: np.array(table.index.tolist(), object)})


def along(dim: str, parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Several datasets along a new dimension, which their names label."""
    joined = xr.concat(list(parts.values()), dim, join="outer", data_vars="all")
    return joined.assign_coords({dim: np.array(list(parts), object)})


def of_instance(instance: Instance, data: xr.Dataset) -> xr.Dataset:
    """The data as one row of a study. Its stations are numbered, so that rows of unlike sizes can be joined."""
    data = data.assign_coords(station=np.arange(data.sizes["station"]))
    return data.expand_dims(instance=np.array([instance.name], object))


def protected_figures(plan: ProtectedPlan) -> dict[str, Any]:
    """A plan's variables in a study, with what it takes to draw its scenarios again."""
    return {
        "total_power_w": plan.total_power_w,
        "confirmed": plan.confirmed,
        "interrupted": plan.interrupted,
        "protection": plan.protection.share,
        "lower_limit": plan.lower_limit,
        "scenarios": len(plan.protection.held),
        "scenario_seed": plan.protection.seed,
        "power_w": ("station", plan.power_w),
    }


def known_figures(known_w: Mapping[str, Array]) -> dict[str, Any]:
    """The plans that a study is priced against, as its variables."""
    return {"model": np.array(list(known_w), object), "known_w": (("model", "station"), list(known_w.values()))}


def padded(plans_w: Sequence[Array], count: int, n_stations: int) -> Array:
    """Up to `count` plans as the rows of an array, with NaN for the rest."""
    return np.vstack([*plans_w, np.full((count - len(plans_w), n_stations), np.nan)])
