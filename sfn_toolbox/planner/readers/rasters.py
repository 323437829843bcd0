"""The ground under a network, from rasters of elevation and land cover. Needs the `terrain` extra."""

from __future__ import annotations

import functools
import itertools
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from scipy import ndimage

from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, FileFormatError, InputError, TooLargeError

from ..geo import Plane
from ..propagation import clutter
from ..propagation.budget import Unstated
from ..propagation.profile import COAST, INLAND, SEA
from ..propagation.terrain import BELOW_SEA, OFF_LAND_COVER, OFF_RASTER, OVER_SEA, OVER_VOID, Ground
from .lattice import Lattice, pieces, sample
from .tiles import MAX_NODES, opened, resolution_km, tiles_of

FINEST_KM = 0.09
COAST_KM = 50
TILES_AGREE_M = 5.0  # tiles of one product give the same heights where they overlap
AWASH_SHARE = 0.05  # more of the ground than this within a metre above the sea is probably sea
_UNITS = {"m": 1.0, "met": 1.0, "dm": 0.1, "decimet": 0.1, "cm": 0.01, "centimet": 0.01, "mm": 0.001, "km": 1e3}


@dataclass(frozen=True)
class Terrain:
    """An elevation model, and how ITU-R P.1812 is to use it. Needs the `terrain` extra.

    Parameters
    ----------
    path : str, Path or sequence of them
        GeoTIFF or SRTM `.hgt` tiles, as one file, a list, a folder or an archive.
    time_percent : float, default 50.0
        Predict the field that is exceeded for this percentage of the time.
    polarisation : {"horizontal", "vertical"}, optional
        That of the network. By default that of most stations in the list, or else horizontal.
    clutter_m : float, default 0.0
        The height of buildings and trees in metres, on all land that `land_cover` does not describe. 0 is open
        ground. It must be stated if a path leaves the land cover.
    step_km : float, optional
        The spacing at which the ground is sampled, in km. By default half the finest tile's, and at least 0.09.
    sea_level_m : float or None, default 0.0
        Ground at or below this height in metres is sea. Pass None if land lies that low.
    voids_are_sea : bool, default False
        Whether voids and ground off the raster are sea. A path over them needs this or `voids_are_land`.
    delta_n : float, default 45.0
        How fast the air's refractivity falls with height, in N-units per km.
    n0 : float, default 325.0
        The refractivity at sea level, in N-units.
    nodata : float, optional
        The value that stands for no data, where the files do not declare it.
    height_unit : {"m", "ft"}, optional
        The unit of the heights, where the files do not declare it.
    land_cover : str, Path or sequence of them, optional
        Rasters of land cover classes, which give the clutter.
    land_cover_classes : str or mapping of int to str, optional
        "worldcover", "corine", "p2108", "p1812", or each class's kind, such as `{7: "forest"}`. WorldCover's and
        CORINE's three-digit codes are recognised.
    voids_are_land : bool, default False
        Whether voids and ground off the raster are land, at the nearest known height.
    """

    path: PathLike | Sequence[PathLike]
    time_percent: float = 50.0
    polarisation: str | None = None
    clutter_m: float = Unstated(0.0)
    step_km: float | None = None
    sea_level_m: float | None = Unstated(0.0)
    voids_are_sea: bool = False
    delta_n: float = 45.0
    n0: float = 325.0
    nodata: float | None = None
    height_unit: str | None = None
    land_cover: PathLike | Sequence[PathLike] | None = None
    land_cover_classes: str | Mapping[int, str] | None = None
    voids_are_land: bool = False

    def __post_init__(self) -> None:
        if self.voids_are_sea and self.voids_are_land:
            raise InputError("Give voids_are_sea or voids_are_land, not both.")


def ground_of(terrain: Terrain, plane: Plane, points_km: Array) -> Ground:
    """Heights, zones and clutter on a lattice that holds all of `points_km`."""
    sizes = {}
    for tile in tiles_of(terrain.path):
        with opened(tile) as source:
            sizes[tile] = resolution_km(source)
    step_km = max(FINEST_KM, round(min(sizes.values()) / 2, 2)) if terrain.step_km is None else terrain.step_km
    lattice = Lattice.around(plane, points_km, checks.number("step_km", step_km, 0.01, 500))
    if (nodes := math.prod(lattice.shape)) > MAX_NODES:
        problem = f"step_km={step_km:g} gives a terrain grid of {nodes:,} nodes, past {MAX_NODES:,}"
        if terrain.step_km is not None:
            raise TooLargeError(f"{problem}; use a larger one.")
        lattice = Lattice.around(plane, points_km, step_km * math.ceil(1.05 * math.sqrt(nodes / MAX_NODES)))
        warnings.warn(
            f"{problem}, so {lattice.step_km:g} was used; state step_km to fix it.", DataWarning, stacklevel=4
        )
    elevation, on_raster = _heights(terrain, sizes, lattice)
    if (missing := np.isnan(elevation)).all():
        raise FileFormatError(
            f"{', '.join(t.name for t in sizes)}: no height lies under the network, near {plane.lat}, {plane.lon}."
        )
    if (voids := np.count_nonzero(missing & on_raster)) and not (terrain.voids_are_sea or terrain.voids_are_land):
        message = f"The terrain has voids at {voids:,} points. A path over any needs voids_are_sea or voids_are_land."
        warnings.warn(message, DataWarning, stacklevel=4)
    sea = _sea(terrain, elevation)
    below = elevation < (-np.inf if terrain.sea_level_m is None else terrain.sea_level_m - 0.5)
    _refuse_awash(terrain, elevation)
    elevation[sea] = terrain.sea_level_m or 0.0
    if (missing & ~sea).any():
        nearest = tuple(ndimage.distance_transform_edt(missing & ~sea, return_distances=False, return_indices=True))
        sea = sea[nearest]
        elevation = elevation[nearest]
    flags = np.zeros(sea.shape, np.uint8)
    for flag, where in (
        (OVER_SEA, sea),
        (BELOW_SEA, below),
        (OFF_RASTER, missing & ~on_raster),
        (OVER_VOID, missing & on_raster & ~sea if terrain.voids_are_sea else missing & on_raster),
    ):
        flags[where] |= flag
    zone = np.where(_near_sea(terrain, sizes, lattice, points_km) & (elevation < 100), np.int8(COAST), np.int8(INLAND))
    zone[sea] = SEA
    clutter_m = _clutter_m(terrain, lattice)
    flags[np.isnan(clutter_m) & ~sea] |= OFF_LAND_COVER
    clutter_m[np.isnan(clutter_m)] = terrain.clutter_m
    clutter_m[sea] = 0
    x, y = lattice.first * lattice.step_km
    return Ground(elevation, zone, flags, (float(x), float(y)), float(lattice.step_km), clutter_m)


def _sea(terrain: Terrain, elevation: Array) -> Array:
    level = -np.inf if terrain.sea_level_m is None else terrain.sea_level_m + 1e-3
    return (elevation <= level) | (np.isnan(elevation) & terrain.voids_are_sea)


def _refuse_awash(terrain: Terrain, elevation: Array) -> None:
    """Some terrain models give the sea as a few decimetres, which would be taken for land."""
    if not isinstance(terrain.sea_level_m, Unstated):
        return
    sea = elevation <= terrain.sea_level_m + 1e-3
    awash = np.count_nonzero(~sea & (elevation < terrain.sea_level_m + 1))
    share = awash / np.count_nonzero(np.isfinite(elevation))
    if share > AWASH_SHARE and 2 * awash > np.count_nonzero(sea):
        raise FileFormatError(
            f"{share:.0%} of the ground lies less than 1 m above the sea. Pass Terrain(sea_level_m=1) if that is sea, "
            "and sea_level_m=0 if it is land."
        )


def _check_tiles_agree(tile: Any, total: Array, weight: Array, heights: Array, known: Array) -> None:
    """A tile that contradicts another on the same ground is another layer or product, and they must not be averaged."""
    overlap = (weight > 0.99) & (known > 0.99)
    if overlap.any() and np.median(np.abs(total[overlap] / weight[overlap] - heights[overlap])) > TILES_AGREE_M:
        raise FileFormatError(
            f"{tile.name} gives other heights than a tile that it overlaps; name those of one product."
        )


def _near_sea(terrain: Terrain, sizes: Mapping[Any, float], lattice: Lattice, points_km: Array) -> Array:
    """From a coarser and wider lattice, since the sea may lie beyond the network."""
    wide = Lattice.around(lattice.plane, points_km, 2.0, COAST_KM + 20 * lattice.step_km)
    sea = _sea(terrain, _heights(terrain, sizes, wide)[0])
    near = ndimage.distance_transform_edt(~sea) * wide.step_km <= COAST_KM if sea.any() else sea
    row, column = (
        np.rint((np.arange(n) + lattice.first[axis]) * lattice.step_km / wide.step_km).astype(int) - wide.first[axis]
        for n, axis in zip(lattice.shape, (1, 0), strict=True)
    )
    return near[np.ix_(row, column)]


def _heights(terrain: Terrain, sizes: Mapping[Any, float], lattice: Lattice) -> tuple[Array, Array]:
    """Finer tiles come first. Those of one resolution share the interpolation, so neither seams nor order show."""
    elevation = np.full(lattice.shape, np.nan, np.float32)
    on_raster = np.zeros(lattice.shape, bool)
    for _, tiles in itertools.groupby(
        sorted(sizes, key=sizes.__getitem__), lambda tile: round(4 * math.log2(sizes[tile]))
    ):
        total, weight = np.zeros((2, *lattice.shape), np.float32)
        for tile in tiles:
            with opened(tile) as source:
                for block, cells, places in pieces(
                    source, lattice, functools.partial(_metres, terrain, source, _unit_m(terrain, source))
                ):
                    heights = sample(np.nan_to_num(cells), places)
                    has_height = sample(np.isfinite(cells).astype(np.float32), places)
                    _check_tiles_agree(tile, total[block], weight[block], heights, has_height)
                    total[block] += heights
                    weight[block] += has_height
                    on_raster[block] |= sample(np.ones(cells.shape, np.uint8), places, 0) > 0
        known = np.isnan(elevation) & (weight >= 0.25)
        elevation[known] = total[known] / weight[known]
    return elevation, on_raster


def _metres(terrain: Terrain, source: Any, unit_m: float, cells: Any) -> Array:
    """Raster cells as heights in metres, with NaN for voids."""
    values = cells.astype(np.float32).filled(np.nan)
    for void in (-32768, terrain.nodata):
        values[values == (np.nan if void is None else np.float32(void))] = np.nan
    heights = (values * source.scales[0] + source.offsets[0]) * unit_m
    if (
        odd := (heights < -11_000)
        | (heights > 9000)
        | np.isin(values, (-9999, -999, -500)) & (heights == np.nanmin(heights, initial=0))
    ).any():
        raise FileFormatError(
            f"{source.name} has a height of {values[odd][0]:g}; if that marks no data, pass Terrain(nodata=...), and "
            "for heights that are not in metres, height_unit=."
        )
    return heights


def _unit_m(terrain: Terrain, source: Any) -> float:
    """The size in metres of a raster's unit of height."""
    if source.count >= 3 and source.dtypes[0] == "uint8":
        raise FileFormatError(f"{source.name} is a picture in colours, not a raster of heights.")
    axes = pyproj.CRS.from_wkt(source.crs.to_wkt()).axis_info
    if unit := str(terrain.height_unit or source.units[0] or "").strip().lower():
        if "ft" in unit or "foot" in unit or "feet" in unit:
            return 0.3048
        if size := next(
            (size for name, size in _UNITS.items() if unit == name or (len(name) > 2 and unit.startswith(name))), None
        ):
            return size
        raise FileFormatError(f"{source.name}: heights in {unit!r} are not understood; pass height_unit='m' or 'ft'.")
    if len(axes) > 2:
        return float(axes[2].unit_conversion_factor) * (-1 if axes[2].direction == "down" else 1)
    if "foot" in axes[0].unit_name:
        raise FileFormatError(f"{source.name} has positions in feet, and heights in no unit; pass height_unit=.")
    return 1.0


def _check_classes_agree(tile: Any, earlier: Array, classes: Array) -> None:
    """Neighbouring tiles meet along a seam. One that contradicts another over an area is another layer or product."""
    differing = (earlier != 0) & (classes != 0) & (earlier != classes)
    if ndimage.binary_erosion(differing).any():
        raise FileFormatError(f"{tile.name} gives other classes than a raster that it overlaps; name one product.")


def _clutter_m(terrain: Terrain, lattice: Lattice) -> Array:
    """The height of the clutter at each node; NaN where the land cover has no class."""
    heights = np.full(lattice.shape, checks.number("clutter_m", terrain.clutter_m, 0, 100), np.float32)
    if terrain.land_cover is None:
        return heights
    codes = np.zeros(lattice.shape, np.int32)
    for tile in tiles_of(terrain.land_cover):
        with opened(tile) as source:
            for block, cells, places in pieces(
                source, lattice, lambda cells: np.nan_to_num(cells.filled(0)).astype(np.int32)
            ):
                classes = sample(cells, places, 0)
                _check_classes_agree(tile, codes[block], classes)
                codes[block] = np.where(codes[block] == 0, classes, codes[block])
    present = [code for code in np.unique(codes).tolist() if code]
    if not present:
        name = terrain.land_cover if isinstance(terrain.land_cover, str | os.PathLike) else "land_cover"
        raise InputError(f"{name} has no class under the network.")
    heights[:] = np.nan
    for code, kind in clutter.kinds_of(present, terrain.land_cover_classes).items():
        heights[codes == code] = clutter.COVER_M[kind]
    return heights
