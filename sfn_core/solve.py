"""One `solve` for every method and both objectives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .methods.run import Run
from .methods.solving import run_method
from .problem.coverage_model import CoverageModel
from .problem.instance import Instance, check_instance
from .problem.result import Result


def solve(
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    power_budget_w: float | None = None,
    method: str | Callable[[Run], Any] = "auto",
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    start: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    objective: Any = None,
    budget: float | None = None,
    max_delay_us: Any = None,
    obligations: Any = None,
    **settings: Any,
) -> Result:
    """Find the least power that covers a share of the people, or the most coverage within a budget.

    Every plan is checked by `evaluate`. An interrupt (Ctrl-C) returns the best plan so far.

    Over terrain, the people live between the testpoints. "auto" then plans for their homes, and a plan of any method
    is feasible only if fresh homes confirm it. `instance.at_testpoints()` is the paper's problem instead.

    Parameters
    ----------
    instance : Instance
        The network.
    uncertainty : CoverageModel, optional
        When a testpoint counts as covered: an uncertainty set such as `Multiband()`, or a `Reception`. By default
        `Nominal()`, which trusts the prediction.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    power_budget_w : float, optional
        In place of `coverage`: cover the most people with at most this total ERP, in watts.
    method : {"auto", "hybrid", "exact"}, Algorithm1 or callable, default "auto"
        "auto" is our search with a lower bound, "hybrid" the paper's Algorithm 1 with compiled steps, and "exact" a
        MILP solver. `Algorithm1()` has plain steps, each of which can be replaced. A function of your own gets a `Run`.
    time_limit : float, optional
        The time allowed, in seconds: 60 unless `max_iterations` is given. Compiling, once per installation, is extra.
    max_iterations : int, optional
        A limit on the work, which makes the run repeatable on any number of cores. For "auto" an iteration is one
        move per station, for "hybrid" one cycle of `gamma` plans, for "exact" both such a sweep and a node, and for
        your own method one offer.
    seed : int, default 0
        The seed of the random numbers.
    start : Result or array of shape (n_stations,), optional
        A plan to start from, which the answer is never worse than. Powers in watts are moved to the nearest level.
    threads : int, optional
        How many cores to use. By default all that the process has, or `SFN_THREADS`.
    progress : bool, optional
        Whether to show the progress. By default only in a notebook or a terminal.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    max_delay_us : float or array of shape (n_stations,), optional
        Let the search add a static delay to each station, within ± this many microseconds.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.
    **settings : dict
        The method's own, which refuses any that it does not know. "hybrid" takes the arguments of `fast_algorithm_1`.
        It, "exact" and an `Algorithm1` take `solver`: SCIP by default, or any MILP solver that CVXPY finds.
        `bound=False` spends no time on a bound.

    Returns
    -------
    Result
        The best plan found, its status, and a lower bound.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> result = sfn.solve(sfn.load_instance("tiny"), sfn.Multiband(), coverage=0.9, max_iterations=100)
    >>> result.status, result.total_power_w
    ('optimal', 80.0)
    """
    settings |= {"power_budget_w": power_budget_w, "objective": objective, "budget": budget, "obligations": obligations}
    settings |= {"time_limit": time_limit, "max_iterations": max_iterations, "threads": threads, "progress": progress}
    settings |= {"method": method, "seed": seed, "start": start, "max_delay_us": max_delay_us}
    if not isinstance(method, str):
        return run_method(instance, uncertainty, coverage, **settings)
    if check_instance(instance).has_homes:
        from sfn_toolbox.planner.homes.planning import solve_network

        return solve_network(instance, uncertainty, coverage, **settings)
    from sfn_toolbox.engine.methods.built_in import solve_at_testpoints  # it needs no geography, so it loads sooner

    return solve_at_testpoints(instance, uncertainty, coverage, **settings)
