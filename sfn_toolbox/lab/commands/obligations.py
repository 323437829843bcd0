"""The options of `sfn solve` that state obligations."""

from __future__ import annotations

import argparse
from typing import Any

from sfn_core.problem.instance import Instance
from sfn_core.support.errors import InputError

from .reading import FOR_AREAS, option, options_for

NEEDS = {
    "floor_areas": "floor",
    "floor_groups": "floor",
    "limit_points": "max_field_dbuv_m",
    "max_field_dbuv_m": "limit_points",
    "limit_time_percent": "limit_points",
}


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    add = parser.add_argument_group("obligations").add_argument
    add("--floor", type=float, metavar="SHARE", help="the least coverage of each area or group")
    add("--floor-areas", metavar="FILE", help="polygons, each with that floor")
    add("--floor-groups", metavar="FILE", help="a table of places, such as the population file")
    add("--floor-by", metavar="COLUMN", help="one floor for each value of this column of that file")
    add("--keep-today", type=float, metavar="SHARE", help="the share of those served today to keep")
    add("--limit-points", metavar="FILE", help="points or lines, such as a border, at which the field is limited")
    add("--max-field-dbuv-m", type=float, metavar="X", help="that limit, on the power sum of all stations")
    add("--limit-time-percent", type=float, metavar="X", help="by default the median field is limited")


def obligations_of(arguments: argparse.Namespace, instance: Instance) -> list[Any]:
    """Those that the options state; perhaps none."""
    for name, needed in NEEDS.items():
        if getattr(arguments, name) is not None and getattr(arguments, needed) is None:
            raise InputError(f"{option(name)} needs {option(needed)}.")
    if (arguments.floor is not None or arguments.floor_by) and not (arguments.floor_areas or arguments.floor_groups):
        raise InputError("--floor and --floor-by need --floor-areas FILE or --floor-groups FILE.")
    if arguments.floor is None and arguments.keep_today is None and not arguments.limit_points:
        return []
    from sfn_toolbox.planner import borders, groups, licence

    stated: list[Any] = []
    reading = options_for(arguments, "floor")
    if arguments.floor_areas:
        for_areas = {name: value for name, value in reading.items() if name in FOR_AREAS}
        if not arguments.floor_groups and (unused := reading.keys() - for_areas.keys()):
            raise InputError(f"{option(f'floor_{min(unused)}')} needs --floor-groups.")
        stated += licence.cover_areas(arguments.floor_areas, arguments.floor, arguments.floor_by, **for_areas)
    if arguments.floor_groups:
        stated += groups.cover_groups(instance, arguments.floor_groups, arguments.floor, arguments.floor_by, **reading)
    if arguments.keep_today is not None:
        stated.append(licence.keep_today(arguments.keep_today))
    if arguments.limit_points:
        stated += borders.field_limits(
            instance,
            arguments.limit_points,
            arguments.max_field_dbuv_m,
            time_percent=arguments.limit_time_percent,
            **options_for(arguments, "limit"),
        )
    return stated
