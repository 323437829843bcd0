"""An instance from a planner's stations, population and propagation."""

from __future__ import annotations

import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from sfn_core.problem.instance import LISTED, MAX_LEVELS, Instance, check_size
from sfn_core.problem.levels import DEFAULT_LEVELS
from sfn_core.problem.plausibility import warn_if_today_covers_few
from sfn_core.support import checks, labels
from sfn_core.support.atomic import PathLike
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import DataWarning, InputError

from . import fading, geo
from .aerial import Aerial, checked_aerial, checked_time_percent
from .fading import column
from .origin import origin_of
from .prediction import Empirical, FieldSource, Given, Predictor
from .propagation.budget import LinkBudget
from .readers.numbers import parse
from .readers.rasters import Terrain
from .readers.tables import listed
from .readers.vectors import within
from .residents import resident_variables
from .statements import check_list, tuned_budget
from .vertical import with_vertical_patterns

FAR_KM = 150.0
OUTSIDE_KM = 30.0  # with no area, a station this far from every testpoint is outside
BORDER_KM = 3.0  # with an area, so is one beyond its edge and this far from every testpoint
_OWN = {
    "name",
    "lat",
    "lon",
    "row",
    "pattern_db",
    "vertical_pattern_db",
    "polarisation",
    "must_stay_on",
    "fixed",
    "other_network",
}


def build_network(
    stations: pd.DataFrame,
    territory: geo.Territory,
    budget: LinkBudget | None = None,
    *,
    terrain: Terrain | PathLike | None = None,
    field_dbuv_m: Any = None,
    ground_m: float | None = None,
    n_levels: int = DEFAULT_LEVELS,
    step_db: float = 3.0,
    coverage: float = 0.95,
    name: str = "network",
    incomplete: str = "error",
    aerial: Aerial | None = None,
    interference_time_percent: float | None = None,
    other_networks: pd.DataFrame | None = None,
    outside: str | None = None,
    vertical_pattern: str = "listed",
) -> Instance:
    """Make an instance from a planner's own stations and population.

    The fields come from `terrain`, from `field_dbuv_m`, or else from the empirical model (extended Hata).

    Parameters
    ----------
    stations : pandas.DataFrame
        The transmitters, from `read_stations`.
    territory : Territory
        The testpoints and their people, from `read_population` or `geonames_population`.
    budget : LinkBudget, optional
        The mode and the receiver. By default a rooftop aerial for DVB-T2. If it states no frequency, the list's is
        used, or else 650 MHz.
    terrain : Terrain, str or Path, optional
        An elevation model, for ITU-R P.1812.
    field_dbuv_m : array of shape (n_testpoints, n_stations), optional
        Your own fields in dB(µV/m) for 1 kW ERP, such as from `read_predictions`. Other networks' columns come last.
    ground_m : float, optional
        For the empirical model: the land's typical height above sea, in metres. A site's height above it adds to its
        antenna's.
    n_levels : int, default 16
        How many powers each station may take, down from its `max_erp_w`, besides being off.
    step_db : float, default 3.0
        The step between those powers, in dB.
    coverage : float, default 0.95
        The instance's default target: the share of the people to cover.
    name : str, default "network"
        The instance's name, for titles and messages.
    incomplete : {"error", "drop"}, default "error"
        What to do with stations that lack a power or an antenna height.
    aerial : Aerial, optional
        A directional rooftop aerial. By default the receiver hears all directions alike.
    interference_time_percent : float, optional
        Predict interference for this percentage of the time, such as 1. By default for 50, like the service.
    other_networks : pandas.DataFrame, optional
        Stations on the same channel that only interfere, at today's power. Rows of `stations` that are marked
        `other_network` do so too.
    outside : {"fixed", "free"}, optional
        Whether stations outside the area keep today's power. They may serve other people, so it must be said
        if there are any.
    vertical_pattern : {"listed", "generic", "generic-low-power", "none"}, default "listed"
        Use the vertical patterns that the list gives; or also the FCC's generic one, wherever it gives none; or none at
        all.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> stations = sfn.read_stations("data/samples/stations.csv")
    >>> people = sfn.read_population("data/samples/population.csv")
    >>> sfn.build_network(stations, people).n_stations
    23
    """
    if terrain is not None and field_dbuv_m is not None:
        raise InputError("Give terrain or field_dbuv_m, not both.")
    if field_dbuv_m is not None and str(vertical_pattern).startswith("generic"):
        raise InputError("field_dbuv_m already includes the antennas' patterns, so vertical_pattern does not apply.")
    if not isinstance(territory, geo.Territory):
        raise InputError("territory must come from read_population or geonames_population.")
    level_shares = _level_shares(n_levels, step_db)
    coverage = checks.share("coverage", coverage)
    aerial = checked_aerial(aerial)
    time_percent = checked_time_percent(interference_time_percent)

    budget = budget or LinkBudget()
    for listing in (stations, other_networks):
        if isinstance(listing, pd.DataFrame):
            check_list(listing, budget)
    listings = [each for each in (stations, other_networks) if isinstance(each, pd.DataFrame) and "name" in each]
    known = [[name for each in listings for name in each["name"]], [row for each in listings for row in each.index]]
    field_dbuv_m = labels.in_order(
        "field_dbuv_m", field_dbuv_m, testpoint=[range(len(territory.population))], station=known
    )
    stations, kept = _usable_stations(stations, other_networks, incomplete, terrain, field_dbuv_m)
    ours = column(stations, "other_network", 0) == 0
    check_size(len(territory.population), len(stations))
    budget = tuned_budget(budget, stations, ours)
    stations = with_vertical_patterns(
        stations, vertical_pattern if field_dbuv_m is None else "none", budget.frequency_mhz
    )
    station_km = territory.plane.km(stations["lat"], stations["lon"])
    fixed = _outside(stations[ours], station_km[ours], territory, outside) | (column(stations, "fixed", 0)[ours] > 0)

    source: FieldSource
    if terrain is not None:
        terrain = terrain if isinstance(terrain, Terrain) else Terrain(terrain)
        source = fading.OverTerrain(terrain, stations, station_km, territory, budget)
    elif field_dbuv_m is not None:
        field = _given(field_dbuv_m, (len(territory.population), len(kept)), budget)[:, kept]
        source = Given(stations, budget, ground_m, field)
    else:
        source = Empirical(stations, budget, ground_m)

    predictor = Predictor(stations, source, budget, aerial, time_percent)
    network = _assemble(predictor, territory, level_shares, name, coverage)
    warn_if_today_covers_few(network, predictor.today_w[ours])
    return network.hold(fixed=fixed) if fixed.any() else network


def _level_shares(n_levels: int, step_db: float) -> Array:
    """Off, and then each level as a share of a station's maximum."""
    n_levels = checks.at_most("n_levels", checks.whole("n_levels", n_levels, 1), MAX_LEVELS - 1)
    levels_db = np.arange(1 - n_levels, 1) * checks.number("step_db", step_db, 0, 30, above=True)
    return np.r_[0, power_of_ten(levels_db / 10)]


def _usable_stations(
    stations: pd.DataFrame, other_networks: pd.DataFrame | None, incomplete: str, terrain: Any, field_dbuv_m: Any
) -> tuple[pd.DataFrame, Array]:
    """Our stations and then the other networks', without the incomplete ones; and which rows were kept."""
    if other_networks is not None:
        _complete(other_networks, ["lat", "lon"], incomplete, False)
        stations = pd.concat([stations, other_networks.assign(other_network=True)], ignore_index=True)
    needed = ["lat", "lon", "max_erp_w"] + ["antenna_height_m"] * (field_dbuv_m is None)
    kept = _complete(stations, needed, incomplete, terrain is not None)
    if column(stations[kept], "other_network", 0).all():
        raise InputError("Every station is marked as another network's.")
    return stations[kept], kept


def _assemble(
    predictor: Predictor, territory: geo.Territory, level_shares: Array, name: str, coverage: float
) -> Instance:
    """Predict the links, and keep with them what maps, exports and calibration need."""
    budget = predictor.budget
    own = predictor.stations[predictor.ours]
    links, link_variables = predictor.links(territory)
    source_metadata, source_variables = predictor.source.record()
    metadata = territory.metadata() | {"mode": budget.mode.name, "coverage": coverage, "budget": asdict(budget)}
    metadata |= source_metadata
    if predictor.aerial:
        metadata["aerial"] = asdict(predictor.aerial)
    if predictor.interference_time_percent:
        metadata["interference_time_percent"] = predictor.interference_time_percent
    instance = Instance.from_arrays(
        **links,
        **budget.instance_arguments(),  # type: ignore[arg-type]
        population=territory.population,
        power_levels_w=np.outer(column(own, "max_erp_w", np.nan), level_shares),
        name=name,
        station_names=own["name"],
        station_km=territory.plane.km(own["lat"], own["lon"]),
        testpoint_km=territory.testpoint_km,
        must_stay_on=column(own, "must_stay_on", 0.0),
        metadata=metadata,
    )
    sites = {
        "station_lat": ("station", column(own, "lat", 0)),
        "station_lon": ("station", column(own, "lon", 0)),
        "antenna_height_m": ("station", predictor.source.antenna_m[predictor.ours]),
        "current_power_w": ("station", predictor.today_w[predictor.ours]),
    }
    variables = territory.variables() | source_variables | link_variables | sites | _listed(own)
    variables |= resident_variables(territory)
    origin, origin_variables = origin_of(predictor, territory)
    return Instance(instance.data.assign(variables | origin_variables), instance.metadata | {"origin": origin})


def _given(field_dbuv_m: Any, shape: tuple[int, int], budget: LinkBudget) -> Array:
    """The user's fields, checked. Those that were made from losses are moved to the budget's frequency."""
    field = checks.array("field_dbuv_m", np.maximum(field_dbuv_m, -999), shape, "(testpoint, station)", signed=True)
    return field + 20 * np.log10(
        budget.frequency_mhz / (getattr(field_dbuv_m, "loss_at_mhz", None) or budget.frequency_mhz)
    )


def _listed(stations: pd.DataFrame) -> dict[str, Any]:
    """The list's columns of numbers, for `Energy`. One whose decimal mark is in doubt is left out."""
    variables = {}
    for key in [key for key in stations if key not in _OWN]:
        cells = [str(cell).strip() for cell in stations[key]]
        marks = [mark for mark in ".," if all(parse(cell, mark) is not None for cell in set(cells))]
        readings = {tuple(parse(cell, mark) for cell in cells) for mark in marks}
        if pd.api.types.is_numeric_dtype(stations[key]) or (readings and not any("," in cell for cell in cells)):
            readings = {tuple(pd.to_numeric(stations[key], errors="coerce"))}
        if len(readings) == 1:
            variables[f"{LISTED}{key}"] = ("station", np.array(readings.pop(), float))
    return variables


def _complete(stations: pd.DataFrame, needed: list[str], incomplete: str, has_terrain: bool) -> Array:
    """Which stations have all the `needed` columns."""
    checks.choice("incomplete", incomplete, ("error", "drop"))
    if not isinstance(stations, pd.DataFrame) or stations.empty or not {"name", *needed} <= set(stations):
        raise InputError(
            f"stations must be a table from read_stations, with rows and the columns {listed(['name', *needed])}."
        )
    blank = stations[needed].isna()
    if has_terrain and "antenna_altitude_m" in stations:
        blank["antenna_height_m"] &= stations["antenna_altitude_m"].isna()
    kept = ~blank.any(axis=1).to_numpy()
    if not kept.all():
        problem = (
            f"The stations {listed(list(stations['name'][~kept]), 8)} lack {' or '.join(blank.columns[blank.any()])}"
        )
        if incomplete == "error" or not kept.any():
            raise InputError(
                f"{problem}. Fill that in, give read_stations its columns= or antenna_height_m=, or pass "
                "incomplete='drop'."
            )
        warnings.warn(f"{problem}, and were left out.", DataWarning, stacklevel=3)
    return kept


def _outside(stations: pd.DataFrame, station_km: Array, territory: geo.Territory, outside: str | None) -> Array:
    """The stations to hold because they stand outside the territory."""
    away_km = cKDTree(territory.testpoint_km).query(station_km)[0] - (territory.pixel_km or 0) / 2
    held = away_km > OUTSIDE_KM
    if territory.area is not None:
        held = (away_km > BORDER_KM) & ~within(territory.area, column(stations, "lat", 0), column(stations, "lon", 0))
    if outside is not None:
        return held & (checks.choice("outside", outside, ("fixed", "free")) == "fixed")
    far = away_km > FAR_KM
    if far.any() or (held.any() and not held.all()):  # if all stand just outside, they are these people's network
        hint = " A lost minus sign, or latitude and longitude swapped, looks like this." * bool(far.any())
        raise InputError(
            f"The stations {listed(list(stations['name'][held]), 8)} stand outside the area, up to "
            f"{away_km.max():,.0f} km from its people, and may serve others.{hint} Pass outside='fixed' to "
            "keep them at today's power, or outside='free' to plan them."
        )
    return np.zeros(len(held), bool)
