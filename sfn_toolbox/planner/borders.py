"""Limits on the field at points, and along lines such as a border."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from sfn_core.problem.instance import Instance, check_instance, check_size
from sfn_core.problem.obligations import Limit
from sfn_core.support import checks, labels
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import InputError

from . import geo
from .origin import outdoor_fields
from .readers.points import Points, along_shapes, read_points
from .readers.tables import row_names
from .readers.vectors import within

STEP_KM = 0.1  # about the finest spacing at which terrain is read
FAR_KM = 1000.0  # no broadcast signal matters at this distance
IMPLIED = 0.01  # a sample is dropped if another's limit keeps it within this share of its own: 0.04 dB


def field_limits(
    network: Instance,
    points: Any,
    max_dbuv_m: Any,
    *,
    time_percent: float | None = None,
    step_km: float = STEP_KM,
    **options: Any,
) -> list[Limit]:
    """A greatest field at each of some points, or all along a border.

    The stations' fields are summed as powers. Each is the median over locations, outdoors at the height of the
    network's own receiver, with no receiving aerial.

    Parameters
    ----------
    network : Instance
        A "-terrain" instance, or one from `build_network` that was not given its fields.
    points : str, Path, pandas.DataFrame, shapely geometry or array of shape (n, 2)
        A table or GIS file, or latitudes and longitudes. A line is limited all along, and a polygon along its outline.
    max_dbuv_m : float or array of shape (n,)
        The greatest field, in dB(µV/m): one number, or one for each row.
    time_percent : float, optional
        Limit the field that this percentage of the time exceeds. By default the median.
    step_km : float, default 0.1
        The greatest distance between two samples of a line, in km.
    **options : dict
        How to read the table: `columns`, `units`, `crs`, `decimal`, `where`, `layer` and so on, as in `read_stations`.

    Returns
    -------
    list of Limit
        Each allows at most 1, so `achieved` is the share of the permitted power that is used. A line gives one for
        each sample that a plan could break while it keeps the others.
    """
    plane = geo.plane_of(check_instance(network))
    places = read_points(points, whole_dimensions=(0, 1, 2), **options)
    names = row_names(places.table, "Point")
    most = np.full(len(names), max_dbuv_m) if np.ndim(max_dbuv_m) == 0 else max_dbuv_m
    most = labels.in_order("max_dbuv_m", most, point=[names, range(len(names))])
    most = checks.array("max_dbuv_m", most, (len(names),), "one number or (point,)", signed=True)
    rows, lat, lon = along_shapes(places, checks.number("step_km", step_km, 0.001))
    check_size(len(rows), network.n_stations)
    km = plane.km(lat, lon)
    _check_places(network, places, rows, km)
    per_watt = power_of_ten((outdoor_fields(network, km, time_percent) - 30 - most[rows, None]) / 10)
    limits = []
    for row, name in enumerate(names):
        samples = np.flatnonzero(rows == row)
        for k in samples[_binding(per_watt[samples] * network.max_power_w)]:
            place = f" at {lat[k]:.4f}, {lon[k]:.4f}" if len(samples) > 1 else ""
            limits.append(Limit(per_watt[k], 1.0, f"{name}{place}: {most[row]:g} dB(µV/m)"))
    return limits


def _binding(at_full_power: Array) -> list[int]:
    """The samples that no other one implies, from what each station at full power uses of each sample's limit."""
    used = at_full_power.sum(axis=1)
    left = np.argsort(-used, kind="stable")
    left = left[: max(1, np.count_nonzero(used > 1))]  # no plan can break the rest
    kept = []
    while len(left):
        kept.append(int(left[0]))
        beyond_it = np.maximum(at_full_power[left] - at_full_power[left[0]], 0).sum(axis=1)
        left = left[beyond_it > IMPLIED]
    return sorted(kept)


def _check_places(network: Instance, places: Points, rows: Array, km: Array) -> None:
    data = network.data
    away_km = cKDTree(data["station_km"].values).query(km)[0]
    if far := sorted(set(rows.tolist()) - set(rows[away_km <= FAR_KM].tolist())):
        numbers = [places.table.rows[row][0] for row in far]
        raise InputError(
            f"{len(far):,} of the points lie over {FAR_KM:g} km from every station. A lost minus sign, or latitude and "
            f"longitude swapped, looks like this. Correct them, or leave them out with skip_rows={numbers[:8]}."
        )
    lat, lon = data["station_lat"].values, data["station_lon"].values
    shapes = places.table.row_shapes() if places.table.shapes else []
    around_a_station = [k for k, shape in enumerate(shapes) if shape.area and within(shape, lat, lon).any()]
    places.table.warn(around_a_station, "a station stands inside this polygon, of which only the outline is limited.")
