"""One `solve` for every method and both objectives."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .methods import Options, start_offsets
from .methods import progress as watching
from .methods.choice import BUILT_IN, Method, prepare
from .methods.run import Run, TimeIsUp
from .problem.coverage_model import CoverageModel
from .problem.goal import Clock, Goal, Incumbent
from .problem.instance import Instance, check_instance
from .problem.plausibility import warn_if_on_lowest_levels
from .problem.result import Result
from .problem.uncertainty import resolve_model
from .support import checks, jit
from .support.checks import Array

METHODS = tuple(BUILT_IN)
DEFAULT_TIME_LIMIT_S = 60.0
MAX_DELAY_US = 1e6
ERP_BOUND_SHARE = 0.03  # of the time: under a table of costs, the bound on radiated power needs a short run of its own
MAX_ERP_BOUND_S = 1e6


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
    solver: str = "SCIP",
    blend: float = 0.5,
    gamma: int = 5,
    construction_share: float = 5 / 6,
    form: str = "auto",
    objective: Any = None,
    budget: float | None = None,
    max_delay_us: Any = None,
    guide: str = "learned",
    repair: bool = True,
    neighbourhood: str = "nearby",
    bound: bool = True,
    obligations: Any = None,
    continuation: bool = False,
) -> Result:
    """Find the least power that covers a share of the people, or the most coverage within a budget.

    Every plan is checked by `evaluate`. An interrupt (Ctrl-C) returns the best plan so far.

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
    solver : str, default "SCIP"
        The MILP solver of "exact" and "hybrid": any that CVXPY finds.
    blend : float, default 0.5
        For "hybrid": the weight of τ against η in (12), from 0 to 1. The paper calls it α.
    gamma : int, default 5
        For "hybrid": the plans built in each cycle. It is not Bertsimas and Sim's Γ, which belongs to `Budget`.
    construction_share : float, default 5 / 6
        For "hybrid": the share of the time before the neighbourhood search.
    form : {"auto", "literal", "scalable"}, default "auto"
        For "hybrid": one LP for each station and level, or reduced costs from a single LP. "auto" chooses by size.
    objective : Energy or array of shape (n_stations, n_levels), optional
        What to minimise in place of radiated power: mains power, or the cost of each station's levels.
    budget : float, optional
        Like `power_budget_w`, in the objective's unit.
    max_delay_us : float or array of shape (n_stations,), optional
        Let the search add a static delay to each station, within ± this many microseconds.
    guide : {"learned", "fixed", "uniform"}, default "learned"
        For comparison with "hybrid": keep τ at τ(0) ("fixed"), or draw with equal odds in place of (12) ("uniform").
    repair : bool, default True
        For "hybrid": make each drawn plan feasible, a station at a time. Without this most plans miss the target.
    neighbourhood : {"nearby", "whole"}, default "nearby"
        For "hybrid": solve the last step for a dozen nearby stations at a time, or as one model, as the paper does.
    bound : bool, default True
        Whether "auto" spends some of its time on a lower bound. Without one, it cannot prove a plan optimal.
    obligations : list of Cover and Limit, optional
        Further constraints, all of which a plan must meet.
    continuation : bool, default False
        For "auto": solve with less interference first, and bring it back in steps. That finds the constructed
        `known-…` optima, and gains nothing on ordinary networks. It needs a time limit and a coverage target.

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
    check_instance(instance)
    goal = Goal.of(instance, coverage, power_budget_w, objective, budget)
    model = resolve_model(uncertainty, instance)
    goal = goal.obliged(instance, model, obligations)
    limit_us = _delay_limits(instance, max_delay_us)
    time_limit = _time_limit(time_limit, max_iterations)
    options = Options(
        seed=checks.whole("seed", seed),
        threads=jit.cores() if threads is None else checks.whole("threads", threads, 1),
        max_iterations=None if max_iterations is None else checks.whole("max_iterations", max_iterations, 1),
        start=None if start is None else instance.levels_of(getattr(start, "power_w", start), "start"),
        solver=solver,
        blend=checks.share("blend", blend),
        gamma=checks.whole("gamma", gamma, 1),
        construction_share=checks.share("construction_share", construction_share),
        form=checks.choice("form", form, ("auto", "literal", "scalable")),
        max_delay_us=limit_us,
        start_offsets_us=start_offsets(start, limit_us),
        guide=checks.choice("guide", guide, ("learned", "fixed", "uniform")),
        repair=bool(repair),
        bound=bool(bound),
        continuation=bool(continuation),
        neighbourhood=checks.choice("neighbourhood", neighbourhood, ("nearby", "whole")),
    )
    ready = prepare(method, instance, model, goal, options)
    settings = ready.settings | goal.settings() | _run_settings(options, time_limit, max_delay_us)
    statistics: dict[str, Any] = {"compile_s": ready.compile_s, "interrupted": False}

    incumbent = Incumbent(instance, model, goal, Clock(time_limit))
    with watching.showing(incumbent, watching.interactive() if progress is None else progress):
        erp_bound_w = _run(ready, incumbent, options, statistics)
    if incumbent.feasible:
        warn_if_on_lowest_levels(instance, instance.power_of(incumbent.levels))
    return Result.of(incumbent, settings, statistics, erp_bound_w)


def _run(method: Method, incumbent: Incumbent, options: Options, statistics: dict[str, Any]) -> float:
    """Run a method to its end or an interrupt. Return a lower bound on radiated power, if it proves any."""
    time_limit = incumbent.clock.limit_s
    erp_bound = method.erp_bound if options.bound and incumbent.goal.table is not None else None
    erp_bound_s = min(ERP_BOUND_SHARE * time_limit, MAX_ERP_BOUND_S) if erp_bound else 0.0
    try:
        if options.start is not None:
            incumbent.offer(options.start, "given", options.start_offsets_us)
        with contextlib.suppress(TimeIsUp):
            run = Run(incumbent, options, Clock(time_limit - erp_bound_s, parent=incumbent.clock), statistics)
            answer = method.work(run)
            if method.is_own:
                run._take_answer(answer)
        if erp_bound:
            return erp_bound(incumbent, options.max_delay_us, erp_bound_s)
    except KeyboardInterrupt:
        statistics["interrupted"] = True
    return 0.0


def _time_limit(time_limit: float | None, max_iterations: int | None) -> float:
    """Only a run with `max_iterations` may have no time limit, and by default it has none."""
    if max_iterations is not None and time_limit in (None, math.inf):
        return math.inf
    return DEFAULT_TIME_LIMIT_S if time_limit is None else checks.number("time_limit", time_limit, 0, above=True)


def _run_settings(options: Options, time_limit: float, max_delay_us: Any) -> dict[str, Any]:
    """The arguments that every method has, for the result's record."""
    settings = {
        "time_limit": time_limit if time_limit < math.inf else None,
        "max_iterations": options.max_iterations,
        "seed": options.seed,
        "threads": options.threads,
        "start": options.start is not None,
    }
    return settings if max_delay_us is None else settings | {"max_delay_us": np.asarray(max_delay_us, float).tolist()}


def _delay_limits(instance: Instance, max_delay_us: Any) -> Array | None:
    """Whole microseconds for each station, or None if no delay may change."""
    if max_delay_us is None:
        return None
    if np.ndim(max_delay_us) == 0:
        max_delay_us = [checks.number("max_delay_us", max_delay_us, 0)] * instance.n_stations
    limit_us = np.floor(checks.array("max_delay_us", max_delay_us, (instance.n_stations,), "one number or (station,)"))
    checks.number("max_delay_us", limit_us.max(), 0, MAX_DELAY_US)
    return limit_us if limit_us.any() else None
