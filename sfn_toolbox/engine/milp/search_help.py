"""What the toolbox adds to `Model.solve`: a plan to start from, a bound, and a second opinion on the solver's."""

from __future__ import annotations

import dataclasses
import math
from functools import partial

import numpy as np

from sfn_core.milp.model import Help
from sfn_core.milp.program import Program
from sfn_core.milp.user_constraints import UserConstraints
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.support import jit
from sfn_core.support.checks import Array

from ..bounds.floors import prover_of, radiated_floor_w
from ..bounds.tree import Prover
from ..search.evolve import Search
from ..search.tracking import tracked
from ..warmup import compile_kernels
from .steering import limits_on_levels, nearest_values, wanted_testpoints

AUDIT_NODES = 20_000
SEARCH_SHARE = 0.1  # of the time, for each search
FEWEST_MOVES = 20_000  # and at most so many moves,
MOVES_PER_LINK = 20  # with these more
SMALL = 500  # links; the solver needs no help with a bound for so few
REPAIRS = 3


def search_help(model: Program, max_iterations: int | None) -> Help:
    """Compile the search for this model. With `max_iterations`, each search makes so many moves per station."""
    compile_s = compile_kernels(tracked(model.instance, model.uncertainty))
    enough = FEWEST_MOVES + MOVES_PER_LINK * model.instance.gain.size
    moves = max_iterations * model.instance.n_stations if max_iterations else enough
    erp_bound_w = partial(radiated_floor_w, limit_s=math.inf) if max_iterations else radiated_floor_w
    return Help(compile_s, partial(_prepare_start, moves=moves), audit, erp_bound_w)


def audit(incumbent: Incumbent, clock: Clock) -> None:
    """Look for a plan that beats the solver's bound, by branching that needs no tolerance. It settles small cases."""
    if not clock.over:
        prover_of(incumbent).challenge(clock, min(AUDIT_NODES, 1000 * AUDIT_NODES // incumbent.instance.gain.size))


def _prepare_start(
    model: Program, incumbent: Incumbent, rules: UserConstraints | None, seed: int, moves: float
) -> None:
    """Give the incumbent the search's plan, and a first bound."""
    search = _search(model, incumbent, rules, seed, moves)
    if rules and not incumbent.feasible and (values := nearest_values(rules, search.incumbent.levels)) is not None:
        _search(model, incumbent, rules, seed, moves, values)
    if model.goal.least_power and model.instance.gain.size > SMALL:
        prover = Prover(incumbent, search.links, search.losses)
        prover.prove(incumbent.clock.part(SEARCH_SHARE), rounds=12, nodes=0)


def _search(
    model: Program,
    incumbent: Incumbent,
    rules: UserConstraints | None,
    seed: int,
    moves: float,
    further: Array | None = None,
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
            search.set_linear_limits(*limits_on_levels(rules, further))
        try:
            search.run(clock.part(SEARCH_SHARE), moves)
        finally:
            for levels in (own.levels, *(found.levels for found in search.pool)):
                incumbent.offer(levels, "search")
        if rules is None or not ((wanted := wanted_testpoints(rules, own.levels)) & ~insisted).any():
            break
        insisted |= wanted
    return searches[0]
