"""Where people live: from a table of points, a GeoTIFF or GeoNames, optionally cut to a GeoJSON area."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
import shapely.geometry

from ...support import checks
from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import DataWarning, FileFormatError, InputError
from ...support.text import read_text
from .. import geo
from . import geonames, rasters
from .columns import POSITION, Roles, assign, chosen_columns, positions, scorer
from .numbers import Numbers
from .tables import listed, read_table, text_of

ROLES: Roles = {
    **POSITION,
    "population": [
        r"(total )?(population|pop|people|inhabitants|residents|popolazione|abitanti|residenti|habitants)( \w+)?"
    ],
    "id": [r"(testpoint|point|pixel|cell)( id)?|id"],
    "name": [r"name|town|place|nome|comune|localita|nom|commune|ville"],
}


def read_population(
    path: PathLike, *, pixel_km: float | None = None, area: PathLike | None = None,
    columns: Mapping[str, Any] | None = None, crs: Any = None, decimal: str | None = None, **table_options: Any,
) -> geo.Territory:  # fmt: skip
    """Testpoints from a table of points, or from a GeoTIFF of people per cell.

    With `pixel_km`, people are added up on square pixels. Without, a table's points are the testpoints, and a
    GeoTIFF keeps about its own resolution. `encoding`, `sheet` and `skip_rows` are as in `read_stations`.
    """
    pixel_km = None if pixel_km is None else checks.number("pixel_km", pixel_km, 0.01, 500)
    shape, ids, towns = None if area is None else read_area(area), None, None
    if Path(path).suffix.lower() in (".tif", ".tiff"):
        lat, lon, people, cell_km = rasters.read_people(path, None if shape is None else shape.bounds)
        pixel_km = pixel_km or round(cell_km, 3)
    else:
        chosen = chosen_columns(columns, ROLES)
        table = read_table(path, scorer(ROLES, chosen), **table_options)
        found = assign(table, ROLES, chosen, crs, ["population"])
        numbers = Numbers(table, [header for role, header in found.items() if role not in ("id", "name")], decimal)
        (lat, lon), people = positions(table, found, numbers, crs), numbers.column(found["population"])
        if (bad := ~(people >= 0)).any():
            raise table.error(int(bad.argmax()), found["population"], "the population is missing or negative.")
        labels = {
            role: np.array([text_of(c) for c in table.cells(found[role])], object)
            for role in ("id", "name")
            if role in found
        }
        ids = labels.get("id", labels.get("name"))
        if "name" in labels:
            towns = pd.DataFrame({"name": labels["name"], "lat": lat, "lon": lon, "population": people})
            towns = towns[_within(shape, lat, lon) & (towns["name"] != "")]
    kept = _within(shape, lat, lon)
    if not people[kept].any():
        raise FileFormatError(f"{path} has no people{' inside ' + str(area) if area else ''}.")
    plane = geo.Plane.around(lat[kept], lon[kept])
    km = plane.km(lat[kept], lon[kept])
    if pixel_km is None:
        return geo.Territory(plane, km, people[kept], None, towns, ids=None if ids is None else ids[kept])
    cells, owner = np.unique(np.floor(km / pixel_km), axis=0, return_inverse=True)
    return geo.Territory(plane, (cells + 0.5) * pixel_km, np.bincount(owner.ravel(), people[kept]), pixel_km, towns)


def geonames_population(country: str, pixel_km: float = 5.0, *, area: PathLike | None = None) -> geo.Territory:
    """A country's places, spread over the pixels on land around them. Needs the `geonames` extra."""
    pixel_km, shape = checks.number("pixel_km", pixel_km, 0.5, 500), None if area is None else read_area(area)
    places = geonames.country_places(country)
    places = places[_within(shape, places["lat"].to_numpy(), places["lon"].to_numpy())]
    if places.empty:
        raise InputError(f"area {area} holds no GeoNames place of {country}; GeoJSON puts longitude first.")
    if shape is None:
        places = _without_outliers(places)
    return geo.spread(
        places, pixel_km, lambda lat, lon: geonames.on_land(lat, lon) & _within(shape, lat, lon), geonames.CREDIT
    )


def _without_outliers(places: pd.DataFrame) -> pd.DataFrame:
    """Some countries list places overseas, which would stretch the map plane over half the globe."""
    plane = geo.Plane(float(places["lat"].median()), float(places["lon"].median()))
    away_km = np.hypot(*plane.km(places["lat"], places["lon"]).T)
    far = away_km > 2 * np.quantile(away_km, 0.97) + 300
    if far.any():
        warnings.warn(
            f"{listed(list(places['name'][far]), 5)} ({places['population'][far].sum():,} people) lie far from the "
            "rest of the country, and were left out; pass area= to choose for yourself.",
            DataWarning,
            stacklevel=3,
        )
    return places[~far]


def _within(shape: Any, lat: Array, lon: Array) -> Array:
    return np.ones(len(lat), bool) if shape is None else shapely.intersects_xy(shape, lon, lat)


def read_area(path: PathLike) -> Any:
    """The union of a GeoJSON file's polygons, in longitude and latitude."""
    text = read_text(path, 5e8)
    try:
        document = json.loads(text)
        geometries = [item.get("geometry", item) for item in document.get("features", [document])]
        parts = shapely.get_parts(shapely.make_valid([shapely.geometry.shape(g) for g in geometries if g]))
        shape = shapely.union_all(parts[shapely.area(parts) > 0])
        if document.get("crs"):  # QGIS still writes this member for projected layers
            to_degrees = pyproj.Transformer.from_crs(document["crs"]["properties"]["name"], 4326, always_xy=True)
            shape = shapely.transform(shape, lambda xy: np.column_stack(to_degrees.transform(*xy.T)))
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        shapely.errors.ShapelyError,
        pyproj.exceptions.CRSError,
    ) as error:
        raise FileFormatError(f"{path} is not valid GeoJSON; export it again. ({error})") from error
    if shape.is_empty or np.abs(shape.bounds).max() > 180:
        raise FileFormatError(f"{path} holds no polygon in longitude and latitude; export one in EPSG:4326.")
    return shape
