"""Run a model through a MILP solver, trusting neither its `x` nor its plans."""

from __future__ import annotations

import math
import warnings
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers import defines

from ..checks import Array
from ..errors import InputError, SolverWarning
from ..goal import Clock, Incumbent
from . import scip
from .model import Model
from .referee import Referee


def check_solver(solver: str) -> str:
    """The CVXPY name of an installed MILP solver."""
    installed = sorted(set(cp.installed_solvers()) & set(defines.MI_SOLVERS))
    if str(solver).upper() not in installed:
        raise InputError(f"solver must be an installed MILP solver ({', '.join(installed)}), not {solver!r}.")
    return solver.upper()


def optimise(
    model: Model, incumbent: Incumbent, clock: Clock, solver: str = "SCIP", seed: int = 0,
    start: Array | None = None, phase: str = "milp", nodes: int = -1,
) -> dict[str, Any]:  # fmt: skip
    """Offer the solver's plans and its bound to `incumbent`, and return what happened."""
    solver, referee, interrupted = check_solver(solver), Referee(model, incumbent, phase), False
    try:
        if solver == "SCIP" and model.problem.is_lp():
            status = scip.optimise(referee, clock, seed, start, nodes)
        else:
            status = _cutting_planes(referee, clock, solver)
    except KeyboardInterrupt:
        status, interrupted = "interrupted", True
    except TimeoutError:
        status = "timelimit"
    except Exception as error:  # solvers raise anything, down to a bare Exception
        status = "timelimit" if clock.over else f"failed: {error}"
        if not clock.over:
            warnings.warn(f"{solver} {status}", SolverWarning, stacklevel=3)
    return {
        "solver_status": status,
        "rejected_plans": referee.rejected,
        "cuts": referee.cuts,
        "interrupted": interrupted,
    }


def _cutting_planes(referee: Referee, clock: Clock, solver: str) -> str:
    """Solve, judge, cut and solve again: this needs no callback, so it suits any solver."""
    model = referee.model
    cuts: list[Any] = []
    while not clock.over:
        problem = cp.Problem(model.objective, model.constraints + cuts)
        problem.get_problem_data(solver)  # compile first, so that the solver gets only the time then left
        options, exact = _options(solver, min(clock.left_s, 1e6))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=solver, **options)
        if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            referee.take_bound(math.inf)
            return "infeasible"
        if model.y.value is None or model.x.value is None or model.y.value.max(axis=1).min() < 0.5:
            break
        rows = referee.judge(model.y.value, model.x.value)
        if problem.status != cp.OPTIMAL:
            break
        value = float(problem.value) * (1 if model.goal.least_power else -1)
        referee.take_bound(value - (0 if exact else 1e-3 * abs(value)), closed=exact and rows is None)
        if rows is None:
            return "optimal"
        cuts.append(rows.constraint(model))
    return "timelimit"


def _options(solver: str, seconds: float) -> tuple[dict[str, Any], bool]:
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
