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
from sfn_core.support import checks
from sfn_core.support.errors import InputError

from ..reception.model import Reception, check_reception
from ..search.tracking import tracked
from ..warmup import compile_kernels
from .protection_search import ATTEMPTS, ROUNDS, SAMPLED_LINKS, ProtectedPlan, ProtectionSearch

__all__ = ["ATTEMPTS", "FAMILIES", "ROUNDS", "SAMPLED_LINKS", "STRATEGIES", "ProtectedPlan", "solve_for_protection"]

STRATEGIES = ("margin", "bands", "scenarios", "risk")
FAMILIES = ("margin", "target", "gamma", "bands")  # each has one setting; "all" leaves the middle two out


def solve_for_protection(
    instance: Instance,
    level: float = 0.99,
    errors: Errors | None = None,
    *,
    coverage: float | None = None,
    confidence: float = 0.95,
    strategy: str = "all",
    time_limit: float = 60.0,
    seed: int = 0,
    start: Any = None,
    reception: Reception | None = None,
    obligations: Any = None,
) -> ProtectedPlan:
    """Find the least power that keeps the coverage target in a given share of random scenarios.

    The best plan is confirmed on scenarios that no search saw. An interrupt returns the best plan so far, with a
    briefer confirmation.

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
        "margin" tunes a flat margin on the threshold, and "bands" the width of a multiband set. "scenarios" searches
        on sampled scenarios, and "risk" anneals on each testpoint's odds of being lost. "all" tries those four, or
        under a `reception` the first. For comparison, "target" tunes a raised coverage target, and "gamma" Bertsimas
        and Sim's Γ.
    time_limit : float, default 60.0
        The time allowed, in seconds. The confirmation comes on top.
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
    >>> plan = sfn.solve_for_protection(sfn.load_instance("tiny"), 0.9, strategy="margin", time_limit=0.5)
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
    time_limit = checks.number("time_limit", time_limit, 0, above=True)
    if reception is not None:
        if strategy not in ("all", "margin", "target"):
            raise InputError(f"With a reception, the strategies are 'margin' and 'target', not {strategy!r}.")
        reception = check_reception(reception).on(instance)
        names = names[:1]
    search = ProtectionSearch(instance, level, drawing.checked(errors), target, checks.whole("seed", seed), reception)
    search.obligations = Obligations.on(instance, reception or Nominal(), obligations)
    if search.obligations:
        if strategy in ("scenarios", "risk"):
            raise InputError(f"strategy={strategy!r} cannot keep obligations; use 'all', or one of {FAMILIES}.")
        names = tuple(name for name in names if name in FAMILIES)
    if start is not None:
        start_offsets(start, None)
        search.last = instance.levels_of(getattr(start, "power_w", start), "start")
        search.screen(search.last, "start", math.nan)
    compile_kernels(tracked(instance, reception or Nominal()))
    protection(
        instance, instance.power_of(instance.level_range()[1]), reception, scenarios=1
    )  # these calls compile the other kernels
    if "risk" in names:
        search.risk_search.at_risk(instance.level_range()[0], 1.0, 1.0)
        search.risk_search.anneal(0.0, Clock(2e-3))
    clock = Clock(time_limit)
    try:
        for name in names:
            search.run(name, clock.part(1 if name == names[-1] else 0.5 if search.obligations else 0.2))
        return search.confirm(confidence)
    except KeyboardInterrupt:
        search.hurried = True
        if not search.trials:
            search.screen(instance.level_range()[0] if search.last is None else search.last, "start", math.nan)
        return search.confirm(confidence)
