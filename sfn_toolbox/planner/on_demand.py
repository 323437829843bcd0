"""The least power that has a stated protection under a stated distribution of errors."""

from __future__ import annotations

import math
from typing import Any

from sfn_core.methods import start_offsets
from sfn_core.problem import scenarios as drawing
from sfn_core.problem.goal import Clock
from sfn_core.problem.instance import Instance, check_instance
from sfn_core.problem.montecarlo import protection
from sfn_core.problem.obligations import Obligations
from sfn_core.problem.scenarios import Errors
from sfn_core.problem.uncertainty import Nominal
from sfn_core.support import checks, stop
from sfn_core.support.errors import InputError
from sfn_toolbox.engine.methods.protected_plan import ProtectedPlan
from sfn_toolbox.engine.methods.protection_search import ANNEALERS, FAMILIES, ROUNDS, STRATEGIES, ProtectionSearch
from sfn_toolbox.engine.reception.model import Reception, check_reception
from sfn_toolbox.engine.search.tracking import tracked
from sfn_toolbox.engine.warmup import compile_kernels

from .homes.protected import move_to_homes

SAFE_SHARE = 0.12  # of the effort: the plan that is safe in every scenario, which no answer may be dearer than
MOVE_WORK = {"scenarios": 20}  # a move that is tried on every scenario counts as so many
HOMES_SHARE = 0.45  # of the effort: over terrain, it goes on a sample of homes and a first plan for them


def solve_for_protection(
    instance: Instance,
    level: float = 0.99,
    errors: Errors | None = None,
    *,
    coverage: float | None = None,
    confidence: float = 0.95,
    strategy: str = "all",
    time_limit: float | None = None,
    max_iterations: int | None = None,
    seed: int = 0,
    start: Any = None,
    reception: Reception | None = None,
    obligations: Any = None,
) -> ProtectedPlan:
    """Find the least power that keeps the coverage target in a given share of random scenarios.

    The best plan is confirmed on scenarios that no search saw. An interrupt returns the best plan so far, with a
    briefer confirmation. Over terrain, the target is for the people, and fresh homes confirm it too.

    Parameters
    ----------
    instance : Instance
        The network.
    level : float, default 0.99
        The protection asked for: the share of scenarios in which the coverage target must hold.
    errors : UniformErrors, LogNormalErrors or HistogramErrors, optional
        The distribution of the prediction errors. By default each link is off by up to ±20%, uniformly.
    coverage : float, optional
        The share of the people to cover, from 0 to 1. By default the instance's own target, or 0.95.
    confidence : float, default 0.95
        How sure the confirmation must be that the true protection is at least `level`.
    strategy : str, default "all"
        "margin" tunes a flat margin on the threshold, and "bands" the width of a multiband set. "scenarios" anneals
        under a chance constraint on sampled scenarios, and "risk" on each testpoint's odds of being lost.
        "all" tries those four, or
        under a `reception` or over terrain the first. For comparison, "target" tunes a raised coverage target, and
        "gamma" Bertsimas and Sim's Γ. Where the errors are bounded, the plan that is safe against all of them competes
        too.
    time_limit : float, optional
        The time allowed, in seconds: 60 unless `max_iterations` is given. The confirmation comes on top.
    max_iterations : int, optional
        A limit on the work, in moves per station, which makes the run repeatable on any number of cores.
    seed : int, default 0
        The seed of the random numbers.
    start : Result or array of shape (n_stations,), optional
        A plan to begin from.
    reception : Reception, optional
        Evaluate each scenario as broadcasters do. By default the paper's rule is used.
    obligations : list of Cover and Limit, optional
        Further constraints. They hold as predicted; `level` is for the coverage target alone.

    Returns
    -------
    ProtectedPlan
        The cheapest plan that was confirmed, or else the best protected one.

    Examples
    --------
    >>> import sfn_core as sfn
    >>> plan = sfn.solve_for_protection(sfn.load_instance("tiny"), 0.9, strategy="margin", max_iterations=100)
    >>> plan.confirmed
    True
    """
    level = checks.number("level", checks.share("level", level), 0.01, 0.9999)
    confidence = checks.number("confidence", checks.share("confidence", confidence), 0.5, 0.9999)
    names: tuple[str, ...] = (
        STRATEGIES
        if checks.choice("strategy", strategy, (*STRATEGIES, "target", "gamma", "all")) == "all"
        else (strategy,)
    )
    target = check_instance(instance).coverage_target if coverage is None else checks.share("coverage", coverage)
    time_limit = checks.time_limit(time_limit, max_iterations)
    iterations = math.inf if max_iterations is None else checks.whole("max_iterations", max_iterations, 1)
    if reception is not None:
        if strategy not in ("all", "margin", "target"):
            raise InputError(f"With a reception, the strategies are 'margin' and 'target', not {strategy!r}.")
        reception = check_reception(reception).on(instance)
    if reception is not None or instance.has_homes:
        names = names[:1]
    search = ProtectionSearch(
        instance, level, drawing.checked(errors, instance), target, checks.whole("seed", seed), reception
    )
    search.obligations = Obligations.on(instance, reception or Nominal(), obligations)
    if search.obligations:
        search.stated = search.obligations.stated
        if strategy in ("scenarios", "risk"):
            raise InputError(f"strategy={strategy!r} cannot keep obligations; use 'all', or one of {FAMILIES}.")
        names = tuple(name for name in names if name in FAMILIES)
    if start is not None:
        start_offsets(start, None)
        search.last = instance.levels_of(getattr(start, "power_w", start), "start")
    compile_kernels(tracked(instance, reception or Nominal()))
    protection(instance, instance.max_power_w, reception, scenarios=1)  # this and the next compile the other kernels
    for name in ANNEALERS.keys() & set(names):
        search.warm_up(name)
    clock = Clock(time_limit, grace_s=stop.GRACE_S)
    try:
        if instance.has_homes:
            homes_iterations = None if max_iterations is None else math.ceil(HOMES_SHARE * iterations)
            move_to_homes(search, HOMES_SHARE * time_limit, homes_iterations)
            iterations *= 1 - HOMES_SHARE
        if search.last is not None:
            search.screen(search.last, "start", math.nan)
        if search.has_a_safe_set:
            search.moves = SAFE_SHARE * iterations * instance.n_stations
            search.safe(clock.part(SAFE_SHARE))
            iterations *= 1 - SAFE_SHARE
        for name in names:
            share = 1 if name == names[-1] else 0.5 if search.obligations else 0.2
            search.moves = share * iterations * instance.n_stations / ROUNDS / MOVE_WORK.get(name, 1)
            iterations = iterations * (1 - share) if max_iterations else iterations
            search.run(name, clock.part(share))
        return search.confirm(confidence)
    except KeyboardInterrupt:
        search.was_interrupted = True
        if not search.trials:
            search.screen(instance.level_range()[0] if search.last is None else search.last, "start", math.nan)
        return search.confirm(confidence)
