"""Plan a built-in instance, a saved one, or a station list."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.support.atomic import check_writable
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.methods.built_in import METHODS

from . import goal, network, obligations, reading

OUTPUTS = (".nc", ".csv", ".geojson", ".kml", ".tif", ".tiff", ".html")
SOLVE = (
    "coverage",
    "power_budget_w",
    "method",
    "time_limit",
    "max_iterations",
    "seed",
    "threads",
    "solver",
    "budget",
    "max_delay_us",
)


def describe(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    add = parser.add_argument
    add("source", metavar="NAME_OR_FILE", help="such as umbria, network.nc or stations.csv")
    add("-o", "--output", type=Path, action="append", default=[], help=f"{', '.join(OUTPUTS)}; may be repeated")
    add("--areas", type=Path, help="coverage and best-server polygons, as .geojson or .gpkg")
    add("--coverage", type=float, help="the share of people to cover; by default the instance's target, or 0.95")
    add("--power-budget-w", type=float, help="in place of --coverage: the most coverage within this power")
    add(
        "--for-homes",
        action="store_true",
        help="plan for homes on a flat network too; over terrain that is the default",
    )
    add("--at-testpoints", action="store_true", help="the paper's problem: over terrain too, plan for the testpoints")
    add("--time-limit", type=float, help="seconds; by default 60")
    add("--max-iterations", type=int, help="in place of a time limit, for a run that repeats exactly")
    add("--method", choices=METHODS)
    add("--solver", help="the MILP solver of exact and hybrid")
    add("--seed", type=int)
    add("--threads", type=int)
    add("-q", "--quiet", action="store_true", help="no progress")
    goal.describe(parser)
    obligations.describe(parser)
    network.describe(parser)
    reading.describe(parser)


def run(arguments: argparse.Namespace) -> int:
    """0 if the plan meets its goal, and 1 if not. After Ctrl-C the best plan so far is still written."""
    from sfn_toolbox.planner.areas import export_areas
    from sfn_toolbox.planner.homes.planning import solve_for_homes, solve_network

    reading.check(arguments)
    if arguments.for_homes and arguments.at_testpoints:
        raise InputError("Give --for-homes or --at-testpoints, not both.")
    model = goal.model_of(arguments)
    objective = goal.objective_of(arguments)
    instance = goal.held(network.instance_of(arguments), arguments)
    instance = instance.at_testpoints() if arguments.at_testpoints else instance
    stated = obligations.obligations_of(arguments, instance)
    for path in arguments.output:
        _check_output(path, instance, OUTPUTS)
    if arguments.areas:
        if arguments.areas.resolve() in [path.resolve() for path in arguments.output]:
            raise InputError(f"--areas and --output both name {arguments.areas}; give each a file of its own.")
        _check_output(arguments.areas, instance, (".geojson", ".gpkg"))
    if not arguments.quiet:
        size = instance.summary()["Size"]
        print(f"Planning {instance.name}: {size}. The first run compiles for half a minute.", file=sys.stderr)
    planner: Any = solve_for_homes if arguments.for_homes else solve_network
    result = planner(
        instance,
        model,
        objective=objective,
        obligations=stated,
        start=instance.data.get("current_power_w"),
        progress=False if arguments.quiet else None,
        **network.given(arguments, SOLVE),
    )
    for name, text in result.summary().items():
        print(f"{name + ':':<13} {text}")
    if stated:
        print(result.obligations.to_string(float_format="{:.4g}".format))
    for path in arguments.output:
        print(f"{'Wrote:':<14}{_write(result, path)}")
    if arguments.areas:
        print(f"{'Wrote:':<14}{export_areas(result, arguments.areas)}")
    return 130 if result.statistics["interrupted"] else 0 if result.feasible else 1


def _check_output(path: Path, instance: Instance, suffixes: tuple[str, ...]) -> None:
    """Before the search, so that no time is lost."""
    from sfn_toolbox.planner.areas import check_geopackage
    from sfn_toolbox.planner.export import check_format

    if path.suffix.lower() not in suffixes:
        raise InputError(f"--output must end in one of {', '.join(suffixes)}, not {path.name!r}.")
    check_writable(path)
    if path.suffix.lower() == ".gpkg":
        check_geopackage(path)
    if path.suffix.lower() == ".html" and "station_km" not in instance.data:
        raise InputError("The instance has no positions, so it cannot be written as a map.")
    if path.suffix.lower() not in (".nc", ".html"):
        check_format(instance, path.with_suffix(".geojson") if path.suffix.lower() == ".gpkg" else path)
    path.parent.mkdir(parents=True, exist_ok=True)


def _write(result: Result, path: Path) -> Path:
    from sfn_toolbox.planner.export import export_plan

    if path.suffix.lower() == ".html":
        from ..plots import interactive_map

        return interactive_map(result).save(path)
    return result.save(path) if path.suffix.lower() == ".nc" else export_plan(result, path)
