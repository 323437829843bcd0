"""Seeded instances on Italian regions: real population, synthetic stations and propagation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ..problem.instance import LIGHT_KM_PER_US, MAX_LEVELS, Instance, check_size
from ..support import checks
from ..support.checks import Array
from . import geo, italy
from .aerial import Aerial, enhancement_db, link_arrays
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
OTHER_ERP_W, OTHER_HEIGHT_M = 4096, 200


def generate(
    region: str | Sequence[str],
    n_stations: int = 60,
    pixel_km: float = 3.0,
    *,
    seed: int = 0,
    mode: str = "256-QAM 2/3 32K 1/16",
    coverage: float = 0.95,
    n_levels: int = 7,
    ladder: str = "db",
    shadowing_db: float = 5.5,
    terrain_loss_db: float = 6.0,
    name: str | None = None,
    terrain: bool = False,
    aerial: Aerial | None = None,
    interference_time_percent: float | None = None,
    other_stations: int = 0,
) -> Instance:
    """An instance on one or several regions. The same arguments always give the same instance.

    Each station has `n_levels` powers up to the maximum of its kind: 3 dB apart (`ladder="db"`) or evenly
    spaced in watts (`"watts"`, as in the paper). `terrain_loss_db` is taken off every link, since the
    empirical model knows no hills.

    terrain: P.1812 over the real ground, with the census's people and stations on hilltops. The loss and the
        shadowing then stand for the relief and the clutter that a 30″ grid cannot show.
    aerial, interference_time_percent: as in `build_network`; every station's maximum stands for today's power.
    other_stations: masts of other networks on the same channel, 60 to 150 km beyond the territory.
    """
    places = geonames.italian_places()
    known = sorted(set(places["region"]))
    regions = [
        checks.choice("region", r, known) for r in (region if isinstance(region, list | tuple) and region else [region])
    ]
    n_stations, n_levels, seed = (
        checks.whole("n_stations", n_stations, 1),
        checks.at_most("n_levels", checks.whole("n_levels", n_levels, 1), MAX_LEVELS - 1),
        checks.whole("seed", seed),
    )
    pixel_km, inside = checks.number("pixel_km", pixel_km, 0.5, 100), places["region"].isin(regions)
    steps = np.arange(1, n_levels + 1)
    rungs = 2.0 ** (steps - n_levels) if checks.choice("ladder", ladder, ("db", "watts")) == "db" else steps / n_levels
    budget = LinkBudget(Mode.dvb_t2(mode))
    land, others = italy.Land(regions, pixel_km) if terrain else None, checks.whole("other_stations", other_stations)
    territory = (
        land.territory
        if land
        else geo.spread(places[inside], pixel_km, geonames.on_italian_land, geonames.CREDIT, places[~inside])
    )
    check_size(len(territory.population), n_stations + others)
    percent = (
        None
        if interference_time_percent is None
        else checks.number("interference_time_percent", interference_time_percent, 1, 50)
    )

    rng = np.random.RandomState(seed % 2**32)  # the one NumPy generator whose stream never changes
    counts = [max(1, round(KINDS[0].share * n_stations)), round(KINDS[1].share * n_stations)]
    kinds = [kind for kind, n in zip(KINDS, [*counts, n_stations - sum(counts)], strict=True) for _ in range(n)]
    if land:
        station_km, height_m = land.sites(kinds, rng)
    else:
        station_km = _sites(territory, kinds, rng)
        height_m = np.array([round(rng.uniform(*kind.height_m)) for kind in kinds], float)
    distance_km = geo.distances_km(territory.testpoint_km, station_km)
    field = (
        land.field(station_km, height_m, budget)
        if land
        else hata.field_dbuv_m(distance_km, height_m, budget.frequency_mhz)
    )
    rise_db = np.zeros((len(field), 0))
    if percent is not None:
        rise_db = (
            land.field(station_km, height_m, budget, percent) - field
            if land
            else enhancement_db(distance_km, height_m, budget, percent)
        )
    field -= checks.number("terrain_loss_db", terrain_loss_db, -30, 60)
    field += hata.shadowing_db(
        territory.testpoint_km, n_stations, rng, checks.number("shadowing_db", shadowing_db, 0, 20)
    )
    recipe = {"region": regions, "n_stations": n_stations, "pixel_km": pixel_km, "seed": seed, "mode": mode}
    recipe |= {"n_levels": n_levels, "ladder": ladder, "shadowing_db": shadowing_db, "terrain_loss_db": terrain_loss_db}
    further = {
        "terrain": bool(terrain),
        "aerial": aerial and asdict(aerial),
        "interference_time_percent": percent,
        "other_stations": others,
    }
    recipe |= {key: value for key, value in further.items() if value}
    other_km = _beyond(territory.testpoint_km, others, rng)
    away_km, high_m = geo.distances_km(territory.testpoint_km, other_km), np.full(others, OTHER_HEIGHT_M)
    field = np.hstack([field, hata.field_dbuv_m(away_km, high_m, budget.frequency_mhz) - terrain_loss_db])
    field = field.round(1 if land else 2)  # so that the last bits of a logarithm do not matter
    rare = None
    if percent is not None:
        rare = field + np.hstack([rise_db, enhancement_db(away_km, high_m, budget, percent)]).round(1)
    most_w = np.array([kind.max_erp_w for kind in kinds] + [OTHER_ERP_W] * others, float)
    links, more = link_arrays(
        field, rare, np.arange(len(most_w)) < n_stations, most_w, budget, aerial, territory.testpoint_km,
        np.vstack([station_km, other_km]), np.full(len(most_w), "H"),
    )  # fmt: skip
    instance = Instance.from_arrays(
        delay_us=distance_km / LIGHT_KM_PER_US,
        population=territory.population,
        power_levels_w=np.outer([kind.max_erp_w for kind in kinds], [0, *rungs]),
        name=name or "+".join(regions),
        station_names=[f"{kind.name} {s}" for s, kind in enumerate(kinds)],
        station_km=station_km,
        testpoint_km=territory.testpoint_km,
        metadata={
            **territory.metadata(),
            "credit": f"{territory.credit}. Stations {'' if land else 'and propagation '}are synthetic",
            "mode": budget.mode.name,
            "coverage": checks.share("coverage", coverage),
            "recipe": recipe,
        },
        **links,
        **budget.instance_arguments(),  # type: ignore[arg-type]
    )
    lat, lon = territory.plane.latlon(station_km)
    sites = {"station_lat": lat, "station_lon": lon, "antenna_height_m": height_m}
    extras = (
        territory.variables()
        | more
        | (land.relief() if land else {})
        | {key: ("station", values) for key, values in sites.items()}
    )
    return Instance(instance.data.assign(extras), instance.metadata)


def _beyond(testpoint_km: Array, count: int, rng: np.random.RandomState) -> Array:
    """Sites past the territory's edge, in random directions."""
    turn = rng.uniform(0, 2 * np.pi, count)
    outward = np.column_stack([np.cos(turn), np.sin(turn)])
    return testpoint_km[(testpoint_km @ outward.T).argmax(axis=0)] + outward * rng.uniform(60, 150, (count, 1))


def _sites(territory: geo.Territory, kinds: list[Kind], rng: np.random.RandomState) -> Array:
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
