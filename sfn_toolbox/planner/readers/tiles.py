"""GeoTIFF and SRTM `.hgt` files, in any CRS, and the people in them. Needs the `terrain` extra."""

from __future__ import annotations

import functools
import hashlib
import itertools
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
from scipy.spatial import cKDTree

from sfn_core.support import archives, checks
from sfn_core.support.atomic import PathLike, note_read
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, FileFormatError, InputError, TooLargeError

from ..cells import Cells
from .optional import require

MAX_NODES = 40_000_000
MAX_TILES = 2000
OVERLAPPING = 0.8  # cells whose centres are nearer than this share of a side lie on the same ground
SEAM_SHARE = 0.2  # of a tile's cells; the rasters of two countries differ only in the few along their border
MAX_UNPACKED_BYTES = 8e9
SUFFIXES = (".tif", ".tiff", ".hgt")
# ASTER, NASADEM, AW3D30, Copernicus and GEBCO ship such layers beside the heights, on the same grid.
_QUALITY_LAYER = r".*[_.-](num|msk|mask|stk|qa[ai]?|hem|wbm|edm|flm|acm|err|swb|att|sid|tid|hillshade|slope|aspect)"
_FILLS = {32767, 65535, 2**31 - 1, 2**32 - 1, 9999, 99999, 999999, 9999999}


def tiles_of(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """The rasters that files and folders stand for, each once, in an order that does not depend on how they came."""
    named = [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    found: set[Path] = set()
    for path in named:
        tiles = _rasters_in(path)
        if not tiles:
            raise FileFormatError(f"{path} holds no .tif or .hgt file.")
        found |= {tile.resolve() for tile in tiles}
    for tile in found:
        note_read(tile)
    found = {tile for tile in found if not re.fullmatch(_QUALITY_LAYER, tile.stem.lower())} or found
    if not found:
        raise InputError("The list of tiles names no file.")
    checks.at_most("The number of tiles", len(found), MAX_TILES)
    return sorted(found)


def _rasters_in(path: Path) -> list[Path]:
    """A file itself, or the rasters in an archive, or in a folder and its archives."""
    if archives.is_archive(path) and not path.is_dir():
        files = archives.contents(path, MAX_UNPACKED_BYTES)
    elif path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.name[0] != "." and file.is_file()]
        packed = [file for file in files if archives.is_archive(file)]
        checks.at_most("The number of tiles", len(packed), MAX_TILES)
        unpacked_names = {file.name for file in files}
        for archive in packed:  # a download often lies beside its own contents
            members = archives.contents(archive, MAX_UNPACKED_BYTES)
            files += [member for member in members if member.name not in unpacked_names]
    else:
        return [path]
    return [file for file in files if file.suffix.lower() in SUFFIXES]


def describe(paths: PathLike | Sequence[PathLike]) -> dict[str, Any]:
    """Where some rasters are, and a digest of their contents that does not depend on their names or places."""
    named = [paths] if isinstance(paths, str | os.PathLike) else paths
    parts = set()
    for tile in tiles_of(paths):
        with opened(tile) as source:  # GDAL lists a VRT's sources too, and the statistics that a GIS leaves beside
            parts |= {Path(name) for name in source.files if not name.endswith((".aux.xml", ".ovr"))}
    digests = sorted(_digest(part, part.stat().st_mtime_ns, part.stat().st_size) for part in parts)
    return {
        "paths": [os.path.abspath(Path(path).expanduser()) for path in named],
        "digest": hashlib.sha256("".join(digests).encode()).hexdigest(),
    }


@functools.lru_cache(maxsize=MAX_TILES)
def _digest(file: Path, modified_ns: int, size: int) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def is_raster(path: PathLike | Sequence[PathLike]) -> bool:
    """Whether this names rasters, and not a table: a list, a folder, a GeoTIFF, or an archive with some."""
    if not isinstance(path, str | os.PathLike):
        return True
    file = Path(path).expanduser()
    return file.is_dir() or any(tile.suffix.lower() in SUFFIXES for tile in _rasters_in(file))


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
            for name in source.files:
                note_read(name)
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
    size_km = float(pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2] / 1000)
    if size_km > 0:
        return size_km
    # The middle of a tile at the edge of a world map may lie off the globe.
    km_per_unit = 111.2 if source.crs.is_geographic else flat_crs(source).axis_info[0].unit_conversion_factor / 1000
    return float(source.res[1] * km_per_unit)


def flat_crs(source: Any) -> pyproj.CRS:
    """A raster's coordinate system, without any vertical part."""
    return pyproj.CRS.from_wkt(source.crs.to_wkt()).to_2d()


def _latlon(source: Any, row: Array, column: Array) -> tuple[Array, Array]:
    x, y = source.transform * (column + 0.5, row + 0.5)
    lon, lat = pyproj.Transformer.from_crs(flat_crs(source), 4326, always_xy=True).transform(x.tolist(), y.tolist())
    with np.errstate(invalid="ignore"):  # infinite off the globe
        return np.asarray(lat), (np.asarray(lon) + 180) % 360 - 180


def fill_value(values: Array) -> float | None:
    """The largest value, if it looks like an undeclared mark for no data."""
    top = float(values.max(initial=0))
    rest = float(values[values < top].max(initial=0))
    common = (top in _FILLS or (top == 255 and values.dtype == np.uint8)) and (
        top > 1.5 * rest or (values == top).sum() > 3
    )
    return top if common or top > 1e10 else None


def read_cells(
    path: PathLike | Sequence[PathLike], bounds: Sequence[float] | None, nodata: float | None, density: bool | None
) -> tuple[Cells, float]:
    """The inhabited cells within `bounds` (W, S, E, N), and a cell's size in km. Overlapping cells count once."""
    parts = []
    sizes = []
    room = 4 * MAX_NODES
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
    _check_tiles_agree(tiles_of(path), parts)
    table = np.hstack(parts)
    cells = Cells(table[0], table[1], table[2], table[3:].T.reshape(-1, 2, 2).astype(np.float32))
    if len(parts) > 1:
        cells = cells.take(np.unique(table[:2].T.round(6), axis=0, return_index=True)[1])
    return cells, max(0.03, sizes[0])


def _check_tiles_agree(tiles: list[Path], parts: list[Array]) -> None:
    """Tiles of one product give the same people where they overlap. Others hold two quantities, or two years."""
    filled = [(tile, part) for tile, part in zip(tiles, parts, strict=True) if part.shape[1]]
    reach_deg = max((float(np.median(np.abs(part[3:]).max(axis=0))) for _, part in filled), default=0.0)
    boxes = [(part[:2].min(axis=1) - reach_deg, part[:2].max(axis=1) + reach_deg) for _, part in filled]
    for i, j in itertools.combinations(range(len(filled)), 2):
        if (boxes[i][0] > boxes[j][1]).any() or (boxes[j][0] > boxes[i][1]).any():
            continue
        (one, one_cells), (other, other_cells) = filled[i], filled[j]
        differing = _count_differing(_within(one_cells, *boxes[j]), _within(other_cells, *boxes[i]))
        problem = f"{one.name} and {other.name} give different numbers for {differing:,} cells of the same ground"
        if differing > SEAM_SHARE * min(one_cells.shape[1], other_cells.shape[1]):
            raise FileFormatError(f"{problem}, so they are not tiles of one raster. Name only that of the population.")
        if differing:
            warnings.warn(f"{problem}, where the people may be miscounted.", DataWarning, stacklevel=4)


def _within(cells: Array, low: Array, high: Array) -> Array:
    return cells[:, ((low <= cells[:2].T) & (high >= cells[:2].T)).all(axis=1)]


def _count_differing(one: Array, other: Array) -> int:
    """How many cells of one tile overlap a cell of the other, and are not that same cell with the same people."""
    if not (one.shape[1] and other.shape[1]):
        return 0
    apart_deg, nearest = cKDTree(other[:2].T).query(one[:2].T)
    side_deg = np.minimum(np.hypot(one[3], one[4]), np.hypot(one[5], one[6]))
    same = (apart_deg < 1e-6) & np.isclose(one[2], other[2, nearest], rtol=1e-4)
    return int(np.count_nonzero((apart_deg < OVERLAPPING * side_deg) & ~same))


def _window(source: Any, bounds: Sequence[float] | None) -> tuple[Array, Array]:
    """The first and last (column, row) of a raster that reach `bounds`."""
    first = np.zeros(2, int)
    last = np.array([source.width, source.height])
    if bounds is None:
        return first, last
    west, south, east, north = require("rasterio.warp", "terrain").transform_bounds(4326, source.crs, *bounds)
    if west > east or (
        source.crs.is_geographic and np.abs([west, east, source.bounds.left, source.bounds.right]).max() > 180.01
    ):
        west = source.bounds.left  # one of them runs past the 180th meridian
        east = source.bounds.right
    corners = np.array(~source.transform * (np.array([west, west, east, east]), np.array([south, north] * 2)))
    return np.clip(corners.min(axis=1) - 2, first, last).astype(int), np.clip(
        corners.max(axis=1) + 3, first, last
    ).astype(int)


def _people_of(source: Any, tile: Path, first: Array, last: Array, nodata: float | None, density: bool | None) -> Array:
    """The inhabited cells of one tile: rows of latitude, longitude, people, and the four parts of `Cells.sides`."""
    if not math.prod(last - first):
        return np.zeros((7, 0))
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
    row = row + first[1]
    column = column + first[0]
    lat, lon = _latlon(source, row, column)
    if (off_globe := ~np.isfinite(lat + lon)).any():
        raise FileFormatError(f"{tile} has {people[off_globe].sum():,.0f} people off the globe; check its CRS.")
    next_cells = [_latlon(source, row, column + 1), _latlon(source, row + 1, column)]
    if density and len(row):
        sides = [pyproj.Geod(ellps="WGS84").inv(lon, lat, to_lon, to_lat) for to_lat, to_lon in next_cells]
        people = people * sides[0][2] * sides[1][2] * np.abs(np.sin(np.radians(sides[0][0] - sides[1][0]))) / 1e6
    steps = [step for to_lat, to_lon in next_cells for step in (to_lat - lat, (to_lon - lon + 180) % 360 - 180)]
    return np.array([lat, lon, people, *np.nan_to_num(steps, posinf=0, neginf=0)])
