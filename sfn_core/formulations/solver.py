"""A model through CVXPY and a MILP solver alone: solve, evaluate, cut off what is not real, and solve again."""

from __future__ import annotations

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers import defines

from ..problem.evaluation import useful_stations
from ..problem.goal import Clock, Incumbent
from ..problem.result import Result
from ..support.checks import Array
from ..support.errors import InputError, SolverWarning
from .program import Program

TOLERANCE = 1e-3  # the share by which a solver's optimum may be off, if it was not told to leave no gap
# A solver's presolve can round a real plan away where a row's coefficients span more than this, so no bound is taken.
WIDEST_ROW = 1e6


def solve_alone(model: Program, solver: str, time_limit: float, seed: int) -> Result:
    """`Model.solve`, with no help from the toolbox."""
    incumbent = Incumbent(model.instance, model.uncertainty, model.goal, Clock(time_limit))
    if model.added_constraints():
        incumbent.forget_plan()
    statistics = optimise(model, incumbent, check_solver(solver), incumbent.clock, seed)
    settings = {"method": model.name, "solver": solver, "time_limit": time_limit, "seed": seed, "search": False}
    settings |= model.goal.settings() | {"added_constraints": len(model.added_constraints())}
    return Result.of(incumbent, settings, statistics)


def optimise(
    model: Program, incumbent: Incumbent, solver: str, clock: Clock, seed: int, phase: str = "milp"
) -> dict[str, Any]:
    """Offer the solver's plans and its bound to `incumbent`, and return what happened.

    Within its tolerances, a big-M row can pass a testpoint that the evaluator does not. Such a claim is cut off.
    """
    record: dict[str, Any] = {"solver_status": "timelimit", "rejected_plans": 0, "cuts": 0, "interrupted": False}
    cuts: list[Any] = []
    try:
        while not clock.over:
            problem = cp.Problem(model.objective, [*model.constraints, *cuts])
            status = _run_solver(problem, solver, clock, seed)
            if status == "timelimit" and model.y.value is None:
                break
            if status == "infeasible":
                _take_bound(model, incumbent, math.inf)
                return record | {"solver_status": status}
            levels = np.asarray(model.y.value).argmax(axis=1)
            cost, people = incumbent.offer(levels, phase)
            claimed = np.flatnonzero(np.asarray(model.x.value) > 0.5)
            false_claims = claimed[~incumbent.evaluate(levels).covered[model.testpoint[claimed]]]
            stands = model.goal.met(cost, people) and (model.goal.least_power or not len(false_claims))
            if status == "optimal":
                _take_bound(model, incumbent, float(problem.value), stands and solver_options(solver, 1)[1])
            if stands or status != "optimal":
                return record | {"solver_status": status}
            new_cuts = [_must_change(model, levels, claim) for claim in false_claims] or [_not_again(model, levels)]
            cuts += new_cuts
            record["rejected_plans"] += 1
            record["cuts"] += len(new_cuts)
    except KeyboardInterrupt:
        record |= {"solver_status": "interrupted", "interrupted": True}
    except cp.SolverError as error:
        record["solver_status"] = f"failed: {error}"
        warnings.warn(f"{solver} {record['solver_status']}", SolverWarning, stacklevel=4)
    return record


def _run_solver(problem: cp.Problem, solver: str, clock: Clock, seed: int) -> str:
    """Return "optimal", "infeasible" or "timelimit". The variables hold the solver's plan, or None."""
    for variable in problem.variables():
        variable.value = None
    problem.get_problem_data(solver)  # compile first, so that the solver gets only the time then left
    options = solver_options(solver, min(clock.left_s, 1e6))[0]
    if solver == "SCIP":
        options["scip_params"]["randomization/randomseedshift"] = seed % 2**31
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate|(?s:.*)infeasible or unbounded")
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        if not clock.over:  # CVXPY also raises this if the time ran out before any plan was found
            raise
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return "infeasible"
    return "optimal" if problem.status == cp.OPTIMAL else "timelimit"


def _must_change(model: Program, levels: Array, claim: int) -> Any:
    """A window that fails can hold only if one of its stations rises, or one that interferes falls."""
    useful = useful_stations(model.instance, model.testpoint[claim], model.server[claim])
    change = np.arange(model.y.shape[1]) - levels[:, None]
    helps = np.where(useful[:, None], change > 0, change < 0)
    return model.x[claim] <= cp.sum(cp.multiply(helps, model.y))


def _not_again(model: Program, levels: Array) -> Any:
    return cp.sum(model.y[np.arange(len(levels)), levels]) <= len(levels) - 1


def _take_bound(model: Program, incumbent: Incumbent, value: float, attained: bool = False) -> None:
    """Believe the solver's optimum, which is infinite if it found the model infeasible."""
    if model.restricted or not _is_well_scaled(model):
        return
    if math.isinf(value):
        if not incumbent.feasible:
            incumbent.tighten("milp", power_w=value)
    elif model.goal.least_power:
        incumbent.tighten("milp", power_w=incumbent.cost if attained else value * (1 - TOLERANCE))
    else:
        incumbent.tighten("milp", people=incumbent.people if attained else value * (1 + TOLERANCE))


def _is_well_scaled(model: Program) -> bool:
    instance = model.instance
    strongest = (instance.gains()[1] * model.top_w).max() * max(instance.sir_threshold, 1)
    costs = model.goal.costs(instance)
    widest_cost = costs.max() / costs[costs > 0].min(initial=math.inf)
    return max(strongest / (instance.sir_threshold * instance.noise), widest_cost) <= WIDEST_ROW


def check_solver(solver: str) -> str:
    """The CVXPY name of an installed MILP solver."""
    installed = sorted(set(cp.installed_solvers()) & set(defines.MI_SOLVERS))
    if str(solver).upper() not in installed:
        raise InputError(f"solver must be an installed MILP solver ({', '.join(installed)}), not {solver!r}.")
    return solver.upper()


def solver_options(solver: str, seconds: float) -> tuple[dict[str, Any], bool]:
    """Each solver's spelling of a time limit and a zero gap, and whether it is known."""
    known: dict[str, dict[str, Any]] = {
        "SCIP": {"scip_params": {"limits/time": seconds}},
        "HIGHS": {"time_limit": seconds, "mip_rel_gap": 0.0},
        "SCIPY": {"scipy_options": {"time_limit": seconds, "mip_rel_gap": 0.0}},
        "GUROBI": {"TimeLimit": seconds, "MIPGap": 0.0},
        "CPLEX": {"cplex_params": {"timelimit": seconds, "mip.tolerances.mipgap": 0.0}},
        "CBC": {"maximumSeconds": seconds, "allowableFractionGap": 0.0},
        "GLPK_MI": {"tm_lim": int(1000 * seconds)},
    }
    return known.get(solver, {}), solver in known
