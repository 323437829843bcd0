"""Bounds that come from an easier problem than the one being solved."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sfn_core.problem.goal import Clock, Goal, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.problem.result import Result
from sfn_core.support.checks import Array
from sfn_core.support.resources import cores

from ..layout.links import losses_on, make_links
from .tree import Prover

REPEATABLE_ROUNDS = 3


def radiated_floor_w(incumbent: Incumbent, limit_us: Array | None = None, limit_s: float = 1.0) -> float:
    """Under another objective: a bound on the ERP that meets the target, or covers as many as the incumbent."""
    goal = incumbent.goal
    if goal.table is None or (goal.least_power and math.isinf(incumbent.lower_bound_w)):
        return incumbent.lower_bound_w
    case = incumbent if limit_us is None else any_offsets(incumbent, limit_us)
    people = goal.people if goal.least_power else incumbent.people * (1 - 1e-12)
    clock = Clock(limit_s)
    plain = Incumbent(case.instance, case.uncertainty, Goal(people), clock)
    plain.offer(incumbent.levels, "given")
    prover_of(plain).prove(clock, rounds=4, nodes=0)
    return plain.lower_bound_w


def bound_for_target(result: Result, clock: Clock, repeatable: bool = False) -> dict[str, Any]:
    """Bound a finished plan's own problem afresh, and return the fields of `Result` that hold bounds."""
    incumbent = Incumbent(result.instance, result.uncertainty, result.goal, clock)
    limit_us = result.settings.get("max_delay_us")
    if limit_us is not None:
        limit_us = np.broadcast_to(limit_us, result.instance.n_stations)
    case = incumbent if limit_us is None else any_offsets(incumbent, limit_us)
    erp_bound_w = 0.0
    if not clock.over:
        case.offer(result.instance.levels_of(result.power_w), "given")
        work: dict[str, Any] = {"rounds": REPEATABLE_ROUNDS} if repeatable else {"threads": cores()}
        prover_of(case).prove(clock.part(1 if case.goal.table is None else 0.6), nodes=0, **work)
        erp_bound_w = radiated_floor_w(case, None, clock.left_s)
    # A bound is capped by the best plan known, and it is the result's plan that stands beside it.
    return {
        "lower_bound_w": min(erp_bound_w, result.total_power_w),
        "cost_bound": min(case.lower_bound_w, result.objective_value),
        "coverage_bound": min(1.0, case.upper_bound_people / float(result.instance.population.sum())),
    }


def prover_of(incumbent: Incumbent) -> Prover:
    """A prover that shares no search's links."""
    links = make_links(incumbent.instance, incumbent.goal.table)
    return Prover(incumbent, links, losses_on(incumbent.instance, incumbent.uncertainty))


def any_offsets(incumbent: Incumbent, limit_us: Array) -> Incumbent:
    """An incumbent for a longer guard interval, whose bounds hold for every choice of offsets.

    Signals that share a window after their offsets were within the guard interval, plus the two largest limits, of
    one another before. A useful signal is never worse than an interfering one.
    """
    instance = incumbent.instance
    uncertainty = incumbent.uncertainty
    guard_us = (instance.guard_interval_us + np.sort(limit_us)[-2:].sum()) * (1 + 1e-12)
    uncertainty, echo_edges_us = uncertainty.with_whole_echoes(instance)
    guard_us += echo_edges_us
    wider = Instance(instance.data.assign(guard_interval_us=guard_us), instance.metadata)
    return Incumbent(wider, uncertainty, incumbent.goal, incumbent.clock)
