"""The least power that has a stated protection under a stated distribution of errors."""

from __future__ import annotations

import math
from typing import Any

from ..problem import scenarios as drawing
from ..problem.goal import Clock
from ..problem.instance import Instance, check_instance
from ..problem.montecarlo import protection
from ..problem.reception import Reception, check_reception
from ..problem.scenarios import Errors
from ..problem.uncertainty import Nominal
from ..search.tracking import tracked
from ..support import checks
from ..support.errors import InputError
from ..warmup import compile_kernels
from . import start_offsets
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
) -> ProtectedPlan:
    """The least-power plan found that keeps `coverage` in a share `level` of the scenarios of `errors`.

    "margin" tunes a flat margin on the threshold; "bands" the width of a multiband set; "scenarios" searches on
    sampled scenarios and tunes their coverage target; "risk" anneals on each testpoint's estimated odds of being
    lost. "all" tries those four, or under a `reception` the first. For comparison, "target" tunes a raised coverage
    target, and "gamma" Bertsimas and Sim's Γ.

    `start` is a plan or `Result` to begin from. The confirmation comes on top of `time_limit`. An interrupt returns
    the best plan so far, with a briefer confirmation.
    """
    level = checks.number("level", checks.share("level", level), 0.01, 0.9999)
    confidence = checks.number("confidence", checks.share("confidence", confidence), 0.5, 0.9999)
    names = (
        STRATEGIES
        if checks.choice("strategy", strategy, (*STRATEGIES, "target", "gamma", "all")) == "all"
        else (strategy,)
    )
    target = check_instance(instance).coverage_target if coverage is None else checks.share("coverage", coverage)
    time_limit = checks.number("time_limit", time_limit, 0, above=True)
    if reception is not None:
        if strategy not in ("all", "margin", "target"):
            raise InputError(f"With a reception, the strategies are 'margin' and 'target', not {strategy!r}.")
        reception, names = check_reception(reception).on(instance), names[:1]
    search = ProtectionSearch(instance, level, drawing.checked(errors), target, checks.whole("seed", seed), reception)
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
            search.run(name, clock.part(1 if name == names[-1] else 0.2))
        return search.confirm(confidence)
    except KeyboardInterrupt:
        search.hurried = True
        if not search.trials:
            search.screen(instance.level_range()[0] if search.last is None else search.last, "start", math.nan)
        return search.confirm(confidence)
