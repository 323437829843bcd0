"""Where people live: from a table of points, a GIS file, a raster or GeoNames, optionally cut to an area."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, FileFormatError, InputError

from .. import geo
from ..cells import KM_PER_DEGREE, Cells, RasterOrigin
from . import geonames, headers, tiles
from .columns import POSITION, Roles, assign, chosen_columns
from .numbers import Numbers
from .places import drop_unplaced, positions
from .quantities import Quantities
from .sources import open_table
from .tables import Table, listed, text_of
from .vectors import as_area, within

_PEOPLE = "(population|pop|people|persons|inhabitants|residents|popolazione|abitanti|residenti|habitants)"
ROLES: Roles = {
    **POSITION,
    "population": [
        rf"(?!.*(dens|km))(total |tot )?{_PEOPLE}( \w+|\d+)?",
        rf"(?!.*(dens|km)).*\b{_PEOPLE}\b.*",
        rf".*\b({_PEOPLE}|density|densita|densite)\b.*",
    ],
    "id": [r"(testpoint|point|pixel|cell)( id)?|id"],
    "name": [r"name|town|place|nome|comune|localita|nom|commune|ville"],
}
_TOTAL = re.compile(r"(grand |sub ?)?(total[es]?|totaux|tot\.|gesamt)(\W|$)|sum$|.* total$", re.IGNORECASE)
MAX_SPREAD = 20_000_000  # pixels that polygons are spread over
POLYGON_CELLS = 100_000  # about so many stand for polygons that are not put on pixels


def read_population(
    path: PathLike | Sequence[PathLike],
    *,
    pixel_km: float | None = None,
    area: Any = None,
    columns: Mapping[str, Any] | None = None,
    crs: Any = None,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    nodata: float | None = None,
    density: bool | None = None,
    cell_km: float | None = None,
    no_position: str = "error",
    **table_options: Any,
) -> geo.Territory:
    """Read where people live, from a table, a GIS file or rasters.

    Parameters
    ----------
    path : str, Path or sequence of them
        A table or GIS file; or GeoTIFFs of people per cell, as one file, a list, a folder or an archive.
    pixel_km : float, optional
        Add the people up on square pixels of this side, in km. A polygon's people are spread evenly over it. By
        default a table's points are the testpoints, and a raster keeps about its own resolution.
    area : str, Path or shapely geometry, optional
        Keep only the people inside these polygons: a GIS file, or what `read_area` returns.
    columns : mapping of str to str, optional
        The header that plays each role, where it is not recognised, such as `{"lat": "Breite"}`. None as a header
        says that the file has no such column.
    crs : str or int, optional
        The coordinate system of the positions, such as "EPSG:27700". By default WGS 84, or a GIS file's own.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show which it is.
    units : mapping of str to str, optional
        What a role's column holds, in place of its header's words, such as `{"antenna_height": "ft above sea"}`.
    nodata : float, optional
        The value that stands for no data, where the file does not declare it.
    density : bool, optional
        Whether the values are people per km². By default the file's own words decide.
    cell_km : float, optional
        For a table of densities: the spacing of its points, in km.
    no_position : {"error", "drop"}, default "error"
        What to do with rows that have no position.
    **table_options : dict
        `where`, `encoding`, `sheet`, `layer`, `skip_rows` and `ignore`, as in `read_stations`.

    Returns
    -------
    Territory
        The testpoints and their people, for `build_network`.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> len(sfn.read_population("data/samples/population.csv").population)
    1162
    """
    pixel_km = None if pixel_km is None else checks.number("pixel_km", pixel_km, 0.01, 500)
    shape = as_area(area)
    if tiles.is_raster(path):
        for_tables = {"columns": columns, "crs": crs, "decimal": decimal, "units": units} | table_options
        if given := [name for name, value in for_tables.items() if value is not None]:
            raise InputError(f"{path} is a raster, to which {listed(given)} does not apply.")
        bounds = None if shape is None else list(shape.bounds)
        cells, own_km = tiles.read_cells(path, bounds, nodata, density)
        kept = cells_of_area(cells, shape, own_km)
        territory = _territory(path, cells.take(kept), shape, pixel_km or round(own_km, 3))
        return dataclasses.replace(territory, raster=RasterOrigin(tiles.describe(path), bounds, nodata, density, kept))

    chosen = chosen_columns(columns, ROLES)
    table = open_table(cast(PathLike, path), ROLES, chosen, crs, **table_options)
    found = assign(table, ROLES, chosen, crs, ["population"], vocabulary={"population": headers.PEOPLE})
    drop_unplaced(table, found, no_position)
    numbers = Numbers(table, [header for role, header in found.items() if role not in ("id", "name")], decimal)
    read = Quantities(table, found, chosen, units, numbers, ("population", *POSITION))
    lat, lon = positions(table, found, numbers, crs, read.units, whole_dimensions=[2])
    rows = Cells.squares(lat, lon, _people(read, nodata, density, cell_km), cell_km or 0.0)
    territory = _territory_of_rows(path, table, rows, shape, pixel_km)
    ids, towns = _labels(read, rows, within(shape, lat, lon))
    return dataclasses.replace(territory, towns=towns, ids=None if pixel_km else ids, report=tuple(read.report()))


def _territory(path: Any, cells: Cells, area: Any, pixel_km: float | None) -> geo.Territory:
    """Testpoints at the cells' centres, or on square pixels that add the cells up."""
    if not cells.people.any():
        raise FileFormatError(f"{path} has no people{' inside the area' if area is not None else ''}.")
    plane = geo.Plane.around(cells.lat, cells.lon)
    km = plane.km(cells.lat, cells.lon)
    if pixel_km is None:
        return geo.Territory(plane, km, cells.people, None, area=area, cells=cells)
    pixels, owner = np.unique(np.floor(km / pixel_km), axis=0, return_inverse=True)
    people = np.bincount(owner.ravel(), cells.people)
    return geo.Territory(plane, (pixels + 0.5) * pixel_km, people, pixel_km, area=area, cells=cells)


def _territory_of_rows(path: Any, table: Table, rows: Cells, area: Any, pixel_km: float | None) -> geo.Territory:
    """A polygon's people are spread over pixels if there are any. Its homes are spread over it either way."""
    if table.shapes is not None and pixel_km:
        rows = _spread_evenly(table.row_shapes(), rows, pixel_km / 2)
    inside = within(area, rows.lat, rows.lon)
    territory = _territory(path, rows.take(inside), area, pixel_km)
    if table.shapes is None or pixel_km:
        return territory
    shapes = np.array(table.row_shapes(), object)[inside]
    box_km2 = shapely.area(shapely.envelope(shapes)).sum() * KM_PER_DEGREE**2
    if not box_km2:
        return territory
    return dataclasses.replace(
        territory, cells=_spread_evenly(shapes, rows.take(inside), (box_km2 / POLYGON_CELLS) ** 0.5)
    )


def _labels(read: Quantities, rows: Cells, inside: Array) -> tuple[Array | None, pd.DataFrame | None]:
    """The user's names for the testpoints in the area, and the towns among them."""
    labels = {
        role: np.array([text_of(cell) for cell in read.table.cells(read.found[role])], object)
        for role in ("name", "id")
        if role in read.found
    }
    ids = labels.get("id", labels.get("name"))
    if "name" not in labels:
        return None if ids is None else ids[inside], None
    towns = pd.DataFrame({"name": labels["name"], "lat": rows.lat, "lon": rows.lon, "population": rows.people})
    return labels.get("id", labels["name"])[inside], towns[inside & (towns["name"] != "")]


def cells_of_area(cells: Cells, area: Any, size_km: float) -> Array:
    """Which cells count: those with their centre in the area, and those on its shore.

    A cell that only overlaps the area is on a shore if nobody lives in the cells beyond it. At a border, people do.
    """
    inside = within(area, cells.lat, cells.lon)
    if inside.all():
        return inside
    outside = cells.take(~inside)
    corners = outside.corners()
    corners = 0.999 * corners + 0.001 * corners.mean(axis=1, keepdims=True)  # touching is not overlapping
    overlaps = shapely.intersects(area, shapely.polygons(corners))
    km = geo.Plane.around(outside.lat, outside.lon).km(outside.lat, outside.lon)
    shore = overlaps.copy()
    if overlaps.any() and not overlaps.all():
        shore[overlaps] = cKDTree(km[~overlaps]).query(km[overlaps])[0] > 1.5 * size_km
    inside[~inside] = shore
    return inside


def _people(read: Quantities, nodata: float | None, density: bool | None, cell_km: float | None) -> Array:
    """Each row's people, as a count."""
    table = read.table
    header = read.found["population"]
    density = "density" in read.meaning("population", headers.PEOPLE).qualifiers if density is None else density
    people = read.linear("population", headers.PEOPLE, whole=not density)
    if nodata is not None:
        people[(people == checks.number("nodata", nodata)) | np.isnan(people)] = 0
    if (bad := ~(people >= 0)).any():
        raise table.error(
            int(bad.argmax()), header, "the population is missing or negative; if that marks no data, pass nodata=."
        )
    if nodata is None and (fill := tiles.fill_value(people)) is not None:
        raise table.error(
            int(people.argmax()),
            header,
            f"{fill:g} looks like a mark for no data; pass nodata={fill:g}, or nodata=-1 if it is none.",
        )
    if density:
        if cell_km is None:
            raise table.error(0, header, "this is a density, not a count; pass cell_km=, the spacing of the points.")
        people *= checks.number("cell_km", cell_km, 0, above=True) ** 2
        read.note("population", f"per km², on cells of {cell_km:g} km")
    if "population" not in read.units:
        remedy = "Leave it out with skip_rows=[{row}]; if it is a place, pass units={'population': 'people'}"
        table.refuse(_totals(table, people), header, f"this looks like a total of other rows. {remedy}.")
    return people


def _totals(table: Table, people: Array) -> Array:
    """The rows that say that they are totals; and a first or last row that is the sum of several others."""
    says_so = np.array([any(isinstance(c, str) and _TOTAL.match(c) for c in cells) for _, cells in table.rows])
    is_the_sum = np.zeros(len(people), bool)
    is_the_sum[[0, -1]] = np.count_nonzero(people) > 3
    return (says_so & ~says_so.all()) | (is_the_sum & np.isclose(2 * people, people.sum(), rtol=1e-9))


def _spread_evenly(shapes: Any, rows: Cells, step_km: float) -> Cells:
    """Cells on a lattice within each polygon. One that holds none keeps its own point."""
    lat, lon, people = rows[:3]
    step = step_km / 111 * np.array([1 / np.cos(np.radians(np.median(lat))), 1])
    spans = np.diff(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1)[:, 0] / step
    checks.at_most(
        "The number of points to spread polygons on, at this pixel_km,", int(spans.prod(axis=1).sum()), MAX_SPREAD
    )
    parts = []
    large = spans.min(axis=1) > 1
    for i in np.flatnonzero(large):
        west, south, east, north = shapes[i].bounds
        x, y = np.meshgrid(np.arange(west + step[0] / 2, east, step[0]), np.arange(south + step[1] / 2, north, step[1]))
        inside = shapely.intersects_xy(shapes[i], x, y)
        large[i] = inside.any()
        parts.append([y[inside], x[inside], np.full(inside.sum(), people[i] / max(inside.sum(), 1))])
    lat, lon, people = np.hstack([[lat[~large], lon[~large], people[~large]], *parts])
    return Cells.squares(lat, lon, people, step_km * (np.arange(len(lat)) >= np.count_nonzero(~large)))


def geonames_population(
    country: str, pixel_km: float = 5.0, *, area: Any = None, total: float | None = None
) -> geo.Territory:
    """Spread a country's places from GeoNames over the pixels on land around them. Needs the `geonames` extra.

    Districts that GeoNames lists beside their city are counted once.

    Parameters
    ----------
    country : str
        Its ISO code or English name, such as "FR".
    pixel_km : float, default 5.0
        The side of a testpoint's square, in km.
    area : str, Path or shapely geometry, optional
        Keep only the people inside these polygons: a GIS file, or what `read_area` returns.
    total : float, optional
        Scale the territory to so many people. By default the whole country is scaled to GeoNames' figure for it.

    Returns
    -------
    Territory
        The testpoints and their people, for `build_network`.
    """
    pixel_km = checks.number("pixel_km", pixel_km, 0.5, 500)
    shape = as_area(area)
    places = geonames.without_double_counts(geonames.country_places(country))
    scale = geonames.country_total(country) / places["population"].sum()
    places = places[within(shape, places["lat"].to_numpy(), places["lon"].to_numpy())]
    if places.empty:
        raise InputError(f"area holds no GeoNames place of {country}; GeoJSON puts longitude first.")
    if shape is None:
        places = _without_outliers(places)
    if total is not None:
        scale = checks.number("total", total, 1) / places["population"].sum()
    places = places.assign(population=places["population"] * (scale or 1))
    territory = geo.spread(
        places, pixel_km, lambda lat, lon: geonames.on_land(lat, lon) & within(shape, lat, lon), geonames.CREDIT
    )
    return dataclasses.replace(territory, area=shape)


def _without_outliers(places: pd.DataFrame) -> pd.DataFrame:
    """Some countries list places overseas, which would stretch the map plane over half the globe."""
    plane = geo.Plane(float(places["lat"].median()), float(places["lon"].median()))
    away_km = np.hypot(*plane.km(places["lat"], places["lon"]).T)
    far = away_km > 2 * np.quantile(away_km, 0.97) + 300
    if far.any():
        warnings.warn(
            f"{listed(list(places['name'][far]), 5)} ({places['population'][far].sum():,.0f} people) lie far from the "
            "rest of the country, and were left out; pass area= to choose for yourself.",
            DataWarning,
            stacklevel=3,
        )
    return places[~far]
