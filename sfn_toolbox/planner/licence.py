"""Obligations in a planner's own terms: areas, groups, today's audience, and fields at a border."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sfn_core.problem.audiences import ServedToday
from sfn_core.problem.obligations import Cover
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike

from .readers import vectors
from .readers.tables import Table, labels_of, listed, row_names
from .residents import side_by_side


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
    powers = None if today_w is None else checks.by_station_later("today_w", today_w)
    return Cover(ServedToday(powers), share, name)


def cover_areas(
    path: PathLike,
    share: float,
    by: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    skip_rows: Sequence[int] = (),
) -> list[Cover]:
    """A floor for each area of a polygon file.

    A pixel belongs to the area that holds the midst of its people, wherever its own centre lies.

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
    encoding : str, optional
        That of the file's text, where it is not Unicode.
    skip_rows : sequence of int, optional
        Features to leave out, numbered from 1.

    Returns
    -------
    list of Cover
        They apply to fresh homes too. `solve` refuses one whose area holds nobody.
    """
    table = vectors.read_polygons(path, where, layer, crs, encoding, skip_rows)
    names = _labels(table, by) if by else row_names(table, "Area")
    areas: dict[Any, list[Any]] = {}
    for (row, _), name, shape in zip(table.rows, names, table.row_shapes(), strict=True):
        areas.setdefault((name, None if by else row), []).append(shape)
    unions = [vectors.union_of(shapes, f"{path}, {name!r},") for (name, _), shapes in areas.items()]
    return [Cover(audience, share, name) for (name, _), audience in zip(areas, side_by_side(unions), strict=True)]


def _labels(table: Table, column: str) -> list[str]:
    """A column's text, in which no cell may be blank."""
    header = table.find(column, "by")
    labels = labels_of(table.cells(header))
    if "" in labels:
        raise table.error(
            labels.index(""), header, f"this is blank; the others are {listed(sorted(set(labels) - {''}))}."
        )
    return labels
