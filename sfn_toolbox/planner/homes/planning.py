"""Plan on a growing sample of homes, and confirm the plan on fresh ones."""

from __future__ import annotations

from typing import Any

from sfn_core.methods import progress as watching
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.result import Result
from sfn_core.support.atomic import PathLike
from sfn_toolbox.engine.methods.built_in import solve_at_testpoints

from ..origin import with_new_paths
from .planner import Planner


def solve_network(instance: Instance, *problem: Any, **options: Any) -> Result:
    """`solve`: our search plans for a network's homes if it has any, and every other method for its testpoints."""
    for_homes = check_instance(instance).has_homes and options.get("method", "auto") == "auto"
    planner: Any = solve_for_homes if for_homes else solve_at_testpoints
    return planner(instance, *problem, **options)


def solve_for_homes(
    network: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    terrain: PathLike | None = None,
    population: PathLike | None = None,
    land_cover: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find the least power that covers a share of the people themselves, and confirm it on fresh homes.

    Over terrain, `solve` does this unasked. Call it for a flat network, for another method, or if rasters have moved.

    It plans on a growing, weighted sample of homes, which keeps those whose coverage is in doubt. The last plan is
    confirmed if, on homes that it never saw, its lower one-sided 95% limit is within 0.2 points of the target. An
    interrupt returns the latest plan.

    Parameters
    ----------
    network : Instance
        A "-terrain" instance, or one from `build_network` that was not given its fields.
    uncertainty : CoverageModel, optional
        When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
        `Nominal()`, which trusts the prediction.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    time_limit : float, optional
        The time allowed, in seconds, with the predictions: 60 unless `max_iterations` is given. Reading the terrain and
        compiling are extra.
    seed : int, default 0
        The seed of the random numbers.
    progress : bool, optional
        Whether to show the progress. By default only in a notebook or a terminal.
    terrain : str or Path, optional
        Where the network's elevation files are now, if they have moved.
    population : str or Path, optional
        The same for its population rasters.
    land_cover : str or Path, optional
        The same for its land cover.
    **options : dict
        Further arguments of `solve`, such as `max_iterations`, `objective`, `max_delay_us`, `obligations` or `start`.
        Each `Cover` is confirmed like the target.

    Returns
    -------
    Result
        Its status is "feasible" if the plan is confirmed, and else "not_found". Its lower bound holds only for the
        last sample of homes. `statistics["holdout"]` has the confirmation.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.solve_for_homes(sfn.load_instance("valle-d-aosta-terrain"), coverage=0.8, max_iterations=300)
    >>> result.statistics["holdout"]["confirmed"] == result.feasible
    True
    """
    paths = {"terrain": terrain, "population": population, "land_cover": land_cover}
    planner = Planner(with_new_paths(check_instance(network), paths), uncertainty, coverage, time_limit, seed, options)
    with watching.showing_line(planner.line, watching.interactive() if progress is None else progress):
        return planner.run()
