"""`solve_for_homes`: plan on a growing sample of homes, and confirm the plan on fresh ones."""

from __future__ import annotations

import warnings
from typing import Any

from sfn_core.methods import progress as watching
from sfn_core.problem.audiences import Audience
from sfn_core.problem.coverage_model import CoverageModel
from sfn_core.problem.goal import Clock, Goal
from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.obligations import Cover, Obligations, listed_obligations
from sfn_core.problem.result import Result
from sfn_core.problem.uncertainty import resolve_model
from sfn_core.support import checks
from sfn_core.support.atomic import PathLike
from sfn_core.support.errors import DataWarning, InputError

from ..origin import with_new_paths
from .planner import Planner
from .sampling import HomeSource


def solve_for_homes(
    network: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    progress: bool | None = None,
    terrain: PathLike | None = None,
    population: PathLike | None = None,
    land_cover: PathLike | None = None,
    **options: Any,
) -> Result:
    """Find the least power that covers a share of the people themselves, and confirm it on fresh homes.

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
    time_limit : float, default 60.0
        The time allowed, in seconds, with the predictions. Reading the terrain and compiling are extra.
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
        Further arguments of `solve`, such as `objective`, `max_delay_us`, `obligations` or `start`; but not
        `max_iterations`. A `Cover` must come from `cover_areas` or `keep_today`, and is confirmed like the target.

    Returns
    -------
    Result
        Its status is "feasible" if the plan is confirmed, and else "not_found". Its instance is the last sample, and
        its lower bound holds for that sample only. `statistics["holdout"]` has the confirmation.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.solve_for_homes(sfn.load_instance("valle-d-aosta-terrain"), coverage=0.8, time_limit=3)
    >>> result.statistics["holdout"]["confirmed"] == result.feasible
    True
    """
    check_instance(network)
    time_limit = checks.number("time_limit", time_limit, 0, above=True)
    goal = Goal.of(network, coverage, *(options.get(name) for name in ("power_budget_w", "objective", "budget")))
    if options.get("max_iterations") is not None:
        raise InputError("solve_for_homes sizes its samples by time_limit, so it cannot take max_iterations.")
    model = resolve_model(uncertainty, network)
    obligations = listed_obligations(options.pop("obligations", None))
    for each in obligations:
        if isinstance(each, Cover) and not isinstance(each.testpoints, Audience):
            raise InputError(f"{each!r} is a mask, which says nothing of other homes; use cover_areas or keep_today.")
    Obligations.on(network, model, obligations)  # checks them
    source = HomeSource(
        with_new_paths(network, {"terrain": terrain, "population": population, "land_cover": land_cover})
    )
    planner = Planner(source, model, goal.stated[0], checks.whole("seed", seed), options | {"obligations": obligations})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lowest levels", DataWarning)  # of two homes, that means nothing
        planner.compile()
    shown = watching.interactive() if progress is None else progress
    with watching.showing_line(planner.line, shown), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lowest levels|method=.* does not use", DataWarning)  # given once at most
        return planner.run(Clock(time_limit))
