"""Plan a built-in instance, a saved one, or a station list."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..problem.instance import Instance
from ..problem.result import Result
from ..solve import METHODS, solve
from ..support.errors import InputError
from . import goal, network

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
    add("--time-limit", type=float, help="seconds; by default 60")
    add("--max-iterations", type=int, help="in place of a time limit, for a run that repeats exactly")
    add("--method", choices=METHODS)
    add("--solver", help="the MILP solver of exact and hybrid")
    add("--seed", type=int)
    add("--threads", type=int)
    add("-q", "--quiet", action="store_true", help="no progress")
    goal.describe(parser)
    network.describe(parser)


def run(arguments: argparse.Namespace) -> int:
    """0 if the plan meets its goal, and 1 if not. After Ctrl-C the best plan so far is still written."""
    model = goal.model_of(arguments)
    objective = goal.objective_of(arguments)
    instance = goal.held(network.instance_of(arguments), arguments)
    for path in arguments.output:
        _check_output(path, instance, arguments, OUTPUTS)
    if arguments.areas:
        if arguments.areas.resolve() in [path.resolve() for path in arguments.output]:
            raise InputError(f"--areas and --output both name {arguments.areas}; give each a file of its own.")
        _check_output(arguments.areas, instance, arguments, (".geojson", ".gpkg"))
    if not arguments.quiet:
        size = instance.summary()["Size"]
        print(f"Planning {instance.name}: {size}. The first run compiles for half a minute.", file=sys.stderr)
    result = solve(
        instance,
        model,
        objective=objective,
        start=instance.data.get("current_power_w"),
        progress=False if arguments.quiet else None,
        **network.given(arguments, SOLVE),
    )
    for name, text in result.summary().items():
        print(f"{name + ':':<14}{text}")
    for path in arguments.output:
        _write(result, path)
        print(f"{'Wrote:':<14}{path}")
    if arguments.areas:
        from ..planning.areas import export_areas

        export_areas(result, arguments.areas)
        print(f"{'Wrote:':<14}{arguments.areas}")
    return 130 if result.statistics["interrupted"] else 0 if result.feasible else 1


def _check_output(path: Path, instance: Instance, arguments: argparse.Namespace, suffixes: tuple[str, ...]) -> None:
    """Before the search, so that no time is lost."""
    from ..planning.export import check_format

    if path.suffix.lower() not in suffixes:
        raise InputError(f"--output must end in one of {', '.join(suffixes)}, not {path.name!r}.")
    inputs = [arguments.source, arguments.population, arguments.area, arguments.predictions, arguments.other_networks]
    inputs += [*(arguments.terrain or ()), *(arguments.land_cover or ())]
    if path.exists() and any(name and Path(name).exists() and path.samefile(name) for name in inputs):
        raise InputError(f"--output {path} is one of the input files; choose another name.")
    if path.is_dir():
        raise InputError(f"--output {path} is a folder; give the name of a file.")
    if path.suffix.lower() == ".html" and "station_km" not in instance.data:
        raise InputError("The instance has no positions, so it cannot be written as a map.")
    if path.suffix.lower() not in (".nc", ".html"):
        check_format(instance, path.with_suffix(".geojson") if path.suffix.lower() == ".gpkg" else path)
    path.parent.mkdir(parents=True, exist_ok=True)


def _write(result: Result, path: Path) -> None:
    if path.suffix.lower() == ".nc":
        result.save(path)
    elif path.suffix.lower() == ".html":
        from ..plots import interactive_map

        interactive_map(result).save(path)
    else:
        from ..planning.export import export_plan

        export_plan(result, path)
