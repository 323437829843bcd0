"""The solvers' adapters. Each runs one round of `driver.optimise`, and can be interrupted."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solvers import defines

from ..problem.goal import Clock
from ..support.checks import Array
from ..support.errors import InputError
from .scaling import Scaled
from .scip import run_scip
from .solution_checker import Outcome, SolutionChecker
from .watch import watch

Adapter = Callable[[SolutionChecker, Scaled, Clock, int, Array | None, int | None], Outcome]


def check_solver(solver: str) -> str:
    """The CVXPY name of an installed MILP solver."""
    installed = sorted(set(cp.installed_solvers()) & set(defines.MI_SOLVERS))
    if str(solver).upper() not in installed:
        raise InputError(f"solver must be an installed MILP solver ({', '.join(installed)}), not {solver!r}.")
    return solver.upper()


def adapter_for(solver: str) -> Adapter:
    """SCIP and HiGHS are called directly, since CVXPY gives them no starting plan and passes on no interrupt."""
    name = check_solver(solver)
    return {"SCIP": run_scip, "HIGHS": _run_highs}.get(name) or partial(_run_through_cvxpy, name)


def _refuse_cones(solver: str, scaled: Scaled) -> None:
    if scaled.cones and solver not in defines.MI_SOCP_SOLVERS:
        raise InputError(f"The model has second-order cones, which {solver} does not take. Use solver='SCIP'.")


def _run_highs(
    checker: SolutionChecker, scaled: Scaled, clock: Clock, seed: int, start: Array | None, nodes: int | None
) -> Outcome:
    _refuse_cones("HIGHS", scaled)
    highs = highspy.Highs()
    (matrix, least, most) = scaled.rows
    count = len(scaled.cost)
    options: dict[str, Any] = {"output_flag": False, "mip_rel_gap": 0.0, "random_seed": seed % 2**31}
    options |= {"mip_max_nodes": nodes} if nodes else {}
    for name, value in (options | {"time_limit": min(clock.left_s, 1e6)}).items():
        highs.setOptionValue(name, value)
    highs.addVars(count, scaled.lower, scaled.upper)
    highs.changeColsCost(count, np.arange(count), scaled.cost)
    highs.changeColsIntegrality(count, np.arange(count), (scaled.kind != "C").astype(np.uint8))
    highs.addRows(len(most), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    if start is not None and not checker.form.further().any():
        solution = highspy.HighsSolution()
        solution.col_value = checker.point(start)
        highs.setSolution(solution)
    highs.HandleUserInterrupt = True
    if not watch(highs.run, highs.cancelSolve, lambda: clock.over):
        return Outcome("timelimit")
    status = highs.getModelStatus()
    known = highspy.HighsModelStatus
    if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
        return Outcome("infeasible")
    names = {known.kOptimal: "optimal", known.kSolutionLimit: "nodelimit"}
    if status not in (*names, known.kTimeLimit, known.kInterrupt):
        raise cp.SolverError(highs.modelStatusToString(status))
    solution = highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    return Outcome(names.get(status, "timelimit"), values, highs.getInfo().mip_dual_bound)


def _run_through_cvxpy(solver: str, checker: SolutionChecker, scaled: Scaled, clock: Clock, *unused: Any) -> Outcome:
    _refuse_cones(solver, scaled)
    whole = scaled.kind != "C"
    (matrix, least, most) = scaled.rows
    columns = sparse.eye_array(len(whole), format="csc")
    v: Any = columns[:, whole] @ cp.Variable(int(whole.sum()), integer=True)
    v = v + columns[:, ~whole] @ cp.Variable(int((~whole).sum()))
    rows = sparse.vstack([matrix, -matrix, columns, -columns]).tocsr()
    limit = np.concatenate([most, -least, scaled.upper, -scaled.lower])
    constraints = [rows[np.isfinite(limit)] @ v <= limit[np.isfinite(limit)]]
    constraints += [cp.norm(b[1:] - a[1:] @ v) <= b[:1] - a[:1] @ v for a, b in scaled.cones]
    problem = cp.Problem(cp.Minimize(scaled.cost @ v), constraints)
    problem.get_problem_data(solver)  # compile first, so that the solver gets only the time then left
    options, exact = _options(solver, min(clock.left_s, 1e6))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        if not watch(lambda: problem.solve(solver=solver, **options), lambda: None, lambda: clock.over):
            return Outcome("timelimit")
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        return Outcome("infeasible")
    if problem.status != cp.OPTIMAL:
        return Outcome("timelimit", v.value)
    value = float(problem.value)
    return Outcome("optimal", v.value, value - (0 if exact else 1e-3 * abs(value)), exact)


def _options(solver: str, seconds: float) -> tuple[dict[str, Any], bool]:
    """Each solver's spelling of a time limit and a zero gap, and whether it is known."""
    known: dict[str, dict[str, Any]] = {
        "SCIPY": {"scipy_options": {"time_limit": seconds, "mip_rel_gap": 0.0}},
        "GUROBI": {"TimeLimit": seconds, "MIPGap": 0.0},
        "CPLEX": {"cplex_params": {"timelimit": seconds, "mip.tolerances.mipgap": 0.0}},
        "CBC": {"maximumSeconds": seconds, "allowableFractionGap": 0.0},
        "GLPK_MI": {"tm_lim": int(1000 * seconds)},
    }
    return known.get(solver, {}), solver in known
