"""The instances that need no toolbox: a saved one, and the lessons' tiny network."""

from __future__ import annotations

from ..support import netcdf
from ..support.atomic import PathLike
from .instance import Instance, check_dataset_size


def load_saved(path: PathLike) -> Instance:
    """The instance in a netCDF file, which may also hold a result."""
    with netcdf.reading(path, ("instance", "result"), check_dataset_size) as (data, metadata):
        if data.attrs["sfn_kind"] == "result":
            data = data.drop_vars(metadata["own_variables"])
            metadata = metadata["instance"]
        return Instance.from_dataset(data, metadata)


def tiny() -> Instance:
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
