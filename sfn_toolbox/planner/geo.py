"""A local map plane, and population spread on a raster in it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial import cKDTree

from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError, TooLargeError

from .cells import Cells, RasterOrigin

MAX_PIXELS = 100_000_000
REACH_KM = 9.0  # a pixel farther than this from every place is taken as empty


@dataclass(frozen=True)
class Plane:
    """Kilometres east and north of a centre, in the azimuthal equidistant projection."""

    lat: float
    lon: float

    @classmethod
    def around(cls, lat: Any, lon: Any) -> Plane:
        """The plane centred on some points, which may straddle the 180th meridian."""
        east = np.degrees(np.angle(np.exp(1j * np.radians(np.asarray(lon, float))).mean()))
        return cls(round(float(np.min(lat) + np.max(lat)) / 2, 2), round(float(east), 2))

    @property
    def crs(self) -> str:
        """The PROJ definition, in metres."""
        return f"+proj=aeqd +lat_0={self.lat} +lon_0={self.lon} +datum=WGS84 +units=m +no_defs"

    @functools.cached_property
    def _projection(self) -> pyproj.Proj:
        return pyproj.Proj(self.crs)

    def km(self, lat: Any, lon: Any) -> Array:
        """Positions as (n, 2), to the metre."""
        return np.column_stack(self._projection(np.array(lon, float), np.array(lat, float))).round() / 1000

    def latlon(self, km: Array) -> tuple[Array, Array]:
        """Latitudes and longitudes."""
        lon, lat = self._projection(km[:, 0] * 1000, km[:, 1] * 1000, inverse=True)
        return np.asarray(lat), np.asarray(lon)

    def to_east_and_north(self, km: Array) -> Array:
        """At each position, the matrix that turns a step in the plane into one to the true east and north."""
        lat, lon = self.latlon(km)
        columns = []
        for step_km in np.eye(2):
            to_lat, to_lon = self.latlon(km + step_km)
            bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(
                lon.tolist(), lat.tolist(), to_lon.tolist(), to_lat.tolist()
            )
            columns.append([metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))])
        return np.transpose(columns, (2, 1, 0)) / 1000


@dataclass(frozen=True, eq=False)
class Territory:
    """Testpoints and their people. Pixel centres lie at odd multiples of half a pixel."""

    plane: Plane
    testpoint_km: Array
    population: Array
    pixel_km: float | None  # None: the testpoints are the user's own points, not a raster
    towns: pd.DataFrame | None = None  # name, lat, lon, population; for map labels
    credit: str = ""
    ids: Array | None = None  # the user's names for the testpoints
    area: Any = None  # the polygon that it was cut to
    report: tuple[dict[str, str], ...] = ()  # see `reading_report`
    cells: Cells | None = None  # the finer data that the testpoints were made from
    raster: RasterOrigin | None = None  # if that is a raster: how to read it again

    def __repr__(self) -> str:
        return f"<Territory: {self.population.sum():,.0f} people at {len(self.population):,} testpoints>"

    def finest_cells(self) -> Cells:
        """The cells that homes are drawn from. With none on record, they are the pixels, or the bare testpoints."""
        if self.cells is not None and np.isclose(self.cells.people.sum(), self.population.sum()):
            return self.cells
        lat, lon = self.plane.latlon(self.testpoint_km)
        return Cells.squares(lat, lon, self.population, self.pixel_km or 0.0)

    def variables(self) -> dict[str, Any]:
        """What an instance keeps for maps and exports."""
        lat, lon = self.plane.latlon(self.testpoint_km)
        kept: dict[str, Any] = {"testpoint_lat": ("testpoint", lat), "testpoint_lon": ("testpoint", lon)}
        if self.towns is not None and len(self.towns):
            towns = self.towns.nlargest(60, "population")
            kept["town_name"] = ("town", towns["name"].to_numpy(dtype=object))
            kept["town_km"] = (("town", "axis"), self.plane.km(towns["lat"], towns["lon"]))
        return kept

    def metadata(self) -> dict[str, Any]:
        """The plane, the pixel size and the credit."""
        credit = {"credit": self.credit} if self.credit else {}
        return {"plane": [self.plane.lat, self.plane.lon], "pixel_km": self.pixel_km, **credit}


def distances_km(testpoint_km: Array, station_km: Array) -> Array:
    """(testpoint, station)."""
    return np.hypot(testpoint_km[:, :1] - station_km[:, 0], testpoint_km[:, 1:] - station_km[:, 1])


def spread(
    places: pd.DataFrame,
    pixel_km: float,
    keep: Callable[[Array, Array], Array],
    credit: str,
    others: pd.DataFrame | None = None,
) -> Territory:
    """Spread each place's people over the pixels around it: most within the town, the rest in the country.

    `keep(lat, lon)` says which pixel centres may be used. Pixels nearer to one of `others` are left out.
    """
    plane = Plane.around(places["lat"], places["lon"])
    place_km = plane.km(places["lat"], places["lon"])
    people = places["population"].to_numpy(float)
    reach_km = max(REACH_KM, pixel_km)
    first = np.floor((place_km.min(axis=0) - reach_km) / pixel_km)
    last = np.ceil((place_km.max(axis=0) + reach_km) / pixel_km)
    if np.prod(last - first) > 3e7:
        raise TooLargeError(
            f"pixel_km={pixel_km:g} gives {np.prod(last - first):,.0f} pixels; use larger ones, or an area."
        )
    grid = np.meshgrid(np.arange(first[0], last[0]), np.arange(first[1], last[1]))
    pixel = (np.column_stack([axis.ravel() for axis in grid]) + 0.5) * pixel_km
    own_km = cKDTree(place_km).query(pixel)[0]
    near = own_km <= reach_km
    if others is not None and len(others):
        near &= own_km <= cKDTree(plane.km(others["lat"], others["lon"])).query(pixel)[0]
    pixel = pixel[near][keep(*plane.latlon(pixel[near]))]
    if not len(pixel):
        raise InputError(f"No pixel of pixel_km={pixel_km:g} has its centre on land in the area; use smaller pixels.")
    distance, nearest = cKDTree(pixel).query(
        place_km, k=list(range(1, min(len(pixel), int(600 / pixel_km**2) + 9) + 1))
    )
    squared = distance**2 - distance[:, :1] ** 2
    town_km = np.maximum(0.5 * (people[:, None] / 1000) ** 0.3, 0.35 * pixel_km)
    population = np.zeros(len(pixel))
    for share, radius_km in ((0.85, town_km), (0.15, np.maximum(town_km, max(4.0, 0.7 * pixel_km)))):
        weight = np.exp(-squared / (2 * radius_km**2))
        np.add.at(population, nearest, share * people[:, None] * weight / weight.sum(axis=1, keepdims=True))
    population = population.round()
    return Territory(plane, pixel[population > 0], population[population > 0], pixel_km, places, credit)


@dataclass(frozen=True, eq=False)
class Raster:
    """Testpoints on an image whose first row is the southernmost."""

    pixel_km: float
    spacing_km: float  # between testpoints
    row: Array  # of each testpoint
    column: Array
    owner: Array  # the testpoint that each pixel shows, or -1
    extent_km: tuple[float, float, float, float]  # west, east, south, north

    @classmethod
    def of(cls, testpoint_km: Array, pixel_km: float | None) -> Raster:
        """Points that are not on a known raster are drawn on a finer one, each as far as its neighbours."""
        spacing_km = pixel_km or 1.0
        scattered = pixel_km is None
        if scattered and len(distinct := np.unique(testpoint_km, axis=0)) > 1:
            spacing_km = 1.15 * float(np.median(cKDTree(distinct).query(distinct, k=[2])[0]))
            spacing_km = max(spacing_km, float(np.ptp(distinct, axis=0).max()) / 400)
        size_km = pixel_km or spacing_km / 4
        corner = testpoint_km.min(axis=0) - spacing_km / 2
        column, row = ((testpoint_km - corner) // size_km).astype(int).T
        width, height = (int(index.max() + 1 + index.min()) for index in (column, row))
        checks.at_most("The number of pixels in a map of the testpoints", width * height, MAX_PIXELS)
        owner = np.full((height, width), -1)
        if scattered:
            centres = corner + (np.moveaxis(np.indices(owner.shape)[::-1], 0, -1) + 0.5) * size_km
            away_km, nearest = cKDTree(testpoint_km).query(centres, distance_upper_bound=0.75 * spacing_km)
            owner = np.where(np.isfinite(away_km), nearest, -1)
        owner[row, column] = np.arange(len(row))
        extent = (corner[0], corner[0] + width * size_km, corner[1], corner[1] + height * size_km)
        return cls(size_km, spacing_km, row, column, owner, extent)

    def image(self, values: Array) -> Array:
        """NaN where nobody lives."""
        return np.where(self.owner >= 0, values[self.owner], np.nan)

    def total(self, values: Array) -> Array:
        """The sum in each pixel."""
        image = self.image(np.zeros(len(values)))
        np.add.at(image, (self.row, self.column), values)
        return image


def plane_of(network: Any) -> Plane:
    """The map plane of an instance that knows its place on the globe."""
    if "plane" not in network.metadata:
        raise InputError("network must come from build_network or generate, which know its place on the globe.")
    return Plane(*network.metadata["plane"])
