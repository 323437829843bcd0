"""How a network was made, kept in the instance itself, so that its links can be predicted at other places."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sfn_core.problem.instance import Instance
from sfn_core.problem.network_arrays import LIGHT_KM_PER_US, PREDICTED
from sfn_core.support import checks
from sfn_core.support.checks import Array
from sfn_core.support.decibels import power_of_ten
from sfn_core.support.errors import DataWarning, FileFormatError, InputError

from . import generator, geo, italy
from .aerial import Aerial
from .cells import Cells
from .fading import OverTerrain, column
from .prediction import Empirical, FieldSource, Given, Predictor
from .propagation.budget import LinkBudget, Unstated
from .readers import tiles
from .readers.rasters import Terrain

Links = tuple[dict[str, Any], dict[str, Any]]  # the link arguments of `Instance.from_arrays`, and further variables
NUMBERS = ("lat", "lon", "max_erp_w", "current_erp_w", "antenna_height_m", "antenna_altitude_m", "site_height_m")
PATTERNS = ("pattern_db", "vertical_pattern_db")


class Origin(NamedTuple):
    """Where a network's people live, and how to predict its links at any positions in km."""

    cells: Cells
    predict: Callable[[Array], Links]


def origin_of(predictor: Predictor, territory: geo.Territory) -> tuple[dict[str, Any], dict[str, Any]]:
    """What `build_network` keeps: metadata and variables. The transmitters include those of other networks."""
    source = predictor.source
    if isinstance(source, Given):
        return {"source": "given"}, {}
    stations = predictor.stations
    variables: dict[str, Any] = {f"origin_{key}": ("transmitter", column(stations, key, np.nan)) for key in NUMBERS}
    variables["origin_other_network"] = ("transmitter", ~predictor.ours)
    sides = stations.get("polarisation", [""] * len(stations))
    variables["origin_polarisation"] = ("transmitter", np.array([{"H": 1, "V": -1}.get(side, 0) for side in sides]))
    for key in PATTERNS:
        if any(np.ndim(pattern) for pattern in stations.get(key, ())):
            variables[f"origin_{key}"] = (("transmitter", f"{key}_place"), _padded(list(stations[key])))
    record: dict[str, Any]
    if isinstance(source, OverTerrain):
        record = {"source": "terrain", "terrain": _terrain_record(source)}
    else:
        record = {"source": "empirical", "ground_m": getattr(source, "ground_m", None)}
    cells = territory.finest_cells()
    if territory.raster is not None and cells is territory.cells:
        record["population"] = {key: value for key, value in territory.raster._asdict().items() if key != "kept"}
        variables["origin_kept"] = ("raster_cell_byte", np.packbits(territory.raster.kept))
    else:
        variables["origin_cells"] = (("cell", "cell_value"), np.column_stack([*cells[:3], cells.sides.reshape(-1, 4)]))
    return record, variables


def _padded(patterns: list[Any]) -> Array:
    """Patterns of any lengths as rows, padded with NaN."""
    rows = np.full((len(patterns), max(np.size(pattern) for pattern in patterns)), np.nan)
    for row, pattern in zip(rows, patterns, strict=True):
        if np.ndim(pattern):
            row[: len(pattern)] = pattern
    return rows


def _terrain_record(source: OverTerrain) -> dict[str, Any]:
    terrain = source.terrain
    record = {field.name: getattr(terrain, field.name) for field in dataclasses.fields(terrain)}
    record |= {"path": tiles.describe(terrain.path), "step_km": source.ground.step_km}
    record |= {name: float(value) for name, value in record.items() if isinstance(value, Unstated)}  # now settled
    if terrain.land_cover is not None:
        record["land_cover"] = tiles.describe(terrain.land_cover)
    if isinstance(terrain.land_cover_classes, Mapping):  # JSON's keys are text
        record["land_cover_classes"] = [[int(code), kind] for code, kind in terrain.land_cover_classes.items()]
    return record


def budget_of(network: Instance) -> LinkBudget:
    """The receiver that a network was made for. A generated one has the default."""
    return LinkBudget.from_dict(network.metadata["budget"]) if "budget" in network.metadata else LinkBudget()


def with_new_paths(network: Instance, paths: Mapping[str, Any]) -> Instance:
    """The network, with its "terrain", "land_cover" or "population" rasters at new `paths`."""
    paths = {what: path for what, path in paths.items() if path is not None}
    if not paths:
        return network
    origin = {
        key: dict(value) if isinstance(value, dict) else value
        for key, value in network.metadata.get("origin", {}).items()
    }
    places = {
        "terrain": ("terrain", "path"),
        "land_cover": ("terrain", "land_cover"),
        "population": ("population", "files"),
    }
    for what, path in paths.items():
        record, key = places[what]
        if what == "population" and "origin_cells" in network.data:  # a table's rows are kept in the network itself
            continue
        if not origin.get(record, {}).get(key):
            raise InputError(f"{what}= gives the new path of a raster, but this network was not made from one.")
        moved = tiles.describe(path.path if isinstance(path, Terrain) else path)["paths"]
        origin[record][key] = origin[record][key] | {"paths": moved}
    return Instance(network.data, network.metadata | {"origin": origin})


def recall(network: Instance) -> Origin:
    """The origin of a network, or an error that says why its links cannot be predicted elsewhere."""
    _check_unchanged(network)
    if "recipe" in network.metadata:
        cells, predict = _generated(network)
    else:
        cells, predict = _built(network)
    static_us = _static_delays_us(network)
    station_km = network.data["station_km"].values
    calibration = network.metadata.get("calibration")

    def predict_as_it_is_now(km: Array) -> Links:
        arrays, variables = predict(km)
        arrays["delay_us"] = geo.distances_km(km, station_km) / LIGHT_KM_PER_US + static_us
        if calibration:
            arrays["gain"] *= power_of_ten(np.array(calibration["own_db"]) / 10)
        if calibration and "foreign_w" in arrays:
            arrays["foreign_w"] *= 10 ** (calibration["foreign_db"] / 10)
        return arrays, variables

    return Origin(cells, predict_as_it_is_now)


def outdoor_fields(network: Instance, km: Array, time_percent: float | None) -> Array:
    """Each station's field for 1 kW ERP at any points, (point, station), before any receiving aerial.

    It is the median unless `time_percent` says otherwise, whatever share of the time the network was built for.
    """
    rare_percent = None if time_percent in (None, 50) else checks.number("time_percent", time_percent, 1, 50)
    if "recipe" in network.metadata:
        if rare_percent is not None:
            raise InputError("time_percent needs a network from build_network.")
        arrays, variables = recall(network).predict(km)
        aerial_db = variables["aerial_loss_db"][1] if "aerial_loss_db" in variables else 0.0
        return 10 * np.log10(arrays["gain"] + 1e-300) + aerial_db + 30 - budget_of(network).field_to_power_db
    _check_unchanged(network)
    points = geo.Territory(geo.Plane(*network.metadata["plane"]), km, np.ones(len(km)), None)
    predictor = _predictor(network, points)
    source = predictor.source
    if isinstance(source, OverTerrain):
        source.estimates_faint_links = False  # what is faint to our receivers may still disturb others
        source.terrain = dataclasses.replace(source.terrain, time_percent=50.0)
    median, rare = source.fields(points, rare_percent)
    source.record()  # refuses a path that leaves the terrain
    correction_db = np.array(network.metadata.get("calibration", {}).get("own_db", 0.0))
    return (median if rare is None else np.maximum(median, rare))[:, predictor.ours] + correction_db


def cells_at_hand(network: Instance) -> Cells | None:
    """The finest population data, if a network holds it or is built in. No file is read."""
    if "origin_cells" in network.data:
        return _cells(network, {})
    recipe = network.metadata.get("recipe", {})
    if recipe.get("terrain"):
        return _land(tuple(recipe["region"]), recipe["pixel_km"], True).territory.finest_cells()
    return None


def _check_unchanged(network: Instance) -> None:
    if changed := PREDICTED & set(network.metadata.get("changed", ())):
        raise _refusal(f"its {min(changed)} was replaced, and the new values exist only at its testpoints")


def _refusal(reason: str) -> InputError:
    return InputError(
        f"This instance cannot be predicted at homes or other new places: {reason}. "
        "Use a '-terrain' instance, or build_network with terrain or the empirical model. "
        "network.at_testpoints() is planned without homes."
    )


def _static_delays_us(network: Instance) -> Array:
    if "delay_us" in network.metadata.get("changed", ()):
        travel_us = (
            geo.distances_km(network.data["testpoint_km"].values, network.data["station_km"].values) / LIGHT_KM_PER_US
        )
        if not np.allclose(network.delay_us, travel_us + network.static_delay_us, rtol=0, atol=0.01):
            raise _refusal("its delay_us was replaced by more than a static delay for each station")
    return network.static_delay_us


def _generated(network: Instance) -> Origin:
    recipe = network.metadata["recipe"]
    data = network.data
    if recipe["shadowing_db"]:
        raise _refusal("its synthetic shadowing exists only at its testpoints")
    if recipe.get("other_stations") and "foreign_km" not in data:
        raise _refusal("it was saved by an earlier release, without the other networks' positions")
    land = _land(tuple(recipe["region"]), recipe["pixel_km"], bool(recipe.get("terrain")))
    kinds = generator.station_kinds(network.n_stations)
    stations = generator.Stations(kinds, data["station_km"].values, data["antenna_height_m"].values)
    other_km = data["foreign_km"].values if "foreign_km" in data else np.zeros((0, 2))
    return Origin(
        land.territory.finest_cells(), lambda km: generator.predict_links(land, stations, other_km, recipe, at_km=km)
    )


@functools.lru_cache(maxsize=2)
def _land(regions: tuple[str, ...], pixel_km: float, terrain: bool) -> Any:
    return (italy.Land if terrain else generator.FlatLand)(regions, pixel_km)


def _record(network: Instance) -> dict[str, Any]:
    """What `build_network` noted of a network's sources."""
    metadata = network.metadata
    if "origin" not in metadata and "propagation" in metadata and "user" not in metadata["propagation"]:
        raise _refusal("it was saved by an earlier release, which did not record its files; build it again")
    record = metadata.get("origin", {"source": "given"})
    if record["source"] == "given":
        raise _refusal("its fields were supplied by the user, and exist only at its testpoints")
    return record


def _built(network: Instance) -> Origin:
    cells = _cells(network, _record(network))
    plane = geo.Plane(*network.metadata["plane"])
    km = plane.km(cells.lat, cells.lon)
    reach_km = 112 * float(np.abs(cells.sides).max())
    corners = np.array([km.min(axis=0) - reach_km, km.max(axis=0) + reach_km])
    predictor = _predictor(network, geo.Territory(plane, corners, np.ones(2), None))
    return Origin(cells, lambda km: predictor.links(geo.Territory(plane, km, np.ones(len(km)), None)))


def _predictor(network: Instance, extent: geo.Territory) -> Predictor:
    """The predictor that the network was built with, for receivers within the `extent` of some points."""
    metadata = network.metadata
    record = _record(network)
    budget = budget_of(network)
    stations = _transmitters(network)
    source: FieldSource
    if record["source"] == "terrain":
        source = _over_terrain(record["terrain"], stations, extent, budget)
    else:
        source = Empirical(stations, budget, record["ground_m"])
    aerial = Aerial(**metadata["aerial"]) if "aerial" in metadata else None
    return Predictor(stations, source, budget, aerial, metadata.get("interference_time_percent"))


def _transmitters(network: Instance) -> pd.DataFrame:
    data = network.data
    stations = pd.DataFrame({key: data[f"origin_{key}"].values for key in (*NUMBERS, "other_network")})
    stations["name"] = stations.index
    stations["polarisation"] = np.array(["", "H", "V"])[data["origin_polarisation"].values]
    for key in PATTERNS:
        if f"origin_{key}" in data:
            rows = [row[np.isfinite(row)] for row in data[f"origin_{key}"].values]
            stations[key] = pd.Series([row if len(row) else None for row in rows], dtype=object)
    return stations


def _cells(network: Instance, record: dict[str, Any]) -> Cells:
    if "origin_cells" in network.data:
        values = network.data["origin_cells"].values
        return Cells(values[:, 0], values[:, 1], values[:, 2], values[:, 3:].reshape(-1, 2, 2))
    raster = record["population"]
    cells = tiles.read_cells(
        _unchanged(raster["files"], "population"), raster["bounds"], raster["nodata"], raster["density"]
    )[0]
    return cells.take(np.unpackbits(network.data["origin_kept"].values, count=len(cells.lat)).astype(bool))


def _over_terrain(
    record: dict[str, Any], stations: pd.DataFrame, extent: geo.Territory, budget: LinkBudget
) -> OverTerrain:
    options: dict[str, Any] = record | {"path": _unchanged(record["path"], "terrain")}
    options.setdefault("voids_are_land", not record["voids_are_sea"])  # format 3 took them for land
    if record["land_cover"]:
        options["land_cover"] = _unchanged(record["land_cover"], "land_cover")
    if isinstance(record["land_cover_classes"], list):
        options["land_cover_classes"] = dict(record["land_cover_classes"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # build_network has given them
        return OverTerrain(
            Terrain(**options), stations, extent.plane.km(stations["lat"], stations["lon"]), extent, budget
        )


def _unchanged(files: dict[str, Any], what: str) -> list[str]:
    """The paths of rasters that a network was made from, if the same contents are still there."""
    remedy = f"Pass the place where it is now as {what}=, or build the network again."
    named = f"The network's {what.replace('_', ' ')}, {', '.join(files['paths'])},"
    try:
        digest = tiles.describe(files["paths"])["digest"]
    except FileFormatError as error:
        raise FileFormatError(f"{named} has moved or cannot be read. {remedy} ({error})") from None
    if digest != files["digest"]:
        raise FileFormatError(f"{named} has changed since the network was built. {remedy}")
    return list(files["paths"])
