"""`Model.solve`: a plan from the search that keeps the added constraints, then the solver from there."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from sfn_core.formulations.program import Program
from sfn_core.formulations.user_values import fill_own_variables
from sfn_core.problem.coverage_model import steering_rows
from sfn_core.problem.evaluation import evaluate
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.problem.result import Result
from sfn_core.support import jit
from sfn_core.support.checks import Array

from ..bounds.floors import radiated_floor_w
from ..bounds.tree import Prover
from ..search.evolve import Search
from ..search.tracking import tracked
from ..warmup import compile_kernels
from . import rows
from .backend import check_solver, optimise
from .user_constraints import UserConstraints

SEARCH_SHARE = 0.1  # of the time, for each search
SEARCH_S = 4e-5  # and at most this for each link
SMALL = 500  # links; the solver needs no help with a bound for so few
REPAIRS = 3


def solve_with_cuts(model: Program, solver: str, time_limit: float, seed: int, search: bool = True) -> Result:
    """Statuses and bounds refer to the added constraints too. Without the `search`, the solver works alone."""
    search = search and steering_rows(model.uncertainty) is not None
    statistics: dict[str, Any] = {
        "compile_s": compile_kernels(tracked(model.instance, model.uncertainty)) if search else 0.0,
        "rejected_plans": 0,
        "cuts": 0,
    }
    name = check_solver(solver)
    clock = Clock(time_limit)
    incumbent = Incumbent(model.instance, model.uncertainty, model.goal, clock)
    rules = None
    if model.added_constraints() or math.isfinite(model.cap_w):
        incumbent.forget_plan()
    try:
        if model.added_constraints() or math.isfinite(model.cap_w):
            rules = UserConstraints(model, clock)
            incumbent.admits = rules.admits
            incumbent.offer(model.low, "start")
        if search:
            _prepare_start(model, incumbent, rules, seed)
        start = incumbent.levels if incumbent.feasible else None
        statistics |= optimise(model, incumbent, clock, name, seed, start, audit=search)
    except KeyboardInterrupt:
        statistics |= {"interrupted": True, "solver_status": "interrupted"}
    if rules and (rules.undecided or (model.cap_w < model.goal.budget_w and not model.goal.least_power)):
        incumbent.forget_bounds()
    incumbent.lower_bound_w = min(incumbent.lower_bound_w, model.cap_w)  # plans above the cap were never looked at
    _show(model, incumbent, rules)
    settings = {"method": model.name, "solver": solver, "time_limit": time_limit, "seed": seed, "search": search}
    settings |= model.goal.settings() | {"added_constraints": len(model.added_constraints())}
    return Result.of(incumbent, settings, statistics, radiated_floor_w(incumbent) if search else 0.0)


def _prepare_start(model: Program, incumbent: Incumbent, rules: UserConstraints | None, seed: int) -> None:
    """Give the incumbent the search's plan, and a first bound."""
    search = _search(model, incumbent, rules, seed)
    if rules and not incumbent.feasible and (values := rules.nearest(search.incumbent.levels)) is not None:
        _search(model, incumbent, rules, seed, values)
    if model.goal.least_power and model.instance.gain.size > SMALL:
        prover = Prover(incumbent, search.links, search.losses)
        prover.prove(incumbent.clock.part(SEARCH_SHARE), rounds=12, nodes=0)


def _search(
    model: Program, incumbent: Incumbent, rules: UserConstraints | None, seed: int, further: Array | None = None
) -> Search:
    """The annealer keeps the rows on levels. Testpoints that other rows need are made too populous to lose."""
    instance = model.instance
    goal = model.goal
    clock = incumbent.clock
    everyone = float(instance.population.sum())
    insisted = np.zeros(instance.n_testpoints, bool)
    searches: list[Search] = []
    for _ in range(REPAIRS):
        extra = insisted * (1.01 * (everyone - goal.people) if goal.least_power else everyone)
        heavier = instance.replace(population=instance.population + extra) if insisted.any() else instance
        own = Incumbent(heavier, model.uncertainty, dataclasses.replace(goal, people=goal.people + extra.sum()), clock)
        search = Search(own, seed, jit.cores())
        searches.append(search)
        if rules:
            own.forget_plan()
            search.set_linear_limits(*rules.table(further))
        try:
            search.run(Clock(min(SEARCH_SHARE * clock.left_s, 0.005 + SEARCH_S * instance.gain.size), parent=clock))
        finally:
            for levels in (own.levels, *(found.levels for found in search.pool)):
                incumbent.offer(levels, "search")
        if rules is None or not ((wanted := rules.wanted(own.levels)) & ~insisted).any():
            break
        insisted |= wanted
    return searches[0]


def _show(model: Program, incumbent: Incumbent, rules: UserConstraints | None) -> None:
    """Leave the plan in the model's variables."""
    levels = incumbent.levels
    power_w = model.instance.power_of(incumbent.levels)
    x = rules.promises(levels) if rules else None
    allowed = x is not None
    if x is None:
        x = rows.one_each(model, rows.honest(model, levels, evaluate(model.instance, power_w, model.uncertainty)))
    model.y.value = (np.arange(model.y.shape[1]) == levels[:, None]).astype(float)
    model.x.value = x.astype(float)
    model.load.value = power_w / model.top_w
    fill_own_variables(model, allowed)
