"""Studies and sweeps on disk: a labelled dataset, with its settings and versions."""

from __future__ import annotations

import xarray as xr

from sfn_core.support import netcdf
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import InputError


def save(path: PathLike, kind: str, data: xr.Dataset) -> None:
    """Write a "study" or a "sweep". Its `attrs` may hold anything that JSON can."""
    netcdf.write(path, kind, data, {"versions": netcdf.versions(), **data.attrs})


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

    Returns
    -------
    xarray.Dataset
        The study.
    """
    return _load(path, "study")


def load_sweep(path: PathLike) -> xr.Dataset:
    """The dataset that a sweep gathered; `attrs` holds its notebook, fixed parameters and versions.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    xarray.Dataset
        The sweep.
    """
    return _load(path, "sweep")


def _load(path: PathLike, kind: str) -> xr.Dataset:
    with netcdf.reading(path, (kind,)) as (data, metadata):
        data.attrs = metadata
        return data.drop_encoding()
