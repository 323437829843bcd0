"""An instance from a planner's stations, population and propagation."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial import cKDTree

from ..problem.instance import LIGHT_KM_PER_US, MAX_LEVELS, Instance, check_size
from ..support import checks
from ..support.atomic import PathLike
from ..support.checks import Array
from ..support.errors import DataWarning, InputError
from . import geo
from .propagation import hata, p1812
from .propagation import terrain as paths
from .propagation.budget import LinkBudget
from .readers import rasters
from .readers.tables import listed

FAR_KM = 150.0


@dataclass(frozen=True)
class Terrain:
    """An elevation model, in one file or several tiles, and how P.1812 is to use it."""

    path: PathLike | Sequence[PathLike]
    time_percent: float = 50.0
    polarisation: str = "horizontal"
    clutter_m: float = 0.0  # on all land
    step_km: float | None = None  # along profiles; by default the raster's own, or 1/1500 of the territory
    sea_level_m: float | None = 0.0  # ground at or below it is sea; None if land lies that low
    voids_are_sea: bool = False  # otherwise voids, and ground off the raster, take the nearest height
    delta_n: float = 45.0
    n0: float = 325.0


def build_network(
    stations: pd.DataFrame, territory: geo.Territory, budget: LinkBudget | None = None, *,
    terrain: Terrain | PathLike | None = None, field_dbuv_m: Any = None, ground_m: float | None = None,
    n_levels: int = 8, step_db: float = 3.0, coverage: float = 0.95, name: str = "network",
    incomplete: str = "error",
) -> Instance:  # fmt: skip
    """Fading comes from `terrain` (P.1812), from `field_dbuv_m` (`read_predictions`), or else from the empirical model.

    Each station gets `n_levels` powers, `step_db` apart, down from its `max_erp_w`. The empirical model adds to
    an antenna's height that of its site above `ground_m`, the land's typical height, if that is given.
    `incomplete="drop"` leaves out, with a warning, the stations that lack a power or an antenna height.
    """
    budget = budget or LinkBudget()
    n_levels = checks.at_most("n_levels", checks.whole("n_levels", n_levels, 1), MAX_LEVELS - 1)
    if terrain is not None and field_dbuv_m is not None:
        raise InputError("Give terrain or field_dbuv_m, not both.")
    if not isinstance(territory, geo.Territory):
        raise InputError("territory must come from read_population or geonames_population.")
    kept = _complete(stations, ["lat", "lon", "max_erp_w"] + ["antenna_height_m"] * (field_dbuv_m is None), incomplete)
    stations = stations[kept]
    check_size(len(territory.population), len(stations))
    station_km = territory.plane.km(stations["lat"], stations["lon"])
    _warn_if_far(stations, station_km, territory)
    distance_km = geo.distances_km(territory.testpoint_km, station_km)
    metadata: dict[str, Any] = {
        "mode": budget.mode.name,
        "coverage": checks.share("coverage", coverage),
        "budget": asdict(budget),
    }
    if field_dbuv_m is not None:
        shape = (len(territory.population), len(kept))
        field = checks.array(
            "field_dbuv_m", np.maximum(field_dbuv_m, -999), shape, "(testpoint, station)", signed=True
        )[:, kept]
        metadata["propagation"] = "the user's predictions"
    elif terrain is not None:
        field, report = _over_terrain(
            terrain if isinstance(terrain, Terrain) else Terrain(terrain), stations, station_km, territory, budget
        )
        metadata |= {"propagation": "ITU-R P.1812-6", "terrain": report}
    else:
        above_m = (
            0
            if ground_m is None
            else np.fmax(_column(stations, "site_height_m", np.nan) - checks.number("ground_m", ground_m), 0)
        )
        height_m = np.minimum(_column(stations, "antenna_height_m", np.nan) + above_m, 1200)
        field = hata.field_dbuv_m(distance_km, height_m, budget.frequency_mhz, budget.rx_height_m)
        metadata["propagation"] = "extended Hata"
    if field_dbuv_m is None:
        field = field - _pattern_loss_db(stations, territory)

    max_erp_w = _column(stations, "max_erp_w", np.nan)
    steps = np.arange(1 - n_levels, 1) * checks.number("step_db", step_db, 0, 30, above=True)
    instance = Instance.from_arrays(
        gain=budget.gain(field),
        delay_us=distance_km / LIGHT_KM_PER_US + _column(stations, "delay_us", 0.0),
        population=territory.population,
        power_levels_w=np.outer(max_erp_w, [0, *10 ** (steps / 10)]),
        name=name,
        station_names=stations["name"],
        station_km=station_km,
        testpoint_km=territory.testpoint_km,
        must_stay_on=_column(stations, "must_stay_on", 0.0),
        metadata=territory.metadata() | metadata,
        **budget.instance_arguments(),  # type: ignore[arg-type]
    )
    sites = {"station_lat": _column(stations, "lat", 0), "station_lon": _column(stations, "lon", 0)}
    sites |= {
        "antenna_height_m": _column(stations, "antenna_height_m", np.nan),
        "current_power_w": _column(stations, "current_erp_w", max_erp_w),
    }
    extras = territory.variables() | {key: ("station", values) for key, values in sites.items()}
    return Instance(instance.data.assign(extras), instance.metadata)


def _column(stations: pd.DataFrame, key: str, default: Any) -> Array:
    values = stations[key].to_numpy(float) if key in stations else np.full(len(stations), np.nan)
    return np.where(np.isnan(values), default, values)


def _complete(stations: pd.DataFrame, needed: list[str], incomplete: str) -> Array:
    checks.choice("incomplete", incomplete, ("error", "drop"))
    if not isinstance(stations, pd.DataFrame) or stations.empty or not {"name", *needed} <= set(stations):
        raise InputError(
            f"stations must be a table from read_stations, with rows and the columns {listed(['name', *needed])}."
        )
    blank = stations[needed].isna()
    kept = ~blank.any(axis=1).to_numpy()
    if not kept.all():
        problem = (
            f"The stations {listed(list(stations['name'][~kept]), 8)} lack {' or '.join(blank.columns[blank.any()])}"
        )
        if incomplete == "error" or not kept.any():
            raise InputError(f"{problem}. Fill that in, name its column with columns=, or pass incomplete='drop'.")
        warnings.warn(f"{problem}, and were left out.", DataWarning, stacklevel=3)
    return kept


def _warn_if_far(stations: pd.DataFrame, station_km: Array, territory: geo.Territory) -> None:
    away_km = cKDTree(territory.testpoint_km).query(station_km)[0]
    if (far := away_km > FAR_KM).any():
        warnings.warn(
            f"The stations {listed(list(stations['name'][far]), 8)} are up to {away_km.max():,.0f} km from "
            "the population. "
            "A lost minus sign, or latitude and longitude swapped, looks like this.",
            DataWarning,
            stacklevel=3,
        )


def _pattern_loss_db(stations: pd.DataFrame, territory: geo.Territory) -> Array:
    """Each pattern at the true bearing of each testpoint."""
    lat, lon = territory.plane.latlon(territory.testpoint_km)
    loss, ones = np.zeros((len(lat), len(stations))), np.ones(len(lat))
    for s, pattern in enumerate(stations.get("pattern_db", ())):
        if np.ndim(pattern):
            bearing = pyproj.Geod(ellps="WGS84").inv(
                stations["lon"].iloc[s] * ones, stations["lat"].iloc[s] * ones, lon, lat
            )[0]
            loss[:, s] = np.interp(bearing, np.arange(len(pattern)) * 360 / len(pattern), pattern, period=360)
    return loss


def _over_terrain(
    terrain: Terrain, stations: pd.DataFrame, station_km: Array, territory: geo.Territory, budget: LinkBudget
) -> tuple[Array, dict[str, Any]]:
    radio = p1812.radio(budget.frequency_mhz, terrain.time_percent, terrain.polarisation, terrain.delta_n, terrain.n0)
    files = [terrain.path] if isinstance(terrain.path, str | os.PathLike) else list(terrain.path)
    if not files:
        raise InputError("terrain names no file.")
    step_km = None if terrain.step_km is None else checks.number("step_km", terrain.step_km, 0.01, 10)
    points_km = np.vstack([station_km, territory.testpoint_km])
    ground = rasters.read_ground(files, territory.plane, points_km, step_km, terrain.sea_level_m, terrain.voids_are_sea)
    antenna_m, ones = np.maximum(_column(stations, "antenna_height_m", np.nan), 1), np.ones(len(territory.population))
    senders = paths.Sites(
        station_km, _column(stations, "lat", 0), antenna_m, _column(stations, "site_height_m", np.nan)
    )
    testpoint_km = np.ascontiguousarray(territory.testpoint_km)
    receivers = paths.Sites(
        testpoint_km, territory.plane.latlon(testpoint_km)[0], budget.rx_height_m * ones, np.nan * ones
    )
    loss_db, report = paths.losses_db(
        ground, senders, receivers, radio, checks.number("clutter_m", terrain.clutter_m, 0, 100)
    )
    if report["over_voids"] or report["off_raster"]:
        warnings.warn(
            f"Of {report['paths']:,} paths, "
            f"{report['over_voids']:,} cross voids and {report['off_raster']:,} leave the "
            f"elevation model; they meet {'sea' if terrain.voids_are_sea else 'the nearest known height'} there.",
            DataWarning,
            stacklevel=3,
        )
    return budget.field_from_loss(loss_db), {**report, "step_km": ground.step_km, "time_percent": terrain.time_percent}
