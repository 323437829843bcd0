"""Obligations in a planner's own terms: areas, groups, today's audience, and fields at a border."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from ..problem.audiences import ServedToday, WithinArea
from ..problem.instance import Instance, check_instance
from ..problem.obligations import Cover, Limit
from ..support import checks
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.errors import InputError
from . import geo
from .origin import outdoor_fields
from .readers import vectors
from .readers.columns import POSITION, assign, chosen_columns
from .readers.numbers import Numbers
from .readers.places import drop_unplaced, positions
from .readers.sources import open_table
from .readers.stations import ROLES
from .readers.tables import Table, listed, select, text_of, words

NAME_WORDS = {"name", "nome", "nom"}


def keep_today(share: float, today_w: Any = None, name: str = "Served today") -> Cover:
    """An obligation to keep serving a share of those who are served today.

    Parameters
    ----------
    share : float
        The share of today's audience to keep, from 0 to 1.
    today_w : array of shape (n_stations,), optional
        Today's ERP of each station, in watts. By default that of the station list.
    name : str, default "Served today"
        Its name in `Result.obligations`.

    Returns
    -------
    Cover
        It counts today's audience under the plan's own coverage model, and applies to fresh homes too.
    """
    powers = None if today_w is None else checks.array("today_w", today_w, (None,), "(station,)").tolist()
    return Cover(ServedToday(powers), share, name)


def cover_areas(
    path: PathLike,
    share: float,
    by: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    layer: str | None = None,
    crs: Any = None,
) -> list[Cover]:
    """A floor for each area of a polygon file.

    Parameters
    ----------
    path : str or Path
        A shapefile, GeoPackage, KML or GeoJSON file.
    share : float
        The share of each area's people to cover, from 0 to 1.
    by : str, optional
        A column. Polygons with the same value in it make one area, of that name. By default each polygon is an area.
    where : dict, optional
        Keep only the polygons with these values, like `{"Region": "Umbria"}`.
    layer : str, optional
        The layer, if the file has several.
    crs : str or int, optional
        The coordinate system, in place of the file's own.

    Returns
    -------
    list of Cover
        They apply to fresh homes too. `solve` refuses one whose area holds nobody.
    """
    table = vectors.read_features(path, layer, crs)
    select(table, where)
    names = _labels(table, by) if by else _names(table, "Area")
    areas: dict[Any, list[Any]] = {}
    for (row, _), name, shape in zip(table.rows, names, table.row_shapes(), strict=True):
        areas.setdefault((name, None if by else row), []).append(shape)
    return [
        Cover(WithinArea(shapely.to_wkb(vectors.union_of(shapes, f"{path}, {name!r},"), hex=True)), share, name)
        for (name, _), shapes in areas.items()
    ]


def cover_groups(network: Instance, groups: Any, share: float, by: str | None = None, **options: Any) -> list[Cover]:
    """A floor for each value of a column.

    Parameters
    ----------
    network : Instance
        The network.
    groups : sequence, str or Path
        A label for each testpoint. Or a table of places, such as the population file: each testpoint then takes the
        label of the nearest row. A blank label belongs to no group.
    share : float
        The share of each group's people to cover, from 0 to 1.
    by : str, optional
        The column of that table which holds the labels.
    **options : dict
        How to read the table: `columns`, `crs`, `decimal`, `where`, `sheet` and so on.

    Returns
    -------
    list of Cover
        They are masks, so `solve_for_homes` cannot take them.
    """
    check_instance(network)
    if isinstance(groups, str) or hasattr(groups, "__fspath__"):
        if by is None:
            raise InputError("With a file, say which of its columns names the groups, like by='Province'.")
        table, lat, lon = _read_points(groups, **options)
        nearest = cKDTree(_plane(network).km(lat, lon)).query(network.data["testpoint_km"].values)[1]
        groups = np.array([text_of(cell) or None for cell in table.cells(table.find(by, "by"))], object)[nearest]
    labels = pd.Series(list(groups), dtype=object)
    if len(labels) != network.n_testpoints:
        raise InputError(
            f"groups has a length of {len(labels)}, but the instance has {network.n_testpoints} testpoints."
        )
    codes, names = pd.factorize(labels)
    return [Cover(codes == code, share, str(name)) for code, name in enumerate(names)]


def field_limits(
    network: Instance, points: Any, max_dbuv_m: Any, *, time_percent: float | None = None, **options: Any
) -> list[Limit]:
    """A greatest field at each of some points, such as those of a border.

    The stations' fields are summed as powers. Each is the median over locations, outdoors at the height of the
    network's own receiver, with no receiving aerial.

    Parameters
    ----------
    network : Instance
        A "-terrain" instance, or one from `build_network` that was not given its fields.
    points : str, Path or array of shape (n, 2)
        A table or GIS file of points, or their latitudes and longitudes.
    max_dbuv_m : float or array of shape (n,)
        The greatest field, in dB(µV/m).
    time_percent : float, optional
        Limit the field that this percentage of the time exceeds. By default the median.
    **options : dict
        How to read the table: `columns`, `crs`, `decimal`, `where`, `sheet` and so on.

    Returns
    -------
    list of Limit
        Each allows at most 1, so `achieved` is the share of the permitted power that is used.
    """
    if isinstance(points, str) or hasattr(points, "__fspath__"):
        table, lat, lon = _read_points(points, **options)
        names = _names(table, "Point")
    else:
        lat, lon = checks.array("points", points, (None, 2), "(point, latitude and longitude)", signed=True).T
        names = [f"Point {k + 1}" for k in range(len(lat))]
    most = np.full(len(lat), max_dbuv_m) if np.ndim(max_dbuv_m) == 0 else max_dbuv_m
    most = checks.array("max_dbuv_m", most, (len(lat),), "one number or (point,)", signed=True)
    fields_dbuv_m = outdoor_fields(network, _plane(check_instance(network)).km(lat, lon), time_percent)
    per_watt = 10 ** ((fields_dbuv_m - 30 - most[:, None]) / 10)
    return [
        Limit(row, 1.0, f"{name}: {limit:g} dB(µV/m)") for row, name, limit in zip(per_watt, names, most, strict=True)
    ]


def _plane(network: Instance) -> geo.Plane:
    if "plane" not in network.metadata:
        raise InputError("network must come from build_network or generate, which know its place on the globe.")
    return geo.Plane(*network.metadata["plane"])


def _read_points(
    path: PathLike,
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    decimal: str | None = None,
    **options: Any,
) -> tuple[Table, Array, Array]:
    """A table, and the latitude and longitude of its rows."""
    roles = {role: ROLES[role] for role in POSITION}
    chosen = chosen_columns(columns, roles)
    table = open_table(path, roles, chosen, crs, **options)
    found = assign(table, roles, chosen, crs, [])
    drop_unplaced(table, found, "error")
    lat, lon = positions(table, found, Numbers(table, list(found.values()), decimal), crs, {})
    return table, lat, lon


def _labels(table: Table, column: str) -> list[str]:
    """A column's text, in which no cell may be blank."""
    header = table.find(column, "by")
    labels = [text_of(cell) for cell in table.cells(header)]
    if "" in labels:
        raise table.error(
            labels.index(""), header, f"this is blank; the others are {listed(sorted(set(labels) - {''}))}."
        )
    return labels


def _names(table: Table, noun: str) -> list[str]:
    """Each row's name, or else its number."""
    header = next((header for header in table.headers if NAME_WORDS & set(words(header).split())), None)
    cells = table.cells(header) if header else [""] * len(table.rows)
    return [text_of(cell) or f"{noun} {row}" for cell, (row, _) in zip(cells, table.rows, strict=True)]
