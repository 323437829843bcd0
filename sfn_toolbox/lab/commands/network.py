"""The options of `sfn solve` that turn a planner's files into an instance."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from sfn_core.problem.instance import Instance
from sfn_core.support.errors import InputError

from .reading import Pairs, option, options_for

LIST: tuple[str, ...] = (
    "columns",
    "units",
    "where",
    "ignore",
    "power_unit",
    "crs",
    "decimal",
    "encoding",
    "sheet",
    "layer",
)
LIST += ("skip_rows", "no_position", "antenna_height_m", "pattern_block")
BUDGET = ("frequency_mhz", "rx_height_m", "rx_gain_dbd", "feeder_loss_db", "noise_figure_db")
SYSTEM = ("sir_threshold_db", "guard_interval_us", "bandwidth_mhz", "channel_mhz")
TERRAIN = (
    "clutter_m",
    "step_km",
    "time_percent",
    "nodata",
    "sea_level_m",
    "voids_are_sea",
    "voids_are_land",
    "height_unit",
    "land_cover",
    "land_cover_classes",
)
BUILD = ("ground_m", "interference_time_percent", "n_levels", "step_db", "incomplete", "outside", "vertical_pattern")
PEOPLE = ("population_columns", "population_crs", "population_nodata", "population_density")
OTHERS = (
    "area",
    "area_where",
    "pixel_km",
    *PEOPLE,
    "terrain",
    "predictions",
    "reference_erp_w",
    "mode",
    "receiver",
    "rural",
    "aerial",
    "other_networks",
)


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    add = parser.add_argument_group("a station list: the people").add_argument
    add("--population", metavar="FILE", help="a table or GIS file, a GeoTIFF, or a folder of tiles")
    add("--country", help="GeoNames in place of a file, such as GB")
    add("--area", metavar="FILE", help="polygons to cut the population to")
    add("--pixel-km", type=float)
    add("--population-density", action=argparse.BooleanOptionalAction, help="whether a raster is in people per km²")
    add = parser.add_argument_group("a station list: how to read it (see docs/formats.md)").add_argument
    add("--columns", action=Pairs, metavar="ROLE=HEADER", help="may be repeated")
    add("--units", action=Pairs, metavar="ROLE=UNIT", help="what a column holds, like 'antenna_height=ft above sea'")
    add("--ignore", nargs="+", metavar="HEADER")
    add("--no-position", choices=["error", "drop"])
    add("--antenna-height-m", type=float, metavar="X", help="where the list has none")
    add("--pattern-block", type=int, metavar="N")
    add("--outside", choices=["fixed", "free"], help="for stations outside the area")
    add("--other-networks", metavar="FILE", help="a list of co-channel stations that only interfere")
    add("--where", action=Pairs, metavar="HEADER=VALUE", help="keep one network's rows")
    for name in ("--power-unit", "--crs", "--decimal", "--encoding", "--sheet", "--layer"):
        add(name)
    add("--skip-rows", type=int, nargs="+", metavar="ROW")
    add("--incomplete", choices=["error", "drop"], help="for stations with no power or height")
    add("--n-levels", type=int, help="powers for each station, down from its maximum")
    add("--step-db", type=float, help="between those powers")
    add = parser.add_argument_group("a station list: propagation and receiver").add_argument
    add("--terrain", metavar="FILE", nargs="+", help="elevation tiles, for P.1812; without, the empirical model")
    add("--land-cover", metavar="FILE", nargs="+", help="a raster of classes, for the clutter")
    add("--land-cover-classes", choices=["worldcover", "corine", "p2108", "p1812"])
    add("--height-unit", choices=["m", "ft"])
    add("--aerial", action="store_true", default=None, help="a directional rooftop aerial")
    add("--voids-are-sea", action="store_true", default=None, help="ground that the rasters lack is sea")
    add("--voids-are-land", action="store_true", default=None, help="it is land, at the nearest known height")
    add("--predictions", metavar="FILE", help="your own fields or losses")
    add("--reference-erp-w", help="the ERP that those fields are for, or max_erp")
    add("--receiver", choices=["rooftop", "portable", "indoor", "mobile"], help="a standard link budget")
    add("--rural", action="store_true", default=None, help="less man-made noise, for --receiver")
    add("--vertical-pattern", choices=["listed", "generic", "generic-low-power", "none"], help="by default as listed")
    add("--mode", help="DAB, or a DVB-T2 mode; by default '256-QAM 2/3 32K 1/16'")
    for name in (*TERRAIN[:5], *BUILD[:2], *BUDGET, *SYSTEM):
        add(option(name), type=float, metavar="X")


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """The options that the user set, so that the library's defaults apply to the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def instance_of(arguments: argparse.Namespace) -> Instance:
    """A built-in or saved instance, or the network of a station list."""
    from sfn_toolbox.planner.catalogue import instance_from

    if arguments.population or arguments.country:
        return _network(arguments)
    stray = given(arguments, (*LIST, *BUDGET, *SYSTEM, *TERRAIN, *BUILD, *OTHERS))
    if stray or Path(arguments.source).suffix.lower() not in ("", ".nc", ".npz", ".zip", ".gz"):
        what = f"{option(next(iter(stray)))} is for a station list, which" if stray else "A station list"
        raise InputError(f"{what} needs --population FILE or --country CODE.")
    return instance_from(arguments.source)


def _network(arguments: argparse.Namespace) -> Instance:
    """Read the files that the options name, and build their network."""
    from sfn_toolbox.planner.aerial import Aerial
    from sfn_toolbox.planner.network import build_network
    from sfn_toolbox.planner.readers.population import geonames_population, read_population
    from sfn_toolbox.planner.readers.predictions import read_predictions
    from sfn_toolbox.planner.readers.rasters import Terrain
    from sfn_toolbox.planner.readers.stations import read_stations
    from sfn_toolbox.planner.readers.vectors import read_area

    if arguments.population and arguments.country:
        raise InputError("Give --population or --country, not both.")
    if (over_ground := given(arguments, TERRAIN)) and not arguments.terrain:
        raise InputError(f"{option(next(iter(over_ground)))} needs --terrain.")
    stations = read_stations(arguments.source, **given(arguments, LIST))
    cut = given(arguments, ("pixel_km",))
    if arguments.area:
        cut["area"] = read_area(arguments.area, **options_for(arguments, "area"))
    if arguments.country:
        people = geonames_population(arguments.country, **cut)
    else:
        cut |= {name.removeprefix("population_"): value for name, value in given(arguments, PEOPLE).items()}
        people = read_population(arguments.population, **cut | options_for(arguments, "population"))
    budget = _budget(arguments, stations)
    options = given(arguments, BUILD)
    if arguments.aerial:
        options["aerial"] = Aerial()
    if arguments.other_networks:
        options["other_networks"] = read_stations(arguments.other_networks, **options_for(arguments, "other_networks"))
    if arguments.terrain:
        options["terrain"] = Terrain(arguments.terrain, **over_ground)
    if arguments.predictions:
        erp_w = number_if_it_is(arguments.reference_erp_w)
        options["field_dbuv_m"] = read_predictions(
            arguments.predictions,
            stations,
            people,
            budget,
            reference_erp_w=erp_w,
            **options_for(arguments, "predictions"),
        )
    return build_network(stations, people, budget, name=Path(arguments.source).stem, **options)


def _budget(arguments: argparse.Namespace, stations: Any) -> Any:
    """The standard receiver that is named, or else the default one, with any values replaced."""
    from sfn_toolbox.planner.propagation.budget import LinkBudget, Mode
    from sfn_toolbox.planner.statements import listed_frequency_mhz

    system = given(arguments, SYSTEM)
    values = {name.replace("rx_gain", "antenna_gain"): value for name, value in given(arguments, BUDGET).items()}
    mode = Mode.named(*given(arguments, ("mode",)).values(), **system)
    if not arguments.receiver:
        if arguments.rural:
            raise InputError("--rural needs --receiver.")
        return LinkBudget(mode, **values)
    values.setdefault("frequency_mhz", listed_frequency_mhz(stations))
    return LinkBudget.standard(
        arguments.receiver, mode if system else arguments.mode, rural=bool(arguments.rural), **values
    )


def number_if_it_is(text: Any) -> Any:
    """Some options take a number or a word."""
    try:
        return float(text)
    except (TypeError, ValueError):
        return text
