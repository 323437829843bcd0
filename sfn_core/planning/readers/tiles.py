"""GeoTIFF and SRTM `.hgt` files, in any CRS, and the people in them. Needs the `terrain` extra."""

from __future__ import annotations

import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from ...support import checks
from ...support.atomic import PathLike
from ...support.checks import Array
from ...support.errors import FileFormatError, InputError, TooLargeError
from ...support.optional import require

MAX_NODES = 40_000_000
MAX_TILES = 2000
_FILLS = {32767, 65535, 2**31 - 1, 2**32 - 1, 9999, 99999, 999999, 9999999}


def tiles_of(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """The rasters that files and folders stand for, each once, in an order that does not depend on how they came."""
    named = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    found = set()
    for path in named:
        tiles = (
            [p for p in path.iterdir() if p.suffix.lower() in (".tif", ".tiff", ".hgt") and p.name[0] != "."]
            if path.is_dir()
            else [path]
        )
        if not tiles:
            raise FileFormatError(f"{path} holds no .tif or .hgt file.")
        found |= {tile.resolve() for tile in tiles}
    if not found:
        raise InputError("The list of tiles names no file.")
    checks.at_most("The number of tiles", len(found), MAX_TILES)
    return sorted(found)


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


def resolution_km(source: Any) -> float:
    """The height of a cell in the middle of a raster."""
    lat, lon = _latlon(source, np.array([0, 1]) + source.height // 2 - 0.5, np.full(2, source.width // 2))
    return float(pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2] / 1000)


def flat_crs(source: Any) -> pyproj.CRS:
    """A raster's coordinate system, without any vertical part."""
    return pyproj.CRS.from_wkt(source.crs.to_wkt()).to_2d()


def _latlon(source: Any, row: Array, column: Array) -> tuple[Array, Array]:
    x, y = source.transform * (column + 0.5, row + 0.5)
    lon, lat = pyproj.Transformer.from_crs(flat_crs(source), 4326, always_xy=True).transform(x.tolist(), y.tolist())
    return np.asarray(lat), (np.asarray(lon) + 180) % 360 - 180


def fill_value(values: Array) -> float | None:
    """The largest value, if it looks like an undeclared mark for no data."""
    top = float(values.max(initial=0))
    rest = float(values[values < top].max(initial=0))
    common = (top in _FILLS or (top == 255 and values.dtype == np.uint8)) and (
        top > 1.5 * rest or (values == top).sum() > 3
    )
    return top if common or top > 1e10 else None


def read_people(
    path: PathLike | Sequence[PathLike], bounds: Sequence[float] | None, nodata: float | None = None,
    density: bool | None = None,
) -> tuple[Array, Array, Array, float]:  # fmt: skip
    """Latitude, longitude and people of the inhabited cells within `bounds` (W, S, E, N), and a cell's size.

    Where tiles overlap, a cell counts once.
    """
    parts, sizes, room = [], [], 4 * MAX_NODES
    for tile in tiles_of(path):
        with opened(tile) as source:
            first, last = _window(source, bounds)
            if (room := room - math.prod(last - first)) < 0:
                raise TooLargeError(f"{path} has over {4 * MAX_NODES:,} cells to read; cut it down with area=.")
            sizes.append(resolution_km(source))
            parts.append(_people_of(source, tile, first, last, nodata, density))
    if max(sizes) > 1.2 * min(sizes):
        raise FileFormatError(
            f"{path} has tiles with cells of {min(sizes):.3g} and {max(sizes):.3g} km; use one product."
        )
    lat, lon, people = np.hstack(parts)
    if len(parts) > 1:
        _, kept = np.unique(np.column_stack([lat, lon]).round(6), axis=0, return_index=True)
        lat, lon, people = lat[kept], lon[kept], people[kept]
    return lat, lon, people, max(0.03, sizes[0])


def _window(source: Any, bounds: Sequence[float] | None) -> tuple[Array, Array]:
    first, last = np.zeros(2, int), np.array([source.width, source.height])
    if bounds is None:
        return first, last
    west, south, east, north = require("rasterio.warp", "terrain").transform_bounds(4326, source.crs, *bounds)
    if west > east or (
        source.crs.is_geographic and np.abs([west, east, source.bounds.left, source.bounds.right]).max() > 180.01
    ):
        west, east = source.bounds.left, source.bounds.right  # one of them runs past the 180th meridian
    corners = np.array(~source.transform * (np.array([west, west, east, east]), np.array([south, north] * 2)))
    return np.clip(corners.min(axis=1) - 1, first, last).astype(int), np.clip(
        corners.max(axis=1) + 2, first, last
    ).astype(int)


def _people_of(source: Any, tile: Path, first: Array, last: Array, nodata: float | None, density: bool | None) -> Array:
    if not math.prod(last - first):
        return np.zeros((3, 0))
    if source.count > 1:
        raise FileFormatError(f"{tile} has {source.count} bands; save the one with the population alone.")
    said = f"{tile.stem} {source.units[0]} {source.descriptions[0]} {source.tags()} {source.tags(1)}".lower()
    if density is None and re.search(r"densit|per[ _]?(sq|km)|/ ?km|km-2|(^|_)pd_", said):
        raise FileFormatError(f"{tile} seems to hold people per km²; pass density=True, or density=False for counts.")
    window = require("rasterio.windows", "terrain").Window(*first, *(last - first))
    cells = np.nan_to_num(source.read(1, window=window, masked=True).filled(0))
    if nodata is not None:
        cells[np.isclose(cells, checks.number("nodata", nodata), rtol=1e-6, atol=0)] = 0
    elif (fill := fill_value(cells)) is not None:
        raise FileFormatError(
            f"{tile} has cells of {fill:.10g}, which looks like no data; pass nodata={fill:.10g}, or nodata=-1 if not."
        )
    row, column = np.nonzero(cells)
    people = cells[row, column] * float(source.scales[0]) + source.offsets[0]
    if (people < 0).any():
        raise FileFormatError(
            f"{tile} has a population of {people.min():g}; if that marks no data, pass it as nodata=."
        )
    row, column = row + first[1], column + first[0]
    lat, lon = _latlon(source, row, column)
    if density and len(row):
        sides = [
            pyproj.Geod(ellps="WGS84").inv(lon, lat, *_latlon(source, row + i, column + 1 - i)[::-1]) for i in (0, 1)
        ]
        people = people * sides[0][2] * sides[1][2] * np.abs(np.sin(np.radians(sides[0][0] - sides[1][0]))) / 1e6
    return np.array([lat, lon, people])
