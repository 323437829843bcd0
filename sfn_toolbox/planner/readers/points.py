"""The one way in for points: a table, a GIS file, a data frame, a geometry, or an array."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from ..cells import KM_PER_DEGREE
from .columns import POSITION, Roles, assign, chosen_columns
from .numbers import Numbers
from .places import crs_of, drop_unplaced, positions
from .quantities import Quantities
from .sources import open_table
from .tables import Table, listed, words

MAX_SAMPLES = 2_000_000


class Points(NamedTuple):
    """A table, and the position of each row."""

    read: Quantities
    lat: Array
    lon: Array

    @property
    def table(self) -> Table:
        """The rows."""
        return self.read.table


def is_table(source: Any) -> bool:
    """Whether this is a file's name, a data frame or a geometry, and not a plain sequence."""
    return isinstance(source, str | os.PathLike | pd.DataFrame) or hasattr(source, "__geo_interface__")


def read_points(
    source: Any,
    roles: Roles = POSITION,
    whole_dimensions: Collection[int] = (),
    *,
    columns: Mapping[str, Any] | None = None,
    units: Mapping[str, str] | None = None,
    crs: Any = None,
    decimal: str | None = None,
    no_position: str = "error",
    **table_options: Any,
) -> Points:
    """Read positions, with the options of every reader. `whole_dimensions` is as in `places.positions`."""
    chosen = chosen_columns(columns, roles)
    if isinstance(source, Mapping):
        source = pd.DataFrame(source)
    if not (chosen or _has_headers(source)):
        source = _with_headers(source, crs)
    table = open_table(source, roles, chosen, crs, **table_options)
    further = [role for role in roles if role not in POSITION]
    found = assign(table, roles, chosen, crs, [], optional=further)
    drop_unplaced(table, found, no_position)
    numbers = Numbers(table, list(found.values()), decimal)
    read = Quantities(table, found, chosen, units, numbers, list(roles))
    return Points(read, *positions(table, found, numbers, crs, read.units, whole_dimensions))


def _has_headers(source: Any) -> bool:
    if not isinstance(source, pd.DataFrame) or hasattr(source, "__geo_interface__") or source.shape[1] != 2:
        return is_table(source)
    return any(re.fullmatch(patterns[0], words(header)) for patterns in POSITION.values() for header in source)


def _with_headers(values: Any, crs: Any) -> pd.DataFrame:
    """Bare pairs are latitudes and longitudes; or in a projected system, eastings and northings."""
    headers = ["easting", "northing"] if crs is not None and crs_of(crs).is_projected else ["latitude", "longitude"]
    if isinstance(values, pd.DataFrame) and any(isinstance(header, str) for header in values):
        roles = " and ".join(headers)
        raise InputError(f"It is not clear which of {listed(list(values))} are the {roles}; name them with columns=.")
    return pd.DataFrame(
        checks.array("points", values, (None, 2), f"(point, {' and '.join(headers)})", signed=True), columns=headers
    )


def along_shapes(points: Points, step_km: float) -> tuple[Array, Array, Array]:
    """Every point of each row's geometry, with lines and outlines sampled at most `step_km` apart.

    Returns each sample's row, counted from 0, and its latitude and longitude.
    """
    if points.table.shapes is None:
        return np.arange(len(points.lat)), points.lat, points.lon
    shapes = np.array(points.table.row_shapes(), object)
    step_deg = step_km / KM_PER_DEGREE
    checks.at_most("The number of samples at this step_km", int(shapely.length(shapes).sum() / step_deg), MAX_SAMPLES)
    lon_lat, rows = shapely.get_coordinates(shapely.segmentize(shapes, step_deg), return_index=True)
    return rows, lon_lat[:, 1], lon_lat[:, 0]
