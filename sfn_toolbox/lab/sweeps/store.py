"""Studies and sweeps on disk: a labelled dataset, with its settings and versions."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sfn_core.support import netcdf
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import InputError


def save(path: PathLike, kind: str, data: xr.Dataset) -> None:
    """Write a "study" or a "sweep". Its `attrs` may hold anything that JSON can."""
    relative: dict[str, str] = {}

    def made_relative(text: str) -> str:
        is_a_path = kind == "sweep" and os.path.isabs(text)
        return relative.setdefault(text, netcdf.relative_path(text, path)) if is_a_path else text

    categories = [name for name, each in data.variables.items() if isinstance(each.dtype, pd.CategoricalDtype)]
    data = data.assign({name: (data[name].dims, np.asarray(data[name].values)) for name in categories})
    data = _with_parameters(data, made_relative)
    paths = {"relative_paths": list(relative.values())} if relative else {}
    netcdf.write(path, kind, data, {"versions": netcdf.versions(), **data.attrs, **paths})


def _with_parameters(data: xr.Dataset, change: Callable[[str], str]) -> xr.Dataset:
    """The dataset, with each text among a sweep's labels and fixed parameters changed."""

    def changed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: changed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [changed(item) for item in value]
        return change(value) if isinstance(value, str) else value

    texts = [dim for dim in data.indexes if data[dim].dtype.kind in "OT"]
    data = data.assign_coords({dim: np.array(changed(data[dim].values.tolist()), object) for dim in texts})
    return data.assign_attrs({key: changed(value) for key, value in data.attrs.items() if key == "parameters"})


def save_study(study: xr.Dataset, path: PathLike) -> None:
    """Write a study for `load_study`, atomically.

    Parameters
    ----------
    study : xarray.Dataset
        The study. Its `attrs` may hold anything that JSON can.
    path : str or Path
        The file.
    """
    if not isinstance(study, xr.Dataset):
        raise InputError(f"study must be an xarray Dataset, not {type(study).__name__}; the path comes second.")
    save(path, "study", study)


def load_study(path: PathLike) -> xr.Dataset:
    """A stored study; `attrs` holds its settings and versions.

    Parameters
    ----------
    path : str or Path
        The file.
    """
    return _load(path, "study")


def load_sweep(path: PathLike) -> xr.Dataset:
    """The dataset that a sweep gathered; `attrs` holds its notebook, fixed parameters and versions.

    Parameters
    ----------
    path : str or Path
        The file.
    """
    return _load(path, "sweep")


def _load(path: PathLike, kind: str) -> xr.Dataset:
    with netcdf.reading(path, (kind,)) as (data, metadata):
        data.attrs = metadata
        if relative := data.attrs.pop("relative_paths", ()):
            data = _with_parameters(data, lambda text: netcdf.absolute_path(text, path) if text in relative else text)
        return data.drop_encoding()
