"""One `solve` for every method and both objectives."""

from __future__ import annotations

import importlib
import inspect
import math
import warnings
from typing import Any

import numpy as np

from .bounds.floors import radiated_floor_w
from .bounds.warmup import compile_kernels
from .methods import Options, start_offsets
from .methods import progress as watching
from .problem.goal import Clock, Goal, Incumbent
from .problem.instance import Instance, check_instance
from .problem.reception import settled
from .problem.result import Result
from .problem.sense import doubt_floor
from .problem.uncertainty import UncertaintySet, checked
from .search.tracking import tracked
from .support import checks, jit
from .support.checks import Array
from .support.errors import DataWarning, InputError

METHODS = ("auto", "hybrid", "exact")
DEFAULT_TIME_LIMIT_S = 60.0
MAX_DELAY_US = 1e6


def solve(
    instance: Instance,
    uncertainty: UncertaintySet | None = None,
    coverage: float | None = None,
    *,
    power_budget_w: float | None = None,
    method: str = "auto",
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
) -> Result:
    """The least power that covers a share `coverage`, or the most coverage within `power_budget_w`.

    uncertainty: the set whose worst case must be covered, or a `Reception`; nominal by default.
    coverage: by default the instance's own target, or 0.95.
    method: "auto" (the best we have), "hybrid" (the paper's Algorithm 1) or "exact" (a MILP solver).
    time_limit: seconds, 60 unless `max_iterations` is given. Compilation, once per installation, is extra.
    max_iterations: makes the run repeatable on any number of cores. For "auto" an iteration is one move per
        station; for "hybrid" one cycle of `gamma` plans; for "exact" both such a sweep and a node.
    start: a `Result` or each station's power, which is moved to the nearest level.
    progress: a one-line display; by default only in a notebook or a terminal.
    solver: the MILP solver of "exact" and "hybrid".
    blend, gamma, construction_share, form: Algorithm 1's weight of τ, plans per cycle, share of time before
        the neighbourhood search, and "literal", "scalable" or "auto" (by size).
    objective: what to minimise in place of radiated power: `Energy(...)`, or costs by (station, level).
    budget: `power_budget_w`, in the objective's unit.
    max_delay_us: lets "auto" add a static delay within ± this much to each station; one number, or one each.
    guide: for comparison, Algorithm 1 with τ "fixed" at τ(0), or with "uniform" odds in place of (12).

    An interrupt returns the best plan so far.
    """
    goal = Goal.of(check_instance(instance), coverage, power_budget_w, objective, budget)
    uncertainty, limit_us = settled(checked(uncertainty), instance), _delay_limits(instance, max_delay_us)
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT_S if max_iterations is None else math.inf
    elif time_limit != math.inf or max_iterations is None:
        time_limit = checks.number("time_limit", time_limit, 0, above=True)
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
    )
    settings: dict[str, Any] = {"method": checks.choice("method", method, METHODS), **goal.settings()}
    settings |= {"time_limit": time_limit if time_limit < math.inf else None, "max_iterations": options.max_iterations}
    settings |= {"seed": options.seed, "threads": options.threads, "start": start is not None}
    if max_delay_us is not None:
        settings["max_delay_us"] = np.asarray(max_delay_us, float).tolist()
    _warn_of_unused(method, options)
    if method != "auto":
        uncertainty.adversary(instance.n_stations)  # a Reception has none, and says so
        settings |= _milp_settings(instance, goal, method, options)
    module = importlib.import_module(f".methods.{method if limit_us is None else 'delays'}", __package__)

    compile_s = compile_kernels(tracked(instance, uncertainty))
    compile_s += 0 if limit_us is None else compile_kernels(True)
    statistics: dict[str, Any] = {"compile_s": compile_s, "interrupted": False}
    incumbent = Incumbent(instance, uncertainty, goal, Clock(time_limit))
    floor_w, floor_s = 0.0, 0.0 if goal.table is None else min(0.03 * time_limit, 1e6)
    with watching.showing(incumbent, watching.interactive() if progress is None else progress):
        try:
            if options.start is not None:
                incumbent.offer(options.start, "given", options.start_offsets_us)
            module.run(incumbent, options, Clock(time_limit - floor_s, parent=incumbent.clock), statistics)
            floor_w = radiated_floor_w(incumbent, limit_us, floor_s)
        except KeyboardInterrupt:
            statistics["interrupted"] = True
    if incumbent.feasible:
        doubt_floor(instance, instance.power_of(incumbent.levels))
    return Result.of(incumbent, settings, statistics, floor_w)


def _delay_limits(instance: Instance, max_delay_us: Any) -> Array | None:
    """Whole microseconds for each station, or None if no delay may change."""
    if max_delay_us is None:
        return None
    if np.ndim(max_delay_us) == 0:
        max_delay_us = [checks.number("max_delay_us", max_delay_us, 0)] * instance.n_stations
    limit_us = np.floor(checks.array("max_delay_us", max_delay_us, (instance.n_stations,), "one number or (station,)"))
    checks.number("max_delay_us", limit_us.max(), 0, MAX_DELAY_US)
    return limit_us if limit_us.any() else None


def _warn_of_unused(method: str, options: Options) -> None:
    """An option of another method would otherwise be ignored in silence."""
    names = () if method == "hybrid" else ("blend", "gamma", "construction_share", "form", "guide")
    defaults = inspect.signature(solve).parameters
    unused = [name for name in names if not _is_default(getattr(options, name), defaults[name].default)]
    if method == "auto" and str(options.solver).upper() != "SCIP":
        unused.append("solver")
    if unused:
        hint = " For Bertsimas and Sim's Γ, pass Budget(gamma=...) as the uncertainty." * ("gamma" in unused)
        warnings.warn(f"method={method!r} does not use {' or '.join(unused)}.{hint}", DataWarning, stacklevel=3)


def _is_default(value: Any, default: Any) -> bool:
    return math.isclose(value, default, abs_tol=1e-3) if isinstance(default, float) else bool(value == default)


def _milp_settings(instance: Instance, goal: Goal, method: str, options: Options) -> dict[str, Any]:
    # CVXPY takes a second to import, which "auto" is spared.
    from .formulations.backend import check_solver
    from .formulations.tight import check_size

    if options.max_delay_us is not None:
        raise InputError(f"method={method!r} needs fixed delays, as its rows do; with max_delay_us use method='auto'.")
    check_size(instance)
    if method == "hybrid" and not goal.least_power:
        raise InputError(
            "method='hybrid' is the paper's algorithm for least power; with power_budget_w use 'auto' or 'exact'."
        )
    names = ("blend", "gamma", "construction_share", "form", "guide") if method == "hybrid" else ()
    return {"solver": check_solver(options.solver)} | {name: getattr(options, name) for name in names}
