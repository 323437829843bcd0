"""Seeded instances on Italian regions: real population, synthetic stations and propagation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from sfn_core.problem.instance import MAX_LEVELS, Instance, check_size
from sfn_core.problem.levels import DEFAULT_LEVELS, level_shares
from sfn_core.problem.network_arrays import LIGHT_KM_PER_US
from sfn_core.support import checks
from sfn_core.support.checks import Array

from . import geo, italy
from .aerial import Aerial, checked_aerial, checked_time_percent, enhancement_db, link_arrays
from .propagation import hata
from .propagation.budget import LinkBudget, Mode
from .readers import geonames


class Kind(NamedTuple):
    """A class of station."""

    name: str
    share: float
    height_m: tuple[float, float]
    max_erp_w: int
    pull: float  # sites follow population to this power; masts are placed for reach, relays near people


KINDS = (
    Kind("Mast", 0.06, (180, 300), 32768, 0.3),
    Kind("Tower", 0.24, (75, 150), 4096, 0.4),
    Kind("Relay", 0.70, (37.5, 75), 1024, 0.4),
)
OTHER_ERP_W = 4096
OTHER_HEIGHT_M = 200


class FlatLand:
    """Some regions with no terrain: people around GeoNames' places, and extended Hata. `italy.Land` is its twin."""

    decimals = 2  # fields are rounded, so that the last bits of a logarithm do not matter
    synthetic = "Stations and propagation are synthetic"

    def __init__(self, regions: Sequence[str], pixel_km: float) -> None:
        places = geonames.italian_places()
        inside = places["region"].isin(regions)
        self.territory = geo.spread(
            places[inside], pixel_km, geonames.on_italian_land, geonames.CREDIT, places[~inside]
        )

    def sites(self, kinds: Sequence[Kind], rng: np.random.RandomState) -> tuple[Array, Array]:
        """Each station's position in km, and its antenna's height in m."""
        station_km = _spread_out_sites(self.territory, kinds, rng)
        return station_km, np.array([round(rng.uniform(*kind.height_m)) for kind in kinds], float)

    def field(
        self,
        station_km: Array,
        masts_m: Array,
        budget: LinkBudget,
        time_percent: float = 50,
        at_km: Array | None = None,
    ) -> Array:
        """The field in dB(µV/m) for 1 kW ERP, (testpoint, station): at the testpoints, or `at_km`."""
        at_km = self.territory.testpoint_km if at_km is None else at_km
        return empirical_field(at_km, station_km, masts_m, budget, time_percent)

    def relief(self) -> dict[str, Any]:
        """Flat land has none to draw."""
        return {}


class Stations(NamedTuple):
    """The stations of a generated network."""

    kinds: list[Kind]
    km: Array
    height_m: Array

    @property
    def max_erp_w(self) -> Array:
        """Each station's highest power."""
        return np.array([kind.max_erp_w for kind in self.kinds], float)


def generate(
    region: str | Sequence[str],
    n_stations: int = 60,
    pixel_km: float = 3.0,
    *,
    seed: int = 0,
    mode: str = "256-QAM 2/3 32K 1/16",
    coverage: float = 0.95,
    n_levels: int = DEFAULT_LEVELS,
    ladder: str = "db",
    shadowing_db: float = 5.5,
    terrain_loss_db: float = 6.0,
    name: str | None = None,
    terrain: bool = False,
    aerial: Aerial | None = None,
    interference_time_percent: float | None = None,
    other_stations: int = 0,
) -> Instance:
    """Generate an instance on one or several regions of Italy: real population, and synthetic stations.

    The same arguments always give the same instance.

    Parameters
    ----------
    region : str or sequence of str
        Such as "umbria" or "emilia-romagna".
    n_stations : int, default 60
        The number of stations: 6% masts, 24% towers and 70% relays.
    pixel_km : float, default 3.0
        The side of a testpoint's square, in km.
    seed : int, default 0
        The seed of the random numbers.
    mode : str, default "256-QAM 2/3 32K 1/16"
        The DVB-T2 mode, which gives the threshold and the guard interval.
    coverage : float, default 0.95
        The instance's default target: the share of the people to cover.
    n_levels : int, default 16
        How many powers each station may take, up to the maximum of its kind, besides being off.
    ladder : {"db", "watts"}, default "db"
        Whether those are 3 dB apart, or evenly spaced in watts.
    shadowing_db : float, default 5.5
        The standard deviation of the random shadowing, in dB.
    terrain_loss_db : float, default 6.0
        A loss on every link, in dB, for the hills and clutter that the propagation model does not see.
    name : str, optional
        The instance's name. By default that of its regions.
    terrain : bool, default False
        Use ITU-R P.1812 over the real terrain, the census's people, and stations on hilltops. By default the land is
        flat, and the fields are extended Hata.
    aerial : Aerial, optional
        A directional rooftop aerial, which points at the station that is strongest at full power. By default the
        receiver hears all directions alike.
    interference_time_percent : float, optional
        Predict interference for this percentage of the time, such as 1. By default for 50, like the service.
    other_stations : int, default 0
        Masts of other networks on the same channel, 60 to 150 km beyond the territory.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> sfn.generate("molise", n_stations=10, pixel_km=10).n_stations
    10
    """
    recipe = _checked_recipe(region, n_stations, pixel_km, seed, mode, n_levels, ladder, shadowing_db, terrain_loss_db)
    recipe |= _checked_options(terrain, aerial, interference_time_percent, other_stations)
    coverage = checks.share("coverage", coverage)
    budget = LinkBudget(Mode.dvb_t2(mode))
    rng = np.random.RandomState(recipe["seed"] % 2**32)  # the one NumPy generator whose stream never changes

    # People
    land = (italy.Land if terrain else FlatLand)(recipe["region"], recipe["pixel_km"])
    territory = land.territory
    check_size(len(territory.population), recipe["n_stations"] + recipe.get("other_stations", 0))

    # Sites
    kinds = station_kinds(recipe["n_stations"])
    stations = Stations(kinds, *land.sites(kinds, rng))

    # Propagation
    shadowing = hata.shadowing_db(territory.testpoint_km, len(kinds), rng, shadowing_db)
    other_km = _beyond(territory.testpoint_km, recipe.get("other_stations", 0), rng)
    links, link_variables = predict_links(land, stations, other_km, recipe, shadowing)

    # The link budget gives the noise, the threshold and the guard interval.
    instance = Instance.from_arrays(
        **links,
        **budget.instance_arguments(),  # type: ignore[arg-type]
        delay_us=geo.distances_km(territory.testpoint_km, stations.km) / LIGHT_KM_PER_US,
        population=territory.population,
        power_levels_w=np.outer(stations.max_erp_w, level_shares(recipe["n_levels"], ladder)),
        name=name or "+".join(recipe["region"]),
        station_names=[f"{kind.name} {s}" for s, kind in enumerate(kinds)],
        station_km=stations.km,
        testpoint_km=territory.testpoint_km,
        metadata={
            **territory.metadata(),
            "credit": f"{territory.credit}. {land.synthetic}",
            "mode": budget.mode.name,
            "coverage": coverage,
            "recipe": recipe,
        },
    )
    for_maps = territory.variables() | link_variables | land.relief() | _site_variables(territory, stations, other_km)
    return Instance(instance.data.assign(for_maps), instance.metadata)


def station_kinds(n_stations: int) -> list[Kind]:
    """Masts first, of which there is at least one, then towers, and then relays."""
    masts = max(1, round(KINDS[0].share * n_stations))
    towers = round(KINDS[1].share * n_stations)
    return [KINDS[0]] * masts + [KINDS[1]] * towers + [KINDS[2]] * (n_stations - masts - towers)


def empirical_field(at_km: Array, station_km: Array, masts_m: Array, budget: LinkBudget, time_percent: float) -> Array:
    """Extended Hata, raised for less than half of the time."""
    distance_km = geo.distances_km(at_km, station_km)
    median = hata.field_dbuv_m(distance_km, masts_m, budget.frequency_mhz)
    return median if time_percent == 50 else median + enhancement_db(distance_km, masts_m, budget, time_percent)


def predict_links(
    land: Any,
    stations: Stations,
    other_km: Array,
    recipe: dict[str, Any],
    shadowing_db: Any = 0.0,
    at_km: Array | None = None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The link arguments of `Instance.from_arrays` and further variables: at the testpoints, or `at_km`."""
    receiver_km = land.territory.testpoint_km if at_km is None else at_km
    budget = LinkBudget(Mode.dvb_t2(recipe["mode"]))

    def fields(time_percent: float) -> Array:
        own = land.field(stations.km, stations.height_m, budget, time_percent, at_km)
        other = empirical_field(receiver_km, other_km, np.full(len(other_km), OTHER_HEIGHT_M), budget, time_percent)
        return np.hstack([own, other])

    predicted = fields(50)
    field = predicted - recipe["terrain_loss_db"]
    field[:, : len(stations.km)] += shadowing_db
    field = field.round(land.decimals)
    rare_field = None
    if "interference_time_percent" in recipe:
        rare_field = field + (fields(recipe["interference_time_percent"]) - predicted).round(1)
    max_erp_w = np.r_[stations.max_erp_w, np.full(len(other_km), OTHER_ERP_W)]
    return link_arrays(
        field,
        rare_field,
        ours=np.arange(len(max_erp_w)) < len(stations.km),
        today_w=max_erp_w,
        budget=budget,
        aerial=Aerial(**recipe["aerial"]) if "aerial" in recipe else None,
        testpoint_km=receiver_km,
        station_km=np.vstack([stations.km, other_km]),
        polarisation=np.full(len(max_erp_w), "H"),
    )


def _checked_recipe(
    region: Any,
    n_stations: Any,
    pixel_km: Any,
    seed: Any,
    mode: str,
    n_levels: Any,
    ladder: Any,
    shadowing_db: Any,
    terrain_loss_db: Any,
) -> dict[str, Any]:
    """The arguments of `generate` that every instance records."""
    known = sorted(set(geonames.italian_places()["region"]))
    regions = region if isinstance(region, list | tuple) and region else [region]
    return {
        "region": [checks.choice("region", name, known) for name in regions],
        "n_stations": checks.whole("n_stations", n_stations, 1),
        "pixel_km": checks.number("pixel_km", pixel_km, 0.5, 100),
        "seed": checks.whole("seed", seed),
        "mode": mode,
        "n_levels": checks.at_most("n_levels", checks.whole("n_levels", n_levels, 1), MAX_LEVELS - 1),
        "ladder": checks.choice("ladder", ladder, ("db", "watts")),
        "shadowing_db": checks.number("shadowing_db", shadowing_db, 0, 20),
        "terrain_loss_db": checks.number("terrain_loss_db", terrain_loss_db, -30, 60),
    }


def _checked_options(terrain: Any, aerial: Any, time_percent: Any, other_stations: Any) -> dict[str, Any]:
    """Those that it records only where they are set."""
    options = {
        "terrain": bool(terrain),
        "aerial": checked_aerial(aerial) and asdict(aerial),
        "interference_time_percent": checked_time_percent(time_percent),
        "other_stations": checks.whole("other_stations", other_stations),
    }
    return {key: value for key, value in options.items() if value}


def _site_variables(territory: geo.Territory, stations: Stations, other_km: Array) -> dict[str, Any]:
    lat, lon = territory.plane.latlon(stations.km)
    columns = {"station_lat": lat, "station_lon": lon, "antenna_height_m": stations.height_m}
    variables: dict[str, Any] = {key: ("station", values) for key, values in columns.items()}
    return variables | ({"foreign_km": (("foreign", "axis"), other_km)} if len(other_km) else {})


def _beyond(testpoint_km: Array, count: int, rng: np.random.RandomState) -> Array:
    """Sites past the territory's edge, in random directions."""
    turn = rng.uniform(0, 2 * np.pi, count)
    outward = np.column_stack([np.cos(turn), np.sin(turn)])
    return testpoint_km[(testpoint_km @ outward.T).argmax(axis=0)] + outward * rng.uniform(60, 150, (count, 1))


def _spread_out_sites(territory: geo.Territory, kinds: Sequence[Kind], rng: np.random.RandomState) -> Array:
    """Each site is the loneliest of a few candidates on land, so that stations do not bunch."""
    sites = np.empty((len(kinds), 2))
    odds = {kind: np.cumsum(territory.population**kind.pull) for kind in KINDS}
    for s, kind in enumerate(kinds):
        pixels = np.searchsorted(odds[kind], rng.uniform(0, odds[kind][-1], 5))
        candidates = territory.testpoint_km[pixels] + rng.uniform(-0.45, 0.45, (5, 2)) * (territory.pixel_km or 0)
        at_sea = ~geonames.on_italian_land(*territory.plane.latlon(candidates))
        candidates[at_sea] = territory.testpoint_km[pixels[at_sea]]
        sites[s] = candidates[geo.distances_km(candidates, sites[:s]).min(axis=1, initial=1e9).argmax()]
    return sites.round(3)
