"""One run of a method on an instance's testpoints: check the arguments, start the clock, and gather the result."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from ..problem.coverage_model import CoverageModel
from ..problem.goal import Clock, Goal, Incumbent
from ..problem.homes import people_of
from ..problem.instance import Instance, check_instance
from ..problem.outcome import result_of
from ..problem.plausibility import warn_if_on_lowest_levels
from ..problem.result import Result
from ..problem.uncertainty import resolve_model
from ..support import checks, jit, labels, stop
from ..support.checks import Array
from . import Options, start_offsets
from . import progress as watching
from .choice import Method, prepare
from .run import Run, TimeIsUp

MAX_DELAY_US = 1e6
ERP_BOUND_SHARE = 0.03  # of the time: under a table of costs, the bound on radiated power needs a short run of its own
MAX_ERP_BOUND_S = 1e6


def run_method(
    instance: Instance,
    uncertainty: CoverageModel | None = None,
    coverage: float | None = None,
    *,
    method: Any,
    power_budget_w: float | None = None,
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
    bound: bool = True,
    **settings: Any,
) -> Result:
    """`solve`, for a method that is given as an object."""
    check_instance(instance)
    goal = Goal.of(instance, coverage, power_budget_w, objective, budget)
    model = resolve_model(uncertainty, instance)
    goal = goal.obliged(instance, model, obligations)
    max_delay_us = labels.along(instance.data, "max_delay_us", max_delay_us, "station")
    limit_us = _delay_limits(instance, max_delay_us)
    time_limit = checks.time_limit(time_limit, max_iterations)
    options = Options(
        seed=checks.whole("seed", seed),
        threads=jit.cores() if threads is None else checks.whole("threads", threads, 1),
        max_iterations=None if max_iterations is None else checks.whole("max_iterations", max_iterations, 1),
        start=None if start is None else instance.levels_of(getattr(start, "power_w", start), "start"),
        max_delay_us=limit_us,
        start_offsets_us=start_offsets(start, limit_us),
        bound=bool(bound),
    )
    ready = prepare(method, instance, model, goal, options, settings)
    options = dataclasses.replace(options, solver=ready.settings.get("solver", options.solver))
    settings = ready.settings | goal.settings() | _run_settings(options, time_limit, max_delay_us)
    statistics: dict[str, Any] = {"compile_s": ready.compile_s, "interrupted": False}
    people_of(instance)  # first, so that no search is lost if they cannot be predicted

    incumbent = Incumbent(instance, model, goal, Clock(time_limit, grace_s=stop.grace_s(instance.gain.size)))
    with watching.showing(incumbent, watching.interactive() if progress is None else progress):
        erp_bound_w = _run(ready, incumbent, options, statistics)
    if incumbent.feasible:
        warn_if_on_lowest_levels(instance, instance.power_of(incumbent.levels))
    return result_of(incumbent, settings, statistics, erp_bound_w)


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
