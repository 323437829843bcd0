"""An instance by its name, or from a file."""

from __future__ import annotations

import os
from pathlib import Path

from .. import door
from ..support import netcdf
from ..support.archives import single_file
from ..support.atomic import PathLike
from ..support.errors import InputError
from .instance import Instance, check_dataset_size


def load_instance(source: PathLike) -> Instance:
    """Get a built-in instance, or open a saved one.

    Parameters
    ----------
    source : str or Path
        A built-in name such as "umbria", "umbria-terrain" or "known-toscana", a netCDF file (an instance or a
        result), or a reference case (`.npz`).

    Returns
    -------
    Instance
        A name always gives the same instance.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.load_instance("tiny")
    <Instance 'tiny': 3 stations × 4 testpoints>
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"source must be a built-in name or a path, not {source!r}.")
    if isinstance(source, str) and source.lower() == "tiny":
        return _tiny()
    if not Path(source).suffix and (door.is_open() or not Path(source).exists()):
        return door.load("catalogue_instance")(source)
    path = single_file(source, netcdf.MAX_BYTES, (".nc", ".npz"))
    if path.suffix == ".npz":
        return door.load("catalogue_instance")(path)
    return load_saved(path)


def load_saved(path: PathLike) -> Instance:
    """The instance in a netCDF file, which may also hold a result."""
    with netcdf.reading(path, ("instance", "result"), check_dataset_size) as (data, metadata):
        if data.attrs["sfn_kind"] == "result":
            data = data.drop_vars(metadata["own_variables"])
            metadata = metadata["instance"]
        return Instance.from_dataset(data, metadata)


def _tiny() -> Instance:
    """Three stations along a road, small enough to solve by hand."""
    return Instance.from_arrays(
        gain=[[1.2, 0.1, 0.05], [0.21, 0.18, 0.1], [0.05, 0.15, 0.15], [0.03, 0.03, 0.8]],
        delay_us=[[20, 60, 180], [50, 30, 150], [120, 40, 80], [170, 90, 30]],
        population=[40, 20, 10, 30],
        power_levels_w=[0, 10, 20, 30, 40, 50],
        noise=1,
        sir_threshold=10,
        guard_interval_us=112,
        name="tiny",
        station_names=["A", "B", "C"],
        station_km=[[0, 0], [24, 0], [60, 0]],
        testpoint_km=[[6, 0], [15, 0], [36, 0], [51, 0]],
        metadata={"coverage": 0.9},
    )
