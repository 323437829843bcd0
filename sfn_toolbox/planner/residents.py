"""Where a pixel's people live, which decides the area that the pixel belongs to."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from sfn_core.problem.audiences import Audience
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance
from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from . import geo
from .cells import KM_PER_DEGREE, Cells
from .origin import cells_at_hand
from .readers.population import cells_of_area
from .readers.vectors import within

AROUND_DEG = 0.2  # a few pixels
MEDIAN_STEPS = 20  # of Weiszfeld's method, which is then well within a cell of its limit
_KNOWN: weakref.WeakKeyDictionary[Instance, Cells] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class WithinArea(Audience):
    """Those inside a polygon in longitude and latitude, which is given as well-known binary in hexadecimal.

    `neighbours_wkb` holds the areas around it, which tell a border from a shore.
    """

    wkb: str
    neighbours_wkb: str | None = None
    is_an_area = True

    def mask(self, instance: Instance, model: CoverageModel) -> Array:
        shape = _prepared(self.wkb)
        cells = residents(instance)
        inside = within(shape, cells.lat, cells.lon)
        if not cells.sides.any():
            return inside
        if self.neighbours_wkb is None:
            return cells_of_area(cells, shape, instance.metadata["pixel_km"])
        neighbours = _prepared(self.neighbours_wkb)
        land = shapely.union(shape, neighbours)
        shapely.prepare(land)
        on_shore = cells_of_area(cells, land, instance.metadata["pixel_km"]) & ~within(land, cells.lat, cells.lon)
        centres = shapely.points(cells.lon[on_shore], cells.lat[on_shore])
        inside[on_shore] = shapely.distance(shape, centres) <= shapely.distance(neighbours, centres)
        return inside


def side_by_side(areas: list[Any]) -> list[WithinArea]:
    """The audiences of some areas, each of which knows the others near it."""
    tree = shapely.STRtree(areas)
    audiences = []
    for k, area in enumerate(areas):
        around = area.simplify(AROUND_DEG / 10).buffer(AROUND_DEG)
        others = [areas[other] for other in tree.query(around, predicate="intersects") if other != k]
        neighbours = shapely.to_wkb(shapely.union_all(others) & around, hex=True) if others else None
        audiences.append(WithinArea(shapely.to_wkb(area, hex=True), neighbours))
    return audiences


def _prepared(wkb: str) -> Any:
    """A shape for one call, since threads may not share a prepared one."""
    shape = shapely.from_wkb(wkb)
    shapely.prepare(shape)
    return shape


def residents(instance: Instance) -> Cells:
    """For each testpoint, the cell of the population data that lies in the midst of its people."""
    if instance not in _KNOWN:
        _KNOWN[instance] = _find_residents(instance)
    return _KNOWN[instance]


def _find_residents(instance: Instance) -> Cells:
    data = instance.data
    if "testpoint_lat" not in data:
        raise InputError("The instance's testpoints have no latitude and longitude, so give Cover a mask.")
    if "resident_km" in data:
        lat, lon = geo.Plane(*instance.metadata["plane"]).latlon(data["resident_km"].values)
        return Cells.squares(lat, lon, instance.population, data["resident_side_km"].values)
    pixel_km = instance.metadata.get("pixel_km")
    if pixel_km and (cells := cells_at_hand(instance)) is not None:
        return central_cells(cells, geo.Plane(*instance.metadata["plane"]), data["testpoint_km"].values)
    return Cells.squares(data["testpoint_lat"].values, data["testpoint_lon"].values, instance.population, pixel_km or 0)


def resident_variables(territory: geo.Territory) -> dict[str, Any]:
    """What a network keeps of `residents`, so that its floors need no population file."""
    if territory.pixel_km is None:
        return {}
    cells = central_cells(territory.finest_cells(), territory.plane, territory.testpoint_km)
    return {
        "resident_km": (("testpoint", "axis"), territory.plane.km(cells.lat, cells.lon)),
        "resident_side_km": ("testpoint", np.abs(cells.sides[..., 0]).sum(axis=1) * KM_PER_DEGREE),
    }


def central_cells(cells: Cells, plane: geo.Plane, pixel_centre_km: Array) -> Cells:
    """In each pixel, the inhabited cell nearest to the geometric median of its people."""
    km = plane.km(cells.lat, cells.lon)
    pixel = cKDTree(pixel_centre_km).query(km)[1]
    count = len(pixel_centre_km)
    weight = cells.people + 1e-12
    for _ in range(MEDIAN_STEPS):
        total = np.maximum(np.bincount(pixel, weight, count), 1e-300)
        median_km = np.column_stack([np.bincount(pixel, weight * axis, count) / total for axis in km.T])
        away_km = np.hypot(*(km - median_km[pixel]).T)
        weight = (cells.people + 1e-12) / (away_km + 1e-3)
    chosen = cKDTree(km).query(pixel_centre_km)[1]  # stands in for a pixel that holds no cell's centre
    best_first = np.lexsort((away_km, cells.people == 0, pixel))
    filled, first = np.unique(pixel[best_first], return_index=True)
    chosen[filled] = best_first[first]
    return cells.take(chosen)
