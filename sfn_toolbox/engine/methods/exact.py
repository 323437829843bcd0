"""`method="exact"`: the tight model in a MILP solver, from the search's plan, beside branching on power alone."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sfn_core.methods import Options
from sfn_core.methods.run import Run
from sfn_core.milp.driver import optimise
from sfn_core.milp.solvers import adapter_for, check_solver
from sfn_core.problem.coverage_model import CoverageModel, methods_for
from sfn_core.problem.goal import Clock, Incumbent
from sfn_core.problem.instance import Instance
from sfn_core.support.errors import InputError

from ..bounds.tree import Prover
from ..milp.search_help import audit
from ..milp.tight import build, check_size
from .auto import open_search, opening_s


def branch_and_cut(run: Run) -> None:
    """The two proofs share the incumbent, and the first to close the gap ends both."""
    incumbent = run.incumbent
    options = run.options
    clock = run.clock
    statistics = run.statistics
    search = open_search(incumbent, options, clock)
    prover = Prover(incumbent, search.links, search.losses)
    stop = clock.part(1)
    try:
        if options.max_iterations is not None:  # one after the other, so that the run repeats
            _milp(incumbent, options, clock, statistics)
            prover.prove(clock, rounds=3, nodes=options.max_iterations)
            return
        search.run(Clock(min(0.2 * clock.left_s, 50 * opening_s(incumbent) - 0.9), parent=clock))
        with ThreadPoolExecutor(1) as thread:
            proving = thread.submit(prover.prove, stop)
            try:
                _milp(incumbent, options, stop, statistics)
                if not statistics.get("interrupted"):
                    proving.result()
            finally:
                stop.stopped = True
    finally:
        statistics.update(search.statistics(), nodes=prover.nodes)


def checked_solver(method: str, instance: Instance, model: CoverageModel, options: Options) -> str:
    """Refuse what the tight model cannot hold, and return the solver's name."""
    model.adversary(instance.n_stations)  # refuses a model with no linear rows
    if options.max_delay_us is not None:
        raise InputError(f"method={method!r} needs fixed delays, so it takes no max_delay_us. {methods_for(model)}")
    check_size(instance)
    return check_solver(options.solver)


def _milp(incumbent: Incumbent, options: Options, clock: Clock, statistics: dict[str, Any]) -> None:
    """Build the tight model around the best plan, and give it to the solver."""
    instance = incumbent.instance
    goal = incumbent.goal
    levels = incumbent.levels
    cap_w = incumbent.cost if incumbent.feasible and goal.least_power else math.inf
    try:
        model = build(
            instance,
            incumbent.uncertainty,
            goal,
            instance.level_range(),
            cap_w,
            instance.power_of(levels),
            False,
            clock,
        )
    except TimeoutError:
        statistics.update(solver_status="timelimit", rejected_plans=0, cuts=0)
        return
    solver = adapter_for(options.solver)
    statistics.update(optimise(model, incumbent, clock, solver, options.seed, "milp", options.max_iterations, audit))
