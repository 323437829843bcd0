"""Italy's real terrain and census, at 30″, and synthetic stations placed on it as real ones are."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from sfn_core.support.checks import Array
from sfn_core.support.errors import InputError

from . import fading, geo
from .cells import Cells
from .propagation import p1812
from .propagation import terrain as paths
from .propagation.budget import LinkBudget
from .propagation.clutter import COVER_M
from .propagation.profile import COAST, INLAND, SEA
from .readers import geonames

CREDIT = (
    "Population: ISTAT 2023 (CC BY 3.0), within outlines from Openpolis and around places from GeoNames (CC BY 4.0). "
    "Elevation: NOAA GLOBE"
)
STEP_KM = 0.8
BUILT_UP = ((100, "suburban"), (1000, "urban"), (5000, "dense urban"))  # people in a cell of about 0.63 km²
WOODED_ABOVE_M = (400, 1900)  # with no land cover to hand, empty ground between these heights counts as forest


class Siting(NamedTuple):
    """Where a class of station stands."""

    mast_m: tuple[float, float]
    reach_km: float  # from the town that it is for
    climb_m: float  # above that town, at most


SITINGS = {"Mast": Siting((60, 120), 15, 1200), "Tower": Siting((30, 60), 7, 700), "Relay": Siting((18, 30), 3.5, 400)}


@functools.cache
def frozen() -> dict[str, Array]:
    """Heights, people and regions by cell; `scripts/freeze_ground.py` made them."""
    with (
        (resources.files("sfn_toolbox.planner") / "data" / "italy-ground.npz").open("rb") as file,
        np.load(file) as arrays,
    ):
        return dict(arrays)


class Land:
    """Some regions, with their people on pixels."""

    decimals = 1  # fields are rounded, so that the last bits of a logarithm do not matter
    synthetic = "Stations are synthetic"

    def __init__(self, regions: Sequence[str], pixel_km: float) -> None:
        data = frozen()
        places = geonames.italian_places()
        (north, west) = data["north_west"]
        codes = [data["regions"].tolist().index(name) + 1 for name in regions]
        row, column = np.nonzero(np.isin(data["region"], codes) & (data["people"] > 0))
        lat = north - (row + 0.5) / geonames.CELLS_PER_DEGREE
        lon = west + (column + 0.5) / geonames.CELLS_PER_DEGREE
        plane = geo.Plane.around(lat, lon)
        people = data["people"][row, column].astype(float)
        km = plane.km(lat, lon)
        cells = Cells(lat, lon, people, np.tile(np.eye(2) / geonames.CELLS_PER_DEGREE, (len(lat), 1, 1)))
        pixels, owner = np.unique(np.floor(km / pixel_km), axis=0, return_inverse=True)
        towns = places[places["region"].isin(regions)]
        owner = owner.ravel()
        self.territory = geo.Territory(
            plane, (pixels + 0.5) * pixel_km, np.bincount(owner, people), pixel_km, towns, CREDIT, cells=cells
        )
        # A pixel's centre may be a summit, so its field is predicted where most of its people live.
        order = np.lexsort((people, owner))
        self.home_km = np.ascontiguousarray(km[order[np.r_[np.flatnonzero(np.diff(owner[order])), -1]]])
        self._cells_km = km
        self.ground = _ground(plane, km)

    def sites(self, kinds: Sequence[Any], rng: np.random.RandomState) -> tuple[Array, Array]:
        """Positions and mast heights. Each takes the hilltop that sees most people, near a town of its own."""
        sites, towns = np.empty((2, len(kinds), 2))
        masts_m = np.empty(len(kinds))
        population = self.territory.population
        for s, kind in enumerate(kinds):
            siting = SITINGS[kind.name]
            odds = np.cumsum(population**kind.pull)
            candidates = self.home_km[np.searchsorted(odds, rng.uniform(0, odds[-1], 5))]
            towns[s] = candidates[geo.distances_km(candidates, towns[:s]).min(axis=1, initial=1e9).argmax()]
            masts_m[s] = round(rng.uniform(*siting.mast_m))
            hills = self._hilltops(towns[s], siting)
            away_km = np.hypot(*(self.home_km - towns[s]).T)
            near = np.flatnonzero(away_km <= 2.5 * siting.reach_km)
            near = near[np.argsort(-population[near], kind="stable")[:60]]
            seen = np.array([population[near] @ self._sees(hill, masts_m[s], self.home_km[near]) for hill in hills])
            taken = geo.distances_km(hills, sites[:s]).min(axis=1, initial=1e9) < STEP_KM
            sites[s] = hills[np.where(taken, -1, seen).argmax()]
        return sites.round(3), masts_m

    def _hilltops(self, town_km: Array, siting: Siting) -> Array:
        """The highest node of each sector around a town, within the climb."""
        ground = self.ground
        reach = int(siting.reach_km / STEP_KM)
        steps = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
        steps = steps[np.hypot(*steps.T) <= reach]
        km = (np.rint((town_km - ground.origin_km) / STEP_KM) + steps) * STEP_KM + ground.origin_km
        height_m = ground.at(ground.height_m, km)
        fit = (ground.at(ground.zone, km) != SEA) & (
            height_m <= ground.at(ground.height_m, town_km[None]) + siting.climb_m
        )
        sector = (np.arctan2(*steps.T) * 4 / np.pi + 0.5) // 1 % 8
        tops = [np.where(fit & (sector == k), height_m, -1).argmax() for k in np.unique(sector[fit])]
        return km[sorted(tops, key=lambda i: -height_m[i])] if tops else town_km[None]

    def _sees(self, site_km: Array, mast_m: float, home_km: Array) -> Array:
        along = np.linspace(0, 1, 24)[:, None]
        km = site_km + along[..., None] * (home_km - site_km)
        height_m = self.ground.at(self.ground.height_m, km.reshape(-1, 2)).reshape(km.shape[:2])
        return (height_m <= (height_m[0] + mast_m) * (1 - along) + (height_m[-1] + 10) * along).all(axis=0)

    def field(
        self,
        station_km: Array,
        masts_m: Array,
        budget: LinkBudget,
        time_percent: float = 50,
        at_km: Array | None = None,
    ) -> Array:
        """By P.1812, for 1 kW ERP: at the testpoints, or `at_km`."""
        at_km = self.home_km if at_km is None else at_km
        ends = [
            paths.Sites(km, self.territory.plane.latlon(km)[0], height_m * np.ones(len(km)), np.full(len(km), np.nan))
            for km, height_m in ((np.ascontiguousarray(station_km), masts_m), (at_km, budget.rx_height_m))
        ]
        radio = p1812.radio(budget.frequency_mhz, time_percent, "horizontal", 45, 325)
        return budget.field_from_loss(paths.losses_db(self._ground_under(at_km), ends[0], ends[1], radio, 0.0)[0])

    def _ground_under(self, km: Array) -> paths.Ground:
        """The regions' own ground, or a wider one on the same lattice where these points lie beyond it."""
        beyond_km = km[~self.ground.holds(km)]
        if not len(beyond_km):
            return self.ground
        north, west = frozen()["north_west"]
        high, wide = np.array(frozen()["height_m"].shape) / geonames.CELLS_PER_DEGREE
        lat, lon = self.territory.plane.latlon(beyond_km)
        known = (north - high <= lat) & (lat <= north) & (west <= lon) & (lon <= west + wide)
        if not known.all():
            raise InputError(
                f"The point {lat[~known][0]:.3f}, {lon[~known][0]:.3f} lies beyond the built-in ground, which runs "
                f"from {north - high:g} to {north:g}° N and from {west:g} to {west + wide:g}° E. Use build_network "
                "with terrain of your own."
            )
        return _ground(self.territory.plane, np.vstack([self._cells_km, beyond_km]))

    def relief(self) -> dict[str, Any]:
        """For maps."""
        return fading.relief(self.ground, self.territory.testpoint_km)


def _ground(plane: geo.Plane, km: Array) -> paths.Ground:
    """Heights, zones and assumed clutter, on a lattice around these points."""
    data = frozen()
    margin_km = 25
    x, y = (
        np.arange((low - margin_km) // STEP_KM, (high + margin_km) // STEP_KM) * STEP_KM
        for low, high in zip(km.min(axis=0), km.max(axis=0), strict=True)
    )
    lat, lon = (v.reshape(len(y), len(x)) for v in plane.latlon(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)))
    cell = np.array([data["north_west"][0] - lat, lon - data["north_west"][1]]) * geonames.CELLS_PER_DEGREE - 0.5
    height_m = ndimage.map_coordinates(data["height_m"], cell, np.float32, order=1, mode="nearest").round()
    people = ndimage.map_coordinates(data["people"], cell, order=0, mode="nearest")
    sea = ~geonames.on_italian_land(lat, lon)
    clutter_m = np.where((WOODED_ABOVE_M[0] < height_m) & (height_m < WOODED_ABOVE_M[1]), COVER_M["forest"], 0).astype(
        np.float32
    )
    for least, kind in BUILT_UP:
        clutter_m[people >= least] = COVER_M[kind]
    sea &= people == 0
    coast = sea.any() & (ndimage.distance_transform_edt(~sea) * STEP_KM <= 50) & (height_m < 100)
    zone = np.where(sea, SEA, np.where(coast, COAST, INLAND)).astype(np.int8)
    return paths.Ground(
        height_m * ~sea,
        zone,
        (paths.OVER_SEA * sea).astype(np.uint8),
        (float(x[0]), float(y[0])),
        STEP_KM,
        clutter_m * ~sea,
    )
