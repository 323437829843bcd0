"""Plan a built-in instance, a saved one, or a station list."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Any

from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.solve import METHODS, solve
from sfn_core.support.errors import InputError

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
    add("--for-homes", action="store_true", help="plan for the people themselves, and confirm it on fresh homes")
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
    reading.check(arguments)
    model = goal.model_of(arguments)
    objective = goal.objective_of(arguments)
    instance = goal.held(network.instance_of(arguments), arguments)
    stated = obligations.obligations_of(arguments, instance)
    for path in arguments.output:
        _check_output(path, instance, arguments, OUTPUTS)
    if arguments.areas:
        if arguments.areas.resolve() in [path.resolve() for path in arguments.output]:
            raise InputError(f"--areas and --output both name {arguments.areas}; give each a file of its own.")
        _check_output(arguments.areas, instance, arguments, (".geojson", ".gpkg"))
    if not arguments.quiet:
        size = instance.summary()["Size"]
        print(f"Planning {instance.name}: {size}. The first run compiles for half a minute.", file=sys.stderr)
    planner: Any = solve
    if arguments.for_homes:
        from sfn_toolbox.planner.homes.planning import solve_for_homes as planner
    result = planner(
        instance,
        model,
        objective=objective,
        obligations=stated,
        start=instance.data.get("current_power_w"),
        progress=False if arguments.quiet else None,
        **network.given(arguments, SOLVE),
    )
    for name, text in _summary(result).items():
        print(f"{name + ':':<13} {text}")
    if stated:
        print(result.obligations.to_string(float_format="{:.4g}".format))
    on_pixels = dataclasses.replace(result, instance=instance)  # maps are of the network, and not of a sample
    for path in arguments.output:
        _write(result if path.suffix.lower() == ".nc" else on_pixels, path)
        print(f"{'Wrote:':<14}{path}")
    if arguments.areas:
        from sfn_toolbox.planner.areas import export_areas

        export_areas(on_pixels, arguments.areas)
        print(f"{'Wrote:':<14}{arguments.areas}")
    return 130 if result.statistics["interrupted"] else 0 if result.feasible else 1


def _summary(result: Result) -> dict[str, str]:
    """The result's own rows. Over terrain, the coverage of fresh homes follows that of the testpoints."""
    from sfn_toolbox.planner.homes.beside import on_fresh_homes
    from sfn_toolbox.planner.homes.holdout import Holdout

    rows = list(result.summary().items())
    if "holdout" in result.statistics or result.statistics["interrupted"]:
        return dict(rows)
    with contextlib.suppress(KeyboardInterrupt):  # the plan is still to be written
        if fresh := on_fresh_homes([result]):
            km, (covered,) = fresh
            check = Holdout(covered, km, result.settings["coverage"])
            advice = "" if check.confirmed else "; --for-homes plans for them"
            rows.insert([name for name, _ in rows].index("Coverage") + 1, ("Hold-out", f"{check}{advice}"))
    return dict(rows)


def _check_output(path: Path, instance: Instance, arguments: argparse.Namespace, suffixes: tuple[str, ...]) -> None:
    """Before the search, so that no time is lost."""
    from sfn_toolbox.planner.export import check_format

    if path.suffix.lower() not in suffixes:
        raise InputError(f"--output must end in one of {', '.join(suffixes)}, not {path.name!r}.")
    inputs = [arguments.source, arguments.population, arguments.area, arguments.predictions, arguments.other_networks]
    inputs += [arguments.floor_areas, arguments.floor_groups, arguments.limit_points]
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
        from sfn_toolbox.planner.export import export_plan

        export_plan(result, path)
