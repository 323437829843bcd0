"""The field of each of a planner's stations at each testpoint, for 1 kW ERP."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sfn_core.support.checks import Array
from sfn_core.support.errors import DataWarning, InputError

from . import geo, vertical
from .propagation import p1812
from .propagation import terrain as paths
from .propagation.budget import LinkBudget, Unstated
from .readers import rasters
from .readers.tables import listed

FAINT = 0.003  # a link that at full power brings less than this share of the noise is only estimated
MANY_STATIONS = 50  # in a smaller network, tracing every path takes little longer
RELIEF_NODES = 300  # along the longer side of the relief that maps shade


def column(stations: pd.DataFrame, key: str, default: Any) -> Array:
    """A column of numbers, with `default` where it is blank or absent."""
    values = stations[key].to_numpy(float) if key in stations else np.full(len(stations), np.nan)
    return np.where(np.isnan(values), default, values)


def pattern_loss_db(stations: pd.DataFrame, territory: geo.Territory) -> Array:
    """Each pattern at the true bearing of each testpoint."""
    loss = np.zeros((len(stations), len(territory.population)))
    directional = [(s, pattern) for s, pattern in enumerate(stations.get("pattern_db", ())) if np.ndim(pattern)]
    if not directional:
        return loss.T
    station_km = territory.plane.km(stations["lat"], stations["lon"])
    to_true = territory.plane.to_east_and_north(station_km)
    for s, pattern in directional:
        east, north = to_true[s] @ (territory.testpoint_km - station_km[s]).T
        place = np.arctan2(east, north) * (len(pattern) / (2 * np.pi)) + len(pattern)
        before = place.astype(int)
        twice = np.tile(pattern, 2)
        loss[s] = twice[before] + (place - before) * np.diff(twice)[before]
    return loss.T


class OverTerrain:
    """P.1812 for all links, at any percentage of the time."""

    def __init__(
        self,
        terrain: rasters.Terrain,
        stations: pd.DataFrame,
        station_km: Array,
        territory: geo.Territory,
        budget: LinkBudget,
    ) -> None:
        self.terrain = terrain
        self.budget = budget
        self.territory = territory
        self.stations = stations
        self.estimates_faint_links = len(stations) >= MANY_STATIONS
        self.report: dict[str, Any] = {}
        self._radio(terrain.time_percent)  # checks the arguments before the ground is read
        self.ground = rasters.ground_of(terrain, territory.plane, np.vstack([station_km, territory.testpoint_km]))
        site_m = column(stations, "site_height_m", np.nan)
        raster_m = self.ground.at(self.ground.height_m, station_km)
        above_ground_m = column(stations, "antenna_altitude_m", np.nan) - np.fmax(site_m, raster_m)
        self.antenna_m = column(stations, "antenna_height_m", above_ground_m)
        self.senders = paths.Sites(station_km, column(stations, "lat", 0), np.maximum(self.antenna_m, 1), site_m)
        if buried := list(stations["name"][self.antenna_m < 0]):
            remedy = "Check their positions, or give their heights above ground"
            raise InputError(f"The antennas of {listed(buried, 8)} lie below the raster's ground. {remedy}.")
        if sunken := list(stations["name"][raster_m - site_m > 300]):
            message = f"The sites {listed(sunken, 8)} are listed over 300 m below the raster, whose height is used."
            warnings.warn(message, DataWarning, stacklevel=4)
        self._refuse_people_at_sea(territory)

    def fields(self, receivers: geo.Territory, time_percent: float | None) -> tuple[Array, Array | None]:
        """As `prediction.FieldSource` says."""
        pattern_db = pattern_loss_db(self.stations, receivers)
        sites = self._receivers(receivers)
        faint_db = self._faint_loss_db() - pattern_db if self.estimates_faint_links else None
        median, self.report = self._field(self.terrain.time_percent, sites, faint_db)
        rare = None if time_percent is None else self._field(time_percent, sites, faint_db)[0] - pattern_db
        return median - pattern_db, rare

    def record(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The counts of the last prediction, which may not have met unknown ground; and the relief for maps."""
        self._refuse_unknown_ground(self.report)
        return {"propagation": "ITU-R P.1812-6", "terrain": self.report}, relief(
            self.ground, self.territory.testpoint_km
        )

    def _faint_loss_db(self) -> Array:
        """For each station, the loss past which it cannot matter to this receiver, along its strongest azimuth."""
        most_w = np.fmax(column(self.stations, "max_erp_w", np.nan), column(self.stations, "current_erp_w", 0))
        lossless_dbw = (
            self.budget.field_from_loss(0) + self.budget.field_to_power_db + 10 * np.log10(most_w / 1000 + 1e-30)
        )
        noise_dbw = self.budget.thermal_noise_dbw + self.budget.man_made_noise_db
        return lossless_dbw - vertical.least_loss_db(self.stations) - noise_dbw - 10 * np.log10(FAINT)

    def _receivers(self, territory: geo.Territory) -> paths.Sites:
        km = np.ascontiguousarray(territory.testpoint_km)
        height_m = np.full(len(km), float(self.budget.rx_height_m))
        return paths.Sites(km, territory.plane.latlon(km)[0], height_m, np.full(len(km), np.nan))

    def _refuse_people_at_sea(self, territory: geo.Territory) -> None:
        flags = self.ground.at(self.ground.flags, territory.testpoint_km)
        at_sea, below = (
            territory.population @ (flags & flag > 0) / territory.population.sum()
            for flag in (paths.OVER_SEA, paths.BELOW_SEA)
        )
        if isinstance(self.terrain.sea_level_m, Unstated) and (at_sea > 0.2 or below > 0.02):
            raise InputError(
                f"{at_sea:.0%} of the people live on ground at or below sea level. Pass "
                "Terrain(sea_level_m=None), or a lower level, if that is land; and sea_level_m=0 if it is sea."
            )

    def _radio(self, time_percent: float) -> p1812.Radio:
        terrain = self.terrain
        sides = list(self.stations.get("polarisation", ()))
        polarisation = terrain.polarisation or ("vertical" if sides.count("V") > sides.count("H") else "horizontal")
        return p1812.radio(self.budget.frequency_mhz, time_percent, polarisation, terrain.delta_n, terrain.n0)

    def _field(
        self, time_percent: float, receivers: paths.Sites, faint_db: Array | None
    ) -> tuple[Array, dict[str, Any]]:
        radio = self._radio(time_percent)
        loss_db, elevation_deg, report = paths.trace(self.ground, self.senders, receivers, radio, faint_db=faint_db)
        loss_db += vertical.vertical_loss_db(self.stations, elevation_deg)
        return self.budget.field_from_loss(loss_db), {
            **report,
            "step_km": self.ground.step_km,
            "time_percent": time_percent,
        }

    def _refuse_unknown_ground(self, report: dict[str, Any]) -> None:
        terrain = self.terrain
        if (report["over_voids"] or report["off_raster"]) and not (terrain.voids_are_sea or terrain.voids_are_land):
            raise InputError(
                f"Of {report['paths']:,} paths, {report['over_voids']:,} cross voids and "
                f"{report['off_raster']:,} leave the elevation model. Add the missing tiles; or say what is "
                "there, with Terrain(voids_are_sea=True), or voids_are_land=True for the nearest known height."
            )
        if report["off_land_cover"] and isinstance(terrain.clutter_m, Unstated):
            raise InputError(
                f"Of {report['paths']:,} paths, {report['off_land_cover']:,} cross land that the land cover does not "
                "describe. Add the missing tiles, or give the clutter's height there as Terrain(clutter_m=...)."
            )


def relief(ground: paths.Ground, testpoint_km: Array) -> dict[str, Any]:
    """A coarse copy of the ground around the people, for maps. The sea is NaN."""
    low = testpoint_km.min(axis=0)
    high = testpoint_km.max(axis=0)
    span_km = max(float((high - low).max()), 10 * ground.step_km)
    step_km = max(span_km / RELIEF_NODES, ground.step_km)
    first = np.array(ground.origin_km)
    last = first + (np.array(ground.height_m.shape[::-1]) - 1) * ground.step_km
    x, y = (
        np.arange(max(a - 0.05 * span_km, c), min(b + 0.05 * span_km, d), step_km)
        for a, b, c, d in zip(low, high, first, last, strict=True)
    )
    km = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    heights = np.where(
        ground.at(ground.flags, km) & (paths.OVER_SEA | paths.OFF_RASTER),
        np.nan,
        ground.at(ground.height_m, km).round(),
    )
    return {
        "relief_m": (("relief_row", "relief_column"), heights.reshape(len(y), len(x)).astype(np.float32)),
        "relief_extent_km": (
            "relief_edge",
            np.array([x[0], x[-1], y[0], y[-1]]) + np.array([-1, 1, -1, 1]) * step_km / 2,
        ),
    }
