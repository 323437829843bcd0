"""Elevation and population from GeoTIFF or SRTM `.hgt` files, in any CRS. Needs the `terrain` extra."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from scipy import ndimage

from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import FileFormatError, TooLargeError
from ...support.optional import require
from ..geo import Plane
from ..propagation.profile import COAST, INLAND, SEA
from ..propagation.terrain import OFF_RASTER, OVER_SEA, OVER_VOID, Ground

MAX_NODES = 40_000_000
DEFAULT_NODES = 1500  # along the longer side, unless the raster is coarser


@contextmanager
def opened(path: PathLike) -> Iterator[Any]:
    """A local raster that says where it is."""
    rasterio = require("rasterio", "terrain")
    if not Path(path).expanduser().is_file():
        raise FileFormatError(f"{path}: no such file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            source = rasterio.open(Path(path).expanduser())
        with source:
            if source.crs is None:
                raise FileFormatError(f"{path} has no CRS; assign one, such as with gdal_edit -a_srs EPSG:4326.")
            yield source
    except rasterio.errors.RasterioError as error:
        raise FileFormatError(
            f"{path} is not a whole GeoTIFF, or an SRTM tile named like N43E012.hgt. ({error})"
        ) from error


def read_ground(
    paths: Sequence[PathLike],
    plane: Plane,
    points_km: Array,
    step_km: float | None,
    sea_level_m: float | None,
    voids_are_sea: bool,
) -> Ground:
    """Resample one or more tiles onto a grid that holds all of `points_km`."""
    step_km = step_km or max(_resolution_km(paths[0]), np.ptp(points_km, axis=0).max() / DEFAULT_NODES)
    origin = points_km.min(axis=0) - 2 * step_km
    width, height = (np.ptp(points_km, axis=0) / step_km).astype(int) + 6
    if width * height > MAX_NODES:
        raise TooLargeError(
            f"step_km={step_km:g} gives a terrain grid of {width * height:,} nodes, past {MAX_NODES:,}; "
            "use a larger one."
        )
    elevation, on_raster = np.full((height, width), np.nan), np.zeros((height, width), bool)
    for path in paths:
        tile, inside = _warp(path, plane, origin, step_km, elevation.shape)
        elevation, on_raster = np.where(np.isnan(elevation), tile, elevation), on_raster | inside
    missing = np.isnan(elevation)
    if missing.all():
        raise FileFormatError(
            f"{', '.join(map(str, paths))}: no height lies under the network, near {plane.lat}, {plane.lon}."
        )
    void = missing & on_raster
    sea = (elevation <= sea_level_m if sea_level_m is not None else np.zeros_like(void)) | (missing & voids_are_sea)
    nearest = tuple(ndimage.distance_transform_edt(missing & ~sea, return_distances=False, return_indices=True))
    sea, elevation = sea[nearest], np.where(sea, sea_level_m or 0.0, elevation)[nearest]
    coast = (ndimage.distance_transform_edt(~sea) * step_km <= 50) & (elevation < 100) if sea.any() else sea
    zone = np.where(sea, SEA, np.where(coast, COAST, INLAND)).astype(np.int8)
    flags = (OVER_SEA * sea + OVER_VOID * (void & (not voids_are_sea)) + OFF_RASTER * (missing & ~on_raster)).astype(
        np.uint8
    )
    return Ground(elevation.astype(np.float32), zone, flags, (float(origin[0]), float(origin[1])), float(step_km))


def _warp(path: PathLike, plane: Plane, origin: Array, step_km: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """One tile's heights at the nodes, and which nodes it spans."""
    rasterio, warp = require("rasterio", "terrain"), require("rasterio.warp", "terrain")
    step_m, corner_m = 1000 * step_km, 1000 * (origin - step_km / 2)
    transform = rasterio.Affine(step_m, 0, corner_m[0], 0, -step_m, corner_m[1] + shape[0] * step_m)
    tile, inside = np.full(shape, np.nan), np.zeros(shape, np.uint8)
    target = {"dst_transform": transform, "dst_crs": plane.crs}
    with opened(path) as source:
        nodata = -32768 if source.nodata is None and source.dtypes[0] == "int16" else source.nodata
        nodata = np.nan if nodata is None and source.dtypes[0].startswith("float") else nodata
        warp.reproject(
            rasterio.band(source, 1),
            tile,
            src_nodata=nodata,
            dst_nodata=np.nan,
            resampling=warp.Resampling.bilinear,
            **target,
        )
        footprint = source.transform * rasterio.Affine.scale(source.width / 16, source.height / 16)
        warp.reproject(np.ones((16, 16), np.uint8), inside, src_transform=footprint, src_crs=source.crs, **target)
        unit = 0.3048 if str(source.units[0]).lower() in ("ft", "foot", "feet") else 1.0
        tile = (tile * source.scales[0] + source.offsets[0]) * unit
    if (odd := (tile < -11_000) | (tile > 9000) | np.isclose(tile, -9999)).any():
        raise FileFormatError(
            f"{path} has a height of {tile[odd][0]:g} m; declare its nodata value, and keep heights in metres."
        )
    return tile[::-1], inside[::-1] > 0


def _resolution_km(path: PathLike) -> float:
    with opened(path) as source:
        lat, lon = _latlon(source, np.array([0, 1]) + source.height // 2, np.full(2, source.width // 2))
    return max(0.03, pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2] / 1000)


def _latlon(source: Any, row: Array, column: Array) -> tuple[Array, Array]:
    x, y = source.transform * (column + 0.5, row + 0.5)
    lon, lat = pyproj.Transformer.from_crs(source.crs.to_wkt(), 4326, always_xy=True).transform(x, y)
    return np.asarray(lat), np.asarray(lon)


def read_people(path: PathLike, bounds: Sequence[float] | None) -> tuple[Array, Array, Array, float]:
    """Latitude, longitude and people of the inhabited cells within `bounds` (W, S, E, N), and a cell's size."""
    windows, warp = require("rasterio.windows", "terrain"), require("rasterio.warp", "terrain")
    with opened(path) as source:
        first, last = np.zeros(2, int), np.array([source.width, source.height])
        if bounds is not None:
            west, south, east, north = warp.transform_bounds(4326, source.crs, *bounds)
            corners = np.array(~source.transform * (np.array([west, west, east, east]), np.array([south, north] * 2)))
            first, last = (
                np.clip(edge, first, last).astype(int) for edge in (corners.min(axis=1) - 1, corners.max(axis=1) + 2)
            )
        if math.prod(last - first) > 4 * MAX_NODES:
            raise TooLargeError(f"{path} has {math.prod(last - first):,} cells to read; cut it down with area=.")
        cells = source.read(1, window=windows.Window(*first, *(last - first)), masked=True)
        people = np.nan_to_num((cells.astype(float) * source.scales[0] + source.offsets[0]).filled(0))
        if (people < 0).any():
            raise FileFormatError(f"{path} has a population of {people.min():g}; declare that as its nodata value.")
        row, column = np.nonzero(people)
        return *_latlon(source, row + first[1], column + first[0]), people[row, column], _resolution_km(path)
